# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/measure_twice.yaml
name: measure_twice
description: Measure a superposition twice in each shot; the second result follows the first.
sequence:
  - gate: X90
  - measure
  - wait: 1 us
  - measure
acquire:
  averages: 2000
  protocol: SSBIntegrationComplex   # Quantify's name for `integration`
  bins: append
