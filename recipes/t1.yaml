# yaml-language-server: $schema=../schemas/recipe.schema.json
name: t1
description: Excite the qubit, wait, and read it out.
vars:
  max_delay: 150 us
  points: 51
  averages: 1000
sweep:
  - delay: {start: 0 us, stop: "{{ max_delay }}", points: "{{ points }}"}
sequence:
  - gate: X180
  - wait: "{{ delay }}"
  - measure
timing:
  constant_period: true   # every shot then starts alike, even if the calibration's t1 is too short
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - fit: {model: exponential, x: delay, extent: max_delay, results: {t1: decay}}
update:
  t1: "{{ t1 }}"
