//! The forms of a fringe, and the points to fit them to.

use num_complex::Complex64;

use super::band::Band;
use crate::analysis::fit::envelope::Envelope;
use crate::analysis::fit::model::Context;
use crate::analysis::fit::record::Record;
use crate::analysis::fit::spectrum::Spectrum;
use crate::analysis::solver::{Covariance, Solution};
use crate::table::Quadrature;

/// What oscillates. Its shape starts with the angular frequency and, unless it is steady, the rate of decay.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wave {
    /// Without decay, where the best decay would be a growth.
    Steady,
    Single(Envelope),
    /// Two close tones that start in phase, as when the qubit switches between two frequencies. The
    /// shape goes on with half their distance and, unless they are equally strong, their imbalance.
    Split {
        equal: bool,
        /// Exponential or Gaussian.
        envelope: Envelope,
    },
    /// Two tones of any strength and phase. The shape goes on with the second frequency.
    Beating,
}

/// The curve, in u from 0 to 1. Its factors are those of cos, sin and 1, and then those of a second
/// tone or of the baseline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Form {
    pub wave: Wave,
    /// The baseline drifts or relaxes, as a cubic.
    pub sloping: bool,
}

pub(super) const DAMPED: Wave = Wave::Single(Envelope::Exponential);

/// In the methods, `lead` is the u by which the record starts after x = 0.
impl Wave {
    pub fn parameters(self) -> usize {
        match self {
            Wave::Steady => 1,
            Wave::Single(envelope) => 1 + envelope.parameters(),
            Wave::Split { equal: true, .. } | Wave::Beating => 3,
            Wave::Split { equal: false, .. } => 4,
        }
    }

    pub fn rate(self, shape: &[f64]) -> f64 {
        if self == Wave::Steady { 0.0 } else { shape[1] }
    }

    /// The envelope, as a fraction of its height at the start of the record.
    pub fn fading(self, shape: &[f64], lead: f64, u: f64) -> f64 {
        match self {
            Wave::Single(envelope) | Wave::Split { envelope, .. } if envelope != Envelope::Exponential => {
                (envelope.exponent(&shape[1..], lead) - envelope.exponent(&shape[1..], lead + u)).exp()
            }
            _ => (-self.rate(shape) * u).exp(),
        }
    }

    /// Of [`Wave::Split`]: from −1 to 1, as the lower or the upper tone is alone.
    pub fn imbalance(self, shape: &[f64]) -> f64 {
        if matches!(self, Wave::Split { equal: false, .. }) { shape[3] } else { 0.0 }
    }

    /// For a message or a legend.
    pub fn name(self, shape: &[f64]) -> String {
        match self {
            Wave::Steady => "no decay".into(),
            Wave::Single(envelope) => format!("{} envelope", envelope.name(&shape[1..])),
            Wave::Split { envelope: Envelope::Gaussian, .. } => "two tones that beat, each Gaussian".into(),
            Wave::Split { .. } | Wave::Beating => "two tones that beat".into(),
        }
    }
}

impl Form {
    pub fn factors(self) -> usize {
        match self.wave {
            Wave::Beating => 5,
            _ if self.sloping => 6,
            _ => 3,
        }
    }

    /// `turn` is that of [`Fringe::turn`].
    fn terms(self, shape: &[f64], lead: f64, u: f64, turn: Complex64) -> [f64; 6] {
        let scale = turn * self.wave.fading(shape, lead, u);
        let mut tone = scale * Complex64::cis(shape[0] * u);
        match self.wave {
            Wave::Beating => {
                let second = scale * Complex64::cis(shape[2] * u);
                return [tone.re, tone.im, 1.0, second.re, second.im, 0.0];
            }
            Wave::Split { .. } => {
                let (sin, cos) = (shape[2] * (lead + u)).sin_cos();
                tone *= Complex64::new(cos, self.wave.imbalance(shape) * sin);
            }
            Wave::Steady | Wave::Single(_) => {}
        }
        [tone.re, tone.im, 1.0, u, u * u, u * u * u]
    }

    pub fn value(self, p: &[f64], lead: f64, u: f64, turn: Complex64) -> f64 {
        let (shape, factors) = p.split_at(self.wave.parameters());
        self.terms(shape, lead, u, turn).iter().zip(factors).map(|(term, factor)| term * factor).sum()
    }
}

/// A record, ready to be fitted in any form.
pub(super) struct Fringe<'a> {
    pub record: &'a Record,
    pub context: &'a Context<'a>,
    pub u: Vec<f64>,
    pub y: Vec<f64>,
    pub lead: f64,
    pub band: Band,
    /// Both quadratures were measured.
    pub signed: bool,
    /// What Y90 in place of X90 does to the fringe's phasor.
    pub quarter_turn: Complex64,
    /// The gates are such that the sign of the frequency is that of the detuning.
    pub tells_side: bool,
}

impl<'a> Fringe<'a> {
    pub fn new(record: &'a Record, context: &'a Context<'a>) -> Self {
        let (u, mut known) = (record.fractions(), context.table.conditions.quadratures.iter());
        // A table that says nothing of its gates is taken for a plain Ramsey sequence.
        let quadrature = known
            .find(|(name, _)| context.stage.axis.as_ref() == Some(name))
            .map_or(Quadrature::Lags, |found| found.1);
        Fringe {
            record,
            context,
            band: Band::of(record, &u, context.unit),
            u,
            y: record.real(),
            lead: record.start / record.span(),
            signed: record.quadratures().filter(|points| 4 * points.len() > record.points.len()).count() == 2,
            quarter_turn: if quadrature == Quadrature::Leads { Complex64::I } else { -Complex64::I },
            tells_side: quadrature != Quadrature::Neither,
        }
    }

    /// The factor on the fringe's phasor at the point in this position.
    fn turn(&self, k: usize) -> Complex64 {
        if self.record.points[k].quadrature { self.quarter_turn } else { Complex64::ONE }
    }

    fn basis(&self, form: Form) -> impl Fn(&[f64], &mut [f64]) {
        move |shape, out| {
            for (k, &u) in self.u.iter().enumerate() {
                let terms = form.terms(shape, self.lead, u, self.turn(k));
                for (column, term) in terms.into_iter().take(form.factors()).enumerate() {
                    out[column * self.u.len() + k] = term;
                }
            }
        }
    }

    pub fn solve(&self, form: Form, starts: &[Vec<f64>]) -> Option<Solution> {
        let polished = if self.u.len() < 2000 { 2 } else { 1 };
        Solution::separable_from_best(starts, polished, &self.y, form.factors(), self.basis(form))
    }

    /// The sum of squares that is left by this very shape.
    pub fn misfit_at(&self, form: Form, shape: &[f64]) -> f64 {
        let solution = Solution::linear(&self.y, form.factors(), |out| self.basis(form)(shape, out));
        solution.map_or(f64::INFINITY, |solution| solution.misfit())
    }

    pub fn covariance(&self, form: Form, solution: &Solution) -> Covariance {
        solution.separable_covariance(form.factors(), self.basis(form))
    }

    /// The first tone of a fit, turned by `phase` and weighted by a function of u.
    pub fn tone(&self, form: Form, p: &[f64], phase: Complex64, weight: impl Fn(f64) -> f64) -> Vec<f64> {
        let (shape, factors) = p.split_at(form.wave.parameters());
        let at = |(k, &u): (usize, &f64)| {
            let terms = form.terms(shape, self.lead, u, phase * self.turn(k));
            weight(u) * (factors[0] * terms[0] + factors[1] * terms[1])
        };
        self.u.iter().enumerate().map(at).collect()
    }

    /// The residuals of the baseline alone.
    pub fn background(&self, sloping: bool) -> Vec<f64> {
        let powers = |out: &mut [f64]| {
            for (power, column) in (0..).zip(out.chunks_exact_mut(self.u.len())) {
                column.iter_mut().zip(&self.u).for_each(|(value, u)| *value = u.powi(power));
            }
        };
        let cubic = sloping.then(|| Solution::linear(&self.y, 4, powers)).flatten();
        cubic.map_or_else(|| self.record.about_mean(), |cubic| cubic.residuals)
    }

    /// The spectrum of a value for each point, up to this angular frequency.
    pub fn spectrum(&self, values: &[f64], highest: f64) -> Spectrum {
        let turned = values.iter().enumerate().map(|(k, value)| self.turn(k).conj() * value);
        Spectrum::new(&self.u, turned, std::f64::consts::PI / highest)
    }
}
