//! Instruments: the traits, what is sent through them, and the drivers.

mod config;
mod program;
mod record;
mod traits;

pub(crate) use config::{InstrumentConfig, Kind, Model, Triggering};
pub(crate) use program::Port;
pub use program::{Body, Output, Piece, Program, Track};
pub use record::{Capture, Kernel, Record, Samples, ShotTag};
pub use traits::{
    Awg, DcSource, Digitizer, Fault, FaultKind, Generator, Handle, Instrument, Modulation, NetworkAnalyzer,
    Parameters, Sweep, Tone,
};
