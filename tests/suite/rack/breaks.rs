//! A run that an instrument's fault stops, and that is resumed on a set-up which may have changed.

use serde_json::Value;

use super::Rack;
use crate::lab::{Lab, Ran, near};

/// A T1 that is stopped about halfway.
fn stopped() -> (Rack, Ran) {
    let rack = Rack::new("--fault scope,short,CURV,20-");
    let ran = rack.lab.run("run t1 --set points=31 --set averages=2000 --json").exits(3);
    assert!(ran.json()["points"].as_u64() > Some(5), "{}", ran.stdout);
    (rack, ran)
}

/// What resuming on this chip gives, and the break in the record.
fn resumed_on(device: &str) -> (Ran, Value) {
    let ((first, stopped), lab) = (stopped(), Lab::new());
    lab.write("device.yaml", format!("qubits: {{q0: {device}}}"));
    let second = Rack::in_lab(lab, "--device device.yaml");
    let ran =
        first.lab.run_with("resume --json --station", [second.lab.path("station.yaml"), stopped.folder()]);
    let record: Value =
        serde_json::from_slice(&std::fs::read(ran.folder().join("run.json")).unwrap()).unwrap();
    assert_eq!(ran.json()["points"], 31);
    (ran, record["breaks"][0].clone())
}

#[test]
fn an_unchanged_set_up_is_compared_and_the_break_is_recorded() {
    let (ran, found) = resumed_on("{}");
    near(ran.exits(0).says(&["agrees with the first part"]).value("t1"), 30e-6, 2e-6);
    assert!(found["repeated"].as_u64() > Some(5) && found["mismatch"].is_null(), "{found}");
}

#[test]
fn a_change_of_the_cable_is_taken_out() {
    // At 7.2 GHz, each picosecond turns the phase by 0.045 rad.
    for picoseconds in [2.0, 30.0] {
        let (ran, found) = resumed_on(&format!("{{cable_delay: {} ns}}", 40.0 + picoseconds / 1e3));
        near(ran.exits(0).says(&["taken out"]).value("t1"), 30e-6, 2e-6);
        let [re, im] = [0, 1].map(|part| found["gains"][0]["factor"][part].as_f64().unwrap());
        near(im.atan2(re), -std::f64::consts::TAU * 7.2e-3 * picoseconds, 0.02);
    }
}

#[test]
fn a_change_of_the_qubit_is_refused() {
    let (ran, found) = resumed_on("{t1: 10 us, t2: 10 us}");
    assert_eq!(ran.exits(1).says(&["not one measurement"]).json()["verdict"], "refused");
    assert!(found["mismatch"].is_string());
}

#[test]
fn nothing_is_sent_past_a_new_limit_or_through_a_line_that_is_cabled_anew() {
    let (rack, stopped) = stopped();
    let (station, commands) = (rack.lab.read("station.yaml"), rack.log().len());
    for (line, key, value, said) in [
        ("drive", "limits", serde_json::json!({"power": "-10 dBm"}), "has today"),
        ("bias", "scale", 10.into(), "not cabled as it was"),
    ] {
        rack.lab.write("station.yaml", &station);
        rack.edit(|station| station["qubits"]["q0"][line][key] = value);
        rack.lab.run_with("resume", [stopped.folder()]).exits(2).says(&[said]);
    }
    assert_eq!(rack.log().len(), commands);
}
