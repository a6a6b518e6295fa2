# yaml-language-server: $schema=../../schemas/station.schema.json
# The rack of the Houck lab's SmartSweep: five microwave sources and two DC sources. An AWG5014C
# stands for its two M9330As and a DPO7000C for its acquisition card; to keep such cards, see
# qcodes.yaml. Replace each EDIT-ME, set the limits for your chip, and try `runner check`.
kind: station
name: rack
instruments:
  rfgen: {driver: e8267d, address: "TCPIP::EDIT-ME::5025::SOCKET"}
  specgen: {driver: e8267d, address: "TCPIP::EDIT-ME::5025::SOCKET"}
  logen: {driver: e8257d, address: "TCPIP::EDIT-ME::INSTR"}
  fluxgen: {driver: e8267d, address: "TCPIP::EDIT-ME::gpib0,19::INSTR"}
  specgen2: {driver: n5183b, address: "TCPIP::EDIT-ME::5025::SOCKET"}
  yoko1:
    driver: gs200
    address: TCPIP::EDIT-ME::7655::SOCKET
    ramp: {step: 2 mV, interval: 10 ms}
  yoko2:
    driver: yoko7651
    address: GPIB::5::INSTR
    adapter: PRLGX-TCPIP::EDIT-ME::1234::INTFC
    safe: {ramp_to: 0 V}
  awg: {driver: awg5014, address: "TCPIP::EDIT-ME::INSTR", sample_rate: 1 GHz, full_scale: 1 V}
  scope: {driver: dpo7000, address: "TCPIP::EDIT-ME::INSTR", sample_rate: 1.25 GHz, full_scale: 0.5 V}
qubits:
  q0:
    drive:
      generator: specgen
      i: awg.ch1
      q: awg.ch2
      gate: awg.m2
      power: 0 dBm
      limits: {power: 10 dBm}
    readout:
      generator: rfgen
      i: awg.ch3
      gate: awg.m3
      power: -20 dBm
      local_oscillator: logen
      intermediate_frequency: 50 MHz
      inputs: [scope.ch1]
      limits: {power: 0 dBm}
    flux: {output: awg.ch4, limits: {amplitude: 0.5 V}}
    bias: {source: yoko1, limits: {voltage: 2 V}}
lines:
  trigger: {output: awg.m1, triggers: scope}
  flux_tone: {generator: fluxgen, gate: awg.m4, power: -30 dBm, limits: {power: -10 dBm}}
  drive2: {generator: specgen2, gate: awg.m5, power: -20 dBm, joins: q0.drive, limits: {power: 10 dBm}}
  coil: {source: yoko2, limits: {voltage: 2 V}}
