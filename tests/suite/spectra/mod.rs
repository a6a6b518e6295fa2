//! Resonators, qubit lines and single shots that do not have the textbook's shape.
//!
//! The curves come from formulas and equations that the analysis and the simulator do not share.

mod qubit_lines;
mod resonators;
mod single_shots;

use num_complex::Complex64;
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::lab::{Lab, Ran};

/// Seeded Gaussian noise, with this standard deviation in I and in Q.
fn noise(deviation: f64) -> impl FnMut() -> Complex64 {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(11);
    move || deviation * Complex64::new(StandardNormal.sample(&mut random), StandardNormal.sample(&mut random))
}

/// `points` distances from a centre, evenly from `from` to `to`.
fn evenly(from: f64, to: f64, points: u32) -> impl Iterator<Item = f64> {
    (0..points).map(move |k| from + (to - from) * f64::from(k) / f64::from(points - 1))
}

/// Analyses rows of a swept value and its I + iQ. `recipe` may be followed by options.
fn analyze(recipe: &str, variable: &str, rows: impl Iterator<Item = (f64, Complex64)>) -> Ran {
    let rows: String = rows.map(|(x, z)| format!("{x},{},{}\n", z.re, z.im)).collect();
    let lab = Lab::new();
    lab.write("table.csv", format!("{variable},i,q\n{rows}"));
    lab.run(&format!("analyze table.csv --json --as {recipe}"))
}

/// Analyses one of the files in `tables`, and expects a result.
#[track_caller]
fn analyze_file(name: &str, recipe: &str) -> Ran {
    Lab::new().ok(&format!("analyze @tests/suite/spectra/tables/{name} --as {recipe}"))
}

#[track_caller]
fn error_bar(ran: &Ran, name: &str) -> f64 {
    ran.json()["results"][name]["error"].as_f64().unwrap_or_else(|| panic!("no {name} in {}", ran.stdout))
}

/// Expects a result within three error bars of the truth, and an error bar under `most_error`.
#[track_caller]
fn covers(ran: &Ran, name: &str, truth: f64, most_error: f64) {
    let (value, error) = (ran.value(name), error_bar(ran, name));
    assert!(
        (value - truth).abs() <= 3.0 * error && error < most_error,
        "{name} is {value} ± {error}, not {truth}: {}",
        ran.json()["reasons"]
    );
}
