//! Stray points: found, left out, and given a second chance.
//!
//! A point that jumps away from its neighbours is held back from the first fit, which it could
//! otherwise capture. It stays out only if it is far from the curve, and if the model cannot take
//! it in either, as it can the top of a narrow line or the start of a fast decay.

use num_complex::Complex64;

use super::model::{Context, Fitted, Model, View};
use super::record::{Point, Record};
use crate::analysis::Refusal;
use crate::analysis::noise::{median, quantile, robust_deviation};

/// Up to this many glitches get a second chance one by one, in records up to this long.
const SINGLY: (usize, usize) = (6, 5000);
/// The local noise is that of this many points to either side.
const NEARBY: usize = 8;
/// This many points to either side of a narrow line's top belong to the line, shoulders and all.
const FLANK: usize = 2;
/// The higher neighbour of a narrow line's top has between these shares of its height. Below, the line
/// would be under half a step wide; above, the two are more likely one glitch.
const LEAST_FLANK: f64 = 0.06;
const MOST_FLANK: f64 = 0.7;
/// The two neighbours together rise by this many standard deviations of one point.
const FLANK_SIGNIFICANCE: f64 = 5.0;
/// At most one point in so many is a glitch.
const POINTS_FOR_A_GLITCH: usize = 5;
/// In a record shorter than this, the neighbours say little about a point.
const SHORT_RECORD: usize = 40;
/// A glitch is at least this share of the signal away from the curve.
const LEAST_GLITCH: f64 = 0.1;

/// The fit, and the positions in the record of the points left out of it.
pub(super) fn fit_without(record: &Record, context: &Context) -> Result<(Fitted, Vec<usize>), Refusal> {
    let model = context.stage.model;
    let fit = |out: &[usize]| fit_rest(record, out, context);
    // One random sequence in many is far worse than the rest, and belongs to the mean.
    let strictness = if model == Model::CliffordDecay { 2.0 } else { 1.0 };
    let threshold = strictness * threshold(record.points.len());

    let is_stray =
        |k: usize| !(k.saturating_sub(FLANK)..=k + FLANK).any(|top| is_top_of_line(record, model, top));
    let outliers = |fitted: &Fitted, out: &[usize], threshold: f64| {
        let mut far = outliers(record, fitted, out, threshold);
        far.retain(|&(position, _)| is_stray(position));
        far
    };

    let mut out = suspects(record, threshold);
    out.retain(|&position| is_stray(position));
    let mut attempt = fit(&out);
    if !out.is_empty() && !attempt.as_ref().is_ok_and(Fitted::is_accepted) {
        let whole = fit(&[]);
        if attempt.is_err() || whole.as_ref().is_ok_and(Fitted::is_accepted) {
            (attempt, out) = (whole, Vec::new());
        }
    }
    let mut fitted = attempt?;
    let mut far = outliers(&fitted, &out, threshold);
    // In a short or fast record the neighbours tell nothing, and two glitches can hide each other.
    let doubtful = record.points.len() < SHORT_RECORD || !fitted.is_accepted();
    if far.is_empty() && doubtful && !model.is_spectral() && record.points.len() <= SINGLY.1 {
        let worst = worst_points(record, &fitted);
        far = fit(&worst).map(|trimmed| outliers(&trimmed, &worst, 1.5 * threshold)).unwrap_or_default();
    }
    for _ in 0..3 {
        let next: Vec<usize> = far.iter().map(|&(position, _)| position).collect();
        if next == out {
            break;
        }
        // An outlier that is taken back in can rotate the projection axis, so keep the earlier fit if the
        // new one is refused.
        let spoils = |refit: &Fitted| next.len() < out.len() && fitted.is_accepted() && !refit.is_accepted();
        let Some(better) = fit(&next).ok().filter(|refit| !spoils(refit)) else { break };
        (fitted, out) = (better, next);
        far = outliers(&fitted, &out, threshold);
    }

    let mut chances = vec![far.clone()];
    if (2..=SINGLY.0).contains(&far.len()) && record.points.len() <= SINGLY.1 {
        chances.extend(far.iter().map(|&glitch| vec![glitch]));
    }
    for group in chances {
        let back = |k: &usize| group.binary_search_by_key(k, |&(position, _)| position).is_ok();
        let rest: Vec<usize> = out.iter().copied().filter(|k| !back(k)).collect();
        if rest.len() == out.len() {
            continue;
        }
        let Some(trial) = fit(&rest).ok().filter(|trial| trial.is_accepted() || !fitted.is_accepted()) else {
            continue;
        };
        let allowed = group.iter().map(|&(_, limit)| limit * limit).fold(0.0, f64::max);
        if misfit(record, &rest, &trial, &fitted) - misfit(record, &out, &fitted, &trial) < allowed {
            (fitted, out) = (trial, rest);
        }
    }
    Ok((fitted, out))
}

fn fit_rest(record: &Record, out: &[usize], context: &Context) -> Result<Fitted, Refusal> {
    let model = context.stage.model;
    if out.is_empty() {
        return model.fit(record, context);
    }
    let rest = record.without(out);
    if rest.distinct().len() < model.fewest_points() {
        return Err(context.no_solution());
    }
    // A curve that reaches an end of the rest also answers for the points held back beyond it.
    let mut fitted = model.fit(&rest, context)?;
    if fitted.window.0 == rest.start {
        fitted.window.0 = record.start;
    }
    if fitted.window.1 == rest.end {
        fitted.window.1 = record.end;
    }
    Ok(fitted)
}

/// Whether a point of a spectrum is the top of a line that is a step or two wide: its neighbours rise
/// towards it, and the points three steps away hardly do. A glitch has no such flanks.
fn is_top_of_line(record: &Record, model: Model, k: usize) -> bool {
    let around = k.saturating_sub(NEARBY)..record.points.len().min(k + NEARBY + 1);
    if !model.is_spectral() || k < around.start + 3 || k + 3 >= around.end {
        return false;
    }
    // A cable's delay turns the background of a resonator, but leaves its magnitude.
    let by_magnitude = model == Model::Resonator && record.complex;
    let value = |j: usize| if by_magnitude { record.points[j].z.norm().into() } else { record.points[j].z };
    let level = Complex64::new(
        median(around.clone().map(|j| value(j).re)),
        median(around.clone().map(|j| value(j).im)),
    );
    // The rise of each point, as a share of the top's.
    let rise = |j: usize| ((value(j) - level) / (value(k) - level)).re;
    let noise = robust_deviation(around.skip(1).map(|j| rise(j) - rise(j - 1))) / 2f64.sqrt();
    let (low, high) = (rise(k - 1).min(rise(k + 1)), rise(k - 1).max(rise(k + 1)));
    let foot = rise(k - 3).max(rise(k + 3));
    (LEAST_FLANK..MOST_FLANK).contains(&high)
        && low > 0.0
        && low + high > FLANK_SIGNIFICANCE * noise
        && foot < high / 2.0
}

/// The positions of the few points furthest from the curve, ascending.
fn worst_points(record: &Record, fitted: &Fitted) -> Vec<usize> {
    let distances: Vec<f64> = record.points.iter().map(|point| fitted.residual(point).norm_sqr()).collect();
    let mut order: Vec<usize> = (0..distances.len()).collect();
    order.sort_by(|&a, &b| distances[b].total_cmp(&distances[a]));
    order.truncate((distances.len() / 6).min(4));
    order.sort_unstable();
    order
}

/// How many standard deviations Gaussian noise exceeds in about one record of a thousand, with a
/// margin for how poorly a short record shows its noise.
fn threshold(count: usize) -> f64 {
    let count = count as f64;
    (2.0 * (count / 0.005).ln()).sqrt() * (1.0 + 6.0 / count)
}

/// The squared residuals of the points kept, where both fits apply.
fn misfit(record: &Record, out: &[usize], fitted: &Fitted, other: &Fitted) -> f64 {
    let kept = record.points.iter().enumerate().filter(|(k, _)| out.binary_search(k).is_err());
    let shared = kept.filter(|(_, point)| fitted.covers(point.x) && other.covers(point.x));
    shared.map(|(_, point)| fitted.residual(point).norm_sqr()).sum()
}

/// Points that lie on none of the lines through their neighbours: left, right or across.
fn suspects(record: &Record, threshold: f64) -> Vec<usize> {
    let (mut jumps, mut roughness) = (Vec::new(), Vec::new());
    for points in record.quadratures() {
        let z = |k: usize| points.get(k).map(|point: &Point| point.z);
        for (k, point) in points.iter().enumerate() {
            let (left, right) = (k.wrapping_sub(1), k + 1);
            let guesses = [
                z(left).zip(z(right)).map(|(left, right)| (left + right) / 2.0),
                z(left).zip(z(k.wrapping_sub(2))).map(|(near, far)| 2.0 * near - far),
                z(right).zip(z(k + 2)).map(|(near, far)| 2.0 * near - far),
            ];
            let misses = guesses.into_iter().flatten().map(|guess| (point.z - guess).norm_sqr().sqrt());
            roughness.push(misses.clone().next().unwrap_or(0.0));
            jumps.push(misses.reduce(f64::min).unwrap_or(0.0));
        }
    }
    let usual = robust_deviation(roughness.iter().copied());
    let stands_out = |k: usize, scale: f64| jumps[k] > 0.75 * threshold * scale;
    let found = (0..jumps.len())
        .filter(|&k| stands_out(k, usual) && stands_out(k, nearby(&roughness, k, 0.5) / 0.6745));
    let found: Vec<usize> = found.collect();
    if POINTS_FOR_A_GLITCH * found.len() <= jumps.len() { found } else { Vec::new() }
}

/// Points far from the curve, each with the distance that it would have been allowed.
fn outliers(record: &Record, fitted: &Fitted, out: &[usize], threshold: f64) -> Vec<(usize, f64)> {
    let first = record.points.iter().position(|point| fitted.covers(point.x)).unwrap_or(0);
    let points = record.points[first..].iter().take_while(|point| fitted.covers(point.x));
    let curve: Vec<_> = points.clone().map(|point| (fitted.curve)(point.x, point.quadrature)).collect();
    let distances: Vec<f64> =
        points.zip(&curve).map(|(point, at)| (fitted.view.of(point) - at).norm_sqr().sqrt()).collect();

    let rough = robust_deviation(distances.iter().copied());
    let core = distances.iter().filter(|&&distance| distance <= 4.0 * rough);
    let usual = (core.clone().map(|d| d * d).sum::<f64>() / (core.count() as f64 - 3.0).max(1.0)).sqrt();
    // In very clean data the model's own small faults stand out of the noise; they are no glitches.
    let fitted_part = || curve.iter().enumerate().filter(|(k, _)| out.binary_search(&(first + k)).is_err());
    let anchor = fitted_part().next().map(|(_, at)| *at).unwrap_or_default();
    let floor =
        LEAST_GLITCH * fitted_part().map(|(_, at)| (at - anchor).norm_sqr()).fold(0.0, f64::max).sqrt();

    let far = distances.iter().enumerate().filter(|&(_, &distance)| distance > floor.max(threshold * usual));
    let mut found: Vec<(usize, f64)> = far
        .filter_map(|(k, &distance)| {
            let mut limit = floor.max(threshold * usual.max(nearby(&distances, k, 0.7) / 1.036));
            if fitted.view != View::Real {
                // On a steep flank, a little jitter in frequency moves a point a long way.
                limit = limit
                    .max((curve[k.saturating_sub(1)] - curve[(k + 1).min(curve.len() - 1)]).norm() / 2.0);
            }
            (distance > limit).then_some((first + k, limit))
        })
        .collect();
    found.truncate(record.points.len() / POINTS_FOR_A_GLITCH);
    found
}

/// A quantile of the values around position `k`.
fn nearby(values: &[f64], k: usize, fraction: f64) -> f64 {
    let count = 2 * NEARBY + 1;
    let from = k.saturating_sub(NEARBY).min(values.len().saturating_sub(count));
    quantile((from..values.len().min(from + count)).filter(|&j| j != k).map(|j| values[j]), fraction)
}
