//! The Bloch vector in the equatorial plane, from the populations after X90 and after Y90.

use num_complex::Complex64;

use super::figure;
use crate::analysis::noise::{median, quantile};
use crate::analysis::signal::{Projection, Rows, column};
use crate::analysis::significance::Contest;
use crate::analysis::{Findings, Refusal, slices};
use crate::figure::Axis;
use crate::table::{Column, Table};

/// The last gates that measure the two components.
pub(super) const GATES: [&str; 2] = ["X90", "Y90"];

/// With fewer points, nothing can be told from noise.
pub(super) const FEWEST: usize = 10;

/// Where a stage finds its data.
pub(super) struct Source<'a> {
    pub x: &'a str,
    pub axis: &'a str,
    pub pool: &'a [String],
    pub channel: Option<u32>,
    pub index: Option<u32>,
}

impl Source<'_> {
    /// Calls `analyze` on the record of each pass through the sweep's other loops.
    pub fn each(
        &self,
        table: &Table,
        findings: &mut Findings,
        analyze: impl Fn(Bloch, &mut Findings) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        let rows = Rows::select(table, self.channel, self.index, findings)?;
        let own: Vec<&str> =
            [self.x, self.axis].into_iter().chain(self.pool.iter().map(String::as_str)).collect();
        slices::each(table, &rows, &own, findings, |rows, findings| {
            analyze(Bloch::read(table, self, rows, findings)?, findings)
        })
    }
}

pub(super) struct Bloch {
    pub axis: Axis,
    /// The swept values, ascending.
    pub at: Vec<f64>,
    /// About the centre of their circle. The angle grows while the qubit is below its drive.
    pub vectors: Vec<Complex64>,
    /// The references gave the centre and the scale: a full vector has length 1.
    pub normalized: bool,
    /// The swept values at which a component is missing.
    pub missing: Vec<f64>,
}

impl Bloch {
    /// Averages repeated points, and draws what was measured.
    fn read(table: &Table, source: &Source, rows: &Rows, findings: &mut Findings) -> Result<Self, Refusal> {
        let swept = column(table, source.x)?;
        let axis = Axis::new(source.x, table.unit(source.x));
        let (mut readings, mut normalized) = (Vec::new(), false);
        let signal = if let Some((x, y)) = table.numbers("x").zip(table.numbers("y")) {
            readings
                .extend(rows.data.iter().flat_map(|&row| [(swept[row], 0, x[row]), (swept[row], 1, y[row])]));
            Axis::new("Signal", table.unit("x"))
        } else {
            let gates = gates(table, source.axis, rows)?;
            let projection = Projection::new(table, rows)?;
            findings.panels.extend(figure::raw(table, swept, &gates, &axis));
            for (component, rows) in gates.iter().enumerate() {
                readings.extend(rows.iter().map(|&row| (swept[row], component, projection.at(row))));
            }
            normalized = projection.normalized;
            projection.axis()
        };
        readings.retain(|reading| reading.0.is_finite());
        readings.sort_by(|a, b| a.0.total_cmp(&b.0));

        let (mut points, mut missing) = (Vec::new(), Vec::new());
        for same in readings.chunk_by(|a, b| a.0 == b.0) {
            let [x, y] = [0, 1].map(|component| {
                let values = same.iter().filter(|reading| reading.1 == component && reading.2.is_finite());
                values.clone().map(|reading| reading.2).sum::<f64>() / values.count() as f64
            });
            if (x + y).is_finite() {
                points.push((same[0].0, [x, y]));
            } else {
                missing.push(same[0].0);
            }
        }
        findings.panels.push(figure::components(&points, &missing, &axis, signal));
        if points.len() < FEWEST {
            return Err(Refusal(format!(
                "only {} values of {} were measured along both axes; the phase needs at least {FEWEST}",
                points.len(),
                source.x
            )));
        }
        // After a phase θ, X90 leaves (1 + cos θ)/2 excited and Y90 leaves (1 − sin θ)/2.
        let mut vectors: Vec<_> =
            points.iter().map(|&(_, [x, y])| Complex64::new(2.0 * x - 1.0, 1.0 - 2.0 * y)).collect();
        if normalized && table.conditions.rest.is_some() {
            findings.notes.extend(super::leftover::take_out(&mut vectors));
        }
        if !normalized {
            let centre = middle(&vectors);
            vectors.iter_mut().for_each(|z| *z -= centre);
            let reach = |part: fn(&Complex64) -> f64| quantile(vectors.iter().map(part), 0.85).max(1e-300);
            let (width, height) = (reach(|z| z.re.abs()), reach(|z| z.im.abs()));
            // Only a plain difference in scale is undone here: `round_off` is more exact.
            let height = if (0.6..1.67).contains(&(width / height)) { width } else { height };
            vectors.iter_mut().for_each(|z| *z = Complex64::new(z.re / width, z.im / height));
        }
        Ok(Self { axis, at: points.iter().map(|point| point.0).collect(), vectors, normalized, missing })
    }

    /// Makes a circle about zero of the ellipse that read-out and gate errors give, knowing roughly
    /// the `angles` of the points. Points that do not go round it are left as they are.
    pub fn round_off(&mut self, angles: &[(usize, f64)]) {
        let count = angles.len() as f64;
        let mean = |term: &dyn Fn(Complex64, Complex64) -> Complex64| {
            angles.iter().map(|&(k, angle)| term(self.vectors[k], Complex64::cis(angle))).sum::<Complex64>()
                / count
        };
        let (once, twice) = (mean(&|_, u| u), mean(&|_, u| u * u));
        if angles.len() < 2 * FEWEST
            || once.norm() > 0.6
            || (twice - once * once).norm() > 0.6 * (1.0 - once.norm_sqr())
        {
            return;
        }
        // Least squares for z = centre + a·u + b·u*, with u = exp(i·angle).
        let average = mean(&|z, _| z);
        let (with, against) =
            (mean(&|z, u| z * u.conj()) - average * once.conj(), mean(&|z, u| z * u) - average * once);
        let (same, cross) = (1.0 - once.norm_sqr(), twice - once * once);
        let determinant = same * same - cross.norm_sqr();
        let (a, b) = (
            (with * same - against * cross.conj()) / determinant,
            (against * same - with * cross) / determinant,
        );
        let centre = average - a * once - b * once.conj();
        if b.norm() < 0.5 * a.norm() {
            for z in &mut self.vectors {
                *z = (*z - centre - b / a.conj() * (*z - centre).conj()) / (1.0 - (b / a).norm_sqr());
            }
        }
    }

    /// Whether points that turn by these `angles` explain the data better than noise or drift could.
    /// The model that gave them has `parameters`, and was one of `trials`.
    pub fn follows(&self, angles: &[(usize, f64)], parameters: usize, trials: f64) -> bool {
        let count = angles.len() as f64;
        let points = || angles.iter().map(|&(k, angle)| (self.vectors[k], Complex64::cis(angle)));
        let (mean, turn) = points()
            .fold((Complex64::ZERO, Complex64::ZERO), |(a, b), (z, u)| (a + z / count, b + u / count));
        let along: Complex64 = points().map(|(z, u)| (z - mean) * (u - turn).conj()).sum();
        let radius = along / (count * (1.0 - turn.norm_sqr())).max(1e-12);
        let residuals = |radius: Complex64| {
            let left = || points().map(|(z, u)| z - mean - radius * (u - turn));
            left().map(|z| z.re).chain(left().map(|z| z.im)).collect::<Vec<_>>()
        };
        let (background, model) = (&residuals(Complex64::ZERO), &residuals(radius));
        Contest { background, model, parameters: parameters + 3, extra: parameters + 1, trials }.is_won()
    }
}

/// The mean, without the points that lie far outside the rest.
fn middle(vectors: &[Complex64]) -> Complex64 {
    let rough = Complex64::new(median(vectors.iter().map(|z| z.re)), median(vectors.iter().map(|z| z.im)));
    let reach = 4.0 * quantile(vectors.iter().map(|z| (z - rough).norm()), 0.85);
    let near = vectors.iter().filter(|&z| (z - rough).norm() <= reach);
    near.clone().sum::<Complex64>() / near.count() as f64
}

/// The rows that end with each of the [`GATES`].
fn gates(table: &Table, axis: &str, rows: &Rows) -> Result<[Vec<usize>; 2], Refusal> {
    let Some(Column::Text(labels)) = table.columns.get(axis) else {
        return Err(Refusal(format!(
            "the data have neither the columns `x` and `y`, nor a column `{axis}` that says X90 or Y90"
        )));
    };
    Ok(GATES.map(|gate| {
        rows.data.iter().copied().filter(|&row| labels[row].eq_ignore_ascii_case(gate)).collect()
    }))
}
