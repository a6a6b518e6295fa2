//! The one place that joins the stages: run, analyse again, resume, queue.
//!
//! [`Options`] name the files of a [`Lab`]. A recipe in a lab is an [`Experiment`], which is checked
//! point by point before anything is touched. A [`Session`] holds the instruments and measures
//! experiments into run folders, each of which ends as an [`Outcome`]; a [`Watcher`] is told how
//! it goes.

mod audit;
#[cfg(feature = "bench")]
pub(crate) mod bench;
mod cancel;
mod check;
mod compile;
mod conclude;
mod conditions;
mod copies;
mod diagram;
mod edits;
mod error;
mod experiment;
mod import;
mod jobs;
mod lab;
mod lines;
mod measure;
mod page;
mod period;
mod point_plan;
mod precession;
mod present;
mod queue;
mod rejoin;
mod session;
pub(crate) mod signals;
mod simulate;
mod stored;
mod update;
mod uses;
mod worker;

pub use self::cancel::Cancel;
pub(crate) use self::compile::Compiler;
pub(crate) use self::conclude::Outcome;
pub(crate) use self::diagram::timing_diagram;
pub use self::error::Error;
pub(crate) use self::experiment::Experiment;
pub(crate) use self::import::analyze_table;
pub use self::lab::Options;
pub(crate) use self::lab::{Lab, read_device};
pub(crate) use self::page::quoted;
pub(crate) use self::point_plan::PointPlan;
pub(crate) use self::queue::{Draft, Progress, Queue, QueueFile, STATE as QUEUE_STATE, Shard, Task};
pub(crate) use self::session::{Session, Watcher};
pub(crate) use self::simulate::wiring;
pub(crate) use self::stored::{Reanalysis, Stored};
pub(crate) use self::uses::Uses;
use crate::store::Summary;

/// Validates, measures, analyses and reports one recipe, as `runner run` does, but prints nothing.
///
/// `recipe` is a file or a built-in name. A refused or failed verdict is a [`Summary`] too.
///
/// It leaves signals alone, so Ctrl-C ends the program with the instruments as they are. On real
/// instruments, use [`run_cancellable`] with [`Cancel::on_signals`].
pub fn run(recipe: &str, options: &Options) -> Result<Summary, Error> {
    run_cancellable(recipe, options, &Cancel::new())
}

/// As [`run`], but `cancel` can stop it.
///
/// A cancelled run brings the instruments to their safe state, saves what it has measured in a folder
/// that `runner resume` can finish, and returns [`Error::Interrupted`]. If it is cancelled before it
/// begins, nothing is touched.
pub fn run_cancellable(recipe: &str, options: &Options, cancel: &Cancel) -> Result<Summary, Error> {
    let mut lab = Lab::open(options)?;
    lab.check_ready(options.update)?;
    let experiment = Experiment::open(recipe, options, &lab)?;
    if cancel.is_cancelled() {
        return Err(Error::Interrupted);
    }
    let outcome = Session::new(options, &(), cancel.flag()).run(&experiment, &mut lab)?;
    outcome.stopped.map_or(Ok(outcome.record.summary), Err)
}
