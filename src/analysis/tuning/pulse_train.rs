//! Half a flip and then whole ones, against their amplitude: every train ends on the equator at pi.

use std::f64::consts::PI;

use schemars::JsonSchema;
use serde::Deserialize;

use super::points::{self, distinct, sampled};
use super::{check_counts, curve_style, describes, each_pass, enough, require, roughly, stands_out};
use crate::analysis::signal::Rows;
use crate::analysis::solver::Solution;
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::figure::{Axis, Mark, Panel, Series, Style};
use crate::table::Table;
use crate::units::Unit;

const FEWEST: usize = 7;
/// The search for pi covers this share of the sweep's middle to either side, in at most so many steps.
const SEARCH: (f64, f64) = (0.6, 2000.0);

/// Fits trains of flips that follow half a flip, against their amplitude. Gives `pi_amplitude`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PulseTrain {
    /// The sweep variable that holds the amplitude of a whole flip.
    x: String,
    /// The sweep variable that counts the whole flips; it needs two values or more.
    flips: String,
}

impl Method for PulseTrain {
    fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        vec![("pi_amplitude".into(), unit_of(&self.x))]
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.x, &self.flips]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        check_counts(values, &[(&self.x, FEWEST), (&self.flips, 2)])
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        each_pass(self, table, findings, |rows, findings| self.analyze(table, rows, findings))
    }
}

impl PulseTrain {
    fn analyze(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let (points, signal) = points::read(table, rows, &self.flips, &self.x)?;
        let (trains, amplitudes) =
            (distinct(points.iter().map(|p| p.outer)), distinct(points.iter().map(|p| p.inner)));
        enough(&self.x, amplitudes.len(), FEWEST)?;
        enough(&self.flips, trains.len(), 2)?;
        let (low, high, unit) = (amplitudes[0], amplitudes[amplitudes.len() - 1], table.unit(&self.x));
        let (middle, longest) = ((low + high) / 2.0, trains[trains.len() - 1].max(0.0) + 0.5);

        // The shape is the half turns that the middle amplitude makes, and the fading over the longest train.
        let swing = |shape: &[f64], flips: f64, amplitude: f64| {
            (-shape[1] * flips / longest).exp() * ((flips + 0.5) * PI * shape[0] * amplitude / middle).cos()
        };
        let basis = |shape: &[f64], out: &mut [f64]| {
            let (swings, constant) = out.split_at_mut(points.len());
            swings
                .iter_mut()
                .zip(&points)
                .for_each(|(out, point)| *out = swing(shape, point.outer, point.inner));
            constant.fill(1.0);
        };
        let steps = (10.0 * longest).min(SEARCH.1) as i32;
        let starts: Vec<Vec<f64>> =
            (-steps..=steps).map(|k| vec![1.0 + SEARCH.0 * f64::from(k) / f64::from(steps), 0.0]).collect();
        let y: Vec<f64> = points.iter().map(|point| point.y).collect();
        let nothing = || {
            "the trains show no oscillation above the noise; run rabi and ramsey first, or raise averages"
                .to_owned()
        };
        let fit =
            Solution::separable_from_best(&starts, 3, &y, 2, basis).ok_or_else(|| Refusal(nothing()))?;

        let (pi, error) = fit.separable_covariance(2, basis).estimate(|p| middle / p[0]);
        let judge = || {
            require(stands_out(&y, &fit, 4.0 * longest), nothing)?;
            require(describes(&y, &fit), || {
                "the trains do not turn the qubit steadily; run rabi, ramsey and drag first, or shorten the trains".into()
            })?;
            require((low..=high).contains(&pi), || {
                let place = roughly(pi, unit);
                format!("pi lies beyond the sweep, near {place}; run ramsey and rabi first, or raise span")
            })?;
            // Beyond this, the longest train may be off by a whole fringe.
            require(error < 0.05 * pi / longest, || {
                "the trains are too noisy to place pi; raise averages".into()
            })
        };
        let verdict = judge();

        let mut panel = Panel { x: Axis::of_column(&self.x, unit), y: signal, ..Panel::default() };
        let p = &fit.parameters;
        for (group, &flips) in trains.iter().enumerate() {
            let of_train = |values: &[f64]| {
                let own = points.iter().zip(values).filter(|(point, _)| point.outer == flips);
                own.map(|(point, value)| (point.inner, *value)).collect()
            };
            let curve = sampled(low, high, |amplitude| p[2] * swing(p, flips, amplitude) + p[3]);
            panel.series.push(Series::new(format!("{flips} flips"), Style::Points, group, of_train(&y)));
            panel.series.push(Series::new("", curve_style(&verdict), group, curve));
            panel.residuals.push(Series::new("", Style::Points, group, of_train(&fit.residuals)));
        }
        panel.marks.extend(verdict.is_ok().then(|| Mark::Vertical { x: pi, label: "π".into() }));
        findings.panels.push(panel);
        verdict.map(|()| findings.give("pi_amplitude", pi, error, unit))
    }
}
