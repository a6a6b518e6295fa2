//! Whether values without a unit can be in the one that they would be read in.

use std::f64::consts::{PI, TAU};

use crate::units::Unit;

/// What is odd about a column, and the units that would settle it: the likely one, and the plain one.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Doubt {
    pub cause: String,
    pub likely: &'static str,
    pub plain: &'static str,
}

/// The least and the greatest of the values that are there.
pub(super) fn range(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &at| (low.min(at), high.max(at)))
}

fn size(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |size, at| at.abs().max(size))
}

fn doubt(values: &[f64], why: &str, likely: &'static str, plain: &'static str) -> Option<Doubt> {
    let (low, high) = range(values);
    let [low, high] = [low, high].map(|end| crate::units::show(end, Unit::None));
    Some(Doubt { cause: format!("runs from {low} to {high}, {why}"), likely, plain })
}

/// A sweep variable.
pub(super) fn swept(values: &[f64], unit: Unit) -> Option<Doubt> {
    let ((low, high), size) = (range(values), size(values));
    match unit {
        Unit::Second if size >= 0.01 => {
            let likely = if size < 1.0 {
                "ms"
            } else if size < 1000.0 {
                "us"
            } else {
                "ns"
            };
            doubt(values, "which as seconds is far longer than a qubit lives", likely, "s")
        }
        Unit::Hertz if size > 0.0 && size < 1e5 => doubt(
            values,
            "which as hertz is no microwave frequency",
            if size < 100.0 { "GHz" } else { "MHz" },
            "Hz",
        ),
        Unit::Hertz if low > 1e6 && high < 2e7 && high < 1.5 * low => {
            doubt(values, "which looks like a microwave frequency in kHz", "kHz", "Hz")
        }
        Unit::Radian if size > 4.0 * TAU => doubt(values, "which looks like degrees", "deg", "rad"),
        _ => None,
    }
}

pub(super) fn amplitude(values: &[f64]) -> Option<Doubt> {
    (range(values).0 < 0.0).then(|| doubt(values, "but a linear amplitude is never negative", "dB", "lin"))?
}

/// The levels that a network analyzer shows through a cryostat's lines.
const USUAL_DECIBELS: std::ops::Range<f64> = -200.0..-1.0;
/// Amplifier noise is round in the I/Q plane, so I and Q are about equally rough, and hardly ever
/// differ by more than the second ratio.
const EQUALLY_ROUGH: std::ops::Range<f64> = 0.6..1.7;
const MOST_ROUGHNESS_RATIO: f64 = 3.0;
/// A small step in the I/Q plane moves the phase by this many degrees, or the level by one dB.
const DEGREES_FOR_A_DECIBEL: f64 = 6.6;

/// Whether a spectrum's values look like levels: those of a lossy line, or of a dip below 0 dB.
pub(super) fn looks_like_decibels(values: &[f64]) -> bool {
    let (low, high) = range(values);
    USUAL_DECIBELS.contains(&low) && high < -0.1 * low
}

pub(super) fn decibels(values: &[f64]) -> Option<Doubt> {
    if looks_like_decibels(values) {
        doubt(values, "which looks like a level in dB", "dB", "lin")
    } else {
        None
    }
}

/// The units of two columns of a spectrum, if they look like a magnitude and a phase, not like I and Q.
pub(super) fn polar_units(first: &[f64], second: &[f64]) -> Option<[&'static str; 2]> {
    let ratio = roughness(second) / roughness(first);
    let sweep: Vec<f64> = (0..second.len()).map(|row| row as f64).collect();
    let is_wrapped_degrees = exceeds_a_turn(second) && size(second) <= 360.0 && ratio > MOST_ROUGHNESS_RATIO;
    let angle = if is_wrapped_degrees || phase(second, &sweep).is_some() { "deg" } else { "rad" };
    if looks_like_decibels(first) && !EQUALLY_ROUGH.contains(&ratio) {
        return Some(["dB", angle]);
    }
    if is_wrapped_degrees {
        // With a linear magnitude r, the same step moves the phase by 1/r radians for each unit.
        let if_linear = (1.0 / size(first)).to_degrees();
        let is_level = range(first).0 < 0.0
            || (ratio / DEGREES_FOR_A_DECIBEL).ln().abs() < (ratio / if_linear).ln().abs();
        return Some([if is_level { "dB" } else { "lin" }, angle]);
    }
    level_beside_radians(first, second, ratio).map(|level| [level, "rad"])
}

/// The unit of a positive column, if the one beside it looks like its phase in radians. `ratio` is that of
/// their roughness.
fn level_beside_radians(first: &[f64], second: &[f64], ratio: f64) -> Option<&'static str> {
    /// A phase that is wrapped jumps by nearly a turn.
    const WRAP: f64 = 0.8 * TAU;
    /// The roughness of a magnitude and a phase is as expected if it is within this factor.
    const NEAR: f64 = 2.5;
    let ((low, high), (least, most)) = (range(first), range(second));
    let (if_linear, if_level) = (1.0 / high, DEGREES_FOR_A_DECIBEL.to_radians());
    let miss = |expected: f64| (ratio / expected).ln().abs();
    let wraps = !exceeds_a_turn(second)
        && roughness(second) < WRAP / 10.0
        && second.windows(2).any(|pair| (pair[1] - pair[0]).abs() > WRAP);
    // A circle in the I/Q plane is as wide as it is high.
    let is_uneven = |ratio: f64| ratio.ln().abs() > MOST_ROUGHNESS_RATIO.ln();
    let is_no_circle = is_uneven(ratio) && is_uneven((most - least) / (high - low));
    let is_polar = wraps || is_no_circle && miss(if_linear).min(miss(if_level)) < NEAR.ln();
    (low >= 0.0 && is_polar).then(|| if miss(if_level) < miss(if_linear) { "dB" } else { "lin" })
}

/// Whether two columns that look like I and Q could as well be a magnitude near 1 and a phase in radians.
pub(super) fn may_be_polar(first: &[f64], second: &[f64]) -> bool {
    range(first).0 >= 0.0 && !exceeds_a_turn(second)
}

/// The median size of the second differences.
fn roughness(values: &[f64]) -> f64 {
    let bends = values.windows(3).map(|at| (at[0] - 2.0 * at[1] + at[2]).abs());
    let mut bends: Vec<f64> = bends.filter(|bend| bend.is_finite()).collect();
    let middle = bends.len() / 2;
    if bends.is_empty() { f64::NAN } else { *bends.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

pub(super) fn population(values: &[f64]) -> Option<Doubt> {
    let high = values.iter().filter(|&&value| value > 2.0).count();
    (10 * high > values.len()).then(|| doubt(values, "but a population lies between 0 and 1", "%", "lin"))?
}

/// Whether a phase goes beyond what any convention wraps radians to.
pub(super) fn exceeds_a_turn(phases: &[f64]) -> bool {
    size(phases) > 1.01 * TAU
}

/// Beyond one turn, a phase in radians has been unwrapped. It then moves by less than π a point, and
/// follows the straight line of a cable's delay to within the turn that a resonance adds, or else
/// wanders as unwrapped noise does. Degrees do neither.
pub(super) fn phase(phases: &[f64], sweep: &[f64]) -> Option<Doubt> {
    let mut points: Vec<(f64, f64)> = sweep
        .iter()
        .copied()
        .zip(phases.iter().copied())
        .filter(|(x, y)| !x.is_nan() && !y.is_nan())
        .collect();
    if !exceeds_a_turn(phases) || is_unwrapped(&points) {
        return None;
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    (!is_unwrapped(&points)).then(|| doubt(phases, "which looks like degrees", "deg", "rad"))?
}

fn is_unwrapped(points: &[(f64, f64)]) -> bool {
    let [first, .., last] = points else { return false };
    let count = points.len() as f64;
    let share_of_steps =
        |above: f64| points.windows(2).filter(|at| (at[1].1 - at[0].1).abs() > above).count() as f64 / count;
    let mean = points.iter().fold((0.0, 0.0), |sum, at| (sum.0 + at.0 / count, sum.1 + at.1 / count));
    let slope = points.iter().map(|at| (at.0 - mean.0) * (at.1 - mean.1)).sum::<f64>()
        / points.iter().map(|at| (at.0 - mean.0).powi(2)).sum::<f64>();
    let (low, high) = range(&points.iter().map(|at| at.1 - slope * (at.0 - mean.0)).collect::<Vec<_>>());
    let (bend, trend) = (high - low, (slope * (last.0 - first.0)).abs());
    let starts_wrapped = first.1.abs().min(last.1.abs()) <= TAU;
    let is_line = bend <= 1.6 * TAU && (starts_wrapped || trend >= TAU.max(1.5 * bend));
    let is_noise = starts_wrapped && share_of_steps(2.0) > 0.1 && share_of_steps(1.001 * PI) == 0.0;
    // A gap in the record makes a long step of its own.
    is_line && share_of_steps(1.001 * PI) <= 0.05 || is_noise
}
