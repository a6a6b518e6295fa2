//! The values that a column takes, and the slices into which columns part a table.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use crate::analysis::visits;
use crate::figure::Axis;
use crate::table::{Column, Table};
use crate::units::show;

/// A column along which the rows are laid out.
pub(super) struct Dimension<'a> {
    name: &'a str,
    pub axis: Axis,
    /// Each row's value, or the position of its label; NaN where it is missing.
    positions: std::borrow::Cow<'a, [f64]>,
    /// The distinct positions, ascending.
    pub levels: Vec<f64>,
}

/// The distinct values, ascending. A sweep repeats itself, so most are known from the one before.
pub(super) fn distinct(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let (mut seen, mut last) = (Vec::new(), 0);
    for value in values.filter(|value| !value.is_nan()) {
        last =
            [last, last + 1, 0].into_iter().find(|&at| seen.get(at) == Some(&value)).unwrap_or_else(|| {
                seen.push(value);
                seen.len() - 1
            });
    }
    seen.sort_by(f64::total_cmp);
    seen.dedup();
    seen
}

impl<'a> Dimension<'a> {
    pub fn new(table: &'a Table, name: &'a str, rows: &[usize]) -> Option<Self> {
        let mut axis = Axis::of_column(name, table.unit(name));
        let positions = match table.columns.get(name)? {
            Column::Numbers { values, .. } => values.into(),
            Column::Text(labels) => {
                let mut seen = IndexSet::new();
                let position = |label: &'a str| {
                    if label.is_empty() { f64::NAN } else { seen.insert_full(label).0 as f64 }
                };
                let positions: Vec<f64> = labels.iter().map(|label| &**label).map(position).collect();
                axis.categories = seen.into_iter().map(str::to_owned).collect();
                std::borrow::Cow::from(positions)
            }
        };
        let levels = distinct(rows.iter().map(|&row| positions[row]));
        // In a geometric sweep the middle value is far below the middle of the range.
        if let [first, _, _, .., last] = levels[..] {
            axis.log = first > 0.0 && last > 50.0 * first && levels[levels.len() / 2] < 0.25 * last;
        }
        Some(Self { name, axis, positions, levels })
    }

    /// A loop's first variable that moves, unless that is a `table` and another lies on a grid.
    pub fn of_loop(table: &'a Table, names: &'a [String], rows: &[usize]) -> Option<Self> {
        let all: Vec<Self> = names.iter().filter_map(|name| Self::new(table, name, rows)).collect();
        let moving = all.iter().map(Self::count).filter(|&count| count > 1);
        let wanted = if table.loops.len() > 1 { moving.min() } else { moving.max() };
        all.into_iter().find(|each| wanted.is_none_or(|count| each.count() == count))
    }

    /// The way there and the way back of a loop that comes back to its values.
    pub fn of_visits(table: &Table, names: &[String]) -> Option<Self> {
        let position = |visit: u32| (visit as usize).min(visits::MOST_DRAWN) as f64 - 1.0;
        let positions: Vec<f64> = visits::of_loop(table, names)?.into_iter().map(position).collect();
        let categories = (1..=visits::MOST_DRAWN as u32).map(visits::label).collect();
        let (axis, levels) = (Axis { categories, ..Axis::default() }, distinct(positions.iter().copied()));
        Some(Self { name: "", axis, positions: positions.into(), levels })
    }

    pub fn count(&self) -> usize {
        self.levels.len()
    }

    pub fn position(&self, row: usize) -> f64 {
        self.positions[row]
    }

    /// Which of the levels a row is at.
    pub fn level(&self, row: usize) -> Option<usize> {
        let position = self.position(row);
        (!position.is_nan()).then(|| self.levels.partition_point(|&level| level < position))
    }

    fn describe(&self, row: usize) -> String {
        let position = self.position(row);
        let label = self.axis.categories.get(position as usize).cloned();
        setting(self.name, &label.unwrap_or_else(|| show(position, self.axis.unit)))
    }
}

fn setting(name: &str, value: &str) -> String {
    match name {
        "" => value.to_owned(),
        "acq_channel" => format!("channel {value}"),
        "acq_index" => format!("acquisition {value}"),
        _ => format!("{name} = {value}"),
    }
}

/// What sets a row apart, such as `state = 1, channel 2`.
pub(super) fn caption(table: &Table, row: usize) -> String {
    if let Some(state) =
        table.numbers("reference").and_then(|states| states.get(row)).filter(|state| !state.is_nan())
    {
        return format!("reference {state}");
    }
    let varies =
        |name: &&str| table.numbers(name).is_some_and(|all| all.iter().any(|value| *value != all[0]));
    let swept = table.loops.iter().filter_map(|names| names.first()).map(String::as_str);
    let describe = |name: &str| match table.columns.get(name)? {
        Column::Numbers { unit, values } => Some(setting(name, &show(*values.get(row)?, *unit))),
        Column::Text(labels) => Some(setting(name, labels.get(row)?)),
    };
    swept
        .chain(["acq_channel", "acq_index"].into_iter().filter(varies))
        .filter_map(describe)
        .collect::<Vec<_>>()
        .join(", ")
}

/// At most `most` of `count` positions, evenly spread from the first to the last.
pub(super) fn evenly(count: usize, most: usize) -> Vec<usize> {
    if count <= most {
        (0..count).collect()
    } else {
        (0..most).map(|n| n * (count - 1) / (most - 1)).collect()
    }
}

/// Rows that agree in every parting dimension.
pub(super) struct Slice {
    pub label: String,
    pub rows: Vec<usize>,
}

/// At most `most` slices, and a note if there are more.
pub(super) fn slices(parts: &[Dimension], rows: &[usize], most: usize) -> (Vec<Slice>, String) {
    if parts.is_empty() {
        return (vec![Slice { label: String::new(), rows: rows.to_vec() }], String::new());
    }
    let key = |row: usize| {
        parts
            .iter()
            .try_fold(0usize, |key, part| Some(key.wrapping_mul(part.count()).wrapping_add(part.level(row)?)))
    };
    let mut all: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (key, row) in rows.iter().filter_map(|&row| Some((key(row)?, row))) {
        all.entry(key).or_default().push(row);
    }
    let (count, chosen) = (all.len(), evenly(all.len(), most));
    let slice = |(_, rows): (usize, Vec<usize>)| Slice {
        label: parts.iter().map(|part| part.describe(rows[0])).collect::<Vec<_>>().join(", "),
        rows,
    };
    let slices = all.into_values().enumerate().filter(|(n, _)| chosen.contains(n)).map(slice).collect();
    (slices, if count > most { format!("{most} of {count} slices") } else { String::new() })
}
