//! Stages and fit models: a table in, results and a verdict out. Nothing here touches a file.
//!
//! A recipe lists [`Stage`]s; [`analyze`] runs them in order on a [`Table`] and gathers an
//! [`Analysis`]. Each stage is a file that implements [`stage::Method`]. The stages share
//! [`signal`] (which rows, and I and Q as one number), [`solver`] (least squares with error bars)
//! and [`significance`] (whether noise alone could have done it).

mod cryoscope;
mod custom;
mod cycle;
mod discriminate;
mod fit;
mod noise;
mod outcome;
mod overview;
mod rest;
mod signal;
mod significance;
mod slices;
mod solver;
mod stage;
mod stale;
mod tuning;
mod visits;

pub use custom::{CustomStage, register_stage};
pub(crate) use cycle::Agreement;
pub(crate) use outcome::{Analysis, Concern};
pub use outcome::{Estimate, Verdict};
use outcome::{Findings, Refusal};
pub(crate) use stage::Stage;

use crate::table::Table;

/// Runs the stages. With none, the verdict is `ok` and the figure shows the data.
///
/// The first stage gives the primary result, so it decides the verdict.
pub(crate) fn analyze(stages: &[Stage], table: &Table) -> Analysis {
    let combined = cycle::combined(table);
    let (table, mut analysis) = (combined.as_ref().unwrap_or(table), Analysis::default());
    for (position, stage) in stages.iter().enumerate() {
        let mut findings = Findings::default();
        match run(stage, table, &mut findings) {
            Ok(()) => {
                analysis.results.extend(findings.results);
                analysis.products.extend(findings.products);
            }
            Err(Refusal(why)) if position == 0 => {
                analysis.verdict = Verdict::Refused;
                let advice = stale::advice(table, &why);
                analysis.reasons.push(why);
                analysis.reasons.extend(advice.map(str::to_owned));
            }
            Err(Refusal(why)) => {
                analysis.reasons.push(format!("the results of stage {} are left out: {why}", position + 1));
            }
        }
        analysis.reasons.extend(findings.notes);
        analysis.figure.panels.extend(findings.panels);
    }
    if analysis.figure.panels.is_empty() {
        analysis.figure = overview::overview(table);
    }
    analysis.figure.panels.extend(overview::traces(table));
    analysis
}

fn run(stage: &Stage, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
    stage.method().run(table, findings)?;
    all_finite(findings)?;
    rest::check(table, &stage.method().decays(), findings)
}

/// The last guard before a number reaches a calibration.
fn all_finite(findings: &Findings) -> Result<(), Refusal> {
    match findings.results.iter().find(|(_, result)| !(result.value.is_finite() && result.error.is_finite()))
    {
        Some((name, _)) => Err(Refusal(format!("the data do not determine {name}; look at the picture"))),
        None => Ok(()),
    }
}
