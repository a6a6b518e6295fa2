# yaml-language-server: $schema=../schemas/recipe.schema.json
name: echo
description: A Ramsey sequence with a pi pulse in the middle, which undoes slow dephasing.
vars:
  max_delay: 120 us
  points: 61
  averages: 1000
sweep:
  - delay: {start: 0 us, stop: "{{ max_delay }}", points: "{{ points }}"}   # both waits together
sequence:
  - gate: X90
  - wait: "{{ delay / 2 }}"
  - gate: {name: X180, phase: "{{ refocus_phase | default(0) }}"}
  - wait: "{{ delay / 2 }}"
  - gate: Xm90
  - measure
  - gate: X90    # every shot then starts alike, even if the calibration's t1 is too short
cycle:           # only the echo changes sign with each quarter turn, so all that imperfect gates add cancels
  steps: {refocus_phase: [0 deg, 90 deg, 180 deg, 270 deg]}
  signs: [1, -1, 1, -1]
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - fit: {model: exponential, x: delay, extent: max_delay, results: {t2_echo: decay}}
update:
  t2_echo: "{{ t2_echo }}"
