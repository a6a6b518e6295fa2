# yaml-language-server: $schema=../../schemas/station.schema.json
kind: station
format: 1
name: loopback
description: A perfect read-out module with its outputs cabled to its inputs.
instruments:
  awg: {driver: sim, kind: awg, sample_rate: 1.8 GHz, full_scale: 1 V, channels: 2}
  digitizer: {driver: sim, kind: digitizer, sample_rate: 1.8 GHz, full_scale: 1 V, channels: 2}
qubits:
  q0:
    readout: {i: awg.ch1, q: awg.ch2, intermediate_frequency: 100 MHz, inputs: [digitizer.ch1, digitizer.ch2]}
lines:
  trigger: {output: awg.m1, triggers: digitizer}
