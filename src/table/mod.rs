//! Measured data in memory: what `store` reads and `analysis` works on.

mod conditions;
pub(crate) mod delimited;

use indexmap::IndexMap;
use num_complex::Complex32;

pub(crate) use self::conditions::{CYCLE_SIGN, Conditions, Quadrature, Rest, ReturningLoop};
use crate::units::Unit;

/// The values of one column.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Column {
    /// Values in SI units; NaN where one is missing.
    Numbers { unit: Unit, values: Vec<f64> },
    /// Labels, such as gate names; empty where one is missing.
    Text(Vec<std::sync::Arc<str>>),
}

impl Column {
    pub fn len(&self) -> usize {
        match self {
            Column::Numbers { values, .. } => values.len(),
            Column::Text(labels) => labels.len(),
        }
    }
}

/// The single shots behind one row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shots {
    pub row: usize,
    /// I + iQ in volts, in the order measured.
    pub values: Vec<Complex32>,
}

/// The demodulated trace behind one row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    pub row: usize,
    /// Seconds between samples; the first is at the start of the acquisition.
    pub step: f64,
    /// I + iQ in volts.
    pub values: Vec<Complex32>,
}

/// Named columns of one length, with a row for each point and acquisition.
///
/// The signal is in `i` and `q`, or in `signal`, `population`, or `x` and `y`. A measured run has
/// `i` and `q`, `acq_channel` and `acq_index`, and `population` too when it was normalised. Rows
/// with 0 or 1 in `reference` are the ground and excited references; their sweep values are missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub(crate) columns: IndexMap<String, Column>,
    /// The sweep variables that the table has, loop by loop, outermost first.
    pub(crate) loops: Vec<Vec<String>>,
    pub(crate) shots: Vec<Shots>,
    pub(crate) traces: Vec<Trace>,
    /// The stretch of the traces that `i` and `q` integrate, in seconds from their start.
    pub(crate) window: Option<(f64, f64)>,
    /// Measured elsewhere, so nothing is known of how it was played.
    pub(crate) imported: bool,
    /// The imported `signal` is the magnitude of I + iQ, and the phase is not known.
    pub(crate) magnitude_only: bool,
    /// The imported file says that it holds a reflection: S11, S22 and so on.
    pub(crate) reflection: bool,
    pub(crate) conditions: Conditions,
}

impl Table {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.values().next().map_or(0, Column::len)
    }

    /// A numeric column in SI units, with NaN where a value is missing.
    pub fn numbers(&self, name: &str) -> Option<&[f64]> {
        match self.columns.get(name)? {
            Column::Numbers { values, .. } => Some(values),
            Column::Text(_) => None,
        }
    }

    /// The unit of a numeric column.
    pub fn unit(&self, name: &str) -> Unit {
        match self.columns.get(name) {
            Some(Column::Numbers { unit, .. }) => *unit,
            _ => Unit::None,
        }
    }

    /// Adds or replaces a numeric column.
    pub(crate) fn with(mut self, name: &str, unit: Unit, values: Vec<f64>) -> Self {
        self.columns.insert(name.to_owned(), Column::Numbers { unit, values });
        self
    }
}
