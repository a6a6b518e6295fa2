# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/two_tone.yaml
name: two_tone
description: Two loops of continuous tones, with a table that gives a power for each point.
sweep:
  - spec_frequency: [3 GHz, 4 GHz, 5 GHz]
  - rf_frequency: [5 GHz, 5.5 GHz, 6 GHz]
    spec_power: {table: [[-10, -5, 0], [-20, -15, -10], [-30, -25, -20]]}
set:
  readout.power: -30 dBm
  readout.frequency: "{{ rf_frequency }}"
  drive.frequency: "{{ spec_frequency }}"
  drive.power: "{{ spec_power }}"
