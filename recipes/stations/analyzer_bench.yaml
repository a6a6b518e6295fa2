# yaml-language-server: $schema=../../schemas/station.schema.json
# A network analyzer and a DC source: enough for `trans_sweep` and `resonator_flux`.
# Replace each EDIT-ME, set the limits for your chip, and try `runner check`.
kind: station
name: analyzer_bench
instruments:
  vna:
    driver: pna
    address: TCPIP::EDIT-ME::INSTR
    min_power: -90 dBm # with source attenuators; without them, remove this line
  dc: {driver: gs200, address: "TCPIP::EDIT-ME::7655::SOCKET"}
qubits:
  q0:
    readout: {analyzer: vna, power: -20 dBm, limits: {power: 0 dBm}}
    bias: {source: dc, limits: {voltage: 2 V}}
