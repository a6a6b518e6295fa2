name: thermometry
instruments:
  log: {driver: fridge_log, arguments: {file: extend_fridge.log}}
qubits:
  q0: {}
lines:
  fridge: {instrument: log}   # a recipe can now say `read: [fridge.mixing_chamber]` under `acquire`
