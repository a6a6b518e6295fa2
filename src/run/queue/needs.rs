//! From the names in an entry's `needs` to the tasks that must have ended `ok`.

use std::ops::Range;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Shard;
use super::file::Entry;
use crate::document::{Problem, Spanned, unknown};

/// Tasks, by their indices. An entry may have thousands, so those in a row are named by their ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Need {
    One(usize),
    Several(Range<usize>),
}

impl Need {
    fn new(tasks: &Range<usize>) -> Self {
        if tasks.len() == 1 { Self::One(tasks.start) } else { Self::Several(tasks.clone()) }
    }

    pub fn tasks(&self) -> Range<usize> {
        match self {
            Self::One(task) => *task..task.saturating_add(1),
            Self::Several(tasks) => tasks.start..tasks.end.max(tasks.start),
        }
    }
}

/// The tasks that one entry has become.
pub(super) struct Expansion {
    /// The entry's index in the file.
    number: usize,
    all: Range<usize>,
    by_qubit: IndexMap<String, Vec<Range<usize>>>,
}

impl Expansion {
    pub fn new(number: usize, first_task: usize) -> Self {
        Self { number, all: first_task..first_task, by_qubit: IndexMap::new() }
    }

    /// The tasks from the last one added up to `end` are this qubit's.
    pub fn add(&mut self, qubit: &str, end: usize) {
        self.by_qubit.entry(qubit.to_owned()).or_default().push(self.all.end..end);
        self.all.end = end;
    }

    /// Those for the same qubit if there are any, else all.
    pub fn needed_by(&self, qubit: &str) -> impl Iterator<Item = Need> {
        self.by_qubit.get(qubit).map_or(std::slice::from_ref(&self.all), Vec::as_slice).iter().map(Need::new)
    }
}

/// The entries that entry `number`, called `name`, needs. `earlier` has the latest of each name.
pub(super) fn needed<'a>(
    earlier: &'a IndexMap<&str, Expansion>,
    (number, name, entry): (usize, &str, &Entry),
    shard: Option<Shard>,
) -> Result<Vec<&'a Expansion>, Problem> {
    let find = |need: &Spanned<String>| {
        let found = earlier.get(need.as_str()).ok_or_else(|| {
            let problem = unknown("entry", need, earlier.keys().copied());
            problem.also("; what an entry needs must stand above it").at(&need.span)
        })?;
        if shard.is_some_and(|shard| shard.separates(found.number, number)) {
            let problem = need.span.problem(format!(
                "--shard would split a dependency: `{name}` needs `{}`, which goes to another shard",
                need.value
            ));
            return Err(problem.help("run this queue whole, or shard one whose entries are independent"));
        }
        Ok(found)
    };
    entry.needs.iter().flat_map(|needs| needs.items()).map(find).collect()
}
