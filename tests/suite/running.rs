//! `run`, and the folder that it leaves.

use serde_json::{Value, json};

use crate::lab::{Lab, near, shipped};

#[test]
fn every_built_in_recipe_ends_ok_with_no_options() {
    let lab = Lab::new();
    let names: Vec<Value> = lab.ok("recipes").objects().iter().map(|recipe| recipe["name"].clone()).collect();
    assert!(names.len() >= 15, "{names:?}");
    for name in names.iter().filter_map(Value::as_str) {
        lab.ok(&format!("validate @recipes/{name}.yaml"));
        assert_eq!(lab.ok(&format!("run {name} --seed 1")).json()["verdict"], "ok", "{name}");
    }
}

#[test]
fn every_example_does_what_its_first_lines_say() {
    let lab = Lab::new();
    let files = std::fs::read_dir(shipped("recipes/examples")).unwrap().map(|entry| entry.unwrap().path());
    for path in files
        .chain([shipped("recipes/loopback.yaml")])
        .filter(|path| path.extension().is_some_and(|ending| ending == "yaml"))
    {
        let text = std::fs::read_to_string(&path).unwrap();
        let command = text
            .lines()
            .find_map(|line| line.strip_prefix("# runner "))
            .unwrap_or_else(|| panic!("{path:?} has no command"));
        lab.ok(&format!("{} --seed 1", command.replace("recipes/", "@recipes/")));
    }
}

#[test]
fn a_run_leaves_the_folder_of_the_interface() {
    let lab = Lab::new();
    let ran = lab.ok("run T1 --seed 3 --set points=21 --label after/warm-up");
    let (summary, folder) = (ran.json(), ran.folder());
    assert_eq!(ran.stdout.lines().count(), 1);
    assert!(ran.stderr.is_empty(), "no progress bar without a terminal: {}", ran.stderr);
    for (key, value) in
        [("name", json!("t1")), ("qubit", json!("q0")), ("simulated", json!(true)), ("points", json!(21))]
    {
        assert_eq!(summary[key], value);
    }
    assert_eq!(summary["results"]["t1"]["unit"], "s");
    assert!(folder.to_string_lossy().ends_with("-t1-after-warm-up") && !folder.join("journal.bin").exists());
    assert!(std::fs::read(folder.join("report.png")).unwrap().starts_with(b"\x89PNG"));

    let record: Value = serde_json::from_slice(&std::fs::read(folder.join("run.json")).unwrap()).unwrap();
    summary.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(record[key], *value));
    assert_eq!(
        (&record["format"], &record["seed"], &record["variables"]["max_delay"]),
        (&json!(1), &json!(3), &json!(150e-6))
    );
    assert_eq!(record["device"]["qubits"]["q0"]["t1"], "30 us");

    let data = ran.table("data");
    let names: Vec<&str> = data.0.get_column_names().iter().map(|name| name.as_str()).collect();
    assert_eq!(
        names.join(" "),
        "run point delay acq_channel acq_index i q iq_amplitude iq_phase population reference"
    );
    assert_eq!((data.numbers("delay")[1], &data.numbers("reference")[21..]), (7.5e-6, &[0.0, 1.0][..]));
    assert!(data.numbers("delay")[21].is_nan() && data.numbers("reference")[20].is_nan());
    near(data.numbers("population")[4], (-1f64).exp(), 0.08);
    lab.run_with("export --table results", [&folder]).says(&[&format!(",t1,{:e},", ran.value("t1"))]);
}

#[test]
fn the_seed_decides_the_data_whatever_the_threads() {
    let lab = Lab::new();
    let data = |seed: u32, threads: &str| {
        let mut command = lab.command(&format!("run rb --set max_length=100 --json --seed {seed}"));
        lab.finished(command.env("RAYON_NUM_THREADS", threads).output().unwrap()).table("data").numbers("i")
    };
    assert_eq!(data(5, "1"), data(5, "3"));
    assert_ne!(data(5, "1"), data(6, "1"));
}

#[test]
fn a_stored_recipe_runs_again_with_the_files_it_refers_to() {
    let lab = Lab::new();
    lab.write("pp/flip.pp", "( 32n:sp1 ):drive\n").write("waves/w.csv", "0.1\n0.2\n").write(
        "a/base.yaml",
        "name: mine\nvars: {level: -12 dB, note: x}\nsequence:\n  - program: {file: ../pp/flip.pp, vars: {sp1: {power: '{{ level }}'}}}\n  \
         - pulse: {line: flux, name: '{{ note }}', samples: {file: ../waves/w.csv}}\n  - measure\n",
    );
    let first = lab
        .write("mine.yaml", "extends: a/base.yaml")
        .run_with("run mine.yaml --seed 2 --json --set level=-15dB --set", ["note={{ 1/0 }}"])
        .exits(0);
    std::fs::remove_dir_all(lab.path("pp")).and(std::fs::remove_dir_all(lab.path("waves"))).unwrap();
    let stored = first.folder().join("recipe.yaml");
    assert_eq!(
        lab.run_with("run --seed 2 --json", [&stored]).table("data").numbers("q"),
        first.table("data").numbers("q")
    );
    lab.run_with("plan --point 0", [&stored]).says(&["{{ 1/0 }} (sampled)"]);
}

#[test]
fn analysing_again_gives_the_same_and_leaves_the_data_alone() {
    let lab = Lab::new();
    let ran = lab.ok("run ramsey --seed 1");
    let bytes = || std::fs::read(ran.folder().join("data.parquet")).unwrap();
    let before = bytes();
    std::fs::remove_file(ran.folder().join("report.png")).unwrap();
    assert_eq!(
        lab.run_with("analyze --json", [ran.folder()]).exits(0).json()["results"],
        ran.json()["results"]
    );
    lab.run_with("analyze --set detuning=1MHz", [ran.folder()]).exits(2).says(&["how this run was measured"]);
    assert!(bytes() == before && ran.folder().join("report.png").exists());
}

#[test]
fn a_missed_expectation_fails_and_says_by_how_much() {
    let lab = Lab::new();
    lab.write("strict.yaml", "extends: t1\nexpect:\n  t1: {min: 100 us}\n");
    let ran =
        lab.run("run strict.yaml --seed 1 --json").exits(1).says(&["below the expected minimum of 100 µs"]);
    assert_eq!((&ran.json()["verdict"], &ran.json()["name"]), (&json!("failed"), &json!("t1")));
}

#[test]
fn a_dry_run_measures_a_chip_that_fits_the_calibration() {
    let lab = Lab::new();
    let calibration = "qubits:\n  q0: {qubit_frequency: 4.4 GHz, readout_frequency: 6.6 GHz, pi_amplitude: 0.3 V, bias: 0.25 V, t1: 50 us, gate_sigma: 10 ns}\n";
    lab.write("calibration.yaml", calibration);
    near(lab.ok("run rabi --dry-run --update --seed 1").value("pi_amplitude"), 0.3, 0.006);
    near(lab.ok("run t1 --dry-run --seed 1").value("t1"), 50e-6, 6e-6);
    assert_eq!(lab.read("calibration.yaml"), calibration);
}

#[test]
fn a_clipped_digitizer_is_reported_and_gives_no_number() {
    let lab = Lab::new();
    lab.write("loud.yaml", "qubits: {q0: {readout_gain: 20}}");
    let ran = lab.run("run t1 --device loud.yaml --json").exits(1).says(&["clipped"]);
    assert_eq!(ran.json()["results"], json!({}));
}
