//! The keys of a qubit's calibration: their units, their defaults, and what measures them.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::document::Node;
use crate::pulse::{Filter, PulseSpec, Weights};

use crate::units::{Curvature, Dbm, Hertz, Seconds, Unit, Volts};

/// One key of a qubit.
pub(crate) struct Key {
    pub name: &'static str,
    pub unit: Unit,
    pub default: Option<f64>,
    /// The built-in recipe that measures it, if one does.
    pub recipe: &'static str,
    /// Only a value above zero makes sense.
    positive: bool,
    /// It is more than one number.
    pub structured: bool,
}

pub(crate) fn key(name: &str) -> Option<&'static Key> {
    KEYS.iter().find(|key| key.name == name)
}

/// The keys that say how the qubit was operated when `name` was measured. A value does not hold
/// once one of these has changed.
pub(crate) fn conditions_of(name: &str) -> &'static [&'static str] {
    match name {
        // These are found by sweeping the bias.
        "bias" | "sweet_spot" | "flux_period" => &[],
        "pi_amplitude" | "drag" => &["bias", "gate_sigma", "drive_power"],
        "error_per_clifford" | "allxy_error" => {
            &["bias", "gate_sigma", "drive_power", "pi_amplitude", "drag"]
        }
        "readout_weights" | "assignment_fidelity" => {
            &["bias", "readout_frequency", "readout_power", "readout_amplitude", "readout_duration"]
        }
        "flatness" => &["bias", "flux_filter"],
        _ => &["bias"],
    }
}

/// By how much a condition may differ from `value` and still count as the same. These keys are
/// themselves measured, so they move a little with every update.
pub(crate) fn negligible_change(condition: &str, value: f64) -> f64 {
    match condition {
        // Far within any resonator's linewidth.
        "readout_frequency" => 10e3,
        // Either adds about 1e-5 to a gate's error, or less.
        "pi_amplitude" => 2e-3 * value.abs(),
        "drag" => 5e-3,
        _ => 0.0,
    }
}

/// A number with no unit, in the form of the other quantities.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(transparent)]
pub(crate) struct Plain(f64);

macro_rules! keys {
    ($(#[doc = $doc:literal] $name:ident: $type:ident, $unit:ident, $positive:literal, $default:expr, $recipe:literal;)*) => {
        /// What is believed about one qubit.
        #[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct QubitCalibration {
            $(#[doc = $doc] $name: Option<$type>,)*
            /// Predistortion, applied to every flux pulse.
            pub flux_filter: Option<Filter>,
            /// The weights of `protocol: weighted`.
            pub readout_weights: Option<Weights>,
            /// Defaults for the pulses of each `name`.
            pub pulses: Option<IndexMap<String, PulseSpec>>,
            /// Values of your own. Recipes use them as `cal.custom.NAME`, and update them as `custom.NAME`.
            #[serde(rename = "custom")]
            _custom: Option<IndexMap<String, Node>>,
        }

        impl QubitCalibration {
            /// A number that the file has, in SI units.
            pub fn number(&self, name: &str) -> Option<f64> {
                match name {
                    $(stringify!($name) => self.$name.map(|value| value.0),)*
                    _ => None,
                }
            }
        }

        pub(crate) const KEYS: &[Key] = &[
            $(Key { name: stringify!($name), unit: Unit::$unit, default: $default, recipe: $recipe, positive: $positive, structured: false },)*
            Key { name: "flux_filter", unit: Unit::None, default: None, recipe: "cryoscope", positive: false, structured: true },
            Key { name: "readout_weights", unit: Unit::None, default: None, recipe: "readout_weights", positive: false, structured: true },
        ];
    };
}

keys! {
    /// The 0-1 transition at the calibrated bias, at which gates are played.
    qubit_frequency: Hertz, Hertz, true, None, "spec_sweep";
    /// The frequency of the read-out tone.
    readout_frequency: Hertz, Hertz, true, None, "trans_sweep";
    /// The peak of an X180 gate.
    pi_amplitude: Volts, Volt, true, None, "rabi";
    /// The flux bias at which the qubit is kept.
    bias: Volts, Volt, false, None, "resonator_flux";
    /// The width of a gate's Gaussian, which is four of these long; 8 ns by default.
    gate_sigma: Seconds, Second, true, Some(8e-9), "";
    /// The DRAG coefficient: a gate's quadrature is drag × gate_sigma × its slope; 0 by default.
    drag: Plain, None, false, Some(0.0), "drag";
    /// The height of the read-out pulse; 0.25 V by default.
    readout_amplitude: Volts, Volt, false, Some(0.25), "";
    /// The length of the read-out pulse; 1.5 us by default.
    readout_duration: Seconds, Second, true, Some(1.5e-6), "";
    /// The drive generator's power; the station's by default.
    drive_power: Dbm, Dbm, false, None, "";
    /// The read-out generator's power; the station's by default.
    readout_power: Dbm, Dbm, false, None, "";
    /// The 1-2 transition less the 0-1 transition.
    anharmonicity: Hertz, Hertz, false, None, "";
    /// The relaxation time. Shots are ten of these apart, or 500 us if it is not known.
    t1: Seconds, Second, true, None, "t1";
    /// The decay time of a Ramsey fringe.
    t2_star: Seconds, Second, true, None, "ramsey";
    /// The decay time of a Hahn echo.
    t2_echo: Seconds, Second, true, None, "echo";
    /// The resonator's frequency with the qubit in its ground state.
    resonator_frequency: Hertz, Hertz, true, None, "trans_sweep";
    /// The resonator's full width at half maximum.
    linewidth: Hertz, Hertz, true, None, "trans_sweep";
    /// The resonator's loaded quality factor.
    q_loaded: Plain, None, true, None, "trans_sweep";
    /// The resonator's internal quality factor.
    q_internal: Plain, None, true, None, "trans_sweep";
    /// The resonator's coupling quality factor.
    q_coupling: Plain, None, true, None, "trans_sweep";
    /// The bias at which the qubit's frequency peaks.
    sweet_spot: Volts, Volt, false, None, "resonator_flux";
    /// The bias that adds one flux quantum.
    flux_period: Volts, Volt, true, None, "resonator_flux";
    /// How a flux pulse detunes the qubit: detuning = flux_curvature × amplitude².
    flux_curvature: Curvature, HertzPerVoltSquared, true, None, "cryoscope_amplitude";
    /// The flux line's largest relative departure from a flat step.
    flatness: Plain, None, false, None, "cryoscope";
    /// How often one shot tells the state rightly.
    assignment_fidelity: Plain, None, true, None, "single_shot";
    /// The mean error of a Clifford gate.
    error_per_clifford: Plain, None, false, None, "rb";
    /// The r.m.s. departure from the ideal AllXY staircase.
    allxy_error: Plain, None, false, None, "allxy";
}

impl QubitCalibration {
    /// Values that make no sense, each with the keys that lead to it.
    pub(super) fn problems(&self) -> Vec<(Vec<String>, String)> {
        let bad =
            KEYS.iter().filter(|key| key.positive && self.number(key.name).is_some_and(|value| value <= 0.0));
        let mut problems: Vec<_> = bad
            .map(|key| (vec![key.name.to_owned()], format!("`{}` must be above zero", key.name)))
            .collect();
        if let Some((stage, why)) = self.flux_filter.as_ref().and_then(Filter::fault) {
            problems.push((vec!["flux_filter".into(), "stages".into(), stage.to_string()], why.into()));
        }
        problems
    }
}
