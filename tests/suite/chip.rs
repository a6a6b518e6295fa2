//! A random simulated chip in a lab of its own, and the truth about it.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::lab::{Lab, Ran};

pub const SIGMA: f64 = 8e-9;
/// Of a 1 V gate, in volt seconds: a Gaussian cut at ±2σ, lowered to zero and scaled back.
pub const GATE_AREA: f64 = 2.141 * SIGMA;

/// A random device, in a lab whose calibration has the first four keys right.
pub struct Chip {
    pub lab: Lab,
    device: Value,
    pub seed: u64,
}

impl Chip {
    pub fn new(seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut between = |low: f64, high: f64| rng.random_range(low..high);
        let (t1, period) = (between(15e-6, 60e-6), between(1.0, 4.0));
        let device = json!({
            "qubit_frequency": between(4e9, 6e9),
            "anharmonicity": between(-320e6, -180e6),
            "t1": t1,
            "t2": t1 * between(0.4, 1.8),
            "thermal_population": between(0.0, 0.04),
            "rabi_rate": between(45e6, 100e6),
            "resonator_frequency": between(6.8e9, 7.8e9),
            "linewidth": between(0.8e6, 2.5e6),
            "dispersive_shift": between(-1.5e6, -0.7e6),
            "sweet_spot": period * between(-0.1, 0.1),
            "flux_period": period,
        });
        let chip = Self { lab: Lab::new(), device, seed };
        chip.change(json!({})).believe(json!({}));
        chip
    }

    fn write(&self, name: &str, mut values: Value, changes: Value) -> &Self {
        values.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.lab.write(name, serde_yaml::to_string(&json!({"qubits": {"q0": values}})).unwrap());
        self
    }

    /// Makes the device differ from the one drawn.
    pub fn change(&self, changes: Value) -> &Self {
        self.write("device.yaml", self.device.clone(), changes)
    }

    /// Makes the calibration differ from the truth.
    pub fn believe(&self, changes: Value) -> &Self {
        let right = json!({
            "qubit_frequency": self.truth("qubit_frequency"),
            "readout_frequency": self.truth("resonator_frequency"),
            "pi_amplitude": self.truth("pi_amplitude"),
            "bias": self.truth("sweet_spot"),
        });
        self.write("calibration.yaml", right, changes)
    }

    pub fn truth(&self, key: &str) -> f64 {
        match key {
            "pi_amplitude" => 0.5 / (self.truth("rabi_rate") * GATE_AREA),
            // Half of Motzoi's coefficient cancels the phase error (Lucero et al., Phys. Rev. A 82, 042339).
            "drag" => 1.0 / (4.0 * PI * self.truth("anharmonicity") * SIGMA),
            _ => self.device[key].as_f64().unwrap(),
        }
    }

    pub fn run(&self, line: &str) -> Ran {
        self.lab.run(&format!("{line} --device device.yaml --seed {} --json", self.seed))
    }

    /// A number in the calibration file, in SI units.
    pub fn calibrated(&self, key: &str) -> f64 {
        let recipe =
            format!("name: probe\nsweep:\n  - x: [\"{{{{ cal.{key} * 1 }}}}\"]\nsequence: [measure]\n");
        self.lab.write("probe.yaml", recipe).ok("plan probe.yaml").json()["values"]["x"][0].as_f64().unwrap()
    }
}
