//! What users stored with a release opens whole in every later one. `tests/formats/N` is a lab
//! folder as format N left it; its files are never made again.

use std::path::Path;

use serde_json::Value;

use crate::lab::{Lab, Parquet, near, shipped};

pub fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for path in std::fs::read_dir(from).unwrap().map(|entry| entry.unwrap().path()) {
        let target = to.join(path.file_name().unwrap());
        if path.is_dir() {
            copy(&path, &target);
        } else {
            std::fs::copy(&path, &target).unwrap();
        }
    }
}

pub fn format_1() -> Lab {
    let lab = Lab::new();
    copy(&shipped("tests/formats/1"), &lab.path(""));
    lab
}

#[test]
fn files_and_history_of_format_1_open() {
    let lab = format_1();
    lab.ok("validate station.yaml device.yaml calibration.yaml recipe.yaml queue.yaml");
    assert_eq!(lab.ok("history t1").json()["recipe"], "sample");
    lab.ok("revert");
    assert!(lab.read("calibration.yaml").contains("t1: 30 us"));
}

#[test]
fn finished_runs_of_format_1_give_their_results_again() {
    let lab = format_1();
    assert_eq!(lab.ok("list").objects().len(), 3);
    for folder in ["runs/complete", "runs/imported"] {
        let stored: Value = serde_json::from_str(&lab.read(&format!("{folder}/run.json"))).unwrap();
        let t1 = |part: &str| stored["results"]["t1"][part].as_f64().unwrap();
        near(lab.ok(&format!("analyze {folder}")).value("t1"), t1("value"), t1("error"));
    }
    let rows = |table: &str| {
        lab.run(&format!("export runs/complete --table {table}")).exits(0).stdout.lines().count() - 1
    };
    assert_eq!(["data", "shots", "traces", "results"].map(rows), [23, 23 * 40, 23 * 20, 1]);
}

#[test]
fn a_killed_queue_of_format_1_resumes_and_keeps_its_points() {
    let lab = format_1();
    let seen = lab.run("analyze runs/killed --json").json();
    assert!(seen["partial"] == true && seen["points"].as_u64() > Some(0), "{seen}");
    let values = || Parquet::read(&lab.path("runs/killed/data.parquet")).numbers("i");
    let before = values();
    assert_eq!(lab.ok("resume runs/queue").objects().len(), 2);
    assert_eq!(values()[..before.len() - 2], before[..before.len() - 2]);
}
