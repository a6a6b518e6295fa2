//! The verdict on a fitted resonance, and its results.

use std::ops::Range;

use schemars::JsonSchema;
use serde::Deserialize;

use super::refinement::Refined;
use super::{Resonance, Search, Window, nothing};
use crate::analysis::fit::features::{less_best_point, phase_is_noisy, step_at};
use crate::analysis::fit::misfit::Misfit;
use crate::analysis::fit::model::{Parameter, Reading, Value, within};
use crate::analysis::noise::{structure, sum_of_squares};
use crate::analysis::significance::Contest;
use crate::figure::Mark;

/// The most structure in the residuals, as a share of the circle's diameter.
pub(super) const MOST_STRUCTURE: f64 = 0.08;
/// The same under a phase that wanders, which draws loops that look much like a resonance circle.
const MOST_STRUCTURE_WITH_NOISY_PHASE: f64 = 0.02;
/// The largest errors of the centre and of the width, as shares of the width.
const MOST_ERRORS: (f64, f64) = (0.25, 0.5);
/// A width or a quality factor is left out if its error is more than these shares of it: from the
/// points' scatter alone, and with drift and misfit.
const MOST_SECONDARY_ERRORS: (f64, f64) = (1.0 / 3.0, 2.0 / 3.0);
/// A misfit is not named while the centre and the width are known to this share of the width. The faint
/// second dip of a slightly warm qubit would otherwise put a note on every good sweep.
const NEGLIGIBLE_MISFIT: f64 = 0.01;
/// Ql/Qc lies between 0 and 1, and noise or a mismatch can take it a little beyond.
const COUPLING: Range<f64> = 0.0..1.1;

/// How a resonator is measured.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::analysis::fit) enum Geometry {
    /// In reflection if an imported table says that it holds S11, S22 and so on; else as a notch.
    Auto,
    /// In transmission through a feedline that the resonator hangs on.
    Notch,
    /// In reflection from the resonator's only port.
    Reflection,
}

/// A result as a function of a fit's parameters.
type Quantity<'a> = &'a dyn Fn(&Resonance, &[f64]) -> f64;

impl Search<'_> {
    /// `center` and `width` have the errors of the noise alone.
    pub(super) fn judge(
        &self,
        resonance: &Resonance,
        window: &Window,
        center: (f64, f64),
        width: (f64, f64),
    ) -> Result<(), String> {
        let (record, context, model) = (self.record, self.context, &resonance.solution.residuals);
        let contest = Contest {
            background: &less_best_point(&resonance.background, model, window.t.len()),
            model,
            parameters: resonance.solution.parameters.len(),
            extra: 4,
            trials: 2.0 * record.points.len() as f64,
        };
        if !contest.is_won() {
            return Err(nothing(record, context));
        }
        let place = context.show(center.0);
        if width.0 > window.range.1 - window.range.0 {
            return Err(format!(
                "the signal bends near {place}, but more broadly than the sweep can show; {}",
                context.widen()
            ));
        }
        if center.0 - width.0 / 4.0 < window.range.0 || center.0 + width.0 / 4.0 > window.range.1 {
            return Err(format!(
                "a resonance lies at or beyond the edge of the sweep, near {place}; move the sweep there, or {}",
                context.widen()
            ));
        }
        if width.0 < 0.5 * step_at(&record.distinct(), center.0) {
            return Err(format!("something near {place} is narrower than a step; {}", context.refine()));
        }
        let wanders = self.with_phase && phase_is_noisy(&record.points);
        let tolerated = if wanders { MOST_STRUCTURE_WITH_NOISY_PHASE } else { MOST_STRUCTURE };
        if structure(model) > tolerated * resonance.height {
            return Err(format!(
                "the signal around {place} is no single resonance on a smooth background; lower the power, or narrow the sweep"
            ));
        }
        if !(center.1 < MOST_ERRORS.0 * width.0 && width.1 < MOST_ERRORS.1 * width.0) {
            return Err(format!(
                "a resonance shows near {place}, but is too uncertain; raise averages or points"
            ));
        }
        Ok(())
    }

    pub(super) fn read(&self, refined: &Refined, window: &Window) -> Reading {
        let (resonance, context) = (&refined.resonance, self.context);
        let x: Vec<f64> = window.t.iter().map(|t| window.origin + t * window.unit).collect();
        let misfit = Misfit::find(&resonance.covariance, &x, &[]);
        // A pattern in the residuals also changes the background that the depth is counted from, which its
        // shift of the parameters does not show. So the quality factors take the width's share of it.
        let [plain, widened] = [resonance.covariance.estimate(|p| p[1]).1, misfit.estimate(|p| p[1]).1];
        let misfit_share = (widened * widened - plain * plain).max(0.0).sqrt();
        let corrected = |(value, error): (f64, f64), quantity: Quantity| {
            let correction = refined
                .correction
                .as_ref()
                .map_or(0.0, |(other, share)| share * (quantity(other, &other.solution.parameters) - value));
            (value, error.hypot(correction))
        };
        let secondary = |quantity: Quantity| {
            let (covariance, of_parameters) = (&resonance.covariance, |p: &[f64]| quantity(resonance, p));
            let (value, error) = covariance.estimate(of_parameters);
            let influence = covariance.influence(of_parameters);
            let by_scatter =
                influence.map_or(error, |each| (covariance.variance * sum_of_squares(&each)).sqrt());
            within((value, by_scatter), MOST_SECONDARY_ERRORS.0, || {
                "it is too uncertain; raise averages or points".into()
            })?;
            within(
                corrected((value, error.hypot(misfit_share * value)), quantity),
                MOST_SECONDARY_ERRORS.1,
                || "the fit does not describe the curve well enough for it; look at the residuals".into(),
            )
        };
        let (offset, error) = corrected(misfit.estimate(|p| p[0] * window.unit), &|_, p| p[0] * window.unit);
        let center = window.origin + offset;
        let width = |p: &[f64]| p[1].exp() * window.unit;

        // For the same Ql/Qc, a reflection's circle is twice as large as a notch's.
        let is_reflection = match context.stage.geometry {
            None | Some(Geometry::Auto) => context.table.reflection,
            Some(Geometry::Notch) => false,
            Some(Geometry::Reflection) => true,
        };
        let coupling = |fit: &Resonance, p: &[f64]| (fit.depth)(p) / if is_reflection { 2.0 } else { 1.0 };
        let quality = |share: fn(f64) -> f64| -> Value {
            self.check_coupling(coupling(resonance, &resonance.solution.parameters), is_reflection)?;
            secondary(&|fit, p| center / width(p) / share(coupling(fit, p)))
        };
        let values = vec![
            (Parameter::Center, Ok((center, error))),
            (Parameter::Width, secondary(&|_, p| width(p))),
            (Parameter::QLoaded, secondary(&|_, p| center / width(p))),
            (Parameter::QInternal, quality(|coupling| 1.0 - coupling)),
            (Parameter::QCoupling, quality(|coupling| coupling)),
        ];

        let mut notes = Vec::from_iter(refined.note.clone());
        if self.record.complex && !self.with_phase {
            notes.push("the phase does not follow a resonance, so only the magnitude is fitted".into());
        }
        if is_reflection && self.with_phase {
            notes.push("the quality factors are those of a resonator measured in reflection".into());
        }
        if widened.max(error / width(&resonance.solution.parameters)) > NEGLIGIBLE_MISFIT {
            notes.extend(misfit.note(context, |p| p[0]).or_else(|| misfit.note(context, |p| p[1])));
        }
        let marks = vec![Mark::Vertical { x: center, label: "resonance".into() }];
        Reading { values, notes, marks, form: resonance.response.name().map(str::to_owned) }
    }

    /// Whether this Ql/Qc tells the internal losses from the coupling.
    fn check_coupling(&self, coupling: f64, is_reflection: bool) -> Result<(), String> {
        let why = if coupling < COUPLING.start {
            "the resonance is a peak, not a dip"
        } else if is_reflection && !self.with_phase {
            "a reflection's magnitude does not tell overcoupled from undercoupled; measure the phase too"
        } else if COUPLING.contains(&coupling) {
            return Ok(());
        } else if is_reflection {
            "the circle is larger than a passive reflection's"
        } else {
            "the circle is too large for a notch; for a resonator measured in reflection, set `geometry` to `reflection`"
        };
        Err(why.into())
    }
}
