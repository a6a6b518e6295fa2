//! Wiring, routing and limits.

use serde_json::{Value, json};

use crate::lab::{Lab, near, shipped};
use crate::sweeps::times;

fn station(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("recipes/stations/{name}.yaml"))).unwrap()
}

/// All samples of an AWG output from `plan --samples`.
fn samples(plan: &Value, output: &str) -> Vec<f64> {
    let mut all = Vec::new();
    for piece in plan["samples"][output]["pieces"].as_array().unwrap() {
        all.resize(piece["start"].as_u64().unwrap() as usize, 0.0);
        let value = |index: usize| piece["level"].as_f64().or(piece["values"][index].as_f64()).unwrap();
        all.extend((0..piece["length"].as_u64().unwrap() as usize).map(value));
    }
    all
}

#[test]
fn one_recipe_gives_the_same_physics_on_differently_wired_stations() {
    let lab = Lab::new();
    lab.write("device.yaml", "qubits: {q0: {sweet_spot: 0.2 V}}");
    lab.write("calibration.yaml", "qubits: {q0: {qubit_frequency: 5.1002 GHz, readout_frequency: 7.2 GHz, pi_amplitude: 0.487 V, bias: 0.2 V}}");
    for (recipe, result, tolerance) in [
        ("rabi", "pi_amplitude", 0.01),
        ("t1", "t1", 0.05),
        ("ramsey", "qubit_frequency", 2e-7),
        ("cryoscope", "detuning", 0.005),
    ] {
        let values = ["simulator", "m9330a", "two_qubits"].map(|station| {
            lab.ok(&format!("run {recipe} --device device.yaml --station @recipes/stations/{station}.yaml --seed 1 --set averages=8000")).value(result)
        });
        values.iter().for_each(|value| near(value / values[0], 1.0, tolerance));
    }
}

#[test]
fn markers_and_lengths_keep_to_the_granularity_and_gates_round_outwards() {
    let plan = Lab::new().ok("plan t1 --point 7 --samples --station @recipes/stations/m9330a.yaml").json();
    for output in ["pulsegen1.m1", "pulsegen1.m2", "pulsegen2.m2"] {
        assert!(samples(&plan, output).chunks(8).all(|eight| eight == [eight[0]; 8]), "{output}");
    }
    let ((open, close), (start, end)) = (times(&plan, "drive_gate")[0], times(&plan, "drive")[0]);
    assert!(open <= start - 16.0 && close >= end + 16.0);
    near(samples(&plan, "pulsegen1.ch1").into_iter().fold(0.0, f64::max), 0.4865 / 2.5, 1e-3);
    assert_eq!(["start1", "start2", "card_trigger"].map(|line| times(&plan, line).len()), [1, 1, 1]);
    let blocks = plan["instruments"]["pulsegen1"][0]
        .as_str()
        .unwrap()
        .split([' ', ','])
        .filter_map(|word| word.split_once(".."));
    let blocks: Vec<[u64; 2]> =
        blocks.map(|(from, to)| [from, to].map(|edge| edge.parse().unwrap())).collect();
    assert!(
        blocks.len() == 2 && blocks.iter().all(|[from, to]| from % 8 == 0 && to % 8 == 0 && to - from >= 128),
        "{blocks:?}"
    );
}

#[test]
fn an_awg_can_ask_for_a_trigger_a_pulse_and_a_line_can_feed_several() {
    let lab = Lab::new();
    let pulse = "pulse: {line: both_fluxes, amplitude: 0.1 V, duration: 50 ns}";
    lab.write("station.yaml", station("two_qubits").replace("flux_awg.ch2,", "flux_awg.ch2, scale: 0.5,"));
    let plan = lab
        .write("r.yaml", format!("name: r\nsequence: [{pulse}, wait: 1 us, {pulse}, measure]"))
        .ok("plan r.yaml --point 0 --samples")
        .json();
    let starts = |line| times(&plan, line).iter().map(|(start, _)| *start).collect::<Vec<_>>();
    assert_eq!((starts("flux_trigger").len(), starts("flux_trigger")), (2, starts("both_fluxes")));
    near(*samples(&plan, "flux_awg.ch1").last().unwrap(), 0.1, 1e-7);
    near(*samples(&plan, "flux_awg.ch2").last().unwrap(), 0.2, 1e-7);
}

#[test]
fn what_cannot_be_played_or_routed_names_the_pulse_the_line_and_the_instrument() {
    let lab = Lab::new();
    for (name, from, to, said) in [
        ("simulator", "channels: 5}", "channels: 5, shapes: [square]}", ["`X180`", "`q0.drive`", "`awg`"]),
        ("simulator", "i: awg.ch1, q: awg.ch2, ", "", ["`X180`", "`q0.drive`", "a gate alone"]),
        (
            "simulator",
            "  trigger: {output: awg.m3, triggers: digitizer}",
            "  spare: {output: awg.m3}",
            ["`digitizer`", "`q0.readout`", "trigger"],
        ),
        (
            "m9330a",
            "  start2: {output: clock.m2, triggers: pulsegen2}\n",
            "",
            ["`pulsegen2`", "q0.readout", "trigger"],
        ),
        ("m9330a", "output: clock.m1", "output: pulsegen1.m3", ["station.yaml:", "circle", "keep the time"]),
        ("simulator", "awg.ch5", "awg.ch9", ["station.yaml:", "`awg`", "5 channels"]),
        (
            "simulator",
            "source: bias_source",
            "source: bias_sorce",
            ["station.yaml:", "instrument", "`bias_source`"],
        ),
    ] {
        lab.write("station.yaml", station(name).replace(from, to)).refuses("run t1", &said);
    }
}

#[test]
fn a_gated_generator_plays_square_pulses_by_its_power() {
    let lab = Lab::new();
    lab.write("station.yaml", station("simulator").replace("      i: awg.ch3\n      q: awg.ch4\n", ""));
    near(lab.ok("run t1 --seed 1").value("t1"), 30e-6, 3e-6);
    lab.run("plan t1 --point 0").says(&["7.2 GHz at -32.0412 dBm, phase 0 rad, gated\n"]);
}

#[test]
fn limits_hold_over_the_whole_plan_and_after_predistortion() {
    let lab = Lab::new();
    let limited =
        station("simulator").replace("source: bias_source}", "source: bias_source, limits: {voltage: 1 V}}");
    lab.write(
        "station.yaml",
        limited.replace("output: awg.ch5}", "output: awg.ch5, limits: {amplitude: 0.3 V}}"),
    );
    lab.write("r.yaml", "name: r\nsweep: [v: [0, 0.5, 5]]\nset: {bias.voltage: '{{ v }}'}")
        .refuses("run r.yaml", &["5 V is above 1 V", "at point 2"]);

    let pulse = |volts: f64| {
        format!(
            "name: r\nsequence: [pulse: {{line: flux, amplitude: {volts}, duration: 40 ns, truncate: 2 ns}}, measure]"
        )
    };
    lab.write("r.yaml", pulse(0.31)).refuses("run r.yaml", &["310 mV is beyond ±300 mV"]);
    let filtered = |rate: &str| {
        let filter = format!("{{sample_rate: {rate}, stages: [{{b: [1.2, -0.7], a: [1, -0.5]}}]}}");
        lab.write(
            "calibration.yaml",
            format!("qubits: {{q0: {{readout_frequency: 7.2 GHz, flux_filter: {filter}}}}}"),
        )
    };
    filtered("1 GHz")
        .write("r.yaml", pulse(0.28))
        .refuses("run r.yaml", &["336 mV after predistortion is beyond ±300 mV"]);
    // Filtered after truncation, with its tail: y[n] = 1.2 x[n] − 0.7 x[n−1] + 0.5 y[n−1].
    let played =
        samples(&lab.write("r.yaml", pulse(0.1)).ok("plan r.yaml --point 0 --samples").json(), "awg.ch5");
    played
        .iter()
        .skip_while(|value| **value == 0.0)
        .zip([0.12, 0.11, -0.015, -0.0075])
        .for_each(|(value, truth)| near(*value, truth, 1e-7));
    filtered("1.2 GHz").refuses("run r.yaml", &["measured at 1.2 GHz", "measure it again"]);
}

#[test]
fn limits_hold_for_what_is_played_however_it_adds_up() {
    let lab = Lab::new();
    let limited = station("two_qubits")
        .replace("q1.flux]}", "q1.flux], limits: {amplitude: 0.1 V}}\n  extra: {output: flux_awg.ch1}")
        .replace("gate: awg.m1,", "gate: awg.m1, limits: {amplitude: 0.3 V, max_frequency: 5.2 GHz},");
    let recipe = |pulses: &[&str]| {
        let branches: Vec<_> =
            pulses.iter().map(|keys| format!("[pulse: {{duration: 8 ns, {keys}}}]")).collect();
        lab.write("station.yaml", &limited).write(
            "r.yaml",
            format!("name: r\nsequence: [together: {{branches: [{}]}}]", branches.join(", ")),
        )
    };
    recipe(&["line: both_fluxes, samples: [0.05]"]).ok("plan r.yaml");
    for (pulses, said) in [
        (&["line: both_fluxes, amplitude: 0.1, samples: [4]"][..], "400 mV on the line `both_fluxes`"),
        (&["line: drive, amplitude: 0.2, phase: 45 deg"; 2], "400 mV on the line `q0.drive`"),
        (&["line: flux, amplitude: 0.45", "line: extra, amplitude: 0.45"], "900 mV on the line `q0.flux`"),
        (&["line: drive, amplitude: 0.1, detuning: 400 MHz"], "5.5 GHz, past 5.2 GHz"),
        (&["line: flux, amplitude: 0.1, phase: 90 deg"], "only one output"),
    ] {
        recipe(pulses).refuses("plan r.yaml", &[said]);
    }
}

#[test]
fn named_pulses_take_their_defaults_from_the_calibration() {
    let lab = Lab::new();
    lab.write("calibration.yaml", "qubits: {q0: {pulses: {kick: {line: flux, shape: flat_top, rise: 4 ns, amplitude: 0.2 V, duration: 30 ns}}}}");
    let plan = lab
        .write("r.yaml", "name: r\nsequence: [pulse: {name: kick, duration: 50 ns}]")
        .ok("plan r.yaml --point 0")
        .json();
    assert_eq!(
        ["line", "shape", "amplitude", "duration"].map(|key| plan["pulses"][0][key].clone()),
        [json!("flux"), json!("flat_top"), json!(0.2), json!(50e-9)]
    );
    lab.write("r.yaml", "name: r\nsequence: [pulse: {name: kik}]")
        .refuses("plan r.yaml", &["did you mean `kick`?"]);
}

#[test]
fn an_nv_station_gets_the_samples_of_its_program() {
    let plan = Lab::new().ok("plan @recipes/examples/nv_decoupling.yaml --station @recipes/stations/nv.yaml --point 0 --samples").json();
    let start = (times(&plan, "laser")[0].0 / 2.0) as usize;
    let level = 0.5 * 10f64.powf(-6.0 / 20.0);
    // In nanoseconds: light, settle, π/2, four of (100, π, 100), π/2 with the light 10 ns into it.
    let expected =
        |high: &[(usize, usize)], value: f64| {
            (0..high.last().unwrap().1 / 2)
                .map(|sample| {
                    if high.iter().any(|(from, to)| (*from..*to).contains(&(2 * sample))) {
                        value
                    } else {
                        0.0
                    }
                })
                .collect::<Vec<_>>()
        };
    for (output, high, value) in [
        ("awg.m1", &[(0, 1000), (2490, 3490)][..], 1.0),
        ("awg.ch1", &[(1500, 1520), (1620, 1660), (2100, 2140), (2480, 2500)], level),
        ("awg.ch2", &[(1860, 1900), (2340, 2380)], level),
    ] {
        let (played, expected) = (&samples(&plan, output)[start..], expected(high, value));
        assert_eq!(played.len(), expected.len(), "{output}");
        played.iter().zip(expected).for_each(|(played, expected)| near(*played, expected, 1e-7));
    }
}

#[test]
fn an_echo_written_as_a_program_gives_the_recipes_t2() {
    let lab = Lab::new();
    let [program, recipe] = ["@recipes/examples/echo_program.yaml", "echo"]
        .map(|name| lab.ok(&format!("run {name} --set averages=2e5 --seed 1")).value("t2_echo"));
    near(program / recipe, 1.0, 0.02);
    near(program, 20e-6, 0.4e-6);
}
