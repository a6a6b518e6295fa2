//! Short lists of gates against the populations that perfect ones would leave, as in AllXY.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Rotation3, Vector3};
use schemars::JsonSchema;
use serde::Deserialize;

use super::points::groups;
use super::{check_counts, each_pass, enough, mean, require};
use crate::analysis::signal::{Projection, Rows};
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::figure::{Axis, Panel, Series, Style};
use crate::pulse::GateName;
use crate::table::Table;
use crate::units::Unit;

/// The states must lie this many deviations of one step's mean apart.
const LEAST_CONTRAST: f64 = 10.0;
/// With fewer repeated points than this in all, their scatter says too little about the noise.
const FEWEST_REPEATS: usize = 10;
/// A common rise of the steps on the equator is noted from this population on, if there are so many of them.
const LEAST_RISE: f64 = 0.02;
const FEWEST_ON_EQUATOR: usize = 6;

/// Compares lists of gates with what perfect ones would give. The result is the r.m.s. departure
/// in population, with the noise's share taken out.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Staircase {
    /// The sweep variable that holds the lists of gates. Some must end in 0 and some in 1, which set the scale.
    gates: String,
    /// The sweep variable that repeats them, at least twice.
    rounds: String,
    /// The name of the result.
    result: String,
}

/// One list of gates.
struct Step {
    label: String,
    ideal: f64,
    /// The signal in each round.
    values: Vec<f64>,
}

/// The excited population after these gates, whose names are joined by spaces.
fn ideal_population(gates: &str) -> Result<f64, Refusal> {
    let mut bloch = Vector3::z();
    for name in gates.split_whitespace() {
        let gate: GateName = serde_json::from_value(name.into())
            .map_err(|_| Refusal(format!("`{name}` is no gate; write lists such as [X180, Y90]")))?;
        let (share, quarter_turns) = gate.rotation();
        let (sin, cos) = (FRAC_PI_2 * quarter_turns).sin_cos();
        bloch = Rotation3::new(Vector3::new(cos, sin, 0.0) * PI * share) * bloch;
    }
    // These gates end on a pole or on the equator.
    Ok((1.0 - bloch.z).round() / 2.0)
}

/// Errors of the gates move the steps on the equator by different amounts. What is left of the
/// shot before raises them all alike.
fn raised_equator(departures: &[f64]) -> Option<String> {
    let rise = mean(departures.iter().copied());
    let scatter = mean(departures.iter().map(|departure| (departure - rise).powi(2))).sqrt();
    (departures.len() >= FEWEST_ON_EQUATOR && rise > LEAST_RISE.max(2.0 * scatter)).then(|| {
        format!(
            "all steps on the equator lie {rise:.2} too high, as they do when the qubit does not relax between \
             shots; run `t1 --update` first"
        )
    })
}

impl Method for Staircase {
    fn outputs(&self, _: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        vec![(self.result.clone(), Unit::None)]
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.gates, &self.rounds]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        check_counts(values, &[(&self.rounds, 2)])
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        each_pass(self, table, findings, |rows, findings| self.analyze(table, rows, findings))
    }
}

impl Staircase {
    fn analyze(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let (signal, mut steps) = (Projection::new(table, rows)?, Vec::new());
        for (label, rows) in groups(table, &rows.data, &self.gates)? {
            let values = rows.iter().map(|&row| signal.at(row)).filter(|value| value.is_finite()).collect();
            steps.push(Step { ideal: ideal_population(&label)?, label, values });
        }
        let rounds = steps.iter().map(|step| step.values.len()).min().unwrap_or(0);
        enough(&self.rounds, rounds, 1 + FEWEST_REPEATS.div_ceil(steps.len().max(1)))?;
        steps.iter_mut().for_each(|step| step.values.truncate(rounds));
        let ending_in = |state: f64| steps.iter().filter(move |step| step.ideal == state);
        let [ground, excited] =
            [0.0, 1.0].map(|state| mean(ending_in(state).flat_map(|step| step.values.clone())));
        require((excited - ground).is_finite(), || {
            format!("`{}` needs a list that ends in 0 and one that ends in 1, to set the scale", self.gates)
        })?;

        let levels: Vec<f64> = steps.iter().map(|step| mean(step.values.iter().copied())).collect();
        let scatter = steps
            .iter()
            .zip(&levels)
            .flat_map(|(step, level)| step.values.iter().map(move |y| (y - level).powi(2)));
        // The variance of one step's mean, as a population.
        let noise = mean(scatter) / (rounds - 1) as f64 / (excited - ground).powi(2);
        require(noise.sqrt() * LEAST_CONTRAST < 1.0, || {
            "the gates make no staircase above the noise; run rabi and ramsey first, or raise averages".into()
        })?;
        let populations: Vec<f64> =
            levels.iter().map(|level| (level - ground) / (excited - ground)).collect();
        let departures: Vec<f64> = populations.iter().zip(&steps).map(|(p, step)| p - step.ideal).collect();

        let on_equator = departures.iter().zip(&steps).filter(|(_, step)| step.ideal == 0.5);
        findings
            .notes
            .extend(raised_equator(&on_equator.map(|(departure, _)| *departure).collect::<Vec<_>>()));

        // The two levels that set the scale are means of steps, so each departure has some of their noise.
        let anchors = [0.0, 1.0].map(|state| ending_in(state).count() as f64);
        let share = |step: &Step, state: f64| 1.0 - (step.ideal - state).abs();
        let influence = |on: usize, of: usize| {
            let (step, source) = (&steps[on], &steps[of]);
            let through_scale = match source.ideal {
                0.5 => 0.0,
                state => share(step, state) / anchors[state as usize],
            };
            f64::from(on == of) - through_scale
        };
        let (all, count) = (0..steps.len(), steps.len() as f64);
        let floor = noise * mean(all.clone().map(|on| all.clone().map(|of| influence(on, of).powi(2)).sum()));
        let square = (mean(departures.iter().map(|d| d * d)) - floor).max(0.0);
        // The variance of a mean square has a term in signal × noise, and one in the noise alone.
        let leverage = mean(
            all.clone()
                .map(|of| all.clone().map(|on| departures[on] * influence(on, of)).sum::<f64>().powi(2)),
        );
        let of_signal = 4.0 * noise * leverage * square / (square + floor).max(f64::MIN_POSITIVE);
        let of_noise = 2.0 * floor * floor * rounds as f64 / (rounds - 1) as f64;
        let spread = ((of_signal + of_noise) / count).sqrt();
        let error =
            ((square + spread).sqrt() - square.sqrt()).max(square.sqrt() - (square - spread).max(0.0).sqrt());
        findings.give(&self.result, square.sqrt(), error, Unit::None);

        let numbered = |values: &[f64]| (0..).map(f64::from).zip(values.iter().copied()).collect();
        let with_bars = |label, values| Series {
            errors: vec![noise.sqrt(); steps.len()],
            ..Series::new(label, Style::Points, 0, numbered(values))
        };
        let ideal: Vec<f64> = steps.iter().map(|step| step.ideal).collect();
        let categories = steps.iter().map(|step| step.label.clone()).collect();
        findings.panels.push(Panel {
            x: Axis { categories, ..Axis::of_column(&self.gates, Unit::None) },
            y: Axis::new("Excited population", Unit::None),
            series: vec![
                with_bars("measured", &populations),
                Series::new("ideal", Style::Steps, 1, numbered(&ideal)),
            ],
            residuals: vec![with_bars("", &departures)],
            ..Panel::default()
        });
        Ok(())
    }
}
