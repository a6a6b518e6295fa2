//! `runner validate`.

use std::path::Path;

use serde_json::json;

use super::flags::Planning;
use super::output::{counted, rough_time};
use super::{Exit, Output, flag_audit};
use crate::calibration::Calibration;
use crate::document::{FileKind, Node, Problem, Problems};
use crate::recipe::{Recipe, calibration_warnings};
use crate::run::{Draft, Error, Experiment, Lab, Options, Uses, read_device};
use crate::station::Station;

/// Check files of any kind; a recipe or a queue is also planned against the station
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  runner validate recipes/*.yaml\n  runner validate my_recipe.yaml --station fridge2.yaml"
)]
pub(super) struct Args {
    /// Recipes, stations, calibrations, devices or queues
    #[arg(required = true, value_name = "FILE")]
    files: Vec<String>,
    #[command(flatten)]
    planning: Planning,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let (options, mut status) = (args.planning.options(), 0);
    let mut planned = None;
    for file in &args.files {
        let mut kind = None;
        let checked = check(file, &options, &mut kind, &mut planned);
        let (errors, warnings) = checked
            .as_ref()
            .map_or_else(|problems| (&problems.0[..], &[][..]), |(_, warnings)| (&[][..], &warnings[..]));
        let texts = |problems: &[Problem]| problems.iter().map(Problem::to_string).collect::<Vec<_>>();
        output.object(&json!({"file": file, "kind": kind, "valid": errors.is_empty(), "errors": texts(errors), "warnings": texts(warnings)}));
        warnings.iter().for_each(|warning| output.warn(warning));
        let name = kind.map_or("file", FileKind::name);
        match checked {
            Ok((facts, _)) => output.say(&format!("{file}: a valid {name}; {facts}")),
            Err(problems) => {
                let (count, error) = (problems.0.len(), Error::Invalid(problems));
                output.error(&error);
                output.tell(&format!("\n{file}: not a valid {name}; {}", counted(count as u64, "error")));
                status = error.status();
            }
        }
    }
    match planned {
        // What a flag would have done for an invalid file is not known.
        _ if status != 0 => {}
        Some((lab, uses)) => flag_audit::in_planning(&options, &lab, uses, output),
        None => flag_audit::without_planning(&options, output),
    }
    Ok(status)
}

/// A few words on a valid file, and the warnings. `kind` is set as soon as it is known, and `planned`
/// gathers what the recipes and queues use.
fn check(
    file: &str,
    options: &Options,
    kind: &mut Option<FileKind>,
    planned: &mut Option<(Lab, Uses)>,
) -> Result<(String, Vec<Problem>), Problems> {
    let source = Recipe::find(file, Path::new(""))?;
    let qubits = |names: Vec<&String>| {
        format!("qubits: {}", names.iter().map(|name| name.as_str()).collect::<Vec<_>>().join(", "))
    };
    Ok(match *kind.insert(FileKind::of(&Node::parse(&source)?)?) {
        FileKind::Station => {
            let station = Station::read(FileKind::Station.parse(&source)?)?;
            (qubits(station.qubits.iter().collect()), station.warnings())
        }
        FileKind::Calibration => {
            let calibration = Calibration::read(&source)?;
            let names = || calibration.beliefs.qubits.keys();
            let warnings = names().flat_map(|qubit| calibration_warnings(&calibration, qubit)).collect();
            (qubits(names().collect()), warnings)
        }
        FileKind::Device => (qubits(read_device(&source)?.0.qubits.keys().collect()), Vec::new()),
        FileKind::Queue => {
            let lab = Lab::open(options)?;
            let draft = Draft::from_file(&source, None, options, &lab)?;
            planned.get_or_insert_with(|| (lab.clone(), Uses::default())).1.add(draft.uses);
            (
                format!(
                    "{}, {} on the station {}",
                    counted(draft.tasks.len() as u64, "run"),
                    rough_time(draft.duration),
                    lab.station.name
                ),
                [draft.idle, draft.warnings].concat(),
            )
        }
        FileKind::Recipe => {
            let experiment = Experiment::open(file, options, &Lab::open(options)?)?;
            let Experiment { sweep, totals, lab, .. } = &experiment;
            planned.get_or_insert_with(|| (lab.clone(), Uses::default())).1.add(Uses::of(&experiment));
            let warnings =
                totals.warnings.iter().cloned().chain(experiment.check_measurable().err()).collect();
            (
                format!(
                    "{}, {} on the station {}",
                    counted(sweep.points(), "point"),
                    rough_time(totals.duration),
                    lab.station.name
                ),
                warnings,
            )
        }
    })
}
