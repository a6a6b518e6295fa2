//! A table's rows as the signal against two variables, in groups, or as a colour map.

use indexmap::IndexMap;

use crate::analysis::Refusal;
use crate::analysis::signal::{Projection, Rows, column};
use crate::figure::{Axis, Map};
use crate::table::{Column, Table};
use crate::units::show;

/// A colour map with more cells than this for each point is mostly gaps, and is not drawn.
const MOST_CELLS: usize = 16;

/// The projected signal at one setting of two variables.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub outer: f64,
    pub inner: f64,
    pub y: f64,
}

/// The finite points in order of `outer` and then of `inner`, and how to label their signal.
pub(super) fn read(
    table: &Table,
    rows: &Rows,
    outer: &str,
    inner: &str,
) -> Result<(Vec<Point>, Axis), Refusal> {
    let (outer, inner, signal) =
        (column(table, outer)?, column(table, inner)?, Projection::new(table, rows)?);
    let mut points: Vec<Point> = (rows.data.iter())
        .map(|&row| Point { outer: outer[row], inner: inner[row], y: signal.at(row) })
        .filter(|point| (point.outer + point.inner + point.y).is_finite())
        .collect();
    points.sort_by(|a, b| a.outer.total_cmp(&b.outer).then(a.inner.total_cmp(&b.inner)));
    Ok((points, signal.axis()))
}

/// The rows with each value of a variable, under that value as text, in the order measured.
pub(super) fn groups(
    table: &Table,
    rows: &[usize],
    name: &str,
) -> Result<IndexMap<String, Vec<usize>>, Refusal> {
    let values =
        table.columns.get(name).ok_or_else(|| Refusal(format!("the data have no column `{name}`")))?;
    let mut groups: IndexMap<String, Vec<usize>> = IndexMap::new();
    for &row in rows {
        let label = match values {
            Column::Numbers { values, unit } if values[row].is_finite() => show(values[row], *unit),
            Column::Text(labels) if !labels[row].is_empty() => labels[row].to_string(),
            _ => continue,
        };
        groups.entry(label).or_default().push(row);
    }
    Ok(groups)
}

/// The finite values, ascending and each once.
pub(super) fn distinct(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// A curve at even steps from one x to another.
pub(super) fn sampled(from: f64, to: f64, curve: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    (0..=600).map(|k| from + (to - from) * f64::from(k) / 600.0).map(|x| (x, curve(x))).collect()
}

/// The points with `outer` across and `inner` upwards.
pub(super) fn colour_map(points: &[Point], colour: Axis) -> Option<Map> {
    let (x, y) = (distinct(points.iter().map(|p| p.outer)), distinct(points.iter().map(|p| p.inner)));
    if points.is_empty() || x.len() * y.len() > MOST_CELLS * points.len() {
        return None;
    }
    let mut values = vec![f64::NAN; x.len() * y.len()];
    let place = |levels: &[f64], value: f64| levels.partition_point(|&level| level < value);
    for point in points.iter().filter(|point| (point.outer + point.inner).is_finite()) {
        values[place(&y, point.inner) * x.len() + place(&x, point.outer)] = point.y;
    }
    Some(Map { x, y, values, colour })
}
