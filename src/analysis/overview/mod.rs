//! The plain picture of a table, for when no fit draws one.
//!
//! Each loop of the sweep becomes a [`Dimension`]. The innermost one or two are the axes of curves
//! or of colour maps; the others, and the acquisitions, part the rows into series or slices.

mod dimension;
mod grid;

use std::f64::consts::{PI, TAU};

use dimension::{Dimension, Slice, caption, evenly, slices};
use num_complex::Complex32;

use crate::figure::{Axis, Figure, Mark, Panel, Series, Style};
use crate::table::Table;
use crate::units::Unit;

const MOST_SERIES: usize = 8;
const MOST_MAPS: usize = 4;
const MOST_CLOUDS: usize = 4;
const MOST_TRACES: usize = 3;
const MOST_SHOTS: usize = 10_000;
/// Beyond this many points, a curve has no markers.
const MOST_MARKERS: usize = 400;
/// Columns that are neither swept nor a reading of their own.
const BOOKKEEPING: [&str; 11] = [
    crate::table::CYCLE_SIGN,
    "run",
    "point",
    "acq_channel",
    "acq_index",
    "reference",
    "i",
    "q",
    "iq_amplitude",
    "iq_phase",
    "population",
];

/// Something that was measured at each row.
#[derive(Clone, Copy)]
enum Reading<'a> {
    Column(&'a str, Unit, &'a [f64]),
    Amplitude(Unit, &'a [f64], &'a [f64]),
    Phase(&'a [f64], &'a [f64]),
}

impl<'a> Reading<'a> {
    /// The population, or else amplitude and phase; then any further column that is not swept.
    fn all(table: &'a Table) -> Vec<Self> {
        let column = |name: &'a str| Some(Self::Column(name, table.unit(name), table.numbers(name)?));
        let normalised =
            table.numbers("population").is_some_and(|all| all.iter().any(|value| value.is_finite()));
        let mut readings = match table.numbers("i").zip(table.numbers("q")) {
            Some((i, q)) if !normalised => vec![Self::Amplitude(table.unit("i"), i, q), Self::Phase(i, q)],
            _ => column("population").into_iter().collect(),
        };
        let is_swept = |name: &String| table.loops.iter().flatten().any(|variable| variable == name);
        let others =
            table.columns.keys().filter(|name| !BOOKKEEPING.contains(&name.as_str()) && !is_swept(name));
        readings.extend(others.filter_map(|name| column(name)));
        readings
    }

    fn at(self, row: usize) -> f64 {
        match self {
            Self::Column(_, _, values) => values[row],
            Self::Amplitude(_, i, q) => (i[row] * i[row] + q[row] * q[row]).sqrt(),
            Self::Phase(i, q) => q[row].atan2(i[row]),
        }
    }

    fn axis(self) -> Axis {
        match self {
            Self::Column(name, unit, _) => Axis::of_column(name, unit),
            Self::Amplitude(unit, ..) => Axis::new("Amplitude", unit),
            Self::Phase(..) => Axis::new("Phase", Unit::Radian),
        }
    }
}

/// The data as they are: points in the I/Q plane, curves or colour maps, and single shots as clouds.
pub(crate) fn overview(table: &Table) -> Figure {
    let states = table.numbers("reference");
    let rows: Vec<usize> =
        (0..table.rows()).filter(|&row| states.is_none_or(|all| all[row].is_nan())).collect();
    let mut loops: Vec<Dimension> =
        table.loops.iter().filter_map(|names| Dimension::of_loop(table, names, &rows)).collect();
    // A loop that has not moved yet, as in an unfinished run, is no axis while another has.
    while let Some(still) = loops.iter().position(|each| each.count() < 2).filter(|_| loops.len() > 1) {
        loops.remove(still);
    }
    // A few labels tell series apart better than they make an axis.
    let is_axis = |each: &Dimension| each.axis.categories.is_empty() || each.count() > MOST_SERIES;
    let (mut axes, mut parts): (Vec<_>, Vec<_>) = loops.into_iter().partition(is_axis);
    if axes.is_empty() {
        axes.extend(parts.pop());
    }
    parts.splice(..0, axes.drain(..axes.len().saturating_sub(2)));
    parts.extend(table.loops.iter().filter_map(|names| Dimension::of_visits(table, names)));
    let acquisitions =
        ["acq_channel", "acq_index"].into_iter().filter_map(|name| Dimension::new(table, name, &rows));
    parts.extend(acquisitions.filter(|each| each.count() > 1));

    let readings = Reading::all(table);
    let mut panels = match &axes[..] {
        // The clouds then show all that their means would.
        _ if !table.shots.is_empty() && rows.len() <= MOST_CLOUDS => Vec::new(),
        [] => vec![plane(table, &readings, &slices(&parts, &rows, MOST_SERIES).0)],
        [x] => {
            let (slices, title) = slices(&parts, &rows, MOST_SERIES);
            readings
                .iter()
                .map(|&reading| Panel { title: title.clone(), ..curves(x, reading, &slices) })
                .collect()
        }
        [y, x, ..] => {
            let (slices, note) = slices(&parts, &rows, MOST_MAPS);
            let maps = slices.iter().flat_map(|slice| readings.iter().map(move |&reading| (slice, reading)));
            let title = |slice: &Slice| {
                if note.is_empty() { slice.label.clone() } else { format!("{} ({note})", slice.label) }
            };
            maps.map(|(slice, reading)| Panel {
                title: title(slice),
                ..grid::panel(x, y, reading, &slice.rows)
            })
            .collect()
        }
    };
    panels.extend(clouds(table));
    if panels.is_empty() {
        panels.push(Panel::default());
    }
    Figure { panels }
}

fn plane_axes(unit: Unit) -> Panel {
    Panel { x: Axis::new("I", unit), y: Axis::new("Q", unit), equal_axes: true, ..Panel::default() }
}

/// With no sweep: each acquisition's value, as a phasor from the origin if it has one.
fn plane(table: &Table, readings: &[Reading], slices: &[Slice]) -> Panel {
    let Some((i, q)) = table.numbers("i").zip(table.numbers("q")) else {
        let Some(&reading) = readings.first() else { return Panel::default() };
        let points = slices.iter().flat_map(|slice| &slice.rows).map(|&row| (row as f64, reading.at(row)));
        let series = vec![Series::new("", Style::Points, 0, points.collect())];
        return Panel { x: Axis::new("Row", Unit::None), y: reading.axis(), series, ..Panel::default() };
    };
    let mut panel = plane_axes(table.unit("i"));
    for (group, slice) in slices.iter().enumerate() {
        let points: Vec<_> = slice.rows.iter().map(|&row| (i[row], q[row])).collect();
        let mut label = slice.label.clone();
        if let [(i, q)] = points[..] {
            let [shown_i, shown_q] = [i, q].map(|part| crate::units::show(part, table.unit("i")));
            label =
                format!("{label}{}I = {shown_i}, Q = {shown_q}", if label.is_empty() { "" } else { ": " });
            panel.series.push(Series::new("", Style::Line, group, vec![(0.0, 0.0), (i, q)]));
        }
        panel.series.push(Series::new(label, Style::Points, group, points));
    }
    panel
}

fn curves(x: &Dimension, reading: Reading, slices: &[Slice]) -> Panel {
    let curve = |(group, slice): (usize, &Slice)| {
        let points = slice.rows.iter().map(|&row| (x.position(row), reading.at(row)));
        let mut points: Vec<(f64, f64)> = points.filter(|at| !at.0.is_nan()).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let repeats = points.windows(2).any(|pair| pair[0].0 == pair[1].0);
        if matches!(reading, Reading::Phase(..)) {
            unwrap_if_smooth(&mut points);
        }
        let style = match points.len() {
            _ if repeats || !x.axis.categories.is_empty() => Style::Points,
            0..=MOST_MARKERS => Style::Joined,
            _ => Style::Line,
        };
        Series::new(slice.label.clone(), style, group, points)
    };
    Panel {
        x: x.axis.clone(),
        y: reading.axis(),
        series: slices.iter().enumerate().map(curve).collect(),
        ..Panel::default()
    }
}

/// Takes out a phase's jumps of a turn, unless it is noise, which would then wander like a signal.
fn unwrap_if_smooth(points: &mut [(f64, f64)]) {
    let wrapped = |step: f64| step - TAU * (step / TAU).round();
    if 10 * points.windows(2).filter(|pair| wrapped(pair[1].1 - pair[0].1).abs() > PI / 2.0).count()
        > points.len()
    {
        return;
    }
    let mut last = 0.0;
    for (_, phase) in points.iter_mut().filter(|at| at.1.is_finite()) {
        last += wrapped(*phase - last);
        *phase = last;
    }
}

fn counted(what: &str, shown: usize, all: usize) -> String {
    if shown < all { format!("{what} ({shown} of {all} acquisitions)") } else { what.to_owned() }
}

fn clouds(table: &Table) -> Option<Panel> {
    let chosen = evenly(table.shots.len(), MOST_CLOUDS);
    let cloud = |(group, &at): (usize, &usize)| {
        let shots = &table.shots[at];
        let sample = shots.values.iter().step_by(shots.values.len().div_ceil(MOST_SHOTS).max(1));
        let points = sample.map(|shot| (f64::from(shot.re), f64::from(shot.im))).collect();
        Series::new(caption(table, shots.row), Style::Cloud, group, points)
    };
    let (title, series) =
        (counted("Single shots", chosen.len(), table.shots.len()), chosen.iter().enumerate().map(cloud));
    (!chosen.is_empty()).then(|| Panel { title, series: series.collect(), ..plane_axes(Unit::Volt) })
}

/// A few of the demodulated traces, with the stretch that is integrated; none if none were kept.
pub(crate) fn traces(table: &Table) -> Option<Panel> {
    let chosen = evenly(table.traces.len(), MOST_TRACES);
    let mut series = Vec::new();
    for trace in chosen.iter().map(|&at| &table.traces[at]) {
        let caption = caption(table, trace.row);
        for name in ["I", "Q"] {
            let part = |value: &Complex32| if name == "I" { value.re } else { value.im };
            let points = trace
                .values
                .iter()
                .enumerate()
                .map(|(n, value)| (n as f64 * trace.step, f64::from(part(value))));
            let label = if caption.is_empty() { name.to_owned() } else { format!("{name}, {caption}") };
            series.push(Series::new(label, Style::Line, series.len(), points.collect()));
        }
    }
    (!chosen.is_empty()).then(|| Panel {
        title: counted("Demodulated traces", chosen.len(), table.traces.len()),
        x: Axis::new("Time in the record", Unit::Second),
        y: Axis::new("Signal", Unit::Volt),
        series,
        marks: table
            .window
            .iter()
            .map(|&(from, to)| Mark::Band { from, to, label: "integrated".into() })
            .collect(),
        ..Panel::default()
    })
}

#[cfg(test)]
mod tests;
