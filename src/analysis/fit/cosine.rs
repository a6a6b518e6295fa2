//! A Rabi oscillation.

use std::f64::consts::{PI, TAU};

use super::model::{Context, Fitted, Parameter, Reading};
use super::record::{Record, unexplained};
use super::spectrum::{Spectrum, finest_step};
use crate::analysis::Refusal;
use crate::analysis::noise::Drift;
use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;
use crate::figure::Mark;

/// Phases at x = 0, in radians, beyond which the fit is flagged and refused.
const ODD_PHASE: f64 = 0.15;
const WRONG_PHASE: f64 = 1.0;

/// The angle turned at v = x/reach. The shape is its slope, then, if the data need them, the
/// drive's compression and the fading of the contrast.
fn angle(shape: &[f64], v: f64) -> f64 {
    v * (shape[0] + shape.get(1).map_or(0.0, |cubic| cubic * v * v))
}

fn terms(shape: &[f64], v: f64) -> [f64; 3] {
    let (sin, cos) = angle(shape, v).sin_cos();
    let contrast = shape.get(2).map_or(1.0, |rate| (-rate * v.abs()).exp());
    [contrast * cos, contrast * sin, 1.0]
}

fn split(parameters: &[f64]) -> (&[f64], &[f64]) {
    parameters.split_at(parameters.len() - 3)
}

/// The phase at x = 0 from the nearest extremum, for a signal of either sign.
fn phase(parameters: &[f64]) -> f64 {
    let (shape, factors) = split(parameters);
    (-factors[1] / factors[0]).atan() * shape[0].signum()
}

/// The v at which the curve has made half a turn, by Newton's method.
fn half_turn(parameters: &[f64]) -> f64 {
    let shape = split(parameters).0;
    let target = (PI - phase(parameters)) * shape[0].signum();
    let cubic = shape.get(1).copied().unwrap_or(0.0);
    (0..8).fold(target / shape[0], |v, _| v - (angle(shape, v) - target) / (shape[0] + 3.0 * cubic * v * v))
}

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    // A sweep to negative values only is mirrored.
    let reach = if record.end <= 0.0 { record.start } else { record.end.max(-record.start) };
    let v: Vec<f64> = record.points.iter().map(|point| point.x / reach).collect();
    let (y, background, count) = (record.real(), record.about_mean(), v.len());
    let basis = |shape: &[f64], out: &mut [f64]| {
        for (k, &v) in v.iter().enumerate() {
            [out[k], out[count + k], out[2 * count + k]] = terms(shape, v);
        }
    };

    let step = finest_step(&record.distinct());
    let spectrum =
        Spectrum::new(&record.fractions(), background.iter().map(|&y| y.into()), step / record.span());
    let slopes = spectrum.peaks(0.0, false, 3).into_iter().chain([0.3 * TAU, 0.6 * TAU, TAU]);
    let starts: Vec<Vec<f64>> = slopes.map(|slope| vec![slope * reach.abs() / record.span()]).collect();
    let polished = if count < 2000 { 2 } else { 1 };
    let plain = Solution::separable_from_best(&starts, polished, &y, 3, basis)
        .ok_or_else(|| context.no_solution())?;

    // Over several turns, compression would shift the first extremum of a plain cosine.
    let turns = plain.parameters[0].abs() / TAU;
    let worth_trying =
        turns > 1.25 && count >= 16 && (count < 200 || Drift::evident(&plain.residuals) != Drift::NONE);
    let bent =
        worth_trying.then(|| Solution::separable(&[plain.parameters[0], 0.0, 0.0], &y, 3, basis)).flatten();
    let solution = bent
        .filter(|bent| {
            let gentle = (bent.parameters[1] / bent.parameters[0]).abs() < 0.3;
            let (background, model) = (&plain.residuals, &bent.residuals);
            gentle && Contest { background, model, parameters: 6, extra: 2, trials: 1.0 }.beats_white_noise()
        })
        .unwrap_or(plain);

    let judge = || {
        let (x, model) = (&context.stage.x, &solution.residuals);
        let (parameters, trials) = (solution.parameters.len(), record.span() / step);
        if !(Contest { background: &background, model, parameters, extra: parameters - 1, trials }).is_won() {
            return Err(format!(
                "no oscillation shows above the noise up to {}; check the drive and its frequency, {} or raise averages",
                context.show(reach),
                context.widen()
            ));
        }
        if unexplained(&background, model) > 0.35 {
            return Err(format!(
                "the signal is no steady oscillation; check the drive's frequency, or {}",
                context.refine()
            ));
        }
        let covariance = solution.separable_covariance(3, basis);
        let pi = covariance.estimate(|p| half_turn(p) * reach.abs());
        if pi.0.is_nan() || pi.0 > 1.05 * reach.abs() {
            return Err(format!(
                "pi lies beyond the sweep, which ends at {}; {}",
                context.show(reach),
                context.widen()
            ));
        }
        if turns / reach.abs() > 0.5 / step - 0.5 / record.span() {
            return Err(format!("the signal alternates from point to point (Nyquist); {}", context.refine()));
        }
        let offset = covariance.estimate(phase);
        if offset.1 > 0.35 || pi.1.is_nan() || pi.1 > 0.1 * pi.0 {
            return Err(format!(
                "an oscillation shows, but not where its first half turn ends; sweep {x} from 0, or raise averages"
            ));
        }
        let advice = "the drive may leak, be off resonance or not be linear";
        if offset.0.abs() > WRONG_PHASE {
            return Err(format!(
                "the oscillation has a phase offset of {:.2} rad at {x} = 0, so pi is ambiguous; {advice}",
                offset.0
            ));
        }
        let mut notes = Vec::new();
        if offset.0.abs() > ODD_PHASE.max(3.0 * offset.1) {
            notes.push(format!("the oscillation has a phase offset of {:.2} rad, so pi is its first extremum and not half its period; {advice}", offset.0));
        }
        if parameters > 4 {
            notes.push(format!(
                "the oscillation changes pace or fades as {x} grows, which the fit allows for"
            ));
        }
        let values = vec![
            (Parameter::Pi, Ok(pi)),
            (Parameter::Frequency, Ok(covariance.estimate(|p| (p[0] / reach).abs() / TAU))),
            (Parameter::Phase, Ok(offset)),
            (Parameter::Amplitude, Ok(covariance.estimate(|p| split(p).1[0].hypot(split(p).1[1])))),
            (Parameter::Offset, Ok(covariance.estimate(|p| split(p).1[2]))),
        ];
        Ok(Reading {
            form: None,
            values,
            notes,
            marks: vec![Mark::Vertical { x: pi.0 * reach.signum(), label: "π".into() }],
        })
    };
    let reading = judge().map_err(Refusal);
    let curve = move |x: f64, _| {
        let (shape, factors) = split(&solution.parameters);
        terms(shape, x / reach).iter().zip(factors).map(|(term, factor)| term * factor).sum()
    };
    Ok(Fitted::real(record, curve, reading))
}
