//! Warnings for the keys of a queue, and the flags given to it, that have no effect.

use super::Task;
use super::file::Entry;
use crate::document::{Node, Problem};
use crate::run::{Lab, Options};

/// For an entry whose recipe has no analysis.
pub(super) fn retry(entry: &Entry) -> Problem {
    let place = entry.retry.iter().flatten().next().map_or(&entry.recipe.span, |first| &first.span);
    place.problem("`retry` has no effect: this recipe has no `analysis`, so it is never refused")
}

/// `task` is one of the entry's.
pub(super) fn keys(entry: &Entry, task: &Task, options: &Options, lab: &Lab) -> Option<Problem> {
    let age = entry.max_age.as_ref()?;
    if lab.calibration_path.is_none() {
        let message = "`max_age` has no effect: there is no calibration file, whose history tells the age";
        return Some(age.span.problem(message));
    }
    let is_written = options.update && !options.dry_run && !task.updates.is_empty();
    let repeat = entry.repeat.as_ref().filter(|repeat| repeat.value > 1 && is_written)?;
    let problem = repeat
        .span
        .problem("`repeat` has no effect within `max_age`: once one run has updated, the others are skipped");
    Some(problem.help("remove one of the two"))
}

/// `taken` has the entries that will run, each with its recipe's vars.
pub(super) fn flags(
    taken: &[(&Entry, &Node)],
    overrides: &[(Node, Node)],
    options: &Options,
) -> Vec<Problem> {
    if taken.is_empty() {
        return vec![Problem::new("--shard leaves nothing to run: the queue has too few entries")];
    }
    let mut warnings = Vec::new();
    if options.qubit.is_some() && taken.iter().all(|(entry, _)| entry.qubit.is_some()) {
        warnings.push(Problem::new("--qubit has no effect: every entry names its own `qubit`"));
    }
    for name in overrides.iter().map(|(key, _)| key.as_str()) {
        if taken.iter().all(|(_, vars)| vars.get(name).is_none()) {
            warnings
                .push(Problem::new(format!("--set {name} has no effect: no recipe of this shard has it")));
        }
    }
    warnings
}
