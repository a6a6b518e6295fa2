//! The values of one variable.

use std::sync::Arc;

use crate::document::Value;

#[derive(Clone, Debug)]
pub(super) enum Values {
    Numbers(Vec<f64>),
    /// Evenly spaced, and rounded to multiples of one over `rate`.
    Even {
        start: f64,
        step: f64,
        count: usize,
        rate: f64,
    },
    /// Names or lists, each with its text for the data column.
    Labels(Vec<(Value, Arc<str>)>),
}

impl Values {
    /// Without a grid, the values are rounded to 14 digits, so that 1 + 3 × 0.1 is 1.3.
    pub fn even(start: f64, step: f64, count: usize, rate: Option<f64>) -> Self {
        let size = start.abs().max((start + step * (count - 1) as f64).abs());
        let decimal = 10f64.powi((13.0 - size.log10().floor()).clamp(-22.0, 22.0) as i32);
        Values::Even { start, step, count, rate: rate.unwrap_or(decimal) }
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
            Values::Even { start, step, rate, .. } => Some(snap(start + step * index as f64, *rate)),
            Values::Labels(_) => None,
        }
    }

    pub fn label(&self, index: usize) -> Option<&(Value, Arc<str>)> {
        if let Values::Labels(labels) = self { labels.get(index) } else { None }
    }
}

#[inline]
pub(super) fn snap(value: f64, rate: f64) -> f64 {
    (value * rate).round() / rate + 0.0
}
