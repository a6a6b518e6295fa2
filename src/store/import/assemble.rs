//! Columns in their roles to a table in SI units.

use std::collections::HashSet;
use std::sync::Arc;

use super::roles::{self, Assignment, Cast, Choice};
use super::sense::{self, Doubt};
use super::{Imported, Request, offer};
use crate::store::export::unguarded;
use crate::store::tables::{IS_MAGNITUDE, IS_REFLECTION};
use crate::table::delimited::cells::{self, Cells, Written, is_missing};
use crate::table::delimited::header::{Stated, words};
use crate::table::delimited::{Raw, column_name, complex, quoted};
use crate::table::{Column, Table};
use crate::units::Unit;

/// Above this, an amplitude without a unit is no voltage at an AWG.
const MOST_VOLTS: f64 = 20.0;
/// A note names at most this many unused columns.
const MOST_NAMED: usize = 5;

pub(super) fn table(mut raw: Raw, request: &Request, choices: &[Choice]) -> Result<Imported, String> {
    let imaginary = split_complex(&mut raw);
    let roles = roles::assign(&raw.headers, request, choices).map_err(|cause| {
        // Where options are only missing, the likely ones help more than a list of all.
        match offer::options(&raw, request) {
            Some(offer) if cause.starts_with(roles::NO_COLUMN) => {
                format!("{}. {offer}", cause.split(';').next().unwrap_or_default())
            }
            _ => cause,
        }
    })?;
    let decimal = request.decimal;
    if !matches!(decimal, None | Some('.' | ',')) {
        return Err("`--decimal` is `.` or `,`".into());
    }
    let table = Table { imported: true, ..Table::default() };
    let mut builder =
        Builder { raw: &raw, imaginary: &imaginary, roles: &roles, decimal, table, notes: raw.notes.clone() };
    for cast in roles.casts().iter().filter(|cast| cast.inferred) {
        builder.notes.push(format!("{} is read as `{}`", builder.name(cast), cast.role));
    }
    for variables in &request.loops {
        let mut names = Vec::new();
        for (cast, unit) in variables.iter().filter_map(|(name, unit)| Some((roles.get(name)?, *unit))) {
            builder.add_variable(cast, unit)?;
            names.push(cast.role.clone());
        }
        builder.table.loops.extend((!names.is_empty()).then_some(names));
    }
    builder.add_signal()?;
    builder.mark_signal();
    builder.add_labels()?;
    builder.note_repeats();
    builder.note_unused();
    Ok(Imported { table: builder.table, notes: builder.notes })
}

/// Leaves the real parts of complex cells in `raw`, and returns a like table of the imaginary parts.
fn split_complex(raw: &mut Raw) -> Raw {
    let mut columns = Vec::new();
    for (header, column) in raw.headers.iter_mut().zip(&mut raw.columns) {
        let imaginary = complex::split(column);
        header.complex = imaginary.is_some();
        columns.push(imaginary.unwrap_or(Cells::Numbers(Vec::new())));
    }
    if !raw.headers.iter().any(|header| header.complex) {
        return Raw::default();
    }
    Raw { headers: raw.headers.clone(), columns, lines: raw.lines.clone(), ..Raw::default() }
}

struct Builder<'a> {
    raw: &'a Raw,
    imaginary: &'a Raw,
    roles: &'a Assignment,
    decimal: Option<char>,
    table: Table,
    notes: Vec<String>,
}

impl Builder<'_> {
    fn name(&self, cast: &Cast) -> String {
        column_name(&self.raw.headers, cast.column)
    }

    fn option(cast: &Cast, unit: &str) -> String {
        format!("`--column {}={}:{unit}`", cast.role, cast.column + 1)
    }

    fn add(&mut self, name: &str, unit: Unit, values: Vec<f64>) {
        self.table.columns.insert(name.to_owned(), Column::Numbers { unit, values });
    }

    /// A column's values with its prefix applied, and the unit that its cells, the user or its
    /// heading state.
    fn read(&mut self, cast: &Cast) -> Result<(Vec<f64>, Option<Stated>), String> {
        let found = || cells::decimal_mark(self.raw, cast.column, &self.roles.columns());
        let decimal = self.decimal.map_or_else(found, Ok)?;
        let cells::Numbers { mut values, unit: own, grouped } =
            cells::numbers(self.raw, cast.column, decimal)?;
        if let Some(cell) = grouped {
            self.notes.push(format!("the mark in {cell} is taken to part thousands"));
        }
        if values.iter().all(|value| value.is_nan()) && cast.role != "reference" {
            return Err(format!("{} holds no numbers", self.name(cast)));
        }
        if own.is_some() && cast.unit.is_some() {
            let name = self.name(cast);
            self.notes.push(format!(
                "the cells of {name} state their unit, so the one in `--column` has no effect"
            ));
        }
        let header = &self.raw.headers[cast.column];
        // A variable may itself be called `gate_v`.
        let stated = own.or(cast.unit).or(header
            .unit
            .filter(|_| words(&header.text) != words(&cast.role) || header.words == words(&cast.role)));
        let size = match stated {
            Some(Stated::Si(_, size)) => size,
            Some(Stated::Percent) => 0.01,
            _ => 1.0,
        };
        values.iter_mut().for_each(|value| *value = cells::scale(*value, size));
        Ok((values, stated))
    }

    fn refuse(&self, cast: &Cast, doubt: Option<Doubt>) -> Result<(), String> {
        doubt.map_or(Ok(()), |Doubt { cause, likely, plain }| {
            Err(format!(
                "{} has no unit and {cause}. Give its unit in the header, or with an option such as {}; \
                 {} takes the values as they are",
                self.name(cast),
                Self::option(cast, likely),
                Self::option(cast, plain)
            ))
        })
    }

    /// The values of a column that must be in one dimension, and whether it says so.
    fn read_in(&mut self, cast: &Cast, unit: Unit) -> Result<(Vec<f64>, bool), String> {
        let (values, stated) = self.read(cast)?;
        let (name, cure) = (self.name(cast), Self::option(cast, "UNIT"));
        let wanted = unit.describe().0;
        let header = &self.raw.headers[cast.column];
        let is_part_of_name = |text: &str| {
            words(text).iter().any(|word| word == "phase" || word.starts_with("s2") || word.starts_with("s1"))
        };
        match (stated, &header.unknown) {
            (None, Some(text)) if unit != Unit::None && !is_part_of_name(text) => {
                Err(format!("{} in {name} is no known unit of {wanted}; give one with {cure}", quoted(text)))
            }
            (None, _) => Ok((values, false)),
            (Some(Stated::Si(own, _)), _) if own == unit => Ok((values, true)),
            (Some(Stated::Arbitrary | Stated::Percent), _) if matches!(unit, Unit::None | Unit::Volt) => {
                Ok((values, true))
            }
            (Some(other), _) => {
                let own = if let Stated::Si(own, _) = other { own } else { Unit::None }.describe().0;
                Err(format!(
                    "{name} is {own}, but `{}` is {wanted}; choose the column and its unit with {cure}",
                    cast.role
                ))
            }
        }
    }

    fn add_variable(&mut self, cast: &Cast, unit: Unit) -> Result<(), String> {
        let cells = self.raw.columns[cast.column].texts();
        let filled = cells.clone().filter(|cell| !is_missing(cell));
        if unit == Unit::None
            && 2 * filled.clone().filter(|cell| Written::new(cell).is_none()).count() > filled.count()
        {
            // An export marks text that a spreadsheet would run as a formula.
            let texts = cells.map(|cell| if self.raw.lines.is_empty() { cell } else { unguarded(cell) });
            self.table.columns.insert(cast.role.clone(), Column::Text(labels(texts)));
            return Ok(());
        }
        let (values, stated) = self.read_in(cast, unit)?;
        if !stated {
            self.refuse(cast, sense::swept(&values, unit))?;
            if unit == Unit::Volt && sense::range(&values).1 > MOST_VOLTS {
                let name = self.name(cast);
                self.notes.push(format!("{name} has no unit, so results in V are on its own scale"));
            }
        }
        self.add(&cast.role, unit, values);
        Ok(())
    }

    /// A measured column, on any linear scale.
    fn read_linear(
        &mut self,
        cast: &Cast,
        check: fn(&[f64]) -> Option<Doubt>,
    ) -> Result<(Vec<f64>, Unit), String> {
        let (mut values, stated) = self.read(cast)?;
        match stated {
            None => self.refuse(cast, check(&values))?,
            Some(level) if level.is_level() && matches!(cast.role.as_str(), "iq_amplitude" | "signal") => {
                values.iter_mut().for_each(|value| *value = 10f64.powf(*value / 20.0));
            }
            Some(Stated::Si(unit @ (Unit::Volt | Unit::Ampere), _)) => return Ok((values, unit)),
            Some(Stated::Si(unit, _)) if cast.role == "signal" => return Ok((values, unit)),
            Some(Stated::Si(unit, _)) => {
                let (name, own, cure) = (self.name(cast), unit.describe().0, Self::option(cast, "lin"));
                return Err(format!(
                    "{name} is {own}, which `{}` cannot be; choose another, or say {cure}",
                    cast.role
                ));
            }
            Some(Stated::Percent | Stated::Arbitrary) => {}
        }
        Ok((values, Unit::None))
    }

    fn read_phase(&mut self, cast: &Cast) -> Result<Vec<f64>, String> {
        let (phases, stated) = self.read_in(cast, Unit::Radian)?;
        if !stated && sense::exceeds_a_turn(&phases) {
            let sweep = self.table.columns.keys().next().and_then(|name| self.table.numbers(name));
            self.refuse(cast, sense::phase(&phases, sweep.unwrap_or_default()))?;
            self.notes.push(format!("{} has no unit, and is read as unwrapped radians", self.name(cast)));
        }
        Ok(phases)
    }

    fn add_signal(&mut self) -> Result<(), String> {
        let roles = self.roles;
        for pair in [["i", "q"], ["x", "y"]] {
            let [Some(first), Some(second)] = pair.map(|role| roles.get(role)) else { continue };
            let (one, other) = (self.read_linear(first, |_| None)?, self.read_linear(second, |_| None)?);
            if one.1 != other.1 {
                let (first, second, cure) =
                    (self.name(first), self.name(second), Self::option(second, "UNIT"));
                return Err(format!(
                    "{first} and {second} need the same kind of unit; give both one, as with {cure}"
                ));
            }
            if pair == ["i", "q"] {
                self.refuse_polar([first, second], [&one.0, &other.0])?;
            }
            self.add(pair[0], one.1, one.0);
            self.add(pair[1], other.1, other.0);
        }
        let amplitude =
            roles.get("iq_amplitude").map(|cast| self.read_linear(cast, sense::amplitude)).transpose()?;
        match (amplitude, roles.get("iq_phase").map(|cast| self.read_phase(cast)).transpose()?) {
            (Some((amplitudes, unit)), Some(phases)) => {
                let (i, q) = amplitudes
                    .iter()
                    .zip(phases)
                    .map(|(size, phase)| (size * phase.cos(), size * phase.sin()))
                    .unzip();
                self.add("i", unit, i);
                self.add("q", unit, q);
            }
            (Some((amplitudes, unit)), None) => self.add("signal", unit, amplitudes),
            (None, Some(phases)) => self.add("signal", Unit::Radian, phases),
            (None, None) => {}
        }
        if let Some(cast) = roles.get("population") {
            let (values, _) = self.read_linear(cast, sense::population)?;
            self.add("population", Unit::None, values);
        }
        if let Some(cast) = roles.get("signal") {
            if self.raw.headers[cast.column].complex { self.add_complex(cast)? } else { self.add_real(cast)? }
        }
        Ok(())
    }

    fn is_spectrum(&self) -> bool {
        self.table.loops.iter().flatten().next().is_some_and(|name| self.table.unit(name) == Unit::Hertz)
    }

    /// Stops a magnitude and a phase that options have called I and Q.
    fn refuse_polar(&self, casts: [&Cast; 2], values: [&[f64]; 2]) -> Result<(), String> {
        let is_vouched_for = |cast: &&Cast| {
            let header = &self.raw.headers[cast.column];
            cast.unit.is_some() || header.unit.is_some() || roles::names(header, &cast.role)
        };
        if !self.is_spectrum() || casts.iter().any(is_vouched_for) {
            return Ok(());
        }
        let Some(units) = sense::polar_units(values[0], values[1]) else { return Ok(()) };
        let magnitude = if units[0] == "dB" { "a level in dB" } else { "a magnitude" };
        Err(format!(
            "{} and {} look like {magnitude} and a phase, not like I and Q. Read them with `{}`; {} takes the \
             values as they are",
            self.name(casts[0]),
            self.name(casts[1]),
            offer::polar(casts.map(|cast| cast.column), units),
            Self::option(casts[0], "lin"),
        ))
    }

    fn add_real(&mut self, cast: &Cast) -> Result<(), String> {
        let header = &self.raw.headers[cast.column];
        // A column that is called a signal may well be negative. An S-parameter's magnitude may not.
        let may_be_negative = roles::names(header, "signal") && header.parameter.is_none();
        let check = if self.is_spectrum() && !may_be_negative { sense::decibels } else { |_: &[f64]| None };
        let (values, unit) = self.read_linear(cast, check)?;
        self.add("signal", unit, values);
        Ok(())
    }

    fn add_complex(&mut self, cast: &Cast) -> Result<(), String> {
        if cast.unit.or(self.raw.headers[cast.column].unit).is_some_and(Stated::is_level) {
            let (name, cure) = (self.name(cast), Self::option(cast, "lin"));
            return Err(format!("{name} holds complex numbers, which cannot be in dB; say {cure}"));
        }
        let real_parts = self.raw;
        let (i, unit) = self.read_linear(cast, |_| None)?;
        self.raw = self.imaginary;
        let q = self.read_linear(cast, |_| None);
        self.raw = real_parts;
        self.add("i", unit, i);
        self.add("q", unit, q?.0);
        Ok(())
    }

    /// Marks a signal that is a magnitude alone, or a reflection.
    fn mark_signal(&mut self) {
        let headers = &self.raw.headers;
        let has_column = |name: &str| headers.iter().any(|header| header.text == name);
        let is_magnitude = |cast: &Cast| {
            cast.role == "iq_amplitude"
                || cast.unit.is_some_and(Stated::is_level)
                || roles::names(&headers[cast.column], "iq_amplitude")
        };
        self.table.magnitude_only = self.table.columns.contains_key("signal")
            && (has_column(IS_MAGNITUDE) || self.roles.signal().all(is_magnitude));
        let mut ports = self.roles.signal().filter_map(|cast| headers[cast.column].parameter);
        self.table.reflection = has_column(IS_REFLECTION) || ports.any(|(to, from)| to == from);
    }

    /// The columns that say what kind of row each is.
    fn add_labels(&mut self) -> Result<(), String> {
        for cast in ["acq_channel", "acq_index"].into_iter().filter_map(|role| self.roles.get(role)) {
            let (values, _) = self.read(cast)?;
            self.add(&cast.role, Unit::None, values);
        }
        let Some(cast) = self.roles.get("reference") else { return Ok(()) };
        let (states, name) = (self.read(cast)?.0, self.name(cast));
        let meaning =
            "it holds 0 or 1 in the rows of the ground and excited references, and is empty in the others";
        if let Some(row) = states.iter().position(|&state| !(state.is_nan() || state == 0.0 || state == 1.0))
        {
            return Err(format!(
                "{}: {name} is {}, but {meaning}; mend or rename it",
                self.raw.place(row),
                states[row]
            ));
        }
        if !states.iter().any(|state| state.is_nan()) {
            return Err(format!("{name} marks every row as a reference, but {meaning}; mend or rename it"));
        }
        for name in self.table.loops.iter().flatten() {
            let rows = (0..states.len()).filter(|&row| !states[row].is_nan());
            match &mut self.table.columns[name] {
                Column::Numbers { values, .. } => rows.for_each(|row| values[row] = f64::NAN),
                Column::Text(labels) => rows.for_each(|row| labels[row] = "".into()),
            }
        }
        self.add("reference", Unit::None, states);
        Ok(())
    }

    /// Names the columns that are left out, and a `--decimal` that has no text to apply to.
    fn note_unused(&mut self) {
        let (headers, used) = (&self.raw.headers, self.roles.columns());
        if self.decimal.is_some() && used.iter().all(|&at| matches!(self.raw.columns[at], Cells::Numbers(_)))
        {
            self.notes.push("`--decimal` has no effect: it is for CSV and other text tables".into());
        }
        // A run's own data hold columns that are derived from the others.
        if ["run", "point"].iter().all(|name| headers.iter().any(|header| header.text == *name)) {
            return;
        }
        let has_header = headers.iter().any(|header| !header.text.is_empty());
        // In a header, a column without a name is an index, or the empty one after a last delimiter.
        let is_nameless = |at: usize| has_header && headers[at].text.is_empty();
        let unused = (0..headers.len()).filter(|at| !used.contains(at) && !is_nameless(*at));
        let mut names: Vec<String> = unused.map(|at| column_name(headers, at)).collect();
        let count = names.len();
        if count > MOST_NAMED {
            names.truncate(MOST_NAMED);
            names.push(format!("and {} more", count - MOST_NAMED));
        }
        if count > 0 {
            self.notes.push(format!(
                "{} {} not used",
                names.join(", "),
                if count == 1 { "is" } else { "are" }
            ));
        }
    }

    /// A sweep that repeats may be several sweeps, or may have lost digits in a spreadsheet.
    fn note_repeats(&mut self) {
        let [names] = &self.table.loops[..] else { return };
        let (Some(values), Some(cast)) = (self.table.numbers(&names[0]), self.roles.get(&names[0])) else {
            return;
        };
        let present = values.iter().filter(|value| !value.is_nan()).take(100_000);
        let distinct = present.clone().map(|value| value.to_bits()).collect::<HashSet<_>>().len();
        if self.table.unit(&names[0]) == Unit::None
            || 3 * distinct > 2 * present.count()
            || self.roles.get("acq_index").is_some()
        {
            return;
        }
        self.notes.push(format!(
            "{} repeats its values, and all rows are analysed as one sweep; split the file if it holds several, \
             and save it with more digits if they were rounded",
            self.name(cast)
        ));
    }
}

/// Equal labels share their text.
fn labels<'a>(cells: impl Iterator<Item = &'a str>) -> Vec<Arc<str>> {
    let mut seen: HashSet<Arc<str>> = HashSet::new();
    let shared = cells.map(|text| {
        let label = seen.get(text).cloned().unwrap_or_else(|| text.into());
        seen.insert(label.clone());
        label
    });
    shared.collect()
}
