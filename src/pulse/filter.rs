//! Predistortion: a cascade of IIR stages, as `scipy.signal.lfilter` runs them.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::units::Hertz;

/// Below this share of the peak, a tail is lost in the last bit of any AWG.
const NEGLIGIBLE: f64 = 1e-6;

/// A filter that undoes a line's distortion.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Filter {
    /// The AWG rate at which the filter was measured, and at which alone it holds.
    pub sample_rate: Hertz,
    /// Applied in order.
    pub stages: Vec<FilterStage>,
}

/// One stage, with `b` and `a` as in `scipy.signal.lfilter`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct FilterStage {
    /// The numerator: weights of the present and earlier inputs.
    pub b: Vec<f64>,
    /// The denominator: weights of the present and earlier outputs.
    pub a: Vec<f64>,
}

impl Filter {
    /// The stage that cannot be run, and why.
    pub fn fault(&self) -> Option<(usize, &'static str)> {
        self.stages.iter().enumerate().find_map(|(index, stage)| match stage.a.first() {
            _ if stage.b.is_empty() => Some((index, "`b` needs at least one number")),
            None | Some(0.0) => Some((index, "`a` must start with a number other than 0, usually 1")),
            Some(_) if !is_stable(&stage.a) => {
                Some((index, "this stage is unstable: its output would grow without end"))
            }
            Some(_) => None,
        })
    }

    /// Filters `samples`, and goes on until the tail has died away or is `longest_tail` samples long.
    pub fn apply(&self, samples: &[f32], longest_tail: usize) -> Vec<f32> {
        let mut states: Vec<Vec<f64>> =
            self.stages.iter().map(|s| vec![0.0; s.a.len().max(s.b.len())]).collect();
        let floor = NEGLIGIBLE * f64::from(samples.iter().fold(0.0, |peak: f32, x| peak.max(x.abs())));
        let mut out = Vec::with_capacity(samples.len());
        for index in 0..samples.len() + longest_tail {
            if index >= samples.len() && states.iter().flatten().all(|state| state.abs() <= floor) {
                break;
            }
            let mut x = samples.get(index).map_or(0.0, |x| f64::from(*x));
            // Transposed direct form II; the last state stays zero.
            for (stage, state) in self.stages.iter().zip(&mut states) {
                let weight = |list: &[f64], k: usize| list.get(k).map_or(0.0, |w| w / stage.a[0]);
                let y = weight(&stage.b, 0) * x + state[0];
                for k in 1..state.len() {
                    state[k - 1] = weight(&stage.b, k) * x - weight(&stage.a, k) * y + state[k];
                }
                x = y;
            }
            out.push(x as f32);
        }
        out
    }
}

/// The Schur-Cohn test. A pole on the unit circle passes: that is how a bias tee is undone.
fn is_stable(a: &[f64]) -> bool {
    let mut a = a.to_vec();
    while let [first, .., last] = a[..] {
        let reflection = last / first;
        if reflection.abs() >= 1.0 {
            return reflection.abs() <= 1.0 + 1e-12;
        }
        a = a.iter().zip(a.iter().rev()).map(|(x, y)| x - reflection * y).take(a.len() - 1).collect();
    }
    true
}
