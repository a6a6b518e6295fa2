//! A line, with its instruments looked up.

use super::file::Limits;
use crate::hardware::Output;

/// A connector of an AWG, by the instrument's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Out {
    pub awg: usize,
    pub output: Output,
}

impl Out {
    pub fn is_marker(self) -> bool {
        matches!(self.output, Output::Marker(_))
    }
}

/// A labelled connection. Instruments and other lines are given by index.
#[derive(Clone, Debug, Default)]
pub(crate) struct Line {
    /// `q0.drive`, or `laser`.
    pub name: String,
    pub qubit: Option<String>,
    pub scale: f64,
    pub limits: Limits,
    pub generator: Option<usize>,
    pub power: f64,
    pub frequency: Option<f64>,
    /// The in-phase output, or the only one.
    pub i: Option<Out>,
    pub q: Option<Out>,
    pub gate: Option<Out>,
    pub gate_margin: f64,
    pub source: Option<usize>,
    /// An instrument of named parameters.
    pub instrument: Option<usize>,
    pub combine: Vec<usize>,
    pub triggers: Option<usize>,
    pub width: f64,
    /// The generator, and its power.
    pub local_oscillator: Option<(usize, f64)>,
    pub intermediate_frequency: f64,
    /// The digitizer, and its channels.
    pub inputs: Option<(usize, Vec<u8>)>,
    pub delay: f64,
    pub analyzer: Option<usize>,
    pub joins: Option<usize>,
}

impl Line {
    /// The name without the qubit's.
    pub fn role(&self) -> &str {
        self.qubit.as_ref().map_or(&self.name, |qubit| &self.name[qubit.len() + 1..])
    }

    /// What a recipe for `qubit` calls the line.
    pub fn name_for(&self, qubit: &str) -> &str {
        if self.qubit.as_deref() == Some(qubit) { self.role() } else { &self.name }
    }

    /// Whether the line has a carrier to set.
    pub fn is_microwave(&self) -> bool {
        self.generator.is_some() || self.analyzer.is_some()
    }

    /// The output that decides when a pulse plays.
    pub fn player(&self) -> Option<Out> {
        self.i.or(self.gate)
    }
}
