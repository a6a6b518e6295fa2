//! Updates that are not made, that come late, and that go into unusual files.

use super::{edit, kill_early, lab, record};
use crate::lab::Lab;

#[test]
fn every_update_that_is_not_made_is_said_in_the_terminal_the_json_and_the_page() {
    let lab = lab();
    lab.write("strict.yaml", "extends: t1\nexpect: {t1: {min: 1 ms}}");
    lab.write("empty.yaml", "extends: t1\nupdate: {t1: '{{ t1 if t1 > 1 else none }}'}");
    lab.write("plain.yaml", "name: plain\nsequence: [measure]");
    let before = lab.read("calibration.yaml");
    for (lab, line, why) in [
        (&lab, "t1", "--update was not given"),
        (&lab, "t1 --update --dry-run", "dry run"),
        (&lab, "t1 --update --set max_delay=100ns", "the verdict is `refused`"),
        (&lab, "strict.yaml --update", "the verdict is `failed`"),
        (&lab, "empty.yaml --update", "`t1` is not updated"),
        (&lab, "plain.yaml --update", "no `update` section"),
        (&Lab::new(), "t1", "no calibration file"),
    ] {
        lab.run(&format!("run {line} --seed 1")).says(&[why]);
        let ran = lab.run(&format!("run {line} --seed 1 --json"));
        let page = std::fs::read_to_string(ran.folder().join("report.html")).unwrap();
        assert!(ran.json()["not_updated"].to_string().contains(why), "{}", ran.stdout);
        assert!(page.contains(why) && !page.contains("<th>after"), "{line}");
    }
    lab.run("run strict.yaml --update --quiet").says(&["nothing was written"]);
    assert_eq!(lab.read("calibration.yaml"), before);

    let ran = lab.ok("run t1 --update --seed 1");
    let again = lab.run_with("analyze", [ran.folder()]).exits(0);
    assert!(ran.json().get("not_updated").is_none() && !again.stdout.contains("updated"), "{}", again.stdout);
    assert!(std::fs::read_to_string(ran.folder().join("report.html")).unwrap().contains("<th>after"));
}

#[test]
fn a_resumed_run_writes_no_value_that_has_gone_stale() {
    for (from, to, why) in
        [("bias: 0 V", "bias: 0.01 V", "`bias` of q0"), ("5.1 GHz", "5.1001 GHz", "`qubit_frequency` of q0")]
    {
        let lab = lab();
        let folder = kill_early(&lab, "run ramsey --update", "ramsey");
        edit(&lab, "calibration.yaml", from, to);
        let present = lab.read("calibration.yaml");
        let ran = lab.run(&format!("resume {folder} --json")).exits(1);
        assert!(ran.json()["not_updated"].to_string().contains(why), "{}", ran.stdout);
        assert!(ran.json()["partial"] == false && ran.value("qubit_frequency") > 5e9);
        assert!(lab.read(&format!("{folder}/report.html")).contains(why));
        assert_eq!(lab.read("calibration.yaml"), present);
        // Who asks for this very run gets its value, unless that belongs to another bias.
        lab.run(&format!("analyze {folder} --update")).exits(i32::from(why.contains("bias")));
    }
}

#[test]
fn a_change_that_has_no_bearing_on_the_value_does_not_stop_its_update() {
    let lab = lab();
    let folder = kill_early(&lab, "run t1 --update", "t1");
    lab.ok("run rabi --update --seed 1");
    edit(&lab, "calibration.yaml", "bias: 0 V", "bias: 0 mV");
    lab.run(&format!("resume {folder}")).exits(0).says(&["updated calibration.yaml", "q0.t1"]);
}

#[test]
fn a_fidelity_holds_across_a_small_change_of_the_read_out_but_not_a_large_one() {
    for (frequency, status) in [("7.200002 GHz", 0), ("7.201 GHz", 1)] {
        let lab = lab();
        let folder = lab.ok("run single_shot --set averages=500 --seed 1").folder();
        edit(&lab, "calibration.yaml", "7.2 GHz", frequency);
        lab.run_with("analyze --update", [folder]).exits(status);
        assert_eq!(lab.read("calibration.yaml").contains("assignment_fidelity"), status == 0);
    }
}

#[test]
fn a_value_is_as_old_as_its_run() {
    let lab = lab();
    let folder = lab.ok("run t1 --seed 1").json()["folder"].as_str().unwrap().to_owned();
    let mut old = record(&lab, &folder);
    old["started"] = "2020-01-01T00:00:00Z".into();
    lab.write(&format!("{folder}/run.json"), old.to_string()).ok(&format!("analyze {folder} --update"));
    assert_eq!(lab.ok("history t1").json()["measured"], old["started"]);
    lab.write("q.yaml", "entries: [{recipe: t1, max_age: 3600 s}]");
    assert_eq!([(); 2].map(|()| lab.ok("queue q.yaml --update --seed 1").objects().len()), [1, 0]);
}

#[test]
fn an_update_changes_only_the_bytes_of_its_value_in_any_encoding() {
    // The marks stand for text that is not ASCII.
    let text = |t1: &str| {
        format!(
            "# @\r\nstation: simulator\nqubits:\r\n  q0:\r\n    t1: {t1} # @\r\n    pi_amplitude: 0.487 V\r\n    \
             qubit_frequency: 5.1 GHz\r\n    readout_frequency: 7.2 GHz # @\r\n"
        )
    };
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.replace('@', "кубит").encode_utf16().flat_map(unit).collect()
    };
    let narrow = |text: &str, word: &[u8]| Vec::from_iter(text.split('@').map(str::as_bytes)).join(word);
    type Encode<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let encodings: [Encode; 5] = [
        &|text| narrow(text, b"\xea\xf3\xe1\xe8\xf2"),
        &|text| narrow(text, b"\x97\xca\x8e\x71"),
        &|text| narrow(&format!("\u{feff}{text}"), "кубит".as_bytes()),
        &|text| wide(&format!("\u{feff}{text}"), u16::to_le_bytes),
        &|text| wide(text, u16::to_be_bytes),
    ];
    for encode in encodings {
        let lab = Lab::new();
        lab.write("calibration.yaml", encode(&text("31 us"))).ok("run t1 --update --seed 1");
        let new = lab.ok("history t1").json()["new"].as_str().unwrap().to_owned();
        assert_eq!(std::fs::read(lab.path("calibration.yaml")).unwrap(), encode(&text(&new)));
        lab.ok("revert");
        assert_eq!(std::fs::read(lab.path("calibration.yaml")).unwrap(), encode(&text("31 us")));
    }
}
