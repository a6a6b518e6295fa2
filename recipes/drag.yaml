# yaml-language-server: $schema=../schemas/recipe.schema.json
name: drag
description: Find the DRAG coefficient at which two pairs of gates with opposite phase errors agree.
vars:
  center: 0
  span: "{{ 3.2e-9 / cal.gate_sigma }}"   # 0.4 for the default gate
  points: 21
  averages: 1000
sweep:
  - coefficient: {center: "{{ center }}", span: "{{ span }}", points: "{{ points }}"}
  - gates: [[X180, Y90], [Y180, X90]]
sequence:
  - gate: {name: "{{ gates[0] }}", drag: "{{ coefficient }}"}
  - gate: {name: "{{ gates[1] }}", drag: "{{ coefficient }}"}
  - measure
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - crossing: {x: coefficient, curves: gates, result: drag}
update:
  drag: "{{ drag }}"
