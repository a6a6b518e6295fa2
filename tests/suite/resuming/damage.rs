//! What a kill at the very end, or a bad disk, leaves in a run's folder.

use super::{kill_early, lab, record};
use crate::crashes::values;
use crate::formats::copy;
use crate::lab::Lab;

/// Each state has some files of the finished lab, and the others of the lab at the kill.
#[test]
fn resuming_finishes_a_run_that_was_killed_between_any_two_of_its_last_writes() {
    let (killed, whole) = (lab(), Lab::new());
    let folder = kill_early(&killed, "run t1 --update", "t1");
    killed.run(&format!("analyze {folder}")).says(&["partial"]);
    copy(&killed.path(""), &whole.path(""));
    let t1 = whole.ok(&format!("resume {folder}")).value("t1");
    let own = |name: &str| format!("{folder}/{name}");
    let writes =
        [own("data.parquet"), "calibration.history.jsonl".into(), "calibration.yaml".into(), own("run.json")];
    let states = (1..=writes.len()).map(|count| (count, true)).chain([(writes.len(), false)]);
    for (count, has_journal) in states {
        let lab = Lab::new();
        copy(&killed.path(""), &lab.path(""));
        for name in &writes[..count] {
            lab.write(name, std::fs::read(whole.path(name)).unwrap());
        }
        if !has_journal {
            std::fs::remove_file(lab.path(&own("journal.bin"))).unwrap();
        }
        assert_eq!(lab.ok(&format!("resume {folder}")).value("t1"), t1);
        assert_eq!(lab.read("calibration.yaml"), whole.read("calibration.yaml"));
        assert_eq!(lab.read("calibration.history.jsonl").lines().count(), 1);
        assert_eq!(record(&lab, &folder)["updated"], record(&whole, &folder)["updated"]);
        let results = |lab: &Lab| lab.run(&format!("export {folder} --table results")).exits(0).stdout;
        assert_eq!(results(&lab), results(&whole));
        assert!(
            !lab.read(&own("report.html")).contains("partial:") && !lab.path(&own("journal.bin")).exists()
        );
        lab.run(&format!("resume {folder}")).exits(0).says(&["finished already"]);
        lab.ok("revert");
        assert_eq!(lab.read("calibration.yaml"), killed.read("calibration.yaml"));
    }
}

#[test]
fn a_history_with_a_doubled_line_reverts() {
    let lab = lab();
    let before = lab.read("calibration.yaml");
    lab.ok("run t1 --update --seed 1");
    lab.ok("run t1 --update --seed 2");
    let history = lab.read("calibration.history.jsonl");
    lab.write("calibration.history.jsonl", format!("{history}{}\n", history.lines().last().unwrap()));
    assert_eq!(lab.ok("history t1").objects().len(), 2);
    lab.ok("revert");
    lab.ok("revert");
    assert_eq!(lab.read("calibration.yaml"), before);
}

#[test]
fn a_flipped_bit_in_the_journal_is_reported_and_its_points_are_measured_again() {
    // In the header, and in an early frame.
    [2, 200].into_iter().for_each(flip_a_bit_and_resume);
}

fn flip_a_bit_and_resume(byte: usize) {
    let lab = lab();
    let folder = kill_early(&lab, "run t1", "t1");
    let journal = format!("{folder}/journal.bin");
    let mut bytes = std::fs::read(lab.path(&journal)).unwrap();
    bytes[byte] ^= 4;
    lab.write(&journal, &bytes);
    for command in ["analyze", "export", "resume"] {
        lab.run(&format!("{command} {folder}")).says(&["journal.bin is damaged"]);
    }
    assert!(record(&lab, &folder)["reasons"].to_string().contains("damaged"));
    assert_eq!(std::fs::read(lab.path(&format!("{folder}/journal.damaged.bin"))).unwrap(), bytes);
    assert_eq!(values(&lab.path(&folder), "data"), values(&lab.ok("run t1 --seed 7").folder(), "data"));
}
