//! A notch resonator on a feedline.
//!
//! The line carries on ε − a, where da/dt = −(κ/2 + i(ω − ω_s))·a + κc/2·ε and ω_s is the resonance
//! with the qubit in state s. In the steady state, S21 = 1 − (κc/κ)/(1 + 2i(ω − ω_s)/κ).

use std::array::from_fn;
use std::f64::consts::{PI, TAU};
use std::sync::OnceLock;

use num_complex::Complex64;

use super::QubitDevice;
use super::history::Outcome;
use super::signal::{SLACK, Step, Ticks, seconds, ticks};
use super::transmon::{Populations, Transmon};

pub(super) struct Resonator {
    /// Hz, without the qubit's pull.
    bare: f64,
    /// Hz, with the qubit at its sweet spot.
    dressed: f64,
    coupling: f64,
    shift: f64,
    /// κ/2, in radians a second.
    damping: f64,
    depth: f64,
}

/// How far a level is pushed by another that lies `detuning` below it: g²/Δ when far apart.
fn pull(coupling: f64, detuning: f64) -> f64 {
    ((detuning * detuning / 4.0 + coupling * coupling).sqrt() - detuning.abs() / 2.0).copysign(detuning)
}

impl Resonator {
    pub fn new(truth: &QubitDevice) -> Self {
        let (dressed, coupling) = (truth.resonator_frequency.0, truth.coupling.0);
        Self {
            bare: dressed - pull(coupling, dressed - truth.qubit_frequency.0),
            dressed,
            coupling,
            shift: truth.dispersive_shift.0,
            damping: PI * truth.linewidth.0,
            depth: truth.notch_depth,
        }
    }

    /// The resonance in Hz, with a qubit of `qubit_frequency` in state 0.
    pub fn frequency(&self, qubit_frequency: f64) -> f64 {
        self.bare + pull(self.coupling, self.dressed - qubit_frequency)
    }

    /// After this long, a field has rung down to 1e-6.
    pub fn memory(&self) -> Ticks {
        ticks(14.0 / self.damping)
    }

    /// The complex rate at which the field decays, for a tone `offset` Hz above the resonance of state 0.
    fn rate(&self, offset: f64, state: usize) -> Complex64 {
        Complex64::new(self.damping, TAU * (offset - state as f64 * self.shift))
    }

    /// The steady field for a tone of one volt.
    pub fn steady(&self, offset: f64, shares: Populations) -> Complex64 {
        let present = (0..3).filter(|&state| shares[state] != 0.0);
        present
            .map(|state| self.rate(offset, state).inv() * (shares[state] * self.damping * self.depth))
            .sum()
    }

    /// For each state: what is left of a field after `time`, and what a tone of one volt has added.
    fn ring(&self, offset: f64, time: Ticks) -> [(Complex64, Complex64); 3] {
        from_fn(|state| {
            let rate = self.rate(offset, state);
            let left = (-rate * seconds(time)).exp();
            (left, (1.0 - left) * self.damping * self.depth / rate)
        })
    }

    /// Whether a pulse is near enough to tell 0 from 1, as one for a neighbour on the feedline is not.
    pub fn is_probed_by(&self, pulse: &[Step], offset: f64) -> bool {
        let (mut fields, mut contrast, mut peak) = ([Complex64::ZERO; 2], 0f64, 0f64);
        for step in pulse {
            let ring = self.ring(offset, step.end - step.start);
            fields = from_fn(|state| fields[state] * ring[state].0 + step.value * ring[state].1);
            contrast = contrast.max((fields[0] - fields[1]).norm_sqr());
            peak = peak.max(step.value.norm_sqr());
        }
        contrast > 1e-3 * peak
    }
}

/// How one resonator answers one pulse, at a digitizer's sample times.
pub(super) struct Ringing {
    /// Seconds a sample.
    step: f64,
    /// The samples for which the pulse lasts.
    lit: usize,
    /// For each state, what is left of the field after a sample,
    left: [Complex64; 3],
    /// and what the pulse adds to it during each.
    added: Vec<[Complex64; 3]>,
    /// The mean field for each first state, with the jumps that may follow.
    mean: OnceLock<Vec<[Complex64; 3]>>,
}

impl Ringing {
    /// The pulse's times count from the first of the `samples`.
    pub fn new(resonator: &Resonator, offset: f64, pulse: &[Step], step: f64, samples: usize) -> Self {
        let whole = resonator.ring(offset, ticks(step));
        let mut part = (ticks(step), whole);
        let mut ring = |time: Ticks| {
            if (time - part.0).abs() > SLACK {
                part = (time, resonator.ring(offset, time));
            }
            part.1
        };
        let (mut added, mut now, mut next) = (vec![[Complex64::ZERO; 3]; samples], 0, 0);
        let mut lit = 0;
        for (index, added) in added.iter_mut().enumerate() {
            let end = ticks((index + 1) as f64 * step);
            while now + SLACK < end {
                next += pulse[next..].iter().take_while(|step| step.end <= now + SLACK).count();
                let (value, until) = match pulse.get(next) {
                    Some(step) if step.start <= now + SLACK => (step.value, step.end.min(end)),
                    Some(step) => (Complex64::ZERO, step.start.min(end)),
                    None => (Complex64::ZERO, end),
                };
                let ring = ring(until - now);
                *added = from_fn(|state| added[state] * ring[state].0 + value * ring[state].1);
                now = until;
            }
            lit += usize::from(next < pulse.len());
        }
        Self { step, lit, left: whole.map(|(left, _)| left), added, mean: OnceLock::new() }
    }

    /// Takes the resonator's field off `line`, whose first entry is sample number `skip`.
    pub fn subtract(&self, transmon: &Transmon, outcome: &Outcome, skip: usize, line: &mut [Complex64]) {
        match outcome {
            Outcome::Shares([p0, p1, p2]) => {
                let mean = self.mean.get_or_init(|| self.mean_fields(transmon));
                for (line, [a0, a1, a2]) in line.iter_mut().zip(&mean[skip..]) {
                    *line -= a0 * p0 + a1 * p1 + a2 * p2;
                }
            }
            Outcome::Jumps(first, jumps) => {
                let ends = jumps.iter().map(|&(time, next)| ((time / self.step) as usize, next));
                let (mut field, mut state, mut from) = (Complex64::ZERO, *first, 0);
                for (to, next) in ends.chain([(usize::MAX, 0)]) {
                    let (to, left) = (to.min(self.added.len()), self.left[state]);
                    for (index, added) in (from..to).zip(&self.added[from..to]) {
                        if let Some(line) = line.get_mut(index.wrapping_sub(skip)) {
                            *line -= field;
                        }
                        field = field * left + added[state];
                    }
                    (state, from) = (next, to);
                }
            }
        }
    }

    /// The part of the mean field that belongs to each present state obeys a linear equation, in
    /// which the jumps move field between the states as they move population.
    fn mean_fields(&self, transmon: &Transmon) -> Vec<[Complex64; 3]> {
        let decay = transmon.decay(self.step);
        let [[_, up, _], [down, ..], [direct, fall, _]] =
            from_fn(|first| decay.populations(from_fn(|state| f64::from(state == first))));
        let mut mean = vec![[Complex64::ZERO; 3]; self.added.len()];
        for first in 0..3 {
            let mut populations: Populations = from_fn(|state| f64::from(state == first));
            let mut parts = [Complex64::ZERO; 3];
            for (index, (mean, added)) in mean.iter_mut().zip(&self.added).enumerate() {
                mean[first] = parts[0] + parts[1] + parts[2];
                let [a0, a1, a2] =
                    from_fn(|state| parts[state] * self.left[state] + added[state] * populations[state]);
                parts = [a0, a1, a2];
                if index < self.lit {
                    let net = a1 * down - a0 * up;
                    parts = [a0 + net + a2 * direct, a1 - net + a2 * fall, a2 * (1.0 - direct - fall)];
                    populations = decay.populations(populations);
                }
            }
        }
        mean
    }
}
