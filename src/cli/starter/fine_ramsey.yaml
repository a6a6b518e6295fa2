# yaml-language-server: $schema=../schemas/recipe.schema.json
kind: recipe
format: 1
extends: ramsey
name: fine_ramsey
vars: {max_delay: 50 us, points: 101, detuning: 100 kHz}
