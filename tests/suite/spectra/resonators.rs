//! `trans_sweep` on nonlinear, reflecting, narrowly swept and pulsed resonators.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{analyze, analyze_file, covers, evenly, noise};
use crate::lab::{Lab, Ran, near};

const CENTER: f64 = 6e9;
const WIDTH: f64 = 1e6;
const LOADED: f64 = CENTER / WIDTH;

/// A circle of this diameter, at a detuning in widths.
fn circle(diameter: f64, detuning: f64) -> Complex64 {
    1.0 - diameter / Complex64::new(1.0, 2.0 * detuning)
}

/// A sweep of `reach` widths to either side, through a cable of 50 ns.
fn sweep(options: &str, reach: f64, mut response: impl FnMut(f64) -> Complex64) -> Ran {
    let mut noise = noise(0.004);
    let rows = evenly(-reach, reach, 201).map(|detuning| {
        let cable = Complex64::from_polar(0.1, 1.0 - TAU * 50e-9 * WIDTH * detuning);
        (CENTER + WIDTH * detuning, cable * (response(detuning) + noise()))
    });
    analyze(&format!("trans_sweep {options}"), "frequency", rows)
}

#[test]
fn a_kerr_resonator_gives_its_frequency_at_low_power() {
    let ran = analyze_file("resonator-kerr.csv", "trans_sweep").says(&["Kerr", "lower the power"]);
    covers(&ran, "resonator_frequency", 7.2e9, 50e3);

    // The photons relax to their steady number at each point, which above a pull of 0.77 depends on the last one.
    for pull in [-0.5, 0.3, 0.7, 1.5, 3.0] {
        let mut photons = 0.0;
        let ran = sweep("", 8.0, |detuning| {
            for _ in 0..5000 {
                photons += 0.05 * (1.0 / (1.0 + 4.0 * f64::powi(detuning + pull * photons, 2)) - photons);
            }
            circle(0.7, detuning + pull * photons)
        });
        let ran = ran.exits(0).says(&["Kerr", if pull > 0.0 { "down by" } else { "up by" }]);
        covers(&ran, "resonator_frequency", CENTER, 0.05 * WIDTH);
        covers(&ran, "linewidth", WIDTH, 0.05 * WIDTH);
    }
    assert!(!sweep("", 8.0, |detuning| circle(0.7, detuning)).exits(0).stdout.contains("Kerr"));
}

#[test]
fn a_kerr_resonator_s_magnitude_is_right_or_has_an_error_bar_that_covers_it() {
    for pull in [0.3, 0.7] {
        let mut noise = noise(0.004);
        let rows: String = evenly(-8.0, 8.0, 201)
            .map(|shifted| {
                let detuning = shifted - pull / (1.0 + 4.0 * shifted * shifted);
                format!("{},{}\n", CENTER + WIDTH * detuning, (circle(0.7, shifted) + noise()).norm())
            })
            .collect();
        let lab = Lab::new();
        lab.write("table.csv", format!("frequency,magnitude\n{rows}"));
        let ran = lab.ok("analyze table.csv --as trans_sweep").says(&["Kerr"]);
        covers(&ran, "resonator_frequency", CENTER, 1.5 * pull * WIDTH);
    }
}

#[test]
fn a_sweep_of_under_two_widths_keeps_its_phase() {
    for (reach, diameter) in [(0.7, 0.96), (0.9, 0.96), (0.9, 0.5), (1.5, 0.9)] {
        for sense in [1.0, -1.0] {
            let ran = sweep("", reach, |detuning| circle(diameter, sense * detuning)).exits(0);
            assert!(!ran.stdout.contains("only the magnitude"), "{}", ran.stdout);
            let internal = LOADED / (1.0 - diameter);
            covers(&ran, "q_internal", internal, 0.1 * internal);
        }
    }
}

#[test]
fn a_reflection_has_its_own_quality_factors() {
    let ran = analyze_file("reflection.s1p", "trans_sweep").says(&["in reflection"]);
    covers(&ran, "q_internal", 7857.0, 100.0);
    covers(&ran, "q_coupling", 18333.0, 200.0);
    let as_notch = analyze_file("reflection.s1p", "trans_sweep --set geometry=notch");
    near(as_notch.value("q_coupling"), 18333.0 / 2.0, 200.0);

    // An overcoupled reflection encloses the origin, which no notch does.
    let overcoupled = |detuning| circle(2.0 * 0.8, detuning);
    let unsaid = sweep("", 8.0, overcoupled).exits(0).says(&["set `geometry` to `reflection`"]);
    assert!(unsaid.json()["results"]["q_coupling"].is_null());
    let said = sweep("--set geometry=reflection", 8.0, overcoupled).exits(0);
    covers(&said, "q_internal", LOADED / 0.2, 500.0);
    covers(&said, "q_coupling", LOADED / 0.8, 100.0);
}

#[test]
fn a_stored_reflection_stays_one() {
    let lab = Lab::new();
    let first = lab.ok("analyze @tests/suite/spectra/tables/reflection.s1p --as trans_sweep");
    let again = lab.run_with("analyze --json", [first.folder()]).exits(0);
    near(again.value("q_internal"), first.value("q_internal"), 1e-3);
}

#[test]
fn a_pulsed_sweep_allows_for_the_ring_up() {
    let lab = Lab::new();
    lab.write("pulsed.yaml", "extends: trans_sweep\nsequence: [measure]\n");
    for width in [0.5e6, 1.5e6, 4e6] {
        let device = format!("qubits:\n  q0: {{linewidth: {width}, thermal_population: 0}}\n");
        lab.write("device.yaml", device);
        let ran =
            lab.ok("run pulsed.yaml --device device.yaml --seed 1").says(&["ring-up", "acquire.window"]);
        covers(&ran, "linewidth", width, 0.15 * width);
        // The device's notch has a depth of 0.8.
        let internal = 7.2e9 / width / 0.2;
        covers(&ran, "q_internal", internal, 0.3 * internal);
    }
    assert!(!lab.ok("run trans_sweep --seed 1").stdout.contains("ring-up"));
}

#[test]
fn an_analyzer_s_exports_are_read_as_they_are() {
    for file in ["analyzer-s34-ri.csv", "two-line-header.txt"] {
        let ran = analyze_file(file, "trans_sweep");
        covers(&ran, "resonator_frequency", 5.5e9, 20e3);
        covers(&ran, "q_loaded", 5500.0, 150.0);
    }
}
