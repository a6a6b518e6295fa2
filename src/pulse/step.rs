//! The steps of a recipe's `sequence`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::PulseSpec;
use super::program::ProgramStep;
use crate::document::{Either, OneOrMore, Spanned};
use crate::units::{Hertz, Radians, Seconds, Volts};

/// One step of a sequence. Steps play one after another.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = admit_bare_measure)]
pub(crate) enum Step {
    /// Calibrated gates, such as `X180` or `[X90, Ym90]`.
    Gate(OneOrMore<Either<GateName, Gate>>),
    /// Plays nothing for this long.
    Wait(Seconds),
    /// One pulse on one line.
    Pulse(Box<PulseSpec>),
    /// The read-out pulse and an acquisition.
    Measure(Measure),
    /// Branches side by side.
    Together(Together),
    /// A loop.
    Repeat(Repeat),
    /// A `.pp` pulse program.
    Program(Box<ProgramStep>),
}

fn admit_bare_measure(schema: &mut schemars::Schema) {
    if let Some(serde_json::Value::Array(forms)) = schema.get_mut("oneOf") {
        forms.push(serde_json::json!({"description": "The calibrated read-out and an acquisition.", "const": "measure"}));
    }
}

/// A rotation: its axis, `m` for the negative sense, and its angle in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub(crate) enum GateName {
    Identity,
    X180,
    Y180,
    Xm180,
    Ym180,
    X90,
    Y90,
    Xm90,
    Ym90,
}

impl GateName {
    pub fn label(self) -> &'static str {
        ["Identity", "X180", "Y180", "Xm180", "Ym180", "X90", "Y90", "Xm90", "Ym90"][self as usize]
    }

    /// The share of the π amplitude, and the phase in quarter turns.
    pub fn rotation(self) -> (f64, f64) {
        match self {
            GateName::Identity => (0.0, 0.0),
            GateName::X180 => (1.0, 0.0),
            GateName::Y180 => (1.0, 1.0),
            GateName::Xm180 => (1.0, 2.0),
            GateName::Ym180 => (1.0, -1.0),
            GateName::X90 => (0.5, 0.0),
            GateName::Y90 => (0.5, 1.0),
            GateName::Xm90 => (0.5, 2.0),
            GateName::Ym90 => (0.5, -1.0),
        }
    }
}

/// A gate, with some of its calibrated values overridden.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Gate {
    /// Which rotation.
    pub name: GateName,
    /// The qubit to drive; by default the one that is being measured.
    pub qubit: Option<String>,
    /// The peak of this pulse, in place of the calibrated one.
    pub amplitude: Option<Volts>,
    /// The DRAG coefficient: the quadrature is drag × sigma × the envelope's slope.
    pub drag: Option<f64>,
    /// How far above the line's frequency to play it.
    pub detuning: Option<Hertz>,
    /// Turns the axis further.
    pub phase: Option<Radians>,
}

impl From<GateName> for Gate {
    fn from(name: GateName) -> Self {
        Self { name, qubit: None, amplitude: None, drag: None, detuning: None, phase: None }
    }
}

/// A read-out.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Measure {
    /// The acquisition channel under which the result is stored; 0 by default.
    pub channel: u32,
    /// The qubit to read; by default the one that is being measured.
    pub qubit: Option<String>,
    /// In place of the calibration's `readout_amplitude`.
    pub amplitude: Option<Volts>,
    /// In place of the calibration's `readout_duration`.
    pub duration: Option<Seconds>,
    /// The phase of the read-out pulse.
    pub phase: Option<Radians>,
    /// How far above the line's frequency to play and demodulate it.
    pub detuning: Option<Hertz>,
}

/// Which ends of the branches meet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Align {
    /// The branches start together.
    Start,
    /// The branches end together.
    #[default]
    End,
}

/// Branches side by side; the longest sets the length.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Together {
    /// Which ends of the branches meet; `end` by default.
    #[serde(default)]
    pub align: Align,
    /// A list of steps for each branch.
    pub branches: Vec<Vec<Spanned<Step>>>,
}

/// A loop within one shot.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Repeat {
    /// How often; 0 plays nothing.
    pub times: u32,
    /// What to play each time.
    pub steps: Vec<Spanned<Step>>,
}
