//! Every key takes effect, or says that it does not.

use super::{TWO_QUBITS, lab_with, pulses, station, warnings, warns};
use crate::lab::{Lab, near};

const ANALYZER: &str = "name: vna
instruments: {vna: {driver: sim, kind: network_analyzer}}
qubits: {q0: {readout: {analyzer: vna}}}";
const CALIBRATION: &str = "qubits:
  q0:
    qubit_frequency: 5.1 GHz
    readout_frequency: 7.2 GHz
    pi_amplitude: 0.4865 V
";

#[test]
fn an_idle_key_of_a_recipe_is_named() {
    for (line, words) in [
        ("sweep: [delay: [1 us, 2 us]]", "nothing that is played or set uses `delay`"),
        ("vars: {gap: 1 us}", "nothing uses the variable `gap`"),
        ("description: '{{ qubit }}'", "not evaluated"),
        ("acquire: {averages: 2, passes: 5}", "only 2 passes"),
        ("acquire: {protocol: trace, keep_traces: false}", "`keep_traces` has no effect"),
        ("acquire: {protocol: weighted, weights: {samples: [1, 1], step: 5 us}}", "only their first"),
        ("cycle: {steps: {turn: [0 deg, 180 deg]}}", "nothing that is played or set uses `turn`"),
        ("timing: {constant_period: true, period: 1 ms}", "`period` gives the period"),
        ("timing: {start_buffer: 2 ns}", "gates and triggers need"),
        ("timing: {measurement_buffer: 20 ps}", "rounds to nothing"),
    ] {
        warns(&lab_with(&format!("{line}\nsequence: [gate: X180, measure]")), "r.yaml", "r.yaml:2:", words);
    }
    for (step, words) in [
        ("gate: {name: Identity, amplitude: 0.1 V}", "`Identity` only waits"),
        ("pulse: {name: X180, channel: 1}", "acquires nothing"),
        ("pulse: {name: X180, truncate: 1 us}", "cuts nothing off"),
    ] {
        warns(&lab_with(&format!("sequence: [{step}, measure]")), "r.yaml", "r.yaml:2:", words);
    }
    for (recipe, words) in [
        ("timing: {fixed_length: true}", "there is no `sequence`"),
        ("timing: {measurement_buffer: 1 us}", "there is no `measure` step"),
        ("sequence: [gate: X180, measure]\nset: {drive.cw: true}", "keeps the tone on"),
    ] {
        warns(&lab_with(recipe), "r.yaml", "r.yaml:2:", words);
    }
}

#[test]
fn an_override_that_changes_nothing_is_named() {
    let lab = lab_with("extends: t1\nacquire: {averages: 10, normalize: true}");
    assert_eq!(warnings(&lab, "r.yaml"), [""; 0]);
    warns(&lab, "r.yaml --set averages=5", "--set", "changes nothing");
    warns(&lab, "t1 --set averages=50 --set averages=60", "--set", "is set again");
    lab.write("q.yaml", "entries: [{recipe: r.yaml, retry: [averages: 50]}]");
    lab.run("queue q.yaml").says(&["q.yaml:1:", "changes nothing"]);
}

#[test]
fn a_result_that_two_stages_give_is_named() {
    let fit = "  - fit: {model: exponential, x: delay, results: {t1: decay}}\n";
    warns(&lab_with(&format!("extends: t1\nanalysis:\n{fit}{fit}")), "r.yaml", "r.yaml:5:", "`t1` too");
}

#[test]
fn a_stage_with_nothing_to_read_is_named() {
    let fit = "fit: {model: exponential, x: delay, channel: 3, results: {t1: decay}}";
    warns(&lab_with(&format!("extends: t1\nanalysis: [{fit}]")), "r.yaml", "r.yaml:3:", "no acquisition has");
}

#[test]
fn an_idle_part_of_a_pulse_program_is_named() {
    for (program, vars, place, words) in [
        ("( 20n:sp1 ):drive", "d1: 1 us", "r.yaml:2:", "does not use `d1`"),
        ("( 20n:sp1 ph1 ):drive\nph1 (4) 0 1", "", "p.pp:2:", "only the first step"),
        ("define delay gap\n( 20n:sp1 ):drive", "", "p.pp:1:", "nothing uses `gap`"),
    ] {
        let lab = lab_with(&format!("sequence: [program: {{file: p.pp, vars: {{{vars}}}}}, measure]"));
        warns(lab.write("p.pp", program), "r.yaml", place, words);
    }
}

#[test]
fn an_idle_key_of_a_station_is_named_by_itself_and_under_a_recipe() {
    let (drive, flux, bias) = ("generator: drive_source", "output: awg.ch5", "source: bias_source");
    let (generator, awg) = ("drive_source: {driver: sim", "kind: awg");
    for (beside, key, words) in [
        (drive, "intermediate_frequency: 50 MHz", "`intermediate_frequency` has no effect"),
        (drive, "delay: 20 ns", "`delay` has no effect"),
        (drive, "width: 20 ns", "`width` has no effect"),
        (drive, "local_oscillator_power: 3 dBm", "needs a `local_oscillator`"),
        (drive, "limits: {voltage: 1 V}", "protects nothing"),
        (flux, "delay: 20 ns", "`delay` has no effect"),
        (flux, "power: 0 dBm", "`power` has no effect"),
        (flux, "frequency: 1 GHz", "`frequency` has no effect"),
        (flux, "gate_margin: 4 ns", "`gate_margin` has no effect"),
        (flux, "limits: {max: 0.1}", "protects nothing"),
        (flux, "limits: {amplitude: 400}", "if millivolts are meant"),
        (bias, "limits: {amplitude: 1 V}", "protects nothing"),
        (generator, "channels: 2", "it is for an AWG or a digitizer"),
        (generator, "trigger: shot", "it is for an AWG or a digitizer"),
        (generator, "timeout: 3 s", "always replies"),
        (awg, "dead_time: 1 us", "it is for a digitizer"),
        (awg, "shapes: [square, drag, gausian]", "no pulse has the shape `gausian`"),
        ("kind: dc_source", "starting_level: 1 V", "read back"),
    ] {
        let (lab, text) = (Lab::new(), station("simulator"));
        let line = 1 + text.lines().position(|line| line.contains(beside)).unwrap();
        lab.write("station.yaml", text.replace(beside, &format!("{beside}, {key}")));
        for file in ["station.yaml", "rabi"] {
            warns(&lab, file, &format!("station.yaml:{line}:"), words);
        }
    }
}

#[test]
fn an_idle_key_of_a_calibration_is_named() {
    let lab = lab_with("sequence:\n  - gate: [X90, Y90]\n  - measure");
    lab.write("calibration.yaml", format!("{CALIBRATION}    pulses: {{X90: {{amplitude: 0.23 V}}}}"));
    warns(&lab, "r.yaml", "r.yaml:3:", "`pulses.X90` has no effect on a gate");
    lab.write("r.yaml", "name: r\nsequence: [pulse: {name: X90}, measure]");
    assert_eq!((warnings(&lab, "r.yaml").len(), &pulses(&lab, "")[0]["amplitude"]), (0, &0.23.into()));

    lab.write(
        "calibration.yaml",
        format!("{CALIBRATION}    pulses: {{kick: {{shape: square, rise: 4 ns}}}}"),
    );
    warns(&lab, "calibration.yaml", "calibration.yaml:6:", "`rise` means nothing");
    lab.write("calibration.yaml", format!("{CALIBRATION}  Q0: {{t1: 20 us}}"));
    warns(&lab, "r.yaml", "calibration.yaml:6:", "did you mean `q0`?");
    lab.write("calibration.yaml", format!("{CALIBRATION}    bias: 0.3 V")).write("station.yaml", ANALYZER);
    warns(&lab, "trans_sweep", "calibration.yaml:6:", "`bias` has no effect");
}

#[test]
fn a_key_that_a_shared_feedline_takes_from_another_qubit_is_named() {
    let lab = lab_with("sequence: [measure, measure: {qubit: q1, channel: 1}]");
    let own = ["readout1", "awg.ch6", "awg.m4", "oscillator1", "digitizer.ch2"];
    let shared = ["readout0", "awg.ch3", "awg.m2", "oscillator0", "digitizer.ch1"];
    let rewire = |text: String, (own, shared): (&str, &str)| {
        let at = text.rfind(own).unwrap();
        format!("{}{shared}{}", &text[..at], &text[at + own.len()..])
    };
    lab.write("station.yaml", own.into_iter().zip(shared).fold(station("two_qubits"), rewire));
    lab.write("calibration.yaml", format!("{CALIBRATION}  q1: {{readout_frequency: 7.2 GHz}}"));
    lab.write("device.yaml", "qubits:\n  q0: {}\n  q1: {cable_delay: 90 ns}");
    warns(&lab, "r.yaml --device device.yaml", "device.yaml:3:", "shares the feedline of q0");
}

#[test]
fn an_analyzer_is_not_asked_for_what_it_cannot_do() {
    let lab = Lab::new();
    lab.write("station.yaml", ANALYZER);
    let with = |line: &str| lab.write("r.yaml", format!("extends: trans_sweep\n{line}"));
    with("set: {readout.output: false}").refuses("run r.yaml", &["RF would come on", "r.yaml:2:"]);
    for off in ["readout", "drive", "pulses"] {
        with(&format!("acquire: {{background: {off}}}")).refuses("run r.yaml", &["subtracted from itself"]);
    }
    for line in ["set: {readout.phase: 10 deg}", "timing: {period: 1 ms}", "acquire: {delay: 20 ns}"] {
        warns(with(line), "r.yaml", "r.yaml:2:", "has no effect");
    }
}

#[test]
fn a_background_that_switches_nothing_off_is_refused() {
    let lab = lab_with("sequence: [gate: X180, measure]\nacquire: {background: flux}");
    lab.refuses("run r.yaml", &["no flux pulse is played", "r.yaml:3:"]);
}

#[test]
fn two_columns_of_one_name_are_refused() {
    let swept = "sweep: [attenuator_level: [0, 10]]\nset: {attenuator.level: '{{ attenuator_level }}'}";
    for (recipe, words) in [
        (format!("{swept}\nacquire: {{read: [attenuator.level]}}"), "also the column of a parameter"),
        (
            "acquire: {read: [attenuator.level, attenuator.level]}".into(),
            "a column `attenuator_level` already",
        ),
    ] {
        lab_with(&recipe).refuses(&format!("run r.yaml {TWO_QUBITS}"), &[words]);
    }
    let lab = lab_with("acquire: {read: [iq.phase]}");
    lab.write("station.yaml", station("two_qubits").replace("  attenuator:", "  iq:"));
    lab.refuses("run r.yaml", &["a column `iq_phase` already"]);
}

#[test]
fn a_phase_turns_a_gate_further_and_replaces_that_of_a_pulse() {
    let lab =
        lab_with("sequence: [gate: {name: Y90, phase: 10 deg}, pulse: {name: Y90, phase: 10 deg}, measure]");
    for (pulse, degrees) in pulses(&lab, "").iter().zip([100.0, 10.0]) {
        near(pulse["phase"].as_f64().unwrap().to_degrees(), degrees, 1e-9);
    }
}
