//! What each column of a waveform file holds: by its heading, or else by its place.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::{SAME_STEP, Samples, line_of};
use crate::document::{Notices, Problem, Source, Span};
use crate::table::delimited::cells::{Cells, decimal_mark, numbers, scale};
use crate::table::delimited::header::{Header, Stated};
use crate::table::delimited::{Raw, column_name, complex};
use crate::units::{Seconds, Unit};

/// Times with no unit are in seconds if they are closer together than this.
const LONGEST_BARE_STEP: f64 = 1e-5;
/// A column that rises all the way, and stays below this, holds times in seconds rather than volts.
const SMALLEST_PULSE: f64 = 1e-3;
const HEADINGS: &str =
    "head the columns `i` and `q`, or `amplitude` and `phase (deg)`, and any times `time (ns)`";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Time,
    /// The rows' numbers.
    Count,
    I,
    Q,
    /// I if there is no phase.
    Amplitude,
    Phase,
}

/// The unit of a heading that is nothing else, such as `ns` or `mV`.
fn unit_alone(header: &Header) -> Option<Stated> {
    Stated::parse(&header.text).filter(|unit| matches!(unit, Stated::Si(Unit::Second | Unit::Volt, _)))
}

fn role_of(header: &Header) -> Option<Role> {
    let has = |names: &[&str]| header.words.iter().any(|word| names.contains(&word.as_str()));
    Some(match header.unit.or(unit_alone(header)) {
        Some(Stated::Si(Unit::Second, _)) => Role::Time,
        Some(Stated::Si(Unit::Radian, _)) => Role::Phase,
        _ if has(&["i", "real", "inphase"]) || has(&["in"]) && has(&["phase"]) => Role::I,
        _ if has(&["q", "imaginary", "quadrature"]) => Role::Q,
        _ if has(&["phase", "angle", "arg", "phi"]) => Role::Phase,
        _ if has(&["amplitude", "magnitude", "value", "weight", "weights", "voltage", "envelope"]) => {
            Role::Amplitude
        }
        Some(Stated::Si(Unit::Volt, _)) => Role::Amplitude,
        _ if has(&["time", "t", "delay"]) => Role::Time,
        _ if has(&["index", "n", "sample", "point", "row"]) => Role::Count,
        _ => return None,
    })
}

/// Whether a heading, and not a sentence, says what its column holds.
pub(super) fn is_known(header: &Header) -> bool {
    header.words.len() <= 2 && role_of(header).is_some()
}

/// One column's numbers, in SI units if it states any.
struct Column {
    name: String,
    role: Option<Role>,
    unit: Option<Unit>,
    values: Vec<f64>,
}

impl Column {
    fn read(raw: &Raw, number: usize, source: &Arc<Source>) -> Result<Self, Problem> {
        let all: Vec<usize> = (0..raw.columns.len()).collect();
        let (header, name) = (&raw.headers[number], column_name(&raw.headers, number));
        // No sample is as large as a thousand, so a comma in a cell parts decimals.
        let mark = decimal_mark(raw, number, &all).unwrap_or(',');
        let read = numbers(raw, number, mark).map_err(|message| {
            let placed = message.strip_prefix("line ").and_then(|rest| rest.split_once(": "));
            let (line, what) = placed.unwrap_or(("1", &message));
            line_of(source, line.parse().unwrap_or(1)).problem(what.replace(" empty it,", ""))
        })?;
        if let Some(row) = read.values.iter().position(|value| !value.is_finite()) {
            return Err(line_of(source, raw.lines[row]).problem(format!("{name} has no finite number here")));
        }
        let (unit, size) = match read.unit.or(header.unit).or(unit_alone(header)) {
            Some(Stated::Si(unit, size)) => (Some(unit), size),
            Some(Stated::Percent) => (None, 0.01),
            Some(Stated::Arbitrary) | None => (None, 1.0),
        };
        let role = if unit == Some(Unit::Second) { Some(Role::Time) } else { role_of(header) };
        Ok(Self {
            name,
            role,
            unit,
            values: read.values.into_iter().map(|value| scale(value, size)).collect(),
        })
    }

    /// The step, if the values rise evenly.
    fn even_step(&self) -> Option<f64> {
        let [first, .., last] = self.values[..] else { return None };
        let step = (last - first) / (self.values.len() - 1) as f64;
        // Times are often printed with few digits, so each may be off by a part of a step.
        let is_in_place =
            |(row, value): (usize, &f64)| (value - first - step * row as f64).abs() <= 0.1 * step;
        (step > 0.0 && self.values.iter().enumerate().all(is_in_place)).then_some(step)
    }

    fn counts_rows(&self) -> bool {
        [0.0, 1.0]
            .iter()
            .any(|first| self.values.iter().zip(0..).all(|(value, row)| *value == first + f64::from(row)))
    }

    fn largest(&self) -> f64 {
        self.values.iter().fold(0.0, |most, value| value.abs().max(most))
    }
}

/// Gives a column of complex cells an imaginary one beside it.
fn split_complex(raw: &mut Raw) {
    let Some(last) = raw.columns.len().checked_sub(1) else { return };
    let imaginary: Option<Cells> = complex::split(&mut raw.columns[last]);
    if let Some(imaginary) = imaginary {
        let unit = raw.headers[last].unit;
        raw.headers[last] = Header { unit, ..Header::new("i") };
        raw.headers.push(Header { unit, ..Header::new("q") });
        raw.columns.push(imaginary);
    }
}

pub(super) fn read(mut raw: Raw, source: &Arc<Source>, mut warnings: Notices) -> Result<Samples, Problem> {
    split_complex(&mut raw);
    let is_headed = raw.headers.iter().any(|header| !header.text.is_empty());
    let top = line_of(source, raw.lines[0] - usize::from(is_headed && raw.lines[0] > 1));
    let mut columns: Vec<Column> =
        (0..raw.columns.len()).map(|number| Column::read(&raw, number, source)).collect::<Result<_, _>>()?;
    let is_numbering =
        |column: &Column| column.role == Some(Role::Count) || is_headed && raw.headers[0].text.is_empty();
    if columns.len() > 1 && is_numbering(&columns[0]) && columns[0].counts_rows() {
        columns.remove(0);
    }
    let times =
        columns.iter().position(|column| column.role == Some(Role::Time)).map(|at| columns.remove(at));
    let step = times.as_ref().map(|times| time_step(times, &top, &mut warnings)).transpose()?.flatten();
    for column in &columns {
        let wanted = if column.role == Some(Role::Phase) { Unit::Radian } else { Unit::Volt };
        if let Some(unit) = column.unit.filter(|unit| *unit != wanted) {
            let message = format!("{} is in {}, which a sample cannot be", column.name, unit.symbol());
            return Err(top.problem(message).help("give the samples as plain numbers, or in volts"));
        }
    }

    let pairs = |first: &Column, second: &Column, join: fn(f64, f64) -> Complex64| {
        first.values.iter().zip(&second.values).map(|(first, second)| join(*first, *second)).collect()
    };
    let roles: Vec<Option<Role>> = columns.iter().map(|column| column.role).collect();
    let values = match (&roles[..], &columns[..]) {
        ([Some(Role::Q)], [q]) => pairs(q, q, |_, q| Complex64::new(0.0, q)),
        ([None | Some(Role::I | Role::Amplitude | Role::Count)], [i]) => pairs(i, i, |i, _| i.into()),
        ([Some(Role::I | Role::Amplitude), Some(Role::Q)], [i, q])
        | ([Some(Role::Q), Some(Role::I)], [q, i]) => pairs(i, q, Complex64::new),
        ([Some(Role::Amplitude), Some(Role::Phase)], [size, phase])
        | ([Some(Role::Phase), Some(Role::Amplitude)], [phase, size]) => {
            if phase.unit.is_none() && phase.largest() > 1.01 * TAU {
                let problem = top.problem(format!("{} has no unit, and looks like degrees", phase.name));
                return Err(problem.help("head it `phase (deg)` or `phase (rad)`"));
            }
            pairs(size, phase, Complex64::from_polar)
        }
        ([None, None] | [Some(Role::Amplitude), Some(Role::Amplitude)], [i, q]) => {
            let is_ramp = times.is_none() && may_be_times(i, q, &top)?;
            if is_headed || is_ramp {
                warnings.add("columns", &top, || {
                    Problem::new(format!("{} is taken for I, and {} for Q", i.name, q.name)).help(HEADINGS)
                });
            }
            pairs(i, q, Complex64::new)
        }
        _ => {
            let names: Vec<&str> = times.iter().chain(&columns).map(|column| column.name.as_str()).collect();
            let message = format!("it is not clear what to play of {}", names.join(", "));
            return Err(top.problem(message).help(HEADINGS));
        }
    };
    Ok(Samples { values, step, warnings, faults: Notices::default() })
}

/// Whether the first of two columns with no meaning rises as times would. It is an error if it is
/// also too fine or too large for a ramp of I.
fn may_be_times(first: &Column, second: &Column, top: &Span) -> Result<bool, Problem> {
    let rises = first.values.len() > 2 && first.values.is_sorted_by(|a, b| a < b);
    if !rises || second.largest() == 0.0 {
        return Ok(false);
    }
    let is_fine = first.largest() < SMALLEST_PULSE
        || first.even_step().is_some() && first.largest() < 0.1 * second.largest();
    if is_fine || first.largest() > 1.0 {
        let problem = top.problem(format!("{} rises as times do, but would be played as I", first.name));
        return Err(problem.help(HEADINGS));
    }
    Ok(first.even_step().is_some())
}

/// The seconds from one row to the next; none if there is only one row.
fn time_step(times: &Column, top: &Span, warnings: &mut Notices) -> Result<Option<f64>, Problem> {
    if times.values.len() < 2 {
        return Ok(None);
    }
    let Some(step) = times.even_step() else {
        let problem = top.problem(format!("the times in {} do not rise in even steps", times.name));
        return Err(problem.help("resample the waveform; a pulse gives each value the same time"));
    };
    if times.unit != Some(Unit::Second) && (times.unit.is_some() || step > LONGEST_BARE_STEP) {
        let problem = top.problem(format!("the times in {} have no unit of time", times.name));
        return Err(problem.help("head it `time (ns)`, or `index` if it only counts the rows"));
    }
    let first = times.values[0];
    // Times that start at one step, or at half a step, count the samples' ends or middles.
    if first > (1.0 + SAME_STEP) * step {
        warnings.add("first time", top, || {
            Problem::new(format!(
                "the times start at {}, but the first value is used at once",
                Seconds(first)
            ))
            .help("count the times from 0; a `wait` delays a pulse")
        });
    }
    Ok(Some(step))
}
