//! Steps, gates and `.pp` programs to a timeline of pulses on named lines.
//!
//! A recipe's [`Step`]s are laid out by [`Timeline::build`], which asks a [`Context`] what the
//! lines are and how the gates are calibrated. Each [`Pulse`] of the [`Timeline`] has an
//! [`Envelope`], and becomes samples only when a station needs them.

mod clifford;
mod envelope;
mod filter;
mod layout;
mod named;
mod program;
mod rounding;
mod spec;
mod step;
#[cfg(test)]
mod tests;
mod timeline;
mod waveform;

pub(crate) use clifford::random_cliffords;
pub(crate) use envelope::Envelope;
pub(crate) use filter::Filter;
pub(crate) use program::{PROGRAM_RATE, ProgramNumbers};
pub(crate) use spec::{PulseSpec, Shape, Weights};
pub(crate) use step::{GateName, Step};
pub(crate) use timeline::{Acquisition, Context, Line, Pulse, Timeline};
pub(crate) use waveform::{Samples, WaveformCache};

/// Limits on one shot, far above real use.
pub(crate) mod limit {
    /// Pulses and acquisitions.
    pub const PULSES: usize = 100_000;
    /// Steps, with loops written out.
    pub const STEPS: usize = 1_000_000;
    /// Seconds.
    pub const SHOT_LENGTH: f64 = 1.0;
}
