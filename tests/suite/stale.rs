//! One stale value in the calibration, and what each recipe makes of it. `survey` tries random ones.

use serde_json::json;

use crate::chip::Chip;
use crate::lab::{Lab, near};

fn detuned(chip: &Chip, offset: f64) -> &Chip {
    chip.believe(json!({"qubit_frequency": chip.truth("qubit_frequency") + offset, "t1": chip.truth("t1")}))
}

/// The calibration holds a tenth of the true T1, so the qubit rests for one lifetime between shots.
fn hurried(chip: &Chip) -> &Chip {
    chip.believe(json!({"t1": chip.truth("t1") / 10.0, "drag": chip.truth("drag")}))
}

#[test]
fn t1_is_right_however_short_the_calibrated_one_is() {
    let chip = Chip::new(1);
    chip.change(json!({"t1": 300e-6})).believe(json!({"t1": 30e-6}));
    let ran = chip.run("run t1 --set max_delay=1ms --set averages=20000").exits(0);
    near(ran.value("t1"), 300e-6, 6e-6);
    ran.says(&["does not relax fully between shots"]);
}

#[test]
fn a_decay_that_the_wait_may_have_bent_is_refused() {
    let chip = Chip::new(1);
    chip.change(json!({"t1": 300e-6})).believe(json!({"t1": 30e-6}));
    chip.lab.write("plain.yaml", "extends: t1\ntiming: {constant_period: false}\n");
    chip.run("run plain.yaml --set max_delay=1ms").exits(1).says(&["rests only 300 µs", "run `t1 --update`"]);
    chip.believe(json!({"t1": 300e-6}));
    near(chip.run("run plain.yaml --set max_delay=1ms --set averages=20000").value("t1"), 300e-6, 6e-6);
}

#[test]
fn the_echo_is_right_with_a_detuned_drive_or_a_wrong_pi() {
    let chip = Chip::new(2);
    let check = |chip: &Chip| {
        let ran = chip.run("run echo --set averages=1000000").exits(0);
        near(ran.value("t2_echo") / chip.truth("t2"), 1.0, 0.03);
    };
    check(detuned(&chip, 8e6));
    for factor in [0.7, 1.3] {
        check(chip.believe(json!({"pi_amplitude": factor * chip.truth("pi_amplitude")})));
    }
}

#[test]
fn the_echo_is_right_when_the_qubit_hardly_relaxes_between_shots() {
    let chip = Chip::new(2);
    chip.change(json!({"t1": 200e-6, "t2": 40e-6})).believe(json!({"t1": 15e-6}));
    let ran = chip.run("run echo --set max_delay=160us --set averages=100000").exits(0);
    near(ran.value("t2_echo"), 40e-6, 1.2e-6);
}

#[test]
fn a_detuning_that_would_shift_the_result_is_refused() {
    let chip = Chip::new(3);
    for (recipe, harmless, harmful) in [("rabi", 5e6, 25e6), ("fine_amplitude", 1e6, 4e6), ("drag", 5e4, 1e6)]
    {
        for sign in [-1.0, 1.0] {
            detuned(&chip, sign * harmless).run(&format!("run {recipe}")).exits(0);
            let ran = detuned(&chip, sign * harmful).run(&format!("run {recipe} --update")).exits(1);
            assert_eq!(ran.json()["results"], json!({}));
            ran.says(&["the drive is detuned", "`ramsey`"]);
        }
    }
}

#[test]
fn a_short_wait_is_allowed_for_and_named() {
    let chip = Chip::new(4);
    let names_t1 = ["run `t1 --update`"];
    let rabi = hurried(&chip).run("run rabi").exits(0).says(&names_t1);
    near(rabi.value("pi_amplitude") / chip.truth("pi_amplitude"), 1.0, 0.02);
    let cryoscope = chip.run("run cryoscope --set max_duration=100ns --set averages=10000");
    near(cryoscope.exits(0).says(&names_t1).value("flatness"), 0.0, 0.005);
    chip.run("run allxy").exits(0).says(&names_t1);
}

#[test]
fn a_refusal_for_a_weak_signal_names_the_recipes_that_mend_it() {
    let chip = Chip::new(5);
    chip.believe(json!({"readout_frequency": chip.truth("resonator_frequency") + 50e6}));
    for recipe in ["t1", "echo", "rabi", "single_shot"] {
        chip.run(&format!("run {recipe}")).exits(1).says(&["`trans_sweep`", "`spec_sweep`"]);
    }
    // Here the sweep is at fault, and the calibration is not.
    let ran = chip.believe(json!({})).run("run t1 --set max_delay=20ms").exits(1);
    assert!(!ran.stdout.contains("stale"), "{}", ran.stdout);
}

#[test]
fn the_guards_take_little_instrument_time() {
    let lab = Lab::new();
    for recipe in ["t1", "echo", "rabi", "fine_amplitude", "drag"] {
        lab.write("bare.yaml", format!("extends: {recipe}\ncycle: null\ntiming: null\n"));
        let time = |recipe: &str| {
            let folder = lab.run(&format!("run {recipe} --seed 1 --json")).folder();
            let record: serde_json::Value =
                serde_json::from_slice(&std::fs::read(folder.join("run.json")).unwrap()).unwrap();
            record["instrument_time"].as_f64().unwrap()
        };
        near(time(recipe) / time("bare.yaml"), 1.0, 0.05);
    }
}
