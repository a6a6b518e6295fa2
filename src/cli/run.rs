//! `runner run`.

use super::flags::{Keeping, Planning, Watching};
use super::watch::Terminal;
use super::{Exit, Output, flag_audit, queue};
use crate::run::{Draft, Experiment, Lab, Uses};

/// Validate, plan, measure, analyse and report
#[derive(clap::Args)]
#[command(after_help = "Examples:
  runner run t1
  runner run recipes/t1.yaml --set max_delay=300us --set averages=4000
  runner run rabi ramsey t1 --qubit q1 --update
  runner run t1 --station fridge2.yaml --dry-run")]
pub(super) struct Args {
    /// A recipe file, or a built-in name such as t1; several run as a queue
    #[arg(required = true, value_name = "RECIPE")]
    recipes: Vec<String>,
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
    let mut lab = Lab::open(&options)?;
    let [recipe] = &args.recipes[..] else {
        let draft = Draft::from_recipes(&args.recipes, &options, &lab)?;
        return queue::start(draft, lab, &options, &args.watching, &terminal, output);
    };
    let experiment = Experiment::open(recipe, &options, &lab)?;
    lab.check_ready(options.update)?;
    flag_audit::in_measuring(&options, &args.watching, &lab, Uses::of(&experiment), output);
    let outcome = terminal.session(&options).run(&experiment, &mut lab)?;
    Ok(terminal.conclude(&outcome))
}
