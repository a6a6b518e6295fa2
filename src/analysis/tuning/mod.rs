//! Stages that tune a qubit up, each of which reads two sweep variables together.
//!
//! [`FluxArch`] finds the bias, [`Chevron`] and [`PulseTrain`] the gates' frequency and amplitude,
//! [`Crossing`] any setting at which two curves meet, [`Staircase`] what error is left in the
//! gates, and [`MatchedFilter`] the read-out's weights. They share how [`points`] are read, and
//! the rules here.

mod chevron;
mod crossing;
mod flux_arch;
mod matched_filter;
mod points;
mod pulse_train;
mod staircase;
#[cfg(test)]
mod tests;

pub(super) use self::chevron::Chevron;
pub(super) use self::crossing::Crossing;
pub(super) use self::flux_arch::FluxArch;
pub(super) use self::matched_filter::MatchedFilter;
pub(super) use self::pulse_train::PulseTrain;
pub(super) use self::staircase::Staircase;
use super::noise::{structure, sum_of_squares};
use super::signal::Rows;
use super::significance::Contest;
use super::solver::Solution;
use super::stage::Method;
use super::{Concern, Findings, Refusal, slices};
use crate::figure::Style;
use crate::table::Table;
use crate::units::{Unit, show};

/// Residuals with more structure than this share of the signal belong to another curve.
const MOST_STRUCTURE: f64 = 0.2;

/// Calls `analyze` on each pass through the loops that the stage does not read.
fn each_pass(
    stage: &dyn Method,
    table: &Table,
    findings: &mut Findings,
    analyze: impl Fn(&Rows, &mut Findings) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    let rows = Rows::select(table, None, None, findings)?;
    slices::each(table, &rows, &stage.variables(), findings, analyze)
}

/// Refuses unless a rule `holds`.
fn require(holds: bool, why: impl FnOnce() -> String) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal(why())) }
}

fn enough(name: &str, count: usize, fewest: usize) -> Result<(), Refusal> {
    require(count >= fewest, || {
        format!("too few points to fit and judge: `{name}` has {count}, and {fewest} are needed; take more")
    })
}

/// Checks in the plan that each variable is a number, with at least so many values.
fn check_counts(values: &dyn Fn(&str) -> Option<Vec<f64>>, needs: &[(&str, usize)]) -> Vec<Concern> {
    let concern = |&(name, fewest): &(&str, usize)| match values(name) {
        Some(all) => enough(name, all.len(), fewest).err().map(|Refusal(why)| Concern::Warning(why)),
        None => Some(Concern::Error(format!("`{name}` must be a sweep variable that is a number"))),
    };
    needs.iter().filter_map(concern).collect()
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Whether a fit to `y` beats a constant, after a search through `trials` independent shapes.
fn stands_out(y: &[f64], fit: &Solution, trials: f64) -> bool {
    let (level, parameters) = (mean(y.iter().copied()), fit.parameters.len());
    let background: Vec<f64> = y.iter().map(|y| y - level).collect();
    Contest { background: &background, model: &fit.residuals, parameters, extra: parameters - 1, trials }
        .is_won()
}

/// Whether a fit to `y` leaves no gross structure.
fn describes(y: &[f64], fit: &Solution) -> bool {
    let level = mean(y.iter().copied());
    let explained =
        mean(y.iter().map(|y| (y - level).powi(2))) - sum_of_squares(&fit.residuals) / y.len() as f64;
    structure(&fit.residuals) < MOST_STRUCTURE * explained.sqrt()
}

/// A value for a message, to four digits.
fn roughly(value: f64, unit: Unit) -> String {
    show(format!("{value:.3e}").parse().unwrap_or(value), unit)
}

/// A fitted curve is solid only if it is accepted.
fn curve_style<T>(verdict: &Result<T, Refusal>) -> Style {
    if verdict.is_ok() { Style::Line } else { Style::Dashed }
}
