//! Starting values for frequencies, from the Fourier transform of points that need not be even.

use std::cell::RefCell;
use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::analysis::noise::quantile;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

/// The most cells of a transform, unless the points are more. It bounds the memory that a fit takes.
const MOST_CELLS: usize = 1 << 20;
/// Cells for each step of an uneven grid, which keeps the phase right to π/8 at the Nyquist limit.
pub(super) const CELLS_A_STEP: f64 = 4.0;
/// A longer transform is padded less, and its plan is not kept.
const LONG: usize = 1 << 16;

/// The step that sets the Nyquist limit of distinct, ascending values: the usual one on an even or
/// a staggered grid, and a short one where the sweep has a dense part.
pub(super) fn finest_step(x: &[f64]) -> f64 {
    /// The share of the steps that make a dense part, and how much denser than the mean it may count as.
    const DENSE_SHARE: f64 = 0.15;
    const DENSEST: f64 = 16.0;
    /// Rounding to an instrument's own grid leaves a step above this fraction of the mean.
    const ROUNDED: f64 = 0.75;
    let steps = || x.windows(2).map(|pair| pair[1] - pair[0]);
    let mean = steps().sum::<f64>() / steps().len() as f64;
    let is_near_its_place = |(k, value): (usize, &f64)| ((value - x[0]) / mean - k as f64).abs() < 0.5;
    if x.iter().enumerate().all(is_near_its_place) {
        return mean;
    }
    match quantile(steps(), DENSE_SHARE) {
        step if step > ROUNDED * mean && step < mean => mean.min(quantile(steps(), 0.5)),
        step => step.max(mean / DENSEST),
    }
}

/// Whether all of `u` lie on multiples of the step, or as near as rounding leaves them.
pub(super) fn is_even(u: &[f64], step: f64) -> bool {
    const ROUNDING: f64 = 0.1;
    u.iter().all(|u| (u / step - (u / step).round()).abs() < ROUNDING)
}

/// Values gathered on an even grid from u = 0 to 1.
pub(super) struct Spectrum {
    cells: Vec<Complex64>,
    cell: f64,
    /// The Nyquist limit, in radians for each unit of u.
    limit: f64,
}

impl Spectrum {
    /// `step` sets the highest frequency; it is the [`finest_step`] of `u`, or less to look beyond that.
    pub fn new(u: &[f64], values: impl Iterator<Item = Complex64>, step: f64) -> Self {
        let wanted = if is_even(u, step) { step } else { step / CELLS_A_STEP };
        let cell = wanted.max(1.0 / MOST_CELLS.max(u.len()) as f64);
        let mut cells = vec![Complex64::ZERO; (1.0 / cell).round() as usize + 1];
        let last = cells.len() - 1;
        for (u, value) in u.iter().zip(values) {
            cells[((u / cell).round() as usize).min(last)] += value;
        }
        Self { cells, cell, limit: TAU / 2.0 / step }
    }

    /// The transform of the values, weighted by exp(−rate·u).
    fn transform(&self, rate: f64) -> Vec<Complex64> {
        /// After this many decay times the weights are too small to matter.
        const DECAY_TIMES: f64 = 5.0;
        let used = self.cells.len().min((DECAY_TIMES / (rate * self.cell)).max(4.0) as usize);
        // Padding puts several bins on each peak.
        let size = if used > LONG {
            (used + used / 4).next_multiple_of(LONG)
        } else {
            (3 * used).next_power_of_two()
        };
        let mut bins = vec![Complex64::ZERO; size];
        let (mut weight, fade) = (1.0, (-rate * self.cell).exp());
        for (bin, cell) in bins.iter_mut().zip(&self.cells[..used]) {
            *bin = cell * weight;
            weight *= fade;
        }
        let transform = match used > LONG {
            true => FftPlanner::new().plan_fft_forward(size),
            false => PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size)),
        };
        transform.process(&mut bins);
        bins
    }

    /// The angular frequency of the first peak beyond `from` that reaches this height.
    pub fn first_above(&self, height: f64, from: f64) -> Option<f64> {
        let bins = self.transform(0.0);
        let width = TAU / (bins.len() as f64 * self.cell);
        let is_top = |&k: &usize| bins[k].norm_sqr() >= bins[k + 1].norm_sqr().max(height * height);
        ((from / width) as usize..bins.len() / 2).find(is_top).map(|k| k as f64 * width)
    }

    /// The angular frequencies of the `count` highest peaks, the highest first, when the values
    /// are weighted by exp(−rate·u). Negative ones count only if `signed`.
    pub fn peaks(&self, rate: f64, signed: bool, count: usize) -> Vec<f64> {
        let bins = self.transform(rate);
        let size = bins.len();
        let power = |k: usize| bins[if k < size { k } else { k - size }].norm_sqr();
        let mut peaks: Vec<(f64, f64)> = Vec::new();
        for k in 0..if signed { size } else { size / 2 + 1 } {
            let (before, here, after) = (power(k + size - 1), power(k), power(k + 1));
            let is_high = peaks.len() < count || peaks.last().is_some_and(|lowest| here > lowest.0);
            if is_high && here > before && here >= after {
                let vertex = k as f64 + 0.5 * (after - before) / (2.0 * here - before - after);
                let turns = if 2 * k > size { vertex - size as f64 } else { vertex };
                let frequency = TAU * turns / (size as f64 * self.cell);
                if frequency.abs() <= self.limit * 1.001 {
                    peaks.insert(peaks.partition_point(|peak| peak.0 >= here), (here, frequency));
                    peaks.truncate(count);
                }
            }
        }
        peaks.iter().map(|peak| peak.1).collect()
    }
}
