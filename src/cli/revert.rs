//! `runner revert`.

use super::flags::Place;
use super::history::calibration_file;
use super::idle_flags::Shared;
use super::{Exit, Output};

/// Undo a calibration update; each call goes one further back
///
/// With --qubit, it is the last update of that qubit.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  runner revert\n  runner revert runs/20270105-101500-rabi")]
pub(super) struct Args {
    /// The folder or id of the run whose update to undo [default: the last that still stands]
    run: Option<String>,
    #[command(flatten)]
    place: Place,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let options = args.place.options();
    let why = "`revert` works on the calibration file and its history alone";
    output.idle_flags(&options, &[Shared::Station, Shared::Device, Shared::Out], why);
    let entry = calibration_file(&options)?.revert(args.run.as_deref(), options.qubit.as_deref())?;
    output.object(&entry);
    output.say(&format!("undid the update from {}:", entry.folder));
    output.changes(&entry.changes);
    Ok(0)
}
