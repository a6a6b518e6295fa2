//! Starting values for frequencies, from the Fourier transform of points that need not be even.

use std::cell::RefCell;
use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::analysis::noise::quantile;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

/// The step that sets the Nyquist limit of distinct, ascending values: the usual one on an even
/// grid, and a short one where the sweep has a dense part.
pub(super) fn finest_step(x: &[f64]) -> f64 {
    let steps = || x.windows(2).map(|pair| pair[1] - pair[0]);
    let mean = steps().sum::<f64>() / steps().len() as f64;
    match quantile(steps(), 0.15) {
        // An even grid, rounded to an instrument's own.
        step if step > 0.75 * mean && step < mean => mean.min(quantile(steps(), 0.5)),
        step => step.max(mean / 16.0),
    }
}

/// Values gathered on an even grid from u = 0 to 1.
pub(super) struct Spectrum {
    cells: Vec<Complex64>,
    cell: f64,
    /// The Nyquist limit, in radians for each unit of u.
    limit: f64,
}

impl Spectrum {
    /// `step` is the [`finest_step`] of `u`.
    pub fn new(u: &[f64], values: impl Iterator<Item = Complex64>, step: f64) -> Self {
        let even = u.iter().all(|u| (u / step - (u / step).round()).abs() < 0.1);
        let cell = if even { step } else { step / 4.0 };
        let mut cells = vec![Complex64::ZERO; (1.0 / cell).round() as usize + 1];
        let last = cells.len() - 1;
        for (u, value) in u.iter().zip(values) {
            cells[((u / cell).round() as usize).min(last)] += value;
        }
        Self { cells, cell, limit: TAU / 2.0 / step }
    }

    /// The angular frequencies of the `count` highest peaks, the highest first, when the values
    /// are weighted by exp(−rate·u). Negative ones count only if `signed`.
    pub fn peaks(&self, rate: f64, signed: bool, count: usize) -> Vec<f64> {
        let used = self.cells.len().min((5.0 / (rate * self.cell)).max(4.0) as usize);
        let mut bins = vec![Complex64::ZERO; (3 * used).next_power_of_two()];
        let (mut weight, fade) = (1.0, (-rate * self.cell).exp());
        for (bin, cell) in bins.iter_mut().zip(&self.cells[..used]) {
            *bin = cell * weight;
            weight *= fade;
        }
        let size = bins.len();
        PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size)).process(&mut bins);

        let power = |k: usize| bins[k % size].norm_sqr();
        let mut peaks: Vec<(f64, f64)> = Vec::new();
        for k in 0..if signed { size } else { size / 2 + 1 } {
            let (before, here, after) = (power(k + size - 1), power(k), power(k + 1));
            if here > before && here >= after {
                let vertex = k as f64 + 0.5 * (after - before) / (2.0 * here - before - after);
                let turns = if 2 * k > size { vertex - size as f64 } else { vertex };
                peaks.push((here, TAU * turns / (size as f64 * self.cell)));
            }
        }
        peaks.retain(|peak| peak.1.abs() <= self.limit * 1.001);
        peaks.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        peaks.iter().take(count).map(|peak| peak.1).collect()
    }
}
