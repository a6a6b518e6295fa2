//! The step response that explains a square pulse's phase. Times here are in nanoseconds.
//!
//! The line is a one-pole low-pass and a cascade of tails. The detuning goes with the square of
//! the flux, and the phase has all of it: also what lingers after the pulse was cut off.

use std::f64::consts::TAU;

use super::phase::Phase;
use crate::analysis::noise::sum_of_squares;
use crate::analysis::solver::{Covariance, Solution, combine};

/// The first nanoseconds, which belong to the edge and to the FIR stage.
pub(super) const EDGE: f64 = 8.0;

/// The rise time of a line whose edge was not measured.
const USUAL_RISE: f64 = 0.5;
const RISE: (f64, f64) = (1e-3, 8.0);
const LARGEST_TAIL: f64 = 0.6;
const MOST_TAILS: usize = 4;

/// By how many noise variances a tail must lower the misfit. Noise does so about 3 times in 1000.
const EVIDENCE: f64 = 14.0;

/// A section with the step response 1 + amplitude·exp(−t/tau).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Tail {
    pub amplitude: f64,
    pub tau: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Line {
    pub rise: f64,
    pub tails: Vec<Tail>,
}

impl Line {
    /// The whole step response as 1 + Σ weight·exp(−t/tau), by partial fractions.
    fn modes(&self) -> Vec<Tail> {
        let mut sections = vec![Tail { amplitude: -1.0, tau: self.rise }];
        for &(mut tail) in &self.tails {
            while sections.iter().any(|other| (other.tau / tail.tau - 1.0).abs() < 1e-4) {
                tail.tau *= 1.0002;
            }
            sections.push(tail);
        }
        let weight = |own: &Tail| {
            let others = sections.iter().filter(|other| other.tau != own.tau);
            own.amplitude
                * others
                    .map(|other| 1.0 + other.amplitude * other.tau / (other.tau - own.tau))
                    .product::<f64>()
        };
        sections.iter().map(|own| Tail { amplitude: weight(own), tau: own.tau }).collect()
    }

    pub fn step_response(&self, times: &[f64]) -> Vec<f64> {
        let modes = self.modes();
        let at =
            |time: f64| 1.0 + modes.iter().map(|mode| mode.amplitude * (-time / mode.tau).exp()).sum::<f64>();
        times.iter().map(|&time| at(time.max(0.0))).collect()
    }

    /// ∫ flux² dt up to `window`, for a unit pulse that is cut off at each of `times`.
    fn exposure(&self, times: &[f64], window: f64, out: &mut [f64]) {
        let modes = self.modes();
        let mut decays = vec![(0.0, 0.0); modes.len()];
        let decay = |x: f64| if x > 40.0 { 0.0 } else { (-x.max(0.0)).exp() };
        for (out, &time) in out.iter_mut().zip(times) {
            *out = time;
            for (j, mode) in modes.iter().enumerate() {
                let (during, after) = (decay(time / mode.tau), decay((window - time) / mode.tau));
                decays[j] = (during, after);
                *out += 2.0 * mode.amplitude * mode.tau * (1.0 - during);
                for (k, (other, &(its_during, its_after))) in
                    modes.iter().zip(&decays).enumerate().take(j + 1)
                {
                    let on = 1.0 - during * its_during;
                    let off = (1.0 - during) * (1.0 - its_during) * (1.0 - after * its_after);
                    let pair =
                        mode.amplitude * other.amplitude * mode.tau * other.tau / (mode.tau + other.tau);
                    *out += if j == k { 1.0 } else { 2.0 } * pair * (on + off);
                }
            }
        }
    }
}

/// The largest relative departure of `values` from their mean, and where it is.
pub(super) fn flatness(values: &[f64]) -> (f64, usize) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let departures = values.iter().enumerate().map(|(index, value)| ((value / mean - 1.0).abs(), index));
    departures.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NAN, 0))
}

/// A line, fitted to the phase.
#[derive(Clone)]
pub(super) struct Response {
    pub line: Line,
    /// The times that were fitted: all, or those after the edge.
    pub times: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The angle is `offset` + `rate` × exposure.
    offset: f64,
    pub rate: f64,
    window: f64,
}

/// The points to fit, and the bounds on the fit.
#[derive(Clone, Copy)]
struct Problem<'a> {
    times: &'a [f64],
    angles: &'a [f64],
    window: f64,
    taus: (f64, f64),
    fits_rise: bool,
}

/// A number between the bounds for any `angle`, even on a logarithmic scale; and its inverse.
fn bounded(angle: f64, (low, high): (f64, f64)) -> f64 {
    low * (high / low).powf((1.0 + angle.sin()) / 2.0)
}

fn unbounded(value: f64, (low, high): (f64, f64)) -> f64 {
    (2.0 * (value / low).ln() / (high / low).ln() - 1.0).clamp(-0.995, 0.995).asin()
}

fn basis(line: &Line, times: &[f64], window: f64, out: &mut [f64]) {
    let (constant, exposure) = out.split_at_mut(times.len());
    constant.fill(1.0);
    line.exposure(times, window, exposure);
}

impl Problem<'_> {
    fn refine(&self, start: &Line) -> Option<Response> {
        let pair = |tail: &Tail| {
            [(tail.amplitude / LARGEST_TAIL).clamp(-0.99, 0.99).asin(), unbounded(tail.tau, self.taus)]
        };
        let rise = self.fits_rise.then(|| unbounded(start.rise.max(0.2), RISE));
        let shape: Vec<f64> = start.tails.iter().flat_map(pair).chain(rise).collect();
        let line = |shape: &[f64]| {
            let (pairs, rise) = shape.as_chunks::<2>();
            let tail = |&[size, tau]: &[f64; 2]| Tail {
                amplitude: LARGEST_TAIL * size.sin(),
                tau: bounded(tau, self.taus),
            };
            Line {
                rise: rise.first().map_or(start.rise, |&rise| bounded(rise, RISE)),
                tails: pairs.iter().map(tail).collect(),
            }
        };
        let Solution { parameters, residuals } =
            Solution::separable(&shape, self.angles, 2, |shape, out| {
                basis(&line(shape), self.times, self.window, out)
            })?;
        let (shape, &[offset, rate]) = parameters.split_last_chunk()?;
        Some(Response {
            line: line(shape),
            times: self.times.to_vec(),
            residuals,
            offset,
            rate,
            window: self.window,
        })
    }

    /// The best fit with one more tail than `known`.
    fn extend(&self, known: &Line) -> Option<Response> {
        let from = |angle: f64| {
            let tails = known
                .tails
                .iter()
                .copied()
                .chain([Tail { amplitude: 0.002, tau: bounded(angle, self.taus) }]);
            self.refine(&Line { rise: known.rise, tails: tails.collect() })
        };
        let best =
            [-0.7, 0.0, 0.8].into_iter().filter_map(from).min_by(|a, b| a.misfit().total_cmp(&b.misfit()))?;
        // A tail that outlasts the record is a guess about the level beyond it: it has to earn that.
        if best.line.tails.iter().any(|tail| tail.tau > 0.9 * self.taus.1) {
            let slower = Problem { taus: (self.taus.0, 10.0 * self.taus.1), ..*self }.refine(&best.line);
            return Some(slower.filter(|slower| slower.beats(&best, EVIDENCE / 2.0)).unwrap_or(best));
        }
        Some(best)
    }

    /// The fit with as many tails as the data support, and that with at least one.
    fn solve(&self, rise: f64) -> Option<Fits> {
        let mut supported = self.refine(&Line { rise, tails: Vec::new() })?;
        let (mut latest, mut first) = (supported.clone(), None);
        for tails in 1..=MOST_TAILS.min(self.times.len() / 8) {
            let Some(next) = self.extend(&latest.line) else { break };
            latest = next;
            first.get_or_insert_with(|| latest.clone());
            let added = tails - supported.line.tails.len();
            if latest.beats(&supported, EVIDENCE * added as f64) {
                supported = latest.clone();
            } else if added == 2 || tails > 2 {
                break;
            }
        }
        let bent = first.filter(|_| supported.line.tails.is_empty()).unwrap_or_else(|| supported.clone());
        Some(Fits { supported, bent })
    }
}

pub(super) struct Fits {
    /// With the tails that stand out of the noise.
    pub supported: Response,
    /// With the likeliest tail if none does, since a line without tails is flat by assumption.
    pub bent: Response,
}

impl Fits {
    /// The second gate comes `window` ns after the pulse starts. An edge that has been `shaped`
    /// by a filter is not fitted, nor is one that turns out to be no plain low-pass.
    pub fn new(phase: &Phase, window: f64, shaped: bool) -> Option<Self> {
        let times: Vec<f64> = phase.times.iter().map(|time| time * 1e9).collect();
        let (first, last) = (*times.first()?, *times.last()?);
        let shortest = (2.0 * (last - first) / times.len() as f64).max(first / 2.0).max(2.5);
        let taus = (shortest, last.max(4.0 * shortest));
        let whole = Problem { times: &times, angles: &phase.angles, window, taus, fits_rise: first < 1.5 };
        let edge = times.partition_point(|&time| time < EDGE - 1e-6);
        let late =
            Problem { times: &times[edge..], angles: &phase.angles[edge..], fits_rise: false, ..whole };
        let can_skip = edge > 0 && late.times.len() >= 24;
        if shaped && can_skip {
            return late.solve(USUAL_RISE);
        }
        let fits = whole.solve(USUAL_RISE)?;
        let early = &fits.supported.residuals[..edge];
        if can_skip && sum_of_squares(early) > (1.5 * edge as f64 + EVIDENCE) * phase.noise.powi(2) {
            return late.solve(fits.supported.line.rise.min(USUAL_RISE));
        }
        Some(fits)
    }
}

impl Response {
    fn misfit(&self) -> f64 {
        sum_of_squares(&self.residuals)
    }

    pub fn parameters(&self) -> usize {
        3 + 2 * self.line.tails.len()
    }

    pub fn scatter(&self) -> f64 {
        (self.misfit() / self.times.len().saturating_sub(self.parameters()) as f64).sqrt()
    }

    fn beats(&self, other: &Response, evidence: f64) -> bool {
        // The floor keeps data without noise from asking for tails to fit their rounding.
        other.misfit() - self.misfit() > evidence * self.scatter().max(1e-3).powi(2)
    }

    pub fn angles(&self, times: &[f64]) -> Vec<f64> {
        combine(&[], &[self.offset, self.rate], times.len(), |_, out| {
            basis(&self.line, times, self.window, out)
        })
    }

    /// The line for these parameters: each tail's amplitude and log tau, then perhaps the log rise time.
    fn line_of(&self, shape: &[f64]) -> Line {
        let (pairs, rise) = shape.as_chunks::<2>();
        let tails = pairs.iter().map(|&[amplitude, tau]| Tail { amplitude, tau: tau.exp() }).collect();
        Line { rise: rise.first().map_or(self.line.rise, |rise| rise.exp()), tails }
    }

    fn covariance(&self) -> Covariance {
        let tails = self.line.tails.iter().flat_map(|tail| [tail.amplitude, tail.tau.ln()]);
        let rise = (self.times[0] < 1.5 && self.times[0] < 4.0 * self.line.rise).then(|| self.line.rise.ln());
        let parameters = tails.chain(rise).chain([self.offset, self.rate]).collect();
        Solution { parameters, residuals: self.residuals.clone() }
            .separable_covariance(2, |shape, out| basis(&self.line_of(shape), &self.times, self.window, out))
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
