//! Numbers that have probably lost their unit, and times that the grid moves.

use super::{lab_with, warnings, warns};
use crate::lab::{Lab, shipped};

/// A recipe with `before` on its second line, and this step on its third.
fn lab_for(before: &str, step: &str) -> Lab {
    lab_with(&format!("{before}\nsequence: [{step}, measure]"))
}

#[test]
fn a_phase_in_degrees_without_its_unit_is_named() {
    let turned = r#"gate: {name: X90, phase: "{{ turn }}"}"#;
    for (before, step, line) in [
        ("", "gate: {name: X90, phase: 90}", 3),
        ("", "pulse: {name: X90, phase: -22.5}", 3),
        ("", "measure: {phase: 180}", 3),
        ("set: {drive.phase: 45}", "gate: X90", 2),
        ("vars: {turn: 90}", turned, 2),
        ("sweep: [turn: [0, 90, 180]]", turned, 2),
        ("cycle: {steps: {turn: [0, 180]}}", turned, 2),
        ("sweep: [turn: {start: 0, stop: 360, points: 8}]", turned, 2),
        ("sweep: [turn: {start: 0 deg, stop: 360 deg, step: 5}]", turned, 2),
        ("sweep: [n: [0, 1, 2]]", r#"gate: {name: X90, phase: "{{ 90 * n }}"}"#, 3),
    ] {
        warns(&lab_for(before, step), "r.yaml", &format!("r.yaml:{line}:"), "did you mean deg?");
    }
    let lab = lab_for("vars: {turn: 0 deg}", turned);
    for value in [90, 5] {
        warns(&lab, &format!("r.yaml --set turn={value}"), "--set", "did you mean deg?");
    }
    lab.write("q.yaml", "entries: [{recipe: r.yaml, vars: {turn: 90}}]");
    warns(&lab, "q.yaml", "q.yaml:1:", "did you mean deg?");
    lab.write("c.yaml", "qubits: {q0: {pulses: {kick: {phase: 90}}}}");
    warns(&lab, "c.yaml", "c.yaml:1:", "did you mean deg?");
    let lab = lab_for("vars: {turn: 45 deg}", "program: {file: p.pp, vars: {ph1: '{{ 2 * turn }}'}}");
    warns(lab.write("p.pp", "( 20n:sp1 ph1 ):drive"), "r.yaml", "r.yaml:3:", "1.5708 turns");
}

#[test]
fn sound_numbers_raise_no_warning() {
    let delays = "sweep: [delay: {start: 0 us, stop: 20 us, points: 11}]";
    for (before, step) in [
        ("", "gate: {name: X90, phase: 1.5708}"),
        ("", "gate: {name: X90, phase: 90 rad}"),
        ("", r#"gate: {name: X90, phase: "{{ 4 * pi }}"}"#),
        ("sweep: [turn: {start: 0, stop: 12.566, points: 40}]", r#"gate: {name: X90, phase: "{{ turn }}"}"#),
        ("sweep: [turn: [0, 90, 180]]", r#"gate: {name: X90, phase: "{{ turn }} deg"}"#),
        (delays, r#"gate: {name: X90, phase: "{{ 2 * pi * 1e6 * delay }}"}"#),
        (delays, r#"wait: "{{ delay / 2 }}""#),
        (delays, r#"wait: "{{ delay * 1e6 }} us""#),
        ("sweep: [n: [1, 2, 3]]", r#"wait: "{{ n / 2 }} us""#),
    ] {
        assert_eq!(warnings(&lab_for(before, step), "r.yaml"), [""; 0], "{step}");
    }
}

#[test]
fn a_unit_after_a_value_that_has_one_is_caught() {
    let lab = lab_for("sweep: [delay: [0 us, 10 us, 20 us]]", r#"wait: "{{ delay / 2 }} us""#);
    lab.refuses("run r.yaml", &["is in s already", "r.yaml:3:"]);
    let lab = lab_for("vars: {height: 200 mV}", r#"gate: {name: X90, amplitude: "{{ height / 2 }} mV"}"#);
    warns(&lab, "r.yaml", "r.yaml:3:", "turns 100 mV into 100 µV");
    let lab = lab_for("vars: {turn: 90 deg}", r#"gate: {name: X90, phase: "{{ 2 * turn }} deg"}"#);
    warns(&lab, "r.yaml", "r.yaml:3:", "is in rad already");
}

#[test]
fn a_bare_number_in_arithmetic_is_named() {
    let lab = lab_for(r#"set: {drive.frequency: "{{ cal.qubit_frequency + 5 }}"}"#, "gate: X90");
    warns(&lab, "r.yaml", "r.yaml:2:", "counts as 5 Hz");
    let lab = lab_for("vars: {n: 2}", r#"gate: {name: X90, detuning: "{{ 5 * n }}"}"#);
    warns(&lab, "r.yaml", "r.yaml:3:", "gives 10 Hz");
    let lab = lab_for("vars: {level: 100 mV}\nset: {bias.voltage: '{{ level }}'}", "gate: X90");
    warns(&lab, "r.yaml --set level=2", "--set", "did you mean mV?");
    let lab = lab_with("extends: ramsey\nupdate: {qubit_frequency: '{{ qubit_frequency + 5 }}'}");
    warns(&lab, "r.yaml", "r.yaml:3:", "counts as 5 Hz");
}

#[test]
fn converting_a_value_that_has_its_unit_is_named() {
    let lab = lab_for("vars: {turn: 90 deg}", r#"gate: {name: X90, phase: "{{ turn * pi / 180 }}"}"#);
    warns(&lab, "r.yaml", "r.yaml:3:", "is in rad already");
    let lab = lab_for("vars: {offset: 20 Hz}", r#"gate: {name: X90, detuning: "{{ offset * 1e6 }}"}"#);
    lab.run("validate r.yaml").says(&["`offset` is in Hz already"]);
}

#[test]
fn an_update_from_another_operating_point_is_named() {
    let recipe = "extends: t1\nset: {bias.voltage: 200 mV}";
    warns(&lab_with(recipe), "r.yaml", "r.yaml:3:", "`t1` that is measured at 200 mV");
    for update in ["{}", "{t1: '{{ t1 }}', bias: 200 mV}"] {
        assert_eq!(warnings(&lab_with(&format!("{recipe}\nupdate: {update}")), "r.yaml"), [""; 0]);
    }
}

#[test]
fn an_update_may_choose_between_results() {
    let choice = "'{% if t1 > 1e-3 %}{{ cal.t1 }}{% else %}{{ t1 }}{% endif %}'";
    assert_eq!(warnings(&lab_with(&format!("extends: t1\nupdate: {{t1: {choice}}}")), "r.yaml"), [""; 0]);
}

#[test]
fn a_time_that_the_grid_moves_is_named() {
    let flux = |duration| format!("pulse: {{line: flux, amplitude: 0.1 V, duration: {duration}}}");
    warns(&lab_for("", "wait: 0.3 ns"), "r.yaml", "r.yaml:3:", "rounds to nothing");
    warns(&lab_for("", &flux("2.4 ns")), "r.yaml", "r.yaml:3:", "2.4 ns becomes 2 ns");
    warns(&lab_for("", "wait: 10.4 ns"), "r.yaml", "r.yaml:3:", "10.4 ns becomes 10 ns");
    let lab = lab_for("sweep: [gap: [10.4 ns, 20 ns]]", "wait: '{{ gap }}'");
    warns(&lab, "r.yaml", "r.yaml:2:", "10.4 ns is played and stored as 10 ns");
    let lab = lab_for("sweep: [gap: {start: 0 us, stop: 1 us, points: 4}]", "wait: '{{ gap }}'");
    lab.run("plan r.yaml").says(&["`gap` is moved to the sample grid, by up to 333"]);
    let lab = lab_for("sweep: [length: {start: 0 ns, stop: 12 ns, step: 1.5 ns}]", &flux("'{{ length }}'"));
    warns(&lab, "r.yaml", "r.yaml:2:", "1.5 ns is played and stored as 2 ns");
}

#[test]
fn an_implausible_update_is_foretold_and_not_written() {
    let calibration = std::fs::read_to_string(shipped("recipes/calibrations/builtin.yaml")).unwrap();
    for (formula, words) in [
        ("{{ 1 / t1 }}", "is not a plausible `t1`"),
        ("{{ t1 / 2 }} us", "is not a plausible `t1`"),
        ("{{ t1 * 1000 }}", "multiplies it by 1e3"),
    ] {
        let lab = lab_with(&format!("extends: t1\nupdate: {{t1: '{formula}'}}"));
        lab.write("calibration.yaml", &calibration);
        lab.run("validate r.yaml").says(&["warning", "r.yaml:3:", "will probably not be written"]);
        lab.run("run r.yaml --update --seed 1").exits(1).says(&[words]);
        assert_eq!(lab.read("calibration.yaml"), calibration);
    }
}
