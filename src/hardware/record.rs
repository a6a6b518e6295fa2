//! What a digitizer is asked for, and what it gives.

/// One of the shots that the AWGs hold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ShotTag {
    /// How many triggers the digitizer gets in the shot; each starts a record.
    pub triggers: usize,
    /// Seeds a simulator's noise. It means nothing to real instruments.
    pub key: u64,
    /// Seconds of instrument time since the run began, from which a simulator drifts.
    pub elapsed: f64,
}

/// The records to take.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Capture {
    /// The channels to record, numbered from 1.
    pub inputs: Vec<u8>,
    /// Samples a second.
    pub sample_rate: f64,
    /// Samples in a record, from its trigger on.
    pub samples: usize,
    /// The shots, in the order in which the AWGs hold them.
    pub shots: Vec<ShotTag>,
    /// How often each shot is played.
    pub repetitions: u32,
    /// Deliver the mean over the repetitions, not each of them.
    pub averaged: bool,
    /// Seconds that playing everything takes, from which deadlines follow.
    pub duration: f64,
}

/// One channel of a record.
#[derive(Clone, Copy, Debug)]
pub enum Samples<'a> {
    /// Converter codes: volts = `offset` + `scale` × code.
    Codes {
        /// The codes.
        codes: &'a [i16],
        /// Volts a code.
        scale: f32,
        /// Volts at code 0.
        offset: f32,
    },
    /// Volts.
    Volts(&'a [f32]),
}

/// What followed one trigger.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    /// Index into [`Capture::shots`].
    pub shot: usize,
    /// Which of the shot's triggers, from 0.
    pub trigger: usize,
    /// Which repetition, from 0; 0 for a mean.
    pub repetition: u32,
    /// One entry for each of [`Capture::inputs`].
    pub channels: &'a [Samples<'a>],
    /// The signal reached the end of the input range.
    pub clipped: bool,
}

/// Weights that turn one channel's samples into I and Q: I + iQ = Σ (re + i·im) × volts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Kernel {
    /// The weights of I.
    pub re: Vec<f32>,
    /// The weights of Q.
    pub im: Vec<f32>,
}
