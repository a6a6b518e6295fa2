//! Which rows a stage reads, and their I and Q as one number.

use num_complex::Complex64;

use super::noise::{median, quantile};
use super::{Findings, Refusal};
use crate::figure::Axis;
use crate::table::Table;
use crate::units::Unit;

/// A numeric column that a stage cannot do without.
pub(super) fn column<'a>(table: &'a Table, name: &str) -> Result<&'a [f64], Refusal> {
    table.numbers(name).ok_or_else(|| {
        let names: Vec<&str> = table.columns.keys().map(String::as_str).collect();
        Refusal(format!("the data have no numeric column `{name}`; they have {}", names.join(", ")))
    })
}

/// The rows of one acquisition.
#[derive(Clone, Debug, Default)]
pub(super) struct Rows {
    /// The points of the sweep.
    pub data: Vec<usize>,
    /// The ground and the excited references.
    pub references: [Vec<usize>; 2],
}

impl Rows {
    /// Picks an acquisition: by default the lowest channel and its last index, with a note if
    /// there was a choice.
    pub fn select(
        table: &Table,
        channel: Option<u32>,
        index: Option<u32>,
        findings: &mut Findings,
    ) -> Result<Rows, Refusal> {
        let mut rows = Rows { data: (0..table.rows()).collect(), ..Rows::default() };
        narrow(&mut rows.data, table, "channel", channel, f64::min, findings)?;
        if let Some(states) = table.numbers("reference") {
            rows.references = [0.0, 1.0]
                .map(|state| rows.data.iter().copied().filter(|&row| states[row] == state).collect());
            rows.data.retain(|&row| states[row] != 0.0 && states[row] != 1.0);
        }
        narrow(&mut rows.data, table, "index", index, f64::max, findings)?;
        if rows.data.is_empty() {
            return Err(Refusal("there are no measured points to analyse".into()));
        }
        Ok(rows)
    }
}

/// Keeps the rows with one value in the column `acq_KEY`.
fn narrow(
    rows: &mut Vec<usize>,
    table: &Table,
    key: &str,
    wanted: Option<u32>,
    prefer: fn(f64, f64) -> f64,
    findings: &mut Findings,
) -> Result<(), Refusal> {
    let Some(values) = table.numbers(&format!("acq_{key}")) else { return Ok(()) };
    let usual = rows.iter().map(|&row| values[row]).fold(f64::NAN, prefer);
    if usual.is_nan() {
        return Ok(());
    }
    let (chosen, before) = (wanted.map_or(usual, f64::from), rows.len());
    rows.retain(|&row| values[row] == chosen);
    if rows.is_empty() {
        return Err(Refusal(format!("nothing was acquired with {key} {chosen}; try `{key}: {usual}`")));
    }
    if wanted.is_none() && rows.len() < before {
        findings
            .notes
            .push(format!("only acquisition {key} {chosen} is analysed; the stage's `{key}` picks another"));
    }
    Ok(())
}

/// The measured values as the table holds them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Readings<'a> {
    real: &'a [f64],
    imaginary: Option<&'a [f64]>,
    pub unit: Unit,
    label: &'static str,
}

impl<'a> Readings<'a> {
    /// `i` and `q`, or else `population` or `signal`.
    pub fn of(table: &'a Table) -> Result<Self, Refusal> {
        let pair = table.numbers("i").zip(table.numbers("q"));
        if let Some((real, q)) = pair {
            return Ok(Self { real, imaginary: Some(q), unit: table.unit("i"), label: "Projected signal" });
        }
        [("population", "Population"), ("signal", "Signal")]
            .into_iter()
            .find_map(|(name, label)| {
                Some(Self { real: table.numbers(name)?, imaginary: None, unit: table.unit(name), label })
            })
            .ok_or_else(|| {
                Refusal("the data have neither `i` and `q`, nor `signal`, nor `population`".into())
            })
    }

    pub fn is_complex(&self) -> bool {
        self.imaginary.is_some()
    }

    pub fn at(&self, row: usize) -> Complex64 {
        Complex64::new(self.real[row], self.imaginary.map_or(0.0, |q| q[row]))
    }

    /// How to label the values.
    pub fn axis(&self) -> Axis {
        Axis::new(self.label, self.unit)
    }

    /// NaN if no row has a value.
    pub fn mean(&self, rows: &[usize]) -> Complex64 {
        let values = self.finite(rows);
        values.iter().sum::<Complex64>() / values.len() as f64
    }

    /// A qubit moves I and Q along a line, so the scatter across that line is noise.
    pub fn spread(&self, rows: &[usize]) -> Spread {
        let cloud = Cloud::of(&self.finite(rows));
        let [along, across] =
            [cloud.axis(), cloud.axis() * Complex64::I].map(|axis| cloud.spread_along(axis));
        Spread { signal: (along * along - across * across).max(0.0).sqrt(), noise: across }
    }

    fn finite(&self, rows: &[usize]) -> Vec<Complex64> {
        rows.iter().map(|&row| self.at(row)).filter(|z| z.is_finite()).collect()
    }
}

/// The r.m.s. change of a signal over a sweep, and the noise of one of its points.
pub(super) struct Spread {
    pub signal: f64,
    pub noise: f64,
}

/// The signal along the line between the qubit's states.
#[derive(Clone, Debug)]
pub(super) struct Projection<'a> {
    readings: Readings<'a>,
    origin: Complex64,
    /// Turns and scales the line onto the real axis.
    factor: Complex64,
    /// The references set the scale: 0 is the ground state and 1 the excited one.
    pub normalized: bool,
}

impl<'a> Projection<'a> {
    /// Along the line through the references where they are usable; else along the principal
    /// axis of the data, with an arbitrary sign.
    pub fn new(table: &'a Table, rows: &Rows) -> Result<Self, Refusal> {
        let readings = Readings::of(table)?;
        let cloud = Cloud::of(&readings.finite(&rows.data));
        let [ground, excited] = rows.references.each_ref().map(|rows| readings.mean(rows));
        let line = excited - ground;
        // After a failed pi pulse the references differ by noise alone, and point anywhere.
        let spread = cloud.spread_along(line);
        if line.norm() > 2.0 * spread && spread >= 0.6 * cloud.spread_along(cloud.axis()) {
            return Ok(Self { readings, origin: ground, factor: line.inv(), normalized: true });
        }
        let (origin, factor) = match readings.is_complex() {
            true => (cloud.center, cloud.axis().conj()),
            false => (Complex64::ZERO, Complex64::ONE),
        };
        Ok(Self { readings, origin, factor, normalized: false })
    }

    /// A row's value; NaN where it is missing.
    pub fn at(&self, row: usize) -> f64 {
        let value = ((self.readings.at(row) - self.origin) * self.factor).re;
        if value.is_finite() { value } else { f64::NAN }
    }

    /// How to label the values.
    pub fn axis(&self) -> Axis {
        match self.normalized {
            true => Axis::new("Excited population", Unit::None),
            false => self.readings.axis(),
        }
    }
}

/// The centre and second moments of points in the I/Q plane, which a few glitches cannot sway.
struct Cloud {
    center: Complex64,
    /// The mean of |z|² and of z², about the centre.
    power: f64,
    square: Complex64,
}

impl Cloud {
    fn of(points: &[Complex64]) -> Self {
        let middle = Complex64::new(median(points.iter().map(|z| z.re)), median(points.iter().map(|z| z.im)));
        let count = points.len() as f64;
        let reach = quantile(points.iter().map(|z| (z - middle).norm_sqr()), (0.98 - 2.0 / count).max(0.5));
        let (mut sum, mut power, mut square) = (Complex64::ZERO, 0.0, Complex64::ZERO);
        for point in points {
            let mut z = point - middle;
            if z.norm_sqr() > reach && reach > 0.0 {
                z *= (reach / z.norm_sqr()).sqrt();
            }
            sum += z;
            power += z.norm_sqr();
            square += z * z;
        }
        let mean = sum / count;
        Self {
            center: middle + mean,
            power: power / count - mean.norm_sqr(),
            square: square / count - mean * mean,
        }
    }

    /// The unit vector along which the points spread most.
    fn axis(&self) -> Complex64 {
        Complex64::cis(self.square.arg() / 2.0)
    }

    /// The standard deviation in a direction.
    fn spread_along(&self, direction: Complex64) -> f64 {
        ((self.power + (self.square * Complex64::cis(-2.0 * direction.arg())).re) / 2.0).max(0.0).sqrt()
    }
}
