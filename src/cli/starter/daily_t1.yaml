# yaml-language-server: $schema=../schemas/recipe.schema.json
extends: t1
name: daily_t1
vars: {averages: 2000}
expect:
  t1: {min: 20 us}
