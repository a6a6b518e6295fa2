//! From a fitted step response to the stages of a filter that undoes it. Times are in nanoseconds.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

use super::line::{Line, Tail};
use super::phase::Phase;
use super::response::{EDGE, Response};
use crate::pulse::Filter;

/// An edge that is slower than this has more than 0.02 % left to go at 10 ns.
const SLOW_RISE: f64 = 1.2;

/// The most that the FIR stage may add to the first samples of a step, or take from them.
const LARGEST_BOOST: f64 = 0.3;

/// The most taps of the FIR stage.
const MOST_TAPS: usize = 32;

/// `b` and `a`, as `scipy.signal.lfilter` takes them.
type Coefficients = (Vec<f64>, Vec<f64>);

/// What one pass adds to the filter.
pub(super) struct Correction {
    /// The sample period.
    period: f64,
    tails: Vec<Coefficients>,
    /// What the FIR stage adds to each of the first samples of a unit step.
    boosts: Vec<f64>,
}

/// The line's own step response at each of `times`, as far as the IIR stages of `filter` tell it.
pub(super) fn undone_by(filter: &Filter, times: &[f64]) -> Option<Vec<f64>> {
    let mut inverse = filter.clone();
    inverse.stages.retain(|stage| stage.a.len() > 1);
    inverse.stages.iter_mut().for_each(|stage| std::mem::swap(&mut stage.a, &mut stage.b));
    let sample = |time: f64| (time * 1e-9 * filter.sample_rate.0).round() as usize;
    let last = sample(*times.last()?);
    if inverse.stages.is_empty() || inverse.fault().is_some() || last > 1 << 20 {
        return None;
    }
    let step = inverse.apply(&vec![1.0; last + 1], 0);
    Some(times.iter().map(|&time| step[sample(time)].into()).collect())
}

impl Correction {
    /// Only `with_edge` is an FIR stage considered: a second one would reach beyond 10 ns, and carry
    /// the noise of the first nanoseconds there.
    pub fn new(phase: &Phase, fit: &Response, period: f64, with_edge: bool) -> Self {
        let inverse = |tail: &Tail| {
            let amplitude = tail.amplitude * (1.0 + ripple_centre(fit.line.rise, period) / tail.tau);
            // The section's pole and zero change places, and the gain at rest stays 1.
            let [zero, pole] = [tail.tau, tail.tau * (1.0 + amplitude)].map(|tau| (-period / tau).exp());
            let gain = (1.0 - pole) / (1.0 - zero);
            (vec![gain, -gain * zero], vec![1.0, -pole])
        };
        let boosts = with_edge.then(|| boosts(phase, fit, period)).flatten().unwrap_or_default();
        Self { period, tails: fit.line.tails.iter().map(inverse).collect(), boosts }
    }

    pub fn shapes_edge(&self) -> bool {
        !self.boosts.is_empty()
    }

    pub fn stages(&self) -> Vec<Coefficients> {
        let step = || self.boosts.iter().map(|boost| 1.0 + boost).chain([1.0]);
        let taps = step().zip([0.0].into_iter().chain(step())).map(|(now, before)| now - before);
        let edge = self.shapes_edge().then(|| (taps.collect(), vec![1.0]));
        self.tails.iter().cloned().chain(edge).collect()
    }

    /// The `present` filter with these stages after its own, in the calibration's form.
    pub fn appended_to(&self, present: Option<&Filter>, sample_rate: f64) -> Value {
        let old =
            present.iter().flat_map(|filter| &filter.stages).map(|stage| (stage.b.clone(), stage.a.clone()));
        let stages: Vec<Value> = old.chain(self.stages()).map(|(b, a)| json!({"b": b, "a": a})).collect();
        json!({"sample_rate": sample_rate, "stages": stages})
    }

    /// The response that is left of `line` at each of `times`, where only its edge remains.
    pub fn remainder(&self, line: &Line, times: &[f64]) -> Vec<f64> {
        let edge = |time: f64| -(-time.max(0.0) / line.rise).exp_m1();
        let boosted = |time: f64| {
            let starts = (0..).map(|index| time - f64::from(index) * self.period);
            let pulses = self
                .boosts
                .iter()
                .zip(starts)
                .map(|(boost, since)| boost * (edge(since) - edge(since - self.period)));
            edge(time) + pulses.sum::<f64>()
        };
        times.iter().map(|&time| boosted(time)).collect()
    }
}

/// Held samples undo a sloping tail only on average, and leave a sawtooth that the low-pass rounds.
/// This is the middle of its range for a unit slope, so that the filter can centre it on the step.
fn ripple_centre(rise: f64, period: f64) -> f64 {
    let reach = period / -(-period / rise).exp_m1();
    let (lowest, highest) = (period / 2.0 + rise - reach, period / 2.0 - rise * (reach / rise).ln());
    (lowest + highest) / 2.0
}

/// The regularised least-squares answer to a slow or ringing edge; `None` if the edge needs none.
fn boosts(phase: &Phase, fit: &Response, period: f64) -> Option<Vec<f64>> {
    let taps = ((EDGE / period + 1e-6) as usize).min(MOST_TAPS);
    let (rise, rows) = (fit.line.rise, 4 * taps);
    // The low-pass's step response, averaged over each sample.
    let left = |sample: usize| (-(sample as f64) * period / rise).exp();
    let mut response: Vec<f64> = (0..rows).map(|n| 1.0 - rise / period * (left(n) - left(n + 1))).collect();

    let times: Vec<f64> = phase.times.iter().take(taps + 1).map(|time| time * 1e9).collect();
    let errors: Vec<f64> =
        phase.angles.iter().zip(fit.angles(&times)).map(|(measured, fitted)| measured - fitted).collect();
    let mut rings = false;
    for (times, errors) in times.windows(2).zip(errors.windows(2)) {
        let (sample, jump) = ((times[0] / period).round() as usize, errors[1] - errors[0]);
        let is_one_sample = ((times[1] - times[0]) / period - 1.0).abs() < 0.01;
        if is_one_sample && (2..taps).contains(&sample) && jump.abs() > 4.0 * 2f64.sqrt() * phase.noise {
            response[sample] += jump / (2.0 * fit.rate * period);
            rings = true;
        }
    }
    if taps < 3 || !(rings || rise > SLOW_RISE) {
        return None;
    }

    // The first two samples may rise as they can, and those after the taps count most.
    let weight = |n: usize| {
        if n < 2 {
            0.0
        } else if n < taps {
            1.0
        } else {
            30.0
        }
    };
    let impulse = |n: usize| response[n] - n.checked_sub(1).map_or(0.0, |before| response[before]);
    let design = DMatrix::from_fn(rows, taps, |n, tap| weight(n) * n.checked_sub(tap).map_or(0.0, impulse));
    let wanted = design.tr_mul(&DVector::from_fn(rows, |n, _| weight(n) * (1.0 - response[n])));
    let normal = design.tr_mul(&design);
    let solve =
        |penalty: f64| Some((&normal + DMatrix::identity(taps, taps) * penalty).cholesky()?.solve(&wanted));
    let gentle = (0..40)
        .filter_map(|step| solve(0.02 * 1.5f64.powi(step)))
        .find(|boosts| boosts.amax() <= LARGEST_BOOST);
    gentle.map(|boosts| boosts.as_slice().to_vec())
}
