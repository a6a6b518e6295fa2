//! What the scatter of a record is like: its size, and how it carries from point to point.

use nalgebra::DMatrix;

/// The value that a fraction of the others lie below; NaN if there are none.
pub(super) fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    if values.is_empty() {
        return f64::NAN;
    }
    let rank = ((values.len() - 1) as f64 * fraction).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

pub(super) fn sum_of_squares(values: &[f64]) -> f64 {
    dot(values, values)
}

/// In four running sums, which the compiler turns into vector instructions.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1], sums[2] + a[2] * b[2], sums[3] + a[3] * b[3]];
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// The median size of Gaussian noise, in standard deviations.
const MEDIAN_SIZE: f64 = 0.6745;

/// The standard deviation, from the median size of values that scatter about zero.
///
/// Differences of counts from few shots are mostly zero, and so is their median. The noise is then
/// in the others: their median size, times the root of their share.
pub(super) fn robust_deviation(values: impl IntoIterator<Item = f64>) -> f64 {
    /// Differences of equal counts are zero only to within rounding.
    const ROUNDING: f64 = 1e-12;
    let mut sizes: Vec<f64> = values.into_iter().map(f64::abs).collect();
    let (count, usual) = (sizes.len() as f64, median(sizes.iter().copied()));
    let zero = ROUNDING * sizes.iter().copied().fold(0.0, f64::max);
    if usual > zero || usual.is_nan() {
        return usual / MEDIAN_SIZE;
    }
    sizes.retain(|&size| size > zero);
    if sizes.is_empty() {
        return 0.0;
    }
    (sizes.len() as f64 / count).sqrt() * median(sizes)
}

/// The r.m.s. of the part of the residuals that neighbours share, beyond what chance would give.
pub(super) fn structure(residuals: &[f64]) -> f64 {
    /// White noise seldom shares more than this many standard errors.
    const CHANCE_DEVIATIONS: f64 = 3.0;
    let count = residuals.len();
    let covariance = |lag: usize| match residuals.get(lag..) {
        Some(later) => dot(later, &residuals[..later.len()]).abs() / count as f64,
        None => 0.0,
    };
    // The second lag sees an oscillation of four points a period, which the first misses.
    let shared = covariance(1).max(covariance(2));
    (shared - CHANCE_DEVIATIONS * (covariance(0) - shared) / (count as f64).sqrt()).max(0.0).sqrt()
}

/// White noise plus drift: points k apart have the correlation `share`·`memory`^k.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Drift {
    share: f64,
    memory: f64,
}

impl Drift {
    pub const NONE: Drift = Drift { share: 0.0, memory: 0.0 };

    /// The likeliest drift, and the variance of the white noise that would be as likely.
    pub fn likeliest(residuals: &[f64]) -> (Drift, f64) {
        let slowest = (1.0 - 1.0 / residuals.len() as f64).max(0.97);
        let mut best = (Drift::NONE, sum_of_squares(residuals) / residuals.len() as f64);
        for memory in [0.4, 0.7, 0.9, slowest] {
            let shares = [0.2, 0.5, 0.7, 0.85, 0.96, 1.0];
            for (share, variance) in shares.into_iter().zip(equivalent_variances(residuals, shares, memory)) {
                if variance < best.1 {
                    best = (Drift { share, memory }, variance);
                }
            }
        }
        best
    }

    /// The drift that the residuals show, if any.
    pub fn evident(residuals: &[f64]) -> Drift {
        /// White noise exceeds this in about one record of twenty.
        const EVIDENT: f64 = 3.0;
        let count = residuals.len() as f64;
        let (drift, variance) = Drift::likeliest(residuals);
        let twice_log_ratio = count * (sum_of_squares(residuals) / count / variance).ln();
        if twice_log_ratio > EVIDENT { drift } else { Drift::NONE }
    }

    /// The variance of Σ weight·noise, for noise of unit variance.
    fn variance_of_sum(self, weights: &[f64]) -> f64 {
        let (mut earlier, mut cross) = (0.0, 0.0);
        for weight in weights {
            cross += weight * earlier;
            earlier = self.memory * (earlier + weight);
        }
        sum_of_squares(weights) + 2.0 * self.share * cross
    }

    /// The restricted likelihood, which allows for the part of the noise that the fit has taken up:
    /// minus twice its logarithm, and the variance of the noise. `columns` span what the fit can take up.
    fn restricted_likelihood(self, residuals: &[f64], columns: &[&[f64]]) -> Option<(f64, f64)> {
        let Drift { share, memory } = self;
        let series: Vec<&[f64]> = columns.iter().copied().chain([residuals]).collect();
        let size = series.len();
        let mut products = DMatrix::<f64>::zeros(size, size);
        let (mut levels, mut level_variance, mut log_determinant) = (vec![0.0; size], share, 0.0);
        // One Kalman filter whitens all the series, a block at a time.
        let mut whitened = vec![[0.0; BLOCK]; size];
        for from in (0..residuals.len()).step_by(BLOCK) {
            let length = BLOCK.min(residuals.len() - from);
            let (mut gains, mut scales, mut determinant) = ([0.0; BLOCK], [0.0; BLOCK], 1.0_f64);
            for k in 0..length {
                let variance = level_variance + 1.0 - share;
                (gains[k], scales[k]) = (level_variance / variance, variance.sqrt().recip());
                determinant *= variance;
                level_variance =
                    memory * memory * level_variance * (1.0 - gains[k]) + share * (1.0 - memory * memory);
            }
            log_determinant += determinant.ln();
            for ((values, level), out) in series.iter().zip(&mut levels).zip(&mut whitened) {
                for k in 0..length {
                    let surprise = values[from + k] - *level;
                    *level = memory * (*level + gains[k] * surprise);
                    out[k] = surprise * scales[k];
                }
            }
            for i in 0..size {
                for j in 0..=i {
                    products[(i, j)] += dot(&whitened[i][..length], &whitened[j][..length]);
                }
            }
        }
        // The last pivot is what is left of the residuals after a generalised least-squares fit.
        let pivots = products.cholesky()?.l_dirty().diagonal().map(|root| root * root);
        let freedom = (residuals.len() - columns.len()) as f64;
        let taken_up: f64 = pivots.iter().take(size - 1).map(|pivot| pivot.ln()).sum();
        Some((freedom * pivots[size - 1].ln() + log_determinant + taken_up, pivots[size - 1] / freedom))
    }
}

/// Points that a Kalman filter takes between logarithms, which would otherwise cost more than all the rest.
const BLOCK: usize = 32;

/// The kinds of noise that could have left a fit's residuals, each with its probability.
///
/// A fit takes up most of a slow drift, so residuals that look white do not rule one out. Error
/// bars are therefore averaged over white noise and a grid of drifts.
#[derive(Clone, Debug)]
pub(super) struct Noise(Vec<NoiseKind>);

#[derive(Clone, Copy, Debug)]
struct NoiseKind {
    drift: Drift,
    variance: f64,
    probability: f64,
}

impl Noise {
    /// The probability of white noise before the residuals are seen. With it, error bars cover
    /// the truth 70 to 76 % of the time for white noise, and over 60 % under drift.
    const WHITE: f64 = 0.65;
    /// With fewer degrees of freedom the residuals say nothing about drift.
    const LEAST_FREEDOM: usize = 8;
    /// A drift whose plain likelihood is this far behind the best (twice the logarithm) cannot
    /// catch up in the restricted one, which costs more to work out.
    const HOPELESS: f64 = 40.0;

    /// `columns` are orthonormal, and span the changes of the curve that the fit could make.
    pub fn behind(residuals: &[f64], columns: &[&[f64]]) -> Noise {
        let (count, squares) = (residuals.len() as f64, sum_of_squares(residuals));
        let freedom = residuals.len().saturating_sub(columns.len());
        let white = NoiseKind { drift: Drift::NONE, variance: squares / freedom as f64, probability: 1.0 };
        if freedom < Self::LEAST_FREEDOM || !squares.is_normal() {
            return Noise(vec![white]);
        }
        let shares = [0.1, 0.25, 0.5, 0.75, 0.9, 0.99];
        let mut drifts = Vec::new();
        for memory in [0.5, 0.8, 0.93, (1.0 - 1.0 / count).max(0.98)] {
            let variances = equivalent_variances(residuals, shares, memory);
            drifts.extend(shares.map(|share| Drift { share, memory }).into_iter().zip(variances));
        }
        let least = drifts.iter().map(|drift| drift.1).fold(squares / count, f64::min);
        let prior = (1.0 - Self::WHITE) / drifts.len() as f64;

        let mut kinds =
            vec![(freedom as f64 * squares.ln(), NoiseKind { probability: Self::WHITE, ..white })];
        for (drift, equivalent) in drifts {
            if count * (equivalent / least).ln() < Self::HOPELESS
                && let Some((deviance, variance)) = drift.restricted_likelihood(residuals, columns)
            {
                kinds.push((deviance, NoiseKind { drift, variance, probability: prior }));
            }
        }
        let best = kinds.iter().map(|kind| kind.0).fold(f64::INFINITY, f64::min);
        for (deviance, kind) in &mut kinds {
            kind.probability *= ((best - *deviance) / 2.0).exp();
        }
        let total: f64 = kinds.iter().map(|(_, kind)| kind.probability).sum();
        let normalized =
            |(_, kind): (f64, NoiseKind)| NoiseKind { probability: kind.probability / total, ..kind };
        Noise(kinds.into_iter().map(normalized).collect())
    }

    /// The standard deviation of Σ weight·noise.
    pub fn deviation_of_sum(&self, weights: &[f64]) -> f64 {
        let deviation = |kind: &NoiseKind| (kind.variance * kind.drift.variance_of_sum(weights)).sqrt();
        self.0.iter().map(|kind| kind.probability * deviation(kind)).sum()
    }

    /// The probability that there is no drift.
    pub fn chance_of_white(&self) -> f64 {
        self.0[0].probability
    }
}

/// The Gaussian likelihood by Kalman filter, with the scale maximised out, for several shares at once.
fn equivalent_variances<const N: usize>(residuals: &[f64], shares: [f64; N], memory: f64) -> [f64; N] {
    let (mut level, mut level_variance) = ([0.0; N], shares);
    let (mut squares, mut log_determinant) = ([0.0; N], [0.0; N]);
    for block in residuals.chunks(BLOCK) {
        let mut determinant = [1.0; N];
        for residual in block {
            for k in 0..N {
                let variance = level_variance[k] + 1.0 - shares[k];
                let (surprise, inverse) = (residual - level[k], 1.0 / variance);
                let gain = level_variance[k] * inverse;
                squares[k] += surprise * surprise * inverse;
                determinant[k] *= variance;
                level[k] = memory * (level[k] + gain * surprise);
                level_variance[k] =
                    memory * memory * level_variance[k] * (1.0 - gain) + shares[k] * (1.0 - memory * memory);
            }
        }
        for k in 0..N {
            log_determinant[k] += determinant[k].ln();
        }
    }
    let count = residuals.len() as f64;
    std::array::from_fn(|k| squares[k] / count * (log_determinant[k] / count).exp())
}
