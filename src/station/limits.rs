//! The last check of a shot: each line's limit against what its outputs really play, whichever
//! pulses, lines and filters added up to that.

use super::{Line, Out, Shot, Station};
use crate::document::Problem;
use crate::hardware::{Body, Piece};
use crate::pulse::Timeline;
use crate::units::{Hertz, Volts};

/// Lets a value that should lie on a limit pass it by single-precision rounding.
pub(super) const SLACK: f64 = 1.0 + 1e-6;

fn value_at(pieces: &[Piece], sample: u64) -> f64 {
    match pieces
        .get(pieces.partition_point(|piece| piece.end() <= sample))
        .filter(|piece| piece.start <= sample)
    {
        None => 0.0,
        Some(Piece { body: Body::Level { value, .. }, .. }) => f64::from(*value),
        Some(Piece { body: Body::Samples(samples), start }) => f64::from(samples[(sample - start) as usize]),
    }
}

/// The largest magnitude of I + iQ at the chip's end of a line.
fn peak(line: &Line, shot: &Shot) -> f64 {
    let pieces = |out: Option<Out>| {
        let (_, programs) = shot
            .programs
            .iter()
            .find(|(awg, _)| out.is_some_and(|out| out.awg == *awg && !out.is_marker()))?;
        Some(&programs[0].track(out?.output)?.pieces[..])
    };
    let (i, q) = (pieces(line.i).unwrap_or_default(), pieces(line.q).unwrap_or_default());
    let changes = i.iter().chain(q).flat_map(|piece| {
        piece.start..if matches!(piece.body, Body::Level { .. }) { piece.start + 1 } else { piece.end() }
    });
    changes.map(|sample| value_at(i, sample).hypot(value_at(q, sample))).fold(0.0, f64::max)
        * line.scale.abs()
}

impl Station {
    pub(super) fn check_amplitudes(&self, shot: &Shot, timeline: &Timeline) -> Result<(), Problem> {
        for (index, line) in self.lines.iter().enumerate().filter(|(_, line)| line.limits.amplitude.is_some())
        {
            let own = timeline.pulses.iter().find(|pulse| pulse.line == index);
            let (Some(limit), Some(pulse)) = (line.limits.amplitude, own.or(timeline.pulses.first())) else {
                continue;
            };
            let members = line
                .combine
                .iter()
                .filter(|_| own.is_some())
                .map(|member| peak(&self.lines[*member], shot) * line.scale.abs());
            let reached = members.fold(peak(line, shot), f64::max);
            if reached > limit.0 * SLACK {
                let message = format!(
                    "the pulses add up to {} on the line `{}`, beyond its limit of ±{limit}",
                    Volts(reached),
                    line.name
                );
                return Err(pulse.span.problem(message));
            }
        }
        Ok(())
    }

    /// The frequency limits, for the detuned pulses on a line whose carrier is at `frequency`.
    pub fn check_detunings(&self, index: usize, frequency: f64, timeline: &Timeline) -> Result<(), Problem> {
        let line = &self.lines[index];
        if line.limits.min_frequency.is_none() && line.limits.max_frequency.is_none() {
            return Ok(());
        }
        let on_line = |own: usize| own == index || self.lines[own].combine.contains(&index);
        for pulse in timeline.pulses.iter().filter(|pulse| on_line(pulse.line)) {
            let played = Hertz(frequency + pulse.detuning);
            let passed = line
                .limits
                .min_frequency
                .filter(|low| played < *low)
                .or(line.limits.max_frequency.filter(|high| played > *high));
            if let Some(limit) = passed {
                return Err(pulse.span.problem(format!(
                    "this pulse plays at {played}, past {limit}, the limit of the line `{}`",
                    line.name
                )));
            }
        }
        Ok(())
    }
}
