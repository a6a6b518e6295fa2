//! Shots of state 1 in which the qubit was not excited when the read-out began.

use num_complex::Complex64;

use crate::analysis::noise::median;

/// A tuned qubit leaves a smaller share than this, by decay early in the read-out.
const USUAL_SHARE: f64 = 0.04;
/// The share must be this many times its own error.
const SIGNIFICANCE: f64 = 3.0;

/// The share of state 1's shots that lie in the cloud of state 0, if it is more than usual.
/// `direction` points from that cloud to the other.
///
/// Only the far half of each cloud is counted, which shots that decay midway do not reach. Overlap
/// and thermal population put shots into both clouds alike, so the reverse count is taken off.
pub(super) fn left_in_ground(sample: &[Vec<Complex64>; 2], direction: Complex64) -> Option<f64> {
    let along = |state: usize| sample[state].iter().map(move |shot| (shot * direction.conj()).re);
    let [ground, excited] = [0, 1].map(|state| median(along(state)));
    let beyond = [along(0).filter(|&at| at > excited).count(), along(1).filter(|&at| at < ground).count()];
    let weights = [0, 1].map(|state| 2.0 / sample[state].len() as f64);
    let share = weights[1] * beyond[1] as f64 - weights[0] * beyond[0] as f64;
    let variance: f64 = (0..2).map(|state| weights[state].powi(2) * beyond[state] as f64).sum();
    (share > USUAL_SHARE.max(SIGNIFICANCE * variance.sqrt())).then_some(share)
}

pub(super) fn describe(share: f64) -> String {
    format!(
        "{:.0} % of the shots of state 1 lie in the cloud of state 0, and the error bars allow for that being no \
         fault of the read-out; check the pi pulse with `rabi` and `ramsey`, and the rest between shots with `t1`",
        100.0 * share
    )
}
