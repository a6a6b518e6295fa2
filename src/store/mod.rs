//! Run folders, the journal, imported tables, the calibration and its history.

pub(crate) mod parquet;
