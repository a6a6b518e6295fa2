kind: recipe
format: 1
name: levels
sweep:
- attenuator_level:
  - 1
  - 2
  - 3
set:
  attenuator.level: '{{ attenuator_level }}'
sequence:
- measure
acquire:
  averages: 10
  read:
  - attenuator.level
