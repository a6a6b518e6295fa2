# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/two_channels.yaml --station recipes/stations/two_qubits.yaml
name: two_channels
description: Two qubits decay side by side, and each is read out on a channel of its own.
sweep:
  - delay: {start: 0 us, stop: 120 us, points: 41}
sequence:
  - together:
      branches:
        - [gate: X180]
        - [gate: {name: X180, qubit: q1}]
  - wait: "{{ delay }}"
  - together:
      branches:
        - [measure: {channel: 0}]
        - [measure: {channel: 1, qubit: q1}]
acquire:
  normalize: true
analysis:
  - fit: {model: exponential, x: delay, channel: 0, results: {t1_q0: decay}}
  - fit: {model: exponential, x: delay, channel: 1, results: {t1_q1: decay}}
