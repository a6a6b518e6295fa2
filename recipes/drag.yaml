# yaml-language-server: $schema=../schemas/recipe.schema.json
name: drag
description: Flip the qubit there and back, and find the DRAG coefficient at which no phase error adds up.
vars:
  pairs: 1             # more are more precise, over a narrower span
  center: 0
  span: "{{ 3.2e-9 / cal.gate_sigma / pairs }}"   # 0.4 for one pair of the default gates
  points: 31
  averages: 1000
sweep:
  - coefficient: {center: "{{ center }}", span: "{{ span }}", points: "{{ points }}"}
  - axis: [Y90, Ym90]  # the error turns the qubit about Y, which adds to one and takes from the other
sequence:
  - repeat:
      times: "{{ pairs }}"
      steps:
        - gate: {name: X180, drag: "{{ coefficient }}"}
        - gate: {name: Xm180, drag: "{{ coefficient }}"}
  - wait: "{{ pause | default(0) }}"
  - gate: {name: "{{ axis }}", drag: "{{ coefficient }}"}
  - measure
cycle:   # a pause makes no difference only on resonance
  steps: {pause: [0 ns, 40 ns, 290 ns]}
  agree:
    within: 0.12
    otherwise: the drive is detuned from the qubit, which DRAG would make up for; run `ramsey` first
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - crossing: {x: coefficient, curves: axis, result: drag}
update:
  drag: "{{ drag }}"
