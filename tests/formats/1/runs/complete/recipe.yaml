kind: recipe
format: 1
name: sample
description: Excite the qubit, wait, and read it out.
vars:
  max_delay: 150 us
  points: 21
  averages: 40
sweep:
- delay:
    start: 0 us
    stop: '{{ max_delay }}'
    points: '{{ points }}'
sequence:
- gate: X180
- wait: '{{ delay }}'
- measure
acquire:
  averages: '{{ averages }}'
  bins: append
  keep_traces: true
  delay: 1 us
  record_length: 40 ns
  normalize: true
analysis:
- fit:
    model: exponential
    x: delay
    extent: max_delay
    results:
      t1: decay
update:
  t1: '{{ t1 }}'
