//! `runner history`.

use indexmap::IndexSet;
use jiff::tz::TimeZone;
use serde_json::json;

use super::flags::Place;
use super::idle_flags::Shared;
use super::{Exit, Output};
use crate::calibration::{self, CalibrationFile, Change, Entry, KEYS};
use crate::disk;
use crate::document::{Problem, unknown};
use crate::figure::{Axis, Figure, Panel, Series, Style};
use crate::report::{self, Caption};
use crate::run::{Error, Options};
use crate::store;
use crate::units::{Unit, show_with_error};

/// Print and plot one calibrated value over time
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  runner history t1\n  runner history q1.qubit_frequency")]
pub(super) struct Args {
    /// A key of the calibration, for every qubit; or QUBIT.KEY
    key: String,
    #[command(flatten)]
    place: Place,
}

pub(super) fn calibration_file(options: &Options) -> Result<CalibrationFile, Problem> {
    match options.calibration_path() {
        Some(path) if path.exists() => Ok(CalibrationFile::new(&path)),
        Some(path) => Err(Problem::new(format!("there is no file {}", path.display()))),
        None => {
            Err(Problem::new("there is no ./calibration.yaml")
                .help("name the calibration with --calibration"))
        }
    }
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let options = args.place.options();
    let (qubit, key) = match args.key.split_once('.') {
        Some((qubit, key)) if qubit != "custom" => (Some(qubit), key),
        _ => (options.qubit.as_deref(), args.key.as_str()),
    };
    output.idle_flags(
        &options,
        &[Shared::Station, Shared::Device],
        "the history is that of the calibration file",
    );
    let is_overruled = options.qubit.is_some() && options.qubit.as_deref() != qubit;
    output.idle_flag("--qubit", is_overruled, &format!("`{}` names its own qubit", args.key));
    if calibration::key(key).is_none() && !key.starts_with("custom.") {
        return Err(unknown("calibration key", key, KEYS.iter().map(|key| key.name)).into());
    }
    let mut entries = calibration_file(&options)?.history()?;
    entries.dedup_by(|later, earlier| later.repeats(earlier));
    let all = entries.iter().flat_map(|entry| entry.changes.iter().map(move |change| (entry, change)));
    let changes: Vec<_> = all
        .filter(|(_, change)| change.key == key && qubit.is_none_or(|qubit| qubit == change.qubit))
        .collect();
    if changes.is_empty() {
        let whose = qubit.map(|qubit| format!("{qubit}.")).unwrap_or_default();
        output
            .say(&format!("no update of {whose}{key} is on record; `runner run RECIPE --update` makes one"));
        return Ok(0);
    }
    let row = |&(entry, change): &(&Entry, &Change)| {
        let Change { qubit, key, old, new, value, error, unit } = change;
        output.object(&json!({
            "time": entry.time, "qubit": qubit, "key": key, "value": value, "error": error, "unit": unit, "old": old, "new": new,
            "run": entry.run, "recipe": entry.recipe, "folder": entry.folder, "revert": entry.reverts.is_some(),
            "measured": entry.measured(),
        }));
        let written = || new.as_deref().unwrap_or("(not set)").chars().take(50).collect();
        let shown = value.map_or_else(written, |value| show_with_error(value, error.unwrap_or(0.0), *unit));
        let origin = if entry.reverts.is_some() {
            format!("revert of {}", entry.folder)
        } else {
            entry.folder.clone()
        };
        vec![
            entry.measured().to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%d %H:%M:%S").to_string(),
            qubit.clone(),
            shown,
            origin,
        ]
    };
    output.table(&["time", "qubit", key, "run"], &changes.iter().map(row).collect::<Vec<_>>());

    if let Some(figure) = drift(key, &changes) {
        let simulated = changes
            .iter()
            .any(|(entry, _)| entry.station == "simulator" || entry.station.ends_with("(simulated)"));
        let caption = Caption {
            title: format!("History of {}", args.key),
            subtitle: format!("station {}", changes[0].0.station),
            simulated,
            ..Caption::default()
        };
        let path = options.out().join(format!("history-{}.png", store::safe_name(&args.key)));
        let png = report::png(&figure, &caption).map_err(Error::Failed)?;
        std::fs::create_dir_all(options.out())
            .and_then(|()| disk::replace(&path, &png, false))
            .map_err(Error::disk(&path))?;
        if changes.len() > 2 {
            output.say(report::text_plot(&figure, 72).trim_end());
        }
        output.say(&format!("plot: {}", path.display()));
    } else {
        output.idle_flags(
            &options,
            &[Shared::Out],
            &format!("`{key}` is no single number, so there is no plot"),
        );
    }
    Ok(0)
}

/// None if the key holds no single number.
fn drift(key: &str, changes: &[(&Entry, &Change)]) -> Option<Figure> {
    let mut numbers: Vec<_> = changes
        .iter()
        .filter_map(|(entry, change)| Some((entry.measured(), *change, change.value?)))
        .collect();
    numbers.sort_by_key(|(time, ..)| *time);
    let (first, last) = (numbers.first()?, numbers.last()?);
    let since = |time: jiff::Timestamp| time.duration_since(first.0).as_secs_f64();
    let scales = [("Days", 86400.0), ("Hours", 3600.0), ("Minutes", 60.0)];
    let (word, seconds) =
        scales.into_iter().find(|(_, seconds)| since(last.0) > 2.0 * seconds).unwrap_or(("Seconds", 1.0));
    let qubits: IndexSet<&str> = numbers.iter().map(|(_, change, _)| change.qubit.as_str()).collect();
    let series = qubits.iter().enumerate().map(|(group, qubit)| {
        let own = numbers.iter().filter(|(_, change, _)| change.qubit == *qubit);
        let (points, errors) = own
            .map(|(time, change, value)| ((since(*time) / seconds, *value), change.error.unwrap_or(0.0)))
            .unzip();
        Series { errors, ..Series::new(*qubit, Style::Joined, group, points) }
    });
    let start = first.0.to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%d %H:%M");
    let (x, y) = (Axis::new(format!("{word} since {start}"), Unit::None), Axis::new(key, first.1.unit));
    Some(Figure { panels: vec![Panel { x, y, series: series.collect(), ..Panel::default() }] })
}
