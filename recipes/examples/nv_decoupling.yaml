# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner plan recipes/examples/nv_decoupling.yaml --station recipes/stations/nv.yaml --point 1
name: nv_decoupling
description: XY4 decoupling of an NV centre between two laser pulses, as a pulse program.
sweep:
  - pulses: [4, 8, 16]
sequence:
  - program:
      file: nv_decoupling.pp
      vars:
        d1: 100 ns
        p1: 20 ns
        p2: 40 ns
        l1: "{{ pulses }}"
        sp2: {power: -6 dB}
