# yaml-language-server: $schema=../schemas/recipe.schema.json
name: single_shot
description: Prepare 0 and 1, keep every shot, and see how well one shot tells them apart.
vars:
  averages: 5000   # shots of each state
sweep:
  - state: [0, 1]
sequence:
  - gate: "{{ 'X180' if state == 1 else 'Identity' }}"
  - measure
acquire:
  averages: "{{ averages }}"
  bins: append
analysis:
  - discriminate: {state: state, results: {assignment_fidelity: fidelity}}
update:
  assignment_fidelity: "{{ assignment_fidelity }}"
