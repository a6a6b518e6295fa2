# yaml-language-server: $schema=../../schemas/station.schema.json
kind: station
format: 1
name: two-qubits
description: >
  Two simulated qubits with a read-out each. The flux AWG takes a trigger for each pulse, and there
  are a second drive tone, a line that pulses both fluxes, and a step attenuator to set and read.
instruments:
  drive0: {driver: sim, kind: generator}
  drive1: {driver: sim, kind: generator}
  second_tone: {driver: sim, kind: generator}
  readout0: {driver: sim, kind: generator}
  readout1: {driver: sim, kind: generator}
  oscillator0: {driver: sim, kind: generator}
  oscillator1: {driver: sim, kind: generator}
  bias0: {driver: sim, kind: dc_source, full_scale: 5 V}
  bias1: {driver: sim, kind: dc_source, full_scale: 5 V}
  step_attenuator: {driver: sim, kind: parameters}
  awg: {driver: sim, kind: awg, sample_rate: 1 GHz, full_scale: 1 V, channels: 6}
  flux_awg: {driver: sim, kind: awg, sample_rate: 1 GHz, full_scale: 1 V, channels: 2, trigger: pulse}
  digitizer: {driver: sim, kind: digitizer, sample_rate: 500 MHz, full_scale: 0.5 V}
qubits:
  q0:
    drive: {generator: drive0, i: awg.ch1, q: awg.ch2, gate: awg.m1, power: 0 dBm}
    readout:
      generator: readout0
      i: awg.ch3
      gate: awg.m2
      power: -20 dBm
      local_oscillator: oscillator0
      intermediate_frequency: 50 MHz
      inputs: [digitizer.ch1]
    flux: {output: flux_awg.ch1, limits: {amplitude: 0.5 V}}
    bias: {source: bias0, limits: {voltage: 2 V}}
  q1:
    drive: {generator: drive1, i: awg.ch4, q: awg.ch5, gate: awg.m3, power: 0 dBm}
    readout:
      generator: readout1
      i: awg.ch6
      gate: awg.m4
      power: -20 dBm
      local_oscillator: oscillator1
      intermediate_frequency: 50 MHz
      inputs: [digitizer.ch2]
    flux: {output: flux_awg.ch2, limits: {amplitude: 0.5 V}}
    bias: {source: bias1, limits: {voltage: 2 V}}
lines:
  trigger: {output: awg.m5, triggers: digitizer}
  flux_trigger: {output: awg.m6, triggers: flux_awg}
  both_fluxes: {combine: [q0.flux, q1.flux]}
  pump: {generator: second_tone, power: -30 dBm, joins: q0.drive}
  attenuator: {instrument: step_attenuator, limits: {min: 0, max: 60}}
