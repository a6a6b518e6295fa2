//! An instrument as the station file describes it, and what follows from that without asking it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::units::{Hertz, Seconds, Volts};

/// What an instrument is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    /// A microwave source.
    Generator,
    /// A voltage source.
    DcSource,
    /// An arbitrary waveform generator; with no channels, a trigger instrument.
    Awg,
    /// Records the read-out.
    Digitizer,
    /// A vector network analyzer.
    NetworkAnalyzer,
    /// Any other instrument, as named numbers to set or read.
    Parameters,
}

/// The triggers that an instrument asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Triggering {
    /// None: the instrument keeps the time.
    None,
    /// One a shot. An AWG then plays the whole shot; a digitizer takes one record of all acquisitions.
    Shot,
    /// One a pulse. An AWG then plays its next block of pulses; a digitizer records one acquisition.
    Pulse,
}

/// One instrument of the station.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct InstrumentConfig {
    /// The driver: `sim` for a simulated instrument.
    pub driver: String,
    /// What the instrument is for, where the driver does not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    /// Samples a second, of an AWG or a digitizer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample_rate: Option<Hertz>,
    /// The largest voltage of either sign that an AWG or a DC source gives, or a digitizer takes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub full_scale: Option<Volts>,
    /// How many analog channels an AWG or a digitizer has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels: Option<u8>,
    /// How many markers an AWG has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub markers: Option<u8>,
    /// Waveform or record lengths are multiples of this many samples.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub granularity: Option<u32>,
    /// The shortest waveform or record, in samples.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_length: Option<u32>,
    /// Markers change only every this many samples.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub marker_granularity: Option<u32>,
    /// The triggers that the instrument asks for. An AWG asks for none by default, a digitizer for one a pulse.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trigger: Option<Triggering>,
    /// The pulse shapes that an AWG can play; all by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shapes: Option<Vec<String>>,
    /// How long a digitizer is blind after a record.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dead_time: Option<Seconds>,
}

/// What an instrument can do: its driver's facts, narrowed by the station file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Model {
    pub kind: Kind,
    pub simulated: bool,
    /// Lowest and highest, in Hz, of a generator or an analyzer.
    pub frequency: (f64, f64),
    /// Lowest and highest, in dBm.
    pub power: (f64, f64),
    /// The lowest carrier at which a generator's I/Q inputs work, if it has any.
    pub iq_from: Option<f64>,
    pub sample_rate: f64,
    pub full_scale: f64,
    pub channels: u8,
    pub markers: u8,
    pub granularity: u64,
    pub min_length: u64,
    pub marker_granularity: u64,
    /// The most samples that an AWG holds for a shot, or a digitizer takes in a record.
    pub max_length: u64,
    pub trigger: Triggering,
    pub dead_time: f64,
    /// The most shots that an AWG or a digitizer takes at once, or points that an analyzer sweeps.
    pub max_shots: usize,
}

impl InstrumentConfig {
    /// What the instrument can do, or the key at fault and what is wrong with it.
    pub fn model(&self) -> Result<Model, (&'static str, String)> {
        let kind = self.kind.ok_or(("driver", "this driver needs a `kind`".to_owned()))?;
        let count = |given: Option<u32>| u64::from(given.unwrap_or(1).max(1));
        Ok(Model {
            kind,
            simulated: self.driver == "sim",
            frequency: (2e9, 12e9),
            power: (-135.0, 20.0),
            iq_from: Some(0.0),
            sample_rate: self.sample_rate.map_or(1e9, |rate| rate.0),
            full_scale: self.full_scale.map_or(1.0, |volts| volts.0),
            channels: self.channels.unwrap_or(4),
            markers: self.markers.unwrap_or(8),
            granularity: count(self.granularity),
            min_length: count(self.min_length),
            marker_granularity: count(self.marker_granularity),
            max_length: 16_000_000,
            trigger: self.trigger.unwrap_or(if kind == Kind::Digitizer {
                Triggering::Pulse
            } else {
                Triggering::None
            }),
            dead_time: self.dead_time.map_or(0.0, |time| time.0),
            max_shots: 1,
        })
    }
}
