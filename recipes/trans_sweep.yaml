# yaml-language-server: $schema=../schemas/recipe.schema.json
name: trans_sweep
description: Sweep the read-out tone across the resonator.
vars:
  center: "{{ cal.readout_frequency }}"
  span: 20 MHz
  points: 201
  averages: 1000
  geometry: auto   # notch or reflection; auto is a notch, unless an imported table holds S11
sweep:
  - frequency: {center: "{{ center }}", span: "{{ span }}", points: "{{ points }}"}
set:
  readout.frequency: "{{ frequency }}"
acquire:
  averages: "{{ averages }}"
analysis:
  - fit:
      model: resonator
      x: frequency
      extent: span
      geometry: "{{ geometry }}"
      results:
        resonator_frequency: center
        linewidth: width
        q_loaded: q_loaded
        q_internal: q_internal
        q_coupling: q_coupling
update:
  resonator_frequency: "{{ resonator_frequency }}"
  readout_frequency: "{{ resonator_frequency }}"
  linewidth: "{{ linewidth }}"
