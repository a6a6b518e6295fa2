//! Loops that a stage does not read: each of their passes is analysed by itself, never pooled.

use indexmap::IndexMap;

use super::signal::Rows;
use super::{Findings, Refusal};
use crate::figure::{Axis, Panel, Series, Style};
use crate::table::{Column, Table};
use crate::units::show;

/// Tells the passes apart in one column.
#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    Bits(u64),
    Label(&'a str),
}

/// Calls `analyze` on the rows of each pass through the loops that hold none of the variables `own`.
///
/// With several passes the results are called `NAME[0]`, `NAME[1]`, ... in the order measured,
/// so that none of them is taken for the calibrated value.
pub(super) fn each(
    table: &Table,
    rows: &Rows,
    own: &[&str],
    findings: &mut Findings,
    analyze: impl Fn(&Rows, &mut Findings) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    let further: Vec<(&String, &Column)> = table
        .loops
        .iter()
        .filter(|names| !names.iter().any(|name| own.contains(&name.as_str())))
        .flatten()
        .filter_map(|name| table.columns.get_key_value(name))
        .collect();
    let Some(&(name, column)) = further.first() else { return analyze(rows, findings) };
    let passes = split(&rows.data, &further);
    if passes.len() == 1 {
        return analyze(rows, findings);
    }

    let mut trend = Trend::new(name, column);
    let (count, mut refused, mut example) = (passes.len(), Vec::new(), None);
    for (pass, data) in passes.into_iter().enumerate() {
        let (row, mut found) = (data[0], Findings::default());
        let place: Vec<String> =
            further.iter().map(|(name, column)| format!("{name} = {}", label(column, row))).collect();
        let outcome = analyze(&Rows { data, references: rows.references.clone() }, &mut found);
        if pass == 0 || (outcome.is_ok() && refused.len() == pass) {
            found.panels.iter_mut().for_each(|panel| panel.title = place.join(", "));
            example = Some(std::mem::take(&mut found.panels));
        }
        match outcome {
            Ok(()) => {
                trend.add(row, &found);
                findings.results.extend(
                    found.results.into_iter().map(|(name, value)| (format!("{name}[{pass}]"), value)),
                );
            }
            Err(Refusal(why)) => refused.push(format!("at {}: {why}", place.join(", "))),
        }
    }
    findings.panels.extend(trend.finish().into_iter().chain(example.into_iter().flatten()));
    findings.notes.push(format!(
        "each of the {count} passes through `{name}` is analysed by itself, and its results are numbered; \
         if they are only repeats, list `{name}` under the stage's `pool`"
    ));
    let Some(first) = refused.first() else { return Ok(()) };
    let why = format!("{} of {count} passes give no result, such as {first}", refused.len());
    if 2 * refused.len() > count {
        return Err(Refusal(why));
    }
    findings.notes.push(why);
    Ok(())
}

fn split(rows: &[usize], columns: &[(&String, &Column)]) -> Vec<Vec<usize>> {
    let mut passes: IndexMap<Vec<Key>, Vec<usize>> = IndexMap::new();
    for &row in rows {
        let key = columns.iter().map(|(_, column)| match column {
            Column::Numbers { values, .. } => Key::Bits(values[row].to_bits()),
            Column::Text(labels) => Key::Label(&labels[row]),
        });
        passes.entry(key.collect()).or_default().push(row);
    }
    passes.into_values().collect()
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
    series: Series,
}

impl<'a> Trend<'a> {
    fn new(name: &str, column: &'a Column) -> Self {
        let unit = match column {
            Column::Numbers { unit, .. } => *unit,
            Column::Text(_) => Default::default(),
        };
        Self {
            column,
            x: Axis::of_column(name, unit),
            y: None,
            series: Series::new("", Style::Points, 0, Vec::new()),
        }
    }

    fn add(&mut self, row: usize, found: &Findings) {
        let Some((name, result)) = found.results.first() else { return };
        let x = match self.column {
            Column::Numbers { values, .. } => values[row],
            Column::Text(labels) => {
                self.x.categories.push(labels[row].to_string());
                (self.x.categories.len() - 1) as f64
            }
        };
        self.y.get_or_insert_with(|| Axis::of_column(name, result.unit));
        self.series.points.push((x, result.value));
        self.series.errors.push(result.error);
    }

    fn finish(self) -> Option<Panel> {
        Some(Panel { y: self.y?, x: self.x, series: vec![self.series], ..Panel::default() })
    }
}
