//! A Rabi oscillation.

mod form;

use std::f64::consts::{PI, TAU};

use self::form::{Form, TERMS, phase, split};
use super::misfit::{Misfit, Suspect};
use super::model::{Context, Fitted, Parameter, Reading, Value};
use super::record::{Record, unexplained};
use super::rivals::{Choice, Rivals};
use super::spectrum::{Spectrum, finest_step};
use crate::analysis::Refusal;
use crate::analysis::noise::Drift;
use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;
use crate::figure::Mark;

/// Phases at x = 0, in radians, beyond which pi is flagged and refused.
const ODD_PHASE: f64 = 0.15;
const WRONG_PHASE: f64 = 1.0;
/// The largest error of a phase that is given, in radians.
const VAGUEST_PHASE: f64 = 0.35;
/// The largest relative error of a pi or a frequency that is given.
const VAGUEST: f64 = 0.1;
/// Pi may lie this far out, as a share of the sweep's reach.
const FARTHEST_PI: f64 = 1.05;
/// Residuals with more structure than this share of the signal belong to another curve.
const MOST_STRUCTURE: f64 = 0.35;
/// A change of pace shows only well beyond the first extremum, and fading only beyond the second.
const TURNS_TO_BEND: f64 = 0.6;
const TURNS_TO_FADE: f64 = 1.25;
/// With fewer points, only the plain form is tried.
const FEWEST_TO_BEND: usize = 16;
/// From this many points on, another form is tried only if the residuals show structure, which saves time.
const LONG_RECORD: usize = 200;

const CAUSES_OF_PHASE: &str = "the drive may leak, be off resonance or not be linear";

/// The points of a record, against v = x/reach.
struct Oscillation<'a> {
    record: &'a Record,
    context: &'a Context<'a>,
    /// The x farthest from 0. A sweep to negative values only is mirrored.
    reach: f64,
    v: Vec<f64>,
    y: Vec<f64>,
    background: Vec<f64>,
    step: f64,
}

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let reach = if record.end <= 0.0 { record.start } else { record.end.max(-record.start) };
    let oscillation = Oscillation {
        record,
        context,
        reach,
        v: record.points.iter().map(|point| point.x / reach).collect(),
        y: record.real(),
        background: record.about_mean(),
        step: finest_step(&record.distinct()),
    };
    let plain = oscillation.plain().ok_or_else(|| context.no_solution())?;
    let turns = plain.parameters[0].abs() / TAU;
    let choice = oscillation.best_form(plain, turns);
    let reading = oscillation.judge(&choice, turns).map_err(Refusal);
    let (form, parameters) = (choice.form, choice.solution.parameters);
    let curve = move |x: f64, _| {
        let (shape, factors) = split(&parameters);
        form.terms(shape, x / reach).iter().zip(factors).map(|(term, factor)| term * factor).sum()
    };
    Ok(Fitted::real(record, curve, reading))
}

impl Oscillation<'_> {
    fn plain(&self) -> Option<Solution> {
        let span = self.record.span();
        let values = self.background.iter().map(|&y| y.into());
        let spectrum = Spectrum::new(&self.record.fractions(), values, self.step / span);
        let slopes = spectrum.peaks(0.0, false, 3).into_iter().chain([0.3 * TAU, 0.6 * TAU, TAU]);
        let starts: Vec<Vec<f64>> = slopes.map(|slope| vec![slope * self.reach.abs() / span]).collect();
        drop(spectrum);
        let polished = if self.v.len() < 10 * LONG_RECORD { 2 } else { 1 };
        Solution::separable_from_best(&starts, polished, &self.y, TERMS, |shape, out| {
            Form::Plain.basis(&self.v, shape, out)
        })
    }

    /// The |v| at which the signal is farthest from where it starts.
    fn farthest_swing(&self) -> f64 {
        let points = || self.v.iter().zip(&self.y);
        let start = points().min_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).map_or(0.0, |(_, y)| *y);
        let farthest = points().max_by(|a, b| (a.1 - start).abs().total_cmp(&(b.1 - start).abs()));
        farthest.map_or(1.0, |(v, _)| v.abs())
    }

    /// A richer form is taken only where the data demand it, since a plain cosine would then misplace pi.
    fn best_form(&self, plain: Solution, turns: f64) -> Choice<Form> {
        let count = self.v.len();
        let is_worth_trying = count >= FEWEST_TO_BEND
            && (count < LONG_RECORD || Drift::evident(&plain.residuals) != Drift::NONE);
        // Within about a turn, the plain form takes up a change of pace in its phase, and its slope is far off.
        let (mut slopes, extremum) = (vec![plain.parameters[0]], self.farthest_swing());
        if turns <= TURNS_TO_FADE {
            slopes.push(PI / extremum);
        }
        let has_room_to_bend = turns > TURNS_TO_BEND || extremum < 0.5 / TURNS_TO_BEND;
        let forms = [
            (Form::Compressed, has_room_to_bend),
            (Form::Saturated, has_room_to_bend),
            (Form::Unrested, self.context.table.conditions.rest.is_some()),
            (Form::Fading, turns > TURNS_TO_FADE),
        ];
        let mut rivals = Rivals::new(Form::Plain, plain);
        for (form, _) in forms.into_iter().filter(|(_, applies)| is_worth_trying && *applies) {
            let starts: Vec<Vec<f64>> = slopes.iter().map(|slope| form.start(*slope)).collect();
            let basis = |shape: &[f64], out: &mut [f64]| form.basis(&self.v, shape, out);
            let solution = Solution::separable_from_best(&starts, starts.len(), &self.y, TERMS, basis);
            let allowed = solution.filter(|solution| form.allows(split(&solution.parameters).0));
            rivals.add(form, form.handicap(), allowed);
        }
        rivals.choose()
    }

    fn judge(&self, choice: &Choice<Form>, turns: f64) -> Result<Reading, String> {
        let (form, solution) = (choice.form, &choice.solution);
        self.check_that_it_oscillates(solution)?;
        let (context, x, reach) = (self.context, &self.context.stage.x, self.reach.abs());
        let covariance = solution.separable_covariance(TERMS, |shape, out| form.basis(&self.v, shape, out));
        let places: Vec<f64> = self.record.points.iter().map(|point| point.x).collect();
        let misfit = Misfit::find(&covariance, &places, self.other_pace(form, solution).as_slice());
        let (pi_of, frequency_of) =
            (|p: &[f64]| form.half_turn(p) * reach, |p: &[f64]| p[0].abs() / reach / TAU);
        let (pi, frequency, offset) =
            (misfit.estimate(pi_of), misfit.estimate(frequency_of), misfit.estimate(phase));
        let (pi, doubt) = choice.widen(pi, |loser| loser.form.half_turn(&loser.parameters) * reach);

        let is_within_reach = pi.0 <= FARTHEST_PI * reach;
        let angle = |v: f64| form.angle(split(&solution.parameters).0, v);
        let seen = (angle(self.record.end / self.reach) - angle(self.record.start / self.reach)).abs();
        let beyond = || {
            format!(
                "pi lies beyond the sweep, which ends at {}; {}",
                context.show(self.reach),
                context.widen()
            )
        };
        if !is_within_reach && seen < PI {
            return Err(beyond());
        }
        if turns / reach > 0.5 / self.step - 0.5 / self.record.span() {
            return Err(format!("the signal alternates from point to point (Nyquist); {}", context.refine()));
        }
        let unplaced = || {
            format!(
                "an oscillation shows, but not where its first half turn ends; sweep {x} from 0, or raise averages"
            )
        };
        let has_phase = offset.1 <= VAGUEST_PHASE;
        let pi: Value = if !is_within_reach {
            Err(beyond())
        } else if !has_phase || pi.1.is_nan() || pi.1 > VAGUEST * pi.0 {
            Err(unplaced())
        } else if offset.0.abs() > WRONG_PHASE {
            Err(format!(
                "the oscillation has a phase offset of {:.2} rad at {x} = 0, so pi is ambiguous; {CAUSES_OF_PHASE}",
                offset.0
            ))
        } else {
            Ok(pi)
        };
        let has_frequency = frequency.1 <= VAGUEST * frequency.0;
        if let (Err(why), false) = (&pi, has_frequency) {
            return Err(why.clone());
        }

        let mut notes = Vec::from_iter(self.note_on_phase(offset, pi.is_ok()));
        notes.extend(form.note(split(&solution.parameters).0, x));
        notes.extend(doubt.filter(|_| form == Form::Plain).and_then(|loser| loser.form.name()).map(|name| {
            format!("an oscillation {name} fits nearly as well, which the error bar allows for")
        }));
        notes.extend(misfit.note(context, pi_of).or_else(|| misfit.note(context, frequency_of)));
        let mark = |pi: &(f64, f64)| Mark::Vertical { x: pi.0 * self.reach.signum(), label: "π".into() };
        let marks = pi.iter().map(mark).collect();
        let vague_phase =
            || format!("the phase at {x} = 0 is too uncertain; sweep {x} from 0, or raise averages");
        let values = vec![
            (Parameter::Pi, pi),
            (Parameter::Frequency, Ok(frequency)),
            (Parameter::Phase, if has_phase { Ok(offset) } else { Err(vague_phase()) }),
            (Parameter::Amplitude, Ok(misfit.estimate(|p| split(p).1[0].hypot(split(p).1[1])))),
            (Parameter::Offset, Ok(misfit.estimate(|p| split(p).1[2]))),
        ];
        Ok(Reading { form: form.name().map(Into::into), values, notes, marks })
    }

    /// The next power of the angle, beyond those that the form has. A real drive follows no form exactly.
    fn other_pace(&self, form: Form, solution: &Solution) -> Option<Suspect> {
        let (name, power) = match form {
            Form::Plain => ("a change of pace", 3),
            Form::Compressed | Form::Saturated | Form::Fading => ("a further change of pace", 5),
            Form::Unrested => return None,
        };
        let (shape, factors) = split(&solution.parameters);
        let change = |&v: &f64| {
            let [cos, sin, _] = form.terms(shape, v);
            v.powi(power) * (factors[1] * cos - factors[0] * sin)
        };
        Some(Suspect::Shape { name, terms: vec![self.v.iter().map(change).collect()] })
    }

    fn check_that_it_oscillates(&self, solution: &Solution) -> Result<(), String> {
        let (context, background, model) = (self.context, &self.background, &solution.residuals);
        let (parameters, trials) = (solution.parameters.len(), self.record.span() / self.step);
        if !(Contest { background, model, parameters, extra: parameters - 1, trials }).is_won() {
            return Err(format!(
                "no oscillation shows above the noise up to {}; check the drive and its frequency, {} or raise averages",
                context.show(self.reach),
                context.widen()
            ));
        }
        if unexplained(background, model) > MOST_STRUCTURE {
            return Err(format!(
                "the signal is no steady oscillation; check the drive's frequency, or {}",
                context.refine()
            ));
        }
        Ok(())
    }

    fn note_on_phase(&self, (offset, error): (f64, f64), has_pi: bool) -> Option<String> {
        let is_wanted = |parameter| self.context.stage.results.values().any(|wanted| *wanted == parameter);
        if is_wanted(Parameter::Phase) && offset.abs() > WRONG_PHASE {
            return Some(
                "the phase is given between −π/2 and π/2, since the signal may have either sign".to_owned(),
            );
        }
        let is_odd = offset.abs() > ODD_PHASE.max(3.0 * error);
        (is_wanted(Parameter::Pi) && has_pi && is_odd).then(|| {
            format!(
                "the oscillation has a phase offset of {offset:.2} rad, so pi is its first extremum and not half \
                 its period; {CAUSES_OF_PHASE}"
            )
        })
    }
}
