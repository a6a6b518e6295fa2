# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/background.yaml
name: background
description: The qubit's line, less what is measured with the drive off.
sweep:
  - frequency: {center: "{{ cal.qubit_frequency }}", span: 20 MHz, points: 101}
set:
  drive.frequency: "{{ frequency }}"
  drive.power: -40 dBm
acquire:
  background: drive
