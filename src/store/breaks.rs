//! The places at which a run was stopped and resumed.

use num_complex::{Complex32, Complex64};
use serde::{Deserialize, Serialize};

use super::Reading;

/// One stop of a run, and what was found on resuming.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Break {
    pub resumed: jiff::Timestamp,
    /// The readings that the journal had.
    pub readings: u64,
    /// The first point that was measured after it. The references are numbered after the sweep's points.
    pub point: u64,
    /// How many points and references were measured again, to compare the two parts.
    pub repeated: usize,
    /// One for each channel whose signal was strong enough to tell.
    pub gains: Vec<Gain>,
    /// Why the two parts are not one measurement, if they are not.
    pub mismatch: Option<String>,
}

/// How a channel's signal after a break compares with that at the start of the run.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Gain {
    pub channel: u32,
    /// What the later readings are divided by; exactly 1 unless the change is significant.
    pub factor: Complex64,
    /// One standard deviation, relative to the factor.
    pub error: f64,
}

impl Break {
    /// What the run's results say of it; nothing if no comparison was called for.
    pub fn note(&self) -> Option<String> {
        let changed = self.gains.iter().filter(|gain| gain.factor != Complex64::ONE).map(|gain| {
            let (percent, degrees) = (100.0 * (gain.factor.norm() - 1.0), gain.factor.arg().to_degrees());
            let channel =
                if self.gains.len() > 1 { format!(" on channel {}", gain.channel) } else { String::new() };
            format!("{percent:+.1} % and {degrees:+.1}°{channel}")
        });
        let finding = match (&self.mismatch, changed.collect::<Vec<_>>().join(", ")) {
            (Some(mismatch), _) => format!(
                "{mismatch}, so the two parts are not one measurement; check the set-up, and measure again"
            ),
            _ if self.repeated == 0 => return None,
            (None, changed) if changed.is_empty() => {
                "what was measured again agrees with the first part".to_owned()
            }
            (None, changed) => format!(
                "the read-out's gain and phase had changed by {changed}, which is taken out of the later points"
            ),
        };
        Some(format!("the run was stopped, and resumed at point {}: {finding}", self.point))
    }
}

impl Reading {
    /// Takes out the gain that held when the journal's reading of this `number` was measured.
    pub fn correct(&mut self, number: u64, breaks: &[Break]) {
        let Some(last) = breaks.iter().rfind(|one| one.readings <= number) else { return };
        for (position, acquired) in self.acquired.iter_mut().enumerate() {
            let gain = last.gains.iter().find(|gain| gain.channel == acquired.channel);
            let Some(gain) = gain.filter(|gain| gain.factor != Complex64::ONE) else { continue };
            let inverse = gain.factor.inv();
            acquired.mean *= inverse;
            self.background.get_mut(position).into_iter().for_each(|background| *background *= inverse);
            let inverse = Complex32::new(inverse.re as f32, inverse.im as f32);
            acquired.shots.iter_mut().chain(&mut acquired.trace).for_each(|value| *value *= inverse);
        }
    }
}
