//! Two loops as a colour map.

use super::Reading;
use super::dimension::{Dimension, distinct};
use crate::figure::{Map, Panel};

/// The columns of a map whose rows do not share their x values.
const COLUMNS: usize = 800;
/// A grid with more cells than this for each point is mostly gaps.
const MOST_CELLS: usize = 2;

/// The inner loop across, and the outer one upwards.
pub(super) fn panel(x: &Dimension, y: &Dimension, reading: Reading, rows: &[usize]) -> Panel {
    // A slice has its own levels where a `table` ties a variable to an outer loop.
    let [across, upwards] = [x, y].map(|each| distinct(rows.iter().map(|&row| each.position(row))));
    let points = rows.iter().map(|&row| (x.position(row), y.position(row), reading.at(row)));
    let points = points.filter(|(x, y, _)| !x.is_nan() && !y.is_nan());
    let is_grid = across.len() * upwards.len() <= MOST_CELLS * rows.len() && is_shared(x, y, rows, &across);
    let (across, values) =
        if is_grid { on_grid(points, across, &upwards) } else { resampled(points, &across, &upwards) };
    let map = Map { x: across, y: upwards, values, colour: reading.axis() };
    Panel { x: x.axis.clone(), y: y.axis.clone(), map: Some(map), ..Panel::default() }
}

/// Whether the fullest line of the map has all of the x values.
fn is_shared(x: &Dimension, y: &Dimension, rows: &[usize], across: &[f64]) -> bool {
    let mut counts = vec![0; y.count()];
    for run in rows.chunk_by(|&a, &b| y.position(a) == y.position(b)) {
        y.level(run[0]).into_iter().for_each(|level| counts[level] += run.len());
    }
    !x.axis.categories.is_empty() || counts.into_iter().any(|count| count >= across.len())
}

/// Finds a level, trying first those that a sweep would come to next.
fn find(levels: &[f64], last: usize, value: f64) -> usize {
    let near = [last, last + 1].into_iter().find(|&at| levels.get(at) == Some(&value));
    near.unwrap_or_else(|| levels.partition_point(|&level| level < value))
}

/// The mean of the points in each cell.
fn on_grid(
    points: impl Iterator<Item = (f64, f64, f64)>,
    across: Vec<f64>,
    upwards: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let cells = across.len() * upwards.len();
    let (mut sums, mut counts) = (vec![0.0; cells], vec![0u32; cells]);
    let (mut column, mut line) = (0, 0);
    for (x, y, value) in points.filter(|point| point.2.is_finite()) {
        (column, line) = (find(&across, column, x), find(upwards, line, y));
        sums[line * across.len() + column] += value;
        counts[line * across.len() + column] += 1;
    }
    sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= f64::from(count));
    (across, sums)
}

/// Each line's nearest point on even columns, as far as that line reaches.
fn resampled(
    points: impl Iterator<Item = (f64, f64, f64)>,
    across: &[f64],
    upwards: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let mut lines = vec![Vec::new(); upwards.len()];
    points.for_each(|(x, y, value)| lines[find(upwards, 0, y)].push((x, value)));
    lines.iter_mut().for_each(|line| line.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let span = across.last().zip(across.first()).map_or(0.0, |(last, first)| last - first);
    let reach = |line: &[(f64, f64)]| {
        let (first, last) = (line.first()?.0, line.last()?.0);
        let half_step =
            if last > first { (last - first) / (line.len() - 1) as f64 / 2.0 } else { span / 100.0 };
        Some((first - half_step, last + half_step))
    };
    let (low, high) = lines
        .iter()
        .filter_map(|line| reach(line))
        .fold((f64::MAX, f64::MIN), |all, own| (all.0.min(own.0), all.1.max(own.1)));
    let count = COLUMNS.min(10_000_000 / upwards.len().max(1)).max(1);
    let columns: Vec<f64> =
        (0..count).map(|n| low + (high - low) * (n as f64 + 0.5) / count as f64).collect();
    let value = |line: &[(f64, f64)], x: f64| {
        reach(line).filter(|(from, to)| (from..=to).contains(&&x))?;
        let after = line.partition_point(|point| point.0 < x);
        let beside = &line[after.saturating_sub(1)..line.len().min(after + 1)];
        beside.iter().min_by(|a, b| (a.0 - x).abs().total_cmp(&(b.0 - x).abs())).map(|point| point.1)
    };
    let values = lines
        .iter()
        .flat_map(|line| columns.iter().map(move |&x| value(line, x).unwrap_or(f64::NAN)))
        .collect();
    (columns, values)
}
