//! A resonance: found anywhere in the sweep, then fitted in its own surroundings.
//!
//! [`circle`] fits I and Q, and [`magnitude`] serves where the phase cannot be trusted. Both give
//! a [`Resonance`], which the same rules judge.

mod circle;
mod magnitude;

use num_complex::Complex64;

use super::features::{Feature, less_best_point, less_parabola, means, phase_is_noisy, scan, step_at};
use super::model::{Context, Fitted, Parameter, Reading, View, within};
use super::record::{Point, Record};
use super::spectrum::{Spectrum, finest_step};
use crate::analysis::Refusal;
use crate::analysis::noise::structure;
use crate::analysis::significance::Contest;
use crate::analysis::solver::{Covariance, Solution};
use crate::figure::Mark;

/// A fit takes in this many linewidths to either side, and at least this many points.
const SURROUNDINGS: (f64, usize) = (10.0, 30);
/// More points than this in a window are averaged in groups, which loses nothing at such a density.
const MOST_POINTS: usize = 2048;
const MOST_ATTEMPTS: usize = 6;

/// The response of a resonator, at `t` half widths from its centre.
fn pole(t: f64) -> Complex64 {
    Complex64::new(1.0, -t) / (1.0 + t * t)
}

/// The view that takes out the cable delay, which is where the Fourier transform peaks.
pub(super) fn without_delay(points: &[Point]) -> View {
    let (origin, span) = (points[0].x, points[points.len() - 1].x - points[0].x);
    let u: Vec<f64> = points.iter().map(|point| (point.x - origin) / span).collect();
    let mut distinct = u.clone();
    distinct.dedup();
    let spectrum = Spectrum::new(&u, points.iter().map(|point| point.z), finest_step(&distinct));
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
    /// Ql/Qc: for a notch, how much of the signal a symmetric dip would take away.
    coupling: OfParameters,
    curve: Box<dyn Fn(f64) -> Complex64>,
    /// A phase slope in t that the curve has taken out, besides that of the window's view.
    turn: f64,
}

/// Keeps the first of some fits with ever more curved backgrounds, unless a later one is better beyond doubt.
fn simplest<T>(fits: impl Iterator<Item = (T, Solution)>) -> Option<(T, Solution)> {
    let best = fits.enumerate().reduce(|simple, rich| {
        let (background, model) = (&simple.1.1.residuals, &rich.1.1.residuals);
        let parameters = rich.1.1.parameters.len();
        let extra = parameters.saturating_sub(simple.1.1.parameters.len()).max(1);
        // A curvature that leaves most of the structure standing only trades one misfit for another, and bends the width.
        let cures =
            || rich.0 == 1 || structure(model) < 0.6 * structure(background) || structure(model) == 0.0;
        let contest = Contest { background, model, parameters, extra, trials: 0.02 };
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
}

impl Candidate {
    fn is_accepted(&self) -> bool {
        self.fitted.is_accepted()
    }
}

/// Tall features first, and narrow ones before the broad ripples and box modes that they sit on.
fn prominence(height: f64, width: f64) -> f64 {
    height / width.powf(0.25)
}

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let search = |with_phase| Search { record, context, with_phase }.run();
    let by_magnitude = search(false);
    let by_circle = record.complex.then(|| search(true)).flatten();
    let best = match (by_circle, by_magnitude) {
        (Some(circle), Some(magnitude)) => {
            let same = (circle.center.0 - magnitude.center.0).abs() < circle.width.max(magnitude.width);
            let prefer_magnitude = match (circle.is_accepted(), magnitude.is_accepted()) {
                (true, true) if same => 2.0 * magnitude.center.1 < circle.center.1,
                (true, true) | (false, false) => phase_is_noisy(&record.points),
                (_, accepted) => accepted,
            };
            Some(if prefer_magnitude { magnitude } else { circle })
        }
        (circle, magnitude) => circle.or(magnitude),
    };
    best.map(|candidate| candidate.fitted).ok_or_else(|| Refusal(nothing(record, context)))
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
                let slight = feature.height.norm() < 0.15 * known.height;
                slight || (near && feature.width > known.width / 8.0)
            });
            let repeated = tried.iter().any(|earlier| {
                (earlier.center - feature.center).abs() < feature.width
                    && (0.4..2.5).contains(&(earlier.width / feature.width))
            });
            if !explained && !repeated && tried.len() < MOST_ATTEMPTS {
                tried.push(feature);
                candidates.extend(self.attempt(feature));
            }
        }
        if !candidates.iter().any(Candidate::is_accepted) {
            return candidates.into_iter().next();
        }
        candidates.retain(Candidate::is_accepted);
        candidates.sort_by(|a, b| prominence(a.height, a.width).total_cmp(&prominence(b.height, b.width)));
        let mut best = candidates.pop()?;
        let is_rival = |other: &&Candidate| {
            (other.center.0 - best.center.0).abs() > best.width && other.width < 5.0 * best.width
        };
        if let Some(rival) = candidates.iter().rfind(is_rival) {
            let (here, there) = (self.context.show(best.center.0), self.context.show(rival.center.0));
            match &mut best.fitted.reading {
                Ok(reading) if rival.height < 0.6 * best.height => {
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

    /// Fits around a feature, and once more if the resonance turns out to need another window.
    fn attempt(&self, feature: Feature) -> Option<Candidate> {
        let fit = |center: f64, width: f64| {
            let window = Window::around(self.record, center, width, self.with_phase)?;
            Some((if self.with_phase { circle::fit(&window) } else { magnitude::fit(&window) }?, window))
        };
        let (mut resonance, mut window) = fit(feature.center, feature.width)?;
        let (shift, stretch) = (resonance.solution.parameters[0], resonance.solution.parameters[1].exp());
        let whole = window.range == (self.record.start, self.record.end) && stretch > 1.0;
        if !whole && shift.abs() < window.reach && (shift.abs() > 1.0 || !(0.7..1.4).contains(&stretch)) {
            (resonance, window) = fit(window.origin + shift * window.unit, stretch * window.unit)?;
        }

        let center = resonance.covariance.estimate(|p| p[0]);
        let center = (window.origin + center.0 * window.unit, center.1 * window.unit);
        let width = resonance.covariance.estimate(|p| p[1].exp() * window.unit);
        let reading = self.read(&resonance, &window, center, width).map_err(Refusal);
        let (mut view, mut constant) = (window.view, Complex64::ONE);
        if let View::Turned { slope, origin } = &mut view {
            *slope += resonance.turn / window.unit;
            constant = Complex64::cis(resonance.turn * (*origin - window.origin) / window.unit);
        }
        let (in_t, origin, unit) = (resonance.curve, window.origin, window.unit);
        let curve = Box::new(move |x: f64, _| constant * in_t((x - origin) / unit));
        let fitted = Fitted { curve, view, window: window.range, reading };
        Some(Candidate { fitted, center, width: width.0, height: resonance.height })
    }

    fn read(
        &self,
        resonance: &Resonance,
        window: &Window,
        center: (f64, f64),
        width: (f64, f64),
    ) -> Result<Reading, String> {
        let (record, context, model) = (self.record, self.context, &resonance.solution.residuals);
        let contest = Contest {
            background: &less_best_point(&resonance.background, model, window.t.len()),
            model,
            parameters: resonance.solution.parameters.len(),
            extra: 4,
            trials: 2.0 * record.points.len() as f64,
        };
        if !contest.is_won() {
            return Err(nothing(record, context));
        }
        let place = context.show(center.0);
        if width.0 > window.range.1 - window.range.0 {
            return Err(format!(
                "the signal bends near {place}, but more broadly than the sweep can show; {}",
                context.widen()
            ));
        }
        if center.0 - width.0 / 4.0 < window.range.0 || center.0 + width.0 / 4.0 > window.range.1 {
            return Err(format!(
                "a resonance lies at or beyond the edge of the sweep, near {place}; move the sweep there, or {}",
                context.widen()
            ));
        }
        if width.0 < 0.5 * step_at(&record.distinct(), center.0) {
            return Err(format!("something near {place} is narrower than a step; {}", context.refine()));
        }
        // A phase that wanders draws loops that look much like a resonance circle.
        let tolerated = if self.with_phase && phase_is_noisy(&record.points) { 0.02 } else { 0.08 };
        if structure(model) > tolerated * resonance.height {
            return Err(format!(
                "the signal around {place} is no single resonance on a smooth background; lower the power, or narrow the sweep"
            ));
        }
        if !(center.1 < 0.25 * width.0 && width.1 < 0.5 * width.0) {
            return Err(format!(
                "a resonance shows near {place}, but is too uncertain; raise averages or points"
            ));
        }

        let uncertain = || "it is too uncertain; raise averages or points".to_owned();
        let loaded = (center.0 / width.0, center.0 / width.0 * width.1 / width.0);
        let coupling = &resonance.coupling;
        let of_notch =
            |share: fn(f64) -> f64| match (0.0..1.1).contains(&coupling(&resonance.solution.parameters)) {
                true => {
                    let quality = |p: &[f64]| center.0 / (p[1].exp() * window.unit) / share(coupling(p));
                    within(resonance.covariance.estimate(quality), 1.0 / 3.0, uncertain)
                }
                false => Err("the resonance is a peak or a reflection, not a notch".to_owned()),
            };
        let values = vec![
            (Parameter::Center, Ok(center)),
            (Parameter::Width, within(width, 1.0 / 3.0, uncertain)),
            (Parameter::QLoaded, within(loaded, 1.0 / 3.0, uncertain)),
            (Parameter::QInternal, of_notch(|coupling| 1.0 - coupling)),
            (Parameter::QCoupling, of_notch(|coupling| coupling)),
        ];
        let notes = (record.complex && !self.with_phase)
            .then(|| "the phase does not follow a resonance, so only the magnitude is fitted".to_owned());
        Ok(Reading {
            form: None,
            values,
            notes: notes.into_iter().collect(),
            marks: vec![Mark::Vertical { x: center.0, label: "resonance".into() }],
        })
    }
}
