# yaml-language-server: $schema=../../schemas/station.schema.json
kind: station
format: 1
name: m9330a-pair
description: >
  Two simulated AWGs with the M9330A's rate, length and marker granularity, started by a separate
  trigger instrument. Amplifiers and attenuators sit in the lines, and the digitizer has I and Q.
instruments:
  drive_source: {driver: sim, kind: generator}
  readout_source: {driver: sim, kind: generator}
  local_oscillator: {driver: sim, kind: generator}
  bias_source: {driver: sim, kind: dc_source, full_scale: 30 V}
  clock: {driver: sim, kind: awg, sample_rate: 156.25 MHz, channels: 0, markers: 4}
  pulsegen1: &m9330a
    driver: sim
    kind: awg
    sample_rate: 1.25 GHz
    full_scale: 0.5 V
    channels: 2
    markers: 4
    min_length: 128
    granularity: 8
    marker_granularity: 8
    trigger: shot
  pulsegen2: *m9330a
  card: {driver: sim, kind: digitizer, sample_rate: 1 GHz, full_scale: 0.5 V, granularity: 16, dead_time: 3 us, trigger: shot}
qubits:
  q0:
    drive: {generator: drive_source, i: pulsegen1.ch1, q: pulsegen1.ch2, gate: pulsegen1.m2, power: 6 dBm, scale: 2.5}
    readout:
      generator: readout_source
      i: pulsegen2.ch1
      gate: pulsegen2.m2
      power: -14 dBm
      scale: 0.6
      local_oscillator: local_oscillator
      intermediate_frequency: 31.25 MHz
      inputs: [card.ch1, card.ch2]
    flux: {output: pulsegen2.ch2, scale: 0.9}
    bias: {source: bias_source, scale: 0.1, limits: {voltage: 2 V}}
lines:
  start1: {output: clock.m1, triggers: pulsegen1}
  start2: {output: clock.m2, triggers: pulsegen2}
  card_trigger: {output: pulsegen1.m1, triggers: card, width: 100 ns}
