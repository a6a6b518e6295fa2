kind: recipe
format: 1
name: rabi
description: Drive the qubit harder and harder, to find the amplitude that flips it.
vars:
  max_amplitude: '{{ [2 * (cal.pi_amplitude | default(1)), station.max_drive] | min }}'
  points: 51
  averages: 1000
sweep:
- amplitude:
    start: 0 V
    stop: '{{ max_amplitude }}'
    points: '{{ points }}'
sequence:
- gate:
    name: X180
    amplitude: '{{ amplitude }}'
- measure
acquire:
  averages: '{{ averages }}'
analysis:
- fit:
    model: cosine
    x: amplitude
    extent: max_amplitude
    expected_pi: '{{ cal.pi_amplitude }}'
    results:
      pi_amplitude: pi
update:
  pi_amplitude: '{{ pi_amplitude }}'
