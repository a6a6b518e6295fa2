//! Stored runs: what may change between a stop and `resume`, and what becomes of their updates.

mod changed_lab;
mod damage;
mod flags;
mod updates;

use serde_json::Value;

use crate::crashes::{reach, start};
use crate::lab::Lab;

/// A lab as `runner init` lays it out.
fn lab() -> Lab {
    let lab = Lab::new();
    lab.run("init .").exits(0);
    lab
}

/// Starts a command, and kills it when the run of this name has a few points. Gives that run's folder.
fn kill_early(lab: &Lab, line: &str, name: &str) -> String {
    let mut child = start(lab, line);
    let folder = reach(lab, &mut child, name, 400);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(folder.join("journal.bin").exists(), "the run ended before it was killed");
    format!("runs/{}", folder.file_name().unwrap().display())
}

fn edit(lab: &Lab, file: &str, from: &str, to: &str) {
    assert!(lab.read(file).contains(from), "no `{from}` in {}", lab.read(file));
    lab.write(file, lab.read(file).replacen(from, to, 1));
}

fn record(lab: &Lab, folder: &str) -> Value {
    serde_json::from_str(&lab.read(&format!("{folder}/run.json"))).unwrap()
}

/// Makes a run's record look as if it held no more than format 1 must.
fn without_optional_keys(lab: &Lab, folder: &str) {
    let mut record = record(lab, folder);
    record.as_object_mut().unwrap().retain(|key, _| key != "origin" && key != "file_checksums");
    lab.write(&format!("{folder}/run.json"), record.to_string());
}

fn queue_folder(lab: &Lab) -> String {
    let folder = lab.folders().into_iter().find(|folder| folder.join("queue.json").exists()).unwrap();
    format!("runs/{}", folder.file_name().unwrap().display())
}
