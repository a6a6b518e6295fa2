# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/many_sources.yaml --station recipes/stations/two_qubits.yaml
name: many_sources
description: A second drive tone, two DC sources and an attenuator, each constant or swept.
sweep:
  - bias: {start: -0.1 V, stop: 0.1 V, points: 21}
    attenuation: {start: 0, stop: 20, step: 1}
  - frequency: {start: 5.05 GHz, stop: 5.11 GHz, points: 121}
set:
  pump.frequency: "{{ frequency }}"
  pump.power: -42 dBm
  pump.phase: 90 deg
  bias.voltage: "{{ bias }}"
  q1.bias.voltage: 0.4 V
  attenuator.level: "{{ attenuation }}"
timing:
  settle: 10 ms
acquire:
  read: [attenuator.level]
