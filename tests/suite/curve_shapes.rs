//! Decays and fringes as real qubits give them, from tables and from the simulated device.

use crate::lab::{Lab, Ran, near};

fn analyze(file: &str, kind: &str) -> Ran {
    Lab::new().ok(&format!("analyze @tests/curves/{file}.csv --as {kind}"))
}

#[test]
fn gaussian_envelopes_give_the_time_to_one_over_e() {
    near(analyze("ramsey-gaussian", "ramsey").says(&["Gaussian"]).value("t2_star"), 10e-6, 0.3e-6);
    near(analyze("echo-gaussian", "echo").says(&["Gaussian"]).value("t2_echo"), 40e-6, 1.5e-6);
}

#[test]
fn a_beat_and_a_step_are_named_and_give_the_true_time() {
    near(analyze("ramsey-beat", "ramsey").says(&["beats between"]).value("t2_star"), 20e-6, 2e-6);
    near(analyze("t1-step", "t1").says(&["step in the read-out"]).value("t1"), 30e-6, 1.5e-6);
}

#[test]
fn a_table_with_a_row_for_each_sequence_of_ten_shots_is_fitted() {
    near(analyze("rb-counted", "rb").value("error_per_clifford"), 0.005, 0.001);
}

#[test]
fn magnitudes_alone_come_with_a_warning() {
    let rows: String = (0..40).map(|k| format!("{k}e-6,{}\n", 1.0 + (-f64::from(k) / 10.0).exp())).collect();
    let lab = Lab::new();
    for (heading, is_noted) in [("magnitude", true), ("population", false)] {
        let ran = lab.write("t.csv", format!("delay,{heading}\n{rows}")).ok("analyze t.csv --as t1");
        assert_eq!(ran.stdout.contains("need not be linear"), is_noted, "{}", ran.stdout);
    }
}

/// A lab whose qubit is at 5.1 GHz, and whose calibration is this many hertz above that.
fn mistuned(offset: f64) -> Lab {
    let lab = Lab::new();
    lab.write("device.yaml", "qubits: {q0: {qubit_frequency: 5.1 GHz, rabi_rate: 60 MHz}}");
    let calibration = format!(
        "qubits: {{q0: {{qubit_frequency: {} Hz, readout_frequency: 7.2 GHz, pi_amplitude: 0.487 V}}}}",
        5.1e9 + offset
    );
    lab.write("calibration.yaml", calibration);
    lab
}

#[test]
fn ramsey_finds_a_qubit_far_beyond_the_nyquist_limit() {
    for offset in [-25e6, -12.75e6, 6e6, 19e6, 30e6] {
        let ran = mistuned(offset).ok("run ramsey --device device.yaml --seed 1");
        near(ran.value("qubit_frequency"), 5.1e9, 5e3);
    }
}

fn ramsey_with(offset: f64, steps: &str) -> Ran {
    let steps = steps.replace("AXIS", "gate: '{{ axis }}'").replace("HALF", "wait: '{{ delay / 2 }}'");
    let recipe = format!("extends: ramsey\nname: other\nsequence: [{steps}, measure]");
    mistuned(offset).write("other.yaml", recipe).run("run other.yaml --device device.yaml --seed 1 --json")
}

#[test]
fn the_sign_of_the_detuning_follows_from_the_gates() {
    for steps in [
        "AXIS, HALF, HALF, gate: X90",
        "AXIS, HALF, HALF, gate: Xm90",
        "AXIS, gate: X180, HALF, HALF, gate: X90",
        "gate: X90, HALF, HALF, gate: X180, AXIS",
        "gate: X180, gate: X90, HALF, HALF, AXIS",
    ] {
        for offset in [-1e6, 1e6] {
            near(ramsey_with(offset, steps).exits(0).value("qubit_frequency"), 5.1e9, 5e3);
        }
    }
}

#[test]
fn an_echo_gives_no_qubit_frequency() {
    let ran = ramsey_with(1e6, "gate: X90, HALF, gate: X180, HALF, AXIS");
    assert!(ran.json()["results"]["qubit_frequency"].is_null(), "{}", ran.stdout);
}

#[test]
fn a_detuning_that_the_noise_hides_is_in_the_error_bar() {
    let (lab, mut doubted) = (mistuned(18e6), 0);
    for seed in 1..=8 {
        let ran = lab.run(&format!("run rabi --device device.yaml --set averages=30 --seed {seed} --json"));
        let pi = &ran.json()["results"]["pi_amplitude"];
        if let Some((value, error)) = pi["value"].as_f64().zip(pi["error"].as_f64()) {
            near(value, 0.487, 2.0 * error);
            doubted += u32::from(ran.stdout.contains("the noise hides whether"));
        }
    }
    assert!(doubted >= 1);
}

#[test]
fn the_faint_second_dip_of_a_warm_qubit_needs_no_note() {
    let lab = Lab::new();
    for seed in 1..=6 {
        let ran = lab.ok(&format!("run trans_sweep --seed {seed}"));
        assert_eq!(ran.json()["reasons"], serde_json::json!([]));
        near(ran.value("resonator_frequency"), 7.2e9, 5e3);
    }
}
