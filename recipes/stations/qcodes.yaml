# yaml-language-server: $schema=../../schemas/station.schema.json
# Instruments through the bridge: QCoDeS drivers from this file alone, and an AWG and a digitizer
# through the short classes in qcodes_classes.py. The two vector sources use their own driver.
kind: station
name: qcodes
instruments:
  drive: {driver: e8267d, address: "TCPIP::EDIT-ME::5025::SOCKET"}
  readout: {driver: e8267d, address: "TCPIP::EDIT-ME::5025::SOCKET"}
  lo:
    driver: qcodes
    kind: generator
    class: qcodes.instrument_drivers.agilent.AgilentE8257D
    address: TCPIP::EDIT-ME::5025::SOCKET
    arguments: {visalib: "@py"}
    parameters: {output: output_enabled}
  dc:
    driver: qcodes
    kind: dc_source
    class: qcodes.instrument_drivers.yokogawa.YokogawaGS200
    address: TCPIP::EDIT-ME::7655::SOCKET
    arguments: {visalib: "@py", terminator: "\r\n"}
    parameters: {level: voltage, output: output}
    full_scale: 1 V
  awg:
    driver: qcodes
    kind: awg
    class: qcodes_classes.py:Awg
    address: TCPIP::EDIT-ME::4000::SOCKET
    sample_rate: 1 GHz
    full_scale: 1 V
  scope:
    driver: qcodes
    kind: digitizer
    class: qcodes_classes.py:Digitizer
    address: TCPIP::EDIT-ME::4000::SOCKET
    sample_rate: 1.25 GHz
    full_scale: 0.5 V
    granularity: 1000
qubits:
  q0:
    drive: {generator: drive, i: awg.ch1, q: awg.ch2, gate: awg.m1, power: 0 dBm}
    readout:
      generator: readout
      i: awg.ch3
      gate: awg.m2
      power: -20 dBm
      local_oscillator: lo
      intermediate_frequency: 50 MHz
      inputs: [scope.ch1]
    flux: {output: awg.ch4, limits: {amplitude: 0.5 V}}
    bias: {source: dc, limits: {voltage: 1 V}}
lines:
  trigger: {output: awg.m3, triggers: scope}
