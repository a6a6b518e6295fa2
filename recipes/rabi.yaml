# yaml-language-server: $schema=../schemas/recipe.schema.json
name: rabi
description: Drive the qubit harder and harder, to find the amplitude that flips it.
vars:
  # A full turn, or as much as the drive line can play.
  max_amplitude: "{{ [2 * (cal.pi_amplitude | default(1)), station.max_drive] | min }}"
  points: 51
  averages: 1000
sweep:
  - amplitude: {start: 0 V, stop: "{{ max_amplitude }}", points: "{{ points }}"}
sequence:
  - gate: {name: X180, amplitude: "{{ amplitude }}", detuning: "{{ side_step | default(0) }}"}
  - measure
cycle:   # a little to either side of the drive's frequency, which makes no difference only on resonance
  steps: {side_step: ["{{ -0.016 / cal.gate_sigma }}", "{{ 0.016 / cal.gate_sigma }}"]}   # 2 MHz for the default gate
  agree:
    within: 0.23
    shift: 0.07
    otherwise: the drive is detuned from the qubit, which makes pi seem smaller; run `spec_sweep` or `ramsey` first
acquire:
  averages: "{{ averages }}"
analysis:
  - fit:
      model: cosine
      x: amplitude
      extent: max_amplitude
      expected_pi: "{{ cal.pi_amplitude }}"
      results: {pi_amplitude: pi}
update:
  pi_amplitude: "{{ pi_amplitude }}"
