//! A resonance: found anywhere in the sweep, then fitted in its own surroundings.
//!
//! [`circle`] fits I and Q, and [`magnitude`] serves where the phase cannot be trusted. Both give
//! a [`Resonance`], which [`refinement`] fits again if it is nonlinear or still ringing up, and which
//! [`reading`] judges.

mod circle;
mod magnitude;
mod reading;
mod refinement;
mod response;

use num_complex::Complex64;

pub(super) use self::reading::Geometry;
use self::refinement::Refined;
use self::response::{Response, pole};
use super::features::{Feature, less_parabola, means, phase_is_noisy, scan};
use super::model::{Context, Fitted, View};
use super::record::{Point, Record};
use super::spectrum::{Spectrum, finest_step};
use crate::analysis::Refusal;
use crate::analysis::noise::structure;
use crate::analysis::significance::Contest;
use crate::analysis::solver::{Covariance, Solution};
use crate::units::Unit;

/// A fit takes in this many linewidths to either side, and at least this many points.
const SURROUNDINGS: (f64, usize) = (10.0, 30);
/// More points than this in a window are averaged in groups, which loses nothing at such a density.
const MOST_POINTS: usize = 2048;
const MOST_ATTEMPTS: usize = 6;
/// The delay is sought in at most this many means of neighbouring points, which can follow half as many turns.
const MOST_DELAY_POINTS: usize = 1 << 15;
/// A feature below this share of an accepted resonance's height is not worth a fit.
const SLIGHT: f64 = 0.15;
/// A second resonance that is this share as deep could as well be the one that is meant.
const RIVAL_DEPTH: f64 = 0.6;
/// A feature that is this many times wider than a resonance belongs to the background.
const BACKGROUND_WIDTH: f64 = 5.0;
/// A curved background must leave less than this share of the structure, or it only trades one misfit
/// for another, and bends the width.
const MOST_LEFT_BY_CURVATURE: f64 = 0.6;
/// A term of the background needs less evidence than a resonance: a false-alarm rate this many times higher.
const BACKGROUND_LENIENCE: f64 = 50.0;
/// The magnitude is preferred to the circle if it scatters this many times less, and gives the centre
/// this many times more precisely.
const MAGNITUDE_ADVANTAGE: f64 = 2.0;

/// The view that takes out the cable delay, which is where the Fourier transform peaks.
pub(super) fn without_delay(points: &[Point]) -> View {
    let (origin, span) = (points[0].x, points[points.len() - 1].x - points[0].x);
    let groups = || points.chunks(points.len().div_ceil(MOST_DELAY_POINTS));
    let u: Vec<f64> = groups().map(|group| (group[0].x - origin) / span).collect();
    let mut distinct = u.clone();
    distinct.dedup();
    let sums = groups().map(|group| group.iter().map(|point| point.z).sum());
    let spectrum = Spectrum::new(&u, sums, finest_step(&distinct));
    View::Turned { slope: spectrum.peaks(0.0, true, 1).first().map_or(0.0, |slope| slope / span), origin }
}

/// The points around a feature, against t: the distance from it in its full widths.
struct Window {
    t: Vec<f64>,
    z: Vec<Complex64>,
    view: View,
    /// The x at t = 0, and the x for each unit of t.
    origin: f64,
    unit: f64,
    range: (f64, f64),
    /// The largest |t|, which scales the background's polynomial.
    reach: f64,
}

impl Window {
    fn around(record: &Record, center: f64, width: f64, with_phase: bool) -> Option<Window> {
        let position = |x: f64| record.points.partition_point(|point| point.x < x);
        let from =
            position(center - SURROUNDINGS.0 * width).min(position(center).saturating_sub(SURROUNDINGS.1));
        let to = position(center + SURROUNDINGS.0 * width).max(position(center) + SURROUNDINGS.1);
        let points = &record.points[from..to.min(record.points.len())];
        let range = Some((points.first()?.x, points.last()?.x)).filter(|range| range.1 > range.0)?;
        let view = match (with_phase, record.complex) {
            (true, _) => without_delay(points),
            (false, true) => View::Magnitude,
            (false, false) => View::Real,
        };
        let (t, z): (Vec<f64>, Vec<Complex64>) =
            points.iter().map(|point| ((point.x - center) / width, view.of(point))).unzip();
        let group = t.len().div_ceil(MOST_POINTS);
        let reach = (center - range.0).max(range.1 - center) / width;
        Some(Window {
            t: means(&t, group),
            z: means(&z, group),
            view,
            origin: center,
            unit: width,
            range,
            reach,
        })
    }

    /// An earlier fit in another response, from the best of these values of that response's parameters.
    fn refit(&self, earlier: &Resonance, response: Response, starts: &[Vec<f64>]) -> Option<Resonance> {
        match self.view {
            View::Turned { .. } => circle::refit(self, earlier, response, starts),
            _ => magnitude::refit(self, earlier, response, starts),
        }
    }
}

type OfParameters = Box<dyn Fn(&[f64]) -> f64>;

/// A fit within a window. The first parameters are the centre and the log width, in units of t.
struct Resonance {
    solution: Solution,
    covariance: Covariance,
    /// The residuals of a smooth background with as many parameters.
    background: Vec<f64>,
    /// The diameter of the circle, in the signal's unit.
    height: f64,
    /// How much of the signal a symmetric dip would take away, which for a notch is Ql/Qc.
    depth: OfParameters,
    curve: Box<dyn Fn(f64) -> Complex64>,
    /// A phase slope in t that the curve has taken out, besides that of the window's view.
    turn: f64,
    /// −1 where the instrument counts the phase the other way.
    sense: f64,
    response: Response,
}

/// Keeps the first of some fits with ever more curved backgrounds, unless a later one is better beyond doubt.
fn simplest<T>(fits: impl Iterator<Item = (T, Solution)>) -> Option<(T, Solution)> {
    let best = fits.enumerate().reduce(|simple, rich| {
        let (background, model) = (&simple.1.1.residuals, &rich.1.1.residuals);
        let parameters = rich.1.1.parameters.len();
        let extra = parameters.saturating_sub(simple.1.1.parameters.len()).max(1);
        let cures = || {
            rich.0 == 1
                || structure(model) < MOST_LEFT_BY_CURVATURE * structure(background)
                || structure(model) == 0.0
        };
        let contest = Contest { background, model, parameters, extra, trials: 1.0 / BACKGROUND_LENIENCE };
        if contest.beats_white_noise() && cures() { rich } else { simple }
    });
    best.map(|(_, fit)| fit)
}

/// A judged fit, and what ranks it among others.
struct Candidate {
    fitted: Fitted,
    center: (f64, f64),
    width: f64,
    height: f64,
    /// The r.m.s. of the residuals.
    scatter: f64,
}

impl Candidate {
    fn is_accepted(&self) -> bool {
        self.fitted.is_accepted()
    }

    /// Whether another fit has found the same resonance.
    fn is_like(&self, other: &Candidate) -> bool {
        (self.center.0 - other.center.0).abs() < self.width
            && (0.5..2.0).contains(&(other.width / self.width))
    }
}

/// Tall features first, and narrow ones before the broad ripples and box modes that they sit on.
fn prominence(height: f64, width: f64) -> f64 {
    height / width.powf(0.25)
}

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    if looks_like_levels(record, context) {
        return Err(Refusal(
            "the signal is negative, so it is no magnitude; if it is in dB, say so with `--column signal=:dB`".into(),
        ));
    }
    let search = |with_phase| Search { record, context, with_phase };
    let by_magnitude = search(false).run();
    let mut by_circle = record.complex.then(|| search(true).run()).flatten();
    // In a sweep of a few widths, the search takes the circle for cable delay, so the magnitude shows where it is.
    if let Some(found) = by_magnitude.as_ref().filter(|found| found.is_accepted())
        && record.complex
        && !by_circle.as_ref().is_some_and(Candidate::is_accepted)
    {
        by_circle = search(true).attempt(found.center.0, found.width, true).or(by_circle);
    }
    let best = match (by_circle, by_magnitude) {
        (Some(circle), Some(magnitude)) => {
            let same = (circle.center.0 - magnitude.center.0).abs() < circle.width.max(magnitude.width);
            let prefer_magnitude = match (circle.is_accepted(), magnitude.is_accepted()) {
                (true, true) if same => {
                    MAGNITUDE_ADVANTAGE * magnitude.center.1 < circle.center.1
                        && MAGNITUDE_ADVANTAGE * magnitude.scatter < circle.scatter
                }
                (true, true) | (false, false) => phase_is_noisy(&record.points),
                (_, accepted) => accepted,
            };
            Some(if prefer_magnitude { magnitude } else { circle })
        }
        (circle, magnitude) => circle.or(magnitude),
    };
    best.map(|candidate| candidate.fitted).ok_or_else(|| Refusal(nothing(record, context)))
}

/// Whether an imported signal without a unit lies mostly below −1, as a lossy line's level in dB does.
fn looks_like_levels(record: &Record, context: &Context) -> bool {
    let below = record.points.iter().filter(|point| point.z.re < -1.0).count();
    context.imported
        && !record.complex
        && context.table.unit("signal") == Unit::None
        && 2 * below > record.points.len()
}

fn nothing(record: &Record, context: &Context) -> String {
    let (from, to) = (context.show(record.start), context.show(record.end));
    format!(
        "no resonance stands out of the background between {from} and {to}; {}, move the sweep, or raise averages",
        context.widen()
    )
}

struct Search<'a> {
    record: &'a Record,
    context: &'a Context<'a>,
    with_phase: bool,
}

impl Search<'_> {
    fn features(&self) -> Vec<Feature> {
        let points = &self.record.points;
        let x: Vec<f64> = points.iter().map(|point| point.x).collect();
        let plain = if self.record.complex { View::Magnitude } else { View::Real };
        let view = if self.with_phase { without_delay(points) } else { plain };
        let z: Vec<Complex64> = points.iter().map(|point| view.of(point)).collect();
        // Instruments differ in the sign of the phase, so the circle may run either way.
        let shapes: &[fn(f64) -> Complex64] = if self.with_phase { &[pole, |t| pole(-t)] } else { &[pole] };
        if scan(&x, &less_parabola(&self.record.fractions(), &z), shapes).is_empty() {
            return Vec::new();
        }
        let mut features = scan(&x, &z, shapes);
        if let Some((_strongest, rest)) = features.split_first_mut() {
            let rank = |feature: &Feature| prominence(feature.height.norm(), feature.width);
            rest.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        }
        features
    }

    /// The most prominent resonance that is accepted; else the strongest feature, with its refusal.
    fn run(&self) -> Option<Candidate> {
        let (mut tried, mut candidates): (Vec<Feature>, Vec<Candidate>) = (Vec::new(), Vec::new());
        for feature in self.features() {
            let explained = candidates.iter().filter(|known| known.is_accepted()).any(|known| {
                let near = (known.center.0 - feature.center).abs() < 3.0 * known.width.max(feature.width);
                let slight = feature.height.norm() < SLIGHT * known.height;
                slight || (near && feature.width > known.width / 8.0)
            });
            let repeated = tried.iter().any(|earlier| {
                (earlier.center - feature.center).abs() < feature.width
                    && (0.4..2.5).contains(&(earlier.width / feature.width))
            });
            if !explained && !repeated && tried.len() < MOST_ATTEMPTS {
                tried.push(feature);
                let found = self.attempt(feature.center, feature.width, tried.len() == 1);
                let found = found
                    .filter(|new| !candidates.iter().any(|known| known.is_accepted() && known.is_like(new)));
                candidates.extend(found);
            }
        }
        if !candidates.iter().any(Candidate::is_accepted) {
            return candidates.into_iter().next();
        }
        candidates.retain(Candidate::is_accepted);
        candidates.sort_by(|a, b| prominence(a.height, a.width).total_cmp(&prominence(b.height, b.width)));
        let mut best = candidates.pop()?;
        let is_rival = |other: &&Candidate| {
            (other.center.0 - best.center.0).abs() > best.width && other.width < BACKGROUND_WIDTH * best.width
        };
        if let Some(rival) = candidates.iter().rfind(is_rival) {
            let (here, there) = (self.context.show(best.center.0), self.context.show(rival.center.0));
            match &mut best.fitted.reading {
                Ok(reading) if rival.height < RIVAL_DEPTH * best.height => {
                    reading.notes.push(format!("there is a weaker resonance at {there}"))
                }
                reading => {
                    *reading = Err(Refusal(format!(
                        "there are resonances of like depth at {here} and {there}; sweep over only one"
                    )))
                }
            }
        }
        Some(best)
    }

    /// Fits around a feature, and once more if the resonance turns out to need another window. Only
    /// the strongest feature is worth the search for a nonlinear response.
    fn attempt(&self, center: f64, width: f64, is_strongest: bool) -> Option<Candidate> {
        let fit = |center: f64, width: f64| {
            let window = Window::around(self.record, center, width, self.with_phase)?;
            Some((if self.with_phase { circle::fit(&window) } else { magnitude::fit(&window) }?, window))
        };
        let (mut resonance, mut window) = fit(center, width)?;
        let (shift, stretch) = (resonance.solution.parameters[0], resonance.solution.parameters[1].exp());
        let whole = window.range == (self.record.start, self.record.end) && stretch > 1.0;
        if !whole && shift.abs() < window.reach && (shift.abs() > 1.0 || !(0.7..1.4).contains(&stretch)) {
            (resonance, window) = fit(window.origin + shift * window.unit, stretch * window.unit)?;
        }

        let refined = if is_strongest || self.context.table.conditions.pulsed_window.is_some() {
            Refined::new(resonance, &window, self.context)
        } else {
            Refined::linear(resonance)
        };
        let resonance = &refined.resonance;
        let center = resonance.covariance.estimate(|p| p[0]);
        let center = (window.origin + center.0 * window.unit, center.1 * window.unit);
        let width = resonance.covariance.estimate(|p| p[1].exp() * window.unit);
        let verdict = self.judge(resonance, &window, center, width).map_err(Refusal);
        let reading = verdict.map(|()| self.read(&refined, &window));
        let scatter = resonance.covariance.variance.sqrt();
        let resonance = refined.resonance;
        let (mut view, mut constant) = (window.view, Complex64::ONE);
        if let View::Turned { slope, origin } = &mut view {
            *slope += resonance.turn / window.unit;
            constant = Complex64::cis(resonance.turn * (*origin - window.origin) / window.unit);
        }
        let (in_t, origin, unit) = (resonance.curve, window.origin, window.unit);
        let curve = Box::new(move |x: f64, _| constant * in_t((x - origin) / unit));
        let fitted = Fitted { curve, view, window: window.range, reading };
        Some(Candidate { fitted, center, width: width.0, height: resonance.height, scatter })
    }
}
