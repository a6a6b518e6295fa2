//! Run folders, the journal, and imported tables.
//!
//! Each [`Reading`] goes to the [`Journal`] as it is measured. A [`Dataset`] turns the journal into
//! Parquet files, [`read_table`] turns those into a table to analyse, and the [`Record`] says what
//! the run was and what it came to.

mod dataset;
pub(crate) mod export;
mod folder;
pub(crate) mod import;
mod journal;
pub(crate) mod parquet;
mod record;
mod tables;

pub(crate) use dataset::{Dataset, population};
pub(crate) use folder::{FolderLock, create_folder, safe_name};
pub(crate) use journal::{Journal, Reading};
pub use record::Summary;
pub(crate) use record::{Record, Status, read_versioned};
pub(crate) use tables::{read_table, write_table};

// The files of a run's folder.
pub(crate) const RECORD: &str = "run.json";
pub(crate) const RECIPE: &str = "recipe.yaml";
pub(crate) const JOURNAL: &str = "journal.bin";
pub(crate) const PICTURE: &str = "report.png";
pub(crate) const PAGE: &str = "report.html";
const DATA: &str = "data.parquet";
const SHOTS: &str = "shots.parquet";
const TRACES: &str = "traces.parquet";
const RESULTS: &str = "results.parquet";
