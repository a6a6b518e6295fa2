//! A physical chip, and instruments around it that implement the traits of `hardware`.
//!
//! A [`Rack`] is built from a [`Device`] (what is true of the qubits) and a [`Wiring`] (the cables).
//! Its instruments only keep their settings. When a digitizer is asked for its records, a
//! `shot::Shot` reads those settings as signals in time, `evolution` carries each `transmon`
//! through them behind its `flux` line, and a `scene::Scene` turns the qubits' states into the
//! fields that the `resonator`s send back.

mod chip;
mod device;
mod digitizer;
mod evolution;
mod flux;
mod history;
mod instruments;
mod noise;
mod rack;
mod resonator;
mod scene;
pub(crate) mod serve;
mod shot;
mod signal;
#[cfg(test)]
mod tests;
mod transmon;
mod wiring;

pub(crate) use device::{Device, QubitDevice};
pub(crate) use rack::Rack;
pub(crate) use wiring::{Feedline, Microwave, QubitWiring, Scaled, Trigger, Wiring};
