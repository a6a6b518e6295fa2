//! The resonator against the bias: the arch that a tunable qubit pulls it through.

use std::f64::consts::PI;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::points::{Point, colour_map, sampled};
use super::{check_counts, curve_style, describes, each_pass, enough, mean, require, roughly, stands_out};
use crate::analysis::fit::resonance;
use crate::analysis::noise::robust_deviation;
use crate::analysis::signal::{Readings, Rows, column};
use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::figure::{Axis, Mark, Panel, Series, Style};
use crate::table::Table;
use crate::units::{Unit, Volts};

const FEWEST: usize = 12;
const FEWEST_A_PERIOD: f64 = 5.0;
/// The search goes up to this many periods in the sweep.
const MOST_PERIODS: f64 = 40.0;
/// Below this |cos πΦ| the qubit is hardly a transmon any more, and the formula has a cusp.
const CUSP: f64 = 0.2;
/// The qubit's frequency over the resonator's, to start from.
const USUAL_RATIO: f64 = 0.7;
/// The largest g over the resonator's frequency that the fit believes.
const STRONGEST_COUPLING: f64 = 0.05;

/// Finds the resonance at each bias, and fits the arch that it follows. Gives `sweet_spot`,
/// `flux_period`, and the `resonator_frequency` at that sweet spot.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct FluxArch {
    /// The sweep variable that holds the bias.
    x: String,
    /// The sweep variable that holds the read-out's frequency.
    frequency: String,
    /// Of the sweet spots in the sweep, the one nearest to this is given; 0 V by default.
    near: Option<Volts>,
}

impl Method for FluxArch {
    fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        let bias = unit_of(&self.x);
        vec![
            ("sweet_spot".into(), bias),
            ("flux_period".into(), bias),
            ("resonator_frequency".into(), Unit::Hertz),
        ]
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.x, &self.frequency]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        check_counts(values, &[(&self.x, FEWEST), (&self.frequency, FEWEST)])
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        each_pass(self, table, findings, |rows, findings| self.analyze(table, rows, findings))
    }
}

impl FluxArch {
    fn analyze(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let (bias, frequency) = (column(table, &self.x)?, column(table, &self.frequency)?);
        let (readings, unit) = (Readings::of(table)?, table.unit(&self.x));
        let mut sorted: Vec<usize> = rows.data.iter().copied().filter(|&row| bias[row].is_finite()).collect();
        sorted.sort_by(|&a, &b| bias[a].total_cmp(&bias[b]));
        let size = |row| if readings.is_complex() { readings.at(row).norm() } else { readings.at(row).re };
        let cells: Vec<Point> = sorted
            .iter()
            .map(|&row| Point { outer: bias[row], inner: frequency[row], y: size(row) })
            .collect();
        let axes = Panel {
            x: Axis::of_column(&self.x, unit),
            y: Axis::of_column(&self.frequency, Unit::Hertz),
            ..Panel::default()
        };
        findings
            .panels
            .push(Panel { map: colour_map(&cells, Axis::new("Magnitude", readings.unit)), ..axes.clone() });

        let cuts: Vec<&[usize]> = sorted.chunk_by(|&a, &b| bias[a] == bias[b]).collect();
        enough(&self.x, cuts.len(), FEWEST)?;
        let find = |cut: &&[usize]| {
            let rows = Rows { data: cut.to_vec(), ..Rows::default() };
            resonance(table, &rows, &self.frequency).map(|center| (bias[cut[0]], center))
        };
        let attempts: Vec<_> = cuts.par_iter().map(find).collect();
        let found: Vec<(f64, f64)> = attempts.iter().flatten().copied().collect();
        if let Some(Refusal(why)) = attempts.iter().find_map(|attempt| attempt.as_ref().err()) {
            let count = format!("the resonance is found at {} of {} biases", found.len(), cuts.len());
            require(found.len() >= FEWEST, || format!("{count}; elsewhere, {why}"))?;
            findings.notes.push(count);
        }

        let range = (bias[sorted[0]], bias[sorted[sorted.len() - 1]]);
        let arch = Arch::fit(&found, range).ok_or_else(|| Refusal(Arch::STILL.into()))?;
        let verdict = arch.judge(self.near.map_or(0.0, |near| near.0), unit, findings);
        findings.panels.push(arch.panel(&found, &verdict, axes));
        verdict.map(drop)
    }
}

/// The pull on the resonator, in units of g²/fr, at `u`: the bias in sweeps from the sweep's middle.
///
/// The shape is a sweet spot, the periods in the sweep, the qubit's highest frequency over the
/// resonator's and, if it is fitted, the square of the junctions' asymmetry (Koch et al., Phys.
/// Rev. A 76, 042319). `coupling` is (g/fr)², which rounds 1/Δ off as two coupled levels do.
fn pull(shape: &[f64], coupling: f64, u: f64) -> f64 {
    let cos_squared = cosine(shape, u).powi(2);
    let squid = cos_squared + shape.get(3).map_or(0.0, |asymmetry| asymmetry * (1.0 - cos_squared));
    let detuning = 1.0 - shape[2] * squid.max(0.0).sqrt().sqrt();
    1.0 / (detuning / 2.0 + (detuning * detuning / 4.0 + coupling).sqrt())
}

fn cosine(shape: &[f64], u: f64) -> f64 {
    (PI * shape[1] * (u - shape[0])).cos()
}

/// A fit to resonances, as pairs of bias and frequency.
pub(super) struct Arch {
    range: (f64, f64),
    /// The resonances in the fit.
    kept: Vec<(f64, f64)>,
    /// How many were left out for lying far from the curve.
    strays: usize,
    coupling: f64,
    /// The shape, the pull's factor, and the bare frequency less `level`.
    solution: Solution,
    level: f64,
}

impl Arch {
    const STILL: &str = "the resonator does not follow the bias beyond its noise; check the bias line, \
                         lower the read-out's power, or sweep the bias further";

    pub fn fit(found: &[(f64, f64)], range: (f64, f64)) -> Option<Arch> {
        let mut arch = Arch {
            range,
            kept: found.to_vec(),
            strays: 0,
            coupling: 0.0,
            solution: Solution { parameters: Vec::new(), residuals: Vec::new() },
            level: mean(found.iter().map(|point| point.1)),
        };
        let polished = arch.starts().into_iter().filter_map(|start| arch.solve(&start));
        arch.solution = polished.min_by(|a, b| a.misfit().total_cmp(&b.misfit()))?;

        let swing = (arch.at(arch.sweet_spot(0.0)) - arch.at(arch.sweet_spot(0.5))).abs();
        let far = (6.0 * robust_deviation(arch.solution.residuals.iter().copied())).max(0.1 * swing);
        let smooth = found.iter().filter(|point| cosine(arch.shape(), arch.u(point.0)).abs() > CUSP);
        let (kept, strays): (Vec<_>, Vec<_>) =
            smooth.partition(|point| (point.1 - arch.at(point.0)).abs() <= far);
        if kept.len() >= FEWEST * 3 / 4 {
            (arch.kept, arch.strays) = (kept, strays.len());
        }
        // The pull's factor is g²/fr, so each fit gives the next its rounding.
        for _ in 0..3 {
            arch.coupling = (arch.factors()[0] / arch.level).clamp(0.0, STRONGEST_COUPLING.powi(2));
            arch.solution = arch.solve(arch.shape())?;
        }
        let asymmetric = arch.solve(&[arch.shape(), &[0.05]].concat()).filter(|richer| {
            let (background, model) = (&arch.solution.residuals, &richer.residuals);
            Contest { background, model, parameters: 6, extra: 1, trials: 0.05 }.beats_white_noise()
        });
        arch.solution = asymmetric.unwrap_or(arch.solution);
        Some(arch)
    }

    /// The best few of all periods and phases, among those that peak at the sweet spot.
    fn starts(&self) -> Vec<Vec<f64>> {
        let (y, most) = (self.y(), MOST_PERIODS.min(self.kept.len() as f64 / 2.0));
        let best_phase = |periods: f64| {
            let shapes = (-8..8).map(|phase| vec![f64::from(phase) / 16.0 / periods, periods, USUAL_RATIO]);
            let scored = shapes.filter_map(|shape| {
                let fit = Solution::linear(&y, 2, |out| self.basis(&shape, out))?;
                (fit.parameters[0] > 0.0).then(|| (fit.misfit(), shape))
            });
            scored.min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let periods = (2..).map(|k| f64::from(k) / 8.0).take_while(|&periods| periods <= most);
        let mut ranked: Vec<_> = periods.filter_map(best_phase).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().take(4).map(|(_, shape)| shape).collect()
    }

    fn solve(&self, start: &[f64]) -> Option<Solution> {
        Solution::separable(start, &self.y(), 2, |shape, out| self.basis(shape, out))
    }

    fn basis(&self, shape: &[f64], out: &mut [f64]) {
        let (pulls, constant) = out.split_at_mut(self.kept.len());
        pulls
            .iter_mut()
            .zip(&self.kept)
            .for_each(|(out, point)| *out = pull(shape, self.coupling, self.u(point.0)));
        constant.fill(1.0);
    }

    fn y(&self) -> Vec<f64> {
        self.kept.iter().map(|point| point.1 - self.level).collect()
    }

    fn span(&self) -> f64 {
        self.range.1 - self.range.0
    }

    fn u(&self, bias: f64) -> f64 {
        (bias - self.range.0) / self.span() - 0.5
    }

    fn shape(&self) -> &[f64] {
        &self.solution.parameters[..self.solution.parameters.len() - 2]
    }

    fn factors(&self) -> &[f64] {
        &self.solution.parameters[self.shape().len()..]
    }

    /// The curve less `level`, for any parameters.
    fn curve(&self, parameters: &[f64], u: f64) -> f64 {
        let (shape, factors) = parameters.split_at(parameters.len() - 2);
        factors[0] * pull(shape, self.coupling, u) + factors[1]
    }

    fn at(&self, bias: f64) -> f64 {
        self.level + self.curve(&self.solution.parameters, self.u(bias))
    }

    /// The bias that lies this many periods above the fitted sweet spot.
    fn sweet_spot(&self, periods: f64) -> f64 {
        let shape = self.shape();
        self.range.0 + self.span() * (0.5 + shape[0] + periods / shape[1].abs())
    }

    /// Gives the results, and returns the sweet spot.
    pub fn judge(&self, near: f64, unit: Unit, findings: &mut Findings) -> Result<f64, Refusal> {
        let (y, span, count) = (self.y(), self.span(), self.kept.len());
        require(stands_out(&y, &self.solution, 8.0 * count as f64), || Self::STILL.into())?;
        let period = span / self.shape()[1].abs();
        let step = self.kept.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(span, f64::min);
        require(period >= FEWEST_A_PERIOD * step, || {
            format!(
                "the resonator repeats every {}, too fast for the steps; sweep less bias",
                roughly(period, unit)
            )
        })?;
        let peaks = self.at(self.sweet_spot(0.0)) > self.at(self.sweet_spot(0.25));
        require(peaks && describes(&y, &self.solution) && 5 * self.strays <= count, || {
            "the resonator moves, but in no arch; the qubit may cross it, so sweep the bias over one peak only".into()
        })?;

        let turn = |bias: f64| (bias - self.sweet_spot(0.0)) / period;
        let turns = turn(near).round().max(turn(self.range.0).ceil()).min(turn(self.range.1).floor());
        let sweet_spot = self.sweet_spot(turns);
        let seen = |side: f64| {
            self.kept.iter().any(|point| (0.0..0.25).contains(&(side * (point.0 - sweet_spot) / period)))
        };
        require(seen(1.0) && seen(-1.0), || {
            let place = roughly(self.sweet_spot(turn(near).round()), unit);
            format!(
                "the top of the arch, near {place}, is not seen from both sides; widen the sweep of bias or frequency"
            )
        })?;
        let covariance = self.solution.separable_covariance(2, |shape, out| self.basis(shape, out));
        let error = span * covariance.estimate(|p| p[0] + turns / p[1].abs()).1;
        require(error < 0.005 * period.min(4.0 * span), || {
            format!(
                "an arch shows near {}, but its top is too uncertain; raise averages",
                roughly(sweet_spot, unit)
            )
        })?;

        findings.give("sweet_spot", sweet_spot, error, unit);
        let error = covariance.estimate(|p| span / p[1].abs()).1;
        // The top alone has one curvature, which a longer period and a nearer qubit give as well.
        if error < 0.03 * period && self.kept[count - 1].0 - self.kept[0].0 > 0.75 * period {
            findings.give("flux_period", period, error, unit);
        } else {
            findings.leave_out(
                "flux_period",
                "too little of a period is seen; widen the sweep of bias or frequency",
            );
        }
        let (top, error) = covariance.estimate(|p| self.curve(p, p[0]));
        findings.give("resonator_frequency", self.level + top, error, Unit::Hertz);
        Ok(sweet_spot)
    }

    fn panel(&self, found: &[(f64, f64)], verdict: &Result<f64, Refusal>, axes: Panel) -> Panel {
        let unused: Vec<_> = found.iter().copied().filter(|point| !self.kept.contains(point)).collect();
        let residuals = self.kept.iter().zip(&self.solution.residuals).map(|(point, r)| (point.0, *r));
        let mut series = vec![
            Series::new("resonance", Style::Points, 0, self.kept.clone()),
            Series::new(
                "fit",
                curve_style(verdict),
                0,
                sampled(self.range.0, self.range.1, |bias| self.at(bias)),
            ),
        ];
        series.extend((!unused.is_empty()).then(|| Series::new("left out", Style::Excluded, 1, unused)));
        Panel {
            series,
            residuals: vec![Series::new("", Style::Points, 0, residuals.collect())],
            marks: verdict.iter().map(|&x| Mark::Vertical { x, label: "sweet spot".into() }).collect(),
            ..axes
        }
    }
}
