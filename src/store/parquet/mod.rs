//! Parquet files, a row group at a time: a [`Writer`] takes [`Values`], and a [`Reader`] gives the
//! columns of a table. Nothing else touches polars.
//!
//! Both work one level below polars' data frames, whose writer tries a dictionary on every column
//! of noise, and whose reader maps the whole file into memory.

mod reader;
mod writer;

use std::sync::Arc;

pub(crate) use reader::Reader;
pub(crate) use writer::Writer;

use crate::units::Unit;

/// The key of the file's metadata that holds a JSON object from column names to unit symbols.
const UNITS_KEY: &str = "units";
/// The key of a field's own metadata that holds its unit symbol.
const UNIT_KEY: &str = "unit";

/// A column's name and unit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Field {
    pub name: String,
    pub unit: Unit,
}

impl Field {
    pub fn new(name: impl Into<String>, unit: Unit) -> Self {
        Self { name: name.into(), unit }
    }
}

/// One column of one row group.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    /// NaN is written as null.
    Float(Vec<f64>),
    Int(Vec<i64>),
    OptionalInt(Vec<Option<i64>>),
    /// An empty text is written as null.
    Text(Vec<Arc<str>>),
    /// One text for so many rows.
    Repeated(Arc<str>, usize),
    Bool(Vec<bool>),
    /// Microseconds since 1970, in UTC.
    Time(Vec<i64>),
}

#[cfg(test)]
mod tests;
