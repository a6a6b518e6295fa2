//! Loops that a stage does not read: each of their turns, a slice, is analysed by itself, never pooled.

use indexmap::IndexMap;

use super::signal::Rows;
use super::{Findings, Refusal, visits};
use crate::figure::{Axis, Panel, Series, Style};
use crate::table::{Column, ReturningLoop, Table};
use crate::units::show;

/// Slices may say this many different things; the rest are only counted.
const MOST_NOTES: usize = 3;

/// Tells the values of one column apart.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Key<'a> {
    Bits(u64),
    Label(&'a str),
}

impl<'a> Key<'a> {
    pub fn of(column: &'a Column, row: usize) -> Self {
        match column {
            Column::Numbers { values, .. } => Key::Bits(values[row].to_bits()),
            Column::Text(labels) => Key::Label(&labels[row]),
        }
    }
}

/// Calls `analyze` on the rows of each slice: each turn of the loops that hold none of the variables `own`.
///
/// With several slices the results are called `NAME[0]`, `NAME[1]`, ... in the order measured,
/// so that none of them is taken for the calibrated value.
pub(super) fn each(
    table: &Table,
    rows: &Rows,
    own: &[&str],
    findings: &mut Findings,
    analyze: impl Fn(&Rows, &mut Findings) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    let outer_loops: Vec<&Vec<String>> =
        table.loops.iter().filter(|names| !names.iter().any(|name| own.contains(&name.as_str()))).collect();
    let further: Vec<(&String, &Column)> =
        outer_loops.iter().copied().flatten().filter_map(|name| table.columns.get_key_value(name)).collect();
    let is_along = |returning: &&ReturningLoop| own.first() == Some(&returning.variable.as_str());
    if let Some(returning) = table.conditions.returning_loops.iter().find(is_along) {
        findings.notes.push(format!(
            "`{}` takes some values more than once, and all of its points are fitted together, which hides \
             any hysteresis; to see that, sweep each way in a turn of an outer loop",
            returning.variable
        ));
    }
    let Some(&(name, column)) = further.first() else { return analyze(rows, findings) };
    let visits: Vec<Vec<u32>> =
        outer_loops.iter().filter_map(|names| visits::of_loop(table, names)).collect();
    let slices = split(&rows.data, &further, &visits);
    if slices.len() == 1 {
        return analyze(rows, findings);
    }

    let mut trend = Trend::new(name, column);
    let (count, mut refused, mut example) = (slices.len(), Vec::new(), None);
    let mut notes: IndexMap<String, Vec<String>> = IndexMap::new();
    for (number, data) in slices.into_iter().enumerate() {
        let (row, mut found) = (data[0], Findings::default());
        let visit = visits.iter().map(|visits| visits[row]).max().unwrap_or(1);
        let mut place: Vec<String> =
            further.iter().map(|(name, column)| format!("{name} = {}", label(column, row))).collect();
        if visit > 1 {
            place.push(visits::name(visit));
        }
        let place = place.join(", ");
        let outcome = analyze(&Rows { data, references: rows.references.clone() }, &mut found);
        if number == 0 || (outcome.is_ok() && refused.len() == number) {
            found.panels.iter_mut().for_each(|panel| panel.title.clone_from(&place));
            example = Some(std::mem::take(&mut found.panels));
        }
        match outcome {
            Ok(()) => {
                trend.add(row, visit, &found);
                found.notes.into_iter().for_each(|note| notes.entry(note).or_default().push(place.clone()));
                findings.results.extend(
                    found.results.into_iter().map(|(name, value)| (format!("{name}[{number}]"), value)),
                );
            }
            Err(Refusal(why)) => refused.push(format!("at {place}: {why}")),
        }
    }
    findings.panels.extend(trend.finish().into_iter().chain(example.into_iter().flatten()));
    findings.notes.push(format!(
        "each of the {count} passes through `{name}` is analysed by itself, and its results are numbered; \
         if they are only repeats, list `{name}` under the stage's `pool`"
    ));
    findings.notes.extend(placed(&notes));
    let Some(first) = refused.first() else { return Ok(()) };
    let why = format!("{} of {count} passes give no result, such as {first}", refused.len());
    if 2 * refused.len() > count {
        return Err(Refusal(why));
    }
    findings.notes.push(why);
    Ok(())
}

/// The first few of the slices' notes, each with where it applies.
fn placed(notes: &IndexMap<String, Vec<String>>) -> Vec<String> {
    let mut said = Vec::new();
    for (note, places) in notes.iter().take(MOST_NOTES) {
        said.push(match places.len() {
            1 => format!("at {}: {note}", places[0]),
            count => format!("at {} and {} more: {note}", places[0], count - 1),
        });
    }
    if notes.len() > MOST_NOTES {
        said.push(format!("the passes have {} further notes", notes.len() - MOST_NOTES));
    }
    said
}

fn split(rows: &[usize], columns: &[(&String, &Column)], visits: &[Vec<u32>]) -> Vec<Vec<usize>> {
    let mut slices: IndexMap<Vec<Key>, Vec<usize>> = IndexMap::new();
    for &row in rows {
        let values = columns.iter().map(|(_, column)| Key::of(column, row));
        let visits = visits.iter().map(|visits| Key::Bits(visits[row].into()));
        slices.entry(values.chain(visits).collect()).or_default().push(row);
    }
    slices.into_values().collect()
}

fn label(column: &Column, row: usize) -> String {
    match column {
        Column::Numbers { unit, values } => show(values[row], *unit),
        Column::Text(labels) => labels[row].to_string(),
    }
}

/// The primary result against the first further variable.
struct Trend<'a> {
    column: &'a Column,
    x: Axis,
    y: Option<Axis>,
    /// One for each visit, so that the way there and the way back differ in colour.
    series: Vec<Series>,
}

impl<'a> Trend<'a> {
    fn new(name: &str, column: &'a Column) -> Self {
        let unit = match column {
            Column::Numbers { unit, .. } => *unit,
            Column::Text(_) => Default::default(),
        };
        Self { column, x: Axis::of_column(name, unit), y: None, series: Vec::new() }
    }

    fn add(&mut self, row: usize, visit: u32, found: &Findings) {
        let Some((name, result)) = found.results.first() else { return };
        let x = match self.column {
            Column::Numbers { values, .. } => values[row],
            Column::Text(labels) => {
                self.x.categories.push(labels[row].to_string());
                (self.x.categories.len() - 1) as f64
            }
        };
        self.y.get_or_insert_with(|| Axis::of_column(name, result.unit));
        let group = (visit as usize).min(visits::MOST_DRAWN) - 1;
        while self.series.len() <= group {
            let group = self.series.len();
            self.series.push(Series::new(visits::label(group as u32 + 1), Style::Points, group, Vec::new()));
        }
        self.series[group].points.push((x, result.value));
        self.series[group].errors.push(result.error);
    }

    fn finish(mut self) -> Option<Panel> {
        if let [only] = &mut self.series[..] {
            only.label.clear();
        }
        Some(Panel { y: self.y?, x: self.x, series: self.series, ..Panel::default() })
    }
}
