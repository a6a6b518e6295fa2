//! The [`Line`] that explains a square pulse's phase. Times are in nanoseconds.

use std::f64::consts::TAU;

use super::line::{Line, Tail, flatness};
use super::phase::{FINEST, Phase};
use super::polynomial::Polynomial;
use super::pulse::Pulse;
use crate::analysis::noise::sum_of_squares;
use crate::analysis::solver::{Covariance, Solution, combine};

/// The first nanoseconds, which belong to the edge and to the FIR stage.
pub(super) const EDGE: f64 = 8.0;

/// The rise time of a line whose edge was not measured.
const USUAL_RISE: f64 = 0.5;

/// The time between the pulse and the second gate, where the recipe does not say.
const USUAL_PADDING: f64 = 20.0;

const RISE: (f64, f64) = (1e-3, 8.0);
const LARGEST_TAIL: f64 = 0.6;
const LARGEST_BIAS: f64 = 0.3;
const MOST_TAILS: usize = 4;

/// By how many noise variances a tail must lower the misfit. Noise does so about 3 times in 1000.
const EVIDENCE: f64 = 14.0;

/// A line, fitted to the phase.
#[derive(Clone)]
pub(super) struct Response {
    pub line: Line,
    /// The times that were fitted: all, or those after the edge.
    pub times: Vec<f64>,
    residuals: Vec<f64>,
    /// Their squares and the price of what lies beyond the record, summed.
    misfit: f64,
    /// The angle is `offset` + `rate` × exposure.
    offset: f64,
    pub rate: f64,
}

/// The points to fit, and the bounds on the fit.
#[derive(Clone, Copy)]
struct Problem<'a> {
    times: &'a [f64],
    angles: &'a [f64],
    noise: f64,
    shortest_tau: f64,
    fits_rise: bool,
}

/// A number between the bounds for any `angle`, even on a logarithmic scale; and its inverse.
fn bounded(angle: f64, (low, high): (f64, f64)) -> f64 {
    low * (high / low).powf((1.0 + angle.sin()) / 2.0)
}

fn unbounded(value: f64, (low, high): (f64, f64)) -> f64 {
    (2.0 * (value / low).ln() / (high / low).ln() - 1.0).clamp(-0.995, 0.995).asin()
}

fn basis(line: &Line, times: &[f64], out: &mut [f64]) {
    let (constant, exposure) = out.split_at_mut(out.len() / 2);
    constant[..times.len()].fill(1.0);
    line.exposure(times, exposure);
}

impl Problem<'_> {
    fn span(&self) -> f64 {
        self.times[self.times.len() - 1].max(4.0 * self.shortest_tau)
    }

    /// Slow tails can bend the phase a little and shift the level beyond the record a lot. So the
    /// fit gets one more row, with this weight, which expects no more change there than within it.
    fn weight_beyond(&self) -> Option<f64> {
        let later = self.times.iter().zip(self.angles).skip(self.times.len() / 10);
        let straight =
            Polynomial::fit(&[0, 1], later.map(|(time, &angle)| (time / self.span(), angle)))?.solution;
        let (variance, noise) = (straight.misfit() / straight.residuals.len() as f64, self.noise.powi(2));
        // A flux that slopes by Δ over the span bends the phase by rate·Δ·span/√180, rms.
        Some(self.span() * (noise / (180.0 * (variance - noise).max(0.1 * noise))).sqrt())
    }

    /// The bias is fitted if it starts off zero.
    fn refine(&self, start: &Line) -> Option<Response> {
        let taus = (self.shortest_tau, 10.0 * self.span());
        let angle = |share: f64| share.clamp(-0.99, 0.99).asin();
        let tails = start
            .tails
            .iter()
            .flat_map(|tail| [angle(tail.amplitude / LARGEST_TAIL), unbounded(tail.tau, taus)]);
        let rise = self.fits_rise.then(|| unbounded(start.rise.max(0.2), RISE));
        let bias = (start.bias != 0.0).then(|| angle(start.bias / LARGEST_BIAS));
        let shape: Vec<f64> = tails.chain(rise).chain(bias).collect();
        let line = |shape: &[f64]| {
            let (pairs, rest) = shape.split_at(2 * start.tails.len());
            let tail =
                |pair: &[f64]| Tail { amplitude: LARGEST_TAIL * pair[0].sin(), tau: bounded(pair[1], taus) };
            Line {
                tails: pairs.chunks(2).map(tail).collect(),
                rise: rise.map_or(start.rise, |_| bounded(rest[0], RISE)),
                bias: bias.map_or(0.0, |_| LARGEST_BIAS * rest[rest.len() - 1].sin()),
                ..*start
            }
        };
        let (count, weight) = (self.times.len(), self.weight_beyond()?);
        let solution = Solution::separable(&shape, &[self.angles, &[0.0]].concat(), 2, |shape, out| {
            let line = line(shape);
            basis(&line, self.times, out);
            (out[count], out[2 * count + 1]) = (0.0, weight * (line.step_response(&[self.span()])[0] - 1.0));
        })?;
        let (shape, &[offset, rate]) = solution.parameters.split_last_chunk()?;
        let (times, residuals) = (self.times.to_vec(), solution.residuals[..count].to_vec());
        Some(Response { line: line(shape), times, residuals, misfit: solution.misfit(), offset, rate })
    }

    /// The best fit with one more tail than `known`.
    fn extend(&self, known: &Line) -> Option<Response> {
        let from = |angle: f64| {
            let mut start = known.clone();
            start
                .tails
                .push(Tail { amplitude: 0.002, tau: bounded(angle, (self.shortest_tau, self.span())) });
            self.refine(&start)
        };
        [-0.7, 0.0, 0.8].into_iter().filter_map(from).min_by(|a, b| a.misfit.total_cmp(&b.misfit))
    }

    /// Adds tails to `plain` for as long as the data support them.
    fn solve(&self, plain: &Line) -> Option<Fits> {
        let (mut chain, mut supported) = (vec![self.refine(plain)?], 0);
        for tails in 1..=MOST_TAILS.min(self.times.len() / 8) {
            let Some(next) = self.extend(&chain[tails - 1].line) else { break };
            if next.beats(&chain[supported]) {
                supported = tails;
            }
            chain.push(next);
            // Two tails may show together where neither does alone.
            if tails > supported && tails >= 2 {
                break;
            }
        }
        // Off the sweet spot, a slow tail leaves a phase that further tails can only mimic.
        let biased = chain[1..=supported]
            .iter()
            .filter_map(|fit| self.refine(&Line { bias: 1e-3, ..fit.line.clone() }));
        let best =
            biased.fold(chain[supported].clone(), |best, next| if next.beats(&best) { next } else { best });
        let bent = chain.get(1).filter(|_| supported == 0).unwrap_or(&best).clone();
        Some(Fits { supported: best, bent })
    }
}

pub(super) struct Fits {
    /// With the tails that stand out of the noise.
    pub supported: Response,
    /// With the likeliest tail if none does, since a line without tails is flat by assumption.
    pub bent: Response,
}

impl Fits {
    /// An edge that a filter has shaped is not fitted, nor is one that proves to be no plain low-pass.
    pub fn new(phase: &Phase, pulse: &Pulse) -> Option<Self> {
        let times: Vec<f64> = phase.times.iter().map(|time| time * 1e9).collect();
        let (first, last) = (*times.first()?, *times.last()?);
        let detuning = phase.swing().abs() / (TAU * (last - first) * 1e-9);
        let plain = Line {
            rise: USUAL_RISE,
            tails: Vec::new(),
            bias: 0.0,
            // From the series of the arc (f + Ec)·√cos − Ec.
            quartic: pulse.qubit_frequency.map_or(0.0, |frequency| detuning / (6.0 * frequency)),
            window: pulse.length * 1e9 + pulse.padding.map_or(USUAL_PADDING, |padding| padding * 1e9),
        };
        let whole = Problem {
            times: &times,
            angles: &phase.angles,
            noise: phase.noise,
            shortest_tau: (2.0 * (last - first) / times.len() as f64).max(first / 2.0).max(2.5),
            fits_rise: first < 1.5,
        };
        let edge = times.partition_point(|&time| time < EDGE - 1e-6);
        let late = Problem {
            times: &times[edge..],
            angles: &phase.angles[edge..],
            shortest_tau: whole.shortest_tau.max(0.75 * EDGE),
            fits_rise: false,
            ..whole
        };
        let can_skip = edge > 0 && late.times.len() >= 24;
        if can_skip && pulse.has_shaped_edge() {
            return late.solve(&plain);
        }
        let fits = whole.solve(&plain)?;
        let early = &fits.supported.residuals[..edge];
        if can_skip && sum_of_squares(early) > (1.5 * edge as f64 + EVIDENCE) * phase.noise.powi(2) {
            return late.solve(&Line { rise: fits.supported.line.rise.min(USUAL_RISE), ..plain });
        }
        Some(fits)
    }
}

impl Response {
    pub fn parameters(&self) -> usize {
        3 + 2 * self.line.tails.len() + usize::from(self.line.bias != 0.0)
    }

    pub fn scatter(&self) -> f64 {
        (self.misfit / self.times.len().saturating_sub(self.parameters()) as f64).sqrt()
    }

    /// Whether this fit is the better one, once each has paid for its parameters.
    fn beats(&self, other: &Response) -> bool {
        let price = EVIDENCE * (self.parameters() as f64 - other.parameters() as f64) / 2.0;
        other.misfit - self.misfit > price * self.scatter().min(other.scatter()).max(FINEST).powi(2)
    }

    pub fn angles(&self, times: &[f64]) -> Vec<f64> {
        combine(&[], &[self.offset, self.rate], times.len(), |_, out| basis(&self.line, times, out))
    }

    /// Whether the record starts early enough to tell the rise time.
    fn shows_rise(&self) -> bool {
        self.times[0] < 1.5 && self.times[0] < 4.0 * self.line.rise
    }

    /// The line for the parameters of [`Response::covariance`].
    fn line_of(&self, shape: &[f64]) -> Line {
        let (pairs, rest) = shape.split_at(2 * self.line.tails.len());
        Line {
            tails: pairs.chunks(2).map(|pair| Tail { amplitude: pair[0], tau: pair[1].exp() }).collect(),
            rise: if self.shows_rise() { rest[0].exp() } else { self.line.rise },
            bias: if self.line.bias != 0.0 { rest[rest.len() - 1] } else { 0.0 },
            ..self.line
        }
    }

    /// Free of the bounds and of the price on what lies beyond the record: what the data alone say.
    fn covariance(&self) -> Covariance {
        let tails = self.line.tails.iter().flat_map(|tail| [tail.amplitude, tail.tau.ln()]);
        let rise = self.shows_rise().then(|| self.line.rise.ln());
        let bias = (self.line.bias != 0.0).then_some(self.line.bias);
        let parameters = tails.chain(rise).chain(bias).chain([self.offset, self.rate]).collect();
        Solution { parameters, residuals: self.residuals.clone() }
            .separable_covariance(2, |shape, out| basis(&self.line_of(shape), &self.times, out))
    }

    /// The detuning that the pulse settles to, and its error, in Hz.
    pub fn detuning(&self) -> (f64, f64) {
        self.covariance().estimate(|parameters| parameters[parameters.len() - 1] * 1e9 / TAU)
    }

    /// The flatness over `times`, and its error.
    pub fn flatness(&self, times: &[f64]) -> (f64, f64) {
        let (value, worst) = flatness(&self.line.step_response(times));
        let departure = |parameters: &[f64]| {
            let response = self.line_of(&parameters[..parameters.len() - 2]).step_response(times);
            response[worst] * times.len() as f64 / response.iter().sum::<f64>()
        };
        (value, self.covariance().estimate(departure).1)
    }
}
