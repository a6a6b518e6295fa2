//! A timeline to a program for each AWG, with the gates and triggers that the instruments ask for.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::blocks::blocks;
use super::waveform::{Player, Routed, marker, peak, summed, union};
use super::{Line, Out, Recording, Station, common_rate};
use crate::document::{Problem, Span};
use crate::hardware::{Body, Piece, Program, Track, Triggering};
use crate::pulse::{Filter, Timeline, limit};
use crate::units::{Seconds, Volts};

/// The time from one shot to the next.
#[derive(Clone, Debug)]
pub(crate) enum Period {
    /// The shot, and then this many seconds.
    Relaxed(f64),
    Fixed(f64, Span),
}

/// What a recipe asks of a shot besides its pulses. Times are in seconds.
#[derive(Clone, Debug)]
pub(crate) struct Timing {
    /// Silence before the sequence; more if the gates and triggers need it.
    pub start_buffer: f64,
    /// Silence after it; again more if they need it.
    pub end_buffer: f64,
    pub period: Period,
    /// For each line, the rest that its qubits need. A relaxed shot that uses the line rests at least so long.
    pub rests: Vec<f64>,
    /// In place of each acquisition's own duration.
    pub record_length: Option<f64>,
    /// Moves every acquisition.
    pub delay: f64,
    /// The line that receives for those that have no digitizer of their own.
    pub receiver: Option<usize>,
    /// Predistortion, by line.
    pub filters: Vec<(usize, Filter)>,
}

/// A gate or a trigger that the station added.
#[derive(Clone, Debug)]
pub(crate) struct Added {
    pub line: usize,
    pub is_gate: bool,
    /// Seconds from the start of the shot.
    pub start: f64,
    pub duration: f64,
}

/// What the instruments do in one shot. Times are in seconds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shot {
    /// Each AWG with its one program, in starting order: the timekeeper last.
    pub programs: Vec<(usize, Vec<Arc<Program>>)>,
    /// When in the shot each of those programs starts.
    pub origins: Vec<f64>,
    pub recording: Option<Recording>,
    pub added: Vec<Added>,
    /// Lines that are only gated, and the dB to add to their power.
    pub levels: Vec<(usize, f64)>,
    /// When the sequence starts.
    pub offset: f64,
    /// The sequence with its buffers.
    pub duration: f64,
    pub period: f64,
}

/// A shot as it is put together.
struct Draft<'a> {
    station: &'a Station,
    shot: Shot,
    tracks: Vec<(Out, Vec<Piece>)>,
    /// The rate of a grid that suits every AWG's waveforms and markers.
    common: f64,
    /// Something played, to blame when nothing more particular is at fault.
    span: &'a Span,
}

impl Station {
    pub fn target(&self, timeline: &Timeline, timing: &Timing) -> Result<Shot, Problem> {
        let spans = timeline
            .pulses
            .iter()
            .map(|pulse| &pulse.span)
            .chain(timeline.acquisitions.iter().map(|one| &one.span));
        let Some(span) = spans.into_iter().next() else {
            return Ok(Shot { duration: timeline.duration, period: timeline.duration, ..Shot::default() });
        };
        let grids = self.awgs.iter().map(|(awg, _)| &self.models[*awg]).flat_map(|model| {
            [
                model.sample_rate / model.granularity as f64,
                model.sample_rate / model.marker_granularity as f64,
            ]
        });
        let common = grids.reduce(common_rate).unwrap_or(1e9).max(1.0);
        let chain = self.awgs.first().map_or(0, |(_, depth)| *depth) as f64;
        let early = self
            .lines
            .iter()
            .map(|line| line.gate.map_or(0.0, |_| line.gate_margin).max(-line.delay - timing.delay));
        let lead = (chain + 2.0) / common + early.fold(0.0, f64::max);
        let offset = (timing.start_buffer.max(lead) * self.grid() - 1e-6).ceil() / self.grid();

        let duration = offset + timeline.duration + timing.end_buffer;
        let mut draft = Draft {
            station: self,
            shot: Shot { offset, duration, ..Shot::default() },
            tracks: Vec::new(),
            common,
            span,
        };
        draft.play(timeline, timing)?;
        draft.shot.recording = self.recording(&timeline.acquisitions, offset, timing)?;
        if let Some(Recording { digitizer, triggers, .. }) = draft.shot.recording.clone() {
            draft.trigger(digitizer, &triggers)?;
        }
        let programs = draft.programs()?;
        let pulsed = timeline.pulses.iter().map(|pulse| pulse.line);
        let used = pulsed.chain(timeline.acquisitions.iter().map(|acquisition| acquisition.line));
        let least_rest = used.map(|line| timing.rests[line]).fold(0.0, f64::max);
        let shot = draft.finish(programs, timing, least_rest)?;
        self.check_amplitudes(&shot, timeline).map(|()| shot)
    }
}

impl Draft<'_> {
    fn play(&mut self, timeline: &Timeline, timing: &Timing) -> Result<(), Problem> {
        let station = self.station;
        let mut pulses = Vec::new();
        let asked = timeline.pulses.chunk_by(|a, b| a.line == b.line).map(|pulses| pulses[0].line);
        let reached: BTreeSet<usize> =
            asked.flat_map(|line| station.lines[line].combine.iter().copied().chain([line])).collect();
        let reached = reached.into_iter().map(|index| (index, &station.lines[index]));
        for (index, line) in reached.filter(|(_, line)| line.combine.is_empty()) {
            pulses.clear();
            for pulse in &timeline.pulses {
                let asked: &Line = &station.lines[pulse.line];
                if pulse.line == index {
                    pulses.push(Routed { pulse, gain: 1.0 });
                } else if asked.combine.contains(&index) {
                    pulses.push(Routed { pulse, gain: 1.0 / asked.scale });
                }
            }
            if pulses.is_empty() {
                continue;
            }
            let filter = timing
                .filters
                .iter()
                .find(|(own, _)| *own == index || station.lines[*own].combine.contains(&index));
            let played = Player { station, line, pulses: &pulses, offset: self.shot.offset }
                .play(filter.map(|(_, filter)| filter))?;
            if let Some(gate) = line.gate {
                self.note(index, true, &played.gates, gate);
            }
            self.shot.levels.extend(played.level.map(|level| (index, level)));
            self.tracks.extend(played.tracks);
        }
        Ok(())
    }

    fn note(&mut self, line: usize, is_gate: bool, high: &[Range<u64>], out: Out) {
        let seconds = |samples: u64| samples as f64 / self.station.models[out.awg].sample_rate;
        let added = high.iter().map(|high| Added {
            line,
            is_gate,
            start: seconds(high.start),
            duration: seconds(high.end - high.start),
        });
        self.shot.added.extend(added);
    }

    /// Routes an instrument's request for triggers at these times.
    fn trigger(&mut self, instrument: usize, times: &[f64]) -> Result<(), Problem> {
        let station = self.station;
        let index = station.lines.iter().position(|line| line.triggers == Some(instrument));
        let (Some(index), Some((line, out))) = (index, station.trigger_line(instrument)) else {
            let name = station.instrument(instrument);
            let lines =
                station.lines.iter().filter(|line| line.player().is_some_and(|out| out.awg == instrument));
            let lines: Vec<&str> = lines.map(|line| line.name.as_str()).collect();
            let problem = self.span.problem(format!(
                "`{name}` asks for a trigger to play its pulses on {}, and none can be routed to it",
                lines.join(", ")
            ));
            return Err(problem.help(format!(
                "add a line with a marker as its `output`, and `triggers: {name}`, to the station"
            )));
        };
        let model = &station.models[out.awg];
        let samples = |time: f64| (time * model.sample_rate).round() as u64;
        let high = union(
            times.iter().map(|time| samples(*time)..samples(*time) + samples(line.width).max(1)),
            model.marker_granularity,
        );
        self.note(index, false, &high, out);
        self.tracks.push((out, marker(&high)));
        Ok(())
    }

    /// All that one AWG plays, with lines that share an output added up.
    fn tracks_of(&mut self, awg: usize) -> Result<Vec<Track>, Problem> {
        let (name, model) = (self.station.instrument(awg), &self.station.models[awg]);
        let mut tracks: Vec<Track> = Vec::new();
        for (out, pieces) in self.tracks.extract_if(.., |(out, _)| out.awg == awg) {
            let Some(track) = tracks.iter_mut().find(|track| track.output == out.output) else {
                tracks.extend((!pieces.is_empty()).then_some(Track { output: out.output, pieces }));
                continue;
            };
            let refuse = |why: String| {
                self.span
                    .problem(format!("the lines that share {name}.{} cannot be played: {why}", out.output))
            };
            track.pieces.extend(pieces);
            if out.is_marker() {
                track.pieces = marker(&union(track.pieces.iter().map(|piece| piece.start..piece.end()), 1));
                continue;
            }
            track.pieces = summed(std::mem::take(&mut track.pieces), model).map_err(refuse)?;
            if let Some((_, volts)) = peak(&track.pieces).filter(|(_, volts)| volts.abs() > model.full_scale)
            {
                return Err(refuse(format!(
                    "together they reach {}, beyond ±{}",
                    Volts(volts),
                    Volts(model.full_scale)
                )));
            }
        }
        Ok(tracks)
    }

    /// Each AWG that has something to play, its origin, and its program, as yet without a period.
    fn programs(&mut self) -> Result<Vec<(usize, f64, Program)>, Problem> {
        let station = self.station;
        let mut programs: Vec<(usize, f64, Program)> = Vec::new();
        for &(awg, depth) in &station.awgs {
            let (name, model) = (station.instrument(awg), &station.models[awg]);
            let mut tracks = self.tracks_of(awg)?;
            if tracks.is_empty() {
                continue;
            }
            let samples = |time: f64| (time * model.sample_rate).round() as u64;
            let origin = if model.trigger == Triggering::Shot { depth as f64 / self.common } else { 0.0 };
            tracks
                .iter_mut()
                .flat_map(|track| &mut track.pieces)
                .for_each(|piece| piece.start = piece.start.saturating_sub(samples(origin)));
            let mut held;
            if model.trigger == Triggering::Pulse {
                // Each block starts on a trigger, which must be over before the next one comes.
                let width = station.trigger_line(awg).map_or(0.0, |(line, _)| line.width + 1.0 / self.common);
                held =
                    blocks(&tracks, samples(1.0 / self.common).max(1), model.min_length.max(samples(width)));
                self.trigger(
                    awg,
                    &held.iter().map(|block| block.start as f64 / model.sample_rate).collect::<Vec<_>>(),
                )?;
            } else {
                held = blocks(&tracks, model.granularity.max(model.marker_granularity), model.min_length);
                held[0].start = if held[0].start < model.min_length { 0 } else { held[0].start };
            }
            let keeps_time =
                |(other, ..): &&(usize, f64, Program)| station.models[*other].trigger == Triggering::None;
            match (model.trigger, programs.iter().find(keeps_time)) {
                (Triggering::Shot, _) => self.trigger(awg, &[origin])?,
                (Triggering::None, Some((other, ..))) => {
                    let problem = self.span.problem(format!(
                        "`{name}` and `{}` both play, but nothing keeps them in step",
                        station.instrument(*other)
                    ));
                    return Err(
                        problem.help("give one of them `trigger: shot`, and a line that `triggers` it")
                    );
                }
                _ => {}
            }
            let shaped = |piece: &&Piece| matches!(piece.body, Body::Samples(_));
            let stored = match model.simulated {
                true => tracks
                    .iter()
                    .flat_map(|track| &track.pieces)
                    .filter(shaped)
                    .map(|piece| piece.end() - piece.start)
                    .sum(),
                false => held.iter().map(|block| block.end - block.start).sum::<u64>(),
            };
            if stored > model.max_length {
                return Err(self.span.problem(format!(
                    "the shot needs {stored} samples, past the limit of `{name}`, {}",
                    model.max_length
                )));
            }
            programs.push((
                awg,
                origin,
                Program { sample_rate: model.sample_rate, period: 0, tracks, blocks: held },
            ));
        }
        Ok(programs)
    }

    fn finish(
        mut self,
        programs: Vec<(usize, f64, Program)>,
        timing: &Timing,
        least_rest: f64,
    ) -> Result<Shot, Problem> {
        let models = &self.station.models;
        // A triggered AWG must be waiting again when its next trigger comes.
        let rearm =
            |awg: usize| if models[awg].trigger == Triggering::None { 0.0 } else { 1.0 / self.common };
        let played = programs.iter().map(|(awg, origin, program)| {
            let end = program.blocks.last().map_or(0, |block| block.end) + models[*awg].min_length;
            origin + end as f64 / program.sample_rate + rearm(*awg)
        });
        let recorded = self.shot.recording.iter().flat_map(|recording| {
            let busy =
                recording.samples as f64 / recording.sample_rate + models[recording.digitizer].dead_time;
            recording.triggers.last().map(|last| last + busy)
        });
        let added = self.shot.added.iter().map(|added| added.start + added.duration);
        self.shot.duration = added.fold(self.shot.duration, f64::max);
        let shortest = played.chain(recorded).fold(self.shot.duration, f64::max);
        let wanted = match &timing.period {
            Period::Relaxed(rest) => shortest.max(self.shot.duration + rest.max(least_rest)),
            Period::Fixed(period, _)
                if (shortest * (1.0 - 1e-9)..=2.0 * limit::SHOT_LENGTH).contains(period) =>
            {
                *period
            }
            Period::Fixed(period, span) => {
                let (period, range) = (Seconds(*period), [shortest, 2.0 * limit::SHOT_LENGTH].map(Seconds));
                let problem = span
                    .problem(format!("a period of {period} does not suit a shot that needs {}", range[0]));
                return Err(problem
                    .help(format!("give one from there up to the limit of {}, or leave it out", range[1])));
            }
        };
        // A whole number of turns of the intermediate frequency gives every shot the same phase.
        let windows = self.shot.recording.iter().flat_map(|recording| &recording.windows);
        let in_phase = windows
            .map(|window| self.station.lines[window.line].intermediate_frequency)
            .fold(self.common, common_rate);
        let rate = if in_phase >= 1e5 { in_phase } else { self.common };
        self.shot.period = (wanted * rate - 1e-6).ceil() / rate;
        for (awg, origin, mut program) in programs {
            program.period = ((self.shot.period - origin - rearm(awg)) * program.sample_rate).round() as u64;
            self.shot.programs.push((awg, vec![Arc::new(program)]));
            self.shot.origins.push(origin);
        }
        Ok(self.shot)
    }
}
