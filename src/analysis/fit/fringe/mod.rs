//! A Ramsey fringe, in one quadrature or in both: what the best fit says, and whether to believe it.

mod band;
mod form;
mod search;

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use self::form::{DAMPED, Form, Fringe, Wave};
use self::search::Found;
use super::misfit::{Misfit, Suspect};
use super::model::{Context, Fitted, Parameter, Reading, Value, within};
use super::record::Record;
use super::rivals::Choice;
use crate::analysis::Refusal;
use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;

/// The most structure in the residuals, as a fraction of the fringe, that a fit may leave.
const GROSS: f64 = 0.35;
/// The largest relative error of a decay that is reported.
const LOOSEST: f64 = 1.0 / 3.0;

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let fringe = Fringe::new(record, context);
    let Found { choice, alias } = fringe.search().ok_or_else(|| context.no_solution())?;
    let judge = || {
        fringe.check_signal(&choice)?;
        let reading = fringe.read(&choice)?;
        alias.map_or(Ok(reading), |alias| {
            Err(format!(
                "a fringe of {} fits, but so does its alias of {}; raise averages, or find the qubit with `spec_sweep`",
                fringe.show(choice.solution.parameters[0]),
                fringe.show(alias)
            ))
        })
    };
    let reading = judge().map_err(Refusal);
    let (form, p) = (choice.form, choice.solution.parameters);
    let (start, span, lead, quarter_turn) = (record.start, record.span(), fringe.lead, fringe.quarter_turn);
    let curve = move |x: f64, quadrature: bool| {
        form.value(&p, lead, (x - start) / span, if quadrature { quarter_turn } else { Complex64::ONE })
    };
    Ok(Fitted::real(record, curve, reading))
}

impl Fringe<'_> {
    /// The periods for each unit of x at an angular frequency in u.
    fn frequency(&self, slope: f64) -> f64 {
        slope / TAU / self.record.span()
    }

    fn show(&self, slope: f64) -> String {
        self.context.show_frequency(self.frequency(slope).abs())
    }

    /// Whether there is a fringe at all.
    fn check_signal(&self, choice: &Choice<Form>) -> Result<(), String> {
        let (background, model) = (&self.background(choice.form.sloping), &choice.solution.residuals);
        let (slope, parameters) = (choice.solution.parameters[0], choice.solution.parameters.len().max(5));
        let of_baseline = if choice.form.sloping { 4 } else { 1 };
        let searched =
            if slope.abs() > self.band.nyquist() { self.band.searched } else { self.band.nyquist() };
        let trials = 2.0 * searched / PI;
        if !(Contest { background, model, parameters, extra: parameters - of_baseline, trials }).is_won() {
            return Err(format!(
                "no fringe shows above the noise within {}; check the drive and its frequency, or raise averages",
                self.context.show(self.record.end)
            ));
        }
        if self.record.unexplained(background, model) > GROSS {
            return Err(
                "the signal is no steady fringe: its frequency or its level jumps; measure again".into()
            );
        }
        Ok(())
    }

    fn read(&self, choice: &Choice<Form>) -> Result<Reading, String> {
        let (form, wave, p) = (choice.form, choice.form.wave, &choice.solution.parameters);
        let (context, covariance) = (self.context, self.covariance(form, &choice.solution));
        let misfit = Misfit::find(&covariance, &self.record.x(), &self.suspects(form, p));
        let mut notes = Vec::new();
        let has_two_tones = matches!(wave, Wave::Split { .. } | Wave::Beating);
        let fringe = match has_two_tones {
            true => self.between_tones(wave, p, &misfit, &mut notes)?,
            false => misfit.estimate(|p| self.frequency(p[0])),
        };
        let structure = || misfit.describe(context, |p| p[0]);
        self.check_frequency(fringe, choice, structure)?;

        let (first, sign) = (wave.parameters(), if self.signed { 1.0 } else { p[0].signum() });
        let phasor = |p: &[f64]| Complex64::new(p[first], -p[first + 1]) * Complex64::cis(-p[0] * self.lead);
        let phase = misfit.estimate(|p| sign * phasor(p).arg());
        if wave != Wave::Beating {
            self.check_phase(fringe.0, phase)?;
        }
        let amplitude = misfit.estimate(|p| phasor(p).norm() * wave.fading(p, self.lead, -self.lead));
        let one_tone = match wave {
            Wave::Beating => Err("the fringe beats, so no single tone describes it".to_owned()),
            _ => Ok(()),
        };
        let decay = one_tone.clone().and_then(|()| self.decay(choice, &misfit, &mut notes));
        let of_decay = || decay.is_ok().then(|| misfit.note(context, |p| p[1])).flatten();
        notes.extend(misfit.note(context, |p| p[0]).or_else(of_decay));
        if form.sloping {
            notes.push("the fringe's baseline drifts or relaxes, which the fit allows for".into());
        }
        notes.extend(self.note_on_aliases(p[0]));
        let values = vec![
            (Parameter::Frequency, Ok((fringe.0.abs(), fringe.1))),
            (Parameter::Decay, decay),
            (Parameter::Resonance, self.resonance(fringe)),
            (Parameter::Phase, one_tone.clone().map(|()| phase)),
            (Parameter::Amplitude, one_tone.map(|()| amplitude)),
            (Parameter::Offset, Ok(misfit.estimate(|p| p[first + 2]))),
        ];
        Ok(Reading { values, notes, form: Some(wave.name(p)), ..Reading::default() })
    }

    /// What can befall a fringe while it is measured.
    fn suspects(&self, form: Form, p: &[f64]) -> [Suspect; 3] {
        let (along, across, lead) = (Complex64::ONE, Complex64::I, self.lead);
        [
            Suspect::Jump { name: "a jump in the contrast", change: self.tone(form, p, along, |_| 1.0) },
            Suspect::Jump {
                name: "a jump in the frequency",
                change: self.tone(form, p, across, |u| lead + u),
            },
            Suspect::Shape {
                name: "a drift of the frequency",
                terms: vec![self.tone(form, p, across, |u| (lead + u) * (u - 0.5))],
            },
        ]
    }

    /// The time to 1/e.
    fn decay(&self, choice: &Choice<Form>, misfit: &Misfit, notes: &mut Vec<String>) -> Value {
        let (context, span, wave) = (self.context, self.record.span(), choice.form.wave);
        let (p, reach) = (&choice.solution.parameters, context.show(self.record.end));
        let too_little = || format!("the fringe decays too little within {reach}; {}", context.widen());
        if wave.rate(p) <= 0.1 {
            return Err(format!("the fringe hardly decays within {reach}; {}", context.widen()));
        }
        let own =
            within(misfit.estimate(|p| span / p[1]), LOOSEST, || match misfit.describe(context, |p| p[1]) {
                Some(structure) => format!("the residuals show {structure}, which leaves it open"),
                None if p[1] > 2.0 => "the decay is too uncertain; raise averages".to_owned(),
                None => too_little(),
            })?;
        if let Wave::Single(envelope) | Wave::Split { envelope, .. } = wave {
            notes.extend(envelope.note(&p[1..], "envelope"));
        }
        let (estimate, doubt) = choice.widen(own, |loser| span / loser.form.wave.rate(&loser.parameters));
        notes.extend(doubt.map(|loser| {
            let name = loser.form.wave.name(&loser.parameters);
            format!("another form, with {name}, fits nearly as well, which the decay's error bar allows for")
        }));
        Ok(estimate)
    }

    /// The mean of two tones, weighted by power, with an error that takes in their distance.
    fn between_tones(&self, wave: Wave, p: &[f64], misfit: &Misfit, notes: &mut Vec<String>) -> Value {
        let (mean, error) = misfit.estimate(|p| {
            let ([one, other], share) = self.tones(wave, p);
            self.frequency(share * one + (1.0 - share) * other)
        });
        let ([one, other], share) = self.tones(wave, p);
        let spread = self.frequency(one - other).abs() * (share * (1.0 - share)).sqrt();
        let (lower, upper) = (self.show(one.abs().min(other.abs())), self.show(one.abs().max(other.abs())));
        if spread > 0.25 * mean.abs() {
            return Err(format!(
                "the fringe has two frequencies far apart, {lower} and {upper}; look for a defect or a neighbour that couples to the qubit"
            ));
        }
        let of_decay = if wave == Wave::Beating { "" } else { ", and the decay is that of each tone" };
        notes.push(format!(
            "the fringe beats between two tones, {lower} and {upper}; the frequency given lies between them{of_decay}"
        ));
        Ok((mean, error.hypot(spread)))
    }

    /// Whether the sweep can determine this frequency. `structure` names a misfit that widens its error.
    fn check_frequency(
        &self,
        (frequency, error): (f64, f64),
        choice: &Choice<Form>,
        structure: impl Fn() -> Option<String>,
    ) -> Result<(), String> {
        let (context, span, wave) = (self.context, self.record.span(), choice.form.wave);
        let rate = wave.rate(&choice.solution.parameters);
        if frequency.abs() > self.frequency(self.band.limit - PI) {
            let limit = self.show(self.band.limit);
            return Err(match self.band.is_even() {
                true => format!("the fringe is at the Nyquist limit of {limit}; {}", context.refine()),
                false => format!(
                    "the fringe is faster than the {limit} that these steps can follow; find the qubit with `spec_sweep`"
                ),
            });
        }
        if rate * self.band.step > 1.0 {
            return Err(format!("the fringe is over within the first steps; {}", context.refine()));
        }
        let visible = span / (rate / 1.2).max(1.0);
        let periods = frequency.abs() * visible;
        let is_mere_decay = periods < 2.0 && !self.beats_plain_decay(choice);
        // Half flips that are whole ones leave nothing to precess, and the qubit only relaxes.
        if self.signed && is_mere_decay {
            return Err(
                "the signal only relaxes, alike for X90 and Y90, so the gates are likely no half flips; run `rabi`"
                    .into(),
            );
        }
        // With one quadrature, only a signal that swings back tells a fringe from a decay.
        if !self.signed && (periods < 0.35 || is_mere_decay) {
            return Err(format!(
                "the signal does not swing back within {}, which leaves its frequency open; detune the drive further, or {}",
                context.show(self.record.start + visible),
                context.widen()
            ));
        }
        let loosest = if self.signed { 0.1 / visible } else { 0.2 * frequency.abs() };
        // The error of two tones is their distance, which is well known.
        let is_split = matches!(wave, Wave::Split { .. }) && error < 0.25 * frequency.abs();
        if (error.is_nan() || error > loosest) && !is_split {
            return Err(match structure() {
                Some(structure) => {
                    format!("the residuals show {structure}, which leaves the frequency open; measure again")
                }
                None => format!(
                    "a fringe shows, but its frequency is too uncertain; {} or raise averages",
                    context.widen()
                ),
            });
        }
        Ok(())
    }

    /// Whether the fringe fits better than its envelope alone, the same in both quadratures.
    fn beats_plain_decay(&self, choice: &Choice<Form>) -> bool {
        let wave = if matches!(choice.form.wave, Wave::Single(_)) { choice.form.wave } else { DAMPED };
        let basis = |envelope: &[f64], out: &mut [f64]| {
            let (shape, (curve, constant)) = ([&[0.0], envelope].concat(), out.split_at_mut(self.u.len()));
            curve.iter_mut().zip(&self.u).for_each(|(value, &u)| *value = wave.fading(&shape, self.lead, u));
            constant.fill(1.0);
        };
        let further = &choice.solution.parameters[2..wave.parameters()];
        let starts = [0.3, 2.0, 8.0, 30.0].map(|rate| [&[rate], further].concat());
        Solution::separable_from_best(&starts, 1, &self.y, 2, basis).is_none_or(|decay| {
            let (background, model) = (&decay.residuals, &choice.solution.residuals);
            Contest { background, model, parameters: 5, extra: 2, trials: 1.0 }.beats_white_noise()
        })
    }

    /// On even steps an alias has the same points as the true fringe, but not the phase that it would
    /// gain in the dead time.
    fn check_phase(&self, frequency: f64, (phase, error): (f64, f64)) -> Result<(), String> {
        let context = self.context;
        let applies = self.band.is_even() && self.signed && context.normalized && !context.imported;
        let Some(dead_time) = context.stage.dead_time.filter(|_| applies) else { return Ok(()) };
        let (expected, step) = (TAU * frequency * dead_time.0, self.band.step * self.record.span());
        let miss = Complex64::cis(phase - expected).arg();
        // Level shifts during the gates add up to about 0.2 rad, and the dead time is only roughly known.
        let allowed = (PI * dead_time.0 / step).clamp(0.2, 1.0) + 0.15 * expected.abs() + 3.0 * error;
        if miss.abs() <= allowed {
            return Ok(());
        }
        Err(format!(
            "the fringe of {} starts {:.2} rad out of phase, so it is likely the alias of one beyond the Nyquist limit of {}; \
             give the delays `stagger: true`, {}, or find the qubit with `spec_sweep`",
            context.show_frequency(frequency.abs()),
            miss.abs(),
            self.show(self.band.limit),
            context.refine()
        ))
    }

    fn note_on_aliases(&self, slope: f64) -> Option<String> {
        let (context, limit) = (self.context, self.show(self.band.limit));
        let on_even_steps = format!(
            "the Nyquist limit of these steps is {limit}; a faster fringe would show as a slower one"
        );
        match self.band.is_even() {
            true if context.imported => Some(on_even_steps),
            true => context.stage.drive_frequency.map(|_| format!("{on_even_steps}, unless the delays have `stagger: true`")),
            false => (slope.abs() > self.band.nyquist()).then(|| {
                format!(
                    "the fringe of {} is faster than the steps, but they are uneven and tell it from its aliases up to {limit}",
                    self.show(slope)
                )
            }),
        }
    }

    fn resonance(&self, (fringe, error): (f64, f64)) -> Value {
        match self.context.stage.drive_frequency {
            _ if self.context.imported => Err("an imported table does not tell the drive's frequency".into()),
            None => Err("the stage has no `drive_frequency`".into()),
            Some(_) if !self.signed => {
                Err("its side of the drive shows only with both X90 and Y90 as one of the half flips".into())
            }
            Some(_) if !self.tells_side => {
                Err("these gates do not tell its side of the drive; they may undo the precession, as an echo does".into())
            }
            Some(drive) => Ok((drive.0 + fringe, error)),
        }
    }
}
