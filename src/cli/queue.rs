//! `runner queue`.

use std::path::PathBuf;

use super::flags::{Keeping, Planning, Watching};
use super::output::{counted, rough_time};
use super::watch::Terminal;
use super::{Exit, Output, flag_audit};
use crate::document::Source;
use crate::run::{Draft, Lab, Options, Progress, Queue, Shard, Task};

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
    let draft = Draft::from_file(&Source::read(&args.file)?, args.shard, &options, &lab)?;
    start(draft, lab, &options, &args.watching, &terminal, output)
}

pub(super) fn start(
    draft: Draft,
    lab: Lab,
    options: &Options,
    watching: &Watching,
    terminal: &Terminal,
    output: &Output,
) -> Exit {
    lab.check_ready(options.update)?;
    draft.idle.iter().for_each(|warning| output.warn(warning));
    if !draft.tasks.is_empty() {
        flag_audit::in_measuring(options, watching, &lab, draft.uses, output);
    }
    output.say(&format!(
        "validated {}; about {} of instrument time\n",
        counted(draft.tasks.len() as u64, "run"),
        rough_time(draft.duration)
    ));
    let mut session = terminal.session(&Options { station: None, ..options.clone() });
    session.warn(&draft.warnings);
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
        // A finished run has said it by itself.
        not_updated(&queue, |task| task.progress != Progress::Done).for_each(|line| output.tell(&line));
    } else {
        output.table(&Queue::HEADER, &queue.table());
        not_updated(&queue, |_| true).for_each(|line| output.line(&line));
        queue.nothing_written().into_iter().for_each(|line| output.line(line));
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

/// A line for each update of the `chosen` tasks that was asked for and not written. A dry run writes none.
fn not_updated(queue: &Queue, chosen: fn(&Task) -> bool) -> impl Iterator<Item = String> {
    queue.tasks.iter().filter(move |task| !queue.dry_run && chosen(task)).flat_map(|task| {
        queue.not_updated(task).into_iter().map(|why| format!("{} on {}: {why}", task.name, task.qubit))
    })
}
