//! `runner bench`, which exists only with the `bench` feature.

use std::path::PathBuf;

use super::{Exit, Output};
use crate::run::bench;

/// Time one stage, for tests/bench/compare.py
#[derive(clap::Subcommand)]
pub(super) enum Args {
    Simulate { recipe: String },
    Demodulate,
    Fit { file: PathBuf },
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let timing = match args {
        Args::Simulate { recipe } => bench::simulate(&recipe),
        Args::Demodulate => bench::demodulate(),
        Args::Fit { file } => bench::fit(&file),
    }?;
    output.stream(|out| writeln!(out, "{timing}"))
}
