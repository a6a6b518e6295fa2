//! Waveform files, from the file to the AWG's samples.

use super::{lab_with, warns};
use crate::lab::{Lab, near};

const PULSE: &str = "sequence: [pulse: {line: drive, samples: {file: w.csv}, amplitude: 0.5 V}, measure]";
const WEIGHTS: &str = "sequence: [measure]\nacquire: {protocol: weighted, weights: {samples: {file: w.csv}}}";

/// Expects these volts on I, and nothing on Q.
#[track_caller]
fn assert_plays(lab: &Lab, volts: &[f64]) {
    let samples = &lab.ok("plan r.yaml --point 0 --samples").json()["samples"];
    let played = samples["awg.ch1"]["pieces"][0]["values"].as_array().unwrap();
    assert_eq!(played.len(), volts.len());
    played.iter().zip(volts).for_each(|(played, volts)| near(played.as_f64().unwrap(), *volts, 1e-6));
    assert!(samples["awg.ch2"]["pieces"][0].is_null(), "{samples}");
}

#[test]
fn headings_say_what_is_played() {
    let lab = lab_with(PULSE);
    lab.write("w.csv", "time,amplitude\n0,0.1\n1e-9,0.4\n2e-9,0.7\n3e-9,1\n");
    assert_plays(&lab, &[0.05, 0.2, 0.35, 0.5]);
    lab.write("w.csv", "time (ns);i\n0;0,1\n2;0,4\n");
    assert_plays(&lab, &[0.05, 0.05, 0.2, 0.2]);
    lab.write("r.yaml", format!("name: r\n{}", PULSE.replace("amplitude", "duration: 8 ns, amplitude")));
    warns(&lab, "r.yaml", "r.yaml:2:", "`duration` makes each value last 4 ns");
    lab.write("r.yaml", format!("name: r\n{PULSE}")).write("w.csv", "i\n0,1\n0,2\n0,1\n");
    assert_plays(&lab, &[0.05, 0.1, 0.05]);
}

#[test]
fn a_mistyped_first_sample_is_named() {
    warns(lab_with(PULSE).write("w.csv", "O.1\n0.4\n0.7\n"), "r.yaml", "w.csv:1:", "`O.1` is no number");
}

#[test]
fn an_ambiguous_file_stops_a_pulse_and_weights_alike() {
    for recipe in [PULSE, WEIGHTS] {
        for (text, place, words) in [
            ("0,1\n0,2\n0,1\n", "w.csv:1:", "may be the one number 0.1"),
            ("i,q\n0.1,0.2\n,0.3\n0.7,0.1\n", "w.csv:3:", "a value is missing"),
            ("nan\n0.4\n0.7\n1\n", "w.csv:1:", "a value is missing"),
        ] {
            lab_with(recipe).write("w.csv", text).refuses("run r.yaml", &[place, words]);
        }
    }
}

#[test]
fn a_stored_run_with_an_ambiguous_file_opens() {
    for recipe in [PULSE, WEIGHTS] {
        let lab = lab_with(recipe);
        let folder = lab.write("w.csv", "0.1\n0.2\n").ok("run r.yaml").folder();
        std::fs::write(folder.join("w.csv"), "0,1\n0,2\n").unwrap();
        lab.run_with("analyze", [&folder]).exits(0);
    }
}
