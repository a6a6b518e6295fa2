//! The device file: what is true of a simulated chip.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::units::{Hertz, Radians, Seconds, Volts};

/// What is true of a simulated chip. Only the simulator reads it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Device {
    /// The kind of file: `device`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// The version of the file's format; 1 by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<u32>,
    /// The qubits, under the names that the station gives them.
    #[serde(default)]
    pub qubits: IndexMap<String, QubitDevice>,
}

/// A flux-tunable transmon with its read-out resonator. Every key has a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct QubitDevice {
    /// The 0-1 transition at the sweet spot.
    pub qubit_frequency: Hertz,
    /// The 1-2 transition less the 0-1 transition; negative.
    pub anharmonicity: Hertz,
    /// The time in which the population relaxes.
    pub t1: Seconds,
    /// The time in which a superposition decays, with or without an echo. By default 20 us, or
    /// twice `t1` if that is shorter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub t2: Option<Seconds>,
    /// The population of state 1 at rest.
    pub thermal_population: f64,
    /// The Rabi frequency of a constant 1 V drive pulse, at the drive line's default power.
    pub rabi_rate: Hertz,
    /// The resonator with the qubit in 0 at the sweet spot, at low power.
    pub resonator_frequency: Hertz,
    /// The resonator's full width at half maximum.
    pub linewidth: Hertz,
    /// The share of the linewidth that is due to the feedline: Q loaded over Q coupling.
    pub notch_depth: f64,
    /// The resonator's frequency with the qubit in 1, less that with it in 0.
    pub dispersive_shift: Hertz,
    /// The coupling g between qubit and resonator, by which the resonator follows the flux.
    pub coupling: Hertz,
    /// The bias at which the qubit's frequency is highest.
    pub sweet_spot: Volts,
    /// The bias that adds one flux quantum.
    pub flux_period: Volts,
    /// How flux pulses are distorted on their way.
    pub flux_line: FluxLine,
    /// Volts at the digitizer for a 1 V read-out pulse off resonance. A feedline takes this key and
    /// the next three from its first qubit.
    pub readout_gain: f64,
    /// The amplifiers' noise: the rms of one sample at 500 MS/s. It grows as the root of the rate.
    pub readout_noise: Volts,
    /// The time that the read-out tone takes from the generator to the digitizer.
    pub cable_delay: Seconds,
    /// How far the read-out's phase drifts in each second of instrument time.
    pub drift: Radians,
}

/// A step response of 1 + Σ amplitude·exp(−t/tau), followed by a low-pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct FluxLine {
    /// The time constant of a one-pole low-pass; 0 turns it off.
    pub rise_time: Seconds,
    /// The tails of the step response; none by default.
    pub exponentials: Vec<Exponential>,
}

/// One tail of a step response.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Exponential {
    /// The overshoot at the start, as a fraction of the step.
    pub amplitude: f64,
    /// The time constant.
    pub tau: Seconds,
}

impl Default for QubitDevice {
    fn default() -> Self {
        Self {
            qubit_frequency: Hertz(5.1e9),
            anharmonicity: Hertz(-220e6),
            t1: Seconds(30e-6),
            t2: None,
            thermal_population: 0.01,
            rabi_rate: Hertz(60e6),
            resonator_frequency: Hertz(7.2e9),
            linewidth: Hertz(1.5e6),
            notch_depth: 0.8,
            dispersive_shift: Hertz(-1e6),
            coupling: Hertz(110e6),
            sweet_spot: Volts(0.0),
            flux_period: Volts(2.0),
            flux_line: FluxLine::default(),
            readout_gain: 0.04,
            readout_noise: Volts(0.024),
            cable_delay: Seconds(40e-9),
            drift: Radians(0.0),
        }
    }
}

impl Default for FluxLine {
    fn default() -> Self {
        Self { rise_time: Seconds(0.5e-9), exponentials: Vec::new() }
    }
}

impl Device {
    /// The text of the built-in device file.
    pub const BUILTIN: &str = include_str!("../../recipes/devices/builtin.yaml");

    /// The values that no chip could have: the path of keys to each, and what is wrong.
    pub fn problems(&self) -> Vec<(Vec<String>, String)> {
        let mut problems = Vec::new();
        for (name, qubit) in &self.qubits {
            for (keys, message) in qubit.problems() {
                let path = ["qubits", name].into_iter().chain(keys.split('.'));
                problems.push((path.map(str::to_owned).collect(), message));
            }
        }
        problems
    }
}

impl QubitDevice {
    /// `t2` or its default, in seconds.
    pub fn coherence_time(&self) -> f64 {
        self.t2.map_or((2.0 * self.t1.0).min(20e-6), |t2| t2.0)
    }

    fn problems(&self) -> Vec<(String, String)> {
        let mut problems = Vec::new();
        let mut within = |keys: &str, value: f64, low: f64, high: f64, range: &str| {
            if !(low..=high).contains(&value) {
                let key = keys.rsplit('.').next().unwrap_or(keys);
                problems.push((keys.to_owned(), format!("`{key}` must be {range}")));
            }
        };
        let microwave = "between 100 MHz and 100 GHz";
        within("qubit_frequency", self.qubit_frequency.0, 1e8, 1e11, microwave);
        within("resonator_frequency", self.resonator_frequency.0, 1e8, 1e11, microwave);
        within("anharmonicity", self.anharmonicity.0, -1e10, -1e6, "negative, from -10 GHz to -1 MHz");
        within("t1", self.t1.0, 1e-8, 1e3, "between 10 ns and 1000 s");
        if let Some(t2) = self.t2 {
            let longest = Seconds(2.0 * self.t1.0);
            let range = format!("at least 1 ns, and at most twice `t1`, which is {longest}");
            within("t2", t2.0, 1e-9, longest.0 * (1.0 + 1e-12), &range);
        }
        within("thermal_population", self.thermal_population, 0.0, 0.5, "between 0 and 0.5");
        within("rabi_rate", self.rabi_rate.0, 0.0, 1e10, "between 0 and 10 GHz");
        within("linewidth", self.linewidth.0, 1e2, 1e9, "between 100 Hz and 1 GHz");
        within("notch_depth", self.notch_depth, 0.0, 1.0, "between 0 and 1");
        within("dispersive_shift", self.dispersive_shift.0, -1e9, 1e9, "within 1 GHz of zero");
        within("coupling", self.coupling.0, 0.0, 1e9, "between 0 and 1 GHz");
        within("sweet_spot", self.sweet_spot.0, -1e6, 1e6, "within 1 MV of zero");
        within("flux_period", self.flux_period.0, 1e-6, 1e6, "positive, from 1 uV to 1 MV");
        within("readout_gain", self.readout_gain, 1e-9, 1e6, "positive, from 1e-9 to 1e6");
        within("readout_noise", self.readout_noise.0, 0.0, 1e3, "between 0 and 1 kV");
        within("cable_delay", self.cable_delay.0, 0.0, 1e-5, "between 0 and 10 us");
        within("drift", self.drift.0, -1e6, 1e6, "within 1e6 rad of zero");
        let rise_time = self.flux_line.rise_time.0;
        if rise_time != 0.0 {
            within("flux_line.rise_time", rise_time, 1e-12, 1.0, "0, or between 1 ps and 1 s");
        }
        for (index, tail) in self.flux_line.exponentials.iter().enumerate() {
            let keys = |key: &str| format!("flux_line.exponentials.{index}.{key}");
            within(&keys("amplitude"), tail.amplitude, -1.0, 1.0, "between -1 and 1; write 8 % as 0.08");
            within(&keys("tau"), tail.tau.0, 1e-12, 1e3, "between 1 ps and 1000 s");
        }
        problems
    }
}
