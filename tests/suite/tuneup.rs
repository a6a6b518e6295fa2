//! The tuning recipes and the whole tune-up, against the truth of random devices.

use std::f64::consts::PI;

use serde_json::json;

use crate::chip::{Chip, GATE_AREA, SIGMA};
use crate::lab::{Lab, Ran, near};

const RECIPES: [&str; 6] =
    ["resonator_flux", "rabi_chevron", "drag", "fine_amplitude", "allxy", "readout_weights"];

fn error(ran: &Ran, name: &str) -> f64 {
    ran.json()["results"][name]["error"].as_f64().unwrap()
}

#[test]
fn each_recipe_ends_ok_with_no_options() {
    let lab = Lab::new();
    for recipe in RECIPES {
        assert!(lab.ok(&format!("run {recipe} --seed 1")).folder().join("report.png").exists());
    }
}

#[test]
fn the_arch_gives_the_sweet_spot_and_the_period() {
    for chip in (0..2).map(Chip::new) {
        let ran = chip.believe(json!({"bias": 0})).run("run resonator_flux --update").exits(0);
        let period = chip.truth("flux_period");
        near(chip.calibrated("bias"), chip.truth("sweet_spot"), 1e-3 * period);
        near(ran.value("flux_period"), period, 5e-3 * period);
        near(
            chip.calibrated("readout_frequency"),
            chip.truth("resonator_frequency"),
            0.1 * chip.truth("linewidth"),
        );
    }
}

#[test]
fn part_of_an_arch_gives_only_what_it_shows() {
    let chip = Chip::new(2);
    let narrow = "run resonator_flux --set bias_span=1V --set bias_points=15";
    chip.believe(json!({"bias": 0})).change(json!({"sweet_spot": 0.1, "flux_period": 4}));
    let ran = chip.run(narrow).exits(0).says(&["flux_period is left out"]);
    near(ran.value("sweet_spot"), 0.1, 0.01);
    chip.change(json!({"sweet_spot": 0.8, "flux_period": 4}))
        .run(narrow)
        .exits(1)
        .says(&["not seen from both sides"]);
    chip.change(json!({"coupling": 0})).run(narrow).exits(1).says(&["does not follow the bias"]);
    chip.change(json!({"notch_depth": 0})).run(narrow).exits(1).says(&["found at 0 of 15 biases"]);
}

#[test]
fn the_default_flux_sweep_keeps_within_the_lines_limits() {
    let station = std::fs::read_to_string(crate::lab::shipped("recipes/stations/simulator.yaml")).unwrap();
    let lab = Lab::new();
    lab.write(
        "station.yaml",
        station.replace("{source: bias_source}", "{source: bias_source, limits: {min: -0.5, max: 1}}"),
    );
    let plan = lab.ok("plan resonator_flux").json();
    let biases = plan["values"]["bias"].as_array().unwrap();
    assert_eq!((biases[0].as_f64(), biases[biases.len() - 1].as_f64()), (Some(-0.5), Some(1.0)));
}

#[test]
fn the_chevron_finds_a_qubit_off_its_centre() {
    for (chip, detuning, scale) in [(Chip::new(3), 25e6, 0.7), (Chip::new(4), -15e6, 1.3)] {
        let (frequency, pi) = (chip.truth("qubit_frequency"), chip.truth("pi_amplitude"));
        chip.believe(json!({"qubit_frequency": frequency + detuning, "pi_amplitude": scale * pi}));
        let ran = chip.run("run rabi_chevron --set averages=2000").exits(0);
        // The drive's Stark shift, were it not in the model, would be some 2 MHz.
        near(ran.value("qubit_frequency"), frequency, 0.4e6);
        near(ran.value("pi_amplitude"), pi, 0.01 * pi);
    }
}

#[test]
fn drag_is_set_by_the_anharmonicity() {
    for chip in (5..8).map(Chip::new) {
        near(chip.run("run drag --set averages=1e6").exits(0).value("drag") / chip.truth("drag"), 1.0, 0.05);
    }
}

#[test]
fn trains_of_flips_mend_an_amplitude_that_is_some_per_cent_off() {
    for (seed, scale) in [(8, 0.93), (9, 1.0), (10, 1.08)] {
        let chip = Chip::new(seed);
        let pi = chip.truth("pi_amplitude");
        let ran = chip.believe(json!({"pi_amplitude": scale * pi})).run("run fine_amplitude").exits(0);
        near(ran.value("pi_amplitude"), pi, 0.004 * pi);
    }
}

#[test]
fn allxy_measures_the_gates_and_not_the_noise() {
    let chip = Chip::new(11);
    let (drag, pi) = (chip.truth("drag"), chip.truth("pi_amplitude"));
    let noisy = chip.believe(json!({"drag": drag})).run("run allxy --set averages=100").exits(0);
    assert!(noisy.value("allxy_error") < 2.0 * error(&noisy, "allxy_error"));
    assert!(chip.run("run allxy --set averages=1e5").exits(0).value("allxy_error") < 0.005);
    // With flips too long by the angle ε, the equator's pairs are off by ε/4 (six of them), 3ε/4
    // (four), or only in second order (two).
    let ran = chip
        .believe(json!({"drag": drag, "pi_amplitude": 1.03 * pi}))
        .run("run allxy --set averages=1e5")
        .exits(0);
    let expected = 0.03 * PI / 4.0 * (42.0_f64 / 21.0).sqrt();
    near(ran.value("allxy_error"), expected, 0.15 * expected);
}

#[test]
fn weights_beat_a_flat_window_in_single_shots() {
    let chip = Chip::new(12);
    let weights = chip
        .change(json!({"linewidth": 0.8e6, "dispersive_shift": -0.5e6}))
        .run("run readout_weights --update")
        .exits(0);
    assert!(weights.value("snr_gain") > 1.0 + 5.0 * error(&weights, "snr_gain"));
    let [flat, weighted] = [("integration", "flat_snr"), ("weighted", "weighted_snr")].map(|(protocol, promised)| {
        let recipe = format!("extends: single_shot\nacquire: {{averages: \"{{{{ averages }}}}\", bins: append, protocol: {protocol}}}\n");
        chip.lab.write("shots.yaml", recipe);
        let ran = chip.run("run shots.yaml --set averages=8000").exits(0);
        let (means, shots) = (ran.table("data"), ran.table("shots"));
        let [di, dq] = ["i", "q"].map(|part| means.numbers(part)[1] - means.numbers(part)[0]);
        // Across the line between the states there is only the amplifier's noise.
        let across: Vec<f64> = shots.numbers("i").iter().zip(shots.numbers("q")).map(|(i, q)| (q * di - i * dq) / di.hypot(dq)).collect();
        let middle = across.iter().sum::<f64>() / across.len() as f64;
        let noise = (across.iter().map(|x| (x - middle).powi(2)).sum::<f64>() / across.len() as f64).sqrt();
        near(di.hypot(dq) / noise, weights.value(promised), 4.0 * error(&weights, promised));
        ran
    });
    let gain = weighted.value("assignment_fidelity") - flat.value("assignment_fidelity");
    assert!(gain > 3.0 * error(&flat, "assignment_fidelity"), "{gain}");
}

#[test]
fn a_dead_drive_is_refused_and_changes_nothing() {
    let chip = Chip::new(13);
    let before = chip.change(json!({"rabi_rate": 0})).lab.read("calibration.yaml");
    for recipe in &RECIPES[1..] {
        chip.run(&format!("run {recipe} --update")).exits(1).says(&["refused", "raise averages"]);
    }
    assert_eq!(chip.lab.read("calibration.yaml"), before);
}

#[test]
fn an_answer_beyond_the_sweep_is_refused() {
    let chip = Chip::new(14);
    chip.run("run drag --set center=0.08 --set span=0.1").exits(1).says(&["do not cross", "raise span"]);
    chip.believe(json!({"pi_amplitude": 0.75 * chip.truth("pi_amplitude")}));
    chip.run("run fine_amplitude").exits(1).says(&["pi lies beyond the sweep"]);
    chip.believe(json!({"pi_amplitude": 0.35 * chip.truth("pi_amplitude")}));
    chip.run("run rabi_chevron").exits(1).says(&["pi lies beyond the sweep"]);
}

/// Design values at the ends of their ranges.
fn designed(seed: u64, sign: f64) -> Chip {
    let chip = Chip::new(seed);
    chip.believe(json!({
        "qubit_frequency": chip.truth("qubit_frequency") + sign * 150e6,
        "readout_frequency": chip.truth("resonator_frequency") - sign * 20e6,
        "pi_amplitude": chip.truth("pi_amplitude") * (1.0 + sign * 0.4),
        "bias": 0,
    }));
    chip
}

#[test]
fn the_tuneup_goes_from_design_values_to_the_truth() {
    for chip in [designed(15, 1.0), designed(16, -1.0)] {
        let ran = chip.run("queue @recipes/queues/tuneup.yaml --update").exits(0);
        let flux = (chip.calibrated("bias") - chip.truth("sweet_spot")) / chip.truth("flux_period");
        near(flux, 0.0, 0.01);
        let charging = -chip.truth("anharmonicity");
        let frequency = (chip.truth("qubit_frequency") + charging) * (PI * flux).cos().sqrt() - charging;
        near(chip.calibrated("qubit_frequency"), frequency, 20e3);
        near(
            chip.calibrated("readout_frequency"),
            chip.truth("resonator_frequency"),
            0.1 * chip.truth("linewidth"),
        );
        for (key, truth, share) in [
            ("pi_amplitude", "pi_amplitude", 0.01),
            ("drag", "drag", 0.1),
            ("t1", "t1", 0.15),
            ("t2_star", "t2", 0.15),
        ] {
            near(chip.calibrated(key) / chip.truth(truth), 1.0, share);
        }
        // A Clifford is 1.875 gates on average.
        let limit = 1.875 * 4.0 * SIGMA * (1.0 / (6.0 * chip.truth("t1")) + 1.0 / (3.0 * chip.truth("t2")));
        near((ran.value("error_per_clifford") / limit).log2(), 0.0, 1.0);
    }
}

#[test]
fn the_tuneup_stops_with_a_reason_where_there_is_no_qubit() {
    let chip = designed(17, 1.0);
    let ran = chip.change(json!({"rabi_rate": 0})).run("queue @recipes/queues/tuneup.yaml --update");
    ran.exits(1).says(&["no line shows"]);
    assert!(!chip.lab.read("calibration.yaml").contains("t1"));
}

#[test]
fn a_design_amplitude_beyond_the_drives_range_is_no_obstacle() {
    let chip = Chip::new(19);
    chip.change(json!({"rabi_rate": 36e6})).believe(json!({"pi_amplitude": 1.1}));
    chip.lab.write("queue.yaml", "entries: [rabi, fine_amplitude]");
    near(chip.run("queue queue.yaml").exits(0).value("pi_amplitude") * 36e6 * GATE_AREA, 0.5, 0.005);
}

#[test]
fn the_tuneup_validates_and_dry_runs_with_no_files() {
    let lab = Lab::new();
    lab.run("validate @recipes/queues/tuneup.yaml").exits(0);
    lab.ok("queue @recipes/queues/tuneup.yaml --dry-run --seed 1");
}

/// The truth is the recipe's own result with next to no noise; the tests above hold that to the device.
#[test]
#[ignore = "takes a minute"]
fn error_bars_cover_the_truth_two_times_in_three() {
    const TRIALS: u64 = 100;
    let mut chip = Chip::new(18);
    // A warm qubit adds a faint second dip, which moves the resonance by about a kilohertz.
    chip.change(json!({"thermal_population": 0, "flux_period": 2.3}));
    let small = [
        "--set bias_points=31 --set points=61 --set span=20MHz",
        "--set points=11 --set amplitude_points=11",
    ];
    for (recipe, options) in RECIPES.into_iter().zip(small.into_iter().chain([""; 4])) {
        // The noise of one shot is known from the scatter of the rounds, whatever the averages.
        let rounds = if recipe == "readout_weights" { "--set rounds=1000" } else { "" };
        let exact = chip.run(&format!("run {recipe} {options} {rounds} --set averages=1e8")).exits(0).json();
        let names: Vec<&String> = exact["results"].as_object().unwrap().keys().collect();
        let mut covered = vec![0; names.len()];
        for seed in 0..TRIALS {
            chip.seed = 100 + seed;
            let ran = chip.run(&format!("run {recipe} {options}")).exits(0);
            for (name, covered) in names.iter().zip(&mut covered) {
                let truth = exact["results"][name]["value"].as_f64().unwrap();
                *covered += u64::from((ran.value(name) - truth).abs() <= error(&ran, name));
            }
        }
        println!("{recipe}: {names:?} covered {covered:?} of {TRIALS} times");
        // The bars allow for a drift that a short record cannot rule out, so they are up to a quarter too wide here.
        assert!(covered.iter().all(|count| (54..=90).contains(count)), "{recipe}: {names:?} {covered:?}");
    }
}
