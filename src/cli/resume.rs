//! `runner resume`.

use std::path::{Path, PathBuf};

use super::flags::{Place, Watching};
use super::idle_flags::Shared;
use super::watch::Terminal;
use super::{Exit, Output, queue};
use crate::analysis::Verdict;
use crate::document::Problem;
use crate::run::{Error, Lab, Options, QUEUE_STATE, Queue, Stored};
use crate::store::Status;

/// Finish an interrupted run or queue, measuring only what is missing
///
/// It goes on with the recipe, calibration, device, qubit and seed that are stored in the folder, under
/// the limits that the lab's station file has today. --station may name the same station at other
/// addresses, and --calibration another file to update.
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
    let given = args.place.options();
    output.idle_flags(&given, &[Shared::Device], "the chip stays the one that was measured");
    output.idle_flags(&given, &[Shared::Out], "what is resumed stays where it is");
    let resuming =
        Resuming { given, update: args.update, realtime: args.watching.realtime, terminal, output };
    if args.folder.join(QUEUE_STATE).exists() {
        resuming.queue(&args.folder)
    } else {
        resuming.run(&args.folder)
    }
}

struct Resuming<'a> {
    given: Options,
    update: bool,
    realtime: bool,
    terminal: Terminal<'a>,
    output: &'a Output,
}

impl Resuming<'_> {
    /// Those of the flags that take effect.
    fn options(&self) -> Options {
        let Options { station, calibration, .. } = self.given.clone();
        Options { station, calibration, ..Options::default() }
    }

    /// The file that --calibration names, as it is found from any directory.
    fn calibration_path(&self) -> Option<PathBuf> {
        self.given.calibration.as_ref().and_then(|path| std::path::absolute(path).ok())
    }

    fn check_ready(&self, lab: &Lab, update: bool) -> Result<(), Error> {
        let output = self.output;
        output.idle_flag("--realtime", self.realtime && lab.device.is_none(), "it is for the simulator");
        if !update {
            let why = "measuring goes on with the stored calibration, and without --update none is written";
            output.idle_flags(&self.given, &[Shared::Calibration], why);
        }
        let lacks_file = update && !lab.dry_run && lab.calibration_path.is_none();
        if lacks_file {
            let problem = Problem::new("this lab has no calibration file, so no update will be written");
            output.warn(&problem.help("name the file with --calibration"));
        }
        Ok(lab.check_ready(update && !lacks_file)?)
    }

    fn queue(&self, folder: &Path) -> Exit {
        let output = self.output;
        let unreadable =
            |error| Problem::new(format!("cannot read the queue in {}: {error}", folder.display()));
        let mut queue = Queue::read(folder).map_err(unreadable)?;
        output.idle_flags(&self.given, &[Shared::Qubit], "the queue's entries have their qubits");
        if self.update && !queue.update && queue.tasks.iter().any(|task| task.state() == Verdict::Ok.name()) {
            let problem = Problem::new("--update has no effect on the runs that the queue has finished");
            output.warn(&problem.help("`runner analyze FOLDER --update` writes the update of each"));
        }
        queue.update |= self.update;
        let (lab, warnings) = queue.lab(&self.options())?;
        warnings.iter().for_each(|warning| output.warn(warning));
        self.check_ready(&lab, queue.update)?;
        queue.calibration_path = self.calibration_path().or(queue.calibration_path);
        queue::finish(queue, lab, self.terminal.session(&self.options()), &self.terminal, output)
    }

    fn run(&self, folder: &Path) -> Exit {
        let stored = Stored::open(folder)?;
        let qubit = &stored.record.summary.qubit;
        let is_another = self.given.qubit.as_ref().is_some_and(|given| given != qubit);
        self.output.idle_flag("--qubit", is_another, &format!("this is a run of {qubit}"));
        let is_finished = stored.is_finished();
        if is_finished {
            let why = "there is nothing left to measure";
            self.output.idle_flags(&self.given, &[Shared::Station], why);
            self.output.idle_flag("--realtime", self.realtime, why);
            let record = &stored.record;
            if !self.update || record.status == Status::Imported || !record.updated.is_empty() {
                return Ok(self.finished_already(&stored));
            }
        }
        let (experiment, mut record) = (stored.resumed(&self.options())?, stored.record);
        (record.realtime, record.update) = (self.realtime, record.update || self.update);
        record.calibration_path = self.calibration_path().or(record.calibration_path);
        let mut lab = experiment.lab.clone();
        if !is_finished {
            self.check_ready(&lab, record.update)?;
        }
        let outcome = self.terminal.session(&self.options()).finish(&experiment, record, &mut lab)?;
        Ok(self.terminal.conclude(&outcome))
    }

    fn finished_already(&self, Stored { record }: &Stored) -> u8 {
        let (output, summary) = (self.output, &record.summary);
        let why = match record.status {
            Status::Imported => "a table that was measured elsewhere cannot update a calibration",
            _ if self.update => "this run has made its update",
            _ => "the run is finished, and --update was not given",
        };
        output.idle_flag("--update", self.update, why);
        output.idle_flags(&self.given, &[Shared::Calibration], why);
        output.object(summary);
        output.say(&format!("{} is finished already: {}", summary.folder.display(), summary.verdict.name()));
        summary.not_updated.iter().for_each(|why| output.say(why));
        u8::from(summary.verdict != Verdict::Ok)
    }
}
