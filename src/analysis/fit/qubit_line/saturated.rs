//! A transmon under a strong continuous tone, whose line is so broad that it merges with the
//! two-photon line below it.
//!
//! The curve is the steady state of three levels. Each level gives the read-out a value of its own,
//! so the signal is a constant plus a factor times the population of 1, and another times that of 2.

use std::ops::Range;

use num_complex::Complex64;

use super::lorentzians::{BROAD, Plain};
use super::{DECISIVE, Trace};
use crate::analysis::fit::features::{less_parabola, means};
use crate::analysis::fit::misfit::Misfit;
use crate::analysis::fit::model::{Fitted, Parameter, Reading, View, within};
use crate::analysis::noise::structure;
use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;
use crate::figure::Mark;
use crate::units::Unit;

/// How far the two-photon line lies below the qubit's: half of a transmon's anharmonicity.
const GAP: Range<f64> = 50e6..250e6;
/// T1/T2, which with the Rabi frequency Ω sets the width, 2Ω·√(T1/T2).
const T1_OVER_T2: Range<f64> = 0.5..30.0;
/// The shape is the qubit's frequency, the gap, the width and T1/T2.
const SHAPE: usize = 4;
/// The populations of 1 and of 2, and a constant.
const TERMS: usize = 3;
/// A longer record is averaged in groups.
const MOST_POINTS: usize = 1500;
/// So many of the starting values are fitted to the end, since the data may allow several solutions.
const POLISHED: usize = 8;
/// The curve applies if the structure in its residuals is below this share of the signal's range.
const MOST_STRUCTURE: f64 = 0.025;
/// A read-out that sees the state 2 sees the state 1 at least this well. Without such a limit, any
/// line could be the two-photon line of a qubit that does not show.
const LEAST_VISIBILITY: f64 = 0.15;
/// Higher levels and the read-out's photons are left out, and may shift the line by this share of its width.
const MODEL_ERROR: f64 = 0.02;
/// The same where the two-photon line lies outside the sweep, so that its pull on the line is a guess.
const MODEL_ERROR_WITH_ONE_LINE: f64 = 0.05;
/// A frequency that is less certain than this is no start for a Rabi or a Ramsey experiment.
const MOST_ERROR: f64 = 20e6;

/// The transmon and its drive, in hertz.
#[derive(Clone, Copy)]
struct Ladder {
    frequency: f64,
    gap: f64,
    width: f64,
    t1_over_t2: f64,
}

/// A parameter of any size as a value within a range, spread evenly in its logarithm.
fn bounded(parameter: f64, range: Range<f64>) -> f64 {
    range.start * (range.end / range.start).powf((1.0 + parameter.sin()) / 2.0)
}

fn unbounded(value: f64, range: Range<f64>) -> f64 {
    (2.0 * (value / range.start).ln() / (range.end / range.start).ln() - 1.0).asin()
}

impl Ladder {
    fn new(trace: &Trace, shape: &[f64]) -> Self {
        Self {
            frequency: trace.x(shape[0]),
            gap: bounded(shape[1], GAP),
            width: trace.record.span() * shape[2].exp(),
            t1_over_t2: bounded(shape[3], T1_OVER_T2),
        }
    }

    fn two_photon_line(self) -> f64 {
        self.frequency - self.gap
    }

    /// The populations of 1 and 2 under a tone at this frequency: the master equation with dρ/dt = 0.
    fn populations(self, tone: f64) -> [f64; 2] {
        // Rates are in units of the Rabi frequency. Once the line is saturated, only their ratios matter.
        const RELAXATION: f64 = 1e-3;
        let rabi = self.width / (2.0 * self.t1_over_t2.sqrt());
        let dephasing = RELAXATION * (self.t1_over_t2 - 0.5);
        let (detuning01, detuning12) =
            ((self.frequency - tone) / rabi, (self.frequency - 2.0 * self.gap - tone) / rabi);
        let (coupling01, coupling12) = (0.5, 0.5f64.sqrt());
        let response01 = Complex64::new(0.5 * RELAXATION + dephasing, -detuning01).inv();
        let response12 = Complex64::new(1.5 * RELAXATION + dephasing, -detuning12).inv();
        let shift02 = response01 * coupling12 * coupling12 + response12 * coupling01 * coupling01;
        let response02 =
            (Complex64::new(RELAXATION + 4.0 * dephasing, -detuning01 - detuning12) + shift02).inv();
        // With the coherences eliminated, the flow from 0 to 1 is lower·(p0 − p1) + cross·(p1 − p2),
        // and that from 1 to 2 is cross·(p0 − p1) + upper·(p1 − p2).
        let both = response02 * (coupling01 * coupling12).powi(2);
        let lower = 2.0 * (response01 * (coupling01 * coupling01 - both * response01)).re;
        let upper = 2.0 * (response12 * (coupling12 * coupling12 - both * response12)).re;
        let cross = 2.0 * (both * response01 * response12).re;
        // These balance the decays, p1/T1 and 2·p2/T1, with p0 = 1 − p1 − p2.
        let first = [2.0 * lower - cross + RELAXATION, lower + cross];
        let second = [2.0 * cross - upper, cross + upper + 2.0 * RELAXATION];
        let determinant = first[0] * second[1] - first[1] * second[0];
        [
            (lower * second[1] - cross * first[1]) / determinant,
            (cross * first[0] - lower * second[0]) / determinant,
        ]
    }
}

/// The points to fit: the trace's view, and then the part across it if the phase is of use.
struct Data<'a> {
    trace: &'a Trace<'a>,
    x: Vec<f64>,
    y: Vec<f64>,
}

impl<'a> Data<'a> {
    fn new(trace: &'a Trace<'a>) -> Self {
        let (points, group) = (&trace.record.points, trace.y.len().div_ceil(MOST_POINTS));
        let mut y = means(&trace.y, group);
        if let View::Along(direction) = trace.view {
            let across: Vec<f64> = points.iter().map(|point| (point.z * direction.conj()).im).collect();
            y.extend(means(&across, group));
        }
        Self { trace, x: means(trace.u, group).into_iter().map(|u| trace.x(u)).collect(), y }
    }

    fn terms(&self) -> usize {
        TERMS * self.y.len() / self.x.len()
    }

    fn basis(&self, shape: &[f64], out: &mut [f64]) {
        let (ladder, count, rows) = (Ladder::new(self.trace, shape), self.x.len(), self.y.len());
        out.fill(0.0);
        for (k, &x) in self.x.iter().enumerate() {
            let [first, second] = ladder.populations(x);
            for part in 0..rows / count {
                for (term, value) in [first, second, 1.0].into_iter().enumerate() {
                    out[(part * TERMS + term) * rows + part * count + k] = value;
                }
            }
        }
    }

    /// The qubit anywhere in the sweep or above it, at each of the lines, or a gap above each.
    fn starts(&self, plain: Option<&Plain>) -> Vec<Vec<f64>> {
        let span = self.trace.record.span();
        let lines = plain.map_or(&[][..], |plain| &plain.lines);
        let mut starts = Vec::new();
        for gap in [75e6, 95e6, 120e6, 150e6, 185e6] {
            let at_lines = lines.iter().flat_map(|line| [line.center, line.center + gap / span]);
            for center in (1..=7).map(|sixths| f64::from(sixths) / 6.0 - 0.08).chain(at_lines) {
                for width in [30e6, 80e6, 200e6, 500e6] {
                    starts.push(vec![
                        center,
                        unbounded(gap, GAP),
                        (width / span).ln(),
                        unbounded(1.5, T1_OVER_T2),
                    ]);
                }
            }
        }
        starts
    }

    /// The solutions that a transmon can give, the best first.
    fn solutions(&self, plain: Option<&Plain>) -> Vec<Solution> {
        let basis = |shape: &[f64], out: &mut [f64]| self.basis(shape, out);
        let rough = |start: Vec<f64>| {
            Some((Solution::linear(&self.y, self.terms(), |out| basis(&start, out))?.misfit(), start))
        };
        let mut starts: Vec<(f64, Vec<f64>)> = self.starts(plain).into_iter().filter_map(rough).collect();
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The best gap and width for each frequency, so that the starts do not all lead to one solution.
        let mut distinct: Vec<Vec<f64>> = Vec::new();
        for (_, start) in starts {
            if distinct.len() < POLISHED && distinct.iter().all(|known| known[0] != start[0]) {
                distinct.push(start);
            }
        }
        let polished =
            distinct.iter().filter_map(|start| Solution::separable(start, &self.y, self.terms(), basis));
        let mut solutions: Vec<Solution> = polished.filter(|solution| self.is_physical(solution)).collect();
        solutions.sort_by(|a, b| a.misfit().total_cmp(&b.misfit()));
        solutions
    }

    fn is_physical(&self, solution: &Solution) -> bool {
        let factors = solution.parameters[SHAPE..].chunks_exact(TERMS);
        let [first, second] =
            [0, 1].map(|term| factors.clone().map(|part| part[term].powi(2)).sum::<f64>().sqrt());
        let ladder = Ladder::new(self.trace, &solution.parameters);
        // The factor of a population that stays small is not determined, and does no harm.
        let reaches_2 = self.x.iter().any(|&x| ladder.populations(x)[1] > LEAST_VISIBILITY / 2.0);
        first > LEAST_VISIBILITY * second || !reaches_2
    }

    /// Whether the curve describes more than a parabola does.
    fn beats_background(&self, solution: &Solution) -> bool {
        let u: Vec<f64> =
            self.x.iter().map(|x| (x - self.trace.record.start) / self.trace.record.span()).collect();
        let parts =
            self.y.chunks_exact(u.len()).map(|part| part.iter().map(|&y| y.into()).collect::<Vec<_>>());
        let background: Vec<f64> = parts.flat_map(|part| less_parabola(&u, &part)).map(|z| z.re).collect();
        let (model, parameters) = (&solution.residuals, solution.parameters.len());
        Contest { background: &background, model, parameters, extra: SHAPE, trials: u.len() as f64 }.is_won()
    }
}

/// The verdict of this model, if it describes the trace and Lorentzians do not do so as well.
pub(super) fn fit(trace: &Trace, plain: Option<&Plain>) -> Option<Fitted> {
    let is_suggested = plain.map_or_else(|| trace.varies(), |plain| plain.is_broad);
    if !is_suggested || trace.context.unit != Unit::Hertz || trace.record.span() < 2.0 * BROAD {
        return None;
    }
    let data = Data::new(trace);
    let solutions = data.solutions(plain);
    let best = solutions.first()?;
    let (low, high) = trace.y.iter().fold((f64::MAX, f64::MIN), |(low, high), &y| (low.min(y), high.max(y)));
    if structure(&best.residuals) > MOST_STRUCTURE * (high - low) {
        return None;
    }
    let ladder = Ladder::new(trace, &best.parameters);
    let (start, span, factors) = (trace.record.start, trace.record.span(), best.parameters[SHAPE..].to_vec());
    let curve = move |u: f64| {
        let [first, second] = ladder.populations(start + u * span);
        factors[0] * first + factors[1] * second + factors[2]
    };
    let fitted = trace.fitted(curve, read(&data, &solutions));
    let Some(plain) = plain else { return Some(fitted) };

    let gain = trace.gain(&plain.fitted, &fitted);
    let needed =
        match plain.qubit.map(|line| (trace.x(line.center), line.width * span)) {
            None => -DECISIVE,
            // A line on the wing of a broad one fits about as well either way. Only an imported trace may have
            // a sloping background for other reasons, such as a read-out that moves with the tone.
            Some((center, width))
                if (center - ladder.two_photon_line()).abs() < width.min(ladder.gap) / 2.0 =>
            {
                if trace.context.imported && plain.has_straight_background { DECISIVE } else { -DECISIVE }
            }
            // Where the two agree, the Lorentzian is kept unless only this model gives a result.
            Some((center, width))
                if (center - ladder.frequency).abs() < width / 10.0 && !fitted.is_accepted() =>
            {
                return None;
            }
            Some(_) => DECISIVE,
        };
    (gain > needed).then_some(fitted)
}

fn read(data: &Data, solutions: &[Solution]) -> Result<Reading, String> {
    let (trace, context, best) = (data.trace, data.trace.context, &solutions[0]);
    let ladder = Ladder::new(trace, &best.parameters);
    let covariance = best.separable_covariance(data.terms(), |shape, out| data.basis(shape, out));
    let misfit = Misfit::find(&covariance, &data.x, &[]);
    let rivals =
        solutions.iter().filter(|other| other.misfit() - best.misfit() < DECISIVE * covariance.variance);
    let spread = rivals.map(|other| (other.parameters[0] - best.parameters[0]).abs()).fold(0.0, f64::max);
    let error = trace.record.span() * misfit.estimate(|p| p[0]).1.hypot(spread);
    let has_both_lines = ladder.two_photon_line() > trace.record.start;
    let error =
        error.hypot(ladder.width * if has_both_lines { MODEL_ERROR } else { MODEL_ERROR_WITH_ONE_LINE });
    if !(0.0..=1.0).contains(&best.parameters[0])
        || error.is_nan()
        || error > MOST_ERROR
        || !data.beats_background(best)
    {
        return Err(format!(
            "the signal looks like part of a line that a strong tone has broadened, whose centre this sweep does \
             not determine; lower the power, or {}",
            context.widen()
        ));
    }

    let mut marks = vec![Mark::Vertical { x: ladder.frequency, label: "line".into() }];
    let mut note = format!("the tone broadens the line to about {}", context.show(ladder.width));
    if has_both_lines {
        marks.push(Mark::Vertical { x: ladder.two_photon_line(), label: "two-photon line".into() });
        note += &format!(" and drives the two-photon line at {}", context.show(ladder.two_photon_line()));
    }
    let mut notes = vec![format!("{note}, so three levels are fitted; lower the power for a sharper result")];
    notes.extend(misfit.note(context, |p| p[0]));
    let width = misfit.estimate(|p| Ladder::new(trace, p).width);
    Ok(Reading {
        values: vec![
            (Parameter::Center, Ok((ladder.frequency, error))),
            (
                Parameter::Width,
                within(width, 1.0 / 3.0, || "the width is too uncertain; lower the power".into()),
            ),
            // A saturated qubit is excited half of the time.
            (Parameter::Amplitude, Ok(misfit.estimate(|p| p[SHAPE] / 2.0))),
        ],
        notes,
        marks,
        form: Some("three levels".into()),
    })
}
