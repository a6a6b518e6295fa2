kind: device
format: 1
qubits:
  q0:
    t1: 30 us
    readout_noise: 1 mV
