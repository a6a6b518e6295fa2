//! The shapes of pulses, as functions of time.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;

/// A pulse's shape, peaking at 1. Times are seconds from its start.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Envelope {
    Square,
    Sine {
        frequency: f64,
        phase: f64,
    },
    /// Lowered to zero at `reach` from the centre.
    Gaussian {
        centre: f64,
        reach: f64,
        sigma: f64,
        drag: f64,
    },
    FlatTop {
        length: f64,
        rise: f64,
    },
    /// Values stretched over `length`, times the cosine of a frequency and a phase.
    Steps {
        length: f64,
        values: Arc<[Complex64]>,
        modulation: (f64, f64),
    },
}

impl Envelope {
    /// The shape's name in a recipe.
    pub fn name(&self) -> &'static str {
        match self {
            Envelope::Square => "square",
            Envelope::Sine { .. } => "sine",
            Envelope::Gaussian { drag: 0.0, .. } => "gaussian",
            Envelope::Gaussian { .. } => "drag",
            Envelope::FlatTop { .. } => "flat_top",
            Envelope::Steps { .. } => "sampled",
        }
    }

    /// The frequency of the oscillation within the envelope, if there is one.
    pub fn frequency(&self) -> f64 {
        match self {
            Envelope::Sine { frequency, .. } | Envelope::Steps { modulation: (frequency, _), .. } => {
                frequency.abs()
            }
            _ => 0.0,
        }
    }

    /// The value for sample `index` of an AWG with this sample `period`. An outline is taken at the
    /// middle of the sample, which keeps its area and its symmetry; an oscillation at the start.
    pub fn sample(&self, index: usize, period: f64) -> Complex64 {
        let (start, middle) = (index as f64 * period, (index as f64 + 0.5) * period);
        match self {
            Envelope::Square => 1.0.into(),
            Envelope::Sine { frequency, phase } => (TAU * frequency * start + phase).sin().into(),
            Envelope::Gaussian { centre, reach, .. } if (middle - centre).abs() >= *reach => 0.0.into(),
            Envelope::Gaussian { centre, reach, sigma, drag } => {
                let x = (middle - centre) / sigma;
                let (bell, floor) = ((-x * x / 2.0).exp_m1(), (-(reach / sigma).powi(2) / 2.0).exp_m1());
                Complex64::new(bell - floor, -drag * x * (bell + 1.0)) / -floor
            }
            Envelope::FlatTop { length, rise } => {
                let from_edge = middle.min(length - middle);
                if from_edge >= *rise { 1.0 } else { (1.0 - (PI * from_edge / rise).cos()) / 2.0 }.into()
            }
            Envelope::Steps { length, values, modulation: (frequency, phase) } => {
                let step = (middle / length * values.len() as f64) as usize;
                values[step.min(values.len() - 1)] * (TAU * frequency * start + phase).cos()
            }
        }
    }
}
