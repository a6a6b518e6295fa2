//! Drive, decay and flux.

use std::f64::consts::{FRAC_PI_2, PI};

use super::*;
use crate::sim::device::{Exponential, FluxLine};

/// So anharmonic that it is a two-level system.
fn two_level(qubit: QubitDevice) -> QubitDevice {
    QubitDevice { anharmonicity: Hertz(-1e10), ..qubit }
}

#[test]
fn populations_agree_with_qutip() {
    #[derive(serde::Deserialize)]
    struct Case {
        name: String,
        carrier: f64,
        sample_rate: f64,
        bias: f64,
        device: QubitDevice,
        stretches: Vec<(u64, f32, f32, f32)>,
        populations: [f64; 3],
    }
    let cases: Vec<Case> = serde_json::from_str(include_str!("qutip.json")).unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let bench = Bench::new(&case.device);
        bench.tone("drive", case.carrier, 0.0, PULSED);
        bench.bias(case.bias);
        let (mut pieces, mut now) = (Vec::new(), 0);
        for (length, i, q, flux) in case.stretches {
            pieces.extend(
                [(I, i), (Q, q), (FLUX, flux)].map(|(output, volts)| level(output, now, length, volts)),
            );
            now += length;
        }
        bench.start("awg", program(case.sample_rate, pieces));
        let found = bench.rack.populations(0, now as f64 / case.sample_rate);
        let error = found.iter().zip(case.populations).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(error < 2e-5, "{}: {found:?} against {:?}", case.name, case.populations);
    }
}

#[test]
fn a_square_pulse_follows_the_rabi_formula() {
    let bench = Bench::new(&two_level(ideal()));
    for (detuning, power, length) in [(0.0, 0.0, 300), (1.5e6, 0.0, 777), (-2e6, -6.0, 20_000)] {
        bench.tone("drive", 5.1e9 + detuning, power, PULSED);
        bench.play([level(I, 0, length, 0.031_25)]);
        let rabi = 60e6 * 0.031_25 * 10f64.powf(power / 20.0);
        let (rate, time) = (rabi.hypot(detuning), length as f64 * 1e-9);
        let expected = (rabi / rate * (PI * rate * time).sin()).powi(2);
        assert_near(bench.rack.populations(0, time)[1], expected, 2e-3);
    }
}

#[test]
fn a_turning_envelope_is_a_tone_above_the_carrier() {
    let bench = Bench::new(&ideal());
    bench.tone("drive", 5.08e9, 0.0, PULSED);
    for (offset, expected) in [(20e6, 1.0), (-20e6, 0.0)] {
        let phases = (0..500).map(|k| TAU * offset * f64::from(k) * 1e-9);
        bench.play([
            sampled(I, 0, phases.clone().map(|phase| phase.cos() / 60.0)),
            sampled(Q, 0, phases.map(|phase| phase.sin() / 60.0)),
        ]);
        assert_near(bench.rack.populations(0, 500e-9)[1], expected, 1e-3);
    }
}

#[test]
fn two_generators_add_with_their_phases_and_frequencies() {
    let mut wiring = wiring();
    let second = Microwave { generator: Some("second".into()), ..wiring.qubits[0].drive[0].clone() };
    wiring.qubits[0].drive.push(Microwave { i: Some(port(Output::Channel(5))), q: None, ..second });
    let bench = Bench::wired(&[&ideal()], &wiring);
    bench.tone("second", 5.1e9, 0.0, PULSED);
    bench.generator("second").set_phase(FRAC_PI_2).unwrap();
    bench.play([level(Q, 0, 500, 1.0 / 120.0), level(Output::Channel(5), 0, 500, 1.0 / 120.0)]);
    assert_near(bench.rack.populations(0, 500e-9)[1], 1.0, 1e-3);

    bench.tone("second", 4.88e9, 0.0, PULSED);
    bench.play([rotation(0, 0.5), level(Output::Channel(5), 500, 500, 1.0 / 60.0 / 2f32.sqrt())]);
    assert_near(bench.rack.populations(0, 1e-6)[2], 1.0, 2e-3);
}

#[test]
fn nothing_passes_a_closed_gate_or_an_output_that_is_off() {
    let mut wiring = wiring();
    wiring.qubits[0].drive[0].gate = Some(port(Output::Marker(2)));
    let bench = Bench::wired(&[&ideal()], &wiring);
    bench.tone("drive", 5.1e9, 0.0, Modulation { gated: true, iq: true });
    bench.play([rotation(0, 0.5), level(Output::Marker(2), 250, 300, 1.0)]);
    assert_near(bench.rack.populations(0, 1e-6)[1], 0.5, 1e-3);
    bench.generator("drive").set_output(false).unwrap();
    assert_eq!(bench.rack.populations(0, 1e-6)[1], 0.0);
}

#[test]
fn waits_decay_with_t1_and_t2() {
    let bench = Bench::new(&QubitDevice::default());
    bench.play([rotation(0, 0.5)]);
    let excess = |time: f64| bench.rack.populations(0, time)[1] - 0.01;
    assert_near(excess(41e-6) / excess(1e-6), (-40f64 / 30.0).exp(), 1e-4);

    let fringe = |wait: u64| {
        let excited = |turns| {
            bench.play([rotation(0, 0.25), rotation(500 + wait, turns)]);
            bench.rack.populations(0, 1e-6 + wait as f64 * 1e-9)[1]
        };
        excited(0.25) - excited(-0.25)
    };
    assert_near(fringe(15_000) / fringe(0), (-15f64 / 20.0).exp(), 1e-3);
}

#[test]
fn a_continuous_tone_saturates_the_line() {
    let bench = Bench::new(&two_level(QubitDevice { thermal_population: 0.0, ..QubitDevice::default() }));
    for (detuning, power) in [(0.0, -80.0), (20e3, -70.0), (-500e3, -40.0), (0.0, -30.0)] {
        bench.tone("drive", 5.1e9 + detuning, power, Modulation::default());
        let saturation = (TAU * 60e6 * 10f64.powf(power / 20.0)).powi(2) * 30e-6 * 20e-6;
        let expected = saturation / 2.0 / (1.0 + (TAU * detuning * 20e-6).powi(2) + saturation);
        assert_near(bench.rack.populations(0, 0.0)[1], expected, 1e-4);
    }
}

#[test]
fn the_steady_state_is_where_a_long_pulse_ends_and_has_a_two_photon_line() {
    let bench = Bench::new(&QubitDevice::default());
    let second = [5.09e9, 4.99e9, 4.97e9].map(|frequency| {
        bench.tone("drive", frequency, -20.0, PULSED);
        bench.play([level(I, 0, 900_000, 1.0)]);
        let pulsed = bench.rack.populations(0, 900e-6);
        bench.tone("drive", frequency, -20.0, Modulation::default());
        for time in [0.0, 123e-9] {
            let steady = bench.rack.populations(0, time);
            (0..3).for_each(|state| assert_near(steady[state], pulsed[state], 1e-5));
        }
        pulsed[2]
    });
    assert!(second[1] > 0.1 && second[0] < 0.01 && second[2] < 0.01, "{second:?}");
}

#[test]
fn a_repeated_gate_does_what_its_samples_do() {
    let bench = Bench::new(&QubitDevice::default());
    let gate = || (0..32).map(|k| 0.3 * (PI * f64::from(k) / 32.0).sin());
    bench.play((0..100).map(|index| sampled(I, 32 * index, gate())));
    let by_gates = bench.rack.populations(0, 3.2e-6);
    bench.play([sampled(I, 0, (0..100).flat_map(|_| gate()))]);
    let by_samples = bench.rack.populations(0, 3.2e-6);
    (0..3).for_each(|state| assert_near(by_gates[state], by_samples[state], 1e-10));
}

#[test]
fn a_tail_as_fast_as_the_low_pass_is_no_special_case() {
    let excited = |tau: f64| {
        let exponentials = vec![Exponential { amplitude: 0.2, tau: Seconds(tau) }];
        let bench = Bench::new(&QubitDevice {
            flux_line: FluxLine { rise_time: Seconds(2e-9), exponentials },
            ..ideal()
        });
        bench.play([rotation(0, 0.25), level(FLUX, 500, 20, 0.2), rotation(600, 0.25)]);
        bench.rack.populations(0, 1.1e-6)[1]
    };
    assert_near(excited(2e-9), (excited(1.99e-9) + excited(2.01e-9)) / 2.0, 1e-5);
}
