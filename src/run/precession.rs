//! On which side of the drive a Ramsey fringe puts the qubit, worked out from the sequence's gates.
//!
//! A π pulse or a change of order can turn the sign. So the gates are played on an ideal Bloch vector,
//! which precesses in those gaps between them that the sweep stretches.

use std::f64::consts::{FRAC_PI_2, PI};

use num_complex::Complex64;

use crate::pulse::Pulse;
use crate::table::Quadrature;

/// A fringe with less than this share of the full swing is none.
const FAINTEST: f64 = 0.2;
/// The two fringes are a quarter period apart if their phasors miss that by less than this share.
const TOLERANCE: f64 = 0.3;

/// The gates of a shot with X90 and of one with Y90, each early in the sweep and late.
pub(super) struct Shots<'a> {
    pub early: [Vec<&'a Pulse>; 2],
    pub late: [Vec<&'a Pulse>; 2],
}

impl Shots<'_> {
    /// None if the gates differ in another way than by an axis, or no gap grows.
    pub fn quadrature(&self) -> Option<Quadrature> {
        let [x, y] = &self.late;
        if self.early.iter().chain(&self.late).any(|gates| gates.len() != x.len()) {
            return None;
        }
        // The gate whose axis turns is a half flip, which gives the scale of all others.
        let half_flip = area(x.iter().zip(y).find(|(x, y)| x.phase != y.phase)?.0).abs();
        let growth: Vec<f64> = gaps(x).zip(gaps(&self.early[0])).map(|(late, early)| late - early).collect();
        let total: f64 = growth.iter().sum();
        if total == 0.0 || half_flip == 0.0 {
            return None;
        }
        let shares: Vec<f64> = growth.iter().map(|growth| growth / total).collect();
        let [x, y] = [x, y].map(|gates| {
            let part = |angle: f64| final_z(gates, half_flip, &shares, angle) * Complex64::cis(-angle) / 2.0;
            [0.0, FRAC_PI_2, PI, -FRAC_PI_2].into_iter().map(part).sum::<Complex64>()
        });
        let is_turned_by = |turn: Complex64| x.norm() > FAINTEST && (y / x - turn).norm() < TOLERANCE;
        Some(if is_turned_by(-Complex64::I) {
            Quadrature::Lags
        } else if is_turned_by(Complex64::I) {
            Quadrature::Leads
        } else {
            Quadrature::Neither
        })
    }
}

fn area(gate: &Pulse) -> f64 {
    gate.amplitude * gate.duration
}

fn gaps<'a>(gates: &'a [&Pulse]) -> impl Iterator<Item = f64> + 'a {
    gates.windows(2).map(|pair| pair[1].start - pair[0].start - pair[0].duration)
}

/// The Bloch vector's z after the gates, if the qubit gains `angle` on the drive in the gaps, by these shares.
fn final_z(gates: &[&Pulse], half_flip: f64, shares: &[f64], angle: f64) -> f64 {
    let (mut transverse, mut z) = (Complex64::ZERO, 1.0);
    for (gate, share) in gates.iter().zip(shares.iter().chain([&0.0])) {
        let axis = Complex64::cis(gate.phase);
        let about_axis = transverse / axis;
        let turned = Complex64::new(about_axis.im, z) * Complex64::cis(FRAC_PI_2 * area(gate) / half_flip);
        z = turned.im;
        transverse = Complex64::new(about_axis.re, turned.re) * axis * Complex64::cis(angle * share);
    }
    z
}
