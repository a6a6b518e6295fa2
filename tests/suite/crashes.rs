//! The real binary, stopped at many moments, and resumed.

use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::lab::{Lab, Parquet};

/// About a second of instrument time.
const RECIPE: &str =
    "extends: t1\nvars: {averages: 60}\nacquire: {averages: '{{ averages }}', normalize: true}\n";

pub fn start(lab: &Lab, line: &str) -> Child {
    lab.command(&format!("{line} --seed 7 --realtime --json"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

/// Waits until a run of this name has so many bytes in its journal, or has ended.
pub fn reach(lab: &Lab, child: &mut Child, name: &str, bytes: u64) -> PathBuf {
    let started = Instant::now();
    loop {
        let ended = child.try_wait().unwrap().is_some();
        let far_enough = |folder: &PathBuf| {
            ended || folder.join("journal.bin").metadata().is_ok_and(|file| file.len() >= bytes)
        };
        let mut own = lab
            .folders()
            .into_iter()
            .filter(|folder| folder.to_string_lossy().ends_with(name) && folder.join("run.json").exists());
        if let Some(folder) = own.find(far_enough) {
            return folder;
        }
        assert!(started.elapsed() < Duration::from_secs(120) && !ended, "the run never got there");
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub fn values(folder: &Path, table: &str) -> Vec<Vec<f64>> {
    let table = Parquet::read(&folder.join(format!("{table}.parquet")));
    ["point", "i", "q"].map(|name| table.numbers(name)).into()
}

#[test]
fn a_killed_run_keeps_its_points_and_resumes_to_the_same_data() {
    let variants =
        [(RECIPE.to_owned(), "data"), (RECIPE.replace("true", "true, passes: 3, bins: append"), "shots")];
    for (recipe, table) in variants {
        let whole = Lab::new();
        let reference = whole.write("r.yaml", &recipe).ok("run r.yaml --seed 7");
        let mut partial = 0;
        for bytes in [0, 300, 1200, 2000, 2900, u64::MAX] {
            let lab = Lab::new();
            let mut child = start(lab.write("r.yaml", &recipe), "run r.yaml");
            let folder = reach(&lab, &mut child, "t1", bytes);
            child.kill().and_then(|()| child.wait()).unwrap();
            if let Ok(journal) = std::fs::read(folder.join("journal.bin")) {
                // The last record is torn, too.
                std::fs::write(folder.join("journal.bin"), &journal[..journal.len().saturating_sub(3)])
                    .unwrap();
                let seen = lab.run_with("analyze --json", [&folder]).json();
                let points = values(&folder, "data")[0].iter().filter(|point| **point < 51.0).count();
                assert!(seen["partial"] == true && seen["points"] == points, "{seen}");
                partial += usize::from(points > 0);
            }
            let resumed = lab.run_with("resume --json", [&folder]).exits(0);
            assert_eq!(
                (resumed.json()["partial"].as_bool(), &resumed.json()["results"]),
                (Some(false), &reference.json()["results"])
            );
            assert_eq!(values(&folder, table), values(&reference.folder(), table));
        }
        assert!(partial >= 1);
    }
}

#[cfg(unix)]
#[test]
fn a_signal_stops_a_run_cleanly_and_says_how_to_resume() {
    for signal in ["-INT", "-TERM"] {
        let lab = Lab::new();
        let mut child = start(lab.write("r.yaml", RECIPE.replace("60", "300")), "run r.yaml");
        let folder = reach(&lab, &mut child, "t1", 500);
        lab.run_with("resume", [&folder]).exits(2).says(&["in use"]);
        std::process::Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
        let ran = lab.finished(child.wait_with_output().unwrap()).exits(130).says(&["runner resume runs/"]);
        assert!(
            ran.json()["partial"] == true
                && ran.json()["points"].as_u64() > Some(0)
                && folder.join("report.png").exists()
        );
        // Neither an edited recipe nor a damaged journal gets at the data.
        let data = std::fs::read(folder.join("data.parquet")).unwrap();
        for (name, status, said) in [("recipe.yaml", 2, "has been edited"), ("journal.bin", 3, "damaged")] {
            let sound = std::fs::read(folder.join(name)).unwrap();
            let spoilt = if status == 2 {
                String::from_utf8_lossy(&sound).replace("150 us", "50 us").into()
            } else {
                sound[..20].to_vec()
            };
            std::fs::write(folder.join(name), spoilt).unwrap();
            lab.run_with("analyze", [&folder]).exits(status).says(&[said]);
            std::fs::write(folder.join(name), sound).unwrap();
        }
        assert_eq!(std::fs::read(folder.join("data.parquet")).unwrap(), data);
        assert_eq!(lab.run_with("resume --json", [&folder]).exits(0).json()["points"], 51);
    }
}

#[test]
fn a_killed_queue_resumes_with_only_what_is_missing() {
    let queue = "entries:\n  - {recipe: rabi, vars: {averages: 50}}\n  - r.yaml\n  - {recipe: single_shot, vars: {averages: 500}}\n";
    let (whole, lab) = (Lab::new(), Lab::new());
    let reference =
        whole.write("r.yaml", RECIPE).write("q.yaml", queue).ok("queue q.yaml --seed 7").objects();
    let mut child = start(lab.write("r.yaml", RECIPE).write("q.yaml", queue), "queue q.yaml");
    reach(&lab, &mut child, "t1", 200);
    child.kill().and_then(|()| child.wait()).unwrap();
    std::fs::remove_file(lab.path("r.yaml")).unwrap();
    let folder = lab.folders().into_iter().find(|folder| folder.join("queue.json").exists()).unwrap();
    let log = std::fs::read(folder.join("progress.jsonl")).unwrap_or_default();
    std::fs::write(folder.join("progress.jsonl"), [b"{}\n", &log[..]].concat()).unwrap();
    lab.run_with("resume", [&folder]).exits(2).says(&["line 1 of progress.jsonl is damaged"]);
    // A line that the kill has torn is no damage.
    std::fs::write(folder.join("progress.jsonl"), [&log[..], b"{\"number\":"].concat()).unwrap();
    let resumed = lab.run_with("resume --json", [&folder]).exits(0).objects();
    assert!(!folder.join("progress.jsonl").exists());
    let results =
        |runs: &[serde_json::Value]| runs.iter().map(|run| run["results"].clone()).collect::<Vec<_>>();
    assert_eq!((results(&resumed), lab.folders().len()), (results(&reference[1..]), 4));
}

/// The shell's limit on the size of a file stands in for a full disk.
#[cfg(unix)]
#[test]
fn a_full_disk_loses_nothing_that_was_written() {
    let (whole, lab) = (Lab::new(), Lab::new());
    let line = "run trans_sweep --set points=20001 --seed 7 --json";
    let mut limited = std::process::Command::new("sh");
    limited
        .current_dir(lab.path(""))
        .args(["-c", &format!("ulimit -f 600; exec \"$0\" {line}")])
        .arg(lab.command("").get_program());
    lab.finished(limited.output().unwrap()).exits(3).says(&["cannot write", "runner resume"]);
    let folder = &lab.folders()[0];
    assert!(lab.run_with("analyze --json", [folder]).json()["points"].as_u64() > Some(0));
    lab.run_with("resume", [folder]).exits(0);
    assert_eq!(values(folder, "data"), values(&whole.run(line).folder(), "data"));
}
