//! `runner list`.

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::flags::Place;
use super::idle_flags::Shared;
use super::{Exit, Output};
use crate::document::Problem;
use crate::store::{RECORD, Record};
use crate::units::show_with_error;

/// List past runs, oldest first
///
/// They are those in --out. With --qubit, only the runs of that qubit are listed.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  runner list --name t1 --qubit q0 --since 2027-01-01\n  runner list --verdict refused"
)]
pub(super) struct Args {
    /// Only runs of this recipe
    #[arg(long)]
    name: Option<String>,
    /// Only runs whose label contains this
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Only runs with this verdict
    #[arg(long, value_parser = ["ok", "refused", "failed"])]
    verdict: Option<String>,
    /// Only runs of this day or later
    #[arg(long, value_name = "YYYY-MM-DD")]
    since: Option<Date>,
    /// Only runs of this day or earlier
    #[arg(long, value_name = "YYYY-MM-DD")]
    until: Option<Date>,
    #[command(flatten)]
    place: Place,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let options = args.place.options();
    let why = "`list` shows the runs of every station that are in --out";
    output.idle_flags(&options, &[Shared::Station, Shared::Calibration, Shared::Device], why);
    let folders = std::fs::read_dir(options.out()).into_iter().flatten().flatten().map(|entry| entry.path());
    let read = |folder: std::path::PathBuf| {
        Record::read(&folder)
            .map_err(|error| {
                output.warn(&Problem::new(format!("cannot read the run in {}: {error}", folder.display())))
            })
            .ok()
    };
    let local = |record: &Record| record.started.to_zoned_datetime(TimeZone::system());
    let wanted = |record: &Record| {
        let (summary, day) = (&record.summary, local(record).date());
        args.name.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&summary.name))
            && options.qubit.as_ref().is_none_or(|qubit| *qubit == summary.qubit)
            && args
                .label
                .as_ref()
                .is_none_or(|part| record.label.as_ref().is_some_and(|label| label.contains(part)))
            && args.verdict.as_ref().is_none_or(|verdict| verdict == summary.verdict.name())
            && args.since.is_none_or(|since| day >= since)
            && args.until.is_none_or(|until| day <= until)
    };
    let mut records: Vec<Record> =
        folders.filter(|folder| folder.join(RECORD).exists()).filter_map(read).filter(wanted).collect();
    records.sort_by_key(|record| record.started);

    let row = |record: &Record| {
        let summary = &record.summary;
        let mut object = serde_json::json!(summary);
        (object["run"], object["label"], object["started"]) =
            (record.run.as_str().into(), record.label.as_deref().into(), record.started.to_string().into());
        output.object(&object);
        let result = summary.results.first().map(|(name, result)| {
            format!("{name} = {}", show_with_error(result.value, result.error, result.unit))
        });
        let origin = match &summary.station {
            Some(station) if summary.simulated && station != "simulator" => format!("{station} (simulated)"),
            station => station.clone().unwrap_or_else(|| "(table)".into()),
        };
        let verdict = if summary.partial { "partial" } else { summary.verdict.name() };
        let time = local(record).strftime("%Y-%m-%d %H:%M").to_string();
        vec![
            time,
            summary.name.clone(),
            summary.qubit.clone(),
            origin,
            verdict.into(),
            result.unwrap_or_default(),
            summary.folder.display().to_string(),
        ]
    };
    match records.iter().map(row).collect::<Vec<_>>() {
        rows if rows.is_empty() => output.say(&format!("no such runs in {}", options.out().display())),
        rows => output.table(&["time", "name", "qubit", "station", "verdict", "result", "folder"], &rows),
    }
    Ok(0)
}
