//! `runner resume`.

use std::path::PathBuf;

use super::flags::{Place, Watching};
use super::watch::Terminal;
use super::{Exit, Output, queue};
use crate::analysis::Verdict;
use crate::document::Problem;
use crate::run::{Options, QUEUE_STATE, Queue, Stored};

/// Finish an interrupted run or queue, measuring only what is missing
///
/// It goes on with the recipe, calibration, device and seed that are stored in the folder. --station
/// may name the same station at other addresses, and --calibration the file to update, if it has moved.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  runner resume runs/20270105-101500-t1")]
pub(super) struct Args {
    /// The folder of the run or the queue
    folder: PathBuf,
    /// Update the calibration, even if it was not begun with --update
    #[arg(long)]
    update: bool,
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    watching: Watching,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let terminal = Terminal::new(output, &args.watching)?;
    let options = Options { station: args.place.station, ..Options::default() };
    if args.folder.join(QUEUE_STATE).exists() {
        let unreadable =
            |error| Problem::new(format!("cannot read the queue in {}: {error}", args.folder.display()));
        let mut queue = Queue::read(&args.folder).map_err(unreadable)?;
        queue.update |= args.update;
        queue.calibration_path = args.place.calibration.or(queue.calibration_path);
        let lab = queue.lab(options.station.as_deref())?;
        lab.check_ready(queue.update)?;
        return queue::finish(queue, lab, terminal.session(&options), &terminal, output);
    }
    let mut stored = Stored::open(&args.folder)?;
    stored.record.calibration_path = args.place.calibration.or(stored.record.calibration_path);
    if stored.is_finished() {
        let summary = &stored.record.summary;
        output.object(summary);
        output.say(&format!("{} is finished already: {}", summary.folder.display(), summary.verdict.name()));
        return Ok(u8::from(summary.verdict != Verdict::Ok));
    }
    let (experiment, mut record) = (stored.experiment(options.station.as_deref())?, stored.record);
    (record.realtime, record.update) = (args.watching.realtime, record.update || args.update);
    let mut lab = experiment.lab.clone();
    lab.check_ready(record.update)?;
    let outcome = terminal.session(&options).finish(&experiment, record, &mut lab)?;
    Ok(terminal.conclude(&outcome))
}
