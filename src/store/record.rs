//! `run.json`, and the results as a Parquet table.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::parquet::{Field, Reader, Values, Writer};
use super::{Break, Origin, RECORD, RESULTS};
use crate::analysis::{Analysis, Estimate, Verdict};
use crate::calibration::Change;
use crate::disk::replace;
use crate::units::Unit;

/// The version of `run.json`, and of the folder around it.
const FORMAT: u32 = 1;

/// Reads a JSON file whose `format` is no newer than `newest`.
pub(crate) fn read_versioned(path: &Path, newest: u32) -> io::Result<Json> {
    let json: Json = serde_json::from_slice(&std::fs::read(path)?)?;
    match json["format"].as_u64() {
        Some(format) if format <= newest.into() => Ok(json),
        _ => Err(io::Error::other(format!(
            "it has format {}, and this version reads {newest}; install a newer runner",
            json["format"]
        ))),
    }
}

/// What a run came to: the object that `--json` prints.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The recipe's name.
    pub name: String,
    /// The qubit that was measured.
    pub qubit: String,
    /// The station's name; none for a table that was measured elsewhere.
    pub station: Option<String>,
    /// The data came from the simulator, or from its emulators.
    pub simulated: bool,
    /// Whether the results can be used.
    pub verdict: Verdict,
    /// Why the verdict is not `ok` or a result is left out, and what to try.
    pub reasons: Vec<String>,
    /// The points that were measured, not counting references.
    pub points: u64,
    /// The run did not get to its end.
    pub partial: bool,
    /// Where the run is stored.
    pub folder: PathBuf,
    /// The results, the primary one first.
    pub results: IndexMap<String, Estimate>,
    /// What of the recipe's `update` was not written to the calibration, and why.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_updated: Vec<String>,
}

impl Summary {
    pub(crate) fn adopt(&mut self, analysis: &Analysis) {
        (self.verdict, self.reasons, self.results) =
            (analysis.verdict, analysis.reasons.clone(), analysis.results.clone());
    }
}

/// How far a run has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    /// It is measuring, or was killed while it was.
    #[default]
    Running,
    Interrupted,
    /// An instrument or the disk failed.
    Failed,
    Complete,
    /// Its table was measured elsewhere.
    Imported,
}

/// What this process has done about a run's update.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Updating {
    #[default]
    NotAsked,
    /// It was asked to write the calibration, and has not.
    Asked,
    /// It has written this file.
    Written(PathBuf),
}

/// A run's summary, and what reproduces it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    pub format: u32,
    /// The id in the `run` column.
    pub run: String,
    pub status: Status,
    #[serde(flatten)]
    pub summary: Summary,
    pub label: Option<String>,
    pub planned_points: u64,
    pub variables: IndexMap<String, Json>,
    pub seed: Option<u64>,
    /// The station, calibration and device files as they were read.
    pub station_file: Arc<Json>,
    pub calibration: Arc<Json>,
    pub device: Arc<Json>,
    /// The folder that the station's own paths start from.
    pub station_folder: Option<PathBuf>,
    pub calibration_path: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    pub instruments: IndexMap<String, String>,
    pub dry_run: bool,
    pub realtime: bool,
    /// It was started with `--update`.
    pub update: bool,
    /// What it wrote to the calibration.
    pub updated: Vec<Change>,
    #[serde(skip)]
    pub updating: Updating,
    /// The CRC-32 of `recipe.yaml`.
    pub recipe_checksum: u32,
    /// The CRC-32 of each file that the recipe or the calibration refers to.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub file_checksums: IndexMap<String, u32>,
    /// Where it was stopped and resumed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub breaks: Vec<Break>,
    /// It was read from its folder, and not begun by this process.
    #[serde(skip)]
    pub reopened: bool,
    /// Takes that each point's repetitions are split into, in each pass.
    pub takes: u32,
    /// The digitizer reached the end of its range.
    pub clipped: bool,
    /// What happened while measuring that the data do not show.
    pub warnings: Vec<String>,
    /// The file that an imported table came from.
    pub source: Option<String>,
    pub version: String,
    pub started: jiff::Timestamp,
    pub finished: Option<jiff::Timestamp>,
    /// Seconds that the instruments are busy for the whole run, by the plan.
    pub instrument_time: f64,
}

impl Record {
    /// A run that has only begun, in `summary.folder`.
    pub fn new(summary: Summary, started: jiff::Timestamp) -> Self {
        let name = summary.folder.file_name().unwrap_or_default().display();
        Self {
            format: FORMAT,
            run: format!("{name}-{:012x}", rand::random::<u64>() >> 16),
            status: Status::Running,
            summary: Summary {
                verdict: Verdict::Refused,
                reasons: vec!["the run has not finished".into()],
                partial: true,
                ..summary
            },
            label: None,
            planned_points: 0,
            variables: IndexMap::new(),
            seed: None,
            station_file: Arc::default(),
            calibration: Arc::default(),
            device: Arc::default(),
            station_folder: None,
            calibration_path: None,
            origin: None,
            instruments: IndexMap::new(),
            dry_run: false,
            realtime: false,
            update: false,
            updated: Vec::new(),
            updating: Updating::NotAsked,
            recipe_checksum: 0,
            file_checksums: IndexMap::new(),
            breaks: Vec::new(),
            reopened: false,
            takes: 1,
            clipped: false,
            warnings: Vec::new(),
            source: None,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            started,
            finished: None,
            instrument_time: 0.0,
        }
    }

    /// Reads the record in a folder, which may have been moved since.
    pub fn read(folder: &Path) -> io::Result<Self> {
        let mut record: Self = serde_json::from_value(read_versioned(&folder.join(RECORD), FORMAT)?)?;
        record.summary.folder = folder.components().collect();
        record.reopened = true;
        Ok(record)
    }

    pub fn write(&self) -> io::Result<()> {
        replace(
            &self.summary.folder.join(RECORD),
            (serde_json::to_string_pretty(self)? + "\n").as_bytes(),
            true,
        )
    }

    /// Whether `results.parquet` is whole, and has as many results as this record.
    pub fn has_its_results(&self) -> bool {
        Reader::open(self.summary.folder.join(RESULTS))
            .is_ok_and(|table| table.rows() == self.summary.results.len())
    }

    /// A row for each result, so that all runs together are one table.
    pub fn write_results(&self) -> io::Result<()> {
        let Summary { name, qubit, station, simulated, verdict, results, partial, folder, .. } =
            &self.summary;
        let rows = results.len();
        let same = |text: &str| Values::Repeated(text.into(), rows);
        let floats = |part: fn(&Estimate) -> f64| Values::Float(results.values().map(part).collect());
        let columns = [
            ("run", same(&self.run)),
            ("time", Values::Time(vec![self.started.as_microsecond(); rows])),
            ("name", same(name)),
            ("label", same(self.label.as_deref().unwrap_or_default())),
            ("qubit", same(qubit)),
            ("station", same(station.as_deref().unwrap_or_default())),
            ("simulated", Values::Bool(vec![*simulated; rows])),
            ("partial", Values::Bool(vec![*partial; rows])),
            ("verdict", same(verdict.name())),
            ("result", Values::Text(results.keys().map(|name| name.as_str().into()).collect())),
            ("value", floats(|result| result.value)),
            ("error", floats(|result| result.error)),
            ("unit", Values::Text(results.values().map(|result| result.unit.symbol().into()).collect())),
        ];
        let (fields, values) =
            columns.into_iter().map(|(name, values)| (Field::new(name, Unit::None), values)).unzip();
        let mut writer = Writer::create(folder.join(RESULTS), fields)?;
        writer.write(values)?;
        writer.finish()
    }
}
