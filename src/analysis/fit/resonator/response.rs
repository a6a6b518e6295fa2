//! How a resonator answers a tone: at low power in the steady state, at high power, or while it rings up.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// The steady response of a linear resonator, at `t` half widths from its centre.
pub(super) fn pole(t: f64) -> Complex64 {
    Complex64::new(1.0, -t) / (1.0 + t * t)
}

/// The form of a resonance. Its parameters are the centre, the log width, and for some forms a third.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Response {
    Linear,
    /// The photons in the resonator pull it down, by the third parameter in widths when it is full.
    /// Beyond 0.77 widths it is bistable, and the direction of the sweep chooses the branch.
    Kerr {
        upward: bool,
    },
    /// The mean over a window that starts before the field has settled. The window's ends are times
    /// after the tone comes on, in units that give π·width·time when multiplied by the width. With
    /// `scaled`, the third parameter is how much of the ring-up counts, which integration weights
    /// and the cable's delay change.
    RingUp {
        start: f64,
        stop: f64,
        scaled: bool,
    },
}

impl Response {
    /// For the picture's legend; the usual form needs no name.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Response::Linear => None,
            Response::Kerr { .. } => Some("Kerr"),
            Response::RingUp { .. } => Some("with ring-up"),
        }
    }

    pub fn parameters(self) -> usize {
        match self {
            Response::Linear | Response::RingUp { scaled: false, .. } => 2,
            Response::Kerr { .. } | Response::RingUp { scaled: true, .. } => 3,
        }
    }

    /// The field against t, as a share of a linear resonator's on resonance.
    pub fn field(self, shape: &[f64]) -> impl Fn(f64) -> Complex64 + use<> {
        let (center, width) = (shape[0], shape[1].exp());
        let third = if self.parameters() == 3 { shape[2] } else { 1.0 };
        move |t| {
            let detuning = (t - center) / width;
            match self {
                Response::Linear => pole(2.0 * detuning),
                Response::Kerr { upward } => pole(2.0 * pulled_detuning(detuning, third, upward)),
                Response::RingUp { start, stop, .. } => {
                    let rate = width * Complex64::new(1.0, 2.0 * detuning);
                    let unsettled = ((-rate * start).exp() - (-rate * stop).exp()) / (rate * (stop - start));
                    pole(2.0 * detuning) * (1.0 - third * unsettled)
                }
            }
        }
    }
}

/// The detuning y from the pulled resonance, in widths: a root of y = x + pull/(1 + 4y²).
fn pulled_detuning(x: f64, pull: f64, upward: bool) -> f64 {
    // With y = z + x/3, the cubic is z³ + p·z + q = 0.
    let p = 0.25 - x * x / 3.0;
    let q = -2.0 * x.powi(3) / 27.0 - x / 6.0 - pull / 4.0;
    let discriminant = (q / 2.0).powi(2) + (p / 3.0).powi(3);
    let z = if discriminant >= 0.0 {
        let root = (-q / 2.0 - q.signum() * discriminant.sqrt()).cbrt();
        if root == 0.0 { 0.0 } else { root - p / (3.0 * root) }
    } else {
        // Of three roots, a sweep keeps to the one on the side that it comes from.
        let radius = 2.0 * (-p / 3.0).sqrt();
        let angle = (3.0 * q / (p * radius)).clamp(-1.0, 1.0).acos();
        radius * ((angle + if upward { TAU } else { 0.0 }) / 3.0).cos()
    };
    z + x / 3.0
}
