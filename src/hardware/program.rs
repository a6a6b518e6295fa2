//! What an AWG plays in one shot. Silence costs nothing: only the pieces are held.

use std::ops::Range;
use std::sync::Arc;

/// An output of an AWG, numbered from 1. Markers are numbered across the whole instrument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Output {
    /// An analog channel, in volts.
    Channel(u8),
    /// A digital marker, high where its value is 1.
    Marker(u8),
}

impl std::fmt::Display for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Output::Channel(number) => write!(f, "ch{number}"),
            Output::Marker(number) => write!(f, "m{number}"),
        }
    }
}

/// A connector of a named instrument, written `awg.ch1` or `awg.m2`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Port {
    pub instrument: String,
    pub output: Output,
}

/// The values of a piece. Each sample is held for one sample period.
#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    /// One value, held.
    Level {
        /// Volts, or 1 on a marker.
        value: f32,
        /// Samples.
        length: u64,
    },
    /// A value for each sample, in volts.
    Samples(Arc<[f32]>),
}

/// A stretch of one output that is not silent.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece {
    /// Samples from the start of the shot.
    pub start: u64,
    /// What plays.
    pub body: Body,
}

impl Piece {
    /// The sample after the last.
    pub fn end(&self) -> u64 {
        self.start
            + match &self.body {
                Body::Level { length, .. } => *length,
                Body::Samples(samples) => samples.len() as u64,
            }
    }
}

/// All that one output plays; it is at zero between the pieces.
#[derive(Clone, Debug, PartialEq)]
pub struct Track {
    /// The connector.
    pub output: Output,
    /// In order, and not overlapping.
    pub pieces: Vec<Piece>,
}

impl Track {
    /// The samples in `range`.
    pub fn render(&self, range: Range<u64>) -> Vec<f32> {
        let mut out = vec![0.0; (range.end - range.start) as usize];
        let first = self.pieces.partition_point(|piece| piece.end() <= range.start);
        for piece in self.pieces[first..].iter().take_while(|piece| piece.start < range.end) {
            let (from, to) = (piece.start.max(range.start), piece.end().min(range.end));
            let out = &mut out[(from - range.start) as usize..(to - range.start) as usize];
            match &piece.body {
                Body::Level { value, .. } => out.fill(*value),
                Body::Samples(samples) => {
                    out.copy_from_slice(&samples[(from - piece.start) as usize..][..out.len()]);
                }
            }
        }
        out
    }
}

/// One shot of one AWG or trigger instrument.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Program {
    /// Samples a second.
    pub sample_rate: f64,
    /// Samples from the start of this shot to the start of the next.
    pub period: u64,
    /// The outputs that play something; all others stay at zero.
    pub tracks: Vec<Track>,
    /// The stretches that need samples in memory, in order. They hold every piece, and they and
    /// the silences between them keep to the instrument's granularity and minimum length.
    pub blocks: Vec<Range<u64>>,
}

impl Program {
    /// What `output` plays, if anything.
    pub fn track(&self, output: Output) -> Option<&Track> {
        self.tracks.iter().find(|track| track.output == output)
    }
}
