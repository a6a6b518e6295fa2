//! What reaches the chip, judged from the emulators' log.

use serde_json::json;

use super::Rack;

const BIASED: &str = "
name: biased
vars: {points: 3}
sweep: [{wait: {start: 1 us, step: 1 us, stop: '{{ points * 1e-6 }}'}}]
set: {bias.voltage: 0.3 V}
sequence: [{gate: X180}, {wait: '{{ wait }}'}, measure]";
pub(super) const SOURCES: [&str; 4] = ["drive", "readout", "lo", "awg"];

pub(super) fn biased(options: &str) -> Rack {
    let rack = Rack::new(options);
    rack.lab.write("biased.yaml", BIASED);
    rack
}

impl Rack {
    /// The levels that the bias has had, which must be steps of a ramp.
    #[track_caller]
    pub(super) fn levels(&self) -> Vec<f64> {
        let levels: Vec<f64> = self.outputs("dc").iter().map(|level| level.as_f64().unwrap()).collect();
        assert!(levels.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.010_001), "{levels:?}");
        levels
    }
}

#[test]
fn a_second_run_at_the_same_bias_writes_no_level() {
    for dc in ["gs200", "yoko7651"] {
        let rack = biased(&format!("--dc {dc}"));
        rack.lab.ok("run biased.yaml");
        rack.has_switched_off(&SOURCES);
        let (levels, sent) = (rack.levels(), rack.commands("dc").len());
        assert_eq!((levels.len(), levels[30]), (31, 0.3));
        rack.lab.ok("run biased.yaml");
        assert_eq!(rack.levels(), levels);
        let is_harmless = |command: &String| {
            command.ends_with('?') || ["*CLS", "OS", "OC", "OD", "H1"].contains(&&**command)
        };
        assert!(rack.commands("dc")[sent..].iter().all(is_harmless));
    }
}

#[test]
fn an_instrument_s_error_leaves_the_declared_safe_state() {
    let rack = biased("--fault scope,refuse,YMU,3-");
    rack.edit(|station| {
        station["instruments"]["dc"]["safe"] = json!({"ramp_to": "0.1 V"});
        station["instruments"]["lo"]["safe"] = "hold".into();
    });
    rack.lab.run("run biased.yaml").exits(3).says(&["scope: it refused", "YMU", "Settings conflict"]);
    rack.has_switched_off(&["drive", "readout", "awg"]);
    assert_eq!(rack.outputs("lo"), [false, true]);
    assert_eq!(rack.levels()[30..].first_chunk().zip(rack.levels().last()), Some((&[0.3], &0.1)));
}

#[test]
fn a_safe_state_that_was_not_reached_is_told_twice() {
    let rack = biased("--fault drive,refuse,OUTP,7-10");
    rack.lab.run("run biased.yaml").exits(3).says(&["safe state was not reached", "drive:"]);
    rack.has_switched_off(&["readout", "lo", "awg"]);
    rack.lab.run("check").exits(0).says(&["not reached by the last run"]);
}

#[test]
fn a_value_past_a_limit_is_refused_before_any_command() {
    let rack = Rack::new("");
    rack.edit(|station| {
        station["qubits"]["q0"]["bias"]["limits"] = json!({"voltage": "1 V"});
        station["qubits"]["q0"]["flux"]["limits"] = json!({"amplitude": "0.3 V"});
    });
    rack.lab.write("list.yaml", "{name: list, sweep: [{v: [0, 0.5, 5]}], set: {bias.voltage: '{{ v }}'}}");
    rack.lab.refuses("run list.yaml", &["5 V", "1 V"]);
    let pulse = "{line: flux, shape: square, amplitude: 0.28 V, duration: 40 ns}";
    rack.lab.write("pulse.yaml", format!("{{name: pulse, sequence: [{{pulse: {pulse}}}, measure]}}"));
    rack.lab.ok("plan pulse.yaml");
    let filter = "{sample_rate: 1 GHz, stages: [{b: [1.25, -0.25], a: [1]}]}";
    let qubit = "qubit_frequency: 5.1 GHz, readout_frequency: 7.2 GHz, pi_amplitude: 0.49 V, bias: 0 V";
    rack.lab.write("calibration.yaml", format!("qubits: {{q0: {{{qubit}, flux_filter: {filter}}}}}"));
    rack.lab.refuses("run pulse.yaml", &["350 mV", "300 mV"]);
    assert_eq!(rack.log().len(), 0);
}

#[test]
fn check_asks_for_identities_and_nothing_else() {
    let rack = Rack::new("--analyzer --transport gateway");
    let identity = rack.lab.ok("check").json()["instruments"]["dc"]["identity"].clone();
    assert_eq!(identity, "YOKOGAWA,GS210,91W000000,2.02");
    assert_eq!(rack.log().iter().map(|entry| &entry["command"]).collect::<Vec<_>>(), ["*IDN?"; 7]);
}

#[test]
fn clipping_is_reported_even_where_the_mean_hides_it() {
    let rack = biased("");
    let says_clipped = || rack.lab.run("run biased.yaml --json").stdout.contains("clip");
    assert!(!says_clipped());
    // The signal stays below 40 mV, and the noise is 38 mV rms.
    rack.edit(|station| station["instruments"]["scope"]["full_scale"] = "80 mV".into());
    assert!(says_clipped());
}
