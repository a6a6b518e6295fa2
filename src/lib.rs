//! Measure superconducting qubits from short YAML recipes, on instruments or on a simulator.
//!
//! Most people use the `runner` command. The library is for three things:
//!
//! - [`run`] measures one recipe with the given [`Options`], and returns its [`Summary`].
//!   [`run_cancellable`] does the same, and a [`Cancel`] or Ctrl-C stops it in the safe state.
//! - [`register_driver`] adds an instrument driver, which implements one of the traits in [`instrument`].
//! - [`register_stage`] adds an analysis stage, which turns a [`Table`] into [`Estimate`]s.
//!
//! A program that registers its additions and then calls [`main`] is a `runner` that has them;
//! `docs/examples/extend.rs` is one.
//!
//! ```
//! let out = tempfile::tempdir()?;
//! let mut options = runner::Options::default();
//! options.out = Some(out.path().into());
//! options.seed = Some(1);
//! options.set.push("averages=4000".into());
//!
//! let summary = runner::run("t1", &options)?;
//! assert_eq!(summary.verdict, runner::Verdict::Ok);
//! assert!((summary.results["t1"].value - 30e-6).abs() < 3e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

mod acquire;
mod analysis;
mod calibration;
mod cli;
mod disk;
mod document;
mod figure;
mod hardware;
mod plan;
mod pulse;
mod recipe;
mod report;
mod run;
mod seed;
mod sim;
mod station;
mod store;
mod table;
mod text;
mod units;

pub use analysis::{CustomStage, Estimate, Verdict, register_stage};
pub use cli::main;
pub use document::Problems;
pub use hardware::register_driver;
pub use run::{Cancel, Error, Options, run, run_cancellable};
pub use store::Summary;
pub use table::Table;
pub use units::Unit;

/// The traits that a driver implements, and what passes through them.
pub mod instrument {
    pub use crate::hardware::{
        Awg, Body, Capture, Connection, DcSource, Digitizer, Fault, FaultKind, Generator, Handle, Instrument,
        Kernel, Kind, Modulation, NetworkAnalyzer, Output, Parameters, Piece, Program, Record, Samples,
        ShotTag, Sweep, Track,
    };
}

#[cfg(test)]
mod testing {
    use proptest::test_runner::{Config, RngSeed};

    /// Property tests draw the same cases on every run.
    pub fn seeded() -> Config {
        Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
    }
}
