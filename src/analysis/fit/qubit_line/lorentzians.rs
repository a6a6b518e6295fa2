//! Lorentzian lines in qubit spectroscopy: the search for them, and the verdict on the qubit's.

use num_complex::Complex64;

use super::{MOST_STRUCTURE, Trace, lorentzian};
use crate::analysis::fit::features::{Feature, less_best_point, scan, step_at};
use crate::analysis::fit::misfit::Misfit;
use crate::analysis::fit::model::{Fitted, Parameter, Reading, within};
use crate::analysis::noise::structure;
use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;
use crate::figure::Mark;
use crate::units::Unit;

const MOST_LINES: usize = 4;
/// Records of this many points and more are fitted from one start, not two.
const LONG_RECORD: usize = 2000;
/// A line this wide, in hertz, is driven so hard that the third level may matter.
pub(super) const BROAD: f64 = 20e6;
/// The third level skews a line that is twice `BROAD`, and shifts its centre by up to this share of its width.
const SKEW: f64 = 0.05;
/// A broad line may hide others, so the structure in the residuals must be below this share of its height.
const MOST_STRUCTURE_IF_BROAD: f64 = 0.04;
/// A line or a change of the background below this share of the qubit's height is not worth a word.
pub(super) const SLIGHT: f64 = 0.15;
/// Two lines are resolved if they lie apart by this share of their widths' sum, or differ this many times in width.
const RESOLVED: (f64, f64) = (0.6, 8.0);
/// Beside another line, one narrower than this share of a step is a glitch.
const SPIKE: f64 = 0.3;

/// The fit by Lorentzians, with what tells whether another shape is worth trying.
pub(super) struct Plain {
    pub fitted: Fitted,
    pub lines: Vec<Line>,
    /// The qubit's line, if the fit is accepted.
    pub qubit: Option<Line>,
    /// The structure in the residuals around the tallest line, as a share of its height.
    pub structure: f64,
    /// A line is broad, or the background is not flat, as under a strong tone.
    pub is_broad: bool,
    /// There is one line, on a flat or evenly sloping background.
    pub has_straight_background: bool,
}

pub(super) fn fit(trace: &Trace) -> Option<Plain> {
    let lines = trace.search()?;
    let all: Vec<Line> = lines.all().collect();
    let tallest = tallest(&all)?;
    let (qubit, reading) = match trace.read(&lines) {
        Ok((qubit, reading)) => (Some(qubit), Ok(reading)),
        Err(why) => (None, Err(why)),
    };
    let powers = lines.solution.parameters[3 * all.len()..].to_vec();
    let bend = powers.iter().skip(1).map(|factor| factor.abs()).sum::<f64>();
    let has_broad_line = all.iter().any(|&line| trace.is_broad(line));
    Some(Plain {
        is_broad: if qubit.is_some() {
            has_broad_line || bend > SLIGHT * tallest.height.abs()
        } else {
            trace.varies()
        },
        has_straight_background: all.len() == 1 && powers.len() <= 2,
        structure: trace.structure_around(&lines, tallest),
        lines: all.clone(),
        qubit,
        fitted: trace.fitted(
            move |u| background(&powers, u) + all.iter().map(|line| line.at(u)).sum::<f64>(),
            reading,
        ),
    })
}

fn background(powers: &[f64], u: f64) -> f64 {
    powers.iter().rev().fold(0.0, |sum, factor| sum * (u - 0.5) + factor)
}

pub(super) fn tallest(lines: &[Line]) -> Option<Line> {
    lines.iter().copied().max_by(|a, b| a.height.abs().total_cmp(&b.height.abs()))
}

/// The parameters are each line's centre and log width, each line's height, and a polynomial.
struct Lines {
    count: usize,
    solution: Solution,
}

impl Lines {
    fn shape(&self) -> &[f64] {
        &self.solution.parameters[..2 * self.count]
    }

    fn terms(&self) -> usize {
        self.solution.parameters.len() - 2 * self.count
    }

    fn line(&self, k: usize) -> Line {
        let p = &self.solution.parameters;
        Line { index: k, center: p[2 * k], width: p[2 * k + 1].exp(), height: p[2 * self.count + k] }
    }

    fn all(&self) -> impl Iterator<Item = Line> {
        (0..self.count).map(|k| self.line(k))
    }
}

/// The centre and the width are fractions of the sweep.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub index: usize,
    pub center: f64,
    pub width: f64,
    pub height: f64,
}

impl Line {
    fn at(&self, u: f64) -> f64 {
        self.height * lorentzian(2.0 * (u - self.center) / self.width).re
    }
}

impl Trace<'_> {
    /// The lines of the shape, then as many powers of u as there is room for.
    fn basis(&self, shape: &[f64], out: &mut [f64]) {
        for (k, column) in out.chunks_exact_mut(self.u.len()).enumerate() {
            let values = column.iter_mut().zip(self.u);
            if let Some(&[center, log_width]) = shape.get(2 * k..2 * k + 2) {
                let scale = 2.0 / log_width.exp();
                values.for_each(|(value, u)| *value = lorentzian(scale * (u - center)).re);
            } else {
                values.for_each(|(value, u)| *value = (u - 0.5).powi((k - shape.len() / 2) as i32));
            }
        }
    }

    fn solve(&self, starts: &[Vec<f64>], powers: usize) -> Option<Lines> {
        let count = starts.first()?.len() / 2;
        let polished = if self.u.len() < LONG_RECORD { 2 } else { 1 };
        let solution =
            Solution::separable_from_best(starts, polished, &self.y, count + powers, |shape, out| {
                self.basis(shape, out)
            })?;
        Some(Lines { count, solution })
    }

    fn improves(&self, before: &Lines, after: &Lines, trials: f64) -> bool {
        let (background, model) = (&before.solution.residuals, &after.solution.residuals);
        let parameters = after.solution.parameters.len();
        let extra = parameters - before.solution.parameters.len();
        Contest { background, model, parameters, extra, trials }.beats_white_noise()
    }

    /// One more line, where the residuals ask for it most.
    fn with_another(&self, lines: &Lines) -> Option<Lines> {
        let left: Vec<Complex64> = lines.solution.residuals.iter().map(|&r| r.into()).collect();
        let start = |feature: &Feature| [lines.shape(), &[feature.center, feature.width.ln()]].concat();
        let apart = |feature: &&Feature| {
            lines.all().all(|line| {
                (line.center - feature.center).abs() > line.width / 2.0
                    || feature.width < line.width / RESOLVED.1
            })
        };
        let starts: Vec<Vec<f64>> =
            scan(self.u, &left, &[lorentzian]).iter().filter(apart).take(5).map(start).collect();
        let more = self.solve(&starts, lines.terms() - lines.count)?;
        // Two lines of like width that overlap are one line that is not quite a Lorentzian.
        let resolved = |a: Line, b: Line| {
            (a.center - b.center).abs() > RESOLVED.0 * (a.width + b.width)
                || a.width.max(b.width) > RESOLVED.1 * a.width.min(b.width)
        };
        let all_resolved = more.all().all(|a| more.all().take(a.index).all(|b| resolved(a, b)));
        // A spike beside a line is a glitch, and is left for the search for those.
        let spike =
            more.count > 1 && more.all().any(|line| line.width < SPIKE * step_at(self.u, line.center));
        (all_resolved && !spike).then_some(more)
    }

    fn search(&self) -> Option<Lines> {
        let mut lines = self.with_another(&self.solve(&[Vec::new()], 2)?)?;
        loop {
            // A background is flat unless the data insist, since a slope costs a broad line its precision.
            let shape = [lines.shape().to_vec()];
            let fits = (1..=3).filter_map(|powers| self.solve(&shape, powers));
            lines =
                fits.reduce(|simple, rich| if self.improves(&simple, &rich, 1.0) { rich } else { simple })?;
            let more = (lines.count < MOST_LINES).then(|| self.with_another(&lines)).flatten();
            match more.filter(|more| self.improves(&lines, more, self.u.len() as f64)) {
                Some(more) => lines = more,
                None => return Some(lines),
            }
        }
    }

    pub(super) fn is_broad(&self, line: Line) -> bool {
        self.context.unit == Unit::Hertz && line.width * self.record.span() > BROAD
    }

    /// The structure in the residuals within three widths of a line, or overall, as a share of its height.
    fn structure_around(&self, lines: &Lines, line: Line) -> f64 {
        let near = |u: f64| self.u.partition_point(|&other| other < u);
        let residuals = &lines.solution.residuals;
        let surroundings =
            &residuals[near(line.center - 3.0 * line.width)..near(line.center + 3.0 * line.width)];
        structure(surroundings).max(structure(residuals)) / line.height.abs()
    }

    /// Whether a line beats a smooth or drifting background, in its own surroundings and without its best point.
    fn is_real(&self, lines: &Lines, line: Line) -> bool {
        let with_line: Vec<f64> =
            lines.solution.residuals.iter().zip(self.u).map(|(r, &u)| r + line.at(u)).collect();
        Solution::linear(&with_line, 3, |out| self.basis(&[], out)).is_some_and(|smooth| {
            let (model, count) = (&lines.solution.residuals, self.u.len());
            let background = &less_best_point(&smooth.residuals, model, count);
            Contest {
                background,
                model,
                parameters: lines.solution.parameters.len(),
                extra: 3,
                trials: count as f64,
            }
            .is_won()
        })
    }

    /// The qubit's line, and what it says.
    fn read(&self, lines: &Lines) -> Result<(Line, Reading), String> {
        let (context, span) = (self.context, self.record.span());
        let mut reading = Reading::default();
        let real: Vec<Line> =
            lines.all().filter(|&line| line.width < 1.0 && self.is_real(lines, line)).collect();
        let line = self.choose(&real, &mut reading)?;
        let place = context.show(self.x(line.center));
        if !(line.width / 4.0..=1.0 - line.width / 4.0).contains(&line.center) {
            let power = if self.is_broad(line) { "lower the power, " } else { "" };
            return Err(format!(
                "a line lies at or beyond the edge of the sweep, near {place}; {power}move the sweep there, or {}",
                context.widen()
            ));
        }
        let step = step_at(&self.record.distinct(), self.x(line.center));
        if line.width * span < 0.5 * step {
            return Err(format!(
                "something near {place} is narrower than a step; {}, or raise the power",
                context.refine()
            ));
        }
        let tolerated = if self.is_broad(line) { MOST_STRUCTURE_IF_BROAD } else { MOST_STRUCTURE };
        if self.structure_around(lines, line) > tolerated {
            return Err(format!(
                "the signal around {place} is no single line on a smooth background; lower the power, or narrow the sweep"
            ));
        }
        let powers = &lines.solution.parameters[3 * lines.count..];
        let all: Vec<Line> = lines.all().collect();
        self.check_choice(line, &all, background(powers, 1.0) - background(powers, 0.0))?;

        let covariance =
            lines.solution.separable_covariance(lines.terms(), |shape, out| self.basis(shape, out));
        let center = |p: &[f64]| span * p[2 * line.index];
        let scatter = covariance.estimate(center).1;
        if scatter.is_nan() || scatter > 0.5 * step.max(0.5 * line.width * span) {
            let power = if self.is_broad(line) { "lower the power, " } else { "" };
            return Err(format!(
                "a line shows near {place}, but its centre is too uncertain; {power}raise averages, or run \
                 `trans_sweep` in case the read-out is off the resonator"
            ));
        }
        let x: Vec<f64> = self.record.points.iter().map(|point| point.x).collect();
        let misfit = Misfit::find(&covariance, &x, &[]);
        reading.notes.extend(misfit.note(context, center));
        let mut error = misfit.estimate(center).1;
        if self.is_broad(Line { width: line.width / 2.0, ..line }) {
            error = error.hypot(SKEW * line.width * span);
            reading.notes.push(format!(
                "the line is {} wide, and a tone that strong also shifts it; lower the power for a sharper result",
                context.show(line.width * span)
            ));
        }
        let width = misfit.estimate(|p| span * p[2 * line.index + 1].exp());
        reading.values = vec![
            (Parameter::Center, Ok((self.x(line.center), error))),
            (
                Parameter::Width,
                within(width, 1.0 / 3.0, || "the width is too uncertain; raise points or averages".into()),
            ),
            (Parameter::Amplitude, Ok(misfit.estimate(|p| p[2 * lines.count + line.index]))),
        ];
        reading.marks.insert(0, Mark::Vertical { x: self.x(line.center), label: "line".into() });
        Ok((line, reading))
    }
}
