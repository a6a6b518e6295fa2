# yaml-language-server: $schema=../schemas/recipe.schema.json
name: rb
description: Play random Clifford sequences that should undo themselves, to find the error of a gate.
vars:
  max_length: 1000
  points: 11
  sequences: 12    # random ones for each length
  averages: 500
sweep:
  - length: {start: 0, stop: "{{ max_length }}", points: "{{ points }}"}
  - sample: {start: 1, stop: "{{ sequences }}", step: 1}
sequence:
  - gate: "{{ cliffords(length | round | int, sample | int) }}"
  - measure
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - fit:
      model: clifford_decay
      x: length
      pool: [sample]
      extent: max_length
      results: {error_per_clifford: error_per_clifford}
update:
  error_per_clifford: "{{ error_per_clifford }}"
