//! The qubit's line in spectroscopy.
//!
//! A [`Trace`] is the signal as one real number for each point. [`lorentzians`] fits it with up to
//! four lines, of which [`choice`] picks the qubit's. A strong drive gives other shapes: [`saturated`] fits
//! that of a continuous tone, and [`pulsed`] that of a pulse. Each is tried only where the trace suggests it.

mod choice;
mod lorentzians;
mod pulsed;
mod saturated;

use num_complex::Complex64;

use super::features::{phase_is_noisy, scan};
use super::model::{Context, Fitted, Reading, View};
use super::record::Record;
use crate::analysis::Refusal;
use crate::analysis::noise::{median, robust_deviation, structure};

/// The phase winds if the mean of I + iQ is less than this share of the mean magnitude.
const LEAST_COHERENCE: f64 = 0.7;
/// A point this many standard deviations from the median is no noise.
const PLAIN_SIGNAL: f64 = 6.0;
/// A line is refused if the structure in the residuals is more than this share of its height.
const MOST_STRUCTURE: f64 = 0.17;
/// A difference in χ² that tells two curves apart, at three standard deviations.
const DECISIVE: f64 = 9.0;

fn lorentzian(t: f64) -> Complex64 {
    (1.0 / (1.0 + t * t)).into()
}

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let u = record.fractions();
    let in_view = |view: View| {
        let y = record.points.iter().map(|point| view.of(point).re).collect();
        Trace { record, context, view, u: &u, y }.fit()
    };
    if !record.complex {
        return in_view(View::Real);
    }
    // The magnitude folds a line that passes near the origin, so it serves only where the phase is of no use.
    let z: Vec<Complex64> = record.points.iter().map(|point| point.z).collect();
    let sum: Complex64 = z.iter().sum();
    let winds = sum.norm() < LEAST_COHERENCE * z.iter().map(|z| z.norm()).sum::<f64>();
    let direction =
        scan(&u, &z, &[lorentzian]).first().map_or_else(|| longest_axis(&z), |feature| feature.height);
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

/// The direction in which the points spread most.
fn longest_axis(z: &[Complex64]) -> Complex64 {
    let mean = z.iter().sum::<Complex64>() / z.len() as f64;
    z.iter().map(|z| (z - mean).powi(2)).sum::<Complex64>().sqrt()
}

/// The record in one view.
struct Trace<'a> {
    record: &'a Record,
    context: &'a Context<'a>,
    view: View,
    /// Each x as a fraction of the sweep.
    u: &'a [f64],
    y: Vec<f64>,
}

impl Trace<'_> {
    fn fit(&self) -> Result<Fitted, Refusal> {
        let plain = lorentzians::fit(self);
        let other = saturated::fit(self, plain.as_ref()).or_else(|| pulsed::fit(self, plain.as_ref()));
        other.or(plain.map(|plain| plain.fitted)).ok_or_else(|| Refusal(self.no_line()))
    }

    fn x(&self, u: f64) -> f64 {
        self.record.start + u * self.record.span()
    }

    /// The standard deviation of the noise, from the differences between neighbours.
    fn noise(&self) -> f64 {
        robust_deviation(self.y.windows(2).map(|pair| pair[1] - pair[0])) / 2f64.sqrt()
    }

    /// Each value less the median.
    fn excess(&self) -> Vec<f64> {
        let middle = median(self.y.iter().copied());
        self.y.iter().map(|y| y - middle).collect()
    }

    /// The positions of the points that are plainly no noise.
    fn outstanding(&self) -> Vec<usize> {
        let (excess, limit) = (self.excess(), PLAIN_SIGNAL * self.noise());
        (0..excess.len()).filter(|&k| excess[k].abs() > limit).collect()
    }

    /// Whether the signal varies over many points by more than it scatters.
    fn varies(&self) -> bool {
        structure(&self.excess()) > self.noise()
    }

    /// A curve in u as a fit of the whole record.
    fn fitted(&self, curve: impl Fn(f64) -> f64 + 'static, reading: Result<Reading, String>) -> Fitted {
        let (start, span) = (self.record.start, self.record.span());
        let curve = move |x: f64, _| curve((x - start) / span);
        Fitted { view: self.view, ..Fitted::real(self.record, curve, reading.map_err(Refusal)) }
    }

    /// The sum of a fit's squared residuals.
    fn misfit(&self, fitted: &Fitted) -> f64 {
        self.record.points.iter().map(|point| fitted.residual(point).norm_sqr()).sum()
    }

    /// By how much χ² is lower for `new` than for `old`.
    fn gain(&self, old: &Fitted, new: &Fitted) -> f64 {
        let (old, new) = (self.misfit(old), self.misfit(new));
        (old - new) / old.min(new) * self.y.len() as f64
    }

    /// The refusal when no line is found. More power is advised only where nothing shows at all.
    fn no_line(&self) -> String {
        let (context, outstanding) = (self.context, self.outstanding());
        let (from, to) = (context.show(self.record.start), context.show(self.record.end));
        let excess = self.excess();
        let peak = outstanding.iter().max_by(|&&a, &&b| excess[a].abs().total_cmp(&excess[b].abs()));
        match peak.map(|&k| context.show(self.x(self.u[k]))) {
            Some(place) if outstanding.len() < pulsed::FEWEST_POINTS && !self.varies() => format!(
                "the signal stands out near {place}, but over too few points for a line; move the sweep there, and {}",
                context.refine()
            ),
            None if !self.varies() => format!(
                "no line shows above the noise between {from} and {to}; run `trans_sweep` in case the read-out is \
                 off the resonator, {} or move the sweep, or raise averages. Raise the power if the line may be \
                 narrower than a step, and lower the power if it may be broader than the sweep",
                context.widen()
            ),
            _ => format!(
                "the signal varies between {from} and {to}, but not as one line does; lower the power, since a \
                 strong tone broadens and distorts the line, or {} in case the line lies beyond the sweep",
                context.widen()
            ),
        }
    }
}
