//! The settled detuning: whether the phase gives one, and which of its aliases is meant.

use std::f64::consts::TAU;

use super::bloch::{Bloch, FEWEST};
use super::phase::{Phase, WIDEST_SCATTER};
use super::polynomial::Polynomial;
use super::pulse::Pulse;
use super::response::Fits;
use crate::analysis::noise::sum_of_squares;
use crate::analysis::{Concern, Findings, Refusal};
use crate::units::Hertz;

/// A curvature may be off by a fifth, so it picks the right alias only up to this many sample rates.
const FURTHEST_FOLD: f64 = 2.5;

/// To the tenth of a megahertz, for a message.
fn hertz(value: f64) -> Hertz {
    Hertz((value / 1e5).round() * 1e5)
}

pub(super) fn no_turning() -> Refusal {
    Refusal("the phase does not turn steadily above the noise; check the gates and the flux line, or raise averages".into())
}

/// The settled detuning at the full amplitude, with its sign, and its error.
pub(super) fn settled(
    pulse: &Pulse,
    bloch: &Bloch,
    phase: &Phase,
    fits: Option<&Fits>,
) -> Result<(f64, f64), Refusal> {
    let exposure = &phase.exposure;
    let (count, whole) = (exposure.len(), exposure[exposure.len() - 1]);
    let points = |from: usize| (from..count).map(|k| (exposure[k] / whole, phase.angles[k]));
    let slope = |from: usize| {
        let line = Polynomial::fit(&[0, 1], points(from)).ok_or_else(no_turning)?;
        Ok((line.covariance().estimate(|p| p[1] / (TAU * whole)), line))
    };
    let from = if pulse.is_square() { (count / 2).min(count - FEWEST) } else { 0 };
    let ((mut value, mut error), line) = slope(from)?;
    let straight: Vec<_> = (from..count).map(|k| (phase.kept[k], line.at(exposure[k] / whole))).collect();
    let mut turns = bloch.follows(&straight, 2, count as f64);
    let mut scatter = (sum_of_squares(&line.solution.residuals) / (count - from) as f64).sqrt();

    let mut settled = !pulse.is_square();
    if let Some(Fits { supported: fit, .. }) = fits.filter(|fits| fits.supported.scatter() < WIDEST_SCATTER) {
        let fitted = phase.kept[count - fit.times.len()..].iter().copied().zip(fit.angles(&fit.times));
        let trials = count as f64 * 30f64.powi(fit.line.tails.len() as i32);
        if bloch.follows(&fitted.collect::<Vec<_>>(), fit.parameters(), trials) {
            (turns, scatter) = (true, scatter.min(fit.scatter()));
            // Of another lab's line, little is assumed beyond the end of the record.
            let (limit, doubt) = fit.detuning();
            let is_near = !pulse.imported || (limit / value - 1.0).abs() < 0.01;
            settled =
                is_near && doubt < (0.003 * limit.abs()).max(error) && fit.scatter() < 2.0 * phase.noise;
            if settled {
                (value, error) = (limit, doubt);
            }
        }
    }
    let swing = phase.swing().abs();
    if !turns || (pulse.is_square() && scatter > WIDEST_SCATTER) {
        return Err(no_turning());
    }
    if swing < if bloch.normalized { 1.0 } else { 1.5 * TAU } {
        return Err(Refusal(format!(
            "the phase moves by only {swing:.1} rad; raise the amplitude or max_duration, and check the flux line"
        )));
    }
    if !settled {
        // What the slope still changes by in the second half is doubt about where it ends.
        let ((later, noise), _) = slope(from.midpoint(count).min(count - FEWEST / 2))?;
        error = error.hypot(((later - value).powi(2) - noise * noise).max(0.0).sqrt() * 2.0);
    }
    if error.is_nan() || error > 0.1 * value.abs() {
        let cure = if pulse.is_square() { "raise max_duration and averages" } else { "check `waveform`" };
        return Err(Refusal(format!("the detuning does not settle near {}; {cure}", hertz(value.abs()))));
    }
    Ok((value, error))
}

/// The aliasing that the plan shows, for `rate` truncation times a second.
pub(super) fn foresee_alias(pulse: &Pulse, rate: f64) -> Option<Concern> {
    let expected = pulse.expected_peak().filter(|&expected| expected > rate / 2.0)?;
    let outcome = match expected / rate {
        ..=FURTHEST_FOLD => "it will be aliased, and unfolded with flux_curvature",
        _ => "it will be aliased too many times to unfold; lower the amplitude",
    };
    Some(Concern::Warning(format!(
        "a detuning of about {} is expected, beyond the Nyquist limit of {}: {outcome}",
        hertz(expected),
        hertz(rate / 2.0)
    )))
}

/// Samples taken `rate` times a second tell a detuning only up to a multiple of that.
pub(super) fn check_alias(
    pulse: &Pulse,
    detuning: f64,
    rate: f64,
    findings: &mut Findings,
) -> Result<(), Refusal> {
    let (peak, nyquist) = (detuning * pulse.peak_square(), hertz(rate / 2.0));
    let Some(expected) = pulse.expected_peak() else {
        if peak < 0.0 && !pulse.imported {
            return Err(Refusal(format!(
                "the qubit seems to move up by {}, so its detuning is aliased beyond the Nyquist limit of \
                 {nyquist}, or the bias is off the sweet spot; lower the amplitude, or run cryoscope_amplitude \
                 --update first",
                hertz(-peak)
            )));
        }
        let cure =
            if pulse.imported { "a table cannot tell" } else { "cryoscope_amplitude --update settles this" };
        findings
            .notes
            .push(format!("a detuning beyond the Nyquist limit of {nyquist} would be aliased; {cure}"));
        return Ok(());
    };
    let (seen, foreseen) = (hertz(peak), hertz(expected));
    if expected > FURTHEST_FOLD * rate {
        return Err(Refusal(format!(
            "the expected detuning of {foreseen} is aliased too many times to unfold; lower the amplitude"
        )));
    }
    let (miss, folded) = ((peak - expected).abs(), peak.max(expected) > rate / 2.0);
    if peak < 0.0 || miss > 0.3 * rate || (folded && miss > 0.25 * expected) {
        return Err(Refusal(format!(
            "flux_curvature predicts {foreseen}, but the nearest alias of what was measured is {seen}; \
             check the bias, and run cryoscope_amplitude --update again"
        )));
    }
    if peak > rate / 2.0 {
        findings.notes.push(format!(
            "the detuning is beyond the Nyquist limit of {nyquist}, and was unfolded with flux_curvature"
        ));
    } else if miss > 0.25 * expected {
        findings
            .notes
            .push(format!("flux_curvature predicts {foreseen}; run cryoscope_amplitude --update again"));
    }
    Ok(())
}
