# yaml-language-server: $schema=../schemas/recipe.schema.json
name: ramsey
description: Let the qubit precess between two half flips, to find its frequency and T2*.
vars:
  max_delay: 24 us
  points: 301          # about 80 ns apart, and staggered, so that a fast fringe cannot pass for a slow one
  detuning: 250 kHz    # of the drive, above the calibrated qubit frequency
  averages: 500
sweep:
  - delay: {start: 0 us, stop: "{{ max_delay }}", points: "{{ points }}", stagger: true}
  - axis: [X90, Y90]   # the two together tell on which side of the drive the qubit is
set:
  drive.frequency: "{{ cal.qubit_frequency + detuning }}"
sequence:
  - gate: X90
  - wait: "{{ delay }}"
  - gate: "{{ axis }}"
  - measure
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - fit:
      model: damped_cosine
      x: delay
      axis: axis
      extent: max_delay
      expected_frequency: "{{ detuning }}"
      drive_frequency: "{{ cal.qubit_frequency + detuning }}"
      dead_time: "{{ 4.6 * cal.gate_sigma }}"   # the qubit precesses during the two gates too
      results: {fringe_frequency: frequency, t2_star: decay, qubit_frequency: resonance}
update:
  qubit_frequency: "{{ qubit_frequency }}"
  t2_star: "{{ t2_star }}"
