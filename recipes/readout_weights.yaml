# yaml-language-server: $schema=../schemas/recipe.schema.json
name: readout_weights
description: Record the traces of 0 and 1, and weight the read-out by their difference.
vars:
  step: 50 ns          # of each weight
  rounds: 24           # each one tests the weights that the others give
  averages: 400
sweep:
  - round: {start: 1, stop: "{{ rounds }}", step: 1}
  - state: [0, 1]
sequence:
  - gate: "{{ 'X180' if state == 1 else 'Identity' }}"
  - measure
acquire:
  averages: "{{ averages }}"
  protocol: trace
analysis:
  - matched_filter: {state: state, rounds: round, step: "{{ step }}", averages: "{{ averages }}"}
update:
  readout_weights: "{{ readout_weights }}"
