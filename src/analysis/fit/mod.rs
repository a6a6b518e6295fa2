//! The `fit` stage: one curve along one sweep variable.
//!
//! [`Fit`] reads the table's rows into a [`record::Record`] and hands it to a [`Model`], each of
//! which is a file here. A model finds its own starting values and judges its own result, which
//! is a [`model::Fitted`]. Around that, [`glitches`] leaves out stray points and [`picture`] draws.

mod cosine;
mod envelope;
mod exponential;
mod features;
mod fringe;
mod glitches;
mod line;
mod misfit;
mod model;
mod picture;
mod qubit_line;
mod record;
mod resonator;
mod rivals;
mod spectrum;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use self::model::{Context, Model, Parameter};
use self::record::{Record, Sweep};
use super::rest::Decay;
use super::signal::Rows;
use super::stage::Method;
use super::{Concern, Findings, Refusal, slices};
use crate::table::Table;
use crate::units::{Hertz, Seconds, Unit, Volts, show};

/// Fits a curve along one sweep variable, and judges whether the data determine it.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fit {
    /// The curve to fit.
    model: Model,
    /// The sweep variable to fit along.
    x: String,
    /// The name of each result, and the model's parameter that it is: `{t1: decay}`. The first is
    /// the primary result, which decides the verdict.
    results: IndexMap<String, Parameter>,
    /// The recipe's variable that sets how far `x` goes, for advice such as "raise max_delay".
    extent: Option<String>,
    /// Sweep variables that only repeat the measurement, so that their points are fitted together.
    /// Each pass through any other loop is fitted by itself.
    #[serde(default)]
    pool: Vec<String>,
    /// The acquisition channel; by default the lowest.
    channel: Option<u32>,
    /// Which acquisition of a shot, from 0; by default the last.
    index: Option<u32>,
    /// For `damped_cosine`: the sweep variable that names the last gate, X90 or Y90. The two are
    /// fitted together, which gives the frequency its sign.
    axis: Option<String>,
    /// For `damped_cosine`: the frequency of the drive, from which `resonance` is counted.
    drive_frequency: Option<Hertz>,
    /// For `damped_cosine` with `axis`: how long the qubit precesses at zero delay. The phase
    /// gained in that time gives away a fringe that is faster than the steps can follow.
    dead_time: Option<Seconds>,
    /// For `damped_cosine`: the fringe that the recipe provokes, to warn of steps too long for it.
    expected_frequency: Option<Hertz>,
    /// For `cosine`: where pi is believed to be, to warn of steps too long for it.
    expected_pi: Option<Volts>,
    /// For `resonator`: how it is measured, which sets `q_internal` and `q_coupling`.
    geometry: Option<resonator::Geometry>,
}

impl Method for Fit {
    fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        let unit = |parameter: &Parameter| parameter.unit(unit_of(&self.x), Unit::None);
        self.results.iter().map(|(name, parameter)| (name.clone(), unit(parameter))).collect()
    }

    fn variables(&self) -> Vec<&str> {
        std::iter::once(&self.x).chain(&self.axis).chain(&self.pool).map(String::as_str).collect()
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        let mut concerns: Vec<Concern> = self.mistakes().into_iter().map(Concern::Error).collect();
        match values(&self.x) {
            Some(x) => {
                concerns.extend(self.too_few(x.len()).or_else(|| self.aliasing(&x)).map(Concern::Warning))
            }
            None => concerns
                .push(Concern::Error(format!("`x: {}` must name a sweep variable that is a number", self.x))),
        }
        concerns
    }

    fn decays(&self) -> Vec<Decay<'_>> {
        let decays = self.results.iter().filter(|(_, parameter)| **parameter == Parameter::Decay);
        decays.map(|(name, _)| Decay { name, oscillates: self.model == Model::DampedCosine }).collect()
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        if let Some(mistake) = self.mistakes().into_iter().next() {
            return Err(Refusal(mistake));
        }
        let rows = Rows::select(table, self.channel, self.index, findings)?;
        slices::each(table, &rows, &self.variables(), findings, |rows, findings| {
            self.fit(table, rows, findings)
        })
    }
}

impl Fit {
    fn fit(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let sweep = Sweep::read(self, table, rows)?;
        let context = Context {
            stage: self,
            table,
            unit: table.unit(&self.x),
            imported: table.imported,
            normalized: sweep.normalized,
        };
        if !sweep.missing.is_empty() {
            findings
                .notes
                .push(format!("{} left out of the fit", counted(sweep.missing.len(), "missing value")));
        }
        let attempt = match self.obstacle(&sweep.record, &context) {
            Some(why) => Err(Refusal(why)),
            None if sweep.record.is_counted() => {
                self.model.fit(&sweep.record, &context).map(|fitted| (fitted, Vec::new()))
            }
            None => glitches::fit_without(&sweep.record, &context),
        };
        findings.panels.extend(picture::panels(&sweep, attempt.as_ref().ok(), &context));
        let (fitted, glitches) = attempt?;
        if let Some(&first) = glitches.first() {
            let place = format!("{} = {}", self.x, context.show(sweep.record.points[first].x));
            let which = if glitches.len() == 1 { "at" } else { "the first at" };
            findings
                .notes
                .push(format!("{} left out of the fit, {which} {place}", counted(glitches.len(), "glitch")));
        }

        let reading = fitted.reading?;
        for (position, (name, parameter)) in self.results.iter().enumerate() {
            let value =
                reading.values.iter().find(|(known, _)| known == parameter).map(|(_, value)| value.clone());
            match value.unwrap_or_else(|| Err(format!("the model has no {parameter}"))) {
                Ok((value, error)) => {
                    findings.give(name, value, error, parameter.unit(context.unit, sweep.y.unit))
                }
                Err(why) if position == 0 => return Err(Refusal(why)),
                Err(why) => findings.leave_out(name, &why),
            }
        }
        findings.notes.extend(reading.notes);
        if table.magnitude_only && !self.model.is_spectral() {
            findings.notes.push(
                "the table holds magnitudes alone, which need not be linear in the population, \
                 so the result may be off by more than its error; give I and Q if you have them"
                    .into(),
            );
        }
        Ok(())
    }

    /// What is wrong with the stage as written.
    fn mistakes(&self) -> Vec<String> {
        let known = self.model.parameters();
        let list = || known.iter().map(Parameter::to_string).collect::<Vec<_>>().join(", ");
        let mut mistakes: Vec<String> = (self.results.values())
            .filter(|parameter| !known.contains(parameter))
            .map(|parameter| format!("the model `{}` has no `{parameter}`; it has {}", self.model, list()))
            .collect();
        if self.results.is_empty() {
            mistakes.push(format!("`results` is empty; name at least one of {}", list()));
        }
        let keys = [
            ("axis", self.axis.is_some(), Model::DampedCosine),
            ("drive_frequency", self.drive_frequency.is_some(), Model::DampedCosine),
            ("dead_time", self.dead_time.is_some(), Model::DampedCosine),
            ("expected_frequency", self.expected_frequency.is_some(), Model::DampedCosine),
            ("expected_pi", self.expected_pi.is_some(), Model::Cosine),
            ("geometry", self.geometry.is_some(), Model::Resonator),
        ];
        for (key, _, model) in keys.into_iter().filter(|&(_, given, model)| given && model != self.model) {
            mistakes.push(format!("`{key}` belongs to the model `{model}`, not `{}`; remove it", self.model));
        }
        mistakes
    }

    /// Why no fit is even tried.
    fn obstacle(&self, record: &Record, context: &Context) -> Option<String> {
        let x = record.distinct();
        let flat = || record.points.iter().all(|point| point.z == record.points[0].z);
        self.too_few(x.len())
            .or_else(|| {
                flat().then(|| {
                    "every point has the same value; check that a signal reaches the digitizer".into()
                })
            })
            .or_else(|| self.aliasing(&x).filter(|_| !context.imported))
    }

    fn too_few(&self, count: usize) -> Option<String> {
        let fewest = self.model.fewest_points();
        (count < fewest).then(|| {
            format!(
                "too few points to fit and judge: `{}` has {count}, and {fewest} are needed; raise points",
                self.x
            )
        })
    }

    /// Whether the oscillation that the recipe expects is too fast for the steps.
    fn aliasing(&self, x: &[f64]) -> Option<String> {
        let step = spectrum::finest_step(x);
        let (longest, unit, what) = match (self.expected_frequency, self.expected_pi) {
            (Some(fringe), _) => {
                (0.5 / fringe.0.abs(), Unit::Second, format!("a fringe of {}", Hertz(fringe.0.abs())))
            }
            (_, Some(pi)) => (pi.0.abs(), Unit::Volt, format!("an oscillation with pi at {pi}")),
            _ => return None,
        };
        (step >= longest * (1.0 - 1e-9) && longest > 0.0).then(|| {
            format!(
                "steps of {} alias {what} (Nyquist); raise points, for steps well under {}",
                show(step, unit),
                show(longest, unit)
            )
        })
    }
}

/// The centre of the resonance along `x` in these rows, for a stage that follows it through a map.
pub(super) fn resonance(table: &Table, rows: &Rows, x: &str) -> Result<f64, Refusal> {
    let stage = serde_json::json!({"model": "resonator", "x": x, "results": {"center": "center"}});
    let stage = Fit::deserialize(stage).map_err(|error| Refusal(error.to_string()))?;
    let mut findings = Findings::default();
    stage.fit(table, rows, &mut findings)?;
    Ok(findings.results["center"].value)
}

/// `1 glitch is`, `2 glitches are`.
fn counted(count: usize, noun: &str) -> String {
    match (count, noun.ends_with("ch")) {
        (1, _) => format!("1 {noun} is"),
        (_, true) => format!("{count} {noun}es are"),
        (_, false) => format!("{count} {noun}s are"),
    }
}
