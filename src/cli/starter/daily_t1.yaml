# yaml-language-server: $schema=../schemas/recipe.schema.json
kind: recipe
format: 1
extends: t1
name: daily_t1
vars: {averages: 2000}
expect:
  t1: {min: 20 us}
