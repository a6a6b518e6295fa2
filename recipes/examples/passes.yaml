# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/passes.yaml
extends: t1
name: t1_in_passes
description: T1 with the averages shared out over twenty passes of the sweep, so that drift cancels.
acquire:
  averages: "{{ averages }}"
  passes: 20
  normalize: true
