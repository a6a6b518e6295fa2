//! The station file.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::document::Spanned;
use crate::hardware::InstrumentConfig;
use crate::units::{Dbm, Hertz, Seconds, Volts};

/// Which instruments exist, how they are wired, and their limits.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct StationFile {
    /// `station`.
    #[serde(rename = "kind")]
    _kind: Option<String>,
    /// The version of the file format: 1.
    #[serde(rename = "format")]
    _format: Option<u32>,
    /// The name with which runs and calibrations are stamped.
    pub name: String,
    /// A note for people.
    #[serde(rename = "description")]
    _description: Option<String>,
    /// For a simulated station: its device file, relative to this one.
    pub device: Option<String>,
    /// The addresses are those of emulators, so that all results are marked as simulated.
    pub emulated: Option<bool>,
    /// How long to measure between two writes to the disk, which is the most that a crash loses; 1 s by default.
    pub batch: Option<Seconds>,
    /// The instruments, by name.
    pub instruments: IndexMap<String, InstrumentConfig>,
    /// The lines of each qubit. The first qubit is the default one.
    pub qubits: IndexMap<String, QubitLines>,
    /// Lines that belong to no qubit: triggers, lasers, further sources.
    pub lines: Option<IndexMap<String, LineConfig>>,
}

/// The lines of one qubit.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct QubitLines {
    /// The microwave line that plays its gates.
    pub drive: Option<LineConfig>,
    /// The microwave line through its resonator, and the way back to a digitizer.
    pub readout: Option<LineConfig>,
    /// The AWG output that plays its flux pulses.
    pub flux: Option<LineConfig>,
    /// The DC source that holds its flux bias.
    pub bias: Option<LineConfig>,
}

/// A labelled connection. Connectors are written `INSTRUMENT.ch1`, or `INSTRUMENT.m1` for a marker.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LineConfig {
    /// The microwave generator that gives the carrier.
    pub generator: Option<Spanned<String>>,
    /// The AWG channel that plays the in-phase part.
    pub i: Option<Spanned<String>>,
    /// The AWG channel that plays the quadrature; without one, the phase cannot be turned.
    pub q: Option<Spanned<String>>,
    /// The marker at the generator's gate input. It is opened around each pulse.
    pub gate: Option<Spanned<String>>,
    /// How long before a shaped pulse the gate opens, and after it closes; 16 ns by default.
    pub gate_margin: Option<Seconds>,
    /// The generator's power, unless the calibration or the recipe sets another.
    pub power: Option<Dbm>,
    /// The generator's frequency, unless the calibration or the recipe sets another.
    pub frequency: Option<Hertz>,
    /// The AWG channel or marker of a line with no generator.
    pub output: Option<Spanned<String>>,
    /// The DC source that gives the line's `voltage`.
    pub source: Option<Spanned<String>>,
    /// An instrument of kind `parameters`: any of its parameters is a setting of this line.
    pub instrument: Option<Spanned<String>>,
    /// Other lines, all of which get this line's pulses or voltage, each through its own scale.
    pub combine: Option<Vec<Spanned<String>>>,
    /// Volts at the chip for each volt from the instrument; 1 by default.
    pub scale: Option<Spanned<f64>>,
    /// The instrument whose trigger input this line's marker is cabled to.
    pub triggers: Option<Spanned<String>>,
    /// The length of a trigger; 20 ns by default.
    pub width: Option<Seconds>,
    /// The generator that mixes the read-out down. It follows the read-out frequency, below it by
    /// the intermediate frequency.
    pub local_oscillator: Option<Spanned<String>>,
    /// The local oscillator's power; 10 dBm by default.
    pub local_oscillator_power: Option<Dbm>,
    /// Where the read-out reaches the digitizer. With no generator, the AWG plays the pulses at it.
    pub intermediate_frequency: Option<Hertz>,
    /// The digitizer's channels: one for a real signal, two for I and Q.
    pub inputs: Option<Vec<Spanned<String>>>,
    /// How long the read-out takes to reach the digitizer; records start that much later.
    pub delay: Option<Seconds>,
    /// A network analyzer across the read-out path; it takes over continuous-wave recipes.
    pub analyzer: Option<Spanned<String>>,
    /// For the simulator: the qubit's line, such as `q0.drive`, that this one joins on the way to the chip.
    pub joins: Option<Spanned<String>>,
    /// What the line may never pass. The whole plan is checked before any instrument is set.
    pub limits: Option<Limits>,
}

/// What a line may never pass, at the chip's end.
#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Limits {
    /// The largest pulse of either sign, after predistortion. On a flux line, keep it below the avoided crossing.
    pub amplitude: Option<Volts>,
    /// The largest DC voltage of either sign.
    pub voltage: Option<Volts>,
    /// The highest power.
    pub power: Option<Dbm>,
    /// The lowest frequency.
    pub min_frequency: Option<Hertz>,
    /// The highest frequency.
    pub max_frequency: Option<Hertz>,
    /// The lowest value of a parameter, or the lowest DC voltage in volts.
    pub min: Option<f64>,
    /// The highest value of a parameter, or the highest DC voltage in volts.
    pub max: Option<f64>,
}
