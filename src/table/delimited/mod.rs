//! Delimited text, cell by cell, for imported tables and for waveform files alike.
//!
//! [`records`] cuts lines into cells, [`header`] reads a column's name and unit, and [`cells`] makes
//! numbers of a [`Raw`] table's text, with [`complex`] for cells such as `(0.6-0.2j)`.

pub(crate) mod cells;
pub(crate) mod complex;
pub(crate) mod header;
pub(crate) mod records;

use cells::Cells;
use header::Header;

pub(crate) const MAX_LINE_BYTES: usize = 1 << 20;

/// A file's columns before they have a meaning.
#[derive(Debug, Default)]
pub(crate) struct Raw {
    pub headers: Vec<Header>,
    pub columns: Vec<Cells>,
    /// The line of each row; empty if the file has no lines.
    pub lines: Vec<usize>,
    /// Semicolons part the cells, as where the decimal mark is a comma.
    pub semicolons: bool,
    pub notes: Vec<String>,
}

impl Raw {
    /// A row for a message.
    pub fn place(&self, row: usize) -> String {
        self.lines.get(row).map_or_else(|| format!("row {}", row + 1), |line| format!("line {line}"))
    }
}

/// A column for a message.
pub(crate) fn column_name(headers: &[Header], column: usize) -> String {
    match headers[column].text.as_str() {
        "" => format!("column {}", column + 1),
        text => format!("column {}", quoted(text)),
    }
}

/// Users' text for a message: on one line, and not too long.
pub(crate) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{start}{}`", if text.chars().nth(40).is_some() { "…" } else { "" })
}
