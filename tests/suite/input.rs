//! Bad input is refused with its place and its cure, before anything is touched.

use crate::lab::Lab;

#[test]
fn an_error_underlines_the_place_and_suggests_the_near_miss() {
    let lab = Lab::new();
    lab.write(
        "r.yaml",
        "name: r\nsequence:\n  - gate: X180\n  - wait: 5 GHz\n  - measure\nacquire:\n  averges: 10\n",
    );
    insta::assert_snapshot!(lab.run("validate r.yaml").exits(2).stderr);
}

#[test]
fn mistakes_in_a_recipe_name_the_line_and_the_cure() {
    let lab = Lab::new();
    for (line, said) in [
        ("sequnce: [measure]", "did you mean `sequence`?"),
        ("sequence: [mesure]", "did you mean `measure`?"),
        ("sequence: [gate: X18O, measure]", "did you mean `X180`?"),
        ("sequence: [wait: -1 us, measure]", "cannot be negative"),
        ("sequence: [pulse: {line: flx, amplitude: 1, duration: 4 ns}]", "did you mean `flux`?"),
        (
            "sequence: [pulse: {line: drive, amplitude: 1.5 V, duration: 4 ns}, measure]",
            "1.5 V is beyond ±1 V",
        ),
        (
            "sequence: [pulse: {line: bias, amplitude: 1 V, duration: 4 ns}, measure]",
            "on the line `q0.bias` by `bias_source`",
        ),
        ("sequence: [gate: X90]", "measures nothing"),
        ("vars: {max_delay: 150}", "did you mean us?"),
        ("vars: {max_dealy: 1 us}", "did you mean `max_delay`?"),
        ("vars: {max_delay: .nan}", "not a finite number"),
        ("vars: {max_delay: {{ points }}}", "needs quotes"),
        ("vars: {max_delay: '{{ points }}', points: '{{ max_delay }}'}", "cycle"),
        ("vars: {max_delay: '{{ cal.t2_echo }}'}", "the `echo` recipe"),
        ("vars: {averages: 0}", "at least 1"),
        ("vars: {points: 2.5}", "whole number"),
        ("set: {drive.frequency: 5.1}", "did you mean GHz?"),
        ("set: {drive.frequency: 5.1 ns}", "a frequency is needed"),
        ("set: {drive.frequency: 25 GHz}", "the range of `drive_source`"),
        ("set: {drive.powr: 0}", "did you mean `power`?"),
        ("set: {bias.voltage: 6 V}", "6 V is above 5 V"),
        ("sweep: [{delay: [1 us], point: [1]}]", "name of a data column"),
        ("acquire: {protocol: trace, bins: append}", "only be averaged"),
        ("acquire: {window: [1 us, 3 us]}", "does not fit the record"),
        ("timing: {period: 20 us}", "does not suit a shot"),
        ("expect: {T1: {min: 1 us}}", "did you mean `t1`?"),
        ("update: {qubit_frequency: '{{ t1 }}'}", "a frequency is needed"),
        ("analysis: [fit: {model: exponential, x: dealy, results: {t1: decay}}]", "did you mean `delay`?"),
        ("format: 2", "install a newer runner"),
        ("kind: station", "a recipe is needed"),
    ] {
        lab.write("r.yaml", format!("extends: t1\n{line}\n")).refuses("run r.yaml", &["r.yaml:2:", said]);
    }
}

#[test]
fn mistakes_on_the_command_line_are_refused() {
    let lab = Lab::new();
    lab.refuses("run t1 --set point=3", &["did you mean `points`?"]);
    lab.refuses("run t1 --set max_delay=150", &["--set", "did you mean us?"]);
    lab.refuses("run trans_sweep --set center=7.2", &["did you mean GHz?"]);
    lab.refuses("run rabi --set max_amplitude=1.2V", &["beyond ±1 V", "at point"]);
    lab.refuses("run t1 --qubit q7", &["unknown qubit `q7`"]);
    lab.refuses("run ramsy", &["did you mean the built-in `ramsey`?"]);
    lab.refuses("run t1 rabi nothing.yaml", &["nothing.yaml"]);
    lab.refuses("plan t1 --point 51", &["from 0 to 50"]);
}

#[test]
fn an_extends_cycle_is_named() {
    let lab = Lab::new();
    lab.write("a.yaml", "name: a\nextends: b.yaml")
        .write("b.yaml", "extends: a.yaml")
        .refuses("run a.yaml", &["b.yaml:1:", "a.yaml → b.yaml → a.yaml"]);
}

#[test]
fn files_are_read_as_people_save_them() {
    let lab = Lab::new();
    let text = "# Qubit für µ\r\nextends: t1\r\nvars:\r\n\u{a0}\u{a0}max_delay:\u{a0}100\u{a0}\u{b5}s\r\n  points: 011\r\n  averages: 1_000\r\n";
    let utf16: Vec<u8> = format!("\u{feff}{}", text.replace('\u{b5}', "\u{3bc}"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [
        text.as_bytes().to_vec(),
        format!("\u{feff}{text}").into_bytes(),
        utf16,
        text.chars().map(|c| c as u8).collect(),
    ] {
        let plan = lab.write("r.yaml", bytes).ok("plan r.yaml").json();
        assert_eq!((plan["points"].as_u64(), plan["values"]["delay"][10].as_f64()), (Some(11), Some(1e-4)));
    }
}

#[test]
fn a_qubit_may_be_named_no_or_1() {
    let lab = Lab::new();
    let station = std::fs::read_to_string(crate::lab::shipped("recipes/stations/simulator.yaml")).unwrap();
    for name in ["no", "1"] {
        lab.write("station.yaml", station.replace("q0:", &format!("{name}:")));
        lab.write("calibration.yaml", format!("qubits:\n  {name}: {{qubit_frequency: 5.1 GHz, readout_frequency: 7.2 GHz, pi_amplitude: 0.49 V}}"));
        let ran = lab.ok(&format!("run t1 --update --seed 1 --qubit {name}"));
        assert_eq!(ran.json()["qubit"], name);
        lab.run_with("analyze", [ran.folder()]).exits(0);
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let lab = Lab::new();
    let doubling: String =
        (1..60).map(|n| format!("  v{n}: ['{{{{ v{0} }}}}', '{{{{ v{0} }}}}']\n", n - 1)).collect();
    for text in [
        format!("name: r\nvars:\n  v0: 1\n{doubling}"),
        format!("name: r\n#{}", " ".repeat(5 << 20)),
        "extends: t1\nvars: {points: 1e9}".into(),
        "extends: t1\nvars: {max_delay: 150 s}".into(),
        "name: r\nsequence: [gate: \"{{ ['X90'] * 10000000 }}\"]".into(),
        "name: r\nsequence: [pulse: {line: drive, shape: gaussian, amplitude: 0.1, duration: 900 ms}]".into(),
    ] {
        lab.write("r.yaml", text).refuses("run r.yaml", &["limit"]);
    }
}

#[test]
fn validate_says_what_it_took_each_file_for_and_reports_every_error() {
    let lab = Lab::new();
    lab.write("a.yaml", "qubits: {q0: {t1: 30 us, rabi_rate: 60 MHz}}")
        .write("b.yaml", "qubits:\n  q0: {bias: 1 GHz, t1: 30, drg: 1}");
    lab.run("validate a.yaml b.yaml @recipes/stations/m9330a.yaml @recipes/queues/nightly.yaml")
        .exits(2)
        .says(&[
            "a.yaml: a valid device",
            "not a valid calibration; 3 errors",
            "a valid station",
            "a valid queue",
        ]);
}
