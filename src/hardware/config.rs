//! An instrument as the station file describes it.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::units::{Dbm, Hertz, Seconds, Volts};

/// What an instrument is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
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

/// How a DC source moves from one level to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Ramp {
    /// The largest change at once.
    pub step: Volts,
    /// The shortest time between two changes.
    pub interval: Seconds,
}

impl Default for Ramp {
    fn default() -> Self {
        Self { step: Volts(2e-3), interval: Seconds(10e-3) }
    }
}

/// The state in which every run leaves an instrument, however it ends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SafeState {
    /// RF off, or playback stopped: the default of generators, analyzers and AWGs.
    Off,
    /// As the run left it: the default of DC sources and parameters. A generator may hold too.
    Hold,
    /// A DC source ramps to this level.
    RampTo(Volts),
    /// These parameters are set, in order.
    Set(IndexMap<String, f64>),
}

/// One instrument of the station.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct InstrumentConfig {
    /// The driver: `e8267d`, `e8257d`, `n5183b`, `gs200`, `yoko7651`, `pna`, `awg5014`, `dpo7000`,
    /// `qcodes`, `bridge`, or `sim` for a simulated instrument.
    pub driver: String,
    /// What the instrument is for, where the driver does not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    /// A VISA resource string: `TCPIP::host::5025::SOCKET`, `TCPIP::host::INSTR` (VXI-11),
    /// `TCPIP::host::gpib0,5::INSTR` (a gateway), or `GPIB::5::INSTR` with an `adapter`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    /// The Prologix adapter that a GPIB address goes through: `PRLGX-TCPIP::host::1234::INTFC`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adapter: Option<String>,
    /// How long to wait for a reply; 5 s by default, and 60 s through a bridge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout: Option<Seconds>,
    /// The state in which every run leaves the instrument. By default RF is off, AWGs are stopped
    /// and biases are held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub safe: Option<SafeState>,
    /// The lowest frequency of a generator or an analyzer, where it is not the driver's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_frequency: Option<Hertz>,
    /// The highest frequency of a generator or an analyzer, where it is not the driver's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_frequency: Option<Hertz>,
    /// The lowest power of a generator or an analyzer; an attenuator option lowers it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_power: Option<Dbm>,
    /// The highest power of a generator or an analyzer, where it is not the driver's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_power: Option<Dbm>,
    /// How a DC source moves; by default 2 mV every 10 ms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ramp: Option<Ramp>,
    /// The present level of a DC source that cannot be read back, from which it ramps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starting_level: Option<Volts>,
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
    /// The triggers that the instrument asks for. An AWG asks for none by default, a real digitizer for
    /// one a shot, and a simulated one for one a pulse.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trigger: Option<Triggering>,
    /// The pulse shapes that an AWG can play; all by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shapes: Option<Vec<String>>,
    /// How long a digitizer is blind after a record.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dead_time: Option<Seconds>,
    /// For `qcodes`: the Python class, as `package.module.Class`, or `file.py:Class` beside the station.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<String>,
    /// Keyword arguments of the class, or whatever a `bridge` or an added driver wants to know.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arguments: Option<IndexMap<String, serde_json::Value>>,
    /// For `qcodes`: the QCoDeS parameter behind each of our names, such as `level: ch01.voltage`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parameters: Option<IndexMap<String, String>>,
    /// For `qcodes`: the Python interpreter; by default `$RUNNER_PYTHON`, else the one on the path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub python: Option<String>,
    /// For `bridge`: the program that speaks the bridge protocol, and its arguments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub command: Option<Vec<String>>,
}
