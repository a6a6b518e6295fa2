//! A decay, in time or in the number of Cliffords.

mod form;

use self::form::{Decay, Form, PLAIN};
use super::misfit::{Misfit, Suspect};
use super::model::{Context, Fitted, Model, Parameter, Reading};
use super::record::Record;
use super::rivals::{Choice, Rivals};
use crate::analysis::Refusal;
use crate::analysis::significance::Contest;

/// The largest relative error of a decay that is reported: from noise, and with a misfit as well.
const LOOSEST: f64 = 0.25;
const LOOSEST_WITH_MISFIT: f64 = 0.5;
/// The most structure in the residuals, as a fraction of the signal, that a decay may leave.
const GROSS: f64 = 0.25;

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let decay = Decay::new(record);
    let plain = decay.solve_for_rate(PLAIN).ok_or_else(|| context.no_solution())?;
    let residuals = plain.residuals.clone();
    if context.stage.model == Model::Exponential {
        return Ok(judged(&decay, decay.choose(plain), &residuals, context));
    }
    // An error for each Clifford means something only for an exponential.
    let fitted = judged(&decay, Rivals::new(PLAIN, plain).choose(), &residuals, context);
    // Random Cliffords end in the mixed state, so the references tell the level that a short record does not reach.
    if !fitted.is_accepted() && context.normalized {
        let form = Form::Held(0.5);
        let held = decay.solve_for_rate(form).map(|held| Rivals::new(form, held).choose());
        let held = held.map(|held| judged(&decay, held, &residuals, context));
        return Ok(held.filter(Fitted::is_accepted).unwrap_or(fitted));
    }
    Ok(fitted)
}

/// `plain` are the residuals of the plain exponential.
fn judged(decay: &Decay, choice: Choice<Form>, plain: &[f64], context: &Context) -> Fitted {
    let reading =
        check_signal(decay.record, &choice, plain, context).and_then(|()| read(decay, &choice, context));
    let (form, p, lead, span) = (choice.form, choice.solution.parameters, decay.lead, decay.record.span());
    let start = decay.record.start;
    Fitted::real(decay.record, move |x, _| form.value(&p, lead, (x - start) / span), reading.map_err(Refusal))
}

/// Whether there is a decay at all. A step or a drift that the form allows for is no evidence of one.
fn check_signal(
    record: &Record,
    choice: &Choice<Form>,
    plain: &[f64],
    context: &Context,
) -> Result<(), String> {
    let (background, reach, widen) = (record.about_mean(), context.show(record.end), context.widen());
    let (model, parameters) = match choice.form {
        Form::Sloping | Form::Stepped { .. } => (plain, 3),
        _ => (&choice.solution.residuals[..], choice.solution.parameters.len().max(3)),
    };
    // Noise that passes here mostly fails on its rate later, and a record of six points needs the room.
    let trials = if matches!(choice.form, PLAIN | Form::Held(_)) { 0.3 } else { 1.0 };
    let contest = Contest { background: &background, model, parameters, extra: parameters - 1, trials };
    if !contest.beats_white_noise() {
        return Err(format!(
            "no decay shows above the noise within {reach}; check the pulses, {widen} or raise averages"
        ));
    }
    if record.unexplained(&background, model) > GROSS {
        return Err(
            "the signal is no plain decay: it oscillates or jumps; check the qubit frequency and the pulses"
                .into(),
        );
    }
    if !contest.beats_drift() {
        return Err(format!(
            "the signal changes within {reach}, but no more than its drift explains; {widen} or raise averages"
        ));
    }
    Ok(())
}

/// Whether the sweep determines this time.
fn check_time(
    record: &Record,
    form: Form,
    (time, error): (f64, f64),
    context: &Context,
) -> Result<(), String> {
    let (x, span) = (record.distinct(), record.span());
    if time > 0.0 && time < 0.7 * (x[1] - x[0]) {
        let step = context.show(x[1] - x[0]);
        return Err(format!("the decay is over within the first step of {step}; {}", context.refine()));
    }
    let longest = match form {
        Form::Held(_) => 30.0 * span,
        Form::Single(_) if form != PLAIN => record.end,
        _ => 3.0 * span,
    };
    if !(0.0..longest).contains(&time) || (time > span / 2.0 && error > LOOSEST * time) {
        return Err(format!(
            "the decay does not level off within {}, which leaves its length open; {}",
            context.show(record.end),
            context.widen()
        ));
    }
    if error.is_nan() || error > LOOSEST * time {
        return Err(format!(
            "a decay of about {} shows, but is uncertain by {:.0} %; raise averages or points",
            context.show(time),
            100.0 * error / time
        ));
    }
    Ok(())
}

fn read(decay: &Decay, choice: &Choice<Form>, context: &Context) -> Result<Reading, String> {
    let (record, form, p, lead) = (decay.record, choice.form, &choice.solution.parameters, decay.lead);
    let (span, covariance) = (record.span(), decay.covariance(form, &choice.solution));
    let time = |p: &[f64]| span * form.time(p, lead);
    check_time(record, form, covariance.estimate(time), context)?;

    let second_rate = || Suspect::Shape {
        name: "a second rate of decay",
        terms: vec![decay.u.iter().map(|u| u * u * (-p[0] * u).exp()).collect()],
    };
    let suspects: Vec<Suspect> =
        (context.stage.model == Model::CliffordDecay).then(second_rate).into_iter().collect();
    let misfit = Misfit::find(&covariance, &record.x(), &suspects);
    let own = misfit.estimate(time);
    if own.1.is_nan() || own.1 > LOOSEST_WITH_MISFIT * own.0 {
        let structure = misfit.describe(context, time).unwrap_or_else(|| "structure".into());
        return Err(format!(
            "the residuals show {structure}, which leaves the length of the decay open; measure again, and {}",
            context.widen()
        ));
    }
    let (estimate, doubt) = choice.widen(own, |loser| span * loser.form.time(&loser.parameters, lead));

    let name = form.name(p, record, context);
    let of_form = match form {
        Form::Single(envelope) => envelope.note(p, "decay"),
        Form::Held(_) => Some(format!(
            "the decay does not level off within {}, so its end is held halfway between the references",
            context.show(record.end)
        )),
        Form::TwoRates => Some(format!("the signal is {name}; the time given is that to 1/e of their sum")),
        Form::Sloping | Form::Stepped { .. } => {
            Some(format!("the signal is {name}, which the fit allows for"))
        }
    };
    let of_doubt = doubt.map(|loser| {
        let name = loser.form.name(&loser.parameters, record, context);
        format!("{name} fits nearly as well, which the error bar allows for")
    });
    let offset = misfit.estimate(|p| form.levels(p, lead).1);
    let (distortion, of_distortion) = distortion(offset, context).unzip();
    let distorted = |(value, error): (f64, f64)| Ok((value, error.hypot(distortion.unwrap_or(0.0) * value)));
    let values = vec![
        (Parameter::Decay, distorted(estimate)),
        (Parameter::ErrorPerClifford, distorted(misfit.estimate(|p| -(-1.0 / time(p)).exp_m1() / 2.0))),
        (Parameter::Amplitude, Ok(misfit.estimate(|p| form.levels(p, lead).0))),
        (Parameter::Offset, Ok(offset)),
    ];
    let notes =
        [of_form, of_doubt, of_distortion, misfit.note(context, time)].into_iter().flatten().collect();
    Ok(Reading { values, notes, form: Some(form.label(p)), ..Reading::default() })
}

/// The fraction by which a Clifford decay that ends at this level may be off, and a note.
///
/// Random Cliffords end halfway between the references. If a fraction e of the excitation outlasts
/// the wait between shots, they end at (1 + e)/2, and the decay is faster by about that fraction.
fn distortion((level, error): (f64, f64), context: &Context) -> Option<(f64, String)> {
    /// The references' own noise moves the level by up to this much.
    const USUAL: f64 = 0.04;
    let is_measured_here = context.normalized && context.table.conditions.rest.is_some();
    let applies = context.stage.model == Model::CliffordDecay && is_measured_here;
    (applies && level - 0.5 > USUAL.max(2.0 * error)).then(|| {
        let note = format!(
            "the decay ends at {level:.2}, not halfway between the references, which the error bar allows for; \
             the qubit may leak, or not relax between shots, or pi may be off: run `t1` and `rabi`"
        );
        ((2.0 * level - 1.0).min(1.0), note)
    })
}
