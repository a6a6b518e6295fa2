//! The points of one curve, read from a table.

use num_complex::Complex64;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Fit;
use super::model::Model;
use crate::analysis::Refusal;
use crate::analysis::noise::{median, structure, sum_of_squares};
use crate::analysis::signal::{Projection, Readings, Rows, column};
use crate::figure::Axis;
use crate::table::{Column, Table};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    pub x: f64,
    /// I + iQ for a spectral model; else real.
    pub z: Complex64,
    /// Measured with Y90 as the last gate, not X90.
    pub quadrature: bool,
}

impl Point {
    fn is_repeat_of(&self, other: &Point) -> bool {
        self.quadrature == other.quadrature && self.x == other.x
    }
}

/// Finite points, in order of quadrature and then of x.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub points: Vec<Point>,
    /// The least and the greatest x.
    pub start: f64,
    pub end: f64,
    /// The points have an imaginary part.
    pub complex: bool,
}

impl Record {
    fn new(points: Vec<Point>, complex: bool) -> Self {
        let start = points.iter().map(|point| point.x).fold(f64::INFINITY, f64::min);
        let end = points.iter().map(|point| point.x).fold(f64::NEG_INFINITY, f64::max);
        Self { points, start, end, complex }
    }

    /// The record less the points at these positions, which ascend.
    pub fn without(&self, positions: &[usize]) -> Record {
        let kept = self.points.iter().enumerate().filter(|(k, _)| positions.binary_search(k).is_err());
        Record::new(kept.map(|(_, point)| *point).collect(), self.complex)
    }

    pub fn span(&self) -> f64 {
        self.end - self.start
    }

    /// Each x as a fraction of the way from start to end.
    pub fn fractions(&self) -> Vec<f64> {
        self.points.iter().map(|point| (point.x - self.start) / self.span()).collect()
    }

    pub fn x(&self) -> Vec<f64> {
        self.points.iter().map(|point| point.x).collect()
    }

    /// Whether the values are counts from few shots: a ladder of few, evenly spaced levels that
    /// recur. The rare levels of such a record belong to its noise, and are no glitches.
    pub fn is_counted(&self) -> bool {
        /// With more shots than this, the noise is close enough to Gaussian.
        const MOST_SHOTS: f64 = 64.0;
        /// Two levels alone could be a single spike on a flat trace, unless each is this common.
        const LEAST_SHARE: f64 = 0.02;
        /// How far from its rung, in rungs, a level may have been rounded when it was printed.
        const ROUNDING: f64 = 0.1;
        let mut values = self.real();
        values.sort_unstable_by(f64::total_cmp);
        let levels: Vec<&[f64]> = values.chunk_by(|a, b| a == b).take(MOST_SHOTS as usize + 2).collect();
        let gaps = || levels.windows(2).map(|pair| pair[1][0] - pair[0][0]);
        let rung = gaps().fold(f64::INFINITY, f64::min);
        let is_common =
            |level: &&[f64]| level.len() > 1 && level.len() as f64 > LEAST_SHARE * values.len() as f64;
        (levels.len() > 2 || levels.iter().all(is_common))
            && levels.len() < values.len()
            && gaps().sum::<f64>() < (MOST_SHOTS + 0.5) * rung
            && gaps().all(|gap| (gap / rung - (gap / rung).round()).abs() < ROUNDING)
    }

    pub fn real(&self) -> Vec<f64> {
        self.points.iter().map(|point| point.z.re).collect()
    }

    /// The values of x, ascending, with those that differ only by rounding as one.
    pub fn distinct(&self) -> Vec<f64> {
        let mut x = self.x();
        x.sort_unstable_by(f64::total_cmp);
        let tolerance = 1e-5 * self.span() / x.len() as f64;
        x.dedup_by(|later, earlier| *later - *earlier <= tolerance);
        x
    }

    /// As [`unexplained`], from the mean at each x: what differs between repeats is noise.
    pub fn unexplained(&self, background: &[f64], model: &[f64]) -> f64 {
        let means = |mut values: &[f64]| -> Vec<f64> {
            let mean = |repeats: &[Point]| {
                let (own, later) = values.split_at(repeats.len());
                values = later;
                own.iter().sum::<f64>() / own.len() as f64
            };
            self.points.chunk_by(Point::is_repeat_of).map(mean).collect()
        };
        unexplained(&means(background), &means(model))
    }

    /// The points of each quadrature that there is.
    pub fn quadratures(&self) -> impl Iterator<Item = &[Point]> {
        self.points.chunk_by(|a, b| a.quadrature == b.quadrature)
    }

    /// The residuals of a featureless background: each real value less its quadrature's mean.
    pub fn about_mean(&self) -> Vec<f64> {
        let centered = self.quadratures().flat_map(|points| {
            let mean = points.iter().map(|point| point.z.re).sum::<f64>() / points.len() as f64;
            points.iter().map(move |point| point.z.re - mean)
        });
        centered.collect()
    }
}

/// The structure in a model's residuals, as a fraction of the signal that the model explains.
pub(super) fn unexplained(background: &[f64], model: &[f64]) -> f64 {
    let explained = (sum_of_squares(background) - sum_of_squares(model)) / model.len() as f64;
    structure(model) / explained.max(f64::MIN_POSITIVE).sqrt()
}

/// A record, and what else the picture shows.
pub(super) struct Sweep {
    pub record: Record,
    /// The x of each row that lacks a value; NaN if it lacks that too.
    pub missing: Vec<f64>,
    pub y: Axis,
    pub normalized: bool,
}

impl Sweep {
    pub fn read(stage: &Fit, table: &Table, rows: &Rows) -> Result<Sweep, Refusal> {
        let (x, readings) = (column(table, &stage.x)?, Readings::of(table)?);
        let projection = Projection::new(table, rows)?;
        let axis = stage.axis.as_ref().and_then(|name| table.columns.get(name));
        let spectral = stage.model.is_spectral();
        let (mut points, mut missing) = (Vec::with_capacity(rows.data.len()), Vec::new());
        for &row in &rows.data {
            let z = if spectral { readings.at(row) } else { projection.at(row).into() };
            match axis.map_or(Ok(Some(false)), |axis| is_quadrature(axis, row))? {
                Some(quadrature) if x[row].is_finite() && z.is_finite() => {
                    points.push(Point { x: x[row], z, quadrature })
                }
                _ => missing.push(x[row]),
            }
        }
        put_in_order(&mut points);

        let normalized = projection.normalized && !spectral;
        if readings.is_complex() && !spectral && !normalized && is_upside_down(&points, stage.model) {
            points.iter_mut().for_each(|point| point.z = -point.z);
        }
        let y = if spectral { readings.axis() } else { projection.axis() };
        Ok(Sweep { record: Record::new(points, spectral && readings.is_complex()), missing, y, normalized })
    }
}

/// Sorts by quadrature and x. Repeats of one x are shuffled, so that equal values are no more often
/// neighbours than chance makes them, and in a way that does not depend on the order of the rows.
fn put_in_order(points: &mut [Point]) {
    points.sort_unstable_by(|a, b| {
        let by_place = a.quadrature.cmp(&b.quadrature).then(a.x.total_cmp(&b.x));
        by_place.then(a.z.re.total_cmp(&b.z.re)).then(a.z.im.total_cmp(&b.z.im))
    });
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for repeats in points.chunk_by_mut(Point::is_repeat_of) {
        repeats.shuffle(&mut random);
    }
}

/// The principal axis has no sign of its own, so let a Rabi oscillation rise and a decay fall.
fn is_upside_down(points: &[Point], model: Model) -> bool {
    let mut nearest: Vec<&Point> = points.iter().filter(|point| !point.quadrature).collect();
    nearest.sort_by(|a, b| a.x.abs().total_cmp(&b.x.abs()));
    let first = median(nearest.iter().take(3).map(|point| point.z.re));
    (first > 0.0) == (model == Model::Cosine)
}

/// Whether a row's last gate is Y90 or X90; neither if it is missing.
fn is_quadrature(axis: &Column, row: usize) -> Result<Option<bool>, Refusal> {
    let Column::Text(labels) = axis else {
        return Err(Refusal("the stage's `axis` must name a variable with the values X90 and Y90".into()));
    };
    match &*labels[row] {
        "" => Ok(None),
        "X90" | "x90" | "X" | "x" => Ok(Some(false)),
        "Y90" | "y90" | "Y" | "y" => Ok(Some(true)),
        other => {
            Err(Refusal(format!("the last gate is `{other}`, but only X90 and Y90 can be fitted together")))
        }
    }
}
