//! The instruments' settings, read as the signals that reach the chip in one shot.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::chip::{Chip, Jack, Line, Path, Qubit};
use super::rack::Settings;
use super::signal::{Envelope, NEVER, Signal, Span, Ticks, ticks};
use super::transmon::{Density, Populations};
use crate::hardware::{Modulation, Program, Triggering};

/// One of the shots that the running AWGs hold.
#[derive(Clone, Copy)]
pub(super) struct Shot<'a> {
    pub chip: &'a Chip,
    pub settings: &'a [Settings],
    pub index: usize,
}

/// What a read-out tone is mixed down to.
pub(super) struct Mixer {
    /// The intermediate frequency, in Hz.
    pub frequency: f64,
    /// Volts at the digitizer for a volt at the chip, at the start of the shot.
    pub gain: Complex64,
}

impl<'a> Shot<'a> {
    fn program(&self, awg: usize) -> Option<&'a Program> {
        let Settings { programs, on, .. } = &self.settings[awg];
        (*on && !programs.is_empty()).then(|| &*programs[self.index % programs.len()])
    }

    /// From the start of this shot to the start of the next.
    pub fn period(&self) -> Ticks {
        let programs = (0..self.settings.len()).filter_map(|awg| self.program(awg));
        programs.map(|program| ticks(program.period as f64 / program.sample_rate)).max().unwrap_or(NEVER)
    }

    /// The edges at an instrument's trigger input and what it does with them, if it waits for any.
    pub fn triggers(&self, instrument: usize) -> Option<(Vec<Ticks>, Triggering)> {
        self.triggers_within(instrument, self.chip.triggers.len())
    }

    /// Follows at most `cables` cables back: instruments that wait for each other never start.
    fn triggers_within(&self, instrument: usize, cables: usize) -> Option<(Vec<Ticks>, Triggering)> {
        let cable = self.chip.triggers.iter().find(|cable| cable.to == instrument)?;
        let edges = match cables.checked_sub(1) {
            _ if cable.mode == Triggering::None => return None,
            Some(cables) => self.signal_within(cable.from, cables).rising_edges(),
            None => Vec::new(),
        };
        Some((edges, cable.mode))
    }

    pub fn signal(&self, jack: Option<Jack>) -> Signal<'a> {
        jack.map(|jack| self.signal_within(jack, self.chip.triggers.len())).unwrap_or_default()
    }

    fn signal_within(&self, jack: Jack, cables: usize) -> Signal<'a> {
        let Some(program) = self.program(jack.instrument) else { return Signal::default() };
        let Some(track) = program.track(jack.output) else { return Signal::default() };
        let triggers = self.triggers_within(jack.instrument, cables);
        let time = |samples: u64| ticks(samples as f64 / program.sample_rate);
        let spans = track.pieces.iter().filter_map(|piece| {
            // The time at which the AWG starts to play, and the sample that it starts from.
            let (origin, first) = match &triggers {
                None => (0, 0),
                Some((edges, Triggering::Pulse)) => {
                    let block = program.blocks.partition_point(|block| block.end <= piece.start);
                    (*edges.get(block)?, program.blocks.get(block)?.start.min(piece.start))
                }
                Some((edges, _)) => (*edges.first()?, 0),
            };
            let (start, end) = (origin + time(piece.start - first), origin + time(piece.end() - first));
            Some(Span { start, end, step: 1e15 / program.sample_rate, body: &piece.body })
        });
        Signal::new(spans.collect())
    }

    /// The settings of a line's generator, if that is on.
    pub fn generator(&self, line: &Line) -> Option<&'a Settings> {
        line.generator.map(|generator| &self.settings[generator]).filter(|generator| generator.on)
    }

    pub fn envelope(&self, line: &Line) -> Option<Envelope<'a>> {
        let generator = self.generator(line)?;
        let Modulation { gated, iq } = generator.modulation;
        Some(Envelope {
            carrier: generator.frequency,
            gain: generator.phasor() * line.scale,
            iq: iq.then(|| [self.signal(line.i), self.signal(line.q)]),
            gate: gated.then(|| self.signal(line.gate)),
        })
    }

    pub fn bias(&self, qubit: &Qubit) -> f64 {
        qubit.bias.iter().map(|&(source, scale)| self.settings[source].level * scale).sum()
    }

    /// The bias and the programmed flux pulse together, at `time`.
    pub fn flux(&self, qubit: &Qubit, time: Ticks) -> f64 {
        let pulses = qubit.flux.iter().map(|&(jack, scale)| self.signal(Some(jack)).at(time).0 * scale);
        self.bias(qubit) + pulses.sum::<f64>()
    }

    /// Whether nothing but constant levels and continuous tones reach the qubit.
    pub fn is_steady(&self, qubit: &Qubit) -> bool {
        let plays = |jack: Option<Jack>| {
            let track = jack.and_then(|jack| self.program(jack.instrument)?.track(jack.output));
            track.is_some_and(|track| !track.pieces.is_empty())
        };
        let pulsed = |line: &Line| {
            self.generator(line).is_some_and(|generator| !generator.is_continuous())
                && (plays(line.i) || plays(line.q) || plays(line.gate))
        };
        !qubit.drive.iter().any(pulsed) && !qubit.flux.iter().any(|&(jack, _)| plays(Some(jack)))
    }

    /// The continuous tone that is nearest to a qubit at `frequency`, as its line and its generator.
    pub fn continuous_drive<'q>(&self, qubit: &'q Qubit, frequency: f64) -> Option<(&'q Line, &'a Settings)> {
        let distance = |generator: &Settings| (generator.frequency - frequency).abs();
        let tones = qubit.drive.iter().filter_map(|line| Some((line, self.generator(line)?)));
        tones.filter(|(_, tone)| tone.is_continuous()).min_by(|a, b| distance(a.1).total_cmp(&distance(b.1)))
    }

    /// The state of a qubit at `frequency` when no pulse has come for a long time.
    pub fn settled(&self, qubit: &Qubit, frequency: f64) -> Density {
        match self.continuous_drive(qubit, frequency) {
            None => Density::mixed(qubit.transmon.at_rest()),
            Some((line, tone)) => qubit
                .transmon
                .steady(tone.phasor() * (line.scale * qubit.rabi_rate), TAU * (frequency - tone.frequency)),
        }
    }

    /// The populations of a qubit that no pulse reaches, and its resonator's frequency for state 0.
    pub fn steady(&self, qubit: &Qubit) -> (Populations, f64) {
        let frequency = qubit.squid.frequency(self.bias(qubit));
        (self.settled(qubit, frequency).populations, qubit.resonator.frequency(frequency))
    }

    /// `None` if the local oscillator is off.
    pub fn mixer(&self, path: &Path, carrier: f64, elapsed: f64) -> Option<Mixer> {
        let (frequency, phase) = match path.local_oscillator.map(|index| &self.settings[index]) {
            None => (0.0, Complex64::ONE),
            Some(oscillator) if oscillator.on => (carrier - oscillator.frequency, oscillator.phase.conj()),
            Some(_) => return None,
        };
        // To the millihertz, so that an oscillator that follows the carrier gives one frequency.
        let frequency = (frequency * 1e3).round() / 1e3;
        let turns = (carrier * path.delay).fract();
        let gain = phase * Complex64::from_polar(path.gain, path.drift * elapsed - TAU * turns);
        Some(Mixer { frequency, gain })
    }
}
