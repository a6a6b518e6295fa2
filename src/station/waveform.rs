//! The pulses of one line to pieces on its AWG outputs.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use super::limits::SLACK;
use super::{Line, Out, Station};
use crate::document::Problem;
use crate::hardware::{Body, Model, Piece};
use crate::pulse::{Envelope, Filter, Pulse};
use crate::units::{Hertz, Seconds, Volts};

/// The longest tail that predistortion may add, in seconds.
const LONGEST_TAIL: f64 = 20e-6;

/// A pulse on a line that plays it itself; `gain` undoes the scale of a combined line on the way.
pub(super) struct Routed<'a> {
    pub pulse: &'a Pulse,
    pub gain: f64,
}

/// What one line puts out.
#[derive(Default)]
pub(super) struct Played {
    pub tracks: Vec<(Out, Vec<Piece>)>,
    /// When the gate is open, in samples of its AWG.
    pub gates: Vec<Range<u64>>,
    /// For a generator that is only gated: the dB by which its power gives the pulses' amplitude.
    pub level: Option<f64>,
}

/// Plays the pulses of one line.
pub(super) struct Player<'a> {
    pub station: &'a Station,
    pub line: &'a Line,
    pub pulses: &'a [Routed<'a>],
    /// Seconds from the start of the shot to that of the sequence.
    pub offset: f64,
}

impl Player<'_> {
    fn cannot(&self, pulse: &Pulse, why: String) -> Problem {
        let name = pulse.name.as_ref().map_or_else(
            || format!("the {} pulse", pulse.envelope.name()),
            |name| format!("the pulse `{name}`"),
        );
        let line = self.line;
        let instrument = line
            .player()
            .map(|out| out.awg)
            .or(line.generator)
            .or(line.source)
            .or(line.analyzer)
            .or(line.instrument);
        let by =
            instrument.map(|index| format!(" by `{}`", self.station.instrument(index))).unwrap_or_default();
        pulse.span.problem(format!("{name} cannot be played on the line `{}`{by}: {why}", line.name))
    }

    fn samples(&self, pulse: &Pulse, model: &Model) -> Range<u64> {
        let at = |time: f64| ((self.offset + time) * model.sample_rate).round() as u64;
        at(pulse.start)..at(pulse.start + pulse.duration).max(at(pulse.start) + 1)
    }

    pub fn play(&self, filter: Option<&Filter>) -> Result<Played, Problem> {
        let first = self.pulses[0].pulse;
        let Some(out) = self.line.player() else {
            let problem = self.cannot(first, "no AWG output is wired to it".into());
            return Err(problem.help("give the line an `i`, a `gate` or an `output` in the station, or use `set` for a continuous tone"));
        };
        let model = &self.station.models[out.awg];
        self.pulses.iter().try_for_each(|routed| self.check(routed, out, model))?;
        let mut played = Played::default();
        match (self.line.i, out.is_marker()) {
            (None, _) => played.level = self.level()?,
            (Some(_), true) => played.tracks.push((out, marker(&self.switched(model)?))),
            (Some(_), false) => played.tracks = self.analog(out, model, filter)?,
        }
        if let Some(gate) = self.line.gate {
            let model = &self.station.models[gate.awg];
            let margin = if self.line.i.is_some() {
                (self.line.gate_margin * model.sample_rate).round() as u64
            } else {
                0
            };
            let sounding =
                self.pulses.iter().filter(|routed| self.line.i.is_some() || routed.pulse.amplitude != 0.0);
            let ranges = sounding.map(|routed| self.samples(routed.pulse, model));
            played.gates = union(
                ranges.map(|range| range.start.saturating_sub(margin)..range.end + margin),
                model.marker_granularity,
            );
            played.tracks.push((gate, marker(&played.gates)));
        }
        Ok(played)
    }

    /// The carrier that the AWG itself plays.
    fn carrier(&self) -> f64 {
        if self.line.generator.is_none() { self.line.intermediate_frequency } else { 0.0 }
    }

    fn check(&self, &Routed { pulse, gain }: &Routed, out: Out, model: &Model) -> Result<(), Problem> {
        let shape = pulse.envelope.name();
        let plays = |known: &String| {
            known == shape || (shape == "square" && ["dc", "trigger"].contains(&known.as_str()))
        };
        if let Some(shapes) =
            self.station.configs[out.awg].shapes.as_ref().filter(|shapes| !shapes.iter().any(plays))
        {
            return Err(self.cannot(pulse, format!("it has no `{shape}` shape, only {}", shapes.join(", "))));
        }
        let highest = (pulse.detuning + self.carrier()).abs() + pulse.envelope.frequency();
        if highest >= model.sample_rate / 2.0 {
            return Err(self.cannot(
                pulse,
                format!(
                    "{} is not below half its sample rate of {}",
                    Hertz(highest),
                    Hertz(model.sample_rate)
                ),
            ));
        }
        if (pulse.envelope != Envelope::Square || highest > 0.0)
            && pulse.duration * model.sample_rate > model.max_length as f64
        {
            return Err(self.cannot(
                pulse,
                format!("{} is past its limit of {} samples", Seconds(pulse.duration), model.max_length),
            ));
        }
        match pulse.envelope {
            Envelope::Steps { .. } => Ok(()),
            _ => self.check_amplitude(pulse, pulse.amplitude * gain, (!out.is_marker()).then_some(model), ""),
        }
    }

    fn check_amplitude(
        &self,
        pulse: &Pulse,
        volts: f64,
        model: Option<&Model>,
        when: &str,
    ) -> Result<(), Problem> {
        let range = model
            .map(|model| (model.full_scale * self.line.scale.abs(), "the range of the AWG on this line"));
        let limit = self.line.limits.amplitude.map(|limit| (limit.0, "the line's limit"));
        match limit.into_iter().chain(range).find(|(most, _)| volts.abs() > most * SLACK) {
            Some((most, what)) => {
                Err(self.cannot(pulse, format!("{}{when} is beyond ±{}, {what}", Volts(volts), Volts(most))))
            }
            None => Ok(()),
        }
    }

    /// A generator that is only gated plays square pulses, all as strong as its power makes them.
    fn level(&self) -> Result<Option<f64>, Problem> {
        let mut volts = None;
        for Routed { pulse, gain } in self.pulses.iter().filter(|routed| routed.pulse.amplitude != 0.0) {
            let own = pulse.amplitude * gain / self.line.scale;
            if pulse.envelope != Envelope::Square
                || pulse.phase != 0.0
                || pulse.detuning != 0.0
                || own < 0.0
                || *volts.get_or_insert(own) != own
            {
                let problem = self.cannot(
                    pulse,
                    "a gate alone gives only square pulses of one amplitude, phase and frequency".into(),
                );
                return Err(problem.help("wire `i` and `q` to the generator"));
            }
        }
        Ok(volts.map(|volts: f64| 20.0 * volts.log10()))
    }

    /// When a line that is only a marker is high.
    fn switched(&self, model: &Model) -> Result<Vec<Range<u64>>, Problem> {
        let mut high = Vec::new();
        for Routed { pulse, .. } in self.pulses {
            let range = self.samples(pulse, model);
            let step = if pulse.envelope == Envelope::Square { range.end - range.start } else { 1 };
            for at in range.clone().step_by(step as usize) {
                let value = pulse.envelope.sample((at - range.start) as usize, 1.0 / model.sample_rate)
                    * pulse.amplitude;
                if (value - 1.0).norm() < 1e-9 && pulse.phase == 0.0 && pulse.detuning == 0.0 {
                    high.push(at..at + step);
                } else if value.norm() > 1e-9 {
                    let problem = self.cannot(pulse, "a marker is only on or off".into());
                    return Err(problem.help("give it a square pulse with no amplitude, phase or detuning"));
                }
            }
        }
        Ok(union(high.into_iter(), model.marker_granularity))
    }

    fn analog(
        &self,
        out: Out,
        model: &Model,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Out, Vec<Piece>)>, Problem> {
        let (mut i, mut q) = (Vec::new(), Vec::new());
        // Gates come again and again, so they share their samples.
        let mut known: Vec<(&Routed, u64, [Option<Body>; 2])> = Vec::new();
        for routed @ Routed { pulse, gain } in self.pulses {
            let range = self.samples(pulse, model);
            let length = range.end - range.start;
            let same = |(other, other_length, _): &&(&Routed, u64, _)| {
                let key = |pulse: &Pulse| (pulse.amplitude, pulse.phase, pulse.detuning);
                key(other.pulse) == key(pulse)
                    && (other.gain, *other_length) == (*gain, length)
                    && other.pulse.envelope == pulse.envelope
            };
            let [in_phase, quadrature] = match known.iter().find(same) {
                Some((.., bodies)) => bodies.clone(),
                None => {
                    let bodies = self.bodies(routed, &range, model)?;
                    if known.len() < 16 && pulse.detuning + self.carrier() == 0.0 {
                        known.push((routed, length, bodies.clone()));
                    }
                    bodies
                }
            };
            if quadrature.is_some()
                && self.line.q.is_none()
                && (self.line.generator.is_some() || pulse.detuning + self.carrier() == 0.0)
            {
                let problem = self.cannot(
                    pulse,
                    "it has a quadrature (from a phase, a detuning or DRAG), but the line has only one output".into(),
                );
                return Err(
                    problem.help("wire `q` too, or change the generator's phase or frequency with `set`")
                );
            }
            i.extend(in_phase.map(|body| Piece { start: range.start, body }));
            q.extend(quadrature.map(|body| Piece { start: range.start, body }));
        }
        let mut tracks = Vec::new();
        for (out, pieces) in [(Some(out), i), (self.line.q, q)] {
            let Some(out) = out.filter(|_| !pieces.is_empty()) else { continue };
            let count = pieces.len();
            let mut pieces = summed(pieces, model).map_err(|why| self.cannot(self.pulses[0].pulse, why))?;
            if pieces.len() < count {
                self.check_pieces(&pieces, model, ", where pulses overlap,")?;
            }
            if let Some(filter) = filter {
                pieces = self.filtered(pieces, out, model, filter)?;
                self.check_pieces(&pieces, model, " after predistortion")?;
            }
            tracks.push((out, pieces));
        }
        Ok(tracks)
    }

    /// I and Q in the AWG's volts; `None` where one is silent.
    fn bodies(
        &self,
        &Routed { pulse, gain }: &Routed,
        range: &Range<u64>,
        model: &Model,
    ) -> Result<[Option<Body>; 2], Problem> {
        let (length, period) = (range.end - range.start, 1.0 / model.sample_rate);
        let frequency = pulse.detuning + self.carrier();
        let factor = Complex64::from_polar(pulse.amplitude * gain / self.line.scale, pulse.phase);
        // The sine of a half turn is not quite zero.
        let sounds = |value: f64| value.abs() > 1e-12 * factor.norm();
        if pulse.envelope == Envelope::Square && frequency == 0.0 {
            return Ok([factor.re, factor.im]
                .map(|value| sounds(value).then_some(Body::Level { value: value as f32, length })));
        }
        let sample = |at: u64| {
            let value = factor * pulse.envelope.sample((at - range.start) as usize, period);
            // The phase runs on from the start of the shot, so that detuned pulses share a frame.
            if frequency == 0.0 {
                value
            } else {
                value * Complex64::cis(TAU * (frequency * period * at as f64).fract())
            }
        };
        let values: Vec<Complex64> = range.clone().map(sample).collect();
        let peak = values.iter().map(Complex64::norm_sqr).fold(0.0, f64::max).sqrt();
        self.check_amplitude(pulse, peak * self.line.scale.abs(), Some(model), "")?;
        let body = |part: fn(&Complex64) -> f64| {
            let silent = !values.iter().any(|value| sounds(part(value)));
            (!silent).then(|| Body::Samples(values.iter().map(|value| part(value) as f32).collect()))
        };
        Ok([body(|value| value.re), body(|value| value.im)])
    }

    fn check_pieces(&self, pieces: &[Piece], model: &Model, when: &str) -> Result<(), Problem> {
        let Some((at, volts)) = peak(pieces) else { return Ok(()) };
        let begun = self
            .pulses
            .iter()
            .map(|routed| routed.pulse)
            .filter(|pulse| self.samples(pulse, model).start <= at);
        let pulse = begun.max_by(|a, b| a.start.total_cmp(&b.start)).unwrap_or(self.pulses[0].pulse);
        self.check_amplitude(pulse, volts * self.line.scale, Some(model), when)
    }

    fn filtered(
        &self,
        pieces: Vec<Piece>,
        out: Out,
        model: &Model,
        filter: &Filter,
    ) -> Result<Vec<Piece>, Problem> {
        let first = self.pulses[0].pulse;
        if (filter.sample_rate.0 / model.sample_rate - 1.0).abs() > 1e-9 {
            let why = format!(
                "its `flux_filter` was measured at {}, but it samples at {}",
                filter.sample_rate,
                Hertz(model.sample_rate)
            );
            return Err(self
                .cannot(first, why)
                .help("remove `flux_filter` from the calibration, and measure it again with `cryoscope`"));
        }
        let range = pieces[0].start..pieces.last().map_or(0, Piece::end);
        if range.end - range.start > model.max_length {
            return Err(self.cannot(
                first,
                format!(
                    "with predistortion the line needs more than the limit of {} samples",
                    model.max_length
                ),
            ));
        }
        let samples = crate::hardware::Track { output: out.output, pieces }.render(range.clone());
        let samples = filter.apply(&samples, (LONGEST_TAIL * model.sample_rate) as usize);
        Ok(vec![Piece { start: range.start, body: Body::Samples(samples.into()) }])
    }
}

/// The sample and the value that lie furthest from zero.
pub(super) fn peak(pieces: &[Piece]) -> Option<(u64, f64)> {
    let larger = |a: &(u64, f32), b: &(u64, f32)| a.1.abs().total_cmp(&b.1.abs());
    let peaks = pieces.iter().filter_map(|piece| match &piece.body {
        Body::Level { value, .. } => Some((piece.start, *value)),
        Body::Samples(samples) => (piece.start..).zip(samples.iter().copied()).max_by(larger),
    });
    peaks.max_by(larger).map(|(at, value)| (at, value.into()))
}

/// The ranges widened to whole multiples of `grain`, in order, and joined where they touch.
pub(super) fn union(ranges: impl Iterator<Item = Range<u64>>, grain: u64) -> Vec<Range<u64>> {
    let mut ranges: Vec<_> =
        ranges.map(|range| range.start / grain * grain..range.end.next_multiple_of(grain)).collect();
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        last.end = if touches { last.end.max(next.end) } else { last.end };
        touches
    });
    ranges
}

pub(super) fn marker(high: &[Range<u64>]) -> Vec<Piece> {
    high.iter()
        .map(|range| Piece {
            start: range.start,
            body: Body::Level { value: 1.0, length: range.end - range.start },
        })
        .collect()
}

/// The pieces in order, with those that overlap added up into one.
pub(super) fn summed(mut pieces: Vec<Piece>, model: &Model) -> Result<Vec<Piece>, String> {
    pieces.sort_by_key(|piece| piece.start);
    if pieces.windows(2).all(|pair| pair[0].end() <= pair[1].start) {
        return Ok(pieces);
    }
    let (mut sums, mut rest) = (Vec::new(), &pieces[..]);
    while let [first, ..] = rest {
        let mut end = first.end();
        let count = 1 + rest[1..]
            .iter()
            .take_while(|piece| {
                piece.start < end && {
                    end = end.max(piece.end());
                    true
                }
            })
            .count();
        let (group, later) = rest.split_at(count);
        rest = later;
        if count == 1 {
            sums.push(first.clone());
            continue;
        }
        if end - first.start > model.max_length {
            return Err(format!(
                "overlapping pulses need more than the limit of {} samples",
                model.max_length
            ));
        }
        let mut sum = vec![0.0; (end - first.start) as usize];
        for piece in group {
            let part = &mut sum[(piece.start - first.start) as usize..(piece.end() - first.start) as usize];
            match &piece.body {
                Body::Level { value, .. } => part.iter_mut().for_each(|sum| *sum += value),
                Body::Samples(samples) => {
                    part.iter_mut().zip(samples.iter()).for_each(|(sum, value)| *sum += value)
                }
            }
        }
        sums.push(Piece { start: first.start, body: Body::Samples(Arc::from(sum)) });
    }
    Ok(sums)
}
