//! The forms of a decay, and the choice among them.

use crate::analysis::fit::envelope::Envelope;
use crate::analysis::fit::misfit::{Pattern, Residuals};
use crate::analysis::fit::model::Context;
use crate::analysis::fit::record::Record;
use crate::analysis::fit::rivals::{Choice, Rivals, hints_at};
use crate::analysis::significance::{Contest, improvement};
use crate::analysis::solver::{Covariance, Solution};

/// By how much χ² must fall for each form; see [`Rivals`]. A step also pays for the search for its place.
const SLOPING: f64 = 17.0;
const TWO_RATES: f64 = 22.0;
const STEPPED: f64 = 12.0;
const ALSO_IN_GAIN: f64 = 2.0;
/// A decay can be told from a sloping baseline only if the sweep holds this many of its times.
const LEAST_TIMES: f64 = 1.5;
/// With fewer points before it, a step cannot be told from a fast start of the decay.
const BEFORE_A_STEP: usize = 5;

/// The curve, in u from 0 to 1. Its parameters are the shape, which starts with the rate over the
/// whole span, and then the factors: the slope and the value at the start, and any further ones.
/// Unlike amplitude and offset, these stay finite when the data are a straight line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Single(Envelope),
    /// An exponential that is made to end at this level. Its one factor is the height above that.
    Held(f64),
    /// An exponential on a baseline that drifts.
    Sloping,
    /// The sum of two exponentials.
    TwoRates,
    /// An exponential whose read-out jumps at this u: in its level, and perhaps in its gain.
    Stepped {
        at: f64,
        in_gain: bool,
    },
}

pub(super) const PLAIN: Form = Form::Single(Envelope::Exponential);

/// (1 − exp(−rate·u))/rate, which tends to u.
fn rise(rate: f64, u: f64) -> f64 {
    if rate == 0.0 { u } else { -(-rate * u).exp_m1() / rate }
}

/// In the methods, `lead` is the u by which the record starts after x = 0.
impl Form {
    /// The numbers of shape parameters and of factors.
    fn size(self) -> (usize, usize) {
        match self {
            Form::Single(envelope) => (envelope.parameters(), 2),
            Form::Held(_) => (1, 1),
            Form::Sloping => (1, 3),
            Form::TwoRates => (2, 3),
            Form::Stepped { in_gain, .. } => (1, 3 + usize::from(in_gain)),
        }
    }

    fn terms(self, shape: &[f64], lead: f64, u: f64) -> [f64; 4] {
        let fall = match self {
            Form::Single(envelope) if self != PLAIN => {
                -(envelope.exponent(shape, lead) - envelope.exponent(shape, lead + u)).exp_m1() / shape[0]
            }
            Form::Held(_) => (-shape[0] * u).exp(),
            _ => rise(shape[0], u),
        };
        let further = match self {
            Form::TwoRates => rise(shape[1], u),
            Form::Stepped { at, .. } => f64::from(u > at),
            _ => u,
        };
        [fall, 1.0, further, further * fall]
    }

    fn held_at(self) -> f64 {
        if let Form::Held(level) = self { level } else { 0.0 }
    }

    pub fn value(self, p: &[f64], lead: f64, u: f64) -> f64 {
        let (shape, factors) = p.split_at(self.size().0);
        let terms = self.terms(shape, lead, u);
        self.held_at() + terms.iter().zip(factors).map(|(term, factor)| term * factor).sum::<f64>()
    }

    /// The heights at x = 0 of the two exponentials of [`Form::TwoRates`].
    fn heights(p: &[f64], lead: f64) -> [f64; 2] {
        [(p[0], p[2]), (p[1], p[4])].map(|(rate, slope)| -slope / rate * (rate * lead).exp())
    }

    /// The height at x = 0 above the final level, and that level.
    pub fn levels(self, p: &[f64], lead: f64) -> (f64, f64) {
        let (shape, factors) = p.split_at(self.size().0);
        let envelope = match self {
            Form::Held(level) => return (p[1] * (p[0] * lead).exp(), level),
            Form::TwoRates => return (Self::heights(p, lead).iter().sum(), p[3] + p[2] / p[0] + p[4] / p[1]),
            Form::Single(envelope) => envelope,
            Form::Sloping | Form::Stepped { .. } => Envelope::Exponential,
        };
        let height = -factors[0] / shape[0];
        (height * envelope.exponent(shape, lead).exp(), factors[1] - height)
    }

    /// The time in which the decay falls to 1/e, in spans.
    pub fn time(self, p: &[f64], lead: f64) -> f64 {
        if self != Form::TwoRates {
            return 1.0 / p[0];
        }
        let [first, second] = Self::heights(p, lead);
        let left =
            |time: f64| (first * (-p[0] * time).exp() + second * (-p[1] * time).exp()) / (first + second);
        let (mut early, mut late) = (0.0, 1.0 / p[0].min(p[1]));
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = (early + late) / 2.0;
            *(if left(middle).ln() > -1.0 { &mut early } else { &mut late }) = middle;
        }
        late
    }

    /// For a message: "a Gaussian decay".
    pub fn name(self, p: &[f64], record: &Record, context: &Context) -> String {
        let time = |rate: f64| context.show(record.span() / rate);
        match self {
            Form::Single(Envelope::Exponential) | Form::Held(_) => "an exponential decay".into(),
            Form::Single(envelope) => format!("a {} decay", envelope.name(p)),
            Form::Sloping => "a decay on a baseline that drifts".into(),
            Form::TwoRates => {
                format!(
                    "a decay with two time constants, {} and {}",
                    time(p[0].max(p[1])),
                    time(p[0].min(p[1]))
                )
            }
            Form::Stepped { at, .. } => {
                format!(
                    "a decay with a step in the read-out near {}",
                    context.show(record.start + at * record.span())
                )
            }
        }
    }

    /// For the picture's legend.
    pub fn label(self, p: &[f64]) -> String {
        match self {
            Form::Single(envelope) => envelope.name(p),
            Form::Held(_) => "exponential, end held".into(),
            Form::Sloping => "exponential with drift".into(),
            Form::TwoRates => "two exponentials".into(),
            Form::Stepped { .. } => "exponential with a step".into(),
        }
    }
}

/// A record, ready to be fitted in any form.
pub(super) struct Decay<'a> {
    pub record: &'a Record,
    pub u: Vec<f64>,
    pub lead: f64,
}

impl<'a> Decay<'a> {
    pub fn new(record: &'a Record) -> Self {
        Self { record, u: record.fractions(), lead: record.start / record.span() }
    }

    fn basis(&self, form: Form) -> impl Fn(&[f64], &mut [f64]) {
        move |shape, out| {
            for (k, &u) in self.u.iter().enumerate() {
                for (column, term) in
                    form.terms(shape, self.lead, u).into_iter().take(form.size().1).enumerate()
                {
                    out[column * self.u.len() + k] = term;
                }
            }
        }
    }

    fn solve(&self, form: Form, starts: &[Vec<f64>]) -> Option<Solution> {
        let y: Vec<f64> = self.record.points.iter().map(|point| point.z.re - form.held_at()).collect();
        Solution::separable_from_best(starts, 1, &y, form.size().1, self.basis(form))
    }

    pub fn covariance(&self, form: Form, solution: &Solution) -> Covariance {
        solution.separable_covariance(form.size().1, self.basis(form))
    }

    fn first_step(&self) -> f64 {
        self.u.iter().copied().find(|&u| u > 1e-9).unwrap_or(1.0)
    }

    /// Fits a form whose shape is one rate.
    pub fn solve_for_rate(&self, form: Form) -> Option<Solution> {
        let first_step = self.first_step();
        let rates = std::iter::successors(Some(0.5), |rate| Some(rate * 2.5));
        let starts: Vec<Vec<f64>> =
            rates.take_while(|rate| rate * first_step < 3.0).map(|rate| vec![rate]).collect();
        self.solve(form, &starts)
    }

    /// The plain exponential, or a richer form if the data demand one.
    pub fn choose(&self, plain: Solution) -> Choice<Form> {
        let (covariance, rate) = (self.covariance(PLAIN, &plain), plain.parameters[0]);
        let mut rivals = Rivals::new(PLAIN, plain);
        if covariance.is_exact() {
            return rivals.choose();
        }
        let changes: [&dyn Fn(f64) -> f64; 4] =
            [&|u| u, &|u| u * u * (-rate * u).exp(), &|u| (-4.0 * rate.abs() * u).exp(), &|u| u * u * u];
        if hints_at(&covariance, changes.iter().map(|change| self.u.iter().map(|&u| change(u)).collect())) {
            self.add_smooth_forms(&mut rivals, rate);
        }
        if let Some(found) = Residuals::new(&covariance, &self.u).step()
            && let Pattern::Jump { at, .. } = found.pattern
            && found.improvement > STEPPED / 2.0
            && self.u.get(BEFORE_A_STEP - 1).is_some_and(|&u| u < at)
        {
            self.add_steps(&mut rivals, at, STEPPED + 2.0 * found.trials.ln());
        }
        rivals.choose()
    }

    fn add_steps(&self, rivals: &mut Rivals<Form>, at: f64, mut handicap: f64) {
        let forms = [false, true].map(|in_gain| Form::Stepped { at, in_gain });
        let (fits, background) = (forms.map(|form| self.solve_for_rate(form)), &rivals.plainest().residuals);
        let beats_drift = |fit: &Solution| {
            let (model, parameters) = (&fit.residuals, fit.parameters.len());
            Contest { background, model, parameters, extra: parameters - 3, trials: 1.0 }.beats_drift()
        };
        // Drift is apt to look like a step. One that it could explain may cast doubt, but not win.
        if !fits.iter().flatten().any(beats_drift) {
            let to_lose = |fit: &Solution| improvement(background, &fit.residuals, 4) + ALSO_IN_GAIN;
            handicap = fits.iter().flatten().map(to_lose).fold(handicap, f64::max);
        }
        for ((form, fit), more) in forms.into_iter().zip(fits).zip([0.0, ALSO_IN_GAIN]) {
            rivals.add(form, handicap + more, fit);
        }
    }

    fn add_smooth_forms(&self, rivals: &mut Rivals<Form>, rate: f64) {
        let sloping = self.solve_for_rate(Form::Sloping).filter(|sloping| {
            let p = &sloping.parameters;
            p[0] > LEAST_TIMES && p[3].abs() < (p[1] / p[0]).abs() / 2.0
        });
        rivals.add(Form::Sloping, SLOPING, sloping);
        // The other forms count their time from x = 0.
        if self.lead < 0.0 {
            return;
        }
        for envelope in Envelope::RICHER {
            let solution = self.solve(Form::Single(envelope), &envelope.starts(rate));
            let sound = solution.filter(|solution| envelope.is_sound(&solution.parameters));
            rivals.add(Form::Single(envelope), envelope.handicap(), sound);
        }
        let starts = [(0.4, 1.5), (0.6, 3.0), (0.9, 8.0)].map(|(slow, fast)| vec![slow * rate, fast * rate]);
        let two_rates = self.solve(Form::TwoRates, &starts).filter(|solution| {
            let p = &solution.parameters;
            let is_seen = |rate: &f64| *rate > 1.0 && rate * (self.lead + self.first_step()) < 2.0;
            p[..2].iter().all(is_seen) && p[2] * p[4] > 0.0
        });
        rivals.add(Form::TwoRates, TWO_RATES, two_rates);
    }
}
