//! Whether noise alone could have given a fit.

use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::checked_gamma_ur;

use super::noise::{Drift, sum_of_squares};

/// The chance with which white noise may pass for a signal.
const FALSE_ALARM: f64 = 1e-4;
/// The same for drift. It is laxer because a slow drift and a weak decay do look alike.
const FALSE_ALARM_BY_DRIFT: f64 = 1e-3;

/// A model set against a featureless background.
#[derive(Clone, Copy, Debug)]
pub(super) struct Contest<'a> {
    /// The residuals of the background and of the model, in the order of the sweep.
    pub background: &'a [f64],
    pub model: &'a [f64],
    /// How many parameters the model has, and how many more that is than the background has.
    pub parameters: usize,
    pub extra: usize,
    /// How many independent frequencies or positions the search looked at. Below 1 it eases the
    /// test, for a mere term of the background or where later rules turn most noise away.
    pub trials: f64,
}

impl Contest<'_> {
    /// Whether the model wins by more than white noise or drift would let it.
    pub fn is_won(&self) -> bool {
        self.beats_white_noise() && self.beats_drift()
    }

    pub fn beats_white_noise(&self) -> bool {
        self.chance(sum_of_squares(self.model) / sum_of_squares(self.background)) < FALSE_ALARM
    }

    /// Each side may explain as much of its residuals by drift as it can.
    pub fn beats_drift(&self) -> bool {
        self.chance(Drift::likeliest(self.model).1 / Drift::likeliest(self.background).1)
            < FALSE_ALARM_BY_DRIFT
    }

    /// The F test for a ratio of residual variances, times the number of trials (Bonferroni).
    fn chance(&self, ratio: f64) -> f64 {
        let freedom = self.model.len().saturating_sub(self.parameters) as f64;
        checked_beta_reg(freedom / 2.0, self.extra as f64 / 2.0, ratio).unwrap_or(1.0) * self.trials
    }
}

/// By how much χ² falls from a simple fit to a rich one with this many parameters, when the noise
/// is known only from the residuals. It is twice the logarithm of their likelihood ratio.
pub(super) fn improvement(simple: &[f64], rich: &[f64], parameters: usize) -> f64 {
    let freedom = rich.len().saturating_sub(parameters) as f64;
    freedom * (sum_of_squares(simple) / sum_of_squares(rich).max(f64::MIN_POSITIVE)).ln()
}

/// The noise's variance where two fits differ, and the number of points that it rests on (Satterthwaite).
fn local_variance(simple: &[f64], rich: &[f64]) -> (f64, f64) {
    /// Enough points for a variance, and few enough to follow its changes.
    const STRETCH: usize = 12;
    let length = rich.len().div_ceil((rich.len() / STRETCH).max(1)).max(1);
    let (mut weighted, mut total, mut spread) = (0.0, 0.0, 0.0);
    for (simple, rich) in simple.chunks(length).zip(rich.chunks(length)) {
        let difference: f64 = simple.iter().zip(rich).map(|(a, b)| (a - b) * (a - b)).sum();
        let part = difference * sum_of_squares(rich) / rich.len() as f64;
        (weighted, total, spread) =
            (weighted + part, total + difference, spread + part * part / rich.len() as f64);
    }
    (weighted / total, weighted * weighted / spread)
}

/// How many times larger the noise's variance is where two fits differ than over the whole record;
/// at least 1. An [`improvement`] is worth that much less, as with populations, which are noisiest near a half.
pub(super) fn local_excess(simple: &[f64], rich: &[f64]) -> f64 {
    (local_variance(simple, rich).0 / (sum_of_squares(rich) / rich.len() as f64)).max(1.0)
}

/// An [`improvement`] that is judged by the noise where the two fits differ.
pub(super) fn local_improvement(simple: &[f64], rich: &[f64], parameters: usize) -> f64 {
    /// Beyond this excess, the quiet points tell nothing about the noise of the others.
    const UNEVEN: f64 = 2.0;
    let excess = local_excess(simple, rich);
    let overall = improvement(simple, rich, parameters) / excess;
    if excess < UNEVEN {
        return overall;
    }
    let (variance, points) = local_variance(simple, rich);
    let explained = sum_of_squares(simple) - sum_of_squares(rich);
    // At worst, all the parameters are spent on the few noisy points.
    overall.min((points - parameters as f64).max(0.0) * (explained / (points * variance)).ln_1p())
}

/// The chance that white noise gives such an [`improvement`] with `extra` further parameters.
pub(super) fn chance_of_improvement(improvement: f64, extra: usize) -> f64 {
    checked_gamma_ur(extra as f64 / 2.0, improvement / 2.0).unwrap_or(1.0)
}
