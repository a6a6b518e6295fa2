//! Turns what an AWG5014 holds back into the signals at its outputs.

use crate::hardware::{Body, Output, Piece, Program, Track};

/// A level that lasts this many samples is a piece of its own, which the simulator crosses at once.
const STEADY: usize = 32;
/// More pieces than this in one pass are not simulated.
const MAX_PIECES: usize = 100_000;

/// One element of the sequence, with the words of each channel whose output is on.
pub(super) struct Step<'a> {
    pub waveforms: Vec<(u8, &'a [u16])>,
    pub loops: u64,
}

fn push(pieces: &mut Vec<Piece>, start: u64, body: Body) {
    let joins = pieces.last().is_some_and(|last| last.end() == start);
    match (pieces.last_mut(), &body) {
        (_, Body::Level { value: 0.0, .. }) => {}
        (
            Some(Piece { body: Body::Level { value, length }, .. }),
            Body::Level { value: next, length: more },
        ) if joins && value == next => {
            *length += more;
        }
        _ => pieces.push(Piece { start, body }),
    }
}

/// Adds `values`, in which a level of `steady` samples or more is a piece.
fn append(pieces: &mut Vec<Piece>, mut start: u64, values: &[f32], steady: usize) {
    let runs: Vec<&[f32]> = values.chunk_by(|a, b| a == b).collect();
    for group in runs.chunk_by(|a, b| a.len() < steady && b.len() < steady) {
        let length = group.iter().map(|run| run.len() as u64).sum();
        let body = match group {
            [run] => Body::Level { value: run[0], length },
            _ => Body::Samples(group.concat().into()),
        };
        push(pieces, start, body);
        start += length;
    }
}

/// One pass through `steps`, if it is not too long to simulate. `volts` gives a channel's output
/// for a fraction of its full scale.
pub(super) fn program(steps: &[Step], sample_rate: f64, volts: impl Fn(u8, f64) -> f64) -> Option<Program> {
    let mut program = Program { sample_rate, ..Program::default() };
    for &(channel, _) in &steps.first()?.waveforms {
        let outputs =
            [Output::Channel(channel), Output::Marker(2 * channel - 1), Output::Marker(2 * channel)];
        program.tracks.extend(outputs.map(|output| Track { output, pieces: Vec::new() }));
    }
    for step in steps {
        let length = step.waveforms.first()?.1.len() as u64;
        for (&(channel, words), tracks) in step.waveforms.iter().zip(program.tracks.chunks_mut(3)) {
            for (part, Track { pieces, .. }) in tracks.iter_mut().enumerate() {
                let value = |word: &u16| match part {
                    0 => volts(channel, f64::from(word & 0x3FFF) / 8191.0 - 1.0) as f32,
                    marker => f32::from(word >> (13 + marker) & 1),
                };
                let values: Vec<f32> = words.iter().map(value).collect();
                if values.iter().all(|value| *value == values[0]) {
                    push(
                        pieces,
                        program.period,
                        Body::Level { value: values[0], length: length * step.loops },
                    );
                    continue;
                }
                for pass in 0..step.loops {
                    append(
                        pieces,
                        program.period + pass * length,
                        &values,
                        if part == 0 { STEADY } else { 1 },
                    );
                    if pieces.len() > MAX_PIECES {
                        return None;
                    }
                }
            }
        }
        program.period += length * step.loops;
    }
    program.tracks.retain(|track| !track.pieces.is_empty());
    program.blocks.push(0..program.period);
    Some(program)
}
