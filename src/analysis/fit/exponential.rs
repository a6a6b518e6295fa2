//! A plain decay, in time or in the number of Cliffords.

use super::model::{Context, Fitted, Model, Parameter, Reading};
use super::record::{Record, unexplained};
use crate::analysis::Refusal;
use crate::analysis::significance::Contest;
use crate::analysis::solver::{Covariance, Solution};

/// The largest relative error of a decay that is reported.
const LOOSEST: f64 = 0.25;

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let free = Decay::fit(record, None).ok_or_else(|| context.no_solution())?;
    let fitted = free.judged(record, context);
    // Random Cliffords end in the mixed state, so the references tell the level that a short record does not reach.
    if !fitted.is_accepted() && context.normalized && context.stage.model == Model::CliffordDecay {
        let held = Decay::fit(record, Some(0.5)).map(|decay| decay.judged(record, context));
        return Ok(held.filter(Fitted::is_accepted).unwrap_or(fitted));
    }
    Ok(fitted)
}

/// The parameters are the rate over the whole span, then the slope and the value at the start.
/// Unlike amplitude and offset, these stay finite when the data are a straight line.
struct Decay {
    solution: Solution,
    covariance: Covariance,
    /// The level at which the decay was made to end; the one factor is then the height above it.
    held: Option<f64>,
}

/// (1 − exp(−rate·u))/rate, which tends to u.
fn rise(rate: f64, u: f64) -> f64 {
    if rate == 0.0 { u } else { -(-rate * u).exp_m1() / rate }
}

/// The height above the final level at the start of the record, and that level.
fn levels(p: &[f64], held: Option<f64>) -> (f64, f64) {
    held.map_or_else(|| (-p[1] / p[0], p[2] + p[1] / p[0]), |level| (p[1], level))
}

impl Decay {
    fn fit(record: &Record, held: Option<f64>) -> Option<Decay> {
        let u = record.fractions();
        let y: Vec<f64> = record.points.iter().map(|point| point.z.re - held.unwrap_or(0.0)).collect();
        let terms = if held.is_some() { 1 } else { 2 };
        let basis = |shape: &[f64], out: &mut [f64]| {
            let (curve, constant) = out.split_at_mut(u.len());
            for (value, &u) in curve.iter_mut().zip(&u) {
                *value = if held.is_some() { (-shape[0] * u).exp() } else { rise(shape[0], u) };
            }
            constant.fill(1.0);
        };
        let first_step = u.iter().copied().find(|&u| u > 1e-9).unwrap_or(1.0);
        let rates = std::iter::successors(Some(0.5), |rate| Some(rate * 2.5))
            .take_while(|rate| rate * first_step < 3.0);
        let starts: Vec<Vec<f64>> = rates.map(|rate| vec![rate]).collect();
        let solution = Solution::separable_from_best(&starts, 1, &y, terms, basis)?;
        Some(Decay { covariance: solution.separable_covariance(terms, basis), solution, held })
    }

    fn judged(self, record: &Record, context: &Context) -> Fitted {
        let reading = self.read(record, context).map_err(Refusal);
        let (p, held, start, span) = (self.solution.parameters, self.held, record.start, record.span());
        let curve = move |x: f64, _| match held {
            Some(level) => level + p[1] * (-p[0] * (x - start) / span).exp(),
            None => p[2] + p[1] * rise(p[0], (x - start) / span),
        };
        Fitted::real(record, curve, reading)
    }

    fn read(&self, record: &Record, context: &Context) -> Result<Reading, String> {
        let (span, reach, widen) = (record.span(), context.show(record.end), context.widen());
        let (background, model) = (record.about_mean(), &self.solution.residuals);
        // Noise that passes here mostly fails on its rate below, and a record of six points needs the room.
        let contest = Contest { background: &background, model, parameters: 3, extra: 2, trials: 0.3 };
        if !contest.beats_white_noise() {
            return Err(format!(
                "no decay shows above the noise within {reach}; check the pulses, {widen} or raise averages"
            ));
        }
        if unexplained(&background, model) > 0.25 {
            return Err("the signal is no plain decay: it oscillates or jumps; check the qubit frequency and the pulses".into());
        }
        if !contest.beats_drift() {
            return Err(format!(
                "the signal changes within {reach}, but no more than its drift explains; {widen} or raise averages"
            ));
        }
        let (decay, error) = self.covariance.estimate(|p| span / p[0]);
        let x = record.distinct();
        if decay > 0.0 && decay < 0.7 * (x[1] - x[0]) {
            return Err(format!(
                "the decay is over within the first step of {}; {}",
                context.show(x[1] - x[0]),
                context.refine()
            ));
        }
        let longest = if self.held.is_some() { 30.0 } else { 3.0 } * span;
        if !(0.0..longest).contains(&decay) || (decay > span / 2.0 && error > LOOSEST * decay) {
            return Err(format!(
                "the decay does not level off within {reach}, which leaves its length open; {widen}"
            ));
        }
        if error.is_nan() || error > LOOSEST * decay {
            return Err(format!(
                "a decay of about {} shows, but is uncertain by {:.0} %; raise averages or points",
                context.show(decay),
                100.0 * error / decay
            ));
        }
        let estimate = |quantity: &dyn Fn(&[f64]) -> f64| Ok(self.covariance.estimate(quantity));
        let values = vec![
            (Parameter::Decay, Ok((decay, error))),
            (Parameter::ErrorPerClifford, estimate(&|p| -(-p[0] / span).exp_m1() / 2.0)),
            (
                Parameter::Amplitude,
                estimate(&|p| levels(p, self.held).0 * (p[0] * record.start / span).exp()),
            ),
            (Parameter::Offset, estimate(&|p| levels(p, self.held).1)),
        ];
        let note = |_| {
            format!(
                "the decay does not level off within {reach}, so its end is held halfway between the references"
            )
        };
        Ok(Reading { values, notes: self.held.map(note).into_iter().collect(), ..Reading::default() })
    }
}
