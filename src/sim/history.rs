//! The states in which the read-out pulses of a shot find a qubit.
//!
//! A read-out projects the qubit, so the pulses form a Markov chain: quantum evolution between
//! them, and jumps between the levels during them.

use std::array::from_fn;
use std::ops::Range;

use rand::RngExt;
use rand_distr::Exp1;

use super::chip::Qubit;
use super::evolution::Evolution;
use super::noise::{self, Noise};
use super::shot::Shot;
use super::signal::{Ticks, seconds};
use super::transmon::{Density, Populations, Transmon, null_vector};

/// After this many T1 the last shot is forgotten: less than 1 in 8000 of it is left.
const FORGOTTEN: f64 = 9.0;

/// The populations that each of the three states leads to.
type Transition = [Populations; 3];

const UNCHANGED: Transition = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

fn follow(transition: &Transition, from: Populations) -> Populations {
    from_fn(|to| (0..3).map(|state| from[state] * transition[state][to]).sum())
}

/// What a qubit did during one read-out pulse.
pub(super) enum Outcome {
    /// Over many repetitions: the share that began in each state.
    Shares(Populations),
    /// In one repetition: the first state, then each jump's time in seconds and its new state.
    Jumps(usize, Vec<(f64, usize)>),
}

struct Reading {
    /// From the end of the pulse before. For the first, every state leads to `populations`.
    arrival: Transition,
    populations: Populations,
    /// Seconds.
    length: f64,
}

pub(super) struct History<'a> {
    transmon: &'a Transmon,
    /// An entry for each pulse; none where it passes the resonator by.
    readings: Vec<Option<Reading>>,
}

impl<'a> History<'a> {
    /// `pulses` has the time of each read-out pulse that measures this qubit.
    pub fn new(shot: Shot<'a>, qubit: &'a Qubit, pulses: &[Option<Range<Ticks>>]) -> Self {
        let transmon = &qubit.transmon;
        let frequency = qubit.squid.frequency(shot.bias(qubit));
        let (period, last) = (shot.period(), pulses.iter().flatten().last().map_or(0, |pulse| pulse.end));
        let remembers = seconds(period - last) * transmon.relaxation < FORGOTTEN
            && shot.continuous_drive(qubit, frequency).is_none()
            && !shot.is_steady(qubit);
        let mut evolution = Evolution::new(shot, qubit);
        let transition = |evolution: &mut Evolution, from: Ticks, to: Ticks| {
            let mut states = UNCHANGED.map(Density::mixed);
            evolution.advance(&mut [], from);
            evolution.advance(&mut states, to);
            states.map(|state| state.populations)
        };

        let (mut readings, mut previous) = (Vec::new(), None);
        for pulse in pulses {
            readings.push(pulse.as_ref().map(|pulse| {
                // A drive that overlaps the pulse counts for up to half of it.
                let moment =
                    Evolution::driven_until(shot, qubit, pulse.start, pulse.start.midpoint(pulse.end));
                let arrival = if previous.is_some() || remembers {
                    transition(&mut evolution, previous.unwrap_or(0), moment)
                } else {
                    let mut state = [shot.settled(qubit, frequency)];
                    evolution.advance(&mut state, moment);
                    [state[0].populations; 3]
                };
                previous = Some(pulse.end);
                Reading { arrival, populations: arrival[0], length: seconds(pulse.end - pulse.start) }
            }));
        }

        let leave = |reading: &Reading, found| transmon.decay(reading.length).populations(found);
        let mut populations = transmon.at_rest();
        if remembers {
            // The shot starts with the populations that it also ends with.
            let rest = transition(&mut evolution, last, period);
            let cycle = UNCHANGED.map(|start| {
                let all = readings.iter().flatten();
                follow(
                    &rest,
                    all.fold(start, |before, reading| leave(reading, follow(&reading.arrival, before))),
                )
            });
            let row = |to: usize| from_fn(|from| cycle[from][to] - UNCHANGED[from][to]);
            populations = null_vector(row(0), row(2));
        }
        for (index, reading) in readings.iter_mut().flatten().enumerate() {
            reading.populations = follow(&reading.arrival, populations);
            if index == 0 {
                reading.arrival = [reading.populations; 3];
            }
            populations = leave(reading, reading.populations);
        }
        Self { transmon, readings }
    }

    /// Adds an outcome for each pulse to `outcomes`: of one repetition, or of the mean of several.
    pub fn draw(&self, repetitions: u32, rng: &mut Noise, outcomes: &mut Vec<Outcome>) {
        let mut state = 0;
        for reading in &self.readings {
            outcomes.push(match reading {
                None => Outcome::Shares(self.transmon.at_rest()),
                Some(reading) if repetitions == 1 => {
                    let first = noise::pick(rng, reading.arrival[state]);
                    let jumps = self.jumps(first, reading.length, rng);
                    state = jumps.last().map_or(first, |jump| jump.1);
                    Outcome::Jumps(first, jumps)
                }
                Some(reading) => Outcome::Shares(self.shares(reading, repetitions, rng)),
            });
        }
    }

    fn jumps(&self, mut state: usize, length: f64, rng: &mut Noise) -> Vec<(f64, usize)> {
        let Transmon { relaxation, thermal, .. } = *self.transmon;
        let (mut jumps, mut time) = (Vec::new(), 0.0);
        loop {
            let (rate, next) = [(thermal, 1), (1.0 - thermal, 0), (2.0, 1)][state];
            time += rng.sample::<f64, _>(Exp1) / (rate * relaxation);
            if time.is_nan() || time >= length {
                return jumps;
            }
            state = next;
            jumps.push((time, state));
        }
    }

    fn shares(&self, reading: &Reading, repetitions: u32, rng: &mut Noise) -> Populations {
        let [ground, excited, second] = noise::shares(rng, reading.populations, repetitions);
        // The mean response already decays. What is left is the scatter of the moment of decay: the
        // relative variance of the time spent excited, which tends to x/3 for a short pulse.
        let x = (reading.length * self.transmon.relaxation).max(1e-4);
        let scatter = 2.0 * (-(-x).exp_m1() - x * (-x).exp()) / (-x).exp_m1().powi(2) - 1.0;
        let moved = noise::normal(rng) * (scatter.max(0.0) * excited / f64::from(repetitions)).sqrt();
        [ground - moved, excited + moved, second]
    }
}
