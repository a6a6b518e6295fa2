//! Unchanged recipes on other instruments.

use serde_json::{Value, json};

use super::Rack;
use crate::lab::{Lab, near, shipped};

const DEVICE: &str = "
qubits:
  q0: {qubit_frequency: 4.7 GHz, anharmonicity: -200 MHz, t1: 24 us, t2: 17 us, rabi_rate: 70 MHz,
       resonator_frequency: 6.9 GHz, linewidth: 1.8 MHz, sweet_spot: 0.13 V, flux_period: 2.4 V}";
const CALIBRATION: &str = "
qubits:
  q0: {qubit_frequency: 4.7001 GHz, readout_frequency: 6.9 GHz, pi_amplitude: 0.42 V, bias: 0.13 V}";

fn chip(options: &str) -> Rack {
    let lab = Lab::new();
    lab.write("chip.yaml", DEVICE).write("calibration.yaml", CALIBRATION);
    Rack::in_lab(lab, &format!("--device chip.yaml {options}"))
}

#[track_caller]
fn within(value: f64, truth: f64, share: f64) {
    near(value, truth, share * truth);
}

#[test]
fn the_six_main_recipes_recover_the_truth_through_sockets() {
    let rack = chip("");
    let run = |recipe: &str| rack.lab.ok(&format!("run {recipe} --set averages=4000"));
    let resonator = run("trans_sweep");
    assert_eq!(resonator.json()["simulated"], true);
    near(resonator.value("resonator_frequency"), 6.9e9, 0.05 * 1.8e6);
    within(resonator.value("linewidth"), 1.8e6, 0.1);
    // A Gaussian of 1 V and σ = 8 ns, cut at 2σ and lowered to zero, has an area of 2.141 σ.
    within(run("rabi").value("pi_amplitude"), 0.5 / (70e6 * 2.141 * 8e-9), 0.02);
    within(run("t1 --set points=31").value("t1"), 24e-6, 0.08);
    let ramsey = run("ramsey");
    near(ramsey.value("qubit_frequency"), 4.7e9, 5e3);
    within(ramsey.value("t2_star"), 17e-6, 0.12);
    let turn = std::f64::consts::PI / 2.4;
    within(
        run("cryoscope --set amplitude=0.2V").value("detuning"),
        4.9e9 * (1.0 - (0.2 * turn).cos().sqrt()),
        0.01,
    );
    within(run("cryoscope_amplitude").value("flux_curvature"), 4.9e9 * turn * turn / 4.0, 0.04);
}

#[test]
fn the_other_drivers_and_transports_measure_the_same_t1() {
    for options in
        ["--generator e8257d --transport vxi11", "--generator n5183b --dc yoko7651 --transport prologix"]
    {
        within(chip(options).lab.ok("run t1 --set points=21 --set averages=4000").value("t1"), 24e-6, 0.1);
    }
}

#[test]
fn single_shots_stay_with_their_state_when_triggers_are_missed() {
    let rack = Rack::new("--fault scope,miss,ACQ:STATE,1-");
    near(rack.lab.ok("run single_shot --set averages=1000").value("assignment_fidelity"), 0.95, 0.025);
}

/// The example bench of an analyzer and a DC source.
fn analyzer_bench() -> Rack {
    let rack = chip("--analyzer");
    rack.edit(|station| {
        let example = std::fs::read_to_string(shipped("recipes/stations/analyzer_bench.yaml")).unwrap();
        let mut bench: Value = serde_yaml::from_str(&example).unwrap();
        for name in ["vna", "dc"] {
            bench["instruments"][name]["address"] = station["instruments"][name]["address"].clone();
        }
        bench["instruments"]["dc"]["ramp"] = json!({"step": 0.1, "interval": 0});
        *station = bench;
    });
    rack
}

fn sweeps(rack: &Rack) -> usize {
    rack.commands("vna").iter().filter(|command| command.ends_with("MODE SING")).count()
}

#[test]
fn an_analyzer_runs_the_frequency_loop_as_its_own_sweep() {
    let rack = analyzer_bench();
    near(rack.lab.ok("run trans_sweep").value("resonator_frequency"), 6.9e9, 0.05 * 1.8e6);
    assert_eq!(sweeps(&rack), 1);
    rack.has_switched_off(&["vna"]);
}

#[test]
fn an_analyzer_sweeps_once_for_each_bias_of_a_flux_map() {
    let rack = analyzer_bench();
    let map = rack.lab.ok("run resonator_flux");
    near(map.value("sweet_spot"), 0.13, 0.024);
    within(map.value("flux_period"), 2.4, 0.02);
    let mut biases = map.table("data").numbers("bias");
    biases.dedup();
    assert_eq!(sweeps(&rack), biases.len());
}

#[test]
fn the_example_stations_dry_run_but_are_refused_until_edited() {
    let lab = Lab::new();
    lab.write("calibration.yaml", CALIBRATION);
    for (station, recipe) in [("rack", "t1"), ("analyzer_bench", "trans_sweep"), ("qcodes", "rabi")] {
        let station = format!("--station @recipes/stations/{station}.yaml");
        lab.ok(&format!("run {recipe} --dry-run {station}"));
        lab.refuses(&format!("run {recipe} {station}"), &["placeholder"]);
        lab.refuses(&format!("check {station}"), &["placeholder"]);
    }
}

#[test]
fn only_a_real_run_or_a_check_starts_a_bridge() {
    let rack = Rack::new("");
    let bridge = json!({"driver": "bridge", "kind": "parameters", "command": ["./absent"]});
    rack.edit(|station| station["instruments"]["magnet"] = bridge);
    for line in ["validate station.yaml @recipes/t1.yaml", "plan t1", "run t1 --dry-run"] {
        rack.lab.run(line).exits(0);
    }
    assert_eq!(rack.log().len(), 0);
    rack.lab.run("run t1").exits(3).says(&["magnet: cannot start its program"]);
    rack.lab.run("check").exits(3).says(&["magnet: cannot start its program", "DPO72004C"]);
}

#[test]
fn emulators_never_replace_a_real_station_s_file() {
    let lab = Lab::new();
    lab.write("fridge.yaml", "name: fridge\n");
    lab.refuses("sim serve --write-station fridge.yaml", &["no station of emulators"]);
    assert_eq!(lab.read("fridge.yaml"), "name: fridge\n");
}
