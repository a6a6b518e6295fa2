//! The line of a pulse that turns the qubit by more than π: a row of fringes, perhaps with a dip in the middle.
//!
//! By Rabi's formula the population is Ω²/(Ω² + Δ²)·(1 − cos(θ·√(1 + Δ²/Ω²)))/2, for a turn by θ on
//! resonance. The fringes get a factor and a phase of their own, since dephasing lowers them and a
//! pulse's soft edges shift them.

use std::f64::consts::PI;

use super::lorentzians::Plain;
use super::{MOST_STRUCTURE, Trace, lorentzian};
use crate::analysis::fit::features::{less_best_point, means};
use crate::analysis::fit::misfit::Misfit;
use crate::analysis::fit::model::{Fitted, Parameter, Reading};
use crate::analysis::noise::structure;
use crate::analysis::significance::{Contest, local_improvement};
use crate::analysis::solver::Solution;
use crate::figure::Mark;

/// Fewer points than this above the noise cannot show fringes.
pub(super) const FEWEST_POINTS: usize = 5;
/// A longer record is averaged in groups.
const MOST_POINTS: usize = 1000;
/// The envelope, the fringes in two phases, and a constant.
const TERMS: usize = 4;
/// So many of the starting values are fitted to the end.
const POLISHED: usize = 6;
/// A Lorentzian whose residuals have less structure than this share of its height needs no fringes.
const SLIGHT_STRUCTURE: f64 = 0.05;
/// The fringes are at least this share of the envelope, and at most its inverse; in theory they are equal.
const LEAST_CONTRAST: f64 = 0.4;
/// By how much fringes must lower χ² to win over Lorentzians.
const HANDICAP: f64 = 16.0;

/// The terms at u, for a shape of centre, log Ω and θ.
fn terms(shape: &[f64]) -> impl Fn(f64) -> [f64; TERMS] + use<> {
    let (center, rate, turn) = (shape[0], shape[1].exp(), shape[2]);
    move |u| {
        let envelope = lorentzian((u - center) / rate).re;
        let (sin, cos) = (turn / envelope.sqrt()).sin_cos();
        [envelope, envelope * cos, envelope * sin, 1.0]
    }
}

/// The line as fringes, if that is a good fit and plainly better than Lorentzians.
pub(super) fn fit(trace: &Trace, plain: Option<&Plain>) -> Option<Fitted> {
    let outstanding = trace.outstanding();
    let is_settled =
        |plain: &Plain| plain.qubit.is_some() && plain.lines.len() == 1 && plain.structure < SLIGHT_STRUCTURE;
    if outstanding.len() < FEWEST_POINTS || plain.is_some_and(is_settled) {
        return None;
    }
    let group = trace.u.len().div_ceil(MOST_POINTS);
    let (u, y) = (means(trace.u, group), means(&trace.y, group));
    let basis = |shape: &[f64], out: &mut [f64]| {
        for (k, values) in u.iter().copied().map(terms(shape)).enumerate() {
            (0..TERMS).for_each(|term| out[term * u.len() + k] = values[term]);
        }
    };
    let solution = Solution::separable_from_best(&starts(trace, &outstanding), POLISHED, &y, TERMS, basis)?;
    let &[center, log_rate, _, envelope, even, odd, offset] = &solution.parameters[..] else { return None };

    let model = &solution.residuals;
    let mean = y.iter().sum::<f64>() / y.len() as f64;
    let flat: Vec<f64> = y.iter().map(|y| y - mean).collect();
    let background = &less_best_point(&flat, model, y.len());
    let contest = Contest { background, model, parameters: 7, extra: 6, trials: y.len() as f64 };
    let rate = log_rate.exp();
    let near = |at: f64| u.partition_point(|&u| u < at);
    let is_good = (LEAST_CONTRAST..1.0 / LEAST_CONTRAST).contains(&(even.hypot(odd) / envelope.abs()))
        && (rate..=1.0 - rate).contains(&center)
        && structure(&model[near(center - 4.0 * rate)..near(center + 4.0 * rate)])
            < MOST_STRUCTURE * envelope.abs()
        && contest.is_won();
    if !is_good {
        return None;
    }

    let covariance = solution.separable_covariance(TERMS, basis);
    let x: Vec<f64> = u.iter().map(|&u| trace.x(u)).collect();
    let misfit = Misfit::find(&covariance, &x, &[]);
    let center = (trace.x(center), trace.record.span() * misfit.estimate(|p| p[0]).1);
    let no_lorentzian = || Err("the line is no Lorentzian; lower the power".to_owned());
    let mut notes = vec![
        "the line has the fringes of a strong pulse, and their centre is given; lower the power for a single peak"
            .to_owned(),
    ];
    notes.extend(misfit.note(trace.context, |p| p[0]));
    let reading = Reading {
        values: vec![
            (Parameter::Center, Ok(center)),
            (Parameter::Width, no_lorentzian()),
            (Parameter::Amplitude, no_lorentzian()),
        ],
        notes,
        marks: vec![Mark::Vertical { x: center.0, label: "line".into() }],
        form: Some("Rabi's formula".into()),
    };
    let terms = terms(&solution.parameters);
    let curve = move |u| {
        let [first, second, third, _] = terms(u);
        envelope * first + even * second + odd * third + offset
    };
    let fitted = trace.fitted(curve, Ok(reading));
    // Populations are noisiest on the line, where fringes can follow the noise.
    let residuals =
        |fit: &Fitted| Vec::from_iter(trace.record.points.iter().map(|point| fit.residual(point).re));
    let gain = |plain: &Plain| local_improvement(&residuals(&plain.fitted), &residuals(&fitted), 7);
    let is_better = plain.is_none_or(|plain| gain(plain) > HANDICAP);
    (is_better && center.1 < rate * trace.record.span()).then_some(fitted)
}

/// Fringes are symmetric, so they lie about the centroid of the points that stand out. Ω is of the
/// order of those points' spread, and θ anything up to 8π.
fn starts(trace: &Trace, outstanding: &[usize]) -> Vec<Vec<f64>> {
    let excess = trace.excess();
    let total: f64 = outstanding.iter().map(|&k| excess[k].powi(2)).sum();
    let mean_of = |value: &dyn Fn(f64) -> f64| {
        outstanding.iter().map(|&k| excess[k].powi(2) * value(trace.u[k])).sum::<f64>() / total
    };
    let center = mean_of(&|u| u);
    let spread = mean_of(&|u| (u - center).abs());
    let turns = || (3..=24).map(|thirds| f64::from(thirds) * PI / 3.0);
    let rates = [0.5, 0.7, 0.9, 1.15, 1.5, 2.0, 2.7].map(|factor| (factor * spread).ln());
    rates.into_iter().flat_map(|rate| turns().map(move |turn| vec![center, rate, turn])).collect()
}
