name: half_flip
description: How far one X90 gate excites the qubit, by a stage that extend.rs adds.
sweep:
  - trial: {start: 1, stop: 20, step: 1}
sequence:
  - gate: X90
  - measure
acquire:
  normalize: true
analysis:
  - custom: {name: mean_population}
expect:
  mean_population: {min: 0.45, max: 0.55}
