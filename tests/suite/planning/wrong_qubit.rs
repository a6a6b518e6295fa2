//! No qubit's result or amplitude passes for another's.

use super::{TWO_QUBITS, lab_with, pulses, warnings, warns};
use crate::lab::{Lab, near, shipped};

const T1_OF_Q1: &str = r#"extends: t1
sequence: [gate: {name: X180, qubit: q1}, wait: "{{ delay }}", measure: {qubit: q1}]"#;
const BOTH_EXCITED: &str = r#"extends: t1
sequence:
  - gate: [X180, {name: X180, qubit: q1}]
  - wait: "{{ delay }}"
"#;

fn with_calibration(lab: &Lab) -> String {
    let calibration = std::fs::read_to_string(shipped("recipes/calibrations/builtin.yaml")).unwrap();
    lab.write("calibration.yaml", &calibration);
    calibration
}

#[test]
fn a_recipe_that_reads_only_another_qubit_is_refused_and_the_cure_works() {
    let lab = lab_with(T1_OF_Q1);
    let before = with_calibration(&lab);
    lab.refuses(&format!("run r.yaml --update {TWO_QUBITS}"), &["this reads q1", "--qubit q1", "r.yaml:3:"]);
    assert_eq!(lab.read("calibration.yaml"), before);

    let ran = lab.ok(&format!("run r.yaml --update --qubit q1 --seed 1 {TWO_QUBITS}"));
    near(ran.value("t1"), 38e-6, 3e-6);
    let after = lab.read("calibration.yaml");
    assert!(after.contains("t1: 30 us") && !after.contains("t1: 38 us"), "{after}");
}

#[test]
fn a_stage_never_reports_another_qubit_under_this_ones_name() {
    let fit = |keys: &str| format!("analysis: [fit: {{model: exponential, x: delay, {keys}}}]");
    let apart = "  - measure\n  - measure: {qubit: q1, channel: 1}\n";
    for (rest, words) in [
        ("  - measure\n  - measure: {qubit: q1}".to_owned(), "both read on channel 0"),
        ("  - measure\n  - measure: {qubit: q1}\nacquire: {}".into(), "would analyse q1"),
        ("  - measure: {channel: 1}\n  - measure: {qubit: q1}".into(), "would analyse q1"),
        ("  - pulse: {name: readout, line: q1.readout, acquire: true}".into(), "this reads q1"),
        (format!("{apart}{}", fit("channel: 1, results: {t1: decay}")), "`update` writes to"),
        (format!("{apart}update: {{}}\n{}", fit("channel: 1, results: {t1: decay}")), "call it `t1_q1`"),
    ] {
        lab_with(&format!("{BOTH_EXCITED}{rest}")).refuses(&format!("run r.yaml {TWO_QUBITS}"), &[words]);
    }
    let lab = lab_with(&format!("{BOTH_EXCITED}{apart}"));
    near(lab.ok(&format!("run r.yaml --seed 1 {TWO_QUBITS}")).value("t1"), 30e-6, 2.5e-6);
}

#[test]
fn a_swept_qubit_is_refused() {
    let lab = lab_with(
        r#"extends: t1
sweep: [which: [q0, q1], delay: {start: 0 us, stop: "{{ max_delay }}", points: 21}]
sequence: [gate: {name: X180, qubit: "{{ which }}"}, wait: "{{ delay }}", measure: {qubit: "{{ which }}"}]"#,
    );
    lab.refuses(&format!("run r.yaml {TWO_QUBITS}"), &["would analyse q1"]);
}

#[test]
fn what_is_found_through_another_qubits_line_is_not_written() {
    let lab = lab_with(
        r#"extends: rabi
sequence: [gate: {name: X180, qubit: q1, amplitude: "{{ amplitude }}"}, measure]"#,
    );
    lab.refuses(&format!("run r.yaml {TWO_QUBITS}"), &["drive line of q1", "`pi_amplitude` of q0"]);
}

#[test]
fn a_stored_run_of_the_wrong_qubit_opens_but_gives_no_result() {
    let lab = lab_with(T1_OF_Q1);
    let before = with_calibration(&lab);
    let folder = lab.ok(&format!("run r.yaml --qubit q1 --seed 1 {TWO_QUBITS}")).folder();
    let record = std::fs::read_to_string(folder.join("run.json")).unwrap();
    std::fs::write(folder.join("run.json"), record.replacen(r#""qubit": "q1""#, r#""qubit": "q0""#, 1))
        .unwrap();
    let ran = lab.run_with("analyze --update --json", [&folder]).exits(1).says(&["this reads q1"]);
    assert_eq!(ran.json()["results"], serde_json::json!({}));
    assert_eq!(lab.read("calibration.yaml"), before);
}

#[test]
fn a_named_pulse_has_the_amplitude_of_the_qubit_on_whose_line_it_plays() {
    let lab = lab_with("sequence: [pulse: {name: X180, line: q1.drive}, pulse: {name: X180}, measure]");
    let played = pulses(&lab, TWO_QUBITS);
    assert_eq!([&played[0]["amplitude"], &played[1]["amplitude"]], [0.4423, 0.4865]);

    let calibration = with_calibration(&lab);
    let own = "t1: 30 us\n    pulses: {kick: {line: flux, amplitude: 0.2 V, duration: 20 ns}}";
    lab.write("calibration.yaml", calibration.replace("t1: 30 us", own));
    for (line, words) in [("q1.flux", "q1 has no pulse named `kick`"), ("both_fluxes", "several qubits")] {
        lab.write("r.yaml", format!("name: r\nsequence: [pulse: {{name: kick, line: {line}}}, measure]"));
        lab.refuses(&format!("run r.yaml {TWO_QUBITS}"), &[words, "`amplitude`"]);
    }
    let step = r#"gate: {name: X180, qubit: q1, amplitude: "{{ cal.pi_amplitude }}"}"#;
    lab.write("r.yaml", format!("name: r\nsequence: [{step}, measure]"));
    warns(&lab, &format!("r.yaml {TWO_QUBITS}"), "r.yaml:2:", "is that of q0, but this is played on q1");
}

#[test]
fn shots_wait_for_the_slowest_qubit_that_they_use() {
    let lab =
        lab_with("sequence: [gate: {name: X180, qubit: q1}, measure, measure: {qubit: q1, channel: 1}]");
    assert_eq!(warnings(&lab, &format!("r.yaml {TWO_QUBITS}")), [""; 0]);
    let period = lab.ok(&format!("plan r.yaml --point 0 {TWO_QUBITS}")).json()["period"].as_f64().unwrap();
    near(period, 10.0 * 38e-6 + 3e-6, 1e-6);
}
