//! The forms that a Rabi oscillation takes, against v = x/reach.
//!
//! A form's parameters are its shape, and then the factors of its [`TERMS`]. The shape starts with
//! the angle that the qubit turns for each unit of v, near v = 0.

use std::f64::consts::PI;

/// The cosine, the sine and a constant.
pub(super) const TERMS: usize = 3;
/// A cubic term of this share of the angle makes the angle level off at the end of the sweep.
const STEEPEST_CUBIC: f64 = 0.3;
/// With more of an excitation left than this, the oscillation is only spikes.
const MOST_LEFT: f64 = 0.9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Plain,
    /// The angle has a cubic term, as with a mixer that starts to compress.
    Compressed,
    /// The angle goes as tanh, as with an amplifier that saturates.
    Saturated,
    /// The angle has a cubic term, and the contrast fades.
    Fading,
    /// A share ε of each shot's excitation is left for the next, so cos becomes (1 − ε)·cos/(1 − ε·cos).
    Unrested,
}

impl Form {
    /// The shape from which to start, given the mean slope of the angle.
    pub fn start(self, slope: f64) -> Vec<f64> {
        match self {
            Form::Plain => vec![slope],
            Form::Compressed => vec![slope, 0.0],
            Form::Saturated => vec![1.15 * slope, 0.8],
            Form::Fading => vec![slope, 0.0, 0.0],
            Form::Unrested => vec![slope, 0.2],
        }
    }

    /// By how much it must lower χ² to win over the plain form. Noise does so about once in 2000.
    pub fn handicap(self) -> f64 {
        match self {
            Form::Plain => 0.0,
            Form::Compressed | Form::Saturated | Form::Unrested => 12.0,
            Form::Fading => 18.0,
        }
    }

    /// Whether a fitted shape is one that this form's cause can give.
    pub fn allows(self, shape: &[f64]) -> bool {
        match self {
            Form::Plain | Form::Saturated => true,
            Form::Compressed | Form::Fading => (shape[1] / shape[0]).abs() < STEEPEST_CUBIC,
            Form::Unrested => (0.0..MOST_LEFT).contains(&shape[1]),
        }
    }

    pub fn angle(self, shape: &[f64], v: f64) -> f64 {
        match self {
            Form::Plain | Form::Unrested => shape[0] * v,
            Form::Compressed | Form::Fading => v * (shape[0] + shape[1] * v * v),
            Form::Saturated => shape[0] * (shape[1] * v).tanh() / shape[1],
        }
    }

    pub fn terms(self, shape: &[f64], v: f64) -> [f64; TERMS] {
        let (sin, cos) = self.angle(shape, v).sin_cos();
        match self {
            Form::Fading => {
                let contrast = (-shape[2] * v.abs()).exp();
                [contrast * cos, contrast * sin, 1.0]
            }
            Form::Unrested => [(1.0 - shape[1]) * cos / (1.0 - shape[1] * cos), sin, 1.0],
            _ => [cos, sin, 1.0],
        }
    }

    /// Writes each term at these v, one after another.
    pub fn basis(self, v: &[f64], shape: &[f64], out: &mut [f64]) {
        let count = v.len();
        for (k, &v) in v.iter().enumerate() {
            [out[k], out[count + k], out[2 * count + k]] = self.terms(shape, v);
        }
    }

    /// The v at which the curve has made half a turn, by Newton's method.
    pub fn half_turn(self, parameters: &[f64]) -> f64 {
        const STEP: f64 = 1e-6;
        let shape = split(parameters).0;
        let target = (PI - phase(parameters)) * shape[0].signum();
        let slope = |v: f64| (self.angle(shape, v + STEP) - self.angle(shape, v - STEP)) / (2.0 * STEP);
        (0..12).fold(target / shape[0], |v, _| v - (self.angle(shape, v) - target) / slope(v))
    }

    /// For the picture's legend, and for notes.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Form::Plain => None,
            Form::Compressed | Form::Saturated => Some("with a changing pace"),
            Form::Fading => Some("with a fading contrast"),
            Form::Unrested => Some("with leftover excitation"),
        }
    }

    /// What the report says of this form, along the variable `x`.
    pub fn note(self, shape: &[f64], x: &str) -> Option<String> {
        let pace = self.angle(shape, 1.0) / shape[0] - 1.0;
        let seen = match self {
            Form::Plain => return None,
            Form::Compressed | Form::Saturated if pace < 0.0 => format!(
                "the oscillation slows down as {x} grows, as it does when the drive compresses: it ends {:.0} % short",
                -100.0 * pace
            ),
            Form::Compressed | Form::Saturated => {
                format!("the oscillation speeds up as {x} grows: it ends {:.0} % ahead", 100.0 * pace)
            }
            Form::Fading => format!("the oscillation changes pace or fades as {x} grows"),
            Form::Unrested => {
                return Some(format!(
                    "about {:.0} % of each shot's excitation seems to be left for the next, which the fit allows \
                     for; run `t1 --update` to lengthen the wait between shots",
                    100.0 * shape[1]
                ));
            }
        };
        Some(format!("{seen}, which the fit allows for"))
    }
}

/// The shape and the factors.
pub(super) fn split(parameters: &[f64]) -> (&[f64], &[f64]) {
    parameters.split_at(parameters.len() - TERMS)
}

/// The phase at x = 0 from the nearest extremum, for a signal of either sign.
pub(super) fn phase(parameters: &[f64]) -> f64 {
    let (shape, factors) = split(parameters);
    (-factors[1] / factors[0]).atan() * shape[0].signum()
}
