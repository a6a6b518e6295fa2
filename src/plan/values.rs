//! The values of one variable.

use std::sync::Arc;

use crate::document::Value;

/// The furthest that `stagger` moves a point, in steps. Under a half, so that the order is kept.
const STAGGER: f64 = 0.3;
/// The fractional part of the golden ratio, in units of 2^-64.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Debug)]
pub(super) enum Values {
    Numbers(Vec<f64>),
    /// Evenly spaced, and rounded to multiples of one over `rate`.
    Even {
        start: f64,
        step: f64,
        count: usize,
        rate: f64,
        /// All but the first and the last are moved off the even steps.
        staggered: bool,
    },
    /// Names or lists, each with its text for the data column.
    Labels(Vec<(Value, Arc<str>)>),
}

impl Values {
    /// Without a grid, the values are rounded to 14 digits, so that 1 + 3 × 0.1 is 1.3.
    pub fn even(start: f64, step: f64, count: usize, rate: Option<f64>, staggered: bool) -> Self {
        let size = start.abs().max((start + step * (count - 1) as f64).abs());
        let decimal = 10f64.powi((13.0 - size.log10().floor()).clamp(-22.0, 22.0) as i32);
        Values::Even { start, step, count, rate: rate.unwrap_or(decimal), staggered }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Values::Numbers(numbers) => numbers.len(),
            Values::Even { count, .. } => *count,
            Values::Labels(labels) => labels.len(),
        }
    }

    #[inline]
    pub fn number(&self, index: usize) -> Option<f64> {
        match self {
            Values::Numbers(numbers) => Some(numbers[index]),
            Values::Even { start, step, count, rate, staggered: true } if 0 < index && index + 1 < *count => {
                let sample = |index: usize| ((start + step * index as f64) * rate).round();
                let (before, own, after) = (sample(index - 1), sample(index), sample(index + 1));
                // Two neighbours that move towards each other must stay a sample apart.
                let gap = (own - before).abs().min((after - own).abs());
                let room = ((gap - 1.0) / 2.0).floor().max(0.0);
                let moved = (STAGGER * scatter(index) * step * rate).round().clamp(-room, room);
                Some((own + moved) / rate + 0.0)
            }
            Values::Even { start, step, rate, .. } => Some(snap(start + step * index as f64, *rate)),
            Values::Labels(_) => None,
        }
    }

    pub fn label(&self, index: usize) -> Option<&(Value, Arc<str>)> {
        if let Values::Labels(labels) = self { labels.get(index) } else { None }
    }
}

/// A number from -1 to 1, from the fractional part of index² × the golden ratio.
///
/// These are spread evenly and never repeat. Without the square they would form a sawtooth, whose
/// own frequency would give a fringe new aliases.
fn scatter(index: usize) -> f64 {
    let fraction = (index as u64).wrapping_pow(2).wrapping_mul(GOLDEN) as f64 / 2f64.powi(64);
    2.0 * fraction - 1.0
}

#[inline]
pub(super) fn snap(value: f64, rate: f64) -> f64 {
    (value * rate).round() / rate + 0.0
}
