//! Lorentzian lines in qubit spectroscopy, and which of them is the qubit's.

use num_complex::Complex64;

use super::features::{Feature, less_best_point, phase_is_noisy, scan, step_at};
use super::model::{Context, Fitted, Parameter, Reading, View, within};
use super::record::Record;
use crate::analysis::Refusal;
use crate::analysis::noise::structure;
use crate::analysis::significance::Contest;
use crate::analysis::solver::{Covariance, Solution};
use crate::figure::Mark;
use crate::units::Unit;

const MOST_LINES: usize = 4;
/// How far below a transmon's line the two-photon and 1-2 lines lie: a half and a whole anharmonicity.
const BELOW: std::ops::Range<f64> = 40e6..400e6;

fn lorentzian(t: f64) -> Complex64 {
    (1.0 / (1.0 + t * t)).into()
}

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let u = record.fractions();
    let in_view = |view: View| {
        let y = record.points.iter().map(|point| view.of(point).re).collect();
        Spectrum { record, context, u: &u, y }.fit(view)
    };
    if !record.complex {
        return in_view(View::Real);
    }
    // The magnitude folds a line that passes near the origin, so it serves only where the phase is of no use.
    let sum: Complex64 = record.points.iter().map(|point| point.z).sum();
    let winds = sum.norm() < 0.7 * record.points.iter().map(|point| point.z.norm()).sum::<f64>();
    let z: Vec<Complex64> = record.points.iter().map(|point| point.z).collect();
    let direction = scan(&u, &z, &[lorentzian]).first().map_or(sum, |feature| feature.height);
    let along = View::Along(Complex64::cis(direction.arg()));
    let views = match (phase_is_noisy(&record.points), winds) {
        (true, _) => [Some(View::Magnitude), Some(along)],
        (false, winds) => [Some(along), winds.then_some(View::Magnitude)],
    };
    let mut first = None;
    for attempt in views.into_iter().flatten().map(in_view) {
        if attempt.as_ref().is_ok_and(Fitted::is_accepted) {
            return attempt;
        }
        first.get_or_insert(attempt);
    }
    first.unwrap_or_else(|| Err(context.no_solution()))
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

#[derive(Clone, Copy)]
struct Line {
    index: usize,
    center: f64,
    width: f64,
    height: f64,
}

impl Line {
    fn at(&self, u: f64) -> f64 {
        self.height * lorentzian(2.0 * (u - self.center) / self.width).re
    }
}

struct Spectrum<'a> {
    record: &'a Record,
    context: &'a Context<'a>,
    u: &'a [f64],
    y: Vec<f64>,
}

impl Spectrum<'_> {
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
        let polished = if self.u.len() < 2000 { 2 } else { 1 };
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
                (line.center - feature.center).abs() > line.width / 2.0 || feature.width < line.width / 8.0
            })
        };
        let starts: Vec<Vec<f64>> =
            scan(self.u, &left, &[lorentzian]).iter().filter(apart).take(5).map(start).collect();
        let more = self.solve(&starts, lines.terms() - lines.count)?;
        // Two lines of like width that overlap are one line that is not quite a Lorentzian.
        let resolved = |a: Line, b: Line| {
            (a.center - b.center).abs() > 0.6 * (a.width + b.width)
                || a.width.max(b.width) > 8.0 * a.width.min(b.width)
        };
        let all_resolved = more.all().all(|a| more.all().take(a.index).all(|b| resolved(a, b)));
        // A spike beside a line is a glitch, and is left for the search for those.
        let spike = more.count > 1 && more.all().any(|line| line.width < 0.3 * step_at(self.u, line.center));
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

    fn fit(&self, view: View) -> Result<Fitted, Refusal> {
        let lines = self.search().ok_or_else(|| Refusal(self.nothing()))?;
        let reading = self.read(&lines).map_err(Refusal);
        let (start, span) = (self.record.start, self.record.span());
        let all: Vec<Line> = lines.all().collect();
        let curve = move |x: f64, _| {
            let (u, powers) = ((x - start) / span, &lines.solution.parameters[3 * all.len()..]);
            let background = powers.iter().rev().fold(0.0, |sum, factor| sum * (u - 0.5) + factor);
            Complex64::from(background + all.iter().map(|line| line.at(u)).sum::<f64>())
        };
        Ok(Fitted { curve: Box::new(curve), view, window: (start, self.record.end), reading })
    }

    fn nothing(&self) -> String {
        let (context, record) = (self.context, self.record);
        format!(
            "no line shows above the noise between {} and {}; {}, move the sweep, or drive harder",
            context.show(record.start),
            context.show(record.end),
            context.widen()
        )
    }

    fn x(&self, line: Line) -> f64 {
        self.record.start + line.center * self.record.span()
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

    /// Picks the qubit's line: the tallest, unless that is the two-photon line of a broader one above it.
    fn choose(&self, real: &[Line], reading: &mut Reading) -> Result<Line, String> {
        let is_below = |low: Line, high: Line| {
            self.context.unit == Unit::Hertz
                && BELOW.contains(&(self.x(high) - self.x(low)))
                && low.width < 1.3 * high.width
        };
        let tallest = real
            .iter()
            .copied()
            .max_by(|a, b| a.height.abs().total_cmp(&b.height.abs()))
            .ok_or_else(|| self.nothing())?;
        let above = real
            .iter()
            .copied()
            .filter(|&line| is_below(tallest, line) && line.height.abs() > 0.2 * tallest.height.abs());
        let main = above.max_by(|a, b| a.width.total_cmp(&b.width)).unwrap_or(tallest);
        for &other in real.iter().filter(|line| line.index != main.index) {
            let (here, there) = (self.context.show(self.x(main)), self.context.show(self.x(other)));
            let size = (other.height / main.height).abs();
            if is_below(other, main) {
                if !reading.marks.is_empty() {
                    continue;
                }
                reading.notes.push(format!(
                    "the narrower line at {there} is taken for a transition to the second excited state"
                ));
                reading.marks.push(Mark::Vertical { x: self.x(other), label: "higher transition".into() });
            } else if size > 0.6 && size * other.width > 0.4 * main.width {
                return Err(format!(
                    "there are two lines of like strength, at {here} and {there}; drive more weakly, or sweep over only one"
                ));
            } else if size > 0.15 {
                reading.notes.push(format!("there is a weaker line at {there}"));
            }
        }
        Ok(main)
    }

    fn read(&self, lines: &Lines) -> Result<Reading, String> {
        let (context, span) = (self.context, self.record.span());
        let mut reading = Reading::default();
        let real: Vec<Line> =
            lines.all().filter(|&line| line.width < 1.0 && self.is_real(lines, line)).collect();
        let line = self.choose(&real, &mut reading)?;
        let place = context.show(self.x(line));
        if !(line.width / 4.0..=1.0 - line.width / 4.0).contains(&line.center) {
            return Err(format!(
                "a line lies at or beyond the edge of the sweep, near {place}; move the sweep there, or {}",
                context.widen()
            ));
        }
        let step = step_at(&self.record.distinct(), self.x(line));
        if line.width * span < 0.5 * step {
            return Err(format!(
                "something near {place} is narrower than a step; {}, or drive harder",
                context.refine()
            ));
        }
        let near = |u: f64| self.u.partition_point(|&other| other < u);
        let residuals = &lines.solution.residuals;
        let surroundings =
            &residuals[near(line.center - 3.0 * line.width)..near(line.center + 3.0 * line.width)];
        if structure(surroundings).max(structure(residuals)) > 0.17 * line.height.abs() {
            return Err(format!(
                "the signal around {place} is no single line on a smooth background; drive more weakly, or narrow the sweep"
            ));
        }

        let covariance: Covariance =
            lines.solution.separable_covariance(lines.terms(), |shape, out| self.basis(shape, out));
        let center = (self.x(line), span * covariance.estimate(|p| p[2 * line.index]).1);
        if center.1.is_nan() || center.1 > 0.5 * step.max(0.5 * line.width * span) {
            return Err(format!(
                "a line shows near {place}, but its centre is too uncertain; raise averages"
            ));
        }
        let width = covariance.estimate(|p| span * p[2 * line.index + 1].exp());
        reading.values = vec![
            (Parameter::Center, Ok(center)),
            (
                Parameter::Width,
                within(width, 1.0 / 3.0, || "the width is too uncertain; raise points or averages".into()),
            ),
            (Parameter::Amplitude, Ok(covariance.estimate(|p| p[2 * lines.count + line.index]))),
        ];
        reading.marks.insert(0, Mark::Vertical { x: center.0, label: "line".into() });
        Ok(reading)
    }
}
