//! Wiring and limits; a timeline to one program for each instrument, triggers and gates added.
//!
//! A [`StationFile`] is checked and resolved into a [`Station`] of instruments and [`Line`]s.
//! [`Station::target`] turns a timeline into a [`Shot`], and [`Station::settings`] turns what a
//! point wants of each line ([`LineState`]) into instrument settings. Both check every limit, and
//! neither touches hardware.

mod blocks;
mod file;
mod idle;
mod limits;
mod line;
mod recording;
mod resolve;
mod settings;
mod target;
mod waveform;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;

pub(crate) use self::file::StationFile;
pub(crate) use self::line::{Line, Out};
pub(crate) use self::recording::{Recording, Window};
pub(crate) use self::settings::{Knob, LineState, Refusal};
pub(crate) use self::target::{Period, Shot, Timing};
use crate::document::{Node, Problem, Source, unknown};
use crate::hardware::{InstrumentConfig, Model};
use crate::pulse;

/// The instruments of a set-up and the lines between them and the chip.
#[derive(Debug)]
pub(crate) struct Station {
    pub name: String,
    /// The file as written.
    pub node: Node,
    pub configs: IndexMap<String, InstrumentConfig>,
    /// One for each of `configs`.
    pub models: Vec<Model>,
    pub lines: Vec<Line>,
    pub qubits: Vec<String>,
    /// The simulated chip's file, if the station names one.
    pub device: Option<PathBuf>,
    /// The drivers are real, but they talk to emulators.
    pub emulated: bool,
    /// Seconds of measuring between two writes to the disk.
    pub batch: f64,
    /// The AWGs, each before the one that triggers it, with the length of its chain of triggers.
    awgs: Vec<(usize, usize)>,
    /// Where each qubit's lines begin. With `line_names`, it spares each point a search of all lines.
    first_lines: HashMap<String, usize>,
    line_names: HashMap<String, usize>,
}

impl Station {
    /// The simulated station that is used when there is no other.
    pub fn builtin() -> Arc<Source> {
        Source::new("the built-in station", include_str!("../../recipes/stations/simulator.yaml"))
    }

    /// Whether the instruments are the simulator's own.
    pub fn is_simulator(&self) -> bool {
        self.models.iter().all(|model| model.simulated)
    }

    pub fn instrument(&self, index: usize) -> &str {
        self.configs.get_index(index).map_or("", |(name, _)| name)
    }

    /// As [`Station::line`], where it is no mistake that there is none.
    pub fn find_line(&self, name: &str, qubit: &str) -> Option<usize> {
        let first = self.first_lines.get(qubit).copied().unwrap_or(self.lines.len());
        let mut own = self.lines[first..].iter().take_while(|line| line.qubit.as_deref() == Some(qubit));
        let own = own.position(|line| line.role() == name).map(|place| first + place);
        own.or_else(|| self.line_names.get(name).copied())
    }

    /// The line that a recipe for `qubit` means by `name`.
    pub fn line(&self, name: &str, qubit: &str) -> Result<usize, Problem> {
        self.find_line(name, qubit).ok_or_else(|| {
            let known = self.lines.iter().map(|line| line.name_for(qubit));
            unknown("line", name, known).also(&format!(" for {qubit} on the station `{}`", self.name))
        })
    }

    /// The qubits that a line reaches: its own, that of the line which it joins, or those of its members.
    pub fn qubits_on(&self, line: usize) -> Vec<&str> {
        let owner = |line: usize| self.lines[self.lines[line].joins.unwrap_or(line)].qubit.as_deref();
        let mut qubits: Vec<&str> = self.lines[line].combine.iter().copied().filter_map(owner).collect();
        if qubits.is_empty() {
            qubits.extend(owner(line));
        }
        qubits.sort_unstable();
        qubits.dedup();
        qubits
    }

    /// The samples a second of the grid on which pulses start and end: the slowest AWG's.
    pub fn grid(&self) -> f64 {
        let awgs = || self.awgs.iter().map(|(awg, _)| &self.models[*awg]);
        let slowest = |analog: bool| {
            awgs()
                .filter(|model| (model.channels > 0) == analog)
                .map(|model| model.sample_rate)
                .reduce(f64::min)
        };
        slowest(true).or(slowest(false)).unwrap_or(1e9)
    }

    /// What laying out pulses needs to know of a line.
    pub fn pulse_line(&self, id: usize) -> pulse::Line {
        let line = &self.lines[id];
        let members = line.combine.iter().map(|member| self.pulse_line(*member));
        let weakest = members.min_by(|a, b| a.full_scale.total_cmp(&b.full_scale));
        let model = line.player().map(|out| &self.models[out.awg]);
        let digital = line.i.is_some_and(Out::is_marker) || weakest.is_some_and(|member| member.digital);
        let volts =
            weakest.map(|member| member.full_scale).or(line.i.and(model).map(|model| model.full_scale));
        pulse::Line {
            id,
            full_scale: if digital { 1.0 } else { volts.unwrap_or(1.0) * line.scale.abs() },
            digital,
            sample_rate: model.map_or(self.grid(), |model| model.sample_rate),
        }
    }

    /// The line that triggers an instrument.
    fn trigger_line(&self, instrument: usize) -> Option<(&Line, Out)> {
        self.lines
            .iter()
            .find(|line| line.triggers == Some(instrument))
            .and_then(|line| Some((line, line.i?)))
    }
}

/// The highest rate of which both are multiples: times on its grid are on both of theirs.
pub(crate) fn common_rate(a: f64, b: f64) -> f64 {
    let (mut a, mut b) = (a.abs().round() as u64, b.abs().round() as u64);
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a as f64
}
