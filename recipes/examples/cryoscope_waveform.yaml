# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/cryoscope_waveform.yaml
extends: cryoscope
name: cryoscope_waveform
description: Watch a ramp, a plateau and two steps arrive at the qubit.
vars:
  max_duration: 120 ns   # 5 ns for each value
  waveform: [0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 1, 1, 1, 1, 1, 0.5, 0.5, 0.5, 0.5, 0.8, 0.8, 0.8, 0.8, 0.6, 0.4, 0.2, 0]
