//! What a recipe and the calibration want of each line.

use std::sync::Arc;

use super::Lab;
use crate::document::{Node, Problem, Problems, Span, Spanned, Template};
use crate::recipe::Measurement;
use crate::station::{Knob, LineState, Station};

/// One entry of `set`.
pub(crate) struct Entry {
    pub line: usize,
    pub knob: Knob,
    pub value: Template,
    /// Where it is written.
    pub span: Span,
    /// For a swept entry, what the references use in its place.
    pub resting: Option<f64>,
}

/// A parameter that is read at each point.
pub(crate) struct Meter {
    pub column: String,
    pub instrument: usize,
    pub parameter: Arc<str>,
    /// Where it is named.
    pub span: Span,
}

pub(crate) struct Lines {
    /// For each of the station's lines: its defaults, then the calibration, then `set`'s constants.
    pub states: Vec<LineState>,
    pub entries: Vec<Entry>,
    pub meters: Vec<Meter>,
}

/// The calibration key that gives a setting of one of a qubit's lines.
pub(super) fn calibration_key(role: &str, knob: &Knob) -> Option<&'static str> {
    match (role, knob) {
        ("drive", Knob::Frequency) => Some("qubit_frequency"),
        ("drive", Knob::Power) => Some("drive_power"),
        ("readout", Knob::Frequency) => Some("readout_frequency"),
        ("readout", Knob::Power) => Some("readout_power"),
        ("bias", Knob::Voltage) => Some("bias"),
        _ => None,
    }
}

/// The number that a setting's value stands for.
pub(super) fn setting_value(knob: &Knob, node: &Node) -> Result<f64, Problems> {
    match (knob, knob.unit()) {
        // A parameter has whatever unit its instrument gives it.
        (Knob::Parameter(_), _) if let Some(quantity) = node.quantity() => Ok(quantity.value),
        (_, Some(unit)) => Ok(node.in_unit(unit)?),
        (_, None) => node.read::<bool>().map(f64::from),
    }
}

fn address(station: &Station, qubit: &str, text: &str, span: &Span) -> Result<(usize, Knob), Problem> {
    let malformed =
        || span.problem(format!("`{text}` names no setting")).help("write LINE.SETTING, as in `drive.power`");
    let (line, setting) = text.rsplit_once('.').ok_or_else(malformed)?;
    let line = station.line(line, qubit).map_err(|problem| problem.at(span))?;
    Ok((line, station.knob(line, setting).map_err(|problem| problem.at(span))?))
}

impl Lines {
    pub fn new(measurement: &Measurement, lab: &Lab, qubit: &str) -> Result<Self, Problems> {
        let station = &lab.station;
        let calibrated = |index: usize, knob: &Knob| {
            let line = &station.lines[index];
            lab.calibration.value(line.qubit.as_ref()?, calibration_key(line.role(), knob)?)
        };
        let mut states: Vec<LineState> =
            (0..station.lines.len()).map(|index| station.default_state(index)).collect();
        for state in &mut states {
            state.continuous |= measurement.sequence.is_none();
            for knob in &Knob::STANDARD {
                calibrated(state.line, knob).into_iter().for_each(|value| state.set(knob, value));
            }
        }
        let (mut entries, mut problems) = (Vec::<Entry>::new(), Problems::default());
        for (key, value) in &measurement.set {
            let Some((line, knob)) = problems.keep(address(station, qubit, key.as_str(), &key.span)) else {
                continue;
            };
            if entries.iter().any(|other| other.line == line && other.knob == knob) {
                problems.push(key.span.problem("this is set twice, under two names").help("keep only one"));
            }
            if let Template::Fixed(node) = value {
                problems
                    .keep(setting_value(&knob, node))
                    .into_iter()
                    .for_each(|value| states[line].set(&knob, value));
            }
            let span = if let Template::Fixed(node) = value { node.span.clone() } else { key.span.clone() };
            let default = (knob == Knob::Power).then_some(station.lines[line].power);
            entries.push(Entry {
                line,
                resting: calibrated(line, &knob).or(default),
                knob,
                value: value.clone(),
                span,
            });
        }
        let meter = |name: &Spanned<String>| match address(station, qubit, name, &name.span)? {
            (line, Knob::Parameter(parameter)) if let Some(instrument) = station.lines[line].instrument => {
                Ok(Meter { column: name.replace('.', "_"), instrument, parameter, span: name.span.clone() })
            }
            _ => Err(name.span.problem("only the parameters of a line with an `instrument` can be read")),
        };
        let meters =
            measurement.acquire.read.iter().flatten().filter_map(|name| problems.keep(meter(name))).collect();
        problems.or(Self { states, entries, meters })
    }

    pub fn swept(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !matches!(entry.value, Template::Fixed(_)))
    }
}
