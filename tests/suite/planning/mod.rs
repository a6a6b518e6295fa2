//! What planning refuses or warns of: the wrong qubit, keys that do nothing, lost units, unclear waveforms.

mod idle_keys;
mod lost_units;
mod waveforms;
mod wrong_qubit;

use serde_json::Value;

use crate::lab::{Lab, shipped};

const TWO_QUBITS: &str = "--station @recipes/stations/two_qubits.yaml";

fn station(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("recipes/stations/{name}.yaml"))).unwrap()
}

/// The warnings of `runner validate`, each of which starts with its place.
#[track_caller]
fn warnings(lab: &Lab, arguments: &str) -> Vec<String> {
    let objects = lab.ok(&format!("validate {arguments}")).objects();
    let all = objects.iter().flat_map(|object| object["warnings"].as_array().unwrap());
    all.map(|warning| warning.as_str().unwrap().to_owned()).collect()
}

/// Expects one warning, at this place and with these words.
#[track_caller]
fn warns(lab: &Lab, arguments: &str, place: &str, words: &str) {
    let found = warnings(lab, arguments);
    let is_it = |warning: &String| warning.starts_with(place) && warning.contains(words);
    assert!(found.len() == 1 && is_it(&found[0]), "expected `{words}` at {place}, found {found:#?}");
}

/// A lab with `r.yaml`, whose lines after the first are these.
fn lab_with(recipe: &str) -> Lab {
    let lab = Lab::new();
    lab.write("r.yaml", format!("name: r\n{recipe}"));
    lab
}

/// The named pulses of the first point of `r.yaml`.
fn pulses(lab: &Lab, flags: &str) -> Vec<Value> {
    let plan = lab.ok(&format!("plan r.yaml --point 0 {flags}")).json();
    plan["pulses"].as_array().unwrap().iter().filter(|pulse| pulse["name"].is_string()).cloned().collect()
}

fn yaml_files(folder: &str) -> Vec<String> {
    let names = std::fs::read_dir(shipped(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.map(|name| name.into_string().unwrap()).filter(|name| name.ends_with(".yaml"));
    names.map(|name| format!("{folder}/{name}")).collect()
}

#[test]
fn nothing_that_is_shipped_raises_a_warning() {
    let lab = Lab::new();
    lab.run("init").exits(0);
    let folders = ["", "/queues", "/stations", "/calibrations", "/devices"];
    let files = folders.into_iter().flat_map(|folder| yaml_files(&format!("recipes{folder}")));
    let mut commands: Vec<String> = files.map(|file| format!("@{file}")).collect();
    commands.retain(|file| file != "@recipes/loopback.yaml");
    commands.push("@recipes/loopback.yaml --station @recipes/stations/loopback.yaml".into());
    commands.extend(["daily_t1", "fine_ramsey", "time_rabi"].map(|name| format!("recipes/{name}.yaml")));
    for name in ["m9330a", "two_qubits", "rack"] {
        commands.push(format!("@recipes/queues/tuneup.yaml --station @recipes/stations/{name}.yaml"));
    }
    commands.push("trans_sweep resonator_flux --station @recipes/stations/analyzer_bench.yaml".into());
    for command in commands {
        assert_eq!(warnings(&lab, &command), [""; 0], "{command}");
    }
    for example in yaml_files("recipes/examples") {
        let text = std::fs::read_to_string(shipped(&example)).unwrap();
        let station = text.split("--station ").nth(1).and_then(|rest| rest.split_whitespace().next());
        let flag = station.map(|station| format!("--station @{station}")).unwrap_or_default();
        let ran = Lab::new().run(&format!("plan @{example} {flag}")).exits(0);
        assert!(!ran.stderr.contains("warning"), "{example}: {}", ran.stderr);
    }
}

#[test]
fn every_command_that_plans_shows_a_warning_once_with_its_line() {
    let lab = lab_with("sequence:\n  - gate: {name: X90, phase: 90}\n  - measure");
    lab.write("q.yaml", "entries: [{recipe: r.yaml, repeat: 3}, r.yaml]");
    for command in ["validate r.yaml", "validate q.yaml", "plan r.yaml", "run r.yaml", "queue q.yaml"] {
        let ran = lab.run(command).exits(0).says(&["r.yaml:3:30", "did you mean deg?"]);
        assert_eq!(ran.stderr.matches("warning:").count(), 1, "{command}: {}", ran.stderr);
    }
}
