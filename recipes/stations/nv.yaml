# yaml-language-server: $schema=../../schemas/station.schema.json
kind: station
format: 1
name: nv
description: >
  A set-up for NV centres: a laser on a marker, and an I/Q microwave line. The simulator has no
  model of a spin, so this station is for planning.
instruments:
  microwaves: {driver: sim, kind: generator}
  awg: {driver: sim, kind: awg, sample_rate: 500 MHz, full_scale: 0.5 V, channels: 2, markers: 2}
qubits:
  spin: {}
lines:
  laser: {output: awg.m1}
  uwaveIQ: {generator: microwaves, i: awg.ch1, q: awg.ch2, frequency: 2.87 GHz, power: 0 dBm}
