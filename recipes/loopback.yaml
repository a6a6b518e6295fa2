# yaml-language-server: $schema=../schemas/recipe.schema.json
# runner run recipes/loopback.yaml --station recipes/stations/loopback.yaml
name: loopback
description: Play 0.32 + 0.25j V for 100 ns, and record the demodulated trace.
vars:
  averages: 1
sequence:
  - pulse: {line: readout, samples: [[0.32 V, 0.25 V]], duration: 100 ns, acquire: true}
acquire:
  averages: "{{ averages }}"
  protocol: trace
