//! The cryoscope's panels.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::bloch::GATES;
use super::phase::Phase;
use crate::analysis::Findings;
use crate::figure::{Axis, Panel, Series, Style};
use crate::table::Table;
use crate::units::Unit;

type Points = Vec<(f64, f64)>;

/// A longer record than the first number of points is a blur, so its raw panels show only the second.
const CROWDED: (usize, usize) = (150, 50);

const COMPONENTS: &str = "After the second gate";

fn panel(title: &str, x: &Axis, y: Axis, series: Vec<Series>) -> Panel {
    Panel { title: title.to_owned(), x: x.clone(), y, series, ..Panel::default() }
}

fn pair(x: &[f64], y: impl IntoIterator<Item = f64>) -> Points {
    x.iter().copied().zip(y).collect()
}

fn crosses(at: &[f64]) -> Option<Series> {
    (!at.is_empty())
        .then(|| Series::new("Left out", Style::Excluded, 2, at.iter().map(|&x| (x, f64::NAN)).collect()))
}

/// The read-out's amplitude and phase, in the rows of each gate.
pub(super) fn raw(table: &Table, swept: &[f64], gates: &[Vec<usize>; 2], x: &Axis) -> Vec<Panel> {
    let Some((i, q)) = table.numbers("i").zip(table.numbers("q")) else { return Vec::new() };
    let value = |row: usize| Complex64::new(i[row], q[row]);
    let mean: Complex64 = gates.iter().flatten().map(|&row| value(row)).filter(|z| z.is_finite()).sum();
    let shown = (gates[0].len() > CROWDED.0).then_some(CROWDED.1);
    let title = |name: &str| shown.map_or(name.to_owned(), |count| format!("{name}, first {count} points"));
    let series = |part: &dyn Fn(Complex64) -> f64| {
        let of_gate = |group: usize| {
            let points = gates[group].iter().map(|&row| (swept[row], part(value(row))));
            let mut points: Points = points.filter(|(x, y)| (x + y).is_finite()).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points.truncate(shown.unwrap_or(usize::MAX));
            Series::new(GATES[group], Style::Joined, group, points)
        };
        vec![of_gate(0), of_gate(1)]
    };
    vec![
        panel(
            &title("Read-out amplitude"),
            x,
            Axis::new("Amplitude", table.unit("i")),
            series(&|z| z.norm()),
        ),
        // About the mean, so that the phase does not jump at ±π.
        panel(
            &title("Read-out phase"),
            x,
            Axis::new("Phase", Unit::Radian),
            series(&|z| mean.arg() + (z * mean.conj()).arg()),
        ),
    ]
}

pub(super) fn components(points: &[(f64, [f64; 2])], missing: &[f64], x: &Axis, y: Axis) -> Panel {
    let of_gate = |group: usize| {
        Series::new(
            GATES[group],
            Style::Joined,
            group,
            points.iter().map(|(x, pair)| (*x, pair[group])).collect(),
        )
    };
    panel(COMPONENTS, x, y, [of_gate(0), of_gate(1)].into_iter().chain(crosses(missing)).collect())
}

/// Counts the points that are not used, and marks the glitches beside the missing values.
pub(super) fn leave_out(findings: &mut Findings, glitches: &[f64], missing: &[f64]) {
    let counts =
        [(glitches.len(), "as glitches or without contrast"), (missing.len(), "for a missing value")];
    for (count, why) in counts.into_iter().filter(|(count, _)| *count > 0) {
        findings
            .notes
            .push(format!("{count} point{} left out {why}", if count == 1 { " is" } else { "s are" }));
    }
    if let Some(panel) = findings.panels.iter_mut().rfind(|panel| panel.title == COMPONENTS) {
        panel.series.truncate(GATES.len());
        panel.series.extend(crosses(&[glitches, missing].concat()));
    }
}

pub(super) fn detuning(
    x: &Axis,
    measured: Points,
    expected: Option<Points>,
    settled: Option<Points>,
) -> Panel {
    let series = [
        Some(Series::new("Measured", Style::Points, 0, measured)),
        settled.map(|points| Series::new("Result", Style::Line, 2, points)),
        expected.map(|points| Series::new("From flux_curvature", Style::Dashed, 1, points)),
    ];
    panel("Detuning", x, Axis::new("Detuning", Unit::Hertz), series.into_iter().flatten().collect())
}

/// The unwrapped phase less that of the settled `detuning`, with the fit that misses it by `errors`.
pub(super) fn bend(x: &Axis, phase: &Phase, errors: &[f64], detuning: f64) -> Panel {
    let Phase { times, angles, .. } = phase;
    let sign = detuning.signum();
    let bend = |k: usize| sign * (angles[k] - angles[0] - TAU * detuning * (times[k] - times[0]));
    let series = vec![
        Series::new("Measured", Style::Points, 0, pair(times, (0..).map(bend))),
        Series::new("Fit", Style::Line, 1, pair(times, (0..).map(|k| bend(k) - sign * errors[k]))),
    ];
    let residuals =
        vec![Series::new("", Style::Points, 0, pair(times, errors.iter().map(|error| sign * error)))];
    Panel {
        residuals,
        ..panel("Bloch phase beyond the settled detuning", x, Axis::new("Phase", Unit::Radian), series)
    }
}

fn percent(times: &[f64], response: &[f64]) -> Points {
    pair(times, response.iter().map(|value| 100.0 * (value - 1.0)))
}

pub(super) fn step_response(x: &Axis, times: &[f64], measured: &[f64], fitted: &[f64]) -> Panel {
    let series = vec![
        Series::new("Measured", Style::Points, 0, percent(times, measured)),
        Series::new("Fit", Style::Line, 1, percent(times, fitted)),
    ];
    panel("Step response from 10 ns on", x, Axis::new("Departure (%)", Unit::None), series)
}

pub(super) fn add_prediction(panel: &mut Panel, times: &[f64], response: &[f64]) {
    panel.series[1].label = "Before".into();
    panel.series.push(Series::new("After (predicted)", Style::Dashed, 2, percent(times, response)));
}

pub(super) fn add_bare(panel: &mut Panel, times: &[f64], response: &[f64]) {
    panel.series.push(Series::new("With no filter", Style::Dashed, 3, percent(times, response)));
}

/// Each point is an amplitude, its detuning, and the fit's.
pub(super) fn parabola(x: &Axis, points: &[(f64, f64, f64)]) -> Panel {
    let series = |label: &str, style, y: fn(f64, f64) -> f64| {
        Series::new(
            label,
            style,
            0,
            points.iter().map(|&(x, measured, fitted)| (x, y(measured, fitted))).collect(),
        )
    };
    let curves = vec![series("Measured", Style::Points, |y, _| y), series("Fit", Style::Line, |_, y| y)];
    let residuals = vec![series("", Style::Points, |measured, fitted| measured - fitted)];
    Panel { residuals, ..panel("Detuning", x, Axis::new("Detuning", Unit::Hertz), curves) }
}
