# yaml-language-server: $schema=../schemas/recipe.schema.json
name: cryoscope
description: Cut a flux pulse off later and later inside a Ramsey pair, to see its shape at the qubit.
vars:
  amplitude: "{{ [0.25, 0.7 * station.max_flux] | min }}"   # volts; leaves room for predistortion
  max_duration: 300 ns
  waveform: [1]        # times the amplitude, stretched to max_duration; a square pulse measures the filter
  padding: 30 ns       # for the flux to settle before the second gate
  averages: 1000
  passes: 1            # more passes over the sweep share out the averages, and cancel drift
sweep:
  - duration: {start: 0 ns, stop: "{{ max_duration }}", step: "{{ station.sample_period }}"}
  - axis: [X90, Y90]
sequence:
  - gate: X90
  - together:          # the second gate always comes at the same time
      align: start
      branches:
        - - pulse:
              line: flux
              samples: "{{ waveform }}"
              amplitude: "{{ amplitude }}"
              duration: "{{ max_duration }}"
              truncate: "{{ duration }}"
        - - wait: "{{ max_duration + padding }}"
  - gate: "{{ axis }}"
  - measure
acquire:
  averages: "{{ averages }}"
  passes: "{{ passes }}"
  normalize: true
analysis:
  - cryoscope:
      x: duration
      axis: axis
      amplitude: "{{ amplitude }}"
      waveform: "{{ waveform }}"
      length: "{{ max_duration }}"
      padding: "{{ padding + 2.3 * cal.gate_sigma }}"   # the qubit precesses during the gate too
      sample_rate: "{{ station.sample_rate }}"
      qubit_frequency: "{{ cal.qubit_frequency }}"
      flux_curvature: "{{ cal.flux_curvature }}"
      flux_filter: "{{ cal.flux_filter }}"
update:
  flux_filter: "{{ flux_filter }}"
