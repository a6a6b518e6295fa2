# yaml-language-server: $schema=../schemas/recipe.schema.json
name: allxy
description: Play 21 pairs of gates that should give a staircase, and see how far they are from it.
vars:
  rounds: 4            # their scatter tells the noise from the gates' errors
  averages: 500
sweep:
  - round: {start: 1, stop: "{{ rounds }}", step: 1}
  - gates: [
      # to the ground state
      [Identity, Identity], [X180, X180], [Y180, Y180], [X180, Y180], [Y180, X180],
      # to the equator
      [X90, Identity], [Y90, Identity], [X90, Y90], [Y90, X90], [X90, Y180], [Y90, X180],
      [X180, Y90], [Y180, X90], [X90, X180], [X180, X90], [Y90, Y180], [Y180, Y90],
      # to the excited state
      [X180, Identity], [Y180, Identity], [X90, X90], [Y90, Y90],
    ]
sequence:
  - gate: "{{ gates }}"
  - measure
acquire:
  averages: "{{ averages }}"
analysis:
  - staircase: {gates: gates, rounds: round, result: allxy_error}
update:
  allxy_error: "{{ allxy_error }}"
