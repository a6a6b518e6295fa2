# yaml-language-server: $schema=../schemas/recipe.schema.json
name: fine_amplitude
description: Follow half a flip with many whole ones, so that a small error of the pi amplitude adds up.
vars:
  center: "{{ cal.pi_amplitude }}"
  span: "{{ 0.24 * center }}"
  points: 31
  trains: [2, 6, 14]   # how many flips
  averages: 500
sweep:
  - flips: "{{ trains }}"
  - amplitude:
      start: "{{ center - span / 2 }}"
      stop: "{{ [center + span / 2, station.max_drive] | min }}"
      points: "{{ points }}"
sequence:
  - gate: {name: X90, amplitude: "{{ amplitude / 2 }}"}
  - repeat:
      times: "{{ flips }}"
      steps:
        - gate: {name: X180, amplitude: "{{ amplitude }}"}
        - wait: "{{ gap | default(0) }}"
  - measure
cycle:   # a gap between the flips makes no difference only on resonance
  steps: {gap: [0 ns, "{{ 1.25 * cal.gate_sigma }}"]}
  agree:
    within: 0.12
    shift: 0.02
    otherwise: the drive is detuned from the qubit, which makes pi seem smaller; run `ramsey` first
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - pulse_train: {x: amplitude, flips: flips}
update:
  pi_amplitude: "{{ pi_amplitude }}"
