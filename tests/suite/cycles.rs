//! A recipe's `cycle`, and loops that come back to their values.

use crate::lab::{Lab, near};

const DECAY: &str = "name: decay
sweep:
  - delay: {start: 0 us, stop: 150 us, points: 21}
sequence:
  - gate: '{{ first }}'
  - wait: '{{ delay }}'
  - measure
acquire: {averages: 20000}
analysis:
  - fit: {model: exponential, x: delay, results: {t1: decay}}
";

fn with_cycle(cycle: &str) -> Lab {
    let lab = Lab::new();
    lab.write("decay.yaml", format!("{DECAY}cycle: {cycle}\n"));
    lab
}

#[test]
fn each_step_has_its_rows_and_the_fit_sees_their_signed_mean() {
    let lab = with_cycle("{steps: {first: [X180, Identity]}, signs: [1, -1]}");
    let ran = lab.ok("run decay.yaml --seed 1");
    near(ran.value("t1"), 30e-6, 1e-6);
    assert_eq!(ran.table("data").numbers("cycle_sign"), [1.0, -1.0].repeat(21));
}

#[test]
fn steps_that_should_agree_and_do_not_are_refused() {
    let agree = "agree: {within: 0.1, otherwise: the gates differ}";
    with_cycle(&format!("{{steps: {{first: [X180, Y180]}}, {agree}}}")).ok("run decay.yaml --seed 1");
    let lab = with_cycle(&format!("{{steps: {{first: [X180, X90]}}, {agree}}}"));
    lab.run("run decay.yaml --seed 1").exits(1).says(&["the steps of the cycle differ", "the gates differ"]);
}

#[test]
fn a_cycle_that_cannot_work_is_refused_at_planning() {
    for (cycle, words) in [
        ("{steps: {first: [X180]}}", "two values or more"),
        ("{steps: {first: [X180, Y180]}, signs: [1, -1, 1]}", "the cycle has 2 steps"),
        ("{steps: {first: [X180, Y180]}, signs: [1, 2]}", "a sign is 1 or -1"),
        ("{steps: {first: [X180, Y180, X90]}, signs: [1, -1, 1]}", "subtract as many"),
        ("{steps: {first: [X180, Y180]}, agree: {within: 3, otherwise: no}}", "`within` is a share"),
    ] {
        with_cycle(cycle).refuses("run decay.yaml", &[words, "decay.yaml"]);
    }
}

#[test]
fn a_new_sequence_does_not_inherit_the_cycle() {
    let lab = Lab::new();
    lab.write("own.yaml", "extends: echo\nsequence: [{gate: X180}, {wait: '{{ delay }}'}, measure]\n");
    let ran = lab.ok("run own.yaml --seed 1 --set averages=20000");
    near(ran.value("t2_echo"), 30e-6, 1e-6);
    assert!(ran.table("data").0.column("cycle_sign").is_err());
}

#[test]
fn a_new_sequence_does_not_inherit_the_constant_period() {
    let lab = Lab::new();
    lab.write("own.yaml", "extends: t1\nsequence: [{gate: Y180}, {wait: '{{ delay }}'}, measure]\n");
    let period = |line: &str| lab.ok(&format!("plan {line}")).json()["period"].as_f64().unwrap();
    near(period("t1 --point 50") - period("t1 --point 0"), 0.0, 1e-9);
    near(period("own.yaml --point 50") - period("own.yaml --point 0"), 150e-6, 1e-7);
}

#[test]
fn an_exported_cycle_is_analysed_as_its_run_was() {
    let lab = Lab::new();
    let ran = lab.ok("run echo --seed 1");
    let folder = ran.folder();
    lab.run(&format!("export {} --out echo.csv", folder.display())).exits(0);
    for again in [folder.display().to_string(), "echo.csv --as echo".into()] {
        near(lab.ok(&format!("analyze {again}")).value("t2_echo") / ran.value("t2_echo"), 1.0, 1e-3);
    }
}

#[test]
fn the_way_back_is_not_merged_with_the_way_there() {
    let lab = Lab::new();
    lab.write(
        "back.yaml",
        "name: back
sweep:
  - bias: [0 V, 0.2 V, 0.4 V, 0.2 V, 0 V]
  - frequency: {center: 7.199 GHz, span: 12 MHz, points: 61}
set: {bias.voltage: '{{ bias }}', readout.frequency: '{{ frequency }}'}
analysis:
  - fit: {model: resonator, x: frequency, results: {f: center}}
",
    );
    let ran = lab.ok("run back.yaml --seed 1");
    assert_eq!(ran.json()["results"].as_object().unwrap().len(), 5);
    assert_ne!(ran.value("f[1]"), ran.value("f[3]"));
    near(ran.value("f[1]"), ran.value("f[3]"), 5e4);
    assert!(ran.value("f[0]") - ran.value("f[2]") > 2e5);
}
