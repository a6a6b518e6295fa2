kind: station
format: 1
name: simulator
description: One qubit on simulated instruments. This is the built-in station.
instruments:
  drive_source:
    driver: sim
    kind: generator
  readout_source:
    driver: sim
    kind: generator
  local_oscillator:
    driver: sim
    kind: generator
  step_attenuator:
    driver: sim
    kind: parameters
  bias_source:
    driver: sim
    kind: dc_source
    full_scale: 5 V
  awg:
    driver: sim
    kind: awg
    sample_rate: 1 GHz
    full_scale: 1 V
    channels: 5
  digitizer:
    driver: sim
    kind: digitizer
    sample_rate: 500 MHz
    full_scale: 0.5 V
qubits:
  q0:
    drive:
      generator: drive_source
      i: awg.ch1
      q: awg.ch2
      gate: awg.m1
      power: 0 dBm
    readout:
      generator: readout_source
      i: awg.ch3
      q: awg.ch4
      gate: awg.m2
      power: -20 dBm
      local_oscillator: local_oscillator
      intermediate_frequency: 50 MHz
      inputs:
      - digitizer.ch1
    flux:
      output: awg.ch5
    bias:
      source: bias_source
lines:
  trigger:
    output: awg.m3
    triggers: digitizer
  attenuator:
    instrument: step_attenuator
