//! Where two curves meet: the root of a cubic through their difference.

use schemars::JsonSchema;
use serde::Deserialize;

use super::points::{groups, sampled};
use super::{check_counts, curve_style, describes, each_pass, enough, mean, require, roughly, stands_out};
use crate::analysis::signal::{Projection, Rows, column};
use crate::analysis::solver::Solution;
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::figure::{Axis, Mark, Panel, Series, Style};
use crate::table::Table;
use crate::units::Unit;

const FEWEST: usize = 9;
const TERMS: usize = 4;

/// Finds the value of a sweep variable at which two curves meet.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Crossing {
    /// The sweep variable along which the curves run.
    x: String,
    /// The sweep variable whose two values tell the curves apart.
    curves: String,
    /// The name of the result.
    result: String,
}

impl Method for Crossing {
    fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        vec![(self.result.clone(), unit_of(&self.x))]
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.x, &self.curves]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        check_counts(values, &[(&self.x, FEWEST)])
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        each_pass(self, table, findings, |rows, findings| self.analyze(table, rows, findings))
    }
}

fn cubic(factors: &[f64], u: f64) -> f64 {
    factors.iter().rev().fold(0.0, |sum, factor| sum * u + factor)
}

/// By Newton's method, from close by.
fn root(p: &[f64], near: f64) -> f64 {
    (0..6).fold(near, |u, _| u - cubic(p, u) / cubic(&[p[1], 2.0 * p[2], 3.0 * p[3]], u))
}

impl Crossing {
    fn analyze(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let (x, signal, unit) = (column(table, &self.x)?, Projection::new(table, rows)?, table.unit(&self.x));
        let curves: Vec<Series> = (groups(table, &rows.data, &self.curves)?.into_iter().enumerate())
            .map(|(group, (label, rows))| {
                let all = rows.iter().map(|&row| (x[row], signal.at(row)));
                let mut points: Vec<_> = all.filter(|(x, y)| (x + y).is_finite()).collect();
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                let repeats = points.chunk_by(|a, b| a.0 == b.0);
                let means = repeats.map(|same| (same[0].0, mean(same.iter().map(|point| point.1))));
                Series::new(label, Style::Joined, group, means.collect())
            })
            .collect();
        let [first, second] = &curves[..] else {
            return Err(Refusal(format!("`{}` must take two values, not {}", self.curves, curves.len())));
        };
        let partner = |x: f64| second.points.binary_search_by(|point| point.0.total_cmp(&x)).ok();
        let (x, y): (Vec<f64>, Vec<f64>) =
            first.points.iter().filter_map(|&(x, y)| Some((x, y - second.points[partner(x)?].1))).unzip();
        let axis = Axis::of_column(&self.x, unit);
        findings.panels.push(Panel { x: axis.clone(), y: signal.axis(), series: curves, ..Panel::default() });
        enough(&self.x, x.len(), FEWEST)?;

        let (start, span) = (x[0], x[x.len() - 1] - x[0]);
        let basis = |out: &mut [f64]| {
            for (power, column) in (0..).zip(out.chunks_exact_mut(x.len())) {
                column.iter_mut().zip(&x).for_each(|(out, x)| *out = ((x - start) / span).powi(power));
            }
        };
        let parallel = || {
            format!(
                "the two curves do not part beyond their noise as {} changes; check the gates, raise span or raise averages",
                self.x
            )
        };
        let fit = Solution::linear(&y, TERMS, basis).ok_or_else(|| Refusal(parallel()))?;
        let curve = sampled(start, start + span, |x| cubic(&fit.parameters, (x - start) / span));
        let judge = || {
            require(stands_out(&y, &fit, 1.0), parallel)?;
            let crossings: Vec<_> =
                curve.windows(2).filter(|pair| (pair[0].1 < 0.0) != (pair[1].1 < 0.0)).collect();
            require(crossings.len() <= 1 && describes(&y, &fit), || {
                "the two curves bend too much to have one crossing; lower span".into()
            })?;
            let beside = crossings.first().ok_or_else(|| {
                Refusal("the two curves do not cross within the sweep; raise span, or move the sweep".into())
            })?;
            let covariance = fit.separable_covariance(TERMS, |_, out| basis(out));
            let (place, error) =
                covariance.estimate(|p| start + span * root(p, (beside[0].0 - start) / span));
            require(error < 0.03 * span, || {
                format!("the curves cross near {}, but too uncertainly; raise averages", roughly(place, unit))
            })?;
            Ok((place, error))
        };
        let verdict = judge();
        let against_x = |values: &[f64]| {
            Series::new("", Style::Points, 2, x.iter().copied().zip(values.iter().copied()).collect())
        };
        findings.panels.push(Panel {
            x: axis,
            y: Axis::new("Difference", signal.axis().unit),
            series: vec![against_x(&y), Series::new("", curve_style(&verdict), 2, curve)],
            residuals: vec![against_x(&fit.residuals)],
            marks: verdict.iter().map(|&(x, _)| Mark::Vertical { x, label: self.result.clone() }).collect(),
            ..Panel::default()
        });
        verdict.map(|(place, error)| findings.give(&self.result, place, error, unit))
    }
}
