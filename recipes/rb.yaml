# yaml-language-server: $schema=../schemas/recipe.schema.json
name: rb
description: Play random Clifford sequences that should undo themselves, to find the error of a gate.
vars:
  max_length: 1000   # Cliffords in a sequence; the lengths up to this are played
  lengths: [1, 4, 10, 25, 50, 100, 200, 400, 700, 1000, 2000, 4000, 7000, 10000]
  sequences: 16      # random ones for each length
  averages: 500
sweep:
  - length: "{{ lengths | select('le', max_length) | list }}"
  - sample: {start: 1, stop: "{{ sequences }}", step: 1}
sequence:
  - gate: "{{ cliffords(length | int, sample | int) }}"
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
