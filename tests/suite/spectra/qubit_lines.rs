//! `spec_sweep` on lines that are narrow, beside another, overdriven by a pulse, or saturated by a tone.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::{analyze, analyze_file, covers, evenly, noise};
use crate::lab::{Lab, Ran, near};

const QUBIT: f64 = 5e9;

/// A sweep between two detunings from the qubit, with a read-out whose ground state is not at zero.
fn sweep(detunings: [f64; 2], points: u32, signal: impl Fn(f64) -> Complex64) -> Ran {
    let mut noise = noise(0.01);
    let rows = evenly(detunings[0], detunings[1], points)
        .map(|detuning| (QUBIT + detuning, Complex64::new(0.6, -0.8) * (0.5 + signal(detuning) + noise())));
    analyze("spec_sweep", "frequency", rows)
}

fn lorentzian(detuning: f64, width: f64) -> Complex64 {
    (1.0 / (1.0 + (2.0 * detuning / width).powi(2))).into()
}

/// The populations of a transmon of four levels under a continuous tone, with T1 = T2 = 20 µs: the
/// null vector of its Lindblad equation.
fn steady_populations(detuning: f64, rabi: f64, anharmonicity: f64) -> [f64; 4] {
    const RELAXATION: f64 = 1.0 / 20e-6;
    let matrix = |entry: &dyn Fn(f64, f64) -> f64| {
        DMatrix::from_fn(4, 4, |row, column| Complex64::from(entry(row as f64, column as f64)))
    };
    let lowering = matrix(&|row, column| f64::from(column == row + 1.0) * column.sqrt());
    let number = matrix(&|row, column| f64::from(row == column) * row);
    let identity = matrix(&|row, column| f64::from(row == column));
    let levels =
        matrix(&|n, column| f64::from(n == column) * (anharmonicity * n * (n - 1.0) / 2.0 - detuning * n));
    let energy = (levels + (&lowering + lowering.transpose()).scale(rabi / 2.0)).scale(TAU);
    let mut change = (energy.kronecker(&identity) - identity.kronecker(&energy)) * -Complex64::I;
    for jump in [lowering, number] {
        let loss = jump.transpose() * &jump;
        let losses = loss.kronecker(&identity) + identity.kronecker(&loss);
        change += (jump.kronecker(&jump) - losses.scale(0.5)).scale(RELAXATION);
    }
    // One equation gives way to that for the trace.
    (0..16).for_each(|k| change[(0, k)] = f64::from(k % 5 == 0).into());
    let state = change.lu().solve(&DVector::from_fn(16, |k, _| f64::from(k == 0).into())).unwrap();
    [0, 5, 10, 15].map(|k| state[k].re)
}

#[test]
fn a_strong_tone_gives_the_qubit_or_the_advice_to_lower_the_power() {
    // Each higher level moves the read-out further around the resonator's circle.
    let read_out = [0.0, 1.0, 2.0, 3.0].map(|level| 1.5 - 1.5 / Complex64::new(1.0, 1.3 * level));
    let mut found = 0;
    for rabi in [5e6, 15e6, 40e6, 70e6] {
        for (anharmonicity, detunings) in [(-200e6, [-200e6, 200e6]), (-300e6, [-250e6, 100e6])] {
            let ran = sweep(detunings, 401, |detuning| {
                let populations = steady_populations(detuning, rabi, anharmonicity);
                populations.iter().zip(read_out).map(|(population, value)| population * value).sum()
            });
            if ran.status == 0 {
                covers(&ran, "qubit_frequency", QUBIT, 20e6);
                found += 1;
            } else {
                ran.exits(1).says(&["lower the power"]);
            }
        }
    }
    assert!(found >= 6, "only {found} of 8 sweeps give the qubit");
}

#[test]
fn the_built_in_qubit_is_found_at_any_power() {
    for power in [-20, -10, 0, 5] {
        let ran = Lab::new().ok(&format!("run spec_sweep --set power={power}dBm --set span=400MHz --seed 1"));
        covers(&ran, "qubit_frequency", 5.1e9, 20e6);
    }
}

#[test]
fn a_weak_line_above_the_qubit_s_does_not_replace_it() {
    let ran = analyze_file("spectrum-weak-line.csv", "spec_sweep").says(&["weaker line"]);
    near(ran.value("qubit_frequency"), 5.1e9, 0.2e6);
    for (height, width, distance) in
        [(0.25, 3e6, 60e6), (0.25, 6e6, 110e6), (0.5, 3e6, 45e6), (0.3, 12e6, 50e6)]
    {
        let ran = sweep([-50e6, 150e6], 401, |detuning| {
            lorentzian(detuning, 3e6) + height * lorentzian(detuning - distance, width)
        });
        covers(&ran.exits(0).says(&["weaker line"]), "qubit_frequency", QUBIT, 0.1e6);
    }
}

#[test]
fn two_lines_that_could_each_be_the_qubit_s_are_refused() {
    let two = |height: f64, width: f64, distance: f64, scale: f64| {
        sweep([-50e6, 100e6], 301, |detuning| {
            scale * (lorentzian(detuning, 3e6) + height * lorentzian(detuning - distance, width))
        })
    };
    two(0.45, 10e6, 45e6, 1.0).exits(1).says(&["may be the two-photon line", "lower the power"]);
    for scale in [0.06, 1.0] {
        two(0.85, 3e6, 12e6, scale).exits(1).says(&["two lines of like strength"]);
    }
}

#[test]
fn the_top_of_a_narrow_line_is_no_glitch() {
    let mut runs = vec![(analyze_file("narrow-line.csv", "spec_sweep"), 4.30003e9)];
    // The steps are 1 MHz.
    for (width, offset) in [(0.7e6, 0.0), (0.8e6, 0.2e6), (1e6, 0.1e6), (1e6, 0.5e6), (1.5e6, 0.3e6)] {
        let ran = sweep([-50e6, 50e6], 101, |detuning| lorentzian(detuning - offset, width));
        runs.push((ran.exits(0), QUBIT + offset));
    }
    for (ran, truth) in runs {
        assert!(!ran.stdout.contains("glitch"), "{}", ran.stdout);
        near(ran.value("qubit_frequency"), truth, 0.1e6);
        covers(&ran, "qubit_frequency", truth, 0.5e6);
    }
}

#[test]
fn an_overdriven_pulse_gives_the_centre_of_its_fringes() {
    // Rabi's formula for a square pulse of 500 ns.
    for half_turns in [1.5, 2.0, 3.0, 4.4] {
        let rabi = half_turns / 2.0 / 500e-9;
        let ran = sweep([-15e6, 20e6], 141, |detuning| {
            let rate = f64::hypot(rabi, detuning);
            (rabi / rate * (PI * rate * 500e-9).sin()).powi(2).into()
        });
        covers(&ran.exits(0).says(&["fringes", "lower the power"]), "qubit_frequency", QUBIT, 50e3);
    }
}

#[test]
fn more_power_is_advised_only_where_nothing_shows() {
    sweep([-50e6, 50e6], 201, |_| Complex64::ZERO).exits(1).says(&["no line shows", "`trans_sweep`"]);
    let ragged =
        |detuning: f64| f64::from(detuning.abs() < 20e6) * ((detuning + 20e6).powi(2) / 4e13).sin().powi(2);
    let ran =
        sweep([-50e6, 50e6], 201, |detuning| ragged(detuning).into()).exits(1).says(&["lower the power"]);
    assert!(!ran.stdout.to_lowercase().contains("raise the power"), "{}", ran.stdout);
}
