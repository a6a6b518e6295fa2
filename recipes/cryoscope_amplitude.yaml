# yaml-language-server: $schema=../schemas/recipe.schema.json
name: cryoscope_amplitude
description: Raise a flux pulse inside a Ramsey pair, to find how far each amplitude detunes the qubit.
vars:
  max_amplitude: "{{ [0.15, 0.7 * station.max_flux] | min }}"   # volts
  points: 101
  duration: 200 ns     # long, so that the edges and tails of the pulse count for little
  padding: 30 ns       # for the flux to settle before the second gate
  averages: 1000
sweep:
  - amplitude: {start: 0 V, stop: "{{ max_amplitude }}", points: "{{ points }}"}
  - axis: [X90, Y90]
sequence:
  - gate: X90
  - pulse: {line: flux, shape: square, amplitude: "{{ amplitude }}", duration: "{{ duration }}"}
  - wait: "{{ padding }}"
  - gate: "{{ axis }}"
  - measure
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - flux_parabola:
      x: amplitude
      axis: axis
      duration: "{{ duration }}"
      duration_error: "{{ 0.6 * station.sample_period }}"   # about what the edges take
      flux_curvature: "{{ cal.flux_curvature }}"
update:
  flux_curvature: "{{ flux_curvature }}"
