//! Each flag of the commands for stored runs takes effect, or says that it does not.

use super::{kill_early, lab};

#[test]
fn a_flag_without_effect_says_so_and_stops_nothing() {
    let lab = lab();
    let folder = kill_early(&lab, "run t1 --update", "t1");
    let (station, calibration, device) =
        ("--station=station.yaml", "--calibration=calibration.yaml", "--device=device.yaml");
    let stored =
        ["--qubit=q1", "--out=elsewhere", "--label=x", "--seed=1", "--column=delay=1", "--decimal=,"];
    for (command, flags) in [
        (format!("resume {folder}"), &["--qubit=q1", "--out=elsewhere", device][..]),
        (format!("resume {folder}"), &[station, calibration, "--update", "--realtime"]),
        (format!("analyze {folder}"), &stored),
        (format!("analyze {folder}"), &[station, calibration, device, "--dry-run"]),
        ("history q0.t1".into(), &[station, device, "--qubit=q1"]),
        ("list".into(), &[station, calibration, device]),
        ("revert".into(), &[station, device, "--out=elsewhere"]),
    ] {
        let ran = lab.run_with(&command, flags).exits(0);
        for flag in flags.iter().filter_map(|flag| flag.split('=').next()) {
            assert!(
                ran.stderr.contains(&format!("{flag} has no effect")),
                "{command} {flag}: {}",
                ran.stderr
            );
        }
    }
    assert!(!lab.path("elsewhere").exists());
    assert_eq!(lab.run(&format!("analyze {folder} --qubit q0")).exits(0).stderr, "");
}

#[test]
fn update_takes_effect_on_a_finished_run_but_not_in_a_dry_run() {
    let lab = lab();
    let (before, folder) = (lab.read("calibration.yaml"), lab.ok("run t1 --seed 1").folder());
    lab.run_with("analyze --update --dry-run", [&folder]).exits(0).says(&["dry run"]);
    assert_eq!(lab.read("calibration.yaml"), before);
    lab.run_with("resume --update", [&folder]).exits(0).says(&["updated calibration.yaml"]);
    assert_eq!(lab.ok("history t1").objects().len(), 1);
}

#[test]
fn revert_takes_the_last_update_of_the_qubit_that_is_named() {
    let lab = crate::lab::Lab::new();
    let values = "{qubit_frequency: 5.1 GHz, readout_frequency: 7.2 GHz, pi_amplitude: 0.487 V}";
    lab.write("calibration.yaml", format!("qubits:\n  q0: {values}\n  q1: {values}\n"));
    lab.write("device.yaml", "qubits: {q0: {}, q1: {}}");
    for qubit in ["q0", "q1"] {
        lab.ok(&format!(
            "run t1 --update --seed 1 --qubit {qubit} --device device.yaml --station @recipes/stations/two_qubits.yaml"
        ));
    }
    assert_eq!(lab.ok("revert --qubit q0").json()["changes"][0]["qubit"], "q0");
    lab.refuses("revert --qubit q0", &["no update of q0"]);
}
