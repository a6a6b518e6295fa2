//! A gate's frequency against its amplitude, fitted with the qubit's response to that very pulse.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use super::points::{self, Point, colour_map, distinct, sampled};
use super::{check_counts, curve_style, describes, each_pass, enough, mean, require, roughly, stands_out};
use crate::analysis::signal::Rows;
use crate::analysis::solver::Solution;
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::figure::{Axis, Mark, Panel, Series, Style};
use crate::table::Table;
use crate::units::{Seconds, Unit};

const FEWEST: usize = 7;
/// The pulse is taken as constant within each of these.
const SLICES: usize = 24;

/// Each slice's share of the area of a gate: a Gaussian cut at ±2σ and lowered to zero.
static ENVELOPE: LazyLock<[f64; SLICES]> = LazyLock::new(|| {
    let time = |slice: usize| 4.0 * (slice as f64 + 0.5) / SLICES as f64 - 2.0;
    let heights: [f64; SLICES] = std::array::from_fn(|k| (-time(k).powi(2) / 2.0).exp() - (-2f64).exp());
    heights.map(|height| height / heights.iter().sum::<f64>())
});

/// Fits the response to a Gaussian gate of any frequency and amplitude. Gives `qubit_frequency`
/// and `pi_amplitude`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Chevron {
    /// The sweep variable that holds the drive's frequency.
    frequency: String,
    /// The sweep variable that holds the gate's amplitude.
    amplitude: String,
    /// The width of the gate's Gaussian, as a starting value; 8 ns by default.
    sigma: Option<Seconds>,
}

/// The excited population after a pulse that would turn the qubit by `angle`, while the detuning
/// alone would turn it by `precession` in each slice. `stark` is 1/(2·anharmonicity), with the
/// anharmonicity in radians a slice: the third level shifts the qubit while it is driven.
fn population(angle: f64, precession: f64, stark: f64) -> f64 {
    let (mut ground, mut excited) = (Complex64::ONE, Complex64::ZERO);
    for share in ENVELOPE.iter() {
        let drive = angle * share;
        let z = precession + stark * drive * drive * (1.0 + 2.0 * stark * precession);
        let x = drive * (1.0 - (stark * drive).powi(2));
        let turn = (x * x + z * z).sqrt().max(1e-12);
        let (sin, cos) = (turn / 2.0).sin_cos();
        let (keep, flip) = (Complex64::new(cos, -sin * z / turn), Complex64::new(0.0, -sin * x / turn));
        (ground, excited) = (keep * ground + flip * excited, keep.conj() * excited + flip * ground);
    }
    excited.norm_sqr()
}

/// The scales that make the shape of order one. It is the qubit's frequency from `middle` in
/// units of 1/(2πσ), the half turns at the amplitude `reach`, `stark`, and the true σ over `sigma`.
struct Scales {
    middle: f64,
    sigma: f64,
    reach: f64,
}

impl Scales {
    fn detuning(&self, frequency: f64) -> f64 {
        TAU * self.sigma * (frequency - self.middle)
    }

    fn response(&self, shape: &[f64], frequency: f64, amplitude: f64) -> f64 {
        let precession = (self.detuning(frequency) - shape[0]) * shape[3] * 4.0 / SLICES as f64;
        population(PI * shape[1] * amplitude / self.reach, precession, shape[2])
    }
}

impl Method for Chevron {
    fn outputs(&self, unit_of: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        vec![("qubit_frequency".into(), Unit::Hertz), ("pi_amplitude".into(), unit_of(&self.amplitude))]
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.frequency, &self.amplitude]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        check_counts(values, &[(&self.frequency, FEWEST), (&self.amplitude, FEWEST)])
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        each_pass(self, table, findings, |rows, findings| self.analyze(table, rows, findings))
    }
}

impl Chevron {
    fn analyze(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let (mut points, signal) = points::read(table, rows, &self.frequency, &self.amplitude)?;
        let (frequencies, unit) = (distinct(points.iter().map(|p| p.outer)), table.unit(&self.amplitude));
        let amplitudes = distinct(points.iter().map(|p| p.inner));
        // The projection has no sign of its own: let the undriven qubit lie lowest.
        let weakest = amplitudes.iter().fold(f64::INFINITY, |least, amplitude| least.min(amplitude.abs()));
        if mean(points.iter().filter(|p| p.inner.abs() == weakest).map(|p| p.y))
            > mean(points.iter().map(|p| p.y))
        {
            points.iter_mut().for_each(|point| point.y = -point.y);
        }
        let (across, upwards) =
            (Axis::of_column(&self.frequency, Unit::Hertz), Axis::of_column(&self.amplitude, unit));
        let map = colour_map(&points, signal.clone());
        findings.panels.push(Panel { x: across.clone(), y: upwards.clone(), map, ..Panel::default() });
        enough(&self.frequency, frequencies.len(), FEWEST)?;
        enough(&self.amplitude, amplitudes.len(), FEWEST)?;

        let (low, high) = (frequencies[0], frequencies[frequencies.len() - 1]);
        let (least, most) = (amplitudes[0], amplitudes[amplitudes.len() - 1]);
        let sigma = self.sigma.map_or(8e-9, |sigma| sigma.0);
        let scales = Scales { middle: (low + high) / 2.0, sigma, reach: most.max(-least) };
        let most_flips = scales.reach / (most - least) * (amplitudes.len() - 1) as f64 / 2.0;
        let y: Vec<f64> = points.iter().map(|point| point.y).collect();
        let basis = |shape: &[f64], out: &mut [f64]| {
            let (response, constant) = out.split_at_mut(points.len());
            response
                .iter_mut()
                .zip(&points)
                .for_each(|(out, p)| *out = scales.response(shape, p.outer, p.inner));
            constant.fill(1.0);
        };
        let nothing = || {
            let (low, high) = (roughly(low, Unit::Hertz), roughly(high, Unit::Hertz));
            format!(
                "the drive moves no qubit between {low} and {high}; check the drive, move or widen the sweep, or raise averages"
            )
        };
        let center = scales.detuning(liveliest(&points));
        let flips = (2..80).map(|k| f64::from(k) / 4.0).take_while(|&flips| flips <= most_flips.max(1.0));
        let starts: Vec<Vec<f64>> = flips.map(|flips| vec![center, flips, 0.0, 1.0]).collect();
        let fit =
            Solution::separable_from_best(&starts, 2, &y, 2, basis).ok_or_else(|| Refusal(nothing()))?;

        let covariance = fit.separable_covariance(2, basis);
        let (offset, error) = covariance.estimate(|p| p[0] / (TAU * sigma));
        let (frequency, pi) = (scales.middle + offset, covariance.estimate(|p| scales.reach / p[1].abs()));
        let judge = || {
            require(stands_out(&y, &fit, y.len() as f64), nothing)?;
            require((low..=high).contains(&frequency), || {
                format!(
                    "the qubit lies beyond the sweep, near {}; move the sweep there",
                    roughly(frequency, Unit::Hertz)
                )
            })?;
            require(describes(&y, &fit) && fit.parameters[1].abs() < most_flips, || {
                "the signal is not one qubit's response to the gate; sweep to a lower amplitude, or take more points".into()
            })?;
            require(pi.0 <= 1.05 * scales.reach, || {
                format!(
                    "pi lies beyond the sweep, which ends at {}; sweep further",
                    roughly(scales.reach, unit)
                )
            })?;
            require(TAU * sigma * error < 0.1 && pi.1 < 0.05 * pi.0, || {
                "a qubit shows, but its frequency or pi amplitude is too uncertain; raise averages, or widen the sweep".into()
            })
        };
        let verdict = judge();

        // Two cuts through the first flip.
        let p = &fit.parameters;
        let curve = |frequency: f64, amplitude: f64| p[4] * scales.response(p, frequency, amplitude) + p[5];
        let (on_resonance, at_pi) = (nearest(&frequencies, frequency), nearest(&amplitudes, pi.0));
        let cut = |x: Axis, title: String, place: &dyn Fn(&Point) -> Option<f64>, fitted| {
            let along = |values: &[f64]| {
                points.iter().zip(values).filter_map(|(p, y)| Some((place(p)?, *y))).collect()
            };
            let data = Series::new("", Style::Points, 0, along(&y));
            Panel {
                title,
                x,
                y: signal.clone(),
                series: vec![data, Series::new("", curve_style(&verdict), 0, fitted)],
                residuals: vec![Series::new("", Style::Points, 0, along(&fit.residuals))],
                ..Panel::default()
            }
        };
        let mut cuts = [
            cut(
                across,
                format!("at {}", roughly(at_pi, unit)),
                &|p| (p.inner == at_pi).then_some(p.outer),
                sampled(low, high, |f| curve(f, at_pi)),
            ),
            cut(
                upwards,
                format!("at {}", roughly(on_resonance, Unit::Hertz)),
                &|p| (p.outer == on_resonance).then_some(p.inner),
                sampled(least, most, |a| curve(on_resonance, a)),
            ),
        ];
        if verdict.is_ok() {
            cuts[0].marks.push(Mark::Vertical { x: frequency, label: "qubit".into() });
            cuts[1].marks.push(Mark::Vertical { x: pi.0, label: "π".into() });
        }
        findings.panels.extend(cuts);
        verdict?;
        findings.give("qubit_frequency", frequency, error, Unit::Hertz);
        findings.give("pi_amplitude", pi.0, pi.1, unit);
        Ok(())
    }
}

/// The middle of the frequencies at which the signal is highest.
fn liveliest(points: &[Point]) -> f64 {
    let cuts = points.chunk_by(|a, b| a.outer == b.outer);
    let heights: Vec<(f64, f64)> = cuts.map(|cut| (cut[0].outer, mean(cut.iter().map(|p| p.y)))).collect();
    let (least, most) = heights.iter().fold((f64::MAX, f64::MIN), |(a, b), cut| (a.min(cut.1), b.max(cut.1)));
    mean(heights.iter().filter(|cut| cut.1 >= least + 0.7 * (most - least)).map(|cut| cut.0))
}

fn nearest(values: &[f64], to: f64) -> f64 {
    values.iter().copied().min_by(|a, b| (a - to).abs().total_cmp(&(b - to).abs())).unwrap_or(to)
}
