//! A Ramsey fringe, in one quadrature or in both.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::model::{Context, Fitted, Parameter, Reading, Value, within};
use super::record::{Record, unexplained};
use super::spectrum::{Spectrum, finest_step};
use crate::analysis::Refusal;
use crate::analysis::significance::Contest;
use crate::analysis::solver::{Covariance, Solution};

/// Structure in the residuals, as a fraction of the fringe: worth a richer form, and too much.
const NOTABLE: f64 = 0.2;
const GROSS: f64 = 0.35;

/// The curve, in u from 0 to 1. Its shape is the angular frequency, the decay rate and a second
/// frequency, as far as it has them; its factors are of cos, sin, 1 and any further terms.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Damped,
    /// Without decay, where the best decay would be a growth.
    Steady,
    /// On a baseline that drifts or relaxes.
    Sloping,
    /// Two frequencies under one envelope, as when the qubit switches between them.
    Beating,
}

impl Form {
    /// The numbers of shape parameters and of factors.
    fn size(self) -> (usize, usize) {
        match self {
            Form::Steady => (1, 3),
            Form::Damped => (2, 3),
            Form::Sloping => (2, 5),
            Form::Beating => (3, 5),
        }
    }

    fn terms(self, shape: &[f64], u: f64, quadrature: bool) -> [f64; 5] {
        let envelope = shape.get(1).map_or(1.0, |rate| (-rate * u).exp());
        let tone = |slope: f64| {
            let (sin, cos) = (slope * u).sin_cos();
            // With Y90 last, the fringe lags by a quarter period if the qubit is above the drive.
            if quadrature { (envelope * sin, -envelope * cos) } else { (envelope * cos, envelope * sin) }
        };
        let (first, further) =
            (tone(shape[0]), if self == Form::Beating { tone(shape[2]) } else { (u, u * u) });
        [first.0, first.1, 1.0, further.0, further.1]
    }
}

struct Fringe<'a> {
    record: &'a Record,
    context: &'a Context<'a>,
    u: Vec<f64>,
    y: Vec<f64>,
    background: Vec<f64>,
    step: f64,
    /// Both quadratures were measured.
    signed: bool,
}

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let fringe = Fringe {
        record,
        context,
        u: record.fractions(),
        y: record.real(),
        background: record.about_mean(),
        step: finest_step(&record.distinct()),
        signed: record.quadratures().filter(|points| 4 * points.len() > record.points.len()).count() == 2,
    };
    let (form, solution) = fringe.search().ok_or_else(|| context.no_solution())?;
    let reading = fringe.read(form, &solution).map_err(Refusal);
    let (start, span) = (record.start, record.span());
    let curve = move |x: f64, quadrature: bool| {
        let (shape, factors) = solution.parameters.split_at(form.size().0);
        form.terms(shape, (x - start) / span, quadrature)
            .iter()
            .zip(factors)
            .map(|(term, factor)| term * factor)
            .sum()
    };
    Ok(Fitted::real(record, curve, reading))
}

impl Fringe<'_> {
    fn basis(&self, form: Form) -> impl Fn(&[f64], &mut [f64]) {
        move |shape, out| {
            for (k, (point, &u)) in self.record.points.iter().zip(&self.u).enumerate() {
                for (column, term) in
                    form.terms(shape, u, point.quadrature).into_iter().take(form.size().1).enumerate()
                {
                    out[column * self.u.len() + k] = term;
                }
            }
        }
    }

    fn solve(&self, form: Form, starts: &[Vec<f64>]) -> Option<(Form, Solution)> {
        let polished = if self.u.len() < 2000 { 2 } else { 1 };
        Some((
            form,
            Solution::separable_from_best(starts, polished, &self.y, form.size().1, self.basis(form))?,
        ))
    }

    fn spectrum(&self, values: &[f64]) -> Spectrum {
        let turned = self.record.points.iter().zip(values).map(|(point, &y)| match point.quadrature {
            true => Complex64::new(0.0, y),
            false => Complex64::new(y, 0.0),
        });
        Spectrum::new(&self.u, turned, self.step / self.record.span())
    }

    fn search(&self) -> Option<(Form, Solution)> {
        let spectrum = self.spectrum(&self.background);
        let mut starts = vec![vec![0.5 * TAU, 0.5]];
        if self.signed {
            starts.extend([vec![-0.5 * TAU, 0.5], vec![0.1, 2.0]]);
        }
        let fastest = (self.record.span() / self.step / 3.0).clamp(2.0, 500.0);
        for rate in
            std::iter::successors(Some(0.7), |rate| Some(rate * 4.0)).take_while(|&rate| rate < fastest)
        {
            starts.extend(spectrum.peaks(rate, self.signed, 2).into_iter().map(|slope| vec![slope, rate]));
        }
        let mut best = self.solve(Form::Damped, &starts)?;
        let (slope, rate) = (best.1.parameters[0], best.1.parameters[1]);
        if rate < 0.0 {
            best = self.solve(Form::Steady, &[vec![slope]])?;
        }
        if unexplained(&self.background, &best.1.residuals) < NOTABLE {
            return Some(best);
        }

        let left_over = self.spectrum(&best.1.residuals).peaks(0.0, self.signed, 3);
        let (mut pairs, mut singles) = (Vec::new(), vec![vec![slope, rate.max(0.0)]]);
        for rate in [0.5, rate.max(0.0) / 2.0] {
            pairs.extend(left_over.iter().map(|&other| vec![slope, rate, other]));
            pairs.extend([1.5, 3.0, 6.0, 12.0].map(|split| vec![slope - split, rate, slope + split]));
            singles.extend(left_over.iter().map(|&other| vec![other, rate]));
        }
        let richer = [self.solve(Form::Sloping, &singles), self.solve(Form::Beating, &pairs)];
        let richer = richer.into_iter().flatten().filter(|(form, solution)| {
            let (p, background, model) = (&solution.parameters, &best.1.residuals, &solution.residuals);
            // Two tones that never beat within the record only mimic another envelope.
            let sound = match form {
                Form::Beating => {
                    self.slopes(p).into_iter().all(|slope| slope.abs() > TAU) && self.beat(p) > 0.5 * TAU
                }
                _ => p[0].abs() > 1.5 * TAU,
            };
            let trials = self.u.len() as f64;
            sound && Contest { background, model, parameters: p.len(), extra: 3, trials }.beats_white_noise()
        });
        let richest = richer.min_by(|a, b| a.1.misfit().total_cmp(&b.1.misfit()));
        Some(richest.unwrap_or(best))
    }

    /// The two angular frequencies of a beating fringe.
    fn slopes(&self, p: &[f64]) -> [f64; 2] {
        [p[0], p[2]].map(|slope| if self.signed { slope } else { slope.abs() })
    }

    fn beat(&self, p: &[f64]) -> f64 {
        (self.slopes(p)[0] - self.slopes(p)[1]).abs()
    }

    fn read(&self, form: Form, solution: &Solution) -> Result<Reading, String> {
        let (context, span, p) = (self.context, self.record.span(), &solution.parameters);
        let (background, model, trials) = (&self.background, &solution.residuals, 2.0 * span / self.step);
        let reach = context.show(self.record.end);
        if !(Contest { background, model, parameters: p.len().max(5), extra: p.len().max(5) - 1, trials })
            .is_won()
        {
            return Err(format!(
                "no fringe shows above the noise within {reach}; check the drive and its frequency, or raise averages"
            ));
        }
        if unexplained(background, model) > GROSS {
            return Err(
                "the signal is no steady fringe: its frequency or its level jumps; measure again".into()
            );
        }

        let covariance = solution.separable_covariance(form.size().1, self.basis(form));
        let mut reading = Reading::default();
        let fringe = match form {
            Form::Beating => self.between_tones(p, &covariance, &mut reading.notes)?,
            _ => covariance.estimate(|p| p[0] / TAU / span),
        };
        let rate = if form == Form::Steady { 0.0 } else { p[1] };
        self.check_frequency(fringe, rate, solution)?;

        let first = form.size().0;
        let sign = if self.signed { 1.0 } else { p[0].signum() };
        let lead = self.record.start / span;
        let phasor = |p: &[f64]| Complex64::new(p[first], -p[first + 1]) * Complex64::cis(-p[0] * lead);
        let phase = covariance.estimate(|p| sign * phasor(p).arg());
        let of_one_tone = |value: Value| match form {
            Form::Beating => Err("the fringe beats, so no single tone describes it".to_owned()),
            _ => value,
        };
        if form != Form::Beating {
            self.check_phase(fringe.0, phase)?;
        }
        let decay = match rate > 0.1 {
            true => within(covariance.estimate(|p| span / p[1]), 1.0 / 3.0, || match rate > 2.0 {
                true => "the decay is too uncertain; raise averages".to_owned(),
                false => format!("the fringe decays too little within {reach}; {}", context.widen()),
            }),
            false => Err(format!("the fringe hardly decays within {reach}; {}", context.widen())),
        };
        reading.values = vec![
            (Parameter::Frequency, Ok((fringe.0.abs(), fringe.1))),
            (Parameter::Decay, of_one_tone(decay)),
            (Parameter::Resonance, self.resonance(fringe)),
            (Parameter::Phase, of_one_tone(Ok(phase))),
            (
                Parameter::Amplitude,
                of_one_tone(Ok(covariance.estimate(|p| phasor(p).norm() * (rate * lead).exp()))),
            ),
            (Parameter::Offset, Ok(covariance.estimate(|p| p[first + 2]))),
        ];
        if form == Form::Sloping {
            reading.notes.push("the fringe's baseline drifts, which the fit allows for".into());
        }
        if context.imported {
            let limit = context.show_frequency(0.5 / self.step);
            reading.notes.push(format!(
                "the Nyquist limit of these steps is {limit}; a faster fringe would show as a slower one"
            ));
        }
        Ok(reading)
    }

    /// The mean of two tones, weighted by power, with an error that takes in their distance.
    fn between_tones(
        &self,
        p: &[f64],
        covariance: &Covariance,
        notes: &mut Vec<String>,
    ) -> Result<(f64, f64), String> {
        let per_x = 1.0 / TAU / self.record.span();
        let share = |p: &[f64]| 1.0 / (1.0 + (p[6].hypot(p[7]) / p[3].hypot(p[4])).powi(2));
        let (mean, error) = covariance
            .estimate(|p| per_x * (share(p) * self.slopes(p)[0] + (1.0 - share(p)) * self.slopes(p)[1]));
        let spread = per_x * self.beat(p) * (share(p) * (1.0 - share(p))).sqrt();
        let [one, other] = self.slopes(p).map(|slope| self.context.show_frequency(slope.abs() * per_x));
        if spread > 0.25 * mean.abs() {
            return Err(format!(
                "the fringe has two frequencies far apart, {one} and {other}; look for a defect or a neighbour that couples to the qubit"
            ));
        }
        notes.push(format!(
            "the fringe beats between {one} and {other}; the frequency given lies between them"
        ));
        Ok((mean, error.hypot(spread)))
    }

    /// Whether the sweep can determine this frequency.
    fn check_frequency(
        &self,
        (frequency, error): (f64, f64),
        rate: f64,
        solution: &Solution,
    ) -> Result<(), String> {
        let (context, span) = (self.context, self.record.span());
        if frequency.abs() > 0.5 / self.step - 0.5 / span {
            let limit = context.show_frequency(0.5 / self.step);
            return Err(format!("the fringe is at the Nyquist limit of {limit}; {}", context.refine()));
        }
        if rate * self.step > span {
            return Err(format!("the fringe is over within the first steps; {}", context.refine()));
        }
        let visible = span / (rate / 1.2).max(1.0);
        let periods = frequency.abs() * visible;
        // With one quadrature, only a signal that swings back tells a fringe from a decay.
        if !self.signed && (periods < 0.35 || (periods < 2.0 && !self.beats_plain_decay(solution))) {
            return Err(format!(
                "the signal does not swing back within {}, which leaves its frequency open; detune the drive further, or {}",
                context.show(self.record.start + visible),
                context.widen()
            ));
        }
        let loosest = if self.signed { 0.1 / visible } else { 0.2 * frequency.abs() };
        if error.is_nan() || error > loosest {
            return Err(format!(
                "a fringe shows, but its frequency is too uncertain; {} or raise averages",
                context.widen()
            ));
        }
        Ok(())
    }

    fn beats_plain_decay(&self, solution: &Solution) -> bool {
        let basis = self.basis(Form::Damped);
        let starts = [0.3, 2.0, 8.0, 30.0].map(|rate| vec![rate]);
        Solution::separable_from_best(&starts, 1, &self.y, 3, |shape, out| basis(&[0.0, shape[0]], out))
            .is_none_or(|decay| {
                let (background, model) = (&decay.residuals, &solution.residuals);
                Contest { background, model, parameters: 5, extra: 2, trials: 1.0 }.beats_white_noise()
            })
    }

    /// An alias has the same points as the true fringe, but not the phase that it would gain in the dead time.
    fn check_phase(&self, frequency: f64, (phase, error): (f64, f64)) -> Result<(), String> {
        let context = self.context;
        let Some(dead_time) =
            context.stage.dead_time.filter(|_| self.signed && context.normalized && !context.imported)
        else {
            return Ok(());
        };
        let expected = TAU * frequency * dead_time.0;
        let miss = Complex64::cis(phase - expected).arg();
        // Level shifts during the gates add up to about 0.2 rad, and the dead time is only roughly known.
        let allowed = (PI * dead_time.0 / self.step).clamp(0.2, 1.0) + 0.15 * expected.abs() + 3.0 * error;
        if miss.abs() <= allowed {
            return Ok(());
        }
        Err(format!(
            "the fringe of {} starts {:.2} rad out of phase, so it is likely the alias of one beyond the Nyquist limit of {}; {}",
            context.show_frequency(frequency.abs()),
            miss.abs(),
            context.show_frequency(0.5 / self.step),
            context.refine()
        ))
    }

    fn resonance(&self, (fringe, error): (f64, f64)) -> Value {
        match self.context.stage.drive_frequency {
            _ if self.context.imported => Err("an imported table does not tell the drive's frequency".into()),
            None => Err("the stage has no `drive_frequency`".into()),
            Some(_) if !self.signed => {
                Err("its side of the drive shows only with both X90 and Y90 as the last gate".into())
            }
            Some(drive) => Ok((drive.0 + fringe, error)),
        }
    }
}
