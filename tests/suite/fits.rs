//! The built-in recipes recover the simulated device's truth, and refuse when there is none to find.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::lab::{Lab, Ran, near};

/// A device, and a calibration of its four first keys.
#[derive(Clone, Copy)]
struct Chip {
    qubit: f64,
    resonator: f64,
    linewidth: f64,
    t1: f64,
    t2: f64,
    rabi_rate: f64,
    sweet_spot: f64,
    /// How far the calibrated qubit frequency is above the true one.
    mistuning: f64,
    /// The calibrated pi amplitude over the true one.
    overdrive: f64,
}

const PLAIN: Chip = Chip {
    qubit: 5.1e9,
    resonator: 7.2e9,
    linewidth: 1.5e6,
    t1: 30e-6,
    t2: 20e-6,
    rabi_rate: 60e6,
    sweet_spot: 0.0,
    mistuning: 0.0,
    overdrive: 1.0,
};

impl Chip {
    fn random(seed: u64) -> Chip {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let t1 = random.random_range(15e-6..60e-6);
        Chip {
            qubit: random.random_range(4e9..6e9),
            resonator: random.random_range(6.8e9..7.6e9),
            linewidth: random.random_range(0.8e6..2.5e6),
            t1,
            t2: t1 * random.random_range(0.4..1.4),
            rabi_rate: random.random_range(45e6..90e6),
            sweet_spot: random.random_range(-0.3..0.3),
            mistuning: random.random_range(-0.5e6..0.5e6),
            overdrive: 1.0,
        }
    }

    /// Half a Rabi period over the area of the gate: a Gaussian of 8 ns, cut at ±2σ and lowered to zero there.
    fn pi_amplitude(self) -> f64 {
        let floor = (-2.0_f64).exp();
        let area = (std::f64::consts::TAU.sqrt() * statrs::function::erf::erf(2f64.sqrt()) - 4.0 * floor)
            / (1.0 - floor);
        0.5 / (self.rabi_rate * 8e-9 * area)
    }

    /// A lab with this chip; `more` goes into the calibration.
    fn lab_with(self, more: &str) -> Lab {
        let Chip { qubit, resonator, linewidth, t1, t2, rabi_rate, sweet_spot, mistuning, overdrive } = self;
        let device = format!(
            "qubits: {{q0: {{qubit_frequency: {qubit} Hz, resonator_frequency: {resonator} Hz, linewidth: {linewidth} Hz, \
             t1: {t1} s, t2: {t2} s, rabi_rate: {rabi_rate} Hz, sweet_spot: {sweet_spot} V}}}}"
        );
        let calibration = format!(
            "qubits:\n  q0:\n    qubit_frequency: {} Hz\n    readout_frequency: {resonator} Hz\n    \
             pi_amplitude: {} V\n    bias: {sweet_spot} V\n    {more}\n",
            qubit + mistuning,
            self.pi_amplitude() * overdrive
        );
        let lab = Lab::new();
        lab.write("device.yaml", device).write("calibration.yaml", calibration);
        lab
    }

    fn lab(self) -> Lab {
        self.lab_with("")
    }
}

#[track_caller]
fn measure(lab: &Lab, recipe: &str) -> Ran {
    lab.ok(&format!("run {recipe} --device device.yaml --seed 1"))
}

/// Expects a refusal with these words, and the data saved, drawn and kept from the calibration.
#[track_caller]
fn refused(lab: &Lab, recipe: &str, words: &[&str]) {
    let before = lab.read("calibration.yaml");
    let ran =
        lab.run(&format!("run {recipe} --device device.yaml --seed 1 --update --json")).exits(1).says(words);
    assert_eq!(ran.json()["verdict"], "refused");
    assert_eq!(ran.json()["results"], serde_json::json!({}));
    assert!(!ran.table("data").numbers("i").is_empty() && ran.folder().join("report.png").is_file());
    assert_eq!(lab.read("calibration.yaml"), before);
}

#[test]
fn random_devices_are_recovered() {
    for seed in 0..3 {
        let chip = Chip::random(seed);
        let lab = chip.lab();
        let run = |recipe: &str| measure(&lab, &format!("{recipe} --set averages=4000"));
        let (resonator, ramsey) = (run("trans_sweep"), run("ramsey"));
        near(resonator.value("resonator_frequency"), chip.resonator, 0.05 * chip.linewidth);
        near(resonator.value("linewidth") / chip.linewidth, 1.0, 0.10);
        near(run("rabi").value("pi_amplitude") / chip.pi_amplitude(), 1.0, 0.02);
        near(run("t1").value("t1") / chip.t1, 1.0, 0.08);
        near(ramsey.value("t2_star") / chip.t2, 1.0, 0.12);
        near(ramsey.value("qubit_frequency"), chip.qubit, 5e3);
    }
}

#[test]
fn ramsey_settles_the_sign_of_the_detuning() {
    for mistuning in [-3e6, -0.3e6, 0.3e6, 3e6] {
        let lab = Chip { mistuning, ..PLAIN }.lab();
        for detuning in [-2e6, 2e6] {
            let ran = measure(&lab, &format!("ramsey --set detuning={detuning}Hz"));
            near(ran.value("qubit_frequency"), PLAIN.qubit, 5e3);
            near(ran.value("fringe_frequency"), f64::abs(mistuning + detuning), 5e3);
        }
    }
}

#[test]
fn an_aliased_fringe_is_refused_on_even_steps() {
    let lab = Chip { mistuning: 3e6, ..PLAIN }.lab();
    let sweep = "[{delay: {start: 0 us, stop: 24 us, points: 61}}, {axis: [X90, Y90]}]";
    lab.write("even.yaml", format!("extends: ramsey\nname: even\nsweep: {sweep}\n"));
    refused(&lab, "even.yaml", &["alias", "stagger: true", "raise points"]);
    PLAIN.lab().run("plan ramsey --set points=11").exits(0).says(&["alias"]);
}

#[test]
fn nothing_is_found_with_the_drive_off_or_beside_the_resonator() {
    let lab = PLAIN.lab_with("drive_power: -100 dBm");
    refused(&lab, "rabi", &["no oscillation", "check the drive"]);
    refused(&lab, "t1", &["no decay", "raise max_delay"]);
    refused(&lab, "ramsey", &["no fringe", "check the drive"]);
    refused(&lab, "single_shot", &["cannot be told apart"]);
    refused(&lab, "trans_sweep --set center=7.25GHz", &["no resonance", "raise span"]);
}

#[test]
fn pi_is_found_only_within_the_sweep() {
    let with_pi = |pi: f64| {
        Chip { rabi_rate: PLAIN.rabi_rate * PLAIN.pi_amplitude() / pi, overdrive: 0.5 / pi, ..PLAIN }.lab()
    };
    for pi in [0.5, 0.9] {
        near(measure(&with_pi(pi), "rabi --set max_amplitude=1V").value("pi_amplitude"), pi, 0.02 * pi);
    }
    refused(&with_pi(1.5), "rabi --set max_amplitude=1V", &["pi lies beyond the sweep"]);
}

#[test]
fn three_points_are_saved_and_drawn_without_a_fit() {
    refused(&PLAIN.lab(), "t1 --set points=3", &["too few points"]);
}

#[test]
fn spectroscopy_finds_the_qubit_and_not_its_two_photon_line() {
    let lab = Chip { mistuning: -30e6, ..PLAIN }.lab();
    near(measure(&lab, "spec_sweep").value("qubit_frequency"), PLAIN.qubit, 0.2e6);
    let hard =
        measure(&lab, "spec_sweep --set span=400MHz --set power=-10dBm").says(&["second excited state"]);
    near(hard.value("qubit_frequency"), PLAIN.qubit, 2e6);
}

#[test]
fn an_echo_decays_in_t2_whatever_the_detuning() {
    let lab = Chip { mistuning: 0.2e6, ..PLAIN }.lab();
    near(measure(&lab, "echo --set averages=4000").value("t2_echo") / PLAIN.t2, 1.0, 0.08);
}

#[test]
fn single_shots_have_the_devices_fidelity() {
    near(measure(&PLAIN.lab(), "single_shot").value("assignment_fidelity"), 0.95, 0.015);
}

#[test]
fn tuned_gates_benchmark_near_the_coherence_limit() {
    // DRAG cancels the phase error at 1/(2·α·σ), with α in rad/s. A Clifford takes 1.875 gates of 32 ns on average.
    let drag = -1.0 / (2.0 * std::f64::consts::TAU * 220e6 * 8e-9);
    let limit = 1.875 * 32e-9 / 6.0 * (1.0 / PLAIN.t1 + 2.0 / PLAIN.t2);
    let error = measure(&PLAIN.lab_with(&format!("drag: {drag}")), "rb").value("error_per_clifford");
    assert!((0.7 * limit..2.0 * limit).contains(&error), "{error} against a limit of {limit}");
}
