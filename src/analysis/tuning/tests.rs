//! Noise alone must not pass. `tests/suite/tuneup.rs` tries the stages on the simulator.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::flux_arch::Arch;
use crate::analysis::{Findings, Stage, Verdict, analyze};
use crate::table::{Column, Table, Trace};
use crate::units::Unit;

const RECORDS: u64 = 1000;

fn noise(seed: u64) -> impl FnMut() -> f64 {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    move || rng.sample(StandardNormal)
}

fn even(start: f64, stop: f64, points: u32) -> Vec<f64> {
    (0..points).map(|k| start + (stop - start) * f64::from(k) / f64::from(points - 1)).collect()
}

/// White noise on a grid of `outer` and `inner`. The column `gates` goes through AllXY's levels with `inner`.
fn noise_table(outer: &[f64], inner: &[f64], seed: u64) -> Table {
    let (mut draw, rows) = (noise(seed), outer.len() * inner.len());
    let mut table = Table::default()
        .with("outer", Unit::None, (0..rows).map(|row| outer[row / inner.len()]).collect())
        .with("inner", Unit::None, (0..rows).map(|row| inner[row % inner.len()]).collect())
        .with("i", Unit::Volt, (0..rows).map(|_| draw()).collect())
        .with("q", Unit::Volt, (0..rows).map(|_| draw()).collect());
    let gates = ["Identity", "X180 X180", "X90", "Y90", "X180", "X90 X90"];
    table.columns.insert(
        "gates".into(),
        Column::Text((0..rows).map(|row| gates[row % inner.len() % 6].into()).collect()),
    );
    let mut trace = |row| Trace {
        row,
        step: 50e-9,
        values: (0..8).map(|_| Complex32::new(draw() as f32, draw() as f32)).collect(),
    };
    table.traces = (0..rows.min(6)).map(&mut trace).collect();
    table
}

#[track_caller]
fn refuses_noise(stage: Value, outer: &[f64], inner: &[f64], reason: &str) {
    let stages: [Stage; 1] = [serde_json::from_value(stage).unwrap()];
    let analyses: Vec<_> =
        (0..RECORDS).into_par_iter().map(|seed| analyze(&stages, &noise_table(outer, inner, seed))).collect();
    assert!(analyses.iter().filter(|analysis| analysis.verdict == Verdict::Ok).count() <= 1);
    assert!(analyses[0].reasons[0].contains(reason), "{:?}", analyses[0].reasons);
}

#[test]
#[ignore = "takes some seconds"]
fn noise_is_no_chevron() {
    let stage = json!({"chevron": {"frequency": "outer", "amplitude": "inner"}});
    refuses_noise(stage, &even(5.04e9, 5.16e9, 7), &even(0.0, 1.0, 7), "moves no qubit");
}

#[test]
fn noise_is_no_crossing() {
    let stage = json!({"crossing": {"x": "outer", "curves": "inner", "result": "drag"}});
    refuses_noise(stage, &even(-0.2, 0.2, 21), &[0.0, 1.0], "do not part");
}

#[test]
#[ignore = "takes some seconds"]
fn noise_is_no_pulse_train() {
    let stage = json!({"pulse_train": {"x": "inner", "flips": "outer"}});
    refuses_noise(stage, &[2.0, 6.0], &even(0.44, 0.56, 15), "no oscillation");
}

#[test]
fn noise_is_no_staircase() {
    let stage = json!({"staircase": {"gates": "gates", "rounds": "outer", "result": "error"}});
    refuses_noise(stage, &[1.0, 2.0, 3.0], &even(0.0, 5.0, 6), "no staircase");
}

#[test]
fn noise_gives_no_weights() {
    let stage =
        json!({"matched_filter": {"state": "inner", "rounds": "outer", "step": 50e-9, "averages": 1}});
    refuses_noise(stage, &[1.0, 2.0, 3.0], &[0.0, 1.0], "hardly differ");
}

/// Resonances from −2 to 2 V with 10 kHz of noise, and what is made of them.
fn arch(seed: u64, resonance: impl Fn(f64) -> f64) -> Option<Findings> {
    let (mut draw, mut findings) = (noise(seed), Findings::default());
    let found: Vec<_> =
        even(-2.0, 2.0, 25).into_iter().map(|bias| (bias, resonance(bias) + 1e4 * draw())).collect();
    Arch::fit(&found, (-2.0, 2.0))?.judge(0.0, Unit::Volt, &mut findings).ok().map(|_| findings)
}

#[test]
#[ignore = "takes some seconds"]
fn a_resonator_that_stands_still_has_no_arch() {
    assert!((0..RECORDS).into_par_iter().filter_map(|seed| arch(seed, |_| 7e9)).count() <= 1);
}

#[test]
fn unequal_junctions_and_a_stray_resonance_do_not_move_the_sweet_spot() {
    for asymmetry in [0.0, 0.3, 0.7] {
        let resonance = |bias: f64| {
            let (sin, cos) = (std::f64::consts::PI * (bias - 0.31) / 2.3).sin_cos();
            let stray = if bias == 0.0 { -4e6 } else { 0.0 };
            7e9 + 1e16 / (7e9 - 5.5e9 * cos.hypot(asymmetry * sin).sqrt()) + stray
        };
        let results = arch(1, resonance).unwrap().results;
        assert!((results["sweet_spot"].value - 0.31).abs() < 0.005, "{asymmetry}: {results:?}");
        assert!((results["flux_period"].value - 2.3).abs() < 0.01, "{asymmetry}: {results:?}");
    }
}
