//! Instruments: the traits, what is sent through them, and the drivers.
//!
//! An [`InstrumentConfig`] from the station file gives a [`Model`], which says what the instrument
//! can do without asking it, and, through its driver, a [`Handle`] to one of the traits. A run
//! holds the [`StationLock`] and drives all handles through one [`Bench`], which sends only what
//! changed, ramps, retries, and reaches the safe state.

mod bench;
mod bridge;
mod config;
mod connection;
mod drivers;
pub(crate) mod link;
mod lock;
mod model;
mod program;
mod record;
mod traits;

pub(crate) use bench::{Bench, Setting, Take};
pub use config::Kind;
pub(crate) use config::{InstrumentConfig, Ramp, SafeState, Triggering};
pub use connection::Connection;
pub(crate) use connection::sleep;
pub use drivers::register_driver;
pub(crate) use lock::StationLock;
pub(crate) use model::Model;
pub(crate) use program::Port;
pub use program::{Body, Output, Piece, Program, Track};
pub use record::{Capture, Kernel, Record, Samples, ShotTag};
pub use traits::{
    Awg, DcSource, Digitizer, Fault, FaultKind, Generator, Handle, Instrument, Modulation, NetworkAnalyzer,
    Parameters, Sweep, Tone,
};
