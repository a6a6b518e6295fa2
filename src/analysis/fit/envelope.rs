//! The ways in which a decay or a fringe can fade.

use std::ops::RangeInclusive;

/// The powers that a stretched envelope may have. Beyond them it is a jump or a spike.
const POWERS: RangeInclusive<f64> = 0.3..=3.5;

/// exp(−exponent). An envelope's parameters are its rate and, for the last two, one more. Each
/// falls to 1/e at 1/rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Envelope {
    Exponential,
    /// As from noise that is slow beside one shot.
    Gaussian,
    /// The exponent is a power of the time.
    Stretched,
    /// An exponential times a Gaussian, which has a share of the exponent at 1/e.
    Mixed,
}

impl Envelope {
    pub const RICHER: [Envelope; 3] = [Envelope::Gaussian, Envelope::Stretched, Envelope::Mixed];

    pub fn parameters(self) -> usize {
        match self {
            Envelope::Exponential | Envelope::Gaussian => 1,
            Envelope::Stretched | Envelope::Mixed => 2,
        }
    }

    /// By how much χ² must fall for the data to demand this envelope and not an exponential.
    /// Exponential data give that much in about one record of 10 000.
    pub fn handicap(self) -> f64 {
        match self {
            Envelope::Exponential => 0.0,
            Envelope::Gaussian => 9.0,
            Envelope::Stretched => 15.0,
            Envelope::Mixed => 17.0,
        }
    }

    /// `time` counts from x = 0.
    pub fn exponent(self, shape: &[f64], time: f64) -> f64 {
        let z = shape[0] * time;
        match self {
            Envelope::Exponential => z,
            Envelope::Gaussian => z * z,
            Envelope::Stretched => z.powf(shape[1]),
            Envelope::Mixed => z * (1.0 - shape[1] + shape[1] * z),
        }
    }

    /// Parameters to start from, given the rate of the best exponential.
    pub fn starts(self, rate: f64) -> Vec<Vec<f64>> {
        let further: &[Option<f64>] = match self {
            Envelope::Exponential | Envelope::Gaussian => &[None],
            Envelope::Stretched => &[Some(0.7), Some(1.2), Some(2.0)],
            Envelope::Mixed => &[Some(0.2), Some(0.7)],
        };
        // An exponential fits a short Gaussian record with a rate near zero or below.
        let rates = [0.75 * rate, rate, 1.0, 2.0].into_iter().filter(|&rate| rate > 0.0);
        let with_each = |rate: f64| further.iter().map(move |&more| [rate].into_iter().chain(more).collect());
        rates.flat_map(with_each).collect()
    }

    /// Whether these parameters describe a decay.
    pub fn is_sound(self, shape: &[f64]) -> bool {
        shape[0] > 0.0
            && match self {
                Envelope::Exponential | Envelope::Gaussian => true,
                Envelope::Stretched => POWERS.contains(&shape[1]),
                Envelope::Mixed => (0.0..=1.0).contains(&shape[1]),
            }
    }

    /// An adjective for a message.
    pub fn name(self, shape: &[f64]) -> String {
        match self {
            Envelope::Exponential => "exponential".into(),
            Envelope::Gaussian => "Gaussian".into(),
            Envelope::Stretched => format!("stretched (power {:.2})", shape[1]),
            Envelope::Mixed => "stretched (exponential × Gaussian)".into(),
        }
    }

    /// What the report says of any but an exponential. `what` has this form: "decay" or "envelope".
    pub fn note(self, shape: &[f64], what: &str) -> Option<String> {
        (self != Envelope::Exponential)
            .then(|| format!("the {what} is {}; the time given is that to 1/e", self.name(shape)))
    }
}
