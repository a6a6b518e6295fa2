//! Structure that a fit leaves in its residuals: its name, and how far it may have moved a result.
//!
//! A [`Pattern`] is a simple shape, such as a step, that a model could take as further terms.
//! [`Misfit`] adds the significant ones to a fit, to first order. The distance by which they move a
//! result goes into its error bar. A model can name patterns of its own as a [`Suspect`].

use std::ops::Range;

use super::model::Context;
use super::spectrum::{Spectrum, finest_step};
use crate::analysis::noise::dot;
use crate::analysis::significance::{Contest, chance_of_improvement, local_improvement};
use crate::analysis::solver::Covariance;

/// The chance with which white noise may pass for any one pattern.
const FALSE_ALARM: f64 = 2e-4;
/// How many patterns are added, one after another. A level that jumps to and fro needs several.
const MOST_PATTERNS: usize = 3;
/// The degrees of freedom that must be left to judge a pattern by.
pub(super) const LEAST_FREEDOM: usize = 4;
/// A misfit matters, and is named, if it widens an error bar by this factor.
pub(super) const MATTERS: f64 = 1.5;
/// Steps and bumps are looked for between at most this many places.
const MOST_PLACES: usize = 512;
/// The fewest values of x in a bump or beside a step. A single one is a glitch.
const NARROWEST: usize = 2;

/// A way in which a model knows that its curve can be wrong. Columns have a value for each
/// residual, at any scale.
pub(super) enum Suspect {
    /// The curve changes by some sum of these columns.
    Shape { name: &'static str, terms: Vec<Vec<f64>> },
    /// From some x on, the curve changes by a multiple of this column.
    Jump { name: &'static str, change: Vec<f64> },
}

/// A shape in the residuals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pattern {
    Shape(&'static str),
    Jump {
        name: &'static str,
        at: f64,
    },
    Bump {
        from: f64,
        to: f64,
    },
    /// In radians for each unit of x, and fading at a rate for each unit of x.
    Oscillation {
        frequency: f64,
        rate: f64,
    },
    /// Neighbouring points stray together, in no particular shape.
    Drift,
}

impl Pattern {
    pub fn describe(self, context: &Context) -> String {
        match self {
            Pattern::Shape(name) => name.into(),
            Pattern::Jump { name, at } => format!("{name} near {}", context.show(at)),
            Pattern::Bump { from, to } => {
                format!("a bump from {} to {}", context.show(from), context.show(to))
            }
            Pattern::Oscillation { frequency, .. } => {
                format!("an oscillation with a period of {}", context.show(std::f64::consts::TAU / frequency))
            }
            Pattern::Drift => "a slow drift".into(),
        }
    }
}

/// A pattern, and how well it explains the residuals.
pub(super) struct Finding {
    pub pattern: Pattern,
    /// The fall in χ².
    pub improvement: f64,
    /// How many independent places or frequencies were searched for it.
    pub trials: f64,
    terms: Vec<Vec<f64>>,
}

impl Finding {
    fn is_significant(&self) -> bool {
        chance_of_improvement(self.improvement, self.terms.len()) * self.trials < FALSE_ALARM
    }

    /// The improvement less what the search and the terms would gain from noise.
    fn merit(&self) -> f64 {
        self.improvement - 2.0 * self.trials.ln() - 2.0 * self.terms.len() as f64
    }
}

/// A fit with the patterns in its residuals, of which there are usually none.
pub(super) struct Misfit<'a> {
    plain: &'a Covariance,
    /// The fit with the patterns as further terms.
    rich: Option<Covariance>,
    patterns: Vec<Pattern>,
}

impl<'a> Misfit<'a> {
    /// `x` has the place of each residual, and is repeated if the residuals are all I and then all Q.
    pub fn find(covariance: &'a Covariance, x: &[f64], suspects: &[Suspect]) -> Self {
        let mut misfit = Misfit { plain: covariance, rich: None, patterns: Vec::new() };
        if covariance.is_exact() {
            return misfit;
        }
        for _ in 0..MOST_PATTERNS {
            let fit = misfit.rich.as_ref().unwrap_or(covariance);
            let Some(found) = Residuals::new(fit, x).likeliest(suspects) else { break };
            let rich = fit.with(&found.terms);
            let contest = Contest {
                background: fit.residuals(),
                model: rich.residuals(),
                parameters: rich.directions().len(),
                extra: found.terms.len(),
                trials: found.trials,
            };
            // Drift is apt to look like any of the patterns, so the name needs more evidence than the error bar.
            let pattern = if contest.beats_drift() { found.pattern } else { Pattern::Drift };
            // A second oscillation mostly mends the shape of the first, so it needs no name of its own.
            let oscillates = |pattern: &Pattern| matches!(pattern, Pattern::Oscillation { .. });
            let is_named = |named: &Pattern| *named == pattern || oscillates(named) && oscillates(&pattern);
            if !misfit.patterns.iter().any(is_named) {
                misfit.patterns.push(pattern);
            }
            misfit.rich = Some(rich);
        }
        misfit
    }

    /// As [`Covariance::estimate`], with an error that covers where the patterns would move the value.
    pub fn estimate(&self, quantity: impl Fn(&[f64]) -> f64) -> (f64, f64) {
        let (value, error) = self.plain.estimate(&quantity);
        let Some(rich) = &self.rich else { return (value, error) };
        let shift = rich
            .influence(&quantity)
            .map_or(f64::INFINITY, |influence| dot(&influence, self.plain.residuals()));
        (value, error.max(rich.estimate(&quantity).1.hypot(shift)))
    }

    /// What the residuals show, if it matters to this quantity: "a step near 75 µs".
    pub fn describe(&self, context: &Context, quantity: impl Fn(&[f64]) -> f64) -> Option<String> {
        let is_drifting = self.plain.noise().chance_of_white() < FALSE_ALARM;
        if self.plain.is_exact() || (self.patterns.is_empty() && !is_drifting) {
            return None;
        }
        let influence = self.plain.influence(&quantity)?;
        let without = self.rich.as_ref().unwrap_or(self.plain).white_deviation(&influence);
        if self.estimate(&quantity).1 < MATTERS * without {
            return None;
        }
        let patterns = if self.patterns.is_empty() { &[Pattern::Drift] } else { &self.patterns[..] };
        Some(patterns.iter().map(|pattern| pattern.describe(context)).collect::<Vec<_>>().join(" and "))
    }

    /// The same as a note for the report.
    pub fn note(&self, context: &Context, quantity: impl Fn(&[f64]) -> f64) -> Option<String> {
        Some(format!(
            "the residuals show {}, which the error bars allow for",
            self.describe(context, quantity)?
        ))
    }
}

/// A fit's residuals along x, in which to look for patterns.
pub(super) struct Residuals<'a> {
    fit: &'a Covariance,
    x: Vec<f64>,
    /// The runs over which x ascends, such as I and Q. A pattern has a size of its own in each.
    traces: Vec<Range<usize>>,
    distinct: Vec<f64>,
}

impl<'a> Residuals<'a> {
    pub fn new(fit: &'a Covariance, x: &[f64]) -> Self {
        let x: Vec<f64> = x.iter().copied().cycle().take(fit.residuals().len()).collect();
        let mut traces: Vec<Range<usize>> = Vec::new();
        for run in x.chunk_by(|a, b| a <= b) {
            let from = traces.last().map_or(0, |trace| trace.end);
            traces.push(from..from + run.len());
        }
        let mut distinct = x.clone();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        Self { fit, x, traces, distinct }
    }

    /// The significant pattern that explains most.
    fn likeliest(&self, suspects: &[Suspect]) -> Option<Finding> {
        if self.distinct.len() < 2 * NARROWEST {
            return None;
        }
        let general: [&dyn Fn() -> Option<Finding>; 5] =
            [&|| self.baseline(1), &|| self.baseline(2), &|| self.step(), &|| self.bump(), &|| {
                self.oscillation()
            }];
        let own = suspects.iter().map(|suspect| match suspect {
            Suspect::Shape { name, terms } => self.judge(Pattern::Shape(name), terms.clone(), 1.0),
            Suspect::Jump { name, change } => self.jump(name, &|k| change[k]),
        });
        let findings = general.into_iter().map(|search| search()).chain(own).flatten();
        findings.filter(Finding::is_significant).max_by(|a, b| a.merit().total_cmp(&b.merit()))
    }

    fn judge(&self, pattern: Pattern, terms: Vec<Vec<f64>>, trials: f64) -> Option<Finding> {
        let parameters = self.fit.directions().len() + terms.len();
        if self.x.len() < parameters + LEAST_FREEDOM {
            return None;
        }
        let (before, after) = (self.fit.residuals(), self.fit.residuals_with(&terms));
        let improvement = local_improvement(before, &after, parameters);
        Some(Finding { pattern, improvement, trials, terms })
    }

    /// A column for each trace, with these values in it and zero elsewhere.
    fn in_each_trace(&self, value: impl Fn(usize) -> f64) -> Vec<Vec<f64>> {
        let column = |trace: &Range<usize>| {
            (0..self.x.len()).map(|k| if trace.contains(&k) { value(k) } else { 0.0 }).collect()
        };
        self.traces.iter().map(column).collect()
    }

    fn span(&self) -> f64 {
        self.distinct[self.distinct.len() - 1] - self.distinct[0]
    }

    /// How far along the sweep a residual lies, from 0 to 1.
    fn fraction(&self, k: usize) -> f64 {
        (self.x[k] - self.distinct[0]) / self.span()
    }

    fn baseline(&self, degree: i32) -> Option<Finding> {
        let terms = (1..=degree).flat_map(|power| self.in_each_trace(|k| self.fraction(k).powi(power)));
        let name = if degree == 1 { "a slope" } else { "a bend" };
        self.judge(Pattern::Shape(name), terms.collect(), 1.0)
    }

    pub fn step(&self) -> Option<Finding> {
        self.jump("a step", &|_| 1.0)
    }

    fn jump(&self, name: &'static str, change: &dyn Fn(usize) -> f64) -> Option<Finding> {
        let sums = RunningSums::new(self, change);
        let places = sums.places.len();
        let first = sums.best((NARROWEST..=places.checked_sub(NARROWEST)?).map(|first| first..places))?.start;
        let at = sums.places[first];
        let terms = self.in_each_trace(|k| if self.x[k] >= at { change(k) } else { 0.0 });
        let before = self.distinct[self.distinct.partition_point(|&x| x < at) - 1];
        self.judge(Pattern::Jump { name, at: (before + at) / 2.0 }, terms, places as f64)
    }

    fn bump(&self) -> Option<Finding> {
        /// A search over all widths tries about this many independent bumps for each place.
        const WIDTHS: f64 = 4.0;
        let sums = RunningSums::new(self, &|_| 1.0);
        let places = sums.places.len();
        let widths = std::iter::successors(Some(NARROWEST), |width| Some(width + 1 + width / 4));
        let widths = widths.take_while(|width| width + 2 <= places);
        let best = sums.best(widths.flat_map(|width| (1..places - width).map(move |k| k..k + width)))?;
        let (from, to) = (sums.places[best.start], sums.places[best.end]);
        let terms = self.in_each_trace(|k| f64::from((from..to).contains(&self.x[k])));
        self.judge(Pattern::Bump { from, to }, terms, WIDTHS * places as f64)
    }

    /// The strongest oscillation, steady or fading.
    fn oscillation(&self) -> Option<Finding> {
        /// Rates of fading over the whole sweep.
        const RATES: [f64; 2] = [0.0, 4.0];
        /// Less than a period in the sweep is a bend.
        const SLOWEST: f64 = std::f64::consts::TAU;
        /// A faster oscillation moves no result, and a search for it in a long record takes much memory.
        const MOST_PERIODS: f64 = 4096.0;
        let (span, residuals) = (self.span(), self.fit.residuals());
        let power = |trace: &&Range<usize>| dot(&residuals[(*trace).clone()], &residuals[(*trace).clone()]);
        let trace = self.traces.iter().max_by(|a, b| power(a).total_cmp(&power(b)))?.clone();
        let u: Vec<f64> = trace.clone().map(|k| self.fraction(k)).collect();
        let values = residuals[trace].iter().map(|&residual| residual.into());
        let spectrum =
            Spectrum::new(&u, values, (finest_step(&self.distinct) / span).max(0.5 / MOST_PERIODS));
        let findings = RATES.into_iter().filter_map(|rate| {
            let frequency = spectrum.peaks(rate, false, 2).into_iter().find(|&peak| peak > SLOWEST)?;
            let wave = |lag: f64| {
                self.in_each_trace(|k| {
                    (-rate * self.fraction(k)).exp() * (frequency * self.fraction(k) - lag).cos()
                })
            };
            let terms = [0.0, std::f64::consts::FRAC_PI_2].into_iter().flat_map(wave).collect();
            let pattern = Pattern::Oscillation { frequency: frequency / span, rate: rate / span };
            self.judge(pattern, terms, 2.0 * self.distinct.len() as f64)
        });
        findings.max_by(|a, b| a.improvement.total_cmp(&b.improvement))
    }
}

/// Sums along x that tell, without a fit, how much a change over any stretch would explain.
struct RunningSums {
    /// The x at which a stretch may start or end.
    places: Vec<f64>,
    /// For each trace, and up to each place and the end: the sums of the change times the
    /// residuals, times itself, and times each direction of the fit.
    sums: Vec<Vec<f64>>,
    width: usize,
}

impl RunningSums {
    fn new(residuals: &Residuals, change: &dyn Fn(usize) -> f64) -> Self {
        let stride = residuals.distinct.len().div_ceil(MOST_PLACES).max(1);
        let places: Vec<f64> = residuals.distinct.iter().copied().step_by(stride).collect();
        let (values, directions) = (residuals.fit.residuals(), residuals.fit.directions());
        let width = 2 + directions.len();
        let of_trace = |trace: &Range<usize>| {
            let (mut running, mut sums) = (vec![0.0; width], Vec::with_capacity(width * (places.len() + 1)));
            let mut k = trace.start;
            for place in places.iter().chain([&f64::INFINITY]) {
                while k < trace.end && residuals.x[k] < *place {
                    let change = change(k);
                    running[0] += change * values[k];
                    running[1] += change * change;
                    running[2..].iter_mut().zip(&directions).for_each(|(sum, q)| *sum += change * q[k]);
                    k += 1;
                }
                sums.extend_from_slice(&running);
            }
            sums
        };
        Self { sums: residuals.traces.iter().map(of_trace).collect(), places, width }
    }

    /// Of these stretches of places, the one over which the change explains most.
    fn best(&self, stretches: impl Iterator<Item = Range<usize>>) -> Option<Range<usize>> {
        /// A change that the fit can make by itself to within this share tells nothing.
        const OWN_SHARE: f64 = 1e-9;
        let explained = |stretch: &Range<usize>, sums: &[f64]| {
            let over = |j: usize| sums[stretch.end * self.width + j] - sums[stretch.start * self.width + j];
            let own = over(1) - (2..self.width).map(|j| over(j) * over(j)).sum::<f64>();
            if own > OWN_SHARE * over(1) { over(0) * over(0) / own } else { 0.0 }
        };
        let scored = stretches
            .map(|stretch| (self.sums.iter().map(|sums| explained(&stretch, sums)).sum::<f64>(), stretch));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, stretch)| stretch)
    }
}
