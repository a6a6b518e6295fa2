//! What one feedline sends to the digitizer in one shot.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::chip::{Path, Qubit};
use super::evolution::Evolution;
use super::history::{History, Outcome};
use super::noise::{self, Noise};
use super::resonator::Ringing;
use super::shot::{Mixer, Shot};
use super::signal::{Envelope, SLACK, Step, Ticks, seconds, ticks};
use super::transmon::Populations;

/// Read-out pulses that are closer than this many seconds are one measurement.
const GAP: f64 = 8e-9;

/// The responses that are kept hold at most this many samples, and are at most this many.
const KEPT: (usize, usize) = (1 << 20, 16);

/// When a digitizer takes its samples.
pub(super) struct Grid<'a> {
    pub starts: &'a [Ticks],
    pub samples: usize,
    /// Seconds a sample.
    pub step: f64,
}

/// All that a [`Response`] depends on.
#[derive(PartialEq)]
struct Probe {
    /// In time from the first sample.
    pulse: Vec<Step>,
    /// Each qubit on the feedline, and how far the carrier is above its resonator, in Hz.
    offsets: Vec<(usize, f64)>,
    step: f64,
    samples: usize,
}

/// A pulse and the resonators' answers to it, at the sample times.
struct Response {
    probe: Probe,
    direct: Vec<Complex64>,
    resonators: Vec<Ringing>,
}

/// Work that later shots are likely to need again.
#[derive(Default)]
pub(super) struct Cache {
    responses: VecDeque<Arc<Response>>,
    /// The turns a sample of the intermediate frequency, and its phasor at each sample.
    beat: (f64, Arc<[Complex64]>),
}

impl Cache {
    fn response(&mut self, shot: Shot, probe: Probe) -> Arc<Response> {
        if let Some(known) = self.responses.iter().find(|known| known.probe == probe) {
            return known.clone();
        }
        let Probe { pulse, step, samples, .. } = &probe;
        let mut direct = vec![Complex64::ZERO; *samples];
        let sample = |time: Ticks| ((seconds(time - SLACK) / step).ceil() as usize).min(*samples);
        for step in pulse {
            direct[sample(step.start)..sample(step.end)].fill(step.value);
        }
        let ringing = |&(qubit, offset): &(usize, f64)| {
            Ringing::new(&shot.chip.qubits[qubit].resonator, offset, pulse, *step, *samples)
        };
        let response =
            Arc::new(Response { resonators: probe.offsets.iter().map(ringing).collect(), direct, probe });
        self.responses.truncate((KEPT.0 / response.direct.len().max(1)).min(KEPT.1));
        self.responses.push_front(response.clone());
        response
    }

    fn beat(&mut self, turns: f64, samples: usize) -> Arc<[Complex64]> {
        if self.beat.0 != turns || self.beat.1.len() != samples {
            self.beat =
                (turns, (0..samples).map(|index| Complex64::cis(TAU * turns * index as f64)).collect());
        }
        self.beat.1.clone()
    }
}

/// A pulse as one record sees it.
struct Echo {
    pulse: usize,
    /// The record's sample at which the response starts; negative if that is before the record.
    first: i64,
    response: Arc<Response>,
}

enum Light<'a> {
    /// A tone that is always on. For each record and qubit: its populations and the tone's offset.
    Continuous {
        volts: Complex64,
        records: Vec<Vec<(Populations, f64)>>,
    },
    Pulsed {
        pulses: usize,
        histories: Vec<History<'a>>,
        records: Vec<Vec<Echo>>,
    },
}

/// The part of a feedline's signal that all repetitions share, and the latest draw of the rest.
pub(super) struct Scene<'a> {
    pub path: &'a Path,
    qubits: Vec<&'a Qubit>,
    light: Light<'a>,
    /// The mixer's gain and phase at the start of each record.
    gains: Vec<Complex64>,
    beat: Arc<[Complex64]>,
    /// Qubit by qubit, an outcome for each pulse; under a continuous tone, record by record, one for each qubit.
    outcomes: Vec<Outcome>,
}

impl<'a> Scene<'a> {
    /// `None` if nothing but noise leaves the feedline.
    pub fn new(shot: Shot<'a>, path: &'a Path, grid: &Grid, elapsed: f64, cache: &mut Cache) -> Option<Self> {
        let source = &path.source;
        let envelope = if path.loopback {
            let iq = Some([shot.signal(source.i), shot.signal(source.q)]);
            Envelope { carrier: 0.0, gain: source.scale.into(), iq, gate: None }
        } else {
            shot.envelope(source)?
        };
        let Mixer { frequency, gain } = shot.mixer(path, envelope.carrier, elapsed)?;
        let qubits: Vec<_> = path.qubits.iter().map(|&qubit| &shot.chip.qubits[qubit]).collect();
        let light = if envelope.is_continuous() {
            Light::continuous(shot, &qubits, &envelope, grid)
        } else {
            Light::pulsed(shot, path, &qubits, envelope, grid, cache)
        };
        let gains = grid.starts.iter().map(|&start| gain * Complex64::cis(TAU * frequency * seconds(start)));
        let beat = cache.beat(frequency * grid.step, grid.samples);
        Some(Self { path, qubits, light, gains: gains.collect(), beat, outcomes: Vec::new() })
    }

    /// Draws what the qubits do, in one repetition or in the mean of several.
    pub fn draw(&mut self, repetitions: u32, rng: &mut Noise) {
        self.outcomes.clear();
        match &self.light {
            Light::Continuous { records, .. } => {
                let all = records.iter().flatten();
                self.outcomes
                    .extend(all.map(|&(found, _)| Outcome::Shares(noise::shares(rng, found, repetitions))));
            }
            Light::Pulsed { histories, .. } => {
                histories.iter().for_each(|history| history.draw(repetitions, rng, &mut self.outcomes));
            }
        }
    }

    /// Writes a record of the latest draw, mixed down, in volts at the digitizer.
    pub fn render(&self, record: usize, line: &mut [Complex64]) {
        match &self.light {
            Light::Continuous { volts, records } => {
                let mut through = Complex64::ONE;
                let outcomes = &self.outcomes[record * self.qubits.len()..];
                for ((qubit, (_, offset)), outcome) in self.qubits.iter().zip(&records[record]).zip(outcomes)
                {
                    if let Outcome::Shares(shares) = outcome {
                        through -= qubit.resonator.steady(*offset, *shares);
                    }
                }
                line.fill(volts * through);
            }
            Light::Pulsed { pulses, records, .. } => {
                line.fill(Complex64::ZERO);
                for Echo { pulse, first, response } in &records[record] {
                    let (skip, line) = ((-first).max(0) as usize, &mut line[(*first).max(0) as usize..]);
                    line.iter_mut().zip(&response.direct[skip..]).for_each(|(line, direct)| *line += direct);
                    for (index, (qubit, ringing)) in self.qubits.iter().zip(&response.resonators).enumerate()
                    {
                        ringing.subtract(&qubit.transmon, &self.outcomes[index * pulses + pulse], skip, line);
                    }
                }
            }
        }
        let gain = self.gains[record];
        line.iter_mut().zip(self.beat.iter()).for_each(|(line, beat)| *line *= beat * gain);
    }
}

/// How far `carrier` is above a qubit's resonator, with the flux that is programmed at `time`.
fn offset(shot: Shot, qubit: &Qubit, carrier: f64, time: Ticks) -> f64 {
    carrier - qubit.resonator.frequency(qubit.squid.frequency(shot.flux(qubit, time)))
}

impl<'a> Light<'a> {
    /// The resonators follow the populations at the middle of each record, and do not act back.
    fn continuous(shot: Shot<'a>, qubits: &[&'a Qubit], tone: &Envelope, grid: &Grid) -> Self {
        let mut records = vec![Vec::new(); grid.starts.len()];
        for qubit in qubits {
            let mut state = [shot.settled(qubit, qubit.squid.frequency(shot.bias(qubit)))];
            let mut evolution = (!shot.is_steady(qubit)).then(|| Evolution::new(shot, qubit));
            for (record, start) in records.iter_mut().zip(grid.starts) {
                let middle = start + ticks(grid.step * grid.samples as f64 / 2.0);
                if let Some(evolution) = &mut evolution {
                    evolution.advance(&mut state, middle);
                }
                record.push((state[0].populations, offset(shot, qubit, tone.carrier, middle)));
            }
        }
        Light::Continuous { volts: tone.gain, records }
    }

    fn pulsed(
        shot: Shot<'a>,
        path: &Path,
        qubits: &[&'a Qubit],
        envelope: Envelope,
        grid: &Grid,
        cache: &mut Cache,
    ) -> Self {
        let carrier = envelope.carrier;
        let pulses = envelope.pulses(ticks(GAP));
        let memory = qubits.iter().map(|qubit| qubit.resonator.memory()).max().unwrap_or(0);
        let mut measured = vec![Vec::new(); qubits.len()];
        let mut records: Vec<_> = grid.starts.iter().map(|_| Vec::new()).collect();
        for (index, pulse) in pulses.iter().enumerate() {
            let (start, end) = (pulse[0].start, pulse[pulse.len() - 1].end);
            let mut offsets = Vec::new();
            for ((&number, qubit), measured) in path.qubits.iter().zip(qubits).zip(&mut measured) {
                let offset = offset(shot, qubit, carrier, start.midpoint(end));
                // No later pulse could tell whether the last one projected the qubit.
                let measures = index + 1 == pulses.len() || qubit.resonator.is_probed_by(pulse, offset);
                measured.push(measures.then_some(start..end));
                offsets.push((number, offset));
            }
            for (record, &trigger) in records.iter_mut().zip(grid.starts) {
                // The record's first sample left the chip at this time.
                let origin = trigger - ticks(path.delay);
                let sample = |time: Ticks| (seconds(time + SLACK - origin) / grid.step).floor() as i64;
                let (first, last) = (sample(start), (sample(end + memory) + 1).min(grid.samples as i64));
                if last <= first.max(0) {
                    continue;
                }
                let zero = origin + ticks(first as f64 * grid.step);
                let moved = |step: &Step| Step { start: step.start - zero, end: step.end - zero, ..*step };
                let (pulse, samples) = (pulse.iter().map(moved).collect(), (last - first) as usize);
                let probe = Probe { pulse, offsets: offsets.clone(), step: grid.step, samples };
                record.push(Echo { pulse: index, first, response: cache.response(shot, probe) });
            }
        }
        let histories = qubits.iter().zip(&measured).map(|(qubit, pulses)| History::new(shot, qubit, pulses));
        Light::Pulsed { pulses: pulses.len(), histories: histories.collect(), records }
    }
}
