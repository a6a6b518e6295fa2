//! Linear least squares with powers of x, and the Savitzky-Golay derivative.

use crate::analysis::noise::median;
use crate::analysis::solver::{Covariance, Solution};

/// Σ factor·x^power, fitted to points. Scale x to be of order one.
pub(super) struct Polynomial<'a> {
    powers: &'a [i32],
    x: Vec<f64>,
    pub solution: Solution,
}

fn basis(powers: &[i32], x: &[f64], out: &mut [f64]) {
    for (curve, &power) in out.chunks_exact_mut(x.len().max(1)).zip(powers) {
        curve.iter_mut().zip(x).for_each(|(value, x)| *value = x.powi(power));
    }
}

impl<'a> Polynomial<'a> {
    pub fn fit(powers: &'a [i32], points: impl IntoIterator<Item = (f64, f64)>) -> Option<Self> {
        let (x, y): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
        let solution = Solution::separable(&[], &y, powers.len(), |_, out| basis(powers, &x, out))?;
        Some(Self { powers, x, solution })
    }

    pub fn at(&self, x: f64) -> f64 {
        self.powers.iter().zip(&self.solution.parameters).map(|(&power, factor)| factor * x.powi(power)).sum()
    }

    pub fn covariance(&self) -> Covariance {
        self.solution.separable_covariance(self.powers.len(), |_, out| basis(self.powers, &self.x, out))
    }
}

/// The step between most of the ascending values.
pub(super) fn usual_step(x: &[f64]) -> f64 {
    median(x.windows(2).map(|pair| pair[1] - pair[0]))
}

/// dy/dx at each point, from a parabola through the `window` points around it, or through the first
/// or last `window` near the ends. On even steps this is SciPy's `savgol_filter(y, window, 2, deriv=1)`.
pub(super) fn savitzky_golay(x: &[f64], y: &[f64], window: usize) -> Vec<f64> {
    let window = window.min(x.len());
    let slope = |centre: usize| {
        let first = centre.saturating_sub(window / 2).min(x.len() - window);
        let width = x[first + window - 1] - x[first];
        let points = (first..first + window).map(|k| ((x[k] - x[centre]) / width, y[k] - y[centre]));
        Polynomial::fit(&[0, 1, 2], points).map_or(f64::NAN, |fit| fit.solution.parameters[1] / width)
    };
    (0..x.len()).map(slope).collect()
}
