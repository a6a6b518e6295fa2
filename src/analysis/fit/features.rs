//! Where in a spectrum something stands out of a smooth background, at any width, in linear time.

use num_complex::Complex64;

use super::record::Point;
use crate::analysis::noise::{median, robust_deviation};
use crate::analysis::solver::Solution;

/// A filter reaches this many half widths to either side.
const REACH: usize = 6;

/// A place worth a fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Feature {
    pub center: f64,
    /// The full width, to within a factor of two.
    pub width: f64,
    pub height: Complex64,
    /// The χ² that it accounts for.
    pub strength: f64,
}

/// The strongest few features of each width, the strongest first. A shape is a function of the
/// distance from the centre in half widths.
///
/// Each shape is a matched filter, blind to a straight background, that runs over the values and
/// then over the means of 2, 4, 8, ... of them.
pub(super) fn scan(x: &[f64], z: &[Complex64], shapes: &[fn(f64) -> Complex64]) -> Vec<Feature> {
    let bends = || z.windows(3).map(|z| z[0] - 2.0 * z[1] + z[2]);
    let noise = robust_deviation(bends().map(|z| z.re)).max(robust_deviation(bends().map(|z| z.im)));
    let mean_square = bends().map(|z| z.norm_sqr()).sum::<f64>() / z.len() as f64;
    let mut variance = (noise * noise).max(1e-6 * mean_square).max(f64::MIN_POSITIVE) / 6.0;
    // Far laxer than the verdict; this only saves fitting what is plainly noise.
    let weakest = 2.0 * (z.len() as f64).ln() + 6.0;

    let (mut x, mut z, mut features) = (x.to_vec(), z.to_vec(), Vec::new());
    while z.len() >= 5 {
        for &shape in shapes {
            let heights = filter(&z, shape);
            let strength = |k: usize| heights[k].0.norm_sqr() * heights[k].1 / variance;
            let around = |k: usize, reach: usize| k.saturating_sub(reach)..=(k + reach).min(z.len() - 1);
            let mut peaks: Vec<usize> = (0..z.len())
                .filter(|&k| strength(k) > weakest && around(k, REACH).all(|j| strength(j) <= strength(k)))
                .collect();
            peaks.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
            for k in peaks.into_iter().take(3) {
                let (from, to) = around(k, 2).into_inner();
                let width = 2.0 * (x[to] - x[from]) / (to - from) as f64;
                features.push(Feature { center: x[k], width, height: heights[k].0, strength: strength(k) });
            }
        }
        (x, z, variance) = (means(&x, 2), means(&z, 2), variance / 2.0);
    }
    features.retain(|feature| feature.width > 0.0);
    features.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    features
}

/// At each position, the best factor of the shape, and the shape's own sum of squares.
fn filter(z: &[Complex64], shape: fn(f64) -> Complex64) -> Vec<(Complex64, f64)> {
    let taps = |before: usize, after: usize| {
        let middle = (before + after) as f64 / 2.0;
        let mut taps: Vec<Complex64> =
            (0..=before + after).map(|j| shape(j as f64 - before as f64)).collect();
        let mean = taps.iter().sum::<Complex64>() / taps.len() as f64;
        let moment: Complex64 = taps.iter().enumerate().map(|(j, tap)| tap * (j as f64 - middle)).sum();
        let slope = moment / (0..taps.len()).map(|j| (j as f64 - middle).powi(2)).sum::<f64>();
        taps.iter_mut()
            .enumerate()
            .for_each(|(j, tap)| *tap = (*tap - mean - slope * (j as f64 - middle)).conj());
        let norm: f64 = taps.iter().map(Complex64::norm_sqr).sum();
        (taps, norm)
    };
    let apply = |(taps, norm): &(Vec<Complex64>, f64), z: &[Complex64]| {
        (taps.iter().zip(z).map(|(tap, z)| tap * z).sum::<Complex64>() / norm, *norm)
    };
    let whole = taps(REACH, REACH);
    let at = |k: usize| match (k.min(REACH), (z.len() - 1 - k).min(REACH)) {
        (REACH, REACH) => apply(&whole, &z[k - REACH..]),
        (before, after) => apply(&taps(before, after), &z[k - before..]),
    };
    (0..z.len()).map(at).collect()
}

/// What a parabola in `u` leaves of the values.
pub(super) fn less_parabola(u: &[f64], z: &[Complex64]) -> Vec<Complex64> {
    let [re, im] = [|z: &Complex64| z.re, |z: &Complex64| z.im].map(|part| {
        let y: Vec<f64> = z.iter().map(part).collect();
        let powers = |out: &mut [f64]| {
            for (power, column) in (0..).zip(out.chunks_exact_mut(u.len())) {
                column.iter_mut().zip(u).for_each(|(value, u)| *value = u.powi(power));
            }
        };
        Solution::linear(&y, 3, powers).map_or(y, |parabola| parabola.residuals)
    });
    re.into_iter().zip(im).map(|(re, im)| Complex64::new(re, im)).collect()
}

/// The mean of each `count` values in turn.
pub(super) fn means<T>(values: &[T], count: usize) -> Vec<T>
where
    T: Copy + std::iter::Sum + std::ops::Div<f64, Output = T>,
{
    values.chunks_exact(count).map(|chunk| chunk.iter().copied().sum::<T>() / count as f64).collect()
}

/// Whether the phase jumps about far more than the magnitude, as with an unlocked oscillator.
pub(super) fn phase_is_noisy(points: &[Point]) -> bool {
    let triples = || points.windows(3).step_by(points.len().div_ceil(3000)).map(|p| (p[0].z, p[1].z, p[2].z));
    let radial = median(triples().map(|(a, b, c)| (a.norm() - 2.0 * b.norm() + c.norm()).abs()));
    let angular = median(triples().map(|(a, b, c)| (a * c * (b * b).conj()).arg().abs() * b.norm()));
    angular > 3.0 * radial
}

/// A background's residuals, with the point that favours the model most taken as a draw, so that
/// no single point can pass for a resonance. Complex residuals are `points` real parts, then the rest.
pub(super) fn less_best_point(background: &[f64], model: &[f64], points: usize) -> Vec<f64> {
    let parts = |k: usize| (k..model.len()).step_by(points);
    let gain = |k: usize| parts(k).map(|j| background[j].powi(2) - model[j].powi(2)).sum::<f64>();
    let mut evened = background.to_vec();
    if let Some(best) = (0..points).max_by(|&a, &b| gain(a).total_cmp(&gain(b))) {
        parts(best).for_each(|j| evened[j] = model[j]);
    }
    evened
}

/// The distance between the distinct values of ascending `x` that lie on either side of `at`.
pub(super) fn step_at(x: &[f64], at: f64) -> f64 {
    let above = x.partition_point(|&x| x <= at).clamp(1, x.len() - 1);
    x[above] - x[above - 1]
}
