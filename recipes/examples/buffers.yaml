# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/buffers.yaml
name: buffers
description: Gates and a flux pulse that end together, in a shot of fixed length with buffers.
sweep:
  - length: {start: 100 ns, stop: 900 ns, step: 20 ns}
sequence:
  - together:
      align: end
      branches:
        - - gate: X90
          - wait: "{{ length }}"
          - gate: X90
        - - pulse: {line: flux, shape: square, amplitude: 30 mV, duration: "{{ length }}"}
          - wait: 32 ns
  - measure
timing:
  start_buffer: 1 us
  measurement_buffer: 100 ns
  end_buffer: 2 us
  fixed_length: true
  period: 400 us
acquire:
  averages: 2000
  record_length: 1.8 us
  delay: -40 ns
  normalize: true
