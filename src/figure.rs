//! What a picture shows, in SI units and without pixels: `analysis` describes it, `report` draws it.

use crate::units::Unit;

/// Panels laid out in rows, left to right.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Figure {
    pub panels: Vec<Panel>,
}

impl Figure {
    /// Draws the fitted curves as refused ones, and takes away the marks of their results.
    pub fn withdraw_fits(&mut self) {
        for panel in &mut self.panels {
            panel.marks.retain(|mark| matches!(mark, Mark::Band { .. }));
            for series in panel.series.iter_mut().filter(|series| series.label.starts_with("fit")) {
                series.style = Style::Dashed;
                series.label.insert_str(0, "refused ");
            }
        }
    }
}

/// One set of axes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// A colour map under the series.
    pub map: Option<Map>,
    pub series: Vec<Series>,
    pub marks: Vec<Mark>,
    /// Data less fit, drawn in a strip under the panel on the same x axis.
    pub residuals: Vec<Series>,
    /// A unit is as long on both axes, as in the I/Q plane.
    pub equal_axes: bool,
}

/// An axis; the report chooses its prefix, range and ticks.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Axis {
    pub label: String,
    pub unit: Unit,
    pub log: bool,
    /// Overrides the range that the data give.
    pub range: Option<(f64, f64)>,
    /// Names for the positions 0, 1, 2, ... in place of numbers.
    pub categories: Vec<String>,
}

impl Axis {
    pub fn new(label: impl Into<String>, unit: Unit) -> Self {
        Self { label: label.into(), unit, ..Self::default() }
    }

    /// Labelled after a column: `flux_amplitude` as `Flux amplitude`.
    pub fn of_column(name: &str, unit: Unit) -> Self {
        let mut letters = name.chars().map(|letter| if letter == '_' { ' ' } else { letter });
        Self::new(
            letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect::<String>(),
            unit,
        )
    }
}

/// How a series is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Style {
    /// Measured values, as markers.
    #[default]
    Points,
    /// Measured values, as markers joined by a thin line.
    Joined,
    /// A fitted curve, or a dense trace.
    Line,
    /// A curve that is expected, or that was fitted but refused.
    Dashed,
    /// Values left out of the fit, as crosses. They do not stretch the y axis: one that lies beyond
    /// it, or whose y is NaN because the value is missing, sits at the edge.
    Excluded,
    /// Many single shots, as faint dots.
    Cloud,
    /// A histogram's outline; x holds the bin centres.
    Steps,
}

/// A set of points or a curve.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Series {
    /// The legend's entry; none if empty.
    pub label: String,
    pub style: Style,
    /// Series of one group share a colour and a marker, as data and their fit do.
    pub group: usize,
    pub points: Vec<(f64, f64)>,
    /// One standard deviation of each y; empty for no bars.
    pub errors: Vec<f64>,
}

impl Series {
    pub fn new(label: impl Into<String>, style: Style, group: usize, points: Vec<(f64, f64)>) -> Self {
        Self { label: label.into(), style, group, points, errors: Vec::new() }
    }
}

/// Values on a grid, which need not be even.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Map {
    /// Cell centres, ascending.
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// `values[row * x.len() + column]`; NaN where nothing was measured.
    pub values: Vec<f64>,
    pub colour: Axis,
}

/// A labelled line or band across a panel.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Mark {
    Vertical { x: f64, label: String },

    Band { from: f64, to: f64, label: String },
}
