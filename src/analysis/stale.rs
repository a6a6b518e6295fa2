//! Which stale values of the calibration may lie behind a refusal, judged by the size of the signal.

use super::Findings;
use super::noise::median;
use super::signal::{Readings, Rows, Spread};
use crate::table::Table;

/// With fewer points, their scatter tells nothing of the noise.
const FEWEST_POINTS: usize = 8;
/// References that lie this many times a point's noise apart show that the read-out works.
const CLEAR_CONTRAST: f64 = 25.0;
/// Without references, a signal whose r.m.s. change is this many times the noise shows the same.
const CLEAR_SIGNAL: f64 = 6.0;
/// If most points lie this close to a reference, as a share of the contrast, the gates work.
const NEAR_A_REFERENCE: f64 = 0.15;

const WEAK_SIGNAL: &str = "if the signal used to be stronger, the calibration is stale: either the read-out \
    misses the resonator (run `trans_sweep`), or the pi pulse fails (run `spec_sweep`, then `rabi` and `t1`)";
const WEAK_GATES: &str = "the read-out tells the states apart; if this recipe used to work, the gates or the \
    wait between shots are stale (run `ramsey`, `rabi` and `t1`)";

/// What to add to a refusal, for a sequence that drives the qubit.
pub(super) fn advice(table: &Table, refusal: &str) -> Option<&'static str> {
    table.conditions.rest?;
    let rows = Rows::select(table, None, None, &mut Findings::default()).ok()?;
    if rows.data.len() < FEWEST_POINTS {
        // Single shots are refused when the states look alike.
        return (!table.shots.is_empty()).then_some(WEAK_SIGNAL);
    }
    let readings = Readings::of(table).ok()?;
    let Spread { signal, noise } = readings.spread(&rows.data);
    let [ground, excited] = rows.references.each_ref().map(|rows| readings.mean(rows));
    let contrast = excited - ground;
    if !contrast.is_finite() {
        return (signal < CLEAR_SIGNAL * noise).then_some(WEAK_SIGNAL);
    }
    if contrast.norm() < CLEAR_CONTRAST * noise {
        return Some(WEAK_SIGNAL);
    }
    let populations = rows.data.iter().map(|&row| ((readings.at(row) - ground) / contrast).re);
    let distances = populations.filter(|p| p.is_finite()).map(|p| p.abs().min((1.0 - p).abs()));
    let names_a_recipe = refusal.contains("run ");
    (median(distances) > NEAR_A_REFERENCE && !names_a_recipe).then_some(WEAK_GATES)
}
