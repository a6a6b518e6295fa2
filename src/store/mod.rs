//! Run folders, the journal, imported tables, the calibration and its history.

pub(crate) mod export;
pub(crate) mod import;
pub(crate) mod parquet;
