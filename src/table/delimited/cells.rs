//! Cells to numbers, however they are spelt.

use super::header::Stated;
use super::{Raw, column_name, quoted};
use crate::table::Column;

/// What SCPI instruments send for infinity and for no number is 9.9e37 and 9.91e37.
const SCPI_OVERFLOW: f64 = 9.8e37;

/// The cells of one column.
#[derive(Clone, Debug)]
pub(crate) enum Cells {
    Numbers(Vec<f64>),
    /// The cells' text end to end, and where each ends.
    Text(String, Vec<usize>),
}

impl Cells {
    pub fn push(&mut self, cell: &str) {
        match self {
            Cells::Numbers(_) => *self = Cells::Text(cell.to_owned(), vec![cell.len()]),
            Cells::Text(text, ends) => {
                text.push_str(cell);
                ends.push(text.len());
            }
        }
    }

    pub fn pop(&mut self) {
        match self {
            Cells::Numbers(values) => values.truncate(values.len().saturating_sub(1)),
            Cells::Text(text, ends) => {
                ends.pop();
                text.truncate(ends.last().copied().unwrap_or(0));
            }
        }
    }

    /// Adds a part of a column, whose parts are all of one kind.
    pub fn append(&mut self, part: Column) {
        match (part, &mut *self) {
            (Column::Numbers { values, .. }, Cells::Numbers(all)) => all.extend(values),
            (Column::Numbers { .. }, Cells::Text(..)) => {}
            (Column::Text(labels), _) => labels.iter().for_each(|label| self.push(label)),
        }
    }

    /// Each cell's text; none for a column that was stored as numbers.
    pub fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        let (text, ends) = match self {
            Cells::Numbers(_) => ("", &[][..]),
            Cells::Text(text, ends) => (text.as_str(), &ends[..]),
        };
        std::iter::once(&0).chain(ends).zip(ends).map(|(&start, &end)| &text[start..end])
    }
}

/// Whether a cell says that there is no value, as Python, R, MATLAB, C and spreadsheets do.
pub(crate) fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 26] = [
        "", "nan", "na", "n/a", "n.a.", "<na>", "null", "none", "nil", "missing", "?", ".", "–", "—", "inf",
        "infinity", "∞", "nan(ind)", "1.#qnan", "1.#ind", "1.#inf", "#n/a", "#nv", "#div/0!", "#value!",
        "#num!",
    ];
    let cell = cell.trim_start_matches(['-', '+']);
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// A number as written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Written<'a> {
    negative: bool,
    /// With decimal and grouping marks.
    digits: &'a str,
    exponent: i32,
    unit: Option<Stated>,
}

fn is_spacer(c: char) -> bool {
    matches!(c, ' ' | '\u{a0}' | '\u{2009}' | '\u{202f}' | '\'' | '’' | '_')
}

fn strip_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '−', '–']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

impl<'a> Written<'a> {
    /// None if the cell is no number under either decimal mark.
    pub fn new(cell: &'a str) -> Option<Self> {
        // A spreadsheet's `'0.5` and `="0.5"` are numbers kept as text.
        let (negative, rest) = strip_sign(cell.trim_start_matches(['\'', '=']).trim_matches('"'));
        let end = rest.find(|c: char| !(c.is_ascii_digit() || c == '.' || c == ',' || is_spacer(c)));
        let (digits, mut rest) = rest.split_at(end.unwrap_or(rest.len()));
        let mut exponent = 0;
        // Fortran writes `D` for `E`.
        if let Some((negative, after)) = rest.strip_prefix(['e', 'E', 'd', 'D']).map(strip_sign) {
            let (power, tail) =
                after.split_at(after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len()));
            if let Ok(power) = power.parse::<i32>() {
                (exponent, rest) = (if negative { -power } else { power }, tail);
            }
        }
        let unit = if rest.is_empty() { None } else { Some(Stated::parse(rest)?) };
        let written = Self { negative, digits: digits.trim_end(), exponent, unit };
        (written.is_valid('.') || written.is_valid(',')).then_some(written)
    }

    /// Whether the digits are well formed with this decimal mark, any other mark parting thousands.
    fn is_valid(&self, decimal: char) -> bool {
        let (whole, fraction) = self.digits.split_once(decimal).unwrap_or((self.digits, ""));
        let plain = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let grouped = || {
            let mut groups = whole.split(|c: char| !c.is_ascii_digit());
            let first = groups.next().unwrap_or_default();
            (1..=3).contains(&first.len()) && !first.starts_with('0') && groups.all(|group| group.len() == 3)
        };
        whole.len() + fraction.len() > 0
            && plain(fraction)
            && (plain(whole) || self.exponent == 0 && grouped())
    }

    fn value(&self, decimal: char) -> Option<f64> {
        let digits = self.digits.chars().filter(|&c| c.is_ascii_digit() || c == decimal);
        let digits: String = digits.map(|c| if c == decimal { '.' } else { c }).collect();
        let value: f64 = format!("{digits}e{}", self.exponent).parse().ok()?;
        self.is_valid(decimal).then_some(if self.negative { -value } else { value })
    }
}

/// The decimal mark that a column shows, in its first cell that can be read only one way.
fn shown_mark(cells: &Cells) -> Option<char> {
    let mut written = cells.texts().filter(|cell| cell.contains(['.', ','])).filter_map(Written::new);
    written.find_map(|written| match (written.is_valid('.'), written.is_valid(',')) {
        (true, true) => None,
        (point, _) => Some(if point { '.' } else { ',' }),
    })
}

/// A column's decimal mark: its own, or else the one on which the other columns in use agree.
pub(crate) fn decimal_mark(raw: &Raw, column: usize, in_use: &[usize]) -> Result<char, String> {
    let agreed = || {
        let mut marks = in_use.iter().filter_map(|&other| shown_mark(&raw.columns[other]));
        marks.next().filter(|&first| marks.all(|mark| mark == first))
    };
    if let Some(mark) = shown_mark(&raw.columns[column]).or_else(agreed) {
        return Ok(mark);
    }
    let has_mark = |cell: &str| cell.contains(',') || raw.semicolons && cell.contains('.');
    let mut cells = raw.columns[column].texts().enumerate();
    let doubtful = cells.find(|(_, cell)| has_mark(cell) && Written::new(cell).is_some());
    doubtful.map_or(Ok('.'), |(row, cell)| {
        Err(format!(
            "{}: the mark in {} could part decimals or thousands; say which is the decimal mark with \
             `--decimal .` or `--decimal ,`",
            raw.place(row),
            quoted(cell)
        ))
    })
}

/// A column's values, with NaN where one is missing.
pub(crate) struct Numbers {
    pub values: Vec<f64>,
    /// The unit that the cells themselves state; the values are then in SI units.
    pub unit: Option<Stated>,
    /// A cell in which a point or a comma was taken to part thousands, though it might not.
    pub grouped: Option<String>,
}

pub(crate) fn numbers(raw: &Raw, column: usize, decimal: char) -> Result<Numbers, String> {
    let mut numbers = Numbers { values: Vec::new(), unit: None, grouped: None };
    if let Cells::Numbers(values) = &raw.columns[column] {
        numbers.values.clone_from(values);
    }
    let mut bare = None;
    for (row, cell) in raw.columns[column].texts().enumerate() {
        let fault = |what: &str| {
            format!("{}: {} in {} {what}", raw.place(row), quoted(cell), column_name(&raw.headers, column))
        };
        let quick = cell.parse::<f64>().ok().filter(|_| decimal == '.');
        let (value, unit) = match quick {
            Some(value) => (value, None),
            None if is_missing(cell) => (f64::NAN, None),
            None => {
                let written = Written::new(cell)
                    .ok_or_else(|| fault("is not a number; mend it, empty it, or start the line with `#`"))?;
                let value = written.value(decimal).ok_or_else(|| {
                    fault(&format!(
                        "does not go with `{decimal}` as the decimal mark; use one mark throughout"
                    ))
                })?;
                if written.is_valid('.')
                    && written.is_valid(',')
                    && !cell.contains(decimal)
                    && cell.contains(['.', ','])
                {
                    numbers.grouped.get_or_insert_with(|| format!("{} on {}", quoted(cell), raw.place(row)));
                }
                match written.unit {
                    Some(Stated::Si(unit, size)) => (scale(value, size), Some(Stated::Si(unit, 1.0))),
                    other => (value, other),
                }
            }
        };
        if unit.is_none() && value != 0.0 && !value.is_nan() {
            bare = bare.or(Some(row));
        }
        if unit.is_some_and(|unit| unit != *numbers.unit.get_or_insert(unit)) {
            return Err(fault("is in another kind of unit than the cells above it"));
        }
        numbers.values.push(value);
    }
    if let Some(row) = bare.filter(|_| numbers.unit.is_some()) {
        let name = column_name(&raw.headers, column);
        return Err(format!(
            "{}: the cell in {name} has no unit, but others have; give it one",
            raw.place(row)
        ));
    }
    for value in numbers.values.iter_mut().filter(|value| value.abs() >= SCPI_OVERFLOW) {
        *value = f64::NAN;
    }
    Ok(numbers)
}

/// Divides by a whole power of ten where it can, which is exact where 1e-6 is not.
pub(crate) fn scale(value: f64, size: f64) -> f64 {
    let inverse = (1.0 / size).round();
    if size < 1.0 && (inverse * size - 1.0).abs() < 1e-12 { value / inverse } else { value * size }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_number() {
        let read = |cell, decimal| Written::new(cell).and_then(|written| written.value(decimal));
        for cell in ["-1234.5", "−1,234.5", "-1 234.5", "-1'234.5", "-1.2345D+03", "-.12345e4", "'-1234.5"]
        {
            assert_eq!(read(cell, '.'), Some(-1234.5), "{cell}");
        }
        for cell in ["1234,5", "1.234,5", "1\u{a0}234,5", "+1,2345E+03"] {
            assert_eq!((read(cell, ','), read(cell, '.')), (Some(1234.5), None), "{cell}");
        }
        for cell in ["1.2.3", "1 2", "12,34,567.0", "1e", "0x10", "2026-01-05", "10:30", "1+2j", "-", "."] {
            assert!(Written::new(cell).is_none(), "{cell}");
        }
    }
}
