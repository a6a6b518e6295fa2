//! A recipe's analysis on a table that was measured elsewhere.

use std::path::Path;

use super::conclude::{judge, unreadable};
use super::page::Page;
use super::{Error, Options, Outcome};
use crate::calibration::Calibration;
use crate::disk;
use crate::document::{Problem, Problems, Source, Template, unknown};
use crate::recipe::{Bound, Criteria, Recipe, Surroundings};
use crate::store::import::{self, Request};
use crate::store::{self, Record, Status, Summary};
use crate::table::Table;

/// The recipe's analysis, with no station and only the calibration that the user has.
fn bind(
    recipe: &Recipe,
    calibration: Option<&Path>,
    qubit: Option<&str>,
) -> Result<(Calibration, String, Bound, Criteria), Problems> {
    let calibration = calibration
        .map_or_else(|| Calibration::read(&Source::new("no calibration", "")), Calibration::open)?;
    let known = || calibration.beliefs.qubits.keys().map(String::as_str);
    let qubit = qubit.or(known().next()).unwrap_or("q0").to_owned();
    if known().next().is_some() && calibration.qubit(&qubit).is_none() {
        return Err(unknown("qubit", &qubit, known())
            .also(&format!(" in {}", calibration.source().name))
            .into());
    }
    let bound = recipe.bind(
        &Surroundings {
            calibration: &calibration,
            qubit: &qubit,
            defaults: Vec::new(),
            station: Vec::new(),
            seed: 0,
        },
        true,
    )?;
    let criteria = recipe.criteria(&bound, true)?;
    Ok((calibration, qubit, bound, criteria))
}

fn conclude(
    recipe: &Recipe,
    criteria: &Criteria,
    table: &Table,
    mut record: Record,
) -> Result<Outcome, Error> {
    let mut analysis = judge(criteria, table);
    analysis.reasons.extend(record.warnings.iter().cloned());
    record.summary.adopt(&analysis);
    record.write().and_then(|()| record.write_results()).map_err(Error::disk(&record.summary.folder))?;
    let stopped =
        Page { recipe, record: &record, experiment: None, changes: &[] }.write(&analysis.figure).err();
    Ok(Outcome { record, figure: analysis.figure, changes: Vec::new(), stopped })
}

pub(super) fn refuse_update(options: &Options) -> Result<(), Problem> {
    if !options.update {
        return Ok(());
    }
    Err(Problem::new(
        "a table that was measured elsewhere cannot update a calibration, since its station is not known",
    )
    .help("copy the result into the file by hand"))
}

/// A note for each flag that only a measurement would heed.
fn idle_flags(recipe: &Recipe, options: &Options) -> Result<Vec<String>, Problem> {
    let flags = [
        ("--station", options.station.is_some()),
        ("--device", options.device.is_some()),
        ("--seed", options.seed.is_some()),
        ("--dry-run", options.dry_run),
    ];
    let given = flags.into_iter().filter(|(_, given)| *given);
    let mut notes: Vec<String> = given
        .map(|(flag, _)| format!("`{flag}` has no effect on a table that was measured elsewhere"))
        .collect();

    let mut used = Template::names_in(&recipe.section("analysis"));
    used.extend(Template::names_in(&recipe.section("expect")));
    let vars = recipe.section("vars");
    // Variables may use each other, in a chain that is at most as long as their list.
    for _ in vars.entries() {
        for (name, value) in vars.entries() {
            if used.contains(name.as_str()) {
                used.extend(Template::names_in(value));
            }
        }
    }
    for (name, _) in options.overrides()?.iter().filter(|(name, _)| !used.contains(name.as_str())) {
        notes.push(format!("`--set {}` has no effect: the analysis does not use it", name.as_str()));
    }
    Ok(notes)
}

/// Analyses the file into a new run folder. `request` has the user's hints on how to read it.
pub(crate) fn analyze_table(
    path: &Path,
    recipe: &Recipe,
    mut request: Request,
    options: &Options,
) -> Result<Outcome, Error> {
    refuse_update(options)?;
    let (calibration, qubit, bound, criteria) =
        bind(recipe, options.calibration_path().as_deref(), options.qubit.as_deref())?;
    recipe.check_schema()?;
    let loops = bound.variables.chunk_by(|a, b| a.level == b.level);
    request.loops = loops
        .map(|level| level.iter().map(|variable| (variable.name.clone(), variable.unit)).collect())
        .collect();
    let import::Imported { table, mut notes } = import::read(path, &request).map_err(Problem::new)?;
    notes.extend(idle_flags(recipe, options)?);

    let now = jiff::ZonedDateTime::now();
    let parts = [recipe.name.as_str(), options.label.as_deref().unwrap_or_default()];
    let folder = store::create_folder(options.out(), &now, &parts).map_err(Error::disk(options.out()))?;
    let references = table
        .numbers("reference")
        .map_or(0, |states| states.iter().filter(|state| state.is_finite()).count());
    let points = (table.rows() - references) as u64;
    let summary =
        Summary { name: recipe.name.clone(), qubit, points, folder: folder.clone(), ..Summary::default() };
    let mut record = Record {
        status: Status::Imported,
        label: options.label.clone(),
        planned_points: points,
        variables: recipe.variables(&bound),
        calibration: calibration.node.to_json().into(),
        warnings: notes,
        source: path.file_name().map(|name| name.display().to_string()),
        finished: Some(now.timestamp()),
        ..Record::new(summary, now.timestamp())
    };
    record.summary.partial = false;
    store::write_table(&folder, &record.run, &table)
        .and_then(|()| disk::replace(&folder.join(store::RECIPE), recipe.to_yaml().as_bytes(), false))
        .and_then(|()| {
            disk::replace(&folder.join("calibration.yaml"), calibration.source().text.as_bytes(), false)
        })
        .map_err(Error::disk(&folder))?;
    conclude(recipe, &criteria, &table, record)
}

/// Analyses the folder of an imported table again.
pub(super) fn analyze_again(recipe: &Recipe, record: Record) -> Result<Outcome, Error> {
    let folder = &record.summary.folder;
    let (.., bound, criteria) =
        bind(recipe, Some(&folder.join("calibration.yaml")), Some(&record.summary.qubit))?;
    let loops = bound
        .variables
        .chunk_by(|a, b| a.level == b.level)
        .map(|level| level.iter().map(|variable| variable.name.clone()).collect());
    let table = Table {
        imported: true,
        ..store::read_table(folder, loops.collect(), None).map_err(unreadable(folder))?
    };
    conclude(recipe, &criteria, &table, record)
}
