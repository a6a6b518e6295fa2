//! The lab or the run's folder is not as it was at the stop.

use std::process::Stdio;

use super::{edit, kill_early, lab, queue_folder, record, without_optional_keys};
use crate::crashes::{reach, values};
use crate::formats::copy;
use crate::lab::{Lab, Parquet};

/// The bias goes up to what the station allows.
const BIAS_SWEEP: &str = "name: up\nsweep: [bias: {start: -1 V, stop: '{{ station.max_bias }}', points: 41}]\n\
    set: {bias.voltage: '{{ bias }}'}\nsequence: [measure]\nacquire: {averages: 1000}\n";

fn limited_lab() -> Lab {
    let lab = lab();
    edit(&lab, "station.yaml", "source: bias_source}", "source: bias_source, limits: {voltage: 1 V}}");
    lab.write("up.yaml", BIAS_SWEEP);
    lab
}

#[test]
fn a_limit_that_is_tightened_after_the_stop_holds() {
    for is_old in [false, true] {
        let lab = limited_lab();
        let folder = kill_early(&lab, "run up.yaml", "up");
        if is_old {
            without_optional_keys(&lab, &folder);
        }
        let station = lab.read("station.yaml");
        for (from, to) in
            [("{voltage: 1 V}", "{voltage: 1 V, max: 0.9}"), ("full_scale: 5 V", "full_scale: 0.9 V")]
        {
            lab.write("station.yaml", station.replace(from, to));
            for flag in ["", "--station station.yaml"] {
                lab.refuses(&format!("resume {folder} {flag}"), &["900 mV", "station.yaml has today"]);
            }
        }
        // A limit that only the measured part passes is no obstacle, and a wider one moves no point.
        lab.write("station.yaml", station.replace("{voltage: 1 V}", "{min: -0.97, max: 3}"));
        let biases = lab.ok(&format!("resume {folder}")).table("data").numbers("bias");
        assert_eq!((biases.len(), biases[40]), (41, 1.0));
    }
}

#[test]
fn a_tightened_limit_holds_for_the_rest_of_a_queue() {
    let lab = limited_lab();
    lab.write("up.yaml", BIAS_SWEEP.replace("{{ station.max_bias }}", "1 V"));
    kill_early(lab.write("q.yaml", "entries: [t1, up.yaml]"), "queue q.yaml", "t1");
    edit(&lab, "station.yaml", "{voltage: 1 V}", "{voltage: 0.5 V}");
    lab.run(&format!("resume {}", queue_folder(&lab))).exits(1).says(&["t1: ok", "500 mV"]);
    assert_eq!(lab.folders().len(), 2);
}

#[test]
fn an_edited_file_of_an_unfinished_run_is_refused() {
    let lab = lab();
    lab.write("waves/w.csv", "0.1\n0.2\n0.1\n0\n");
    lab.write("r.yaml", "extends: t1\nsequence: [pulse: {line: flux, samples: {file: waves/w.csv}, amplitude: 10 mV}, gate: X180, wait: '{{ delay }}', measure]");
    let folder = kill_early(&lab, "run r.yaml", "t1");
    for (name, from, to) in [
        ("calibration.yaml", "5.1 GHz", "5.2 GHz"),
        ("station.yaml", "-20 dBm", "-25 dBm"),
        ("device.yaml", "30 us", "60 us"),
        ("waves_w.csv", "0.2", "0.3"),
    ] {
        let file = format!("{folder}/{name}");
        let original = lab.read(&file);
        edit(&lab, &file, from, to);
        for command in ["resume", "analyze", "export"] {
            lab.refuses(&format!("{command} {folder}"), &[name, "has been edited"]);
        }
        lab.write(&file, original);
    }
    let calibration = format!("{folder}/calibration.yaml");
    lab.write(&calibration, format!("# A comment changes nothing.\n{}", lab.read(&calibration)));
    lab.ok(&format!("resume {folder}"));
    assert_eq!(record(&lab, &folder)["breaks"].as_array().unwrap().len(), 1);

    edit(&lab, &calibration, "5.1 GHz", "5.2 GHz");
    lab.ok(&format!("analyze {folder}")).says(&["has been edited"]);
    lab.refuses(&format!("analyze {folder} --update"), &["has been edited"]);
}

#[test]
fn a_copied_or_moved_lab_updates_its_own_calibration() {
    for (line, is_old) in [("run t1", false), ("run t1", true), ("run t1 rabi", false)] {
        let original = lab();
        let mut folder = kill_early(&original, &format!("{line} --update"), "t1");
        if is_old {
            without_optional_keys(&original, &folder);
        } else if line.ends_with("rabi") {
            folder = queue_folder(&original);
        }
        let (before, [copied, moved, bare]) =
            (original.read("calibration.yaml"), [(); 3].map(|()| Lab::new()));
        [&copied, &moved, &bare].iter().for_each(|lab| copy(&original.path(""), &lab.path("")));

        // From any directory.
        Lab::new().run_with("resume", [copied.path(&folder)]).exits(0).says(&["updated"]);
        std::fs::remove_file(bare.path("calibration.yaml")).unwrap();
        let ran = bare.run(&format!("resume {folder} --json")).exits(1);
        assert!(ran.json()["not_updated"].to_string().contains("no calibration file"), "{}", ran.stdout);
        assert_eq!(original.read("calibration.yaml"), before);
        drop(original);
        moved.ok(&format!("resume {folder}"));
        assert!(copied.read("calibration.yaml") != before);
        assert_eq!(moved.read("calibration.yaml"), copied.read("calibration.yaml"));
    }
}

#[test]
fn a_run_that_is_kept_outside_its_lab_updates_that_lab_from_any_other() {
    let (own, other, shelf) = (lab(), lab(), Lab::new());
    let before = own.read("calibration.yaml");
    let mut command = own.command("run t1 --update --seed 7 --realtime --json --out");
    let mut child = command.arg(shelf.path("runs")).stdout(Stdio::null()).spawn().unwrap();
    let folder = reach(&shelf, &mut child, "t1", 400);
    child.kill().and_then(|()| child.wait()).unwrap();
    other.run_with("resume", [folder]).exits(0).says(&["updated", "not those of this folder"]);
    assert_eq!(other.read("calibration.yaml"), before);
    assert_ne!(own.read("calibration.yaml"), before);
}

#[test]
fn weights_from_a_subfolder_are_stored_with_the_run() {
    let lab = lab();
    lab.write("weights/q0.csv", "1\n".repeat(1000));
    edit(
        &lab,
        "calibration.yaml",
        "  q0:\n",
        "  q0:\n    readout_weights: {samples: {file: weights/q0.csv}}\n",
    );
    lab.write("r.yaml", "extends: t1\nacquire: {averages: 1000, normalize: true, protocol: weighted}");
    let whole = lab.ok("run r.yaml --seed 7 --label whole");
    kill_early(&lab, "run r.yaml r.yaml", "t1");
    std::fs::remove_dir_all(lab.path("weights")).unwrap();
    assert_eq!(lab.run_with("analyze --json", [whole.folder()]).exits(0).value("t1"), whole.value("t1"));
    assert_eq!(lab.ok(&format!("resume {}", queue_folder(&lab))).objects().len(), 2);
}

/// `repeated-column` is a run whose sweep variable has the name of a parameter that it reads.
#[test]
fn a_stored_run_with_a_repeated_column_opens() {
    let lab = Lab::new();
    copy(&crate::lab::shipped("tests/formats/repeated-column"), &lab.path("run"));
    lab.run("export run").exits(0).says(&["attenuator_level,", "attenuator_level_read\n"]);
    lab.ok("resume run");
    lab.ok("analyze run");
    let data = Parquet::read(&lab.path("run/data.parquet"));
    assert_eq!(
        [data.numbers("attenuator_level"), data.numbers("attenuator_level_read")],
        [[1.0, 2.0, 3.0]; 2]
    );
}

#[test]
fn passes_are_added_up_alike_in_one_block_and_in_many() {
    // The traces make a point so large that the sweep is merged in several blocks.
    let recipe = "name: r\nsweep: [n: {start: 1, stop: 300, points: 300}]\nsequence: [measure]\n\
        acquire: {averages: 3, passes: 3, bins: append, keep_traces: true, record_length: 20 us}";
    let lab = Lab::new();
    let folder = lab.write("r.yaml", recipe).ok("run r.yaml --seed 1").folder();
    let (data, shots) = (values(&folder, "data"), values(&folder, "shots"));
    assert_eq!(data[0], Vec::from_iter((0..300).map(f64::from)));
    for (point, mean) in data[0].iter().zip(&data[1]) {
        let own: Vec<f64> =
            shots[0].iter().zip(&shots[1]).filter(|(of, _)| *of == point).map(|(_, i)| *i).collect();
        assert_eq!(own.len(), 3);
        crate::lab::near(*mean, own.iter().sum::<f64>() / 3.0, 1e-7);
    }
}
