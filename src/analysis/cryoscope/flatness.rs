//! The step response as measured: how flat it is, and whether a new filter would make it flatter.

use super::bloch::FEWEST;
use super::figure;
use super::line::flatness;
use super::phase::Phase;
use super::polynomial::{savitzky_golay, usual_step};
use super::predistortion::{Correction, undone_by};
use super::pulse::Pulse;
use super::response::Fits;
use crate::analysis::Findings;
use crate::analysis::noise::sum_of_squares;
use crate::figure::Axis;
use crate::units::Unit;

/// Flatness counts from this many nanoseconds on.
const FLAT_FROM: f64 = 10.0;

/// A smaller distortion is lost in the ripple between samples: correcting it could as well do harm.
const FLAT_ENOUGH: f64 = 3e-4;

/// A filter grows by a pass only up to this many stages.
const MOST_STAGES: usize = 16;

/// A square pulse's phase, and the line that was fitted to it.
pub(super) struct Step<'a> {
    pub pulse: &'a Pulse<'a>,
    pub phase: &'a Phase,
    pub fits: &'a Fits,
    pub detuning: f64,
    /// The points in the Savitzky-Golay window.
    pub smoothing: usize,
}

impl Step<'_> {
    /// Gives `flatness` and `flux_filter`, and draws the response before and after.
    pub fn report(&self, axis: &Axis, findings: &mut Findings) {
        let Self { phase, fits: Fits { supported: fit, bent }, .. } = self;
        let times: Vec<f64> = phase.times.iter().map(|time| time * 1e9).collect();
        let errors: Vec<f64> =
            phase.angles.iter().zip(fit.angles(&times)).map(|(seen, fitted)| seen - fitted).collect();
        findings.panels.push(figure::bend(axis, phase, &errors, self.detuning));

        let first = times.partition_point(|&time| time < FLAT_FROM - 1e-6);
        let slopes = savitzky_golay(&times, &errors, self.smoothing).split_off(first);
        let (seconds, times, errors) = (&phase.times[first..], &times[first..], &errors[first..]);
        if times.len() < 2 * FEWEST {
            let why = "fewer than 20 points lie beyond 10 ns; raise max_duration";
            return findings.notes.push(format!("flatness and flux_filter are left out: {why}"));
        }
        let with_errors = |response: &[f64]| -> Vec<f64> {
            response.iter().zip(&slopes).map(|(value, slope)| value + slope / (2.0 * fit.rate)).collect()
        };
        let fitted = fit.line.step_response(times);
        let measured = with_errors(&fitted);
        let mut panel = figure::step_response(axis, seconds, &measured, &fitted);

        // Where exponentials do not tell the whole story, the smoothed data have to.
        let has_structure = (sum_of_squares(errors) / errors.len() as f64).sqrt() > 1.5 * phase.noise;
        let (value, error) = if has_structure {
            findings
                .notes
                .push("the step response has more in it than exponentials: ringing or a reflection".into());
            let reach = (self.smoothing / 2) as f64;
            let spread = (reach * (reach + 1.0) * (2.0 * reach + 1.0) / 3.0).sqrt() * usual_step(times);
            (flatness(&measured).0, phase.noise / spread / fit.rate.abs())
        } else {
            bent.flatness(times)
        };
        if error.is_finite() {
            findings.give("flatness", value, error, Unit::None);
        } else {
            findings.leave_out("flatness", "the data do not determine it; raise averages");
        }

        if let Some(rate) = self.pulse.sample_rate {
            let present = self.pulse.filter;
            let correction = Correction::new(phase, fit, 1e9 / rate, !self.pulse.has_shaped_edge());
            let (after, stages) = (correction.remainder(&fit.line, times), correction.stages().len());
            let (size, doubt) = fit.flatness(times);
            if !correction.shapes_edge()
                && (stages == 0 || size < FLAT_ENOUGH || size < 2.0 * doubt && !has_structure)
            {
                findings.leave_out(
                    "flux_filter",
                    "no distortion stands out of the noise, so there is nothing to add",
                );
            } else if has_structure && flatness(&with_errors(&after)).0 >= flatness(&measured).0 {
                findings.leave_out(
                    "flux_filter",
                    "the tails that were fitted would not make the response flatter",
                );
            } else if present.map_or(0, |filter| filter.stages.len()) + stages > MOST_STAGES {
                findings.leave_out(
                    "flux_filter",
                    "it has grown too long; remove it from the calibration and start again",
                );
            } else {
                findings.products.insert("flux_filter".into(), correction.appended_to(present, rate));
                figure::add_prediction(&mut panel, seconds, &after);
            }
        }
        if let Some(bare) = self.pulse.filter.and_then(|filter| undone_by(filter, times)) {
            figure::add_bare(
                &mut panel,
                seconds,
                &bare.iter().zip(&fitted).map(|(bare, now)| bare * now).collect::<Vec<_>>(),
            );
        }
        findings.panels.push(panel);
    }
}
