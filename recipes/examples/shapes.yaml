# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner plan recipes/examples/shapes.yaml --point 0 --diagram shapes.png
name: shapes
description: Every shape of pulse, a named pulse, one at an absolute time, and one that is acquired.
sequence:
  - pulse: {line: drive, shape: gaussian, amplitude: 0.3 V, duration: 40 ns}
  - pulse: {line: drive, shape: drag, drag: 0.5, amplitude: 0.3 V, sigma: 10 ns, phase: 90 deg}
  - pulse: {line: drive, shape: flat_top, rise: 15 ns, amplitude: 0.2 V, duration: 80 ns, detuning: 25 MHz}
  - pulse: {name: X90, amplitude: 0.1 V}
  - pulse: {line: flux, shape: sine, frequency: 50 MHz, amplitude: 0.1 V, duration: 60 ns}
  - pulse: {line: flux, samples: [0.2, 0.5, 1, 0.5], amplitude: 0.2 V, duration: 40 ns}
  - pulse: {line: flux, shape: trigger, amplitude: 0.25 V, duration: 10 ns}
  - pulse: {line: flux, shape: dc, amplitude: -0.1 V, duration: 50 ns, start: 20 ns}
  - pulse: {name: readout, acquire: true}
