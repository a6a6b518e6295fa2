kind: device
format: 1
qubits:
  q0:
    qubit_frequency: 5.1 GHz
    anharmonicity: -220 MHz
    t1: 30 us
    t2: 20 us
    thermal_population: 0.01
    rabi_rate: 60 MHz
    resonator_frequency: 7.2 GHz
    linewidth: 1.5 MHz
    dispersive_shift: -1 MHz
    sweet_spot: 0 V
    flux_period: 2 V
    flux_line:
      rise_time: 0.5 ns
      exponentials:
      - amplitude: 0.08
        tau: 25 ns
  q1:
    qubit_frequency: 4.8 GHz
    anharmonicity: -235 MHz
    t1: 38 us
    t2: 26 us
    thermal_population: 0.015
    rabi_rate: 66 MHz
    resonator_frequency: 7.05 GHz
    linewidth: 1.3 MHz
    dispersive_shift: -0.9 MHz
    sweet_spot: 0 V
    flux_period: 2.2 V
    flux_line:
      rise_time: 0.5 ns
      exponentials:
      - amplitude: 0.05
        tau: 15 ns
      - amplitude: -0.02
        tau: 120 ns
