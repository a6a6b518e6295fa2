//! The Bloch angle against the truncation time, unwrapped without a model of the line.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::bloch::{Bloch, FEWEST};
use crate::analysis::noise::median;

/// The search for the frequency looks at no more than this many of the last points.
const SEARCHED: usize = 1024;

/// Beyond this many radians of scatter, whole turns get lost.
pub(super) const WIDEST_SCATTER: f64 = 0.55;

/// No angle is taken to be better than this many radians, or made-up data would have their rounding fitted.
pub(super) const FINEST: f64 = 1e-3;

pub(super) struct Phase {
    /// The points of the [`Bloch`] record that are used, and for each its time, exposure and angle.
    pub kept: Vec<usize>,
    pub times: Vec<f64>,
    pub exposure: Vec<f64>,
    pub angles: Vec<f64>,
    /// The white noise of an angle.
    pub noise: f64,
    /// The times of the glitches, and of the points at which the signal has died away.
    pub excluded: Vec<f64>,
}

fn around(index: usize, reach: usize, count: usize) -> Range<usize> {
    index.saturating_sub(reach)..(index + reach + 1).min(count)
}

/// The noise of values that otherwise change smoothly, from their second differences.
fn roughness(values: &[f64]) -> f64 {
    let bends: Vec<f64> =
        values.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs()).collect();
    let reach = 5.0 * median(bends.iter().copied());
    let usual = bends.iter().filter(|&&bend| bend <= reach);
    (usual.clone().map(|bend| bend * bend).sum::<f64>() / usual.count() as f64 / 6.0).sqrt()
}

/// The frequency within `band` at which the vectors turn most nearly in step with `exposure`.
fn strongest(vectors: &[Complex64], exposure: &[f64], band: Range<f64>) -> f64 {
    let first = vectors.len().saturating_sub(SEARCHED);
    let (vectors, exposure) = (&vectors[first..], &exposure[first..]);
    let trials = 4 * vectors.len();
    let step = (band.end - band.start) / trials as f64;
    let mut sums = vec![Complex64::ZERO; trials];
    for (z, time) in vectors.iter().zip(exposure) {
        let mut term = Complex64::cis(z.arg() - TAU * band.start * time);
        let turn = Complex64::cis(-TAU * step * time);
        for sum in &mut sums {
            *sum += term;
            term *= turn;
        }
    }
    let best = (0..trials).max_by(|&a, &b| sums[a].norm_sqr().total_cmp(&sums[b].norm_sqr()));
    band.start + step * best.unwrap_or(0) as f64
}

/// Unwraps against a smooth guide that follows the local frequency, so that one bad point costs no
/// turn. Also gives the length of the vector that the points around each agree on.
fn unwrap(vectors: &[Complex64]) -> (Vec<f64>, Vec<f64>) {
    let count = vectors.len();
    let units: Vec<_> = vectors.iter().map(|z| Complex64::cis(z.arg())).collect();
    let turns: Vec<_> = units.windows(2).map(|pair| pair[1] * pair[0].conj()).collect();
    let mut guide = vec![0.0; count];
    for k in 1..count {
        guide[k] = guide[k - 1] + turns[around(k - 1, 4, count - 1)].iter().sum::<Complex64>().arg();
    }
    let slow: Vec<_> = units.iter().zip(&guide).map(|(u, &guide)| u * Complex64::cis(-guide)).collect();
    let mut drift = 0.0;
    let point = |k: usize| {
        let near = around(k, 2, count);
        let mean = slow[near.clone()].iter().sum::<Complex64>() / near.len() as f64;
        drift += (mean * Complex64::cis(-drift)).arg();
        let length = median(vectors[near].iter().map(|z| z.norm()));
        (guide[k] + drift + (slow[k] * Complex64::cis(-drift)).arg(), length * mean.norm())
    };
    (0..count).map(point).unzip()
}

impl Phase {
    /// `exposure` is the integral of the squared waveform up to each point, in seconds; the full
    /// amplitude detunes the qubit by a frequency within `band`. `None` if the angle is lost in noise.
    pub fn new(bloch: &mut Bloch, exposure: &[f64], band: Range<f64>) -> Option<Self> {
        let rate = TAU * strongest(&bloch.vectors, exposure, band);
        let mut phase = Self::at_rate(bloch, exposure, rate);
        for _ in 0..2 {
            // The mean over the neighbours is nearly free of the ellipse's wobble.
            let inner = 1..phase.kept.len().saturating_sub(1);
            let offset = |k: usize| phase.angles[k] - rate * exposure[phase.kept[k]];
            let rough = inner.map(|k| {
                let near = around(k, 3.min(k).min(phase.kept.len() - 1 - k), phase.kept.len());
                let smooth = near.clone().map(offset).sum::<f64>() / near.len() as f64;
                (phase.kept[k], smooth + rate * exposure[phase.kept[k]])
            });
            bloch.round_off(&rough.collect::<Vec<_>>());
            phase = Self::at_rate(bloch, exposure, rate);
        }
        (phase.kept.len() >= FEWEST.max(bloch.at.len() / 5) && phase.noise <= WIDEST_SCATTER).then_some(phase)
    }

    /// Drops the points before and after a pulse that was padded with zeros, and the first 10 ns of
    /// a late pulse with them. Says how many points those were.
    pub fn trim_padding(&mut self) -> usize {
        let count = self.kept.len();
        let pace =
            |k: usize| (self.angles[k + 1] - self.angles[k]) / (self.kept[k + 1] - self.kept[k]) as f64;
        let usual = median((0..count - 1).map(pace));
        // Padding ends at once, which tells it from an alias that drifts to zero.
        let idle = |steps: Vec<f64>| {
            let idle = steps.iter().take_while(|&step| (step / usual).abs() < 0.4).count();
            if idle >= 3 && steps.get(idle + 2).is_some_and(|step| step / usual > 0.7) { idle } else { 0 }
        };
        let (before, after) =
            (idle((0..count - 1).map(pace).collect()), idle((0..count - 1).rev().map(pace).collect()));
        let first = if before > 0 {
            self.times.partition_point(|&time| time < self.times[before] + 9.9e-9)
        } else {
            0
        };
        let end = if after > 0 { count - after - 2 } else { count };
        if usual.abs() < 5.0 * self.noise || end < first + FEWEST {
            return 0;
        }
        self.kept = self.kept[first..end].to_vec();
        for values in [&mut self.times, &mut self.exposure, &mut self.angles] {
            *values = values[first..end].to_vec();
        }
        count - (end - first)
    }

    /// The last angle less the first.
    pub fn swing(&self) -> f64 {
        self.angles[self.angles.len() - 1] - self.angles[0]
    }

    fn at_rate(bloch: &Bloch, exposure: &[f64], rate: f64) -> Self {
        let count = bloch.at.len();
        let slow: Vec<_> =
            bloch.vectors.iter().zip(exposure).map(|(z, time)| z * Complex64::cis(-rate * time)).collect();
        let (offsets, coherent) = unwrap(&slow);
        let noise = roughness(&offsets).clamp(FINEST, TAU);
        let usual = |k: usize| median(coherent[around(k, 7, count)].iter().copied());
        let strongest = (0..count).map(usual).fold(0.0, f64::max);
        let alive = (0..count).rfind(|&k| usual(k) >= 0.3 * strongest).map_or(0, |last| last + 1);
        let is_glitch = |k: usize| {
            let length = slow[k].norm() / median(slow[around(k, 7, count)].iter().map(|z| z.norm()));
            // The first points may jump: that is the edge of the pulse.
            let jump = match k {
                0..3 => 0.0,
                _ if k + 1 == count => offsets[k] - 2.0 * offsets[k - 1] + offsets[k - 2],
                _ => {
                    let reach = 2.min(count - 1 - k);
                    let near = k - reach..=k + reach;
                    let slope = median(around(k, 4, count - 1).map(|j| offsets[j + 1] - offsets[j]));
                    offsets[k] - median(near.map(|j| offsets[j] - slope * (j as f64 - k as f64)))
                }
            };
            let spread = if k + 1 == count { 2.5 * noise } else { noise };
            jump.abs() > (6.0 * spread).max(0.25) || (length - 1.0).abs() > (5.0 * noise).max(0.5)
        };
        let (kept, excluded): (Vec<usize>, Vec<usize>) =
            (0..count).partition(|&k| k < alive && !is_glitch(k));
        Self {
            times: kept.iter().map(|&k| bloch.at[k]).collect(),
            exposure: kept.iter().map(|&k| exposure[k]).collect(),
            angles: kept.iter().map(|&k| offsets[k] + rate * exposure[k]).collect(),
            kept,
            noise,
            excluded: excluded.into_iter().map(|k| bloch.at[k]).collect(),
        }
    }
}
