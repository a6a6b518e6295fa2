//! A resonance in magnitude alone: polynomial·|cos(mix) + sin(mix)·exp(i·skew)·pole|.
//!
//! The angle `mix` runs from a dip (below zero) through no resonance to a bare peak (π/2).

use num_complex::Complex64;

use super::response::Response;
use super::{Resonance, Window, simplest};
use crate::analysis::solver::Solution;

const HIGHEST_DEGREE: usize = 2;

/// The magnitude for a shape of the response's own parameters, mix and skew.
fn magnitude(response: Response, shape: &[f64]) -> impl Fn(f64) -> f64 + use<> {
    let (field, own) = (response.field(shape), response.parameters());
    let (direct, resonant) = (shape[own].cos(), Complex64::from_polar(shape[own].sin(), shape[own + 1]));
    move |t| (direct + resonant * field(t)).norm_sqr().sqrt()
}

/// A linear resonance.
pub(super) fn fit(window: &Window) -> Option<Resonance> {
    let mixes = [-0.75, -0.5, -0.2, -0.05, 0.1, 0.5, 1.0, 1.4];
    let starts: Vec<Vec<f64>> =
        mixes.iter().flat_map(|&mix| [-0.8, 0.05, 0.8].map(|skew| vec![0.0, 0.0, mix, skew])).collect();
    fit_from(window, Response::Linear, &starts)
}

/// Another response, from the best of these starts, with the depth of an earlier fit.
pub(super) fn refit(
    window: &Window,
    earlier: &Resonance,
    response: Response,
    starts: &[Vec<f64>],
) -> Option<Resonance> {
    let [mix, skew] = [0, 1].map(|k| earlier.solution.parameters[earlier.response.parameters() + k]);
    // The earlier fit may have mimicked the other response by a skew.
    let starts = starts.iter().flat_map(|start| [skew, 0.0].map(|skew| [start, &[mix, skew][..]].concat()));
    fit_from(window, response, &starts.collect::<Vec<_>>())
}

fn fit_from(window: &Window, response: Response, starts: &[Vec<f64>]) -> Option<Resonance> {
    let (t, reach, own) = (&window.t, window.reach, response.parameters());
    let y: Vec<f64> = window.z.iter().map(|z| z.re).collect();
    let times_powers = |out: &mut [f64], curve: &dyn Fn(f64) -> f64| {
        out.iter_mut().zip(t).for_each(|(value, &t)| *value = curve(t));
        for k in t.len()..out.len() {
            out[k] = out[k - t.len()] * t[k % t.len()] / reach;
        }
    };
    let basis = |shape: &[f64], out: &mut [f64]| times_powers(out, &magnitude(response, shape));

    let sloping = Solution::separable_from_best(starts, 2, &y, 2, basis)?;
    let fits = (1..=HIGHEST_DEGREE + 1).filter_map(|terms| {
        Some((terms, Solution::separable(&sloping.parameters[..own + 2], &y, terms, basis)?))
    });
    let (terms, solution) = simplest(fits)?;

    let (shape, factors) =
        (magnitude(response, &solution.parameters), solution.parameters[own + 2..].to_vec());
    let (center, width) = (solution.parameters[0], solution.parameters[1].exp());
    let level = move |t: f64| factors.iter().rev().fold(0.0, |sum, factor| sum * t / reach + factor);
    // The magnitude cannot tell two circles apart, so the height is that of the curve itself.
    let around = || (-12..=12).map(|k| shape(center + width / 2.0 * (f64::from(k) * 0.12).tan()));
    let height =
        level(center).abs() * (around().fold(0.0, f64::max) - around().fold(f64::INFINITY, f64::min));
    Some(Resonance {
        covariance: solution.separable_covariance(terms, basis),
        background: Solution::linear(&y, terms + 4, |out| times_powers(out, &|_| 1.0))?.residuals,
        height,
        // Of the two circles, a notch has the one that does not enclose the origin.
        depth: Box::new(move |p| 1.0 - (1.0 + p[own].tan() * p[own + 1].cos()).abs()),
        curve: Box::new(move |t| (level(t) * shape(t)).into()),
        turn: 0.0,
        sense: 1.0,
        response,
        solution,
    })
}
