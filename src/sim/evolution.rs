//! Carries one qubit's state through the drive and flux pulses of a shot.

use std::collections::HashMap;
use std::f64::consts::TAU;

use num_complex::Complex64;

use super::chip::Qubit;
use super::flux::Flux;
use super::shot::Shot;
use super::signal::{Envelope, NEVER, SLACK, Signal, Ticks, seconds, ticks};
use super::transmon::{Decay, Density, Propagator};

/// A pulse gets a propagator of its own once it has been played this often, which about pays for it.
const REPEATS: usize = 3;

/// The most steps that are gathered at once.
const BATCH: usize = 1024;

/// The error in amplitude allowed to a step in which the flux moves under the drive.
const TOLERANCE: f64 = 1e-6;

/// A pulse that the shot has played before. Nothing is kept between shots, so that rounding
/// never depends on what was simulated earlier.
enum Seen {
    Times(usize),
    Often(Box<Propagator>),
}

/// A position in the shot, which only moves forwards.
pub(super) struct Evolution<'a> {
    qubit: &'a Qubit,
    now: Ticks,
    /// The frequency of the rotating frame, in Hz.
    frame: f64,
    drives: Vec<Envelope<'a>>,
    bias: f64,
    flux_pulses: Vec<(Signal<'a>, f64)>,
    flux: Flux<'a>,
    half_step: Decay,
    /// The drive that comes next: for how long, and its Rabi frequency in radians a second.
    steps: Vec<(Ticks, Complex64)>,
    key: Vec<u64>,
    seen: HashMap<Vec<u64>, Seen>,
}

impl<'a> Evolution<'a> {
    pub fn new(shot: Shot<'a>, qubit: &'a Qubit) -> Self {
        let bias = shot.bias(qubit);
        let frequency = qubit.squid.frequency(bias);
        let continuous = shot.continuous_drive(qubit, frequency).and_then(|(line, _)| shot.envelope(line));
        let pulsed =
            qubit.drive.iter().filter_map(|line| shot.envelope(line)).filter(|line| !line.is_continuous());
        let mut drives: Vec<_> = pulsed.collect();
        drives.sort_by(|a, b| (a.carrier - frequency).abs().total_cmp(&(b.carrier - frequency).abs()));
        drives.splice(..0, continuous);
        let flux_pulses = qubit.flux.iter().map(|&(jack, scale)| (shot.signal(Some(jack)), scale));
        Self {
            qubit,
            now: 0,
            frame: drives.first().map_or(frequency, |drive| drive.carrier),
            drives,
            bias,
            flux_pulses: flux_pulses.filter(|(signal, _)| !signal.is_silent()).collect(),
            flux: Flux::new(&qubit.squid, &qubit.flux_line, bias),
            half_step: qubit.transmon.decay(0.0),
            steps: Vec::with_capacity(64),
            key: Vec::new(),
            seen: HashMap::new(),
        }
    }

    /// Evolves each of `states` up to the time `to`.
    pub fn advance(&mut self, states: &mut [Density], to: Ticks) {
        while self.now + SLACK < to {
            let (mut level, mut until) = (self.bias, to);
            for (signal, scale) in &mut self.flux_pulses {
                let (volts, end) = signal.at(self.now);
                (level, until) = (level + volts * *scale, until.min(end));
            }
            self.flux.step_to(level);
            if states.is_empty() {
                self.flux.pass(seconds(until - self.now));
                self.now = until;
                continue;
            }
            let now = self.now;
            let edge = self.drives.iter_mut().map(|drive| drive.edge(now)).fold(until, Ticks::min);
            self.gather(edge);
            if self.flux.is_settled() {
                self.play_settled(states);
            } else {
                self.play_moving(states);
            }
        }
    }

    /// When the drive that is on between `from` and `to` ends; `from` if there is none.
    pub fn driven_until(shot: Shot<'a>, qubit: &Qubit, from: Ticks, to: Ticks) -> Ticks {
        let mut last = from;
        for mut drive in qubit.drive.iter().filter_map(|line| shot.envelope(line)) {
            let mut time = from;
            while time < to {
                let (value, until) = drive.at(time);
                time = until.min(to);
                if value != Complex64::ZERO {
                    last = last.max(time);
                }
            }
        }
        last
    }

    /// Moves on towards `to`, and leaves the drive of that stretch in `steps`.
    fn gather(&mut self, to: Ticks) {
        self.steps.clear();
        while self.now + SLACK < to && self.steps.len() < BATCH {
            let (mut sum, mut until) = (Complex64::ZERO, to);
            for drive in &mut self.drives {
                let (mut value, mut end) = drive.at(self.now);
                let offset = drive.carrier - self.frame;
                if offset != 0.0 && value != Complex64::ZERO {
                    // A second carrier turns in this frame; follow it in 64 steps a turn.
                    end = end.min(to).min(self.now + ticks(1.0 / (64.0 * offset.abs())).clamp(1, NEVER));
                    value *= Complex64::cis(TAU * offset * seconds(self.now + end) / 2.0);
                }
                (sum, until) = (sum + value, until.min(end));
            }
            self.steps.push((until - self.now, sum * self.qubit.rabi_rate));
            self.now = until;
        }
        self.now = self.now.max(if self.steps.len() < BATCH { to } else { 0 });
    }

    fn play_settled(&mut self, states: &mut [Density]) {
        let detuning = TAU * (self.flux.frequency(0.0) - self.frame);
        let mut play = |states: &mut [Density]| {
            for &(length, drive) in &self.steps {
                self.qubit.transmon.drive(states, drive, detuning, seconds(length), &mut self.half_step);
            }
        };
        if matches!(self.steps[..], [] | [(_, Complex64::ZERO)]) {
            return play(states);
        }
        self.key.clear();
        self.key.push(detuning.to_bits());
        for &(length, drive) in &self.steps {
            self.key.extend([length as u64, drive.re.to_bits(), drive.im.to_bits()]);
        }
        match self.seen.get_mut(&self.key) {
            Some(Seen::Often(propagator)) => propagator.apply(states),
            Some(seen @ Seen::Times(REPEATS)) => {
                let propagator = Propagator::of(play);
                propagator.apply(states);
                *seen = Seen::Often(Box::new(propagator));
            }
            Some(Seen::Times(times)) => {
                *times += 1;
                play(states);
            }
            None => {
                if self.seen.len() < BATCH {
                    self.seen.insert(self.key.clone(), Seen::Times(1));
                }
                play(states);
            }
        }
    }

    fn play_moving(&mut self, states: &mut [Density]) {
        let (transmon, flux) = (&self.qubit.transmon, &mut self.flux);
        for &(length, drive) in &self.steps {
            let mut left = seconds(length);
            if drive == Complex64::ZERO {
                if states.iter().any(Density::is_coherent) {
                    transmon.idle(states, TAU * (flux.mean_frequency(left) - self.frame), left);
                } else {
                    transmon.idle(states, 0.0, left);
                    flux.pass(left);
                }
                continue;
            }
            while left > 0.0 {
                let time = left.min(flux.smooth_for());
                // The mean detuning leaves out the second term of the Magnus series, Ω·δΔ·t²/12.
                let change = TAU * (flux.frequency(time) - flux.frequency(0.0)).abs();
                let error = drive.norm() * change * time * time / 12.0;
                let parts = (error / TOLERANCE).sqrt().ceil().clamp(1.0, 4096.0);
                for _ in 0..parts as usize {
                    let detuning = TAU * (flux.mean_frequency(time / parts) - self.frame);
                    transmon.drive(states, drive, detuning, time / parts, &mut self.half_step);
                }
                left -= time;
            }
        }
    }
}
