# yaml-language-server: $schema=../schemas/recipe.schema.json
name: resonator_flux
description: Follow the resonator while the bias moves the qubit, to find the sweet spot and the flux period.
vars:
  bias_center: "{{ cal.bias | default(0) }}"
  bias_span: "{{ 1.25 * cal.flux_period | default(4) }}"   # 5 V while the period is unknown
  bias_points: 51
  center: "{{ cal.readout_frequency }}"
  span: 30 MHz
  points: 121
  averages: 300
sweep:
  - bias:
      start: "{{ [bias_center - bias_span / 2, station.min_bias] | max }}"
      stop: "{{ [bias_center + bias_span / 2, station.max_bias] | min }}"
      points: "{{ bias_points }}"
  - frequency: {center: "{{ center }}", span: "{{ span }}", points: "{{ points }}"}
set:
  bias.voltage: "{{ bias }}"
  readout.frequency: "{{ frequency }}"
acquire:
  averages: "{{ averages }}"
analysis:
  - flux_arch: {x: bias, frequency: frequency, near: "{{ bias_center }}"}
update:                # the qubit moves with the bias: measure its frequency next
  bias: "{{ sweet_spot }}"
  sweet_spot: "{{ sweet_spot }}"
  flux_period: "{{ flux_period }}"
  readout_frequency: "{{ resonator_frequency }}"
