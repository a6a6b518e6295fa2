//! Sweeps, settings, buffers, passes and backgrounds.

use serde_json::{Value, json};

use crate::lab::{Lab, near, shipped};

/// The start and the end of each pulse on a line, in nanoseconds.
pub fn times(plan: &Value, line: &str) -> Vec<(f64, f64)> {
    let ns = |seconds: f64| (seconds * 1e12).round() / 1e3;
    let pulses = plan["pulses"].as_array().unwrap().iter().filter(|pulse| pulse["line"] == line);
    let times = pulses.map(|pulse| (pulse["start"].as_f64().unwrap(), pulse["duration"].as_f64().unwrap()));
    times.map(|(start, duration)| (ns(start), ns(start + duration))).collect()
}

#[test]
fn the_three_by_three_table_is_played_as_written() {
    let lab = Lab::new();
    let plan = lab.ok("plan @recipes/examples/two_tone.yaml").json();
    assert_eq!((&plan["shape"], &plan["points"]), (&json!([3, 3]), &json!(9)));
    assert_eq!(
        plan["values"]["spec_power"],
        json!([-10.0, -5.0, 0.0, -20.0, -15.0, -10.0, -30.0, -25.0, -20.0])
    );
    for point in 0..9 {
        let settings =
            &lab.ok(&format!("plan @recipes/examples/two_tone.yaml --point {point}")).json()["settings"];
        let (row, column) = (f64::from(point / 3), f64::from(point % 3));
        let expected = [
            3e9 + 1e9 * row,
            -10.0 - 10.0 * row + 5.0 * column,
            5e9 + 5e8 * column,
            -30.0,
            4.95e9 + 5e8 * column,
        ];
        let keys = [
            "drive.frequency",
            "drive.power",
            "readout.frequency",
            "readout.power",
            "readout.local_oscillator",
        ];
        assert_eq!(keys.map(|key| settings[key].as_f64().unwrap()), expected);
    }
}

#[test]
fn the_delays_that_are_played_are_the_ones_stored() {
    let lab = Lab::new();
    let station = std::fs::read_to_string(shipped("recipes/stations/simulator.yaml")).unwrap();
    lab.write("station.yaml", station.replace("sample_rate: 1 GHz", "sample_rate: 250 MHz"));
    lab.refuses("run t1 --set max_delay=100ns --set points=31", &["coincide", "4 ns"]);
    let stored =
        lab.run("run t1 --set max_delay=100ns --set points=21 --json").table("data").numbers("delay");
    for point in [1, 3, 19] {
        let plan = lab.ok(&format!("plan t1 --set max_delay=100ns --set points=21 --point {point}")).json();
        near(times(&plan, "readout")[0].0 - times(&plan, "drive")[0].1, stored[point] * 1e9, 1e-6);
    }
    assert_eq!(stored[3], 16e-9);
}

#[test]
fn bare_numbers_take_the_unit_of_their_use() {
    let lab = Lab::new();
    let recipe =
        |values: &str| format!("name: r\nsweep: [t: {values}]\nsequence: [wait: '{{{{ t }}}}', measure]");
    assert_eq!(
        lab.write("r.yaml", recipe("[1.0004e-6]")).ok("plan r.yaml").json()["values"]["t"],
        json!([1e-6])
    );
    lab.write("r.yaml", recipe("[10, 20]")).refuses("plan r.yaml", &["did you mean us?"]);
}

#[test]
fn a_plain_number_that_is_given_a_unit_of_time_is_snapped_too() {
    let lab = Lab::new();
    let recipe =
        |values: &str| format!("name: r\nsweep: [t: {values}]\nsequence: [wait: '{{{{ t }}}} ns', measure]");
    assert_eq!(
        lab.write("r.yaml", recipe("[2, 10.4]")).ok("plan r.yaml").json()["values"]["t"],
        json!([2.0, 10.0])
    );
    lab.write("r.yaml", recipe("[0.6, 1.2]")).refuses("plan r.yaml", &["coincide", "1 ns"]);
}

#[test]
fn buffers_follow_the_formula_and_the_ends_meet() {
    let lab = Lab::new();
    for point in [0, 40] {
        let plan = lab.ok(&format!("plan @recipes/examples/buffers.yaml --point {point}")).json();
        // Start buffer, the longest sequence, measurement buffer, read-out, end buffer.
        near(plan["duration"].as_f64().unwrap() * 1e9, 1000.0 + 964.0 + 100.0 + 1500.0 + 2000.0, 1e-6);
        assert_eq!(plan["period"], 400e-6);
        assert_eq!((times(&plan, "drive")[1].1, times(&plan, "flux")[0].1), (1964.0, 1932.0));
        assert_eq!((times(&plan, "readout")[0].0, times(&plan, "trigger")[0].0), (2064.0, 2024.0));
        assert_eq!(plan["acquisitions"][0]["duration"], 1.8e-6);
    }
}

#[test]
fn an_automatic_period_lets_the_qubit_relax_and_a_short_one_does_not() {
    let lab = Lab::new();
    let contrast = |period: &str| {
        lab.write("r.yaml", format!("name: r\nsequence: [gate: X180, measure]\ntiming: {{period: {period}}}\nacquire: {{normalize: true, averages: 1e5}}"));
        let data = lab.ok("run r.yaml --seed 1").table("data");
        let (i, q) = (data.numbers("i"), data.numbers("q"));
        (i[2] - i[1]).hypot(q[2] - q[1])
    };
    // With a π pulse every 0.69 T1, the excited reference settles at 1 / (1 + 1/2).
    near(contrast("20.8 us") / contrast("auto"), 2.0 / 3.0, 0.02);
}

#[test]
fn passes_cancel_drift() {
    let lab = Lab::new();
    lab.write("device.yaml", "qubits: {q0: {drift: 0.005 rad}}");
    let spread = |passes: u32| {
        lab.write("r.yaml", format!("name: r\nsweep: [n: {{start: 1, stop: 10, step: 1}}]\nsequence: [measure]\nacquire: {{averages: 40000, passes: {passes}}}"));
        let phases = lab.ok("run r.yaml --device device.yaml --seed 1").table("data").numbers("iq_phase");
        (phases[9] - phases[0]).abs()
    };
    // Nine points of 40,000 shots of 301.5 µs lie between the two.
    near(spread(1), 0.005 * 9.0 * 40000.0 * 301.5e-6, 0.05);
    assert!(spread(40) < 0.05);
}

#[test]
fn each_kind_of_background_switches_off_what_it_names() {
    let lab = Lab::new();
    let measure = |steps: &str, acquire: &str| {
        lab.write("r.yaml", format!("name: r\nsequence: [{steps}]\nacquire: {{averages: 1e6, {acquire}}}"))
            .ok("run r.yaml --seed 1")
            .table("data")
    };
    let (flux, flip) = ("pulse: {line: flux, amplitude: 0.3 V, duration: 32 ns}", "gate: X180");
    let both = format!("together: {{branches: [[{flux}], [{flip}]]}}, measure");
    let whole = measure(&both, "").numbers("q")[0];
    for (off, left) in [
        ("drive", format!("{flux}, measure")),
        ("flux", format!("{flip}, measure")),
        ("pulses", "measure".into()),
        ("rfonoff", "measure: {amplitude: 0}".into()),
    ] {
        let (data, expected) =
            (measure(&both, &format!("background: {off}")), measure(&left, "").numbers("q")[0]);
        near(data.numbers("background_q")[0], expected, 3e-5);
        near(data.numbers("q")[0], whole - expected, 3e-5);
    }
}

#[test]
fn further_sources_are_set_and_read() {
    let lab = Lab::new();
    let data = lab
        .ok("run @recipes/examples/many_sources.yaml --station @recipes/stations/two_qubits.yaml --seed 1")
        .table("data");
    assert_eq!(data.numbers("attenuator_level"), data.numbers("attenuation"));
    // At no bias, the second tone finds the qubit.
    let (amplitude, frequency) = (data.numbers("iq_amplitude"), data.numbers("frequency"));
    let peak = (10 * 121..11 * 121).max_by(|a, b| amplitude[*a].total_cmp(&amplitude[*b])).unwrap();
    near(frequency[peak], 5.1e9, 1.5e6);
}

#[test]
fn a_tone_can_stay_on_through_a_sequence() {
    let lab = Lab::new();
    let population = |cw: &str| {
        let recipe = format!(
            "name: r\nset: {{drive.cw: {cw}, drive.power: -30 dBm}}\nsequence: [wait: 200 us, measure]\nacquire: {{averages: 1e5}}"
        );
        lab.write("r.yaml", recipe).ok("run r.yaml --seed 1").table("data").numbers("iq_amplitude")[0]
    };
    assert!(population("on") > 1.5 * population("off"));
}
