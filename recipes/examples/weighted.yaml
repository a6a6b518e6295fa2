# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/weighted.yaml
extends: single_shot
name: weighted
description: Single shots, with weights from a file that play down the resonator's ring-up.
acquire:
  averages: "{{ averages }}"
  bins: append
  protocol: weighted
  weights: {samples: {file: ring_up.csv}}
