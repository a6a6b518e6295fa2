//! From entries to validated tasks, and to the folder that they run from.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;

use super::file::{Entry, OnFailure};
use super::needs::{Expansion, Need, needed};
use super::{FORMAT, Progress, Queue, QueueFile, Task, idle};
use crate::calibration::{self, Change};
use crate::disk;
use crate::document::{Either, FileKind, Node, Problem, Problems, Source, Span, Spanned, unknown};
use crate::recipe::Recipe;
use crate::run::{Error, Experiment, Lab, Options, Uses};
use crate::units::{Unit, exact};
use crate::{seed, store};

const MAX_TASKS: usize = 10_000;

/// Every `count`-th entry, starting with number `index`, from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    /// Whether it takes the entry with this index.
    fn takes(self, entry: usize) -> bool {
        entry % self.count == self.index - 1
    }

    pub(super) fn separates(self, one: usize, other: usize) -> bool {
        one % self.count != other % self.count
    }
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.trim().parse().ok()?, count.trim().parse().ok()?)));
        let shard = numbers
            .filter(|(index, count)| (1..=*count).contains(index))
            .map(|(index, count)| Self { index, count });
        shard.ok_or("write I/N, with I from 1 to N")
    }
}

/// A queue that has been validated, and not yet stored.
pub(crate) struct Draft {
    name: String,
    keep_going: bool,
    pub tasks: Vec<Task>,
    /// The texts of each recipe's folder.
    files: Vec<(String, String, String)>,
    /// Seconds of instrument time, if nothing is retried or skipped.
    pub duration: f64,
    /// What its runs will warn of.
    pub warnings: Vec<Problem>,
    /// The same as text, so that each is there once.
    warned: HashSet<String>,
    /// Its own keys, and the flags that only a queue can judge, that have no effect.
    pub idle: Vec<Problem>,
    pub uses: Uses,
}

/// An entry, with its recipe found.
struct Found<'a> {
    entry: &'a Entry,
    name: String,
    source: Arc<Source>,
    /// The names of the recipe's vars.
    vars: Node,
    qubits: Vec<String>,
}

impl Draft {
    pub fn from_file(
        source: &Arc<Source>,
        shard: Option<Shard>,
        options: &Options,
        lab: &Lab,
    ) -> Result<Self, Problems> {
        let file: QueueFile = FileKind::Queue.parse(source)?.read()?;
        if file.entries.is_empty() {
            return Err(file.entries.span.problem("a queue needs at least one entry").into());
        }
        let entry = |entry: &Either<Spanned<String>, Entry>| match entry {
            Either::Short(recipe) => Entry::plain(recipe.clone()),
            Either::Long(entry) => entry.clone(),
        };
        let stem = Path::new(&source.name).file_stem().unwrap_or_default().display().to_string();
        let (entries, name) = (file.entries.iter().map(entry).collect::<Vec<_>>(), file.name.unwrap_or(stem));
        let name = shard.map_or(name.clone(), |Shard { index, count }| format!("{name} {index} of {count}"));
        Self::new(name, file.on_failure == Some(OnFailure::Continue), &entries, shard, options, lab)
    }

    /// The queue of `runner run A B C`, in which nothing depends on anything.
    pub fn from_recipes(recipes: &[String], options: &Options, lab: &Lab) -> Result<Self, Problems> {
        let entry = |recipe: &String| {
            Entry::plain(Spanned { value: recipe.clone(), span: Span::whole("the command line", recipe) })
        };
        Self::new(String::new(), true, &recipes.iter().map(entry).collect::<Vec<_>>(), None, options, lab)
    }

    fn new(
        name: String,
        keep_going: bool,
        entries: &[Entry],
        shard: Option<Shard>,
        options: &Options,
        lab: &Lab,
    ) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let found: Vec<Found> =
            entries.iter().filter_map(|entry| problems.keep(find(entry, options, lab))).collect();
        let (found, overrides) = (problems.or(found)?, options.overrides()?);
        let mut problems = Problems::default();
        for (key, _) in overrides
            .iter()
            .filter(|(key, _)| found.iter().all(|entry| entry.vars.get(key.as_str()).is_none()))
        {
            let known: indexmap::IndexSet<&str> =
                found.iter().flat_map(|entry| entry.vars.entries()).map(|(name, _)| name.as_str()).collect();
            problems.push(
                unknown("variable", key.as_str(), known).also(": none of the recipes has it").at(&key.span),
            );
        }
        let mut draft = Draft {
            name,
            keep_going,
            tasks: Vec::new(),
            files: Vec::new(),
            duration: 0.0,
            warnings: Vec::new(),
            warned: HashSet::new(),
            idle: Vec::new(),
            uses: Uses::default(),
        };
        let (mut lab, mut earlier) = (lab.clone(), IndexMap::new());
        let seed = options.seed.unwrap_or_else(seed::draw);
        let is_taken = |number: usize| shard.is_none_or(|shard| shard.takes(number));
        for (number, entry) in found.iter().enumerate() {
            let needed = needed(&earlier, (number, &entry.name, entry.entry), shard);
            let needed = problems.keep(needed).unwrap_or_default();
            let own: Vec<_> =
                overrides.iter().filter(|(key, _)| entry.vars.get(key.as_str()).is_some()).cloned().collect();
            let mut expansion = Expansion::new(number, draft.tasks.len());
            for (place, qubit) in entry.qubits.iter().enumerate().filter(|_| is_taken(number)) {
                let needs = needed.iter().flat_map(|other| other.needed_by(qubit)).collect();
                let folder = format!("entries/{}-{}", number + 1, place + 1);
                let task =
                    Task::new(&entry.name, qubit, needs, seed::derive(seed, (number << 16 | place) as u64));
                problems.keep(draft.add(entry, &own, task, &folder, &mut lab));
                expansion.add(qubit, draft.tasks.len());
            }
            if let Some(task) = draft.tasks.last().filter(|_| is_taken(number)) {
                draft.idle.extend(idle::keys(entry.entry, task, options, &lab));
            }
            earlier.insert(entry.name.as_str(), expansion);
        }
        let taken = found.iter().enumerate().filter(|(number, _)| is_taken(*number));
        let taken: Vec<_> = taken.map(|(_, found)| (found.entry, &found.vars)).collect();
        draft.idle.extend(idle::flags(&taken, &overrides, options));
        problems.or(draft)
    }

    /// Validates an entry for one qubit, retries and all, and adds a task for each repeat.
    fn add(
        &mut self,
        found: &Found,
        overrides: &[(Node, Node)],
        mut task: Task,
        folder: &str,
        lab: &mut Lab,
    ) -> Result<(), Problems> {
        let entry = found.entry;
        let repeats = entry.repeat.as_ref().map_or(1, |repeat| repeat.value as usize);
        if repeats == 0 || self.tasks.len() + repeats > MAX_TASKS {
            let place = entry.repeat.as_ref().map_or(&entry.recipe.span, |repeat| &repeat.span);
            return Err(place
                .problem(format!("an entry runs at least once, and a queue has a limit of {MAX_TASKS} runs"))
                .into());
        }
        task.max_age = entry.max_age()?;
        let pairs = |vars: &Spanned<IndexMap<String, Node>>| {
            vars.iter()
                .map(|(name, value)| (Node::text(&value.span, name), value.clone()))
                .collect::<Vec<_>>()
        };
        let vars = entry.vars.as_ref().map(pairs).unwrap_or_default();
        for (attempt, retry) in
            [Vec::new()].into_iter().chain(entry.retry.iter().flatten().map(pairs)).enumerate()
        {
            let mut recipe = Recipe::read(&found.source)?.set(&vars)?.set(overrides)?.set(&retry)?;
            if let Some(limits) = &entry.expect {
                limits.read::<IndexMap<String, Node>>()?;
                recipe = recipe.expecting(limits);
            }
            let experiment =
                Experiment::new(recipe, lab, Some(&task.qubit), task.seed).and_then(Experiment::checked);
            let experiment = experiment.map_err(|problems| {
                problems.also(&format!(" (in the entry `{}`, for {})", task.name, task.qubit))
            })?;
            experiment.check_measurable()?;
            let folder = if attempt == 0 { folder.to_owned() } else { format!("{folder}-retry{attempt}") };
            let texts = experiment
                .recipe
                .files
                .copies()
                .into_iter()
                .chain([(store::RECIPE.to_owned(), experiment.recipe.to_yaml())]);
            self.files.extend(texts.map(|(name, text)| (folder.clone(), name, text)));
            task.recipes.push(folder);
            for warning in &experiment.totals.warnings {
                if self.warned.insert(warning.to_string()) {
                    self.warnings.push(warning.clone());
                }
            }
            self.uses.add(Uses::of(&experiment));
            if attempt == 1 && !experiment.criteria.has_stages() && task.qubit == found.qubits[0] {
                self.idle.push(idle::retry(entry));
            }
            if attempt == 0 {
                self.duration += experiment.totals.duration * repeats as f64;
                task.updates = experiment.criteria.updated_keys().map(str::to_owned).collect();
            }
        }
        if let Some(age) = entry.max_age.as_ref().filter(|_| task.updates.is_empty()) {
            return Err(age
                .span
                .problem("this recipe has no `update`, so it has no values that could be fresh")
                .into());
        }
        // A design value may lie beyond the drive's range, and is measured before any gate is played with it.
        let too_large = |volts: f64| volts > lab.largest_pulse("drive", &task.qubit);
        let unplayable = |key: &str| {
            key == "pi_amplitude" && lab.calibration.value(&task.qubit, key).is_some_and(too_large)
        };
        let unknown = task
            .updates
            .iter()
            .filter_map(|key| stand_in(&task.qubit, key))
            .filter(|change| lab.calibration.written(change).is_none() || unplayable(&change.key));
        let unknown: Vec<Change> = unknown.collect();
        lab.hand_on(&unknown)?;
        self.tasks.extend(
            (0..repeats).map(|repeat| Task { seed: seed::derive(task.seed, repeat as u64), ..task.clone() }),
        );
        Ok(())
    }

    /// Makes the queue's folder. It holds copies of the recipes, so that editing them meanwhile is harmless.
    pub fn store(self, options: &Options, lab: &Lab) -> Result<Queue, Error> {
        let parts = ["queue", &self.name, options.label.as_deref().unwrap_or_default()];
        let folder = store::create_folder(options.out(), &jiff::ZonedDateTime::now(), &parts)
            .map_err(Error::disk(options.out()))?;
        let own = lab
            .files()
            .into_iter()
            .map(|(kind, text)| (String::new(), format!("{}.yaml", kind.name()), text));
        for (within, name, text) in self.files.into_iter().chain(own) {
            let within = folder.join(within);
            std::fs::create_dir_all(&within)
                .and_then(|()| disk::replace(&within.join(name), text.as_bytes(), lab.device.is_none()))
                .map_err(Error::disk(&within))?;
        }
        let (station_folder, calibration_path) = lab.absolute_paths();
        let queue = Queue {
            format: FORMAT,
            name: if self.name.is_empty() { "queue".into() } else { self.name },
            origin: lab.origin(&folder),
            folder,
            simulated: lab.is_simulated(),
            keep_going: self.keep_going,
            label: options.label.clone(),
            dry_run: options.dry_run,
            update: options.update,
            station_folder,
            calibration_path,
            instrument_time: 0.0,
            tasks: self.tasks,
        };
        queue.write().map_err(Error::disk(&queue.folder))?;
        Ok(queue)
    }
}

impl Task {
    fn new(name: &str, qubit: &str, needs: Vec<Need>, seed: u64) -> Self {
        let (name, qubit) = (name.to_owned(), qubit.to_owned());
        let (recipes, updates, runs, changes) = Default::default();
        Self {
            name,
            qubit,
            needs,
            recipes,
            max_age: None,
            updates,
            seed,
            progress: Progress::Waiting,
            runs,
            note: None,
            status: 0,
            changes,
        }
    }
}

fn find<'a>(entry: &'a Entry, options: &Options, lab: &Lab) -> Result<Found<'a>, Problems> {
    let source = Recipe::find(&entry.recipe, entry.recipe.span.source.folder())
        .map_err(|problem| problem.at(&entry.recipe.span))?;
    let recipe = Recipe::read(&source)?;
    let qubits = match entry.qubit.as_ref().map(|qubits| qubits.items()) {
        None => vec![lab.qubit(options.qubit.as_deref())?],
        Some([]) => return Err(entry.recipe.span.problem("this entry's list of qubits is empty").into()),
        Some([only]) if only.value == "all" => lab.station.qubits.clone(),
        Some(names) => names
            .iter()
            .map(|name| lab.qubit(Some(name)).map_err(|problem| problem.at(&name.span)))
            .collect::<Result<_, _>>()?,
    };
    Ok(Found {
        entry,
        name: entry.name.clone().unwrap_or(recipe.name.clone()),
        vars: recipe.section("vars"),
        source,
        qubits,
    })
}

/// A typical value for a key that an earlier entry is going to measure, so that later ones can be validated.
fn stand_in(qubit: &str, key: &str) -> Option<Change> {
    let unit = calibration::key(key).map_or(Unit::None, |key| key.unit);
    let new = match (key, unit) {
        ("flux_filter" | "drive_power" | "readout_power", _) => return None,
        _ if calibration::key(key).is_some_and(|key| key.default.is_some()) => return None,
        ("readout_weights", _) => "{samples: [1]}".to_owned(),
        ("qubit_frequency", _) => exact(5e9, unit),
        ("readout_frequency" | "resonator_frequency", _) => exact(7e9, unit),
        ("anharmonicity", _) => exact(-2e8, unit),
        ("bias" | "sweet_spot", _) => exact(0.0, unit),
        ("flux_period", _) => exact(1.0, unit),
        (_, Unit::Hertz) => exact(1e6, unit),
        (_, Unit::Second) => exact(2e-5, unit),
        (_, Unit::HertzPerVoltSquared) => exact(3e9, unit),
        _ => exact(0.1, unit),
    };
    Some(Change {
        qubit: qubit.to_owned(),
        key: key.to_owned(),
        old: None,
        new: Some(new),
        value: None,
        error: None,
        unit,
    })
}
