//! What the scatter of a record is like: its size, and how it carries from point to point.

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

/// The standard deviation, from the median size of values that scatter about zero.
pub(super) fn robust_deviation(values: impl IntoIterator<Item = f64>) -> f64 {
    median(values.into_iter().map(f64::abs)) / 0.6745
}

/// The r.m.s. of the part of the residuals that neighbours share, beyond what chance would give.
pub(super) fn structure(residuals: &[f64]) -> f64 {
    let count = residuals.len();
    let covariance = |lag: usize| match residuals.get(lag..) {
        Some(later) => dot(later, &residuals[..later.len()]).abs() / count as f64,
        None => 0.0,
    };
    // The second lag sees an oscillation of four points a period, which the first misses.
    let shared = covariance(1).max(covariance(2));
    (shared - 3.0 * (covariance(0) - shared) / (count as f64).sqrt()).max(0.0).sqrt()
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

    /// The drift that the residuals show beyond doubt, if any.
    pub fn evident(residuals: &[f64]) -> Drift {
        let count = residuals.len() as f64;
        let (drift, variance) = Drift::likeliest(residuals);
        let twice_log_ratio = count * (sum_of_squares(residuals) / count / variance).ln();
        if twice_log_ratio > 3.0 { drift } else { Drift::NONE }
    }

    /// The variance of Σ weight·noise, for noise of unit variance.
    pub fn variance_of_sum(self, weights: &[f64]) -> f64 {
        let (mut earlier, mut cross) = (0.0, 0.0);
        for weight in weights {
            cross += weight * earlier;
            earlier = self.memory * (earlier + weight);
        }
        sum_of_squares(weights) + 2.0 * self.share * cross
    }
}

/// The Gaussian likelihood by Kalman filter, with the scale maximised out, for several shares at once.
fn equivalent_variances<const N: usize>(residuals: &[f64], shares: [f64; N], memory: f64) -> [f64; N] {
    let (mut level, mut doubt) = ([0.0; N], shares);
    let (mut squares, mut log_determinant) = ([0.0; N], [0.0; N]);
    // A logarithm for each point would cost more than all the rest.
    for block in residuals.chunks(32) {
        let mut determinant = [1.0; N];
        for residual in block {
            for k in 0..N {
                let variance = doubt[k] + 1.0 - shares[k];
                let (surprise, inverse) = (residual - level[k], 1.0 / variance);
                let gain = doubt[k] * inverse;
                squares[k] += surprise * surprise * inverse;
                determinant[k] *= variance;
                level[k] = memory * (level[k] + gain * surprise);
                doubt[k] = memory * memory * doubt[k] * (1.0 - gain) + shares[k] * (1.0 - memory * memory);
            }
        }
        for k in 0..N {
            log_determinant[k] += determinant[k].ln();
        }
    }
    let count = residuals.len() as f64;
    std::array::from_fn(|k| squares[k] / count * (log_determinant[k] / count).exp())
}
