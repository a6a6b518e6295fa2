//! Run folders, the journal, and imported tables.
//!
//! Each [`Reading`] goes to the [`Journal`] as it is measured. A [`Dataset`] turns the journal into
//! Parquet files, [`read_table`] turns those into a table to analyse, and the [`Record`] says what
//! the run was and what it came to.

mod breaks;
mod dataset;
pub(crate) mod export;
mod folder;
pub(crate) mod import;
mod journal;
mod origin;
pub(crate) mod parquet;
mod record;
mod tables;

pub(crate) use breaks::{Break, Gain};
pub(crate) use dataset::{Dataset, population};
pub(crate) use folder::{FolderLock, create_folder, safe_name};
pub(crate) use journal::{Extent, Journal, Reading, Readings};
pub(crate) use origin::Origin;
pub use record::Summary;
pub(crate) use record::{Record, Status, Updating, read_versioned};
pub(crate) use tables::{read_table, write_table};

// The files of a run's folder.
pub(crate) const RECORD: &str = "run.json";
pub(crate) const RECIPE: &str = "recipe.yaml";
pub(crate) const JOURNAL: &str = "journal.bin";
pub(crate) const PICTURE: &str = "report.png";
pub(crate) const PAGE: &str = "report.html";
pub(crate) const DAMAGED_JOURNAL: &str = "journal.damaged.bin";
const DATA: &str = "data.parquet";
const SHOTS: &str = "shots.parquet";
const TRACES: &str = "traces.parquet";
const RESULTS: &str = "results.parquet";

/// Removes what a killed process left half written in a run's folder. The caller holds its lock.
pub(crate) fn remove_unfinished(folder: &std::path::Path) {
    for name in [RECORD, PICTURE, PAGE, DATA, SHOTS, TRACES, RESULTS] {
        crate::disk::remove_unfinished(&folder.join(name));
    }
}
