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
  - gate: X180
  - wait: "{{ delay / 2 }}"
  - gate: Xm90   # with X90, the gates' phase errors would mix some T1 in
  - measure
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - fit: {model: exponential, x: delay, extent: max_delay, results: {t2_echo: decay}}
update:
  t2_echo: "{{ t2_echo }}"
