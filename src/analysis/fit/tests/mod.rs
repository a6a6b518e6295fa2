//! The stage on records made from the models' formulas.

mod difficulties;
mod records;
mod shapes;
mod statistics;

use num_complex::Complex64;
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::analysis::{Analysis, Stage, analyze};
use crate::table::{Column, Table};
use crate::units::Unit;

type Random = Xoshiro256PlusPlus;

fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// Unit variance in I and in Q.
fn noise(random: &mut Random) -> Complex64 {
    Complex64::new(StandardNormal.sample(random), StandardNormal.sample(random))
}

fn evenly(start: f64, stop: f64, count: usize) -> Vec<f64> {
    (0..count).map(|k| start + (stop - start) * k as f64 / (count - 1) as f64).collect()
}

/// A table with the columns `x`, `i` and `q`.
fn table(x: &[f64], unit: Unit, z: &[Complex64]) -> Table {
    Table { loops: vec![vec!["x".into()]], ..Table::default() }
        .with("x", unit, x.to_vec())
        .with("i", Unit::Volt, z.iter().map(|z| z.re).collect())
        .with("q", Unit::Volt, z.iter().map(|z| z.im).collect())
}

/// Adds a column `axis` in which X90 and Y90 alternate.
fn with_axis(mut table: Table) -> Table {
    let labels = (0..table.rows()).map(|row| ["X90", "Y90"][row % 2].into()).collect();
    table.columns.insert("axis".into(), Column::Text(labels));
    table
}

fn stage(yaml: &str) -> Stage {
    serde_json::from_value(serde_yaml::from_str(yaml).unwrap()).unwrap()
}

/// Runs a `fit` along `x` with these further keys.
fn fit(keys: &str, table: &Table) -> Analysis {
    analyze(&[stage(&format!("fit: {{x: x, {keys}}}"))], table)
}
