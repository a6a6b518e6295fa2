//! Random records with a clear signal, over wide ranges of parameters, size, scale and noise.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use rand::RngExt;
use statrs::function::erf::erfc;

use super::{Random, evenly, noise, table, with_axis};
use crate::table::{Shots, Table};
use crate::units::Unit;

/// A stage, and a source of records for it with the true value of each result.
pub(super) struct Kind {
    pub stage: &'static str,
    pub draw: fn(&mut Lab) -> (Table, Vec<f64>),
}

pub(super) const EXPONENTIAL: Kind =
    Kind { stage: "fit: {x: x, model: exponential, results: {t: decay}}", draw: decay };
pub(super) const CLIFFORD_DECAY: Kind =
    Kind { stage: "fit: {x: x, model: clifford_decay, results: {r: error_per_clifford}}", draw: cliffords };
pub(super) const COSINE: Kind = Kind { stage: "fit: {x: x, model: cosine, results: {pi: pi}}", draw: rabi };
pub(super) const DAMPED_COSINE: Kind =
    Kind { stage: "fit: {x: x, model: damped_cosine, results: {f: frequency, t: decay}}", draw: ramsey };
pub(super) const QUADRATURES: Kind = Kind {
    stage: "fit: {x: x, model: damped_cosine, axis: axis, drive_frequency: 5 GHz, results: {f: resonance, t: decay}}",
    draw: quadratures,
};
pub(super) const RESONATOR: Kind =
    Kind { stage: "fit: {x: x, model: resonator, results: {f: center, w: width}}", draw: resonator };
pub(super) const QUBIT_LINE: Kind =
    Kind { stage: "fit: {x: x, model: qubit_line, results: {f: center, w: width}}", draw: qubit_line };
pub(super) const LINE: Kind = Kind { stage: "fit: {x: x, model: line, results: {s: slope}}", draw: line };
pub(super) const SINGLE_SHOTS: Kind =
    Kind { stage: "discriminate: {state: x, results: {f: fidelity}}", draw: shots };

/// The conditions under which a record is drawn.
pub(super) struct Lab {
    pub random: Random,
    /// 1, or 0 for a record of noise alone.
    pub signal: f64,
    /// A drift is added to the white noise: up to as large, with a memory of 2 to 50 points.
    pub drifting: bool,
}

impl Lab {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.random.random_range(low..high)
    }

    fn spread(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn points(&mut self, fewest: f64, most: f64) -> usize {
        self.spread(fewest, most) as usize
    }

    fn scatter(&mut self, count: usize) -> Vec<Complex64> {
        let share = if self.drifting { self.between(0.3, 1.0) } else { 0.0 };
        let (memory, mut drift) = (1.0 - self.spread(0.02, 0.5), noise(&mut self.random));
        let next = |_| {
            drift = memory * drift + (1.0 - memory * memory).sqrt() * noise(&mut self.random);
            noise(&mut self.random) + share * drift
        };
        (0..count).map(next).collect()
    }

    /// Adds noise of this size, then any gain and phase.
    fn measure(&mut self, values: impl Iterator<Item = Complex64>, size: f64) -> Vec<Complex64> {
        let gain = Complex64::from_polar(self.spread(1e-6, 1e3), self.between(0.0, TAU));
        let values: Vec<Complex64> = values.collect();
        values
            .iter()
            .zip(self.scatter(values.len()))
            .map(|(value, noise)| gain * (value + size * noise))
            .collect()
    }

    /// Populations as I and Q, with noise of 0.3 to 4 % of the contrast.
    fn read_out(&mut self, x: &[f64], unit: Unit, population: impl Fn(usize, f64) -> f64) -> Table {
        let (ground, size, signal) = (3.0 * noise(&mut self.random), self.spread(0.003, 0.04), self.signal);
        table(
            x,
            unit,
            &self.measure(x.iter().enumerate().map(|(k, &x)| ground + signal * population(k, x)), size),
        )
    }
}

fn decay(lab: &mut Lab) -> (Table, Vec<f64>) {
    let time = lab.spread(1e-7, 1e-3);
    let x = evenly(0.0, time * lab.spread(2.0, 10.0), lab.points(21.0, 200.0));
    (lab.read_out(&x, Unit::Second, |_, x| (-x / time).exp()), vec![time])
}

/// Sequences differ most where the decay is half done.
fn cliffords(lab: &mut Lab) -> (Table, Vec<f64>) {
    let error = lab.spread(2e-4, 2e-2);
    let lengths = evenly(0.0, lab.between(1.2, 3.0) / error, lab.points(8.0, 20.0));
    let (repeats, scatter) = (lab.points(8.0, 30.0), lab.between(0.0, 0.15));
    let x: Vec<f64> = lengths.iter().flat_map(|length| vec![length.round(); repeats]).collect();
    let luck: Vec<f64> = x.iter().map(|_| scatter * noise(&mut lab.random).re).collect();
    let population = |k: usize, length: f64| {
        let left = (1.0 - 2.0 * error).powf(length);
        0.5 - 0.5 * left + luck[k] * left * (1.0 - left)
    };
    (lab.read_out(&x, Unit::None, population), vec![error])
}

fn rabi(lab: &mut Lab) -> (Table, Vec<f64>) {
    let (pi, count) = (lab.spread(0.01, 1.0), lab.points(21.0, 200.0));
    let end = pi * lab.spread(1.2, count as f64 / 6.0);
    let x = evenly(if lab.random.random_bool(0.3) { -end } else { 0.0 }, end, count);
    (lab.read_out(&x, Unit::Volt, |_, x| 0.5 - 0.5 * (PI * x / pi).cos()), vec![pi])
}

fn ramsey(lab: &mut Lab) -> (Table, Vec<f64>) {
    let (time, count, phase) = (lab.spread(1e-7, 1e-4), lab.points(31.0, 300.0), lab.between(0.0, TAU));
    let span = time * lab.spread(0.7, 4.0);
    let frequency = lab.spread(2.5, count as f64 / 2.5) / span;
    let population = |_, x: f64| 0.5 + 0.5 * (-x / time).exp() * (TAU * frequency * x + phase).cos();
    (lab.read_out(&evenly(0.0, span, count), Unit::Second, population), vec![frequency, time])
}

fn quadratures(lab: &mut Lab) -> (Table, Vec<f64>) {
    let (time, count) = (lab.spread(1e-6, 1e-4), lab.points(21.0, 200.0));
    let span = time * lab.spread(0.7, 4.0);
    let detuning = lab.between(-1.0, 1.0).powi(3) * count as f64 / 2.5 / span;
    let x: Vec<f64> = evenly(0.0, span, count).into_iter().flat_map(|x| [x, x]).collect();
    let population = |k: usize, x: f64| {
        0.5 + 0.5 * (-x / time).exp() * (TAU * detuning * x - (k % 2) as f64 * PI / 2.0).cos()
    };
    (with_axis(lab.read_out(&x, Unit::Second, population)), vec![5e9 + detuning, time])
}

/// A sweep of 3 to 60 widths with at least three points a width, and a centre somewhere in it.
fn spectrum(lab: &mut Lab) -> (Vec<f64>, f64, f64) {
    let (middle, width, count) = (lab.between(4e9, 9e9), lab.spread(2e4, 1e7), lab.points(50.0, 400.0));
    let span = width * lab.spread(3.0, (count as f64 / 3.0).min(60.0));
    (evenly(middle - span / 2.0, middle + span / 2.0, count), middle + lab.between(-0.3, 0.3) * span, width)
}

/// A notch, a reflection or a peak; with delay, a background, and a phase of either sign or of no use.
fn resonator(lab: &mut Lab) -> (Table, Vec<f64>) {
    let (x, center, width) = spectrum(lab);
    let (direct, resonant, with_phase) = match lab.random.random_range(0..6) {
        0 => (1.0, Complex64::from(-lab.between(1.0, 2.0)), true),
        1 => (lab.between(0.0, 0.1), Complex64::ONE, true),
        other => (1.0, -Complex64::from_polar(lab.between(0.3, 0.9), lab.between(-0.7, 0.7)), other > 2),
    };
    let (turns, slope, arch) =
        (lab.between(-8.0, 8.0), lab.between(-0.3, 0.3), lab.between(-0.4, 0.4).min(0.0));
    let (size, signal) = (resonant.norm() * lab.spread(0.003, 0.04), lab.signal);
    let response = x.iter().map(|&f| {
        let u = (f - x[0]) / (x[x.len() - 1] - x[0]) - 0.5;
        let background = Complex64::from_polar(1.0 + slope * u + arch * u * u, TAU * turns * u);
        background * (direct + signal * resonant / Complex64::new(1.0, 2.0 * (f - center) / width))
    });
    let mut z = lab.measure(response, size);
    let conjugated = lab.random.random_bool(0.5);
    for z in &mut z {
        *z = if conjugated { z.conj() } else { *z }
            * Complex64::cis(if with_phase { 0.0 } else { lab.between(0.0, TAU) });
    }
    (table(&x, Unit::Hertz, &z), vec![center, width])
}

fn qubit_line(lab: &mut Lab) -> (Table, Vec<f64>) {
    let (x, center, width) = spectrum(lab);
    (
        lab.read_out(&x, Unit::Hertz, |_, f| 1.0 / (1.0 + (2.0 * (f - center) / width).powi(2))),
        vec![center, width],
    )
}

fn line(lab: &mut Lab) -> (Table, Vec<f64>) {
    let (x, slope) = (evenly(-1.0, 1.0, lab.points(15.0, 100.0)), lab.between(0.3, 1.0));
    let size = lab.spread(0.003, 0.04);
    let signal = x
        .iter()
        .zip(lab.scatter(x.len()))
        .map(|(x, noise)| lab.signal * slope * x + size * noise.re)
        .collect();
    (Table::default().with("x", Unit::None, x).with("signal", Unit::None, signal), vec![slope])
}

/// Two round clouds, whose fidelity is the normal distribution at half their distance.
fn shots(lab: &mut Lab) -> (Table, Vec<f64>) {
    let (distance, count) = (lab.between(1.0, 5.0), lab.points(300.0, 3000.0));
    let centers =
        [0.0, lab.signal * distance].into_iter().flat_map(|center| vec![Complex64::from(center); count]);
    let values: Vec<Complex32> =
        lab.measure(centers, 1.0).iter().map(|z| Complex32::new(z.re as f32, z.im as f32)).collect();
    let mut table = table(&[0.0, 1.0], Unit::None, &[Complex64::ZERO; 2]);
    table.shots =
        values.chunks(count).enumerate().map(|(row, values)| Shots { row, values: values.into() }).collect();
    (table, vec![1.0 - erfc(distance / 8f64.sqrt()) / 2.0])
}
