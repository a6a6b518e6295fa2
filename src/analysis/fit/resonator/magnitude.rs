//! A resonance in magnitude alone: polynomial·|cos(mix) + sin(mix)·exp(i·skew)·pole|.
//!
//! The angle `mix` runs from a dip (below zero) through no resonance to a bare peak (π/2).

use num_complex::Complex64;

use super::{Resonance, Window, pole, simplest};
use crate::analysis::solver::Solution;

const HIGHEST_DEGREE: usize = 2;

/// The response for a shape of centre, log width, mix and skew.
fn response(shape: &[f64]) -> impl Fn(f64) -> f64 + use<> {
    let (center, scale) = (shape[0], 2.0 / shape[1].exp());
    let (direct, resonant) = (shape[2].cos(), Complex64::from_polar(shape[2].sin(), shape[3]));
    move |t| (direct + resonant * pole(scale * (t - center))).norm_sqr().sqrt()
}

pub(super) fn fit(window: &Window) -> Option<Resonance> {
    let (t, reach) = (&window.t, window.reach);
    let y: Vec<f64> = window.z.iter().map(|z| z.re).collect();
    let times_powers = |out: &mut [f64], response: &dyn Fn(f64) -> f64| {
        out.iter_mut().zip(t).for_each(|(value, &t)| *value = response(t));
        for k in t.len()..out.len() {
            out[k] = out[k - t.len()] * t[k % t.len()] / reach;
        }
    };
    let basis = |shape: &[f64], out: &mut [f64]| times_powers(out, &response(shape));

    let mixes = [-0.75, -0.5, -0.2, -0.05, 0.1, 0.5, 1.0, 1.4];
    let starts: Vec<Vec<f64>> =
        mixes.iter().flat_map(|&mix| [-0.8, 0.05, 0.8].map(|skew| vec![0.0, 0.0, mix, skew])).collect();
    let sloping = Solution::separable_from_best(&starts, 2, &y, 2, basis)?;
    let fits = (1..=HIGHEST_DEGREE + 1)
        .filter_map(|terms| Some((terms, Solution::separable(&sloping.parameters[..4], &y, terms, basis)?)));
    let (terms, solution) = simplest(fits)?;

    let (shape, factors) = (response(&solution.parameters), solution.parameters[4..].to_vec());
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
        coupling: Box::new(|p| 1.0 - (1.0 + p[2].tan() * p[3].cos()).abs()),
        curve: Box::new(move |t| (level(t) * shape(t)).into()),
        turn: 0.0,
        solution,
    })
}
