//! One test for each kind of difficulty, and for each refusal.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use proptest::prelude::*;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::{evenly, fit, noise, random, stage, table, with_axis};
use crate::analysis::{Analysis, Concern, Verdict, analyze};
use crate::figure::{Mark, Style};
use crate::table::Table;
use crate::units::Unit;

const DECAY: &str = "model: exponential, extent: max_delay, results: {t: decay}";
const RABI: &str = "model: cosine, extent: max_amplitude, results: {pi: pi}";
const RAMSEY: &str = "model: damped_cosine, results: {f: frequency, t: decay}";
const RESONATOR: &str = "model: resonator, results: {f: center, w: width, qi: q_internal, qc: q_coupling}";
const LINE: &str = "model: qubit_line, results: {f: center}";

/// A curve with noise of this size, on a line in the I/Q plane that passes close to the origin,
/// so that the magnitude would fold it.
fn noisy<T: Into<Complex64>>(x: &[f64], unit: Unit, size: f64, curve: impl Fn(f64) -> T) -> Table {
    let mut random = random(3);
    let z =
        x.iter().map(|&x| (curve(x).into() + size * noise(&mut random)) * Complex64::from_polar(2e-3, 2.0));
    table(x, unit, &z.collect::<Vec<_>>())
}

fn delays(end: f64, count: usize, curve: impl Fn(f64) -> f64) -> Table {
    noisy(&evenly(0.0, end, count), Unit::Second, 0.01, |x| curve(x) - 0.4)
}

fn rabi(pi: f64, phase: f64) -> Table {
    noisy(&evenly(0.0, 1.0, 51), Unit::Volt, 0.01, |x| 0.1 - 0.5 * (PI * x / pi + phase).cos())
}

fn lorentzian(f: f64, center: f64, width: f64) -> Complex64 {
    Complex64::new(1.0, 2.0 * (f - center) / width).inv()
}

#[track_caller]
fn assert_gives(analysis: &Analysis, name: &str, truth: f64, tolerance: f64) {
    assert_eq!(analysis.verdict, Verdict::Ok, "{:?}", analysis.reasons);
    let result = analysis.results.get(name).unwrap_or_else(|| panic!("no {name}: {:?}", analysis.reasons));
    assert!((result.value - truth).abs() <= tolerance, "{name} is {result:?}, not {truth}");
}

#[track_caller]
fn assert_says(analysis: &Analysis, words: &str) {
    assert!(analysis.reasons.iter().any(|reason| reason.contains(words)), "{:?}", analysis.reasons);
}

#[track_caller]
fn assert_refuses(analysis: &Analysis, words: &str) {
    assert!(analysis.verdict == Verdict::Refused && analysis.results.is_empty(), "{:?}", analysis.results);
    assert_says(analysis, words);
    assert!(!analysis.figure.panels[0].series[0].points.is_empty(), "the data are drawn");
}

fn drawn(analysis: &Analysis, style: Style) -> &[(f64, f64)] {
    let series = analysis.figure.panels[0].series.iter().find(|series| series.style == style);
    series.map_or(&[], |series| &series.points)
}

#[test]
fn a_decay_must_lie_within_the_sweep() {
    assert_gives(&fit(DECAY, &delays(100e-6, 51, |x| (-x / 25e-6).exp())), "t", 25e-6, 1e-6);
    assert_refuses(
        &fit(DECAY, &delays(20e-6, 51, |x| (-x / 100e-6).exp())),
        "within 20 µs, which leaves its length open; raise max_delay",
    );
    assert_refuses(&fit(DECAY, &delays(1e-3, 51, |x| (-x / 5e-6).exp())), "lower max_delay");
    assert_refuses(&fit(DECAY, &delays(20e-6, 51, |_| 0.0)), "no decay");
}

#[test]
fn a_jump_or_an_oscillation_is_no_decay() {
    assert_refuses(&fit(DECAY, &delays(1e-4, 51, |x| f64::from(x < 3e-5))), "no plain decay");
    let ringing = |x: f64| (-x / 3e-5).exp() * (0.6 + 0.4 * (TAU * 5e4 * x).cos());
    assert_refuses(&fit(DECAY, &delays(1e-4, 51, ringing)), "no plain decay");
}

#[test]
fn too_few_points_and_a_flat_trace_are_drawn_and_refused() {
    assert_refuses(&fit(DECAY, &delays(1e-4, 3, |x| 1e4 * x)), "too few points");
    assert_refuses(&fit(RABI, &noisy(&evenly(0.0, 1.0, 21), Unit::Volt, 0.0, |_| 1.0)), "same value");
}

#[test]
fn glitches_and_missing_values_are_left_out_counted_and_marked() {
    let x = evenly(0.0, 100e-6, 51);
    let curve = |t: f64| match x.iter().position(|&x| x == t) {
        Some(0) => 0.0,
        Some(20 | 21) => 50.0,
        Some(30) => f64::NAN,
        _ => (-t / 25e-6).exp(),
    };
    let analysis = fit(DECAY, &noisy(&x, Unit::Second, 0.01, curve));
    assert_gives(&analysis, "t", 25e-6, 1.5e-6);
    assert_says(&analysis, "3 glitches are left out");
    assert_says(&analysis, "1 missing value is left out");
    let marked: Vec<f64> = drawn(&analysis, Style::Excluded).iter().map(|point| point.0).collect();
    assert_eq!(marked, [x[0], x[20], x[21], x[30]]);
}

#[test]
fn the_start_of_a_fast_decay_is_no_glitch() {
    let analysis = fit(DECAY, &delays(100e-6, 51, |x| (-x / 2.5e-6).exp()));
    assert_gives(&analysis, "t", 2.5e-6, 0.2e-6);
    assert_eq!(analysis.reasons, [""; 0]);
}

#[test]
fn points_without_one_excited_shot_keep_a_finite_weight() {
    let (x, mut random, mut noted) = (evenly(0.0, 300e-6, 51), random(1), 0);
    let mut count = |p: f64| (0..1000).filter(|_| random.random_bool(p)).count() as f64 / 1000.0;
    for _ in 0..100 {
        let population: Vec<f64> = x.iter().map(|x| count(0.95 * (-x / 25e-6).exp())).collect();
        assert!(population.iter().filter(|&&p| p == 0.0).count() > 10);
        let table = Table::default().with("x", Unit::Second, x.clone());
        let analysis = fit(DECAY, &table.with("population", Unit::None, population));
        let time = &analysis.results["t"];
        assert!((time.value - 25e-6).abs() < (4.0 * time.error).max(1e-6) && time.error > 0.1e-6, "{time:?}");
        noted += u32::from(!analysis.reasons.is_empty());
    }
    assert!(noted <= 4, "{noted} plain records carry a note");
}

#[test]
fn references_turn_the_signal_into_a_population() {
    let x = [evenly(0.0, 100e-6, 41), vec![-1.0, -2.0]].concat();
    let curve = |x: f64| if x < 0.0 { -1.0 - x } else { 0.1 + 0.8 * (-x / 25e-6).exp() };
    let reference = x.iter().map(|&x| if x < 0.0 { -1.0 - x } else { f64::NAN }).collect();
    let table = noisy(&x, Unit::Second, 0.002, curve).with("reference", Unit::None, reference);
    let analysis = fit("model: exponential, results: {a: amplitude, b: offset}", &table);
    assert_gives(&analysis, "a", 0.8, 0.01);
    assert_gives(&analysis, "b", 0.1, 0.01);
}

#[test]
fn pi_must_lie_within_the_sweep() {
    for pi in [0.5, 0.9] {
        assert_gives(&fit(RABI, &rabi(pi, 0.0)), "pi", pi, 0.01 * pi);
    }
    assert_refuses(
        &fit(RABI, &rabi(1.5, 0.0)),
        "pi lies beyond the sweep, which ends at 1 V; raise max_amplitude",
    );
}

#[test]
fn with_a_phase_offset_the_number_the_marker_and_the_curve_agree() {
    let analysis = fit(RABI, &rabi(0.5, 0.2));
    assert_gives(&analysis, "pi", 0.5 * (1.0 - 0.2 / PI), 0.003);
    let pi = analysis.results["pi"].value;
    let top = drawn(&analysis, Style::Line).iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
    assert!((top - pi).abs() < 0.002, "{top}");
    assert!(matches!(analysis.figure.panels[0].marks[..], [Mark::Vertical { x, .. }] if x == pi));
    assert_says(&fit(RABI, &rabi(0.5, 0.6)), "phase offset of 0.6");
    assert_refuses(&fit(RABI, &rabi(0.5, 1.3)), "phase offset");
}

#[test]
fn a_phase_is_given_where_pi_is_ambiguous() {
    for phase in [-1.5, 1.2, 1.5] {
        let analysis = fit("model: cosine, results: {phase: phase, pi: pi}", &rabi(0.3, phase));
        assert_gives(&analysis, "phase", phase, 0.03);
        assert_says(&analysis, "pi is left out: the oscillation has a phase offset");
    }
}

#[test]
fn compression_within_one_turn_does_not_shift_pi() {
    let angles: [fn(f64) -> f64; 4] = [
        |x| x - 0.18 * x.powi(3),
        |x| (0.8 * x).tanh(),
        |x| (1.3 * x).tanh(),
        |x| x / (1.0 + (x / 1.1).powi(4)).powf(0.25),
    ];
    for angle in angles {
        let table = noisy(&evenly(0.0, 1.0, 51), Unit::Volt, 0.01, |x| (PI * angle(x) / angle(0.5)).cos());
        let analysis = fit(RABI, &table);
        assert_gives(&analysis, "pi", 0.5, 0.005);
        assert_says(&analysis, "the drive compresses");
    }
}

#[test]
fn a_change_of_pace_within_half_a_turn_is_in_the_error_bar() {
    let angle = |x: f64| x + 0.15 * x.powi(3);
    let table = noisy(&evenly(-0.8, 0.8, 40), Unit::Volt, 0.015, |x| (PI * angle(x) / angle(0.7)).cos());
    let analysis = fit(RABI, &table);
    let pi = &analysis.results["pi"];
    assert!((pi.value - 0.7).abs() < 2.0 * pi.error && pi.error < 0.04, "{pi:?}");
    assert_says(&analysis, "pace");
}

#[test]
fn compression_of_the_drive_does_not_shift_pi() {
    let table =
        noisy(&evenly(0.0, 1.0, 101), Unit::Volt, 0.01, |x| (PI * x / 0.1 * (1.0 - 0.1 * x * x)).cos());
    assert_gives(&fit(RABI, &table), "pi", 0.1001, 0.001);
}

#[test]
fn a_fringe_is_found_on_uneven_repeated_and_shuffled_steps() {
    let mut random = random(5);
    let scattered: Vec<f64> = (0..80).map(|_| random.random_range(0.0..20e-6)).collect();
    let dense_start: Vec<f64> = evenly(0.0, 1.0, 80).iter().map(|u| 20e-6 * u * u).collect();
    let mut repeated = evenly(0.0, 20e-6, 45).repeat(3);
    repeated.shuffle(&mut random);
    for x in [scattered, dense_start, repeated] {
        let table = noisy(&x, Unit::Second, 0.02, |x| (-x / 10e-6).exp() * (TAU * 0.7e6 * x).cos());
        assert_gives(&fit(RAMSEY, &table), "f", 0.7e6, 2e3);
    }
}

#[test]
fn half_a_period_gives_the_frequency_but_not_the_decay() {
    let analysis = fit(RAMSEY, &delays(2e-6, 41, |x| (TAU * 0.3e6 * x + 1.0).cos()));
    assert_gives(&analysis, "f", 0.3e6, 0.02e6);
    assert_says(&analysis, "t is left out");
}

#[test]
fn a_decay_without_detuning_has_no_frequency() {
    for power in [1.0, 2.0] {
        let table = delays(60e-6, 61, |x| (-(x / 15e-6).powf(power)).exp());
        assert_refuses(&fit(RAMSEY, &table), "does not swing back");
    }
}

#[test]
fn beating_gives_a_frequency_between_the_two() {
    let beats = |x: f64| (-x / 30e-6).exp() * ((TAU * 1e6 * x).cos() + (TAU * 1.1e6 * x).cos()) / 2.0;
    let analysis = fit(RAMSEY, &delays(20e-6, 101, beats));
    assert_gives(&analysis, "f", 1.05e6, 0.01e6);
    assert!(analysis.results["f"].error > 0.04e6);
    assert_says(&analysis, "beats between");
}

#[test]
fn the_phase_at_zero_delay_gives_an_alias_away() {
    let keys =
        "model: damped_cosine, axis: axis, dead_time: 37 ns, drive_frequency: 5 GHz, results: {q: resonance}";
    let measured = |detuning: f64| {
        let (mut x, mut z) = (vec![f64::NAN; 2], vec![Complex64::ZERO, Complex64::ONE]);
        let mut random = random(2);
        for (delay, lag) in
            evenly(0.0, 20e-6, 51).into_iter().flat_map(|delay| [(delay, 0.0), (delay, PI / 2.0)])
        {
            let fringe = (-delay / 15e-6).exp() * (TAU * detuning * (delay + 37e-9) - lag).cos();
            x.push(delay);
            z.push(0.5 + 0.5 * fringe + 0.01 * noise(&mut random));
        }
        let reference = (0..x.len()).map(|row| if row < 2 { row as f64 } else { f64::NAN }).collect();
        with_axis(table(&x, Unit::Second, &z).with("reference", Unit::None, reference))
    };
    assert_gives(&fit(keys, &measured(-0.5e6)), "q", 5e9 - 0.5e6, 1e3);
    assert_refuses(&fit(keys, &measured(2e6)), "alias");
}

#[test]
fn an_imported_fringe_comes_with_its_nyquist_limit() {
    let table = Table { imported: true, ..delays(10e-6, 51, |x| (-x / 5e-6).exp() * (TAU * 1e6 * x).cos()) };
    let analysis =
        fit("model: damped_cosine, drive_frequency: 5 GHz, results: {f: frequency, q: resonance}", &table);
    assert_says(&analysis, "Nyquist limit of these steps is 2.5 MHz");
    assert_says(&analysis, "q is left out");
}

#[test]
fn the_plan_shows_aliasing_and_mistakes() {
    let check =
        |keys: &str| stage(&format!("fit: {{x: x, {keys}}}")).check(&|_| Some(evenly(0.0, 20e-6, 21)));
    assert_eq!(check(&format!("{RAMSEY}, expected_frequency: 300 kHz")), []);
    assert!(
        matches!(&check(&format!("{RAMSEY}, expected_frequency: -2 MHz"))[..], [Concern::Warning(why)] if why.contains("alias"))
    );
    assert!(
        matches!(&check("model: cosine, results: {t: decay}")[..], [Concern::Error(why)] if why.contains("it has pi"))
    );
}

#[test]
fn an_asymmetric_notch_gives_its_quality_factors_in_any_convention() {
    // Khalil et al.: 1/Qc is the real part of 1/Qe.
    let (center, loaded, external) = (7e9, 5000.0, Complex64::from_polar(8000.0, 0.5));
    let coupling = 1.0 / external.inv().re;
    let response = |f: f64| {
        let background = Complex64::from_polar(1.0 + (f - center) / 1e8, -TAU * f * 300e-9);
        background * (1.0 - loaded / external * lorentzian(f, center, center / loaded))
    };
    let conventions: [&dyn Fn(f64) -> Complex64; 3] =
        [&response, &|f| response(f).conj(), &|f| response(f).norm().into()];
    for convention in conventions {
        let analysis = fit(RESONATOR, &noisy(&evenly(6.992e9, 7.01e9, 301), Unit::Hertz, 0.002, convention));
        assert_gives(&analysis, "f", center, 10e3);
        assert_gives(&analysis, "qc", coupling, 0.015 * coupling);
        assert_gives(&analysis, "qi", 1.0 / (1.0 / loaded - 1.0 / coupling), 200.0);
    }
}

#[test]
fn a_narrow_dip_is_found_among_ripples_that_alone_are_refused() {
    let x = evenly(6.8e9, 7.2e9, 2001);
    for period in [37e6, 150e6, 500e6] {
        let ripples =
            |f: f64| Complex64::cis(-TAU * f * 60e-9) * (1.0 + 0.25 * Complex64::cis(-TAU * f / period));
        let dip = |f: f64| ripples(f) * (1.0 - 0.4 * lorentzian(f, 7.063e9, 0.8e6));
        assert_gives(&fit(RESONATOR, &noisy(&x, Unit::Hertz, 0.005, dip)), "f", 7.063e9, 40e3);
        assert_eq!(
            fit(RESONATOR, &noisy(&x, Unit::Hertz, 0.005, ripples)).verdict,
            Verdict::Refused,
            "{period}"
        );
    }
}

#[test]
fn a_resonance_beside_the_sweep_or_a_twin_is_refused() {
    let sweep = |dips: &[f64]| {
        let curve =
            |f: f64| dips.iter().map(|&center| 1.0 - 0.7 * lorentzian(f, center, 1e6)).product::<Complex64>();
        fit(RESONATOR, &noisy(&evenly(7e9, 7.06e9, 601), Unit::Hertz, 0.005, curve))
    };
    assert_refuses(&sweep(&[6.999e9]), "edge of the sweep");
    assert_refuses(&sweep(&[7.015e9, 7.045e9]), "sweep over only one");
}

#[test]
fn the_two_photon_line_is_not_the_qubit_even_when_taller() {
    let sweep = |other: f64, width: f64| {
        let curve = |f: f64| lorentzian(f, 5.1e9, 15e6).re + 1.3 * lorentzian(f, other, width).re;
        fit(LINE, &noisy(&evenly(4.9e9, 5.2e9, 401), Unit::Hertz, 0.03, curve))
    };
    assert_gives(&sweep(4.99e9, 3e6), "f", 5.1e9, 0.5e6);
    assert_refuses(&sweep(5.135e9, 15e6), "two lines");
}

#[test]
fn a_single_point_is_no_line() {
    let table = noisy(&evenly(5e9, 5.1e9, 101), Unit::Hertz, 0.01, |f| 1.0 + f64::from(f == 5.05e9));
    for keys in [LINE, RESONATOR] {
        assert_eq!(fit(keys, &table).verdict, Verdict::Refused);
    }
}

#[test]
fn further_loops_and_channels_are_never_pooled_unasked() {
    let x = evenly(0.0, 100e-6, 41);
    let mut random = random(4);
    let z: Vec<Complex64> = [10e-6, 30e-6]
        .iter()
        .flat_map(|t| x.iter().map(move |x| (-x / t).exp()))
        .map(|y| y + 0.005 * noise(&mut random))
        .collect();
    let halves = |name: &str| {
        table(&x.repeat(2), Unit::Second, &z).with(name, Unit::None, [[0.0; 41], [1.0; 41]].concat())
    };

    let looped = Table { loops: vec![vec!["bias".into()], vec!["x".into()]], ..halves("bias") };
    let analysis = fit(DECAY, &looped);
    assert_gives(&analysis, "t[0]", 10e-6, 0.5e-6);
    assert_gives(&analysis, "t[1]", 30e-6, 1e-6);
    assert!(!analysis.results.contains_key("t"));
    assert_gives(&fit(&format!("{DECAY}, pool: [bias]"), &looped), "t", 20e-6, 5e-6);

    assert_says(&fit(DECAY, &halves("acq_channel")), "only acquisition channel 0");
    assert_gives(&fit(&format!("{DECAY}, channel: 1"), &halves("acq_channel")), "t", 30e-6, 1e-6);
    assert_gives(&fit(&format!("{DECAY}, index: 0"), &halves("acq_index")), "t", 10e-6, 0.5e-6);
}

#[test]
fn a_line_crosses_zero_at_its_root() {
    let (x, mut random) = (evenly(-1.0, 1.0, 21), random(6));
    let signal = x.iter().map(|x| 0.3 * (x - 0.25) + 0.003 * noise(&mut random).re).collect();
    let table = Table::default().with("x", Unit::None, x).with("signal", Unit::None, signal);
    assert_gives(&fit("model: line, results: {r: root}", &table), "r", 0.25, 0.01);
}

#[test]
fn the_threshold_follows_slanted_clouds_and_ignores_strays() {
    // Along the line between the centres these clouds overlap widely; across their slant they lie four widths apart.
    let mut random = random(8);
    let states: Vec<f64> = (0..20_000).map(|row| f64::from(row % 2)).collect();
    let shot = |state: &f64| {
        let scatter = noise(&mut random);
        Complex64::new(10.0 * scatter.re, scatter.im) + state * Complex64::new(8.0, 4.0)
    };
    let mut z: Vec<Complex64> = states.iter().map(shot).collect();
    (z[0], z[1]) = (1e9.into(), f64::NAN.into());
    let table = Table { imported: true, ..table(&states, Unit::None, &z) };
    let analysis = analyze(&[stage("discriminate: {state: x, results: {f: fidelity}}")], &table);
    // The normal distribution at half the Mahalanobis distance, √(0.8² + 4²)/2.
    assert_gives(&analysis, "f", 0.9793, 0.004);
    assert_says(&analysis, "left out: 1");
}

fn wild() -> impl Strategy<Value = f64> {
    prop_oneof![20 => -1.0..1.0, 10 => (0..4).prop_map(f64::from), 1 => prop::num::f64::ANY]
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn no_table_panics(rows in prop::collection::vec((wild(), wild(), wild()), 0..70), imported: bool) {
        let (x, z): (Vec<f64>, Vec<Complex64>) = rows.iter().map(|&(x, i, q)| (x, Complex64::new(i, q))).unzip();
        let table = Table { imported, ..with_axis(table(&x, Unit::Second, &z)) };
        let both = format!("{RAMSEY}, axis: axis");
        for keys in [DECAY, RABI, RAMSEY, &both, RESONATOR, LINE, "model: line, results: {s: slope}"] {
            prop_assert!(fit(keys, &table).results.values().all(|result| result.value.is_finite()));
        }
        let shots = analyze(&[stage("discriminate: {state: x, results: {f: fidelity}}")], &table);
        prop_assert_eq!(shots.verdict, Verdict::Refused);
    }
}
