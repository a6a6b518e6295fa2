//! `--update`, `history` and `revert`.

use crate::lab::{Lab, near};

const FILE: &str = "# Cool-down 7\r\nqubits:\r\n  q0:\r\n    pi_amplitude: 0.45 V   # a guess\r\n    qubit_frequency: 5.1 GHz\r\n    readout_frequency: 7.2 GHz\r\n    bias: 0 V\r\n# the end\r\n";

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("calibration.yaml", FILE);
    lab
}

#[test]
fn an_update_changes_only_its_values_and_can_be_undone() {
    let lab = lab();
    lab.ok("run rabi --seed 1");
    assert_eq!(lab.read("calibration.yaml"), FILE);
    lab.run("run rabi --seed 1 --update").exits(0).says(&["q0.pi_amplitude: 0.45 V → 48"]);
    let first = lab.read("calibration.yaml");
    let value = first.split("pi_amplitude: ").nth(1).unwrap().split("   #").next().unwrap();
    assert_eq!(first, FILE.replace("0.45 V", value).replace("qubits:", "station: simulator\r\nqubits:"));

    let runs = [1, 2].map(|seed| lab.ok(&format!("run t1 --update --seed {seed}")));
    let history = lab.ok("history t1").objects();
    for (entry, ran) in history.iter().zip(&runs) {
        near(entry["value"].as_f64().unwrap(), ran.value("t1"), 1e-13);
        near(entry["error"].as_f64().unwrap(), ran.json()["results"]["t1"]["error"].as_f64().unwrap(), 1e-13);
        assert_eq!(entry["folder"], ran.json()["folder"]);
    }
    assert!(history.len() == 2 && lab.path("runs/history-t1.png").exists());

    lab.run_with("revert", [runs[0].folder()]).exits(2).says(&["changed again"]);
    lab.ok("revert");
    lab.ok("revert");
    assert_eq!(lab.read("calibration.yaml"), first);
    lab.ok("revert");
    assert_eq!(lab.read("calibration.yaml"), FILE);
    lab.refuses("revert", &["no update"]);
}

#[test]
fn only_an_ok_verdict_updates() {
    let lab = lab();
    lab.write("strict.yaml", "extends: t1\nexpect: {t1: {min: 1 ms}}");
    for recipe in ["strict.yaml", "t1 --set max_delay=100ns"] {
        lab.run(&format!("run {recipe} --update --seed 1")).exits(1).says(&["left as it is"]);
    }
    assert_eq!(lab.read("calibration.yaml"), FILE);
}

#[test]
fn a_calibration_takes_no_update_from_another_station() {
    let lab = lab();
    lab.write("calibration.yaml", format!("station: fridge2\n{FILE}"))
        .refuses("run rabi --update", &["belongs to the station `fridge2`"]);
    // Not even from a simulator that goes by the same name.
    let station = std::fs::read_to_string(crate::lab::shipped("recipes/stations/simulator.yaml")).unwrap();
    lab.write("station.yaml", station.replace("name: simulator", "name: fridge2"))
        .refuses("run rabi --update", &["fridge2 (simulated)"]);
    Lab::new().refuses("run rabi --update", &["runner init"]);
}

#[test]
fn updates_at_the_same_time_are_all_kept() {
    let lab = lab();
    let spawn = |number: u32| {
        lab.write(
            &format!("{number}.yaml"),
            format!("extends: t1\nupdate: {{custom.rate{number}: '{{{{ 1 / t1 }}}}'}}"),
        );
        lab.command(&format!("run {number}.yaml --update --quiet --seed 1")).spawn().unwrap()
    };
    let children: Vec<_> = (0..6).map(spawn).collect();
    children.into_iter().for_each(|mut child| assert!(child.wait().unwrap().success()));
    assert_eq!((lab.read("calibration.yaml").matches("rate").count(), lab.folders().len()), (6, 6));
    let entry = lab.ok("history custom.rate3").json();
    near(entry["error"].as_f64().unwrap() / entry["value"].as_f64().unwrap(), 0.02, 0.015);
}

#[test]
fn a_missing_value_names_the_recipe_that_measures_it() {
    let lab = Lab::new();
    lab.write("calibration.yaml", "qubits: {q0: {readout_frequency: 7.2 GHz}}")
        .refuses("run t1", &["no `pi_amplitude` for q0", "the `rabi` recipe"]);
    lab.refuses("run rabi", &["no `qubit_frequency` for q0", "the `spec_sweep` recipe"]);
    lab.ok("run trans_sweep --seed 1");
}
