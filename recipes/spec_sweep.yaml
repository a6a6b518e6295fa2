# yaml-language-server: $schema=../schemas/recipe.schema.json
name: spec_sweep
description: Sweep a continuous drive across the qubit, and watch the resonator.
vars:
  center: "{{ cal.qubit_frequency }}"
  span: 100 MHz
  points: 401
  power: -30 dBm   # more makes the line broader and easier to find
  averages: 1000
sweep:
  - frequency: {center: "{{ center }}", span: "{{ span }}", points: "{{ points }}"}
set:
  drive.frequency: "{{ frequency }}"
  drive.power: "{{ power }}"
acquire:
  averages: "{{ averages }}"
analysis:
  - fit: {model: qubit_line, x: frequency, extent: span, results: {qubit_frequency: center}}
update:
  qubit_frequency: "{{ qubit_frequency }}"
