//! `runner queue`.

use std::path::PathBuf;

use super::flags::{Keeping, Planning, Watching};
use super::output::{counted, rough_time};
use super::watch::Terminal;
use super::{Exit, Output};
use crate::document::Source;
use crate::run::{Draft, Lab, Options, Queue, Shard};

/// Run a batch of recipes, having validated all of them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  runner queue recipes/queues/tuneup.yaml --update
  runner queue recipes/queues/nightly.yaml --dry-run --shard 1/3")]
pub(super) struct Args {
    /// The queue file
    file: PathBuf,
    /// Take every N-th entry, starting with entry I (from 1)
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    keeping: Keeping,
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    watching: Watching,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let terminal = Terminal::new(output, &args.watching)?;
    let options = args.keeping.apply(args.planning.options());
    let lab = Lab::open(&options)?;
    start(
        Draft::from_file(&Source::read(&args.file)?, args.shard, &options, &lab)?,
        lab,
        &options,
        &terminal,
        output,
    )
}

pub(super) fn start(draft: Draft, lab: Lab, options: &Options, terminal: &Terminal, output: &Output) -> Exit {
    lab.check_ready(options.update)?;
    output.say(&format!(
        "validated {}; about {} of instrument time\n",
        counted(draft.tasks.len() as u64, "run"),
        rough_time(draft.duration)
    ));
    let session = terminal.session(&Options { station: None, ..options.clone() });
    finish(draft.store(options, &lab)?, lab, session, terminal, output)
}

pub(super) fn finish(
    mut queue: Queue,
    lab: Lab,
    mut session: crate::run::Session,
    terminal: &Terminal,
    output: &Output,
) -> Exit {
    let executed = queue.execute(&mut session, lab);
    drop(session);
    if output.json || output.quiet {
        let noted = queue.tasks.iter().filter_map(|task| Some((task, task.note.as_ref()?)));
        noted.for_each(|(task, note)| {
            output.tell(&format!("{} on {}: {}: {note}", task.name, task.qubit, task.state()))
        });
    } else {
        output.table(&Queue::HEADER, &queue.table());
        let simulated = if queue.simulated { " (simulated)" } else { "" };
        output.line(&format!("instrument time: {}{simulated}", rough_time(queue.instrument_time)));
        output.line(&format!("summary: {}", queue.folder.join("index.html").display()));
    }
    if queue.status() > 2 {
        output.how_to_resume(&queue.folder);
    }
    terminal.close(&format!("{}: {}", queue.name, if queue.status() == 0 { "ok" } else { "not all ok" }));
    executed.map(|()| queue.status())
}
