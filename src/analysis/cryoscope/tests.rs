//! The two stages on made-up records. `tests/suite/cryoscope.rs` closes the loop on the simulator.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use serde_json::{Value, json};

use super::polynomial::savitzky_golay;
use crate::analysis::{Analysis, Concern, Stage, Verdict, analyze};
use crate::table::{Column, Table};
use crate::units::Unit;

fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

fn stage(name: &str, mut keys: Value) -> Stage {
    keys["x"] = "swept".into();
    keys["axis"] = "axis".into();
    serde_json::from_value(json!({name: keys})).unwrap()
}

fn nanoseconds(count: usize) -> Vec<f64> {
    (0..count).map(|k| k as f64 * 1e-9).collect()
}

/// A normalised run in which the qubit has fallen behind its drive by `turns` at each swept value.
fn measured(swept: &[f64], turns: impl Fn(f64) -> f64, contrast: f64, noise: f64, rng: &mut Rng) -> Table {
    let start = rng.random_range(0.0..TAU);
    let pair =
        |&x: &f64| [0.0, TAU / 4.0].map(|gate| 0.5 + contrast * (TAU * turns(x) + start + gate).cos() / 2.0);
    let excited = swept.iter().flat_map(pair).map(|population| population + noise * normal(rng));
    let rows = 2 * swept.len();
    let mut table = Table::default()
        .with("swept", Unit::Second, swept.iter().flat_map(|&x| [x, x]).chain([f64::NAN; 2]).collect())
        .with("population", Unit::None, excited.chain([0.0, 1.0]).collect())
        .with("reference", Unit::None, [vec![f64::NAN; rows], vec![0.0, 1.0]].concat());
    table.columns.insert(
        "axis".into(),
        Column::Text((0..rows + 2).map(|row| ["X90", "Y90"][row % 2].into()).collect()),
    );
    table
}

fn imported(swept: &[f64], mut point: impl FnMut(f64) -> (f64, f64)) -> Table {
    let (x, y) = swept.iter().map(|&time| point(time)).unzip();
    let table = Table { imported: true, ..Table::default() };
    table.with("swept", Unit::Second, swept.to_vec()).with("x", Unit::None, x).with("y", Unit::None, y)
}

/// The turns of a detuning that starts off by `excess` and settles with the time constant `tau`.
fn settling(detuning: f64, excess: f64, tau: f64) -> impl Fn(f64) -> f64 {
    move |time| detuning * (time + excess * tau * (1.0 - (-time / tau).exp()))
}

#[track_caller]
fn assert_gives(analysis: &Analysis, name: &str, truth: f64, tolerance: f64) {
    let found = analysis.results.get(name).unwrap_or_else(|| panic!("no {name}: {:?}", analysis.reasons));
    assert!(
        (found.value / truth - 1.0).abs() < tolerance,
        "{found:?} against {truth}: {:?}",
        analysis.reasons
    );
}

#[track_caller]
fn assert_says(analysis: &Analysis, verdict: Verdict, words: &str) {
    let says = analysis.reasons.iter().any(|reason| reason.contains(words));
    assert!(analysis.verdict == verdict && says, "{:?}: {:?}", analysis.results, analysis.reasons);
}

#[test]
fn the_derivative_is_scipys() {
    let y = [0.3, 1.1, 2.6, 3.2, 5.9, 6.1, 8.8, 9.0, 12.5, 13.1, 13.4];
    let x: Vec<f64> = (0..11).map(|k| 0.5 * f64::from(k)).collect();
    // scipy.signal.savgol_filter(y, window, 2, deriv=1, delta=0.5)
    let five = [1.002857, 1.831429, 2.66, 2.66, 3.06, 2.9, 3.22, 3.54, 2.66, 1.888571, 1.117143];
    let seven = [
        1.742857, 2.085714, 2.428571, 2.771429, 2.785714, 3.157143, 3.271429, 2.871429, 2.709524, 2.547619,
        2.385714,
    ];
    for (window, scipy) in [(5, five), (7, seven)] {
        let ours = savitzky_golay(&x, &y, window);
        assert!(ours.iter().zip(scipy).all(|(ours, scipy)| (ours - scipy).abs() < 1e-6), "{ours:?}");
    }
}

#[test]
fn imported_records_may_have_any_scale_sense_and_shape_of_ellipse() {
    let rng = &mut Rng::seed_from_u64(1);
    for (detuning, scale, offset) in
        [(40e6, 0.4, 0.45), (-210e6, 1.0, 0.0), (333.3e6, 2e-3, -0.7), (-480e6, 900.0, 5e3)]
    {
        let turns = settling(detuning, -0.15, 9e-9);
        let table = imported(&nanoseconds(70)[4..], |time| {
            let (angle, fading) = (TAU * turns(time), (-time / 200e-9).exp());
            let x = fading * angle.cos() + 0.03 * normal(rng);
            (offset + scale * x, scale * (0.8 * fading * (angle + 0.2).sin() + 0.03 * normal(rng)))
        });
        // What the recipe says of its own pulse is not held against the table.
        let analysis = analyze(
            &[stage("cryoscope", json!({"amplitude": 1, "flux_curvature": 9e8, "sample_rate": 1e9}))],
            &table,
        );
        assert_gives(&analysis, "detuning", detuning.abs(), 0.01);
        assert_says(&analysis, Verdict::Ok, "Nyquist limit of 500 MHz");
        assert!(analysis.products.is_empty());
    }
}

#[test]
fn a_pulse_padded_with_zeros_and_axes_in_different_units_are_understood() {
    let rng = &mut Rng::seed_from_u64(8);
    let table = imported(&nanoseconds(120), |time| {
        let angle = TAU * 310e6 * time.clamp(12e-9, 100e-9);
        (500.0 * (angle.cos() + 0.03 * normal(rng)), angle.sin() + 0.03 * normal(rng))
    });
    let analysis = analyze(&[stage("cryoscope", json!({}))], &table);
    assert_gives(&analysis, "detuning", 310e6, 0.002);
    assert_says(&analysis, Verdict::Ok, "padded with zeros");
    assert!(analysis.results["flatness"].value < 0.01);
}

#[test]
fn glitches_and_gaps_are_left_out_and_counted() {
    let (rng, turns) = (&mut Rng::seed_from_u64(2), settling(390e6, 0.1, 12e-9));
    let table = imported(&nanoseconds(90), |time| match (time * 1e9).round() as usize {
        20 | 21 => (f64::NAN, 0.3),
        50 => (40.0, -9.0),
        index => {
            let angle = TAU * turns(time) + if index == 71 { 3.0 } else { 0.0 };
            (angle.cos() + 0.02 * normal(rng), angle.sin() + 0.02 * normal(rng))
        }
    });
    let analysis = analyze(&[stage("cryoscope", json!({}))], &table);
    assert_gives(&analysis, "detuning", 390e6, 0.002);
    assert_says(&analysis, Verdict::Ok, "2 points are left out as glitches");
    assert_says(&analysis, Verdict::Ok, "2 points are left out for a missing value");
}

#[test]
fn aliasing_is_foreseen_and_then_unfolded_or_refused() {
    let (rng, times) = (&mut Rng::seed_from_u64(3), nanoseconds(100));
    let known = |curvature: f64| stage("cryoscope", json!({"amplitude": 1, "flux_curvature": curvature}));
    for detuning in [499e6, 730e6, 1e9, 1.27e9, 2.1e9] {
        let table = measured(&times, settling(detuning, 0.05, 10e-9), 0.95, 0.01, rng);
        assert_gives(&analyze(&[known(1.06 * detuning)], &table), "detuning", detuning, 0.002);
        assert!(matches!(known(1.06 * detuning).check(&|_| Some(times.clone()))[..], [Concern::Warning(_)]));
    }
    assert!(known(400e6).check(&|_| Some(times.clone())).is_empty());
    let table = measured(&times, |time| 730e6 * time, 0.95, 0.01, rng);
    assert_says(&analyze(&[stage("cryoscope", json!({}))], &table), Verdict::Refused, "aliased");
    assert_says(&analyze(&[known(1.2e9)], &table), Verdict::Refused, "nearest alias");
    assert_says(&analyze(&[known(3.7e9)], &table), Verdict::Refused, "too many times");
}

#[test]
fn a_dead_flux_line_and_a_few_points_are_refused_but_drawn() {
    let rng = &mut Rng::seed_from_u64(4);
    let known = json!({"amplitude": 1, "flux_curvature": 1e9});
    let parabola = stage("flux_parabola", json!({"duration": 1e-7}));
    for stage in [stage("cryoscope", json!({})), stage("cryoscope", known), parabola] {
        for (count, noise) in [(100, 0.01), (100, 0.0), (3, 0.01), (1, 0.01)] {
            let analysis = analyze(
                std::slice::from_ref(&stage),
                &measured(&nanoseconds(count), |_| 0.0, 0.95, noise, rng),
            );
            assert_eq!(analysis.verdict, Verdict::Refused, "{stage:?} on {count} points");
            assert!(!analysis.figure.panels.is_empty());
        }
    }
}

#[test]
fn a_reflection_counts_against_flatness() {
    let turns = |time: f64| 200e6 * (time + 0.06 * time.min(30e-9));
    let table = measured(&nanoseconds(200), turns, 0.95, 0.003, &mut Rng::seed_from_u64(5));
    let analysis = analyze(&[stage("cryoscope", json!({}))], &table);
    assert_gives(&analysis, "detuning", 200e6, 0.002);
    assert_gives(&analysis, "flatness", 0.027, 0.2);
    assert_says(&analysis, Verdict::Ok, "reflection");
}

#[test]
fn the_parabola_is_followed_through_many_turns_a_step_and_either_side_of_zero() {
    let rng = &mut Rng::seed_from_u64(6);
    let parabola = [stage("flux_parabola", json!({"duration": 2e-7}))];
    let arc = |volts: f64| 5.3e9 * (1.0 - (TAU * volts / 4.0).cos().sqrt());
    let sweep = |from: f64, to: f64, count: u32| -> Vec<f64> {
        (0..count).map(|k| from + (to - from) * f64::from(k) / f64::from(count - 1)).collect()
    };
    let curvature = 5.3e9 * (TAU / 4.0).powi(2) / 4.0;
    for (amplitudes, bias) in
        [(sweep(0.0, 0.5, 101), 0.0), (sweep(-0.2, 0.2, 61), 0.0), (sweep(0.0, 0.15, 21), 0.01)]
    {
        let table = measured(&amplitudes, |volts| 2e-7 * arc(volts + bias), 0.9, 0.02, rng);
        let analysis = analyze(&parabola, &table);
        assert_gives(&analysis, "flux_curvature", curvature, 0.02);
        assert_eq!(analysis.reasons.iter().any(|reason| reason.contains("off the sweet spot")), bias != 0.0);
    }
    let coarse = measured(&sweep(0.0, 0.3, 16), |volts| 2e-7 * arc(volts), 0.9, 0.02, rng);
    assert_eq!(analyze(&parabola, &coarse).verdict, Verdict::Refused);
}

#[test]
fn a_ringing_edge_gets_an_fir_stage_that_leaves_the_level_alone() {
    // The fourth sample overshoots by 5 %, which is 10 % of detuning.
    let turns = |time: f64| 300e6 * (time + if time > 3.5e-9 { 0.1e-9 } else { 0.0 });
    let table = measured(&nanoseconds(100), turns, 0.95, 0.002, &mut Rng::seed_from_u64(7));
    let analysis = analyze(&[stage("cryoscope", json!({"sample_rate": 1e9}))], &table);
    let filter: crate::pulse::Filter =
        serde_json::from_value(analysis.products["flux_filter"].clone()).unwrap();
    let step = filter.apply(&[1.0; 20], 0);
    assert!((step[3] - 0.95).abs() < 0.015, "{step:?}");
    assert!(step[10..].iter().all(|value| (value - 1.0).abs() < 5e-4), "{step:?}");
}

/// How many of `count` records of noise, white or drifting, either stage accepts.
fn false_alarms(count: u64) -> usize {
    let stages = [stage("cryoscope", json!({})), stage("flux_parabola", json!({"duration": 1e-7}))];
    let accepted = |seed: u64| {
        let rng = &mut Rng::seed_from_u64(seed);
        let (times, memory) =
            (nanoseconds(rng.random_range(10..120)), [0.0, 0.0, 0.8, 1.0][seed as usize / 2 % 4]);
        let mut at = (0.0, 0.0);
        let table = imported(&times, |_| {
            at = (memory * at.0 + normal(rng), memory * at.1 + normal(rng));
            at
        });
        analyze(&stages[seed as usize % 2..][..1], &table).verdict == Verdict::Ok
    };
    (0..count).filter(|&seed| accepted(seed)).count()
}

/// Of `count` clear records: the share that is right, and the share whose error bar covers the truth.
fn score(count: u64, name: &str, record: impl Fn(&mut Rng) -> (Stage, Table, f64)) -> (f64, f64) {
    let (mut right, mut covered) = (0.0, 0.0);
    for seed in 0..count {
        let (stage, table, truth) = record(&mut Rng::seed_from_u64(seed));
        let analysis = analyze(&[stage], &table);
        let Some(found) = analysis.results.get(name) else { continue };
        let miss = (found.value - truth).abs();
        right += f64::from(miss < (0.01 * truth).max(4.0 * found.error));
        covered += f64::from(miss < found.error);
    }
    (right / count as f64, covered / count as f64)
}

fn clear_cryoscope(rng: &mut Rng) -> (Stage, Table, f64) {
    let (detuning, count) = (rng.random_range(40e6..400e6), rng.random_range(60..200));
    let (excess, tau) = (rng.random_range(-0.1..0.1), rng.random_range(4e-9..count as f64 * 0.2e-9));
    let tail = if rng.random() { excess } else { 0.0 };
    // The square of a step with a tail, and of what the tail leaves after the cut.
    let turns = |time: f64| {
        let left = (-time / tau).exp();
        detuning * (time + 2.0 * tail * tau * (1.0 - left) + tail * tail * tau * (1.0 - left))
    };
    let (contrast, noise) = (rng.random_range(0.6..1.0), rng.random_range(0.003..0.05));
    (
        stage("cryoscope", json!({"padding": 1e-6})),
        measured(&nanoseconds(count), turns, contrast, noise, rng),
        detuning,
    )
}

fn clear_parabola(rng: &mut Rng) -> (Stage, Table, f64) {
    let (curvature, count) = (rng.random_range(1e9..8e9), rng.random_range(41..150));
    let amplitudes: Vec<f64> = (0..count).map(|k| 0.15 * f64::from(k) / f64::from(count)).collect();
    let (contrast, noise) = (rng.random_range(0.6..1.0), rng.random_range(0.003..0.05));
    let table = measured(&amplitudes, |volts| 2e-7 * curvature * volts * volts, contrast, noise, rng);
    (stage("flux_parabola", json!({"duration": 2e-7})), table, curvature)
}

#[test]
fn noise_is_refused_and_signals_are_found() {
    assert_eq!(false_alarms(200), 0);
    assert_eq!(score(20, "detuning", clear_cryoscope).0, 1.0);
    assert_eq!(score(20, "flux_curvature", clear_parabola).0, 1.0);
}

#[test]
#[ignore = "thousands of records"]
fn verdicts_and_error_bars_keep_their_rates() {
    let alarms = false_alarms(8000);
    let scores = [score(600, "detuning", clear_cryoscope), score(600, "flux_curvature", clear_parabola)];
    println!("{alarms} false alarms in 8000; right and covered: {scores:?}");
    assert!(alarms <= 4);
    assert!(scores.iter().all(|(right, covered)| *right >= 0.99 && (0.60..=0.76).contains(covered)));
}
