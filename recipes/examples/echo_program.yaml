# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/echo_program.yaml
name: echo_program
description: A Hahn echo, written as a pulse program.
vars:
  max_delay: 80 us
  averages: 1000
  # Square pulses as long as a gate and of the same area, on a line with a full scale of 1 V.
  power: "{{ 20 * log10(0.535 * cal.pi_amplitude) }}"
sweep:
  - delay: {start: 0 us, stop: "{{ max_delay }}", points: 41}
sequence:
  - program:
      file: echo.pp
      lines: {uwaveIQ: drive}
      vars: {d1: "{{ delay / 2 }}", sp1: {power: "{{ power }}"}}
  - measure
acquire:
  averages: "{{ averages }}"
  normalize: true
analysis:
  - fit: {model: exponential, x: delay, extent: max_delay, results: {t2_echo: decay}}
