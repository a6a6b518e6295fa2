//! `timing.constant_period`: one period for all the points of a sweep.
//!
//! A qubit that only relaxes between one π pulse and the next starts every shot in the same state
//! if those pulses come at a constant rate. A T1 measured so is right however short the rest is.

use super::{Compiler, Experiment};
use crate::station::Period;

/// The least rest after the longest shot, in seconds. It lets the read-out resonator ring down.
const LEAST_REST: f64 = 10e-6;
/// Of a longer sweep only about this many points are compiled here, the first and the last among them.
const MOST_SAMPLED: u64 = 4096;

impl Experiment {
    /// Gives every point the mean of the periods that `auto` would give them, so that the run
    /// takes as long, or else as much as the longest shot needs.
    pub(super) fn with_constant_period(mut self) -> Self {
        let Period::Relaxed(rest) = self.timing.period else { return self };
        if self.fixed_length || self.sequence.is_none() {
            return self;
        }
        // A point that cannot be compiled is reported when the experiment is checked.
        let Some(periods) = self.sampled_periods() else { return self };
        let mean = periods.iter().sum::<f64>() / periods.len() as f64;
        let longest_shot = periods.iter().copied().fold(0.0, f64::max) - rest;
        let place = self.recipe.node.place(&["timing", "constant_period"]).clone();
        self.timing.period = Period::Fixed(mean.max(longest_shot + rest.min(LEAST_REST)), place);
        self
    }

    fn sampled_periods(&self) -> Option<Vec<f64>> {
        let (points, mut compiler) = (self.sweep.points(), Compiler::new(self));
        let count = points.min(MOST_SAMPLED);
        let spread = (0..count).map(|sample| sample * (points - 1) / (count - 1).max(1));
        spread.map(|point| Some(compiler.point(point, false).ok()?.shot.period)).collect()
    }
}
