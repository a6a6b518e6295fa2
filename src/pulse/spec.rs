//! A pulse as a recipe or a calibration describes it.

use std::sync::Arc;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Envelope;
use super::waveform::Waveform;
use crate::document::{Problem, Spanned};
use crate::units::{Hertz, Radians, Seconds, Volts};

/// The form of a pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Shape {
    /// Constant.
    Square,
    /// Another name for `square`.
    Dc,
    /// sin(2π × frequency × t + phase), with t from the start of the pulse.
    Sine,
    /// High on a marker; on an analog line a square pulse, of the line's full scale by default.
    Trigger,
    /// A Gaussian, lowered to zero at its ends and scaled to peak at the amplitude.
    Gaussian,
    /// A Gaussian with drag × sigma × its slope in quadrature.
    Drag,
    /// Constant between raised-cosine edges that each take `rise`.
    FlatTop,
    /// The values in `samples`.
    Sampled,
}

/// One pulse. Keys that are left out come from the calibration's pulse of the same `name`.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PulseSpec {
    /// A pulse under the calibration's `pulses`, a gate such as `X90`, or `readout`; else just a label.
    pub name: Option<String>,
    /// The line: `drive`, `readout`, `flux`, `q1.drive`, or one of the station's own.
    pub line: Option<Spanned<String>>,
    /// The form; `square` by default, or `sampled` when there are `samples`.
    pub shape: Option<Shape>,
    /// The peak, in volts after the line's `scale`. It multiplies `samples`. A marker needs none.
    pub amplitude: Option<Volts>,
    /// The length. `samples` are stretched to it; without it each takes one AWG sample.
    pub duration: Option<Seconds>,
    /// The phase: 0 is X and 90 deg is Y.
    pub phase: Option<Radians>,
    /// How far above the line's frequency to play it.
    pub detuning: Option<Hertz>,
    /// The width of a `gaussian` or `drag` pulse; a quarter of the duration by default.
    pub sigma: Option<Seconds>,
    /// The coefficient of a `drag` pulse; the calibration's by default.
    pub drag: Option<f64>,
    /// How long each edge of a `flat_top` pulse takes.
    pub rise: Option<Seconds>,
    /// The frequency of a `sine` pulse.
    pub frequency: Option<Hertz>,
    /// The waveform of a `sampled` pulse: numbers, `[i, q]` pairs, or `{file: NAME}`.
    pub samples: Option<Waveform>,
    /// Cuts the pulse off after this long; the next step starts there.
    pub truncate: Option<Seconds>,
    /// Starts the pulse this long after the sequence starts, whatever the other steps do.
    pub start: Option<Seconds>,
    /// Records the signal while the pulse plays.
    pub acquire: Option<bool>,
    /// The acquisition channel for `acquire`; 0 by default.
    pub channel: Option<u32>,
}

impl PulseSpec {
    /// This pulse, with the keys that it leaves out taken from `defaults`.
    pub(super) fn or(self, defaults: PulseSpec) -> PulseSpec {
        macro_rules! merged {
            ($($key:ident),*) => { PulseSpec { $($key: self.$key.or(defaults.$key)),* } };
        }
        merged!(
            name, line, shape, amplitude, duration, phase, detuning, sigma, drag, rise, frequency, samples,
            truncate, start, acquire, channel
        )
    }

    pub(super) fn shape(&self) -> Shape {
        self.shape.unwrap_or(if self.samples.is_some() { Shape::Sampled } else { Shape::Square })
    }

    /// A key that would be ignored is most likely a slip.
    pub fn check_keys(&self, shape: Shape) -> Result<(), Problem> {
        let keys = [
            ("sigma", self.sigma.is_some(), "gaussian", matches!(shape, Shape::Gaussian | Shape::Drag)),
            ("drag", self.drag.is_some(), "drag", matches!(shape, Shape::Gaussian | Shape::Drag)),
            ("rise", self.rise.is_some(), "flat_top", shape == Shape::FlatTop),
            ("frequency", self.frequency.is_some(), "sine", shape == Shape::Sine),
            ("samples", self.samples.is_some(), "sampled", shape == Shape::Sampled),
        ];
        match keys.iter().find(|(_, given, _, fits)| *given && !fits) {
            Some((key, _, owner, _)) => {
                Err(Problem::new(format!("`{key}` means nothing to a pulse of this shape"))
                    .help(format!("remove it, or write `shape: {owner}`")))
            }
            None => Ok(()),
        }
    }

    /// The envelope of a pulse that is asked to be `nominal` long, and takes `length` on the grid.
    pub(super) fn envelope(
        &self,
        nominal: f64,
        length: f64,
        samples: Option<Arc<[Complex64]>>,
    ) -> Result<Envelope, Problem> {
        let needs = |key: &str| Problem::new(format!("a pulse of this shape needs `{key}`"));
        Ok(match self.shape() {
            Shape::Square | Shape::Dc | Shape::Trigger => Envelope::Square,
            Shape::Sine => Envelope::Sine {
                frequency: self.frequency.ok_or_else(|| needs("frequency"))?.0,
                phase: self.phase.unwrap_or_default().0,
            },
            Shape::Gaussian | Shape::Drag => match self.sigma.map_or(nominal / 4.0, |sigma| sigma.0) {
                sigma if sigma <= 0.0 && nominal > 0.0 => {
                    return Err(Problem::new("`sigma` must be above zero"));
                }
                sigma => Envelope::Gaussian {
                    centre: length / 2.0,
                    reach: nominal / 2.0,
                    sigma,
                    drag: self.drag.unwrap_or(0.0),
                },
            },
            Shape::FlatTop => match self.rise.ok_or_else(|| needs("rise"))? {
                Seconds(rise) if (0.0..=nominal / 2.0 * (1.0 + 1e-9)).contains(&rise) => {
                    Envelope::FlatTop { length, rise }
                }
                rise => {
                    return Err(Problem::new(format!(
                        "two edges of {rise} do not fit into {}",
                        Seconds(nominal)
                    )));
                }
            },
            Shape::Sampled => Envelope::Steps {
                length,
                values: samples.ok_or_else(|| needs("samples"))?,
                modulation: (0.0, 0.0),
            },
        })
    }
}

/// The trace that weighted integration matches, such as the excited trace less the ground one.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Weights {
    /// Numbers, `[i, q]` pairs, or `{file: NAME}`. Their scale does not matter.
    pub samples: Waveform,
    /// The time that each sample lasts; by default they are stretched over the window.
    pub step: Option<Seconds>,
}
