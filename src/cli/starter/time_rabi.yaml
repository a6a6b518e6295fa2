# yaml-language-server: $schema=../schemas/recipe.schema.json
kind: recipe
format: 1
name: time_rabi
description: Drive the qubit for longer and longer, to find its Rabi frequency.
vars:
  amplitude: 50 mV
  averages: 1000
sweep:
  - duration: {start: 0 ns, stop: 1 us, step: 10 ns}
sequence:
  - pulse: {line: drive, shape: square, amplitude: "{{ amplitude }}", duration: "{{ duration }}"}
  - measure
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - fit: {model: damped_cosine, x: duration, results: {rabi_frequency: frequency}}
