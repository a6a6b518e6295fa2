//! The smaller commands, and the schemas.

use std::process::Stdio;

use serde_json::Value;

use crate::lab::{Lab, near, shipped};

const KINDS: [&str; 5] = ["recipe", "station", "calibration", "device", "queue"];

/// The keys with no description.
fn undescribed(schema: &Value, path: &str, found: &mut Vec<String>) {
    let keys = schema["properties"].as_object();
    found.extend(
        keys.into_iter()
            .flatten()
            .filter(|(_, key)| key["description"].is_null())
            .map(|(name, _)| format!("{path}/{name}")),
    );
    for (key, value) in schema.as_object().into_iter().flatten() {
        undescribed(value, &format!("{path}/{key}"), found);
    }
    schema.as_array().into_iter().flatten().for_each(|item| undescribed(item, path, found));
}

#[test]
fn the_schemas_are_fresh_and_describe_every_key() {
    for kind in KINDS {
        let (printed, file) = (
            Lab::new().run(&format!("schema {kind}")).exits(0).stdout,
            format!("schemas/{kind}.schema.json"),
        );
        let stored = std::fs::read_to_string(shipped(&file)).unwrap_or_default().replace('\r', "");
        assert!(printed == stored, "stale; run `cargo run -- schema {kind} > {file}`");
        let mut found = Vec::new();
        undescribed(&serde_json::from_str(&printed).unwrap(), kind, &mut found);
        assert_eq!(found, [""; 0]);
    }
}

#[test]
fn every_shipped_file_fits_its_schema_and_a_misspelt_key_does_not() {
    let schemas = KINDS
        .map(|kind| jsonschema::validator_for(&Lab::new().ok(&format!("schema {kind}")).json()).unwrap());
    for (folder, kind) in
        [("", 0), ("examples", 0), ("stations", 1), ("calibrations", 2), ("devices", 3), ("queues", 4)]
    {
        let files =
            std::fs::read_dir(shipped("recipes").join(folder)).unwrap().map(|entry| entry.unwrap().path());
        for path in files.filter(|path| path.extension().is_some_and(|ending| ending == "yaml")) {
            let mut file: Value = serde_yaml::from_slice(&std::fs::read(&path).unwrap()).unwrap();
            schemas[kind].validate(&file).unwrap_or_else(|error| panic!("{path:?}: {error}"));
            file["nmae"] = "x".into();
            assert!(!schemas[kind].is_valid(&file));
        }
    }
}

#[test]
fn every_command_works_in_a_new_lab() {
    let lab = Lab::new();
    lab.write("recipes/daily_t1.yaml", "extends: t1 # mine")
        .run("init")
        .exits(0)
        .says(&["kept ", "wrote station.yaml"]);
    assert_eq!(lab.read("recipes/daily_t1.yaml"), "extends: t1 # mine");
    let lab = Lab::new();
    let files: Vec<String> =
        lab.ok("init").objects().iter().map(|file| file["file"].as_str().unwrap().to_owned()).collect();
    for file in files.iter().filter(|file| file.ends_with(".yaml")) {
        lab.ok(&format!("validate {file}"));
        let text = lab.read(file);
        assert!(text.contains("\nkind: ") && text.contains("\nformat: 1\n"), "{file}");
        let schema = text.lines().next().unwrap().split("$schema=").nth(1).unwrap();
        assert!(lab.path(file).with_file_name(schema).exists(), "{file}");
    }
    let recipes = "recipes/daily_t1.yaml recipes/fine_ramsey.yaml recipes/time_rabi.yaml";
    near(lab.ok(&format!("run {recipes} --update --seed 1")).value("rabi_frequency"), 3e6, 3e4);
    for command in ["queue queues/nightly.yaml --seed 1", "plan t1", "list", "history t1", "revert", "check"]
    {
        lab.ok(command);
    }
}

#[test]
fn list_filters_by_name_qubit_date_verdict_and_label() {
    let lab = Lab::new();
    lab.ok("run t1 --seed 1 --label cold");
    lab.ok("run rabi --seed 1 --qubit q1 --station @recipes/stations/two_qubits.yaml");
    lab.run("run t1 --seed 1 --set max_delay=100ns").exits(1);
    let filters = [
        "",
        "--name t1",
        "--qubit q1",
        "--verdict refused",
        "--label col",
        "--since 2020-01-01",
        "--until 2020-01-01",
    ];
    assert_eq!(
        filters.map(|filter| lab.ok(&format!("list {filter}")).objects().len()),
        [3, 2, 1, 1, 1, 3, 0]
    );
}

#[test]
fn an_export_reads_back_to_the_same_result() {
    let lab = Lab::new();
    for (recipe, result) in
        [("t1", "t1"), ("ramsey", "t2_star"), ("trans_sweep", "linewidth"), ("rb", "error_per_clifford")]
    {
        let ran = lab.ok(&format!("run {recipe} --seed 1"));
        lab.write("table.csv", lab.run_with("export", [ran.folder()]).exits(0).stdout);
        let imported = lab.ok(&format!("analyze table.csv --as {recipe}"));
        near(imported.value(result) / ran.value(result), 1.0, 1e-3);
        assert_eq!(
            lab.run_with("analyze --json", [imported.folder()]).json()["results"],
            imported.json()["results"]
        );
    }
}

#[test]
fn a_built_in_recipe_can_be_printed_to_copy() {
    let lab = Lab::new();
    lab.run("recipes").says(&["t1: ", "max_delay = 150 us"]);
    assert_eq!(
        lab.run("recipes TransSweep").stdout,
        std::fs::read_to_string(shipped("recipes/trans_sweep.yaml")).unwrap()
    );
}

#[test]
fn output_suits_pipes_and_scripts() {
    let lab = Lab::new();
    assert_eq!(lab.run("run t1 --seed 1 --quiet").exits(0).stdout, "");
    let shown =
        lab.run("run t1 --seed 1").says(&["station simulator (simulated)", "t1: ok (simulated)"]).stdout;
    assert!(!shown.contains('\x1b') && shown.lines().last().unwrap().starts_with("folder: runs"));
    lab.run("completions bash").exits(0).says(&["--dry-run"]);
    for line in
        ["plan trans_sweep --set points=50000 --json", "run t1 --seed 1", "completions zsh", "recipes"]
    {
        let mut child = lab.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        drop(child.stdout.take());
        lab.finished(child.wait_with_output().unwrap()).exits(0);
    }
}
