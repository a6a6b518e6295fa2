//! The resonator, the measurement and their noise.

use std::f64::consts::PI;

use super::*;
use crate::hardware::Sweep;
use crate::units::Radians;

/// The default resonator's transmission, `offset` Hz above its resonance.
fn notch(offset: f64) -> Complex64 {
    1.0 - 0.8 / Complex64::new(1.0, 2.0 * offset / 1.5e6)
}

/// Where `value` lies on the way from `ground` to `excited`.
fn population(value: Complex64, [ground, excited]: [Complex64; 2]) -> f64 {
    ((value - ground) / (excited - ground)).re
}

/// The mean signals after no pulse and after a π pulse.
fn references(bench: &mut Bench) -> [Complex64; 2] {
    [0.0, 0.5].map(|turns| {
        bench.play(measure(500).into_iter().chain([rotation(0, turns)]));
        bench.mean()
    })
}

#[test]
fn a_continuous_tone_and_an_analyzer_see_the_notch_behind_the_cable() {
    let mut bench = Bench::new(&QubitDevice { cable_delay: Seconds(43e-9), ..ideal() });
    bench.play([level(TRIGGER, 0, 20, 1.0)]);
    let Handle::NetworkAnalyzer(mut analyzer) = connect(&bench.rack, "analyzer", Kind::NetworkAnalyzer)
    else {
        unreachable!()
    };
    let sweep = Sweep { start: 7.198e9, stop: 7.202e9, power: -30.0, dwell: 1e-3, keys: (0..9).collect() };
    for (index, swept) in analyzer.sweep(&sweep).unwrap().into_iter().enumerate() {
        let frequency = 7.198e9 + 0.5e6 * index as f64;
        let expected = notch(frequency - 7.2e9) * Complex64::cis(-TAU * frequency * 43e-9);
        bench.read_at(frequency, Modulation::default());
        assert_near((bench.mean() / 0.04 - expected).norm(), 0.0, 1e-5);
        assert_near((swept - expected).norm(), 0.0, 1e-9);
    }
}

#[test]
fn the_resonator_follows_the_flux() {
    let mut bench = Bench::new(&ideal());
    bench.play([level(TRIGGER, 0, 20, 1.0)]);
    bench.bias(0.6);
    let qubit = 5.32e9 * (PI * 0.3).cos().sqrt() - 220e6;
    let pull = 110e6f64.powi(2) * (1.0 / (7.2e9 - qubit) - 1.0 / 2.1e9);
    bench.read_at(7.2e9 + pull, Modulation::default());
    assert_near((bench.mean() / 0.04 - notch(0.0)).norm(), 0.0, 0.02);
}

#[test]
fn a_pulse_arrives_late_and_rings_up_and_down() {
    let mut bench = Bench::new(&QubitDevice { cable_delay: Seconds(40e-9), ..ideal() });
    bench.play([rotation(0, 0.5), level(READOUT, 501, 800, 0.25), level(TRIGGER, 600, 20, 1.0)]);
    let trace = &bench.records(&capture(1, 1_000_000, true, 1)).unwrap()[0].0[0];
    let rate = Complex64::new(PI * 1.5e6, TAU * 1e6);
    let step = |time: f64| {
        if time < 0.0 { Complex64::ZERO } else { 1.0 - (1.0 - notch(1e6)) * (1.0 - (-rate * time).exp()) }
    };
    for (index, &volts) in trace.iter().enumerate() {
        let time = 600e-9 + index as f64 * 2e-9;
        let field = step(time - 541e-9) - step(time - 1341e-9);
        assert_near(volts.into(), (0.01 * field * Complex64::cis(TAU * INTERMEDIATE * time)).re, 2e-6);
    }
}

#[test]
fn the_built_in_qubit_is_read_with_about_95_percent_fidelity() {
    let device: Device = serde_yaml::from_str(Device::BUILTIN).unwrap();
    let mut bench = Bench::new(&device.qubits["q0"]);
    let references = references(&mut bench);
    let excited = [0.0, 0.5].map(|turns| {
        bench.play(measure(500).into_iter().chain([rotation(0, turns)]));
        let shots = bench.values(&capture(1, 4000, false, 2));
        shots.iter().filter(|&&shot| population(shot, references) > 0.5).count() as f64 / 4000.0
    });
    assert_near((1.0 - excited[0] + excited[1]) / 2.0, 0.95, 0.01);
}

#[test]
fn an_average_has_the_statistics_of_its_single_shots() {
    let lossy = QubitDevice { t1: Seconds(4e-6), readout_noise: Volts(0.008), ..QubitDevice::default() };
    let mut bench = Bench::new(&lossy);
    let references = references(&mut bench);
    for turns in [0.0, 0.25, 0.5] {
        bench.play(measure(500).into_iter().chain([rotation(0, turns)]));
        let shots = bench.values(&capture(1, 8000, false, 3));
        let (mean, scatter) = statistics(shots.iter().map(|&shot| population(shot, references)));
        let averages =
            (0..1500).map(|key| population(bench.values(&capture(1, 400, true, key))[0], references));
        let (mean_of_averages, scatter_of_averages) = statistics(averages);
        assert_near(mean_of_averages, mean, 4.0 * scatter / 8000f64.sqrt());
        assert_near(scatter_of_averages * 20.0 / scatter, 1.0, 0.08);
    }
}

#[test]
fn a_second_measurement_finds_what_the_first_left() {
    let mut bench = Bench::new(&ideal());
    let references = references(&mut bench);
    for (turns, agreement) in [(0.0, 1.0), (0.5, 0.0), (0.25, 0.5)] {
        bench.play([measure(500), measure(6000), [rotation(0, 0.25), rotation(5000, turns)]].concat());
        let shots = bench.values(&capture(2, 2000, false, 4));
        let states: Vec<_> = shots.iter().map(|&shot| population(shot, references) > 0.5).collect();
        assert_near(
            states.chunks(2).filter(|pair| pair[0] == pair[1]).count() as f64 / 2000.0,
            agreement,
            0.04,
        );
        for mean in bench.values(&capture(2, 100_000_000, true, 4)) {
            assert_near(population(mean, references), 0.5, 2e-3);
        }
    }
}

#[test]
fn a_neighbour_on_the_feedline_keeps_its_superposition() {
    let neighbour = QubitDevice { resonator_frequency: Hertz(7.1e9), ..ideal() };
    let mut wiring = wiring();
    wiring.feedlines[0].qubits.push("q1".into());
    wiring.feedlines[0].source.q = Some(port(Output::Channel(5)));
    let mut bench = Bench::wired(&[&ideal(), &neighbour], &wiring);
    let references = references(&mut bench);
    let phases = (0..1500).map(|k| -TAU * 0.1 * f64::from(k));
    let sideband = [
        sampled(READOUT, 500, phases.clone().map(|phase| 0.25 * phase.cos())),
        sampled(Output::Channel(5), 500, phases.map(|phase| 0.25 * phase.sin())),
    ];
    bench.play([sideband, [rotation(0, 0.25), rotation(5000, 0.25)], measure(5500)].concat());
    assert_near(population(bench.mean(), references), 1.0, 0.01);
}

#[test]
fn a_short_period_leaves_excitation_behind() {
    let mut bench = Bench::new(&QubitDevice { t1: Seconds(30e-6), t2: None, ..ideal() });
    let references = references(&mut bench);
    let shot = program(1e9, measure(500).into_iter().chain([rotation(0, 0.5)]));
    bench.start("awg", Program { period: 30_500, ..shot });
    // Each π pulse swaps what the last left: p = 1 − p/e.
    assert_near(population(bench.mean(), references), 1.0 / (1.0 + (-1f64).exp()), 0.01);
}

#[test]
fn on_board_integration_has_the_statistics_of_trace_and_kernel() {
    let mut bench = Bench::new(&QubitDevice::default());
    bench.play([level(TRIGGER, 7, 20, 1.0)]);
    bench.tone("drive", 5.1e9, -50.0, Modulation::default());
    bench.read_at(7.2003e9, Modulation::default());
    bench.generator("readout").set_power(-30.0).unwrap();
    let kernels = flat_kernel();
    let captures = || (0..3000).map(|key| capture(1, 1000, true, key));
    let traced: Vec<_> = captures().map(|capture| bench.values(&capture)[0]).collect();
    let summed: Vec<_> =
        captures().map(|capture| bench.digitizer.integrate(&capture, &kernels).unwrap().unwrap()).collect();
    for axis in [0.0, 0.8, 1.6, 2.4].map(Complex64::cis) {
        let [traced, summed] =
            [&traced, &summed].map(|values| statistics(values.iter().map(|value| (value * axis).re)));
        assert_near(summed.0, traced.0, 0.1 * traced.1);
        assert_near(summed.1 / traced.1, 1.0, 0.06);
    }

    bench.awg("awg").stop().unwrap();
    assert!(bench.digitizer.integrate(&capture(1, 1000, true, 0), &kernels).is_err());
    bench.read_at(7.2e9, PULSED);
    assert_eq!(bench.digitizer.integrate(&capture(1, 1000, true, 0), &kernels).unwrap(), None);
}

#[test]
fn a_strong_tone_clips() {
    let mut bench = Bench::new(&QubitDevice::default());
    bench.play([level(TRIGGER, 0, 20, 1.0)]);
    bench.read_at(7.3e9, Modulation::default());
    for (power, clips) in [(-20.0, false), (15.0, true)] {
        bench.generator("readout").set_power(power).unwrap();
        for capture in [capture(1, 1, false, 1), capture(1, 1000, true, 1)] {
            let (channels, clipped) = bench.records(&capture).unwrap().remove(0);
            assert_eq!(clipped, clips);
            assert!(channels[0].iter().all(|volts| volts.abs() <= 1.0));
        }
        assert_eq!(
            bench.digitizer.integrate(&capture(1, 9, true, 1), &flat_kernel()).unwrap().is_none(),
            clips
        );
    }
}

#[test]
fn noise_depends_on_the_key_alone() {
    let point = |bench: &mut Bench, frequency: f64, key: u64| {
        bench.read_at(frequency, PULSED);
        bench.play(measure(500).into_iter().chain([rotation(0, 0.2)]));
        [true, false].map(|averaged| bench.records(&capture(1, 3, averaged, key)).unwrap())
    };
    let fresh = point(&mut Bench::new(&QubitDevice::default()), 7.2e9, 5);
    let mut used = Bench::new(&QubitDevice::default());
    point(&mut used, 7.201e9, 5);
    assert_ne!(point(&mut used, 7.2e9, 6), fresh);
    assert_eq!(point(&mut used, 7.2e9, 5), fresh);
}

#[test]
fn the_phase_drifts_with_instrument_time() {
    let mut bench = Bench::new(&QubitDevice { drift: Radians(0.01), ..ideal() });
    bench.play(measure(0));
    let mut later = capture(1, 1000, true, 1);
    later.shots[0].elapsed = 30.0;
    assert_near((bench.values(&later)[0] / bench.mean()).arg(), 0.3, 0.01);
}
