//! A flux line's step response, and the phase that a truncated step leaves. Times are in nanoseconds.

/// A section with the step response 1 + amplitude·exp(−t/tau).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Tail {
    pub amplitude: f64,
    pub tau: f64,
}

/// A one-pole low-pass and a cascade of tails, and the qubit at their end.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Line {
    pub rise: f64,
    pub tails: Vec<Tail>,
    /// The bias's distance from the sweet spot, over the pulse's amplitude.
    pub bias: f64,
    /// The share of the detuning that goes with the fourth power of the flux.
    pub quartic: f64,
    /// From the start of the pulse to the second gate.
    pub window: f64,
}

impl Line {
    /// The whole step response as 1 + Σ weight·exp(−t/tau), by partial fractions.
    fn modes(&self) -> Vec<Tail> {
        let mut sections = vec![Tail { amplitude: -1.0, tau: self.rise }];
        for &(mut tail) in &self.tails {
            while sections.iter().any(|other| (other.tau / tail.tau - 1.0).abs() < 1e-4) {
                tail.tau *= 1.0002;
            }
            sections.push(tail);
        }
        let weight = |own: &Tail| {
            let others = sections.iter().filter(|other| other.tau != own.tau);
            own.amplitude
                * others
                    .map(|other| 1.0 + other.amplitude * other.tau / (other.tau - own.tau))
                    .product::<f64>()
        };
        sections.iter().map(|own| Tail { amplitude: weight(own), tau: own.tau }).collect()
    }

    pub fn step_response(&self, times: &[f64]) -> Vec<f64> {
        let modes = self.modes();
        let at =
            |time: f64| 1.0 + modes.iter().map(|mode| mode.amplitude * (-time / mode.tau).exp()).sum::<f64>();
        times.iter().map(|&time| at(time.max(0.0))).collect()
    }

    /// ∫ detuning dt over the window, in units of the settled detuning, for a pulse that is cut off
    /// at each of `times`. The detuning goes with v² + 2·bias·v, where v = s(t) − s(t − cut) lingers
    /// after the cut. The fourth power is kept to second order in the tails.
    pub fn exposure(&self, times: &[f64], out: &mut [f64]) {
        let modes = self.modes();
        let decay = |x: f64| if x > 40.0 { 0.0 } else { (-x.max(0.0)).exp() };
        let mut decays = vec![(0.0, 0.0); modes.len()];
        for (out, &time) in out.iter_mut().zip(times) {
            let (mut square, mut area) = (time, time);
            for (j, mode) in modes.iter().enumerate() {
                let (during, after) = (decay(time / mode.tau), decay((self.window - time) / mode.tau));
                decays[j] = (during, after);
                let gathered = mode.amplitude * mode.tau * (1.0 - during);
                square += 2.0 * (1.0 + self.quartic) * gathered;
                area += gathered * after;
                for k in 0..=j {
                    let (other, (its_during, its_after)) = (modes[k], decays[k]);
                    let on = (1.0 + 5.0 * self.quartic) * (1.0 - during * its_during);
                    let off = (1.0 - during) * (1.0 - its_during) * (1.0 - after * its_after);
                    let pair =
                        mode.amplitude * other.amplitude * mode.tau * other.tau / (mode.tau + other.tau);
                    square += if j == k { 1.0 } else { 2.0 } * pair * (on + (1.0 - self.quartic) * off);
                }
            }
            *out = (square + 2.0 * self.bias * area) / (1.0 + 2.0 * self.bias);
        }
    }
}

/// The largest relative departure of `values` from their mean, and where it is.
pub(super) fn flatness(values: &[f64]) -> (f64, usize) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let departures = values.iter().enumerate().map(|(index, value)| ((value / mean - 1.0).abs(), index));
    departures.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NAN, 0))
}
