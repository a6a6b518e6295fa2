# yaml-language-server: $schema=../schemas/recipe.schema.json
name: rabi_chevron
description: Sweep a gate's frequency and amplitude, to find the qubit and its pi pulse at once.
vars:
  center: "{{ cal.qubit_frequency }}"
  span: "{{ 0.96 / cal.gate_sigma }}"   # 120 MHz for the default gate
  points: 31
  max_amplitude: "{{ [2 * cal.pi_amplitude | default(1), station.max_drive] | min }}"
  amplitude_points: 21
  averages: 300
sweep:
  - frequency: {center: "{{ center }}", span: "{{ span }}", points: "{{ points }}"}
  - amplitude: {start: 0 V, stop: "{{ max_amplitude }}", points: "{{ amplitude_points }}"}
set:
  drive.frequency: "{{ frequency }}"
sequence:
  - gate: {name: X180, amplitude: "{{ amplitude }}", drag: 0}   # DRAG would tilt the pulse's spectrum
  - measure
acquire:
  averages: "{{ averages }}"
analysis:
  - chevron: {frequency: frequency, amplitude: amplitude, sigma: "{{ cal.gate_sigma }}"}
update:
  qubit_frequency: "{{ qubit_frequency }}"
  pi_amplitude: "{{ pi_amplitude }}"
