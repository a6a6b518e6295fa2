//! Arguments, progress and printing, with a file for each subcommand.

mod analyze;
#[cfg(feature = "bench")]
mod bench;
mod check;
mod export;
mod flag_audit;
mod flags;
mod history;
mod idle_flags;
mod init;
mod list;
mod output;
mod plan;
mod queue;
mod recipes;
mod resume;
mod revert;
mod run;
mod schema;
mod sim;
mod spool;
mod validate;
mod watch;

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::output::Output;
use crate::run::{Error, signals};

/// A command's exit status, or the error that gives it.
type Exit = Result<u8, Error>;

const EXAMPLES: &str = "\
Examples:
  runner run t1                          measure T1 on the built-in simulator
  runner run rabi --set points=81        change one of a recipe's variables
  runner analyze decay.csv --as t1       fit a table that was measured elsewhere
  runner init lab                        lay out a lab folder to start from

Exit status: 0 ok; 1 measured, but the verdict is not ok; 2 invalid input, nothing touched;
3 an instrument or the disk failed; 130 interrupted.";

/// Measure superconducting qubits from short YAML recipes, on instruments or on a simulator.
#[derive(Parser)]
#[command(name = "runner", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object a line on standard output, and nothing else there
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
    /// Print only errors, and what the command is for
    #[arg(long, short, global = true, help_heading = "Output")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Queue(queue::Args),
    Resume(resume::Args),
    Validate(validate::Args),
    Plan(plan::Args),
    Check(check::Args),
    Analyze(analyze::Args),
    List(list::Args),
    Export(export::Args),
    History(history::Args),
    Revert(revert::Args),
    Recipes(recipes::Args),
    Init(init::Args),
    Sim(sim::Args),
    Schema(schema::Args),
    #[cfg(feature = "bench")]
    #[command(subcommand, hide = true)]
    Bench(bench::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  runner completions bash > ~/.local/share/bash-completion/completions/runner"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// The `runner` command: reads the arguments, does what they say, and gives the exit status.
///
/// A program that has registered drivers or stages calls this to become a `runner` that has them.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let output = Output::new(cli.json, cli.quiet);
    let own_hook = panic::take_hook();
    output.spool_panics();
    // Without this a write past `ulimit -f` still fails, only with no message.
    let _ = signals::survive_failed_writes();
    let exit = panic::catch_unwind(AssertUnwindSafe(|| execute(cli.command, &output)));
    panic::set_hook(own_hook);
    match exit {
        Ok(exit) => ExitCode::from(output.finish(exit)),
        Err(cause) => {
            output.finish(Ok(0));
            panic::resume_unwind(cause)
        }
    }
}

fn execute(command: Command, output: &Output) -> Exit {
    match command {
        Command::Run(args) => run::run(args, output),
        Command::Queue(args) => queue::run(args, output),
        Command::Resume(args) => resume::run(args, output),
        Command::Validate(args) => validate::run(args, output),
        Command::Plan(args) => plan::run(args, output),
        Command::Check(args) => check::run(args, output),
        Command::Analyze(args) => analyze::run(args, output),
        Command::List(args) => list::run(args, output),
        Command::Export(args) => export::run(args, output),
        Command::History(args) => history::run(args, output),
        Command::Revert(args) => revert::run(args, output),
        Command::Recipes(args) => recipes::run(args, output),
        Command::Init(args) => init::run(args, output),
        Command::Sim(args) => sim::run(args, output),
        Command::Schema(args) => schema::run(args, output),
        #[cfg(feature = "bench")]
        Command::Bench(args) => bench::run(args, output),
        Command::Completions { shell } => {
            output.idle_flag("--json", output.json, "a completion script is for the shell to read");
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "runner", &mut script);
            output.stream(|out| out.write_all(&script))
        }
    }
}
