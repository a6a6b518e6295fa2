//! `single_shot` on shots that form more than two clouds, and on two clouds that only look so.

use num_complex::Complex64;

use super::{analyze, analyze_file, covers, error_bar, noise};
use crate::lab::{Lab, Ran};

/// 2000 shots of each state, around the place that `center` gives for the state and a share from 0 to 1.
fn shots(center: impl Fn(u32, f64) -> Complex64) -> Ran {
    let mut noise = noise(0.1);
    let rows = (0..4000).map(|k| (f64::from(k % 2), center(k % 2, f64::from(k) / 4000.0) + noise()));
    analyze("single_shot", "state", rows).exits(0)
}

#[test]
fn a_third_cloud_is_named_and_the_error_bar_covers_it() {
    let ran = analyze_file("leakage.csv", "single_shot").says(&["third cloud", "state 1"]);
    assert!(error_bar(&ran, "assignment_fidelity") >= 0.125);

    let places = [Complex64::new(1.0, 0.6), Complex64::new(1.7, 0.0), Complex64::new(0.6, -0.8)];
    for (place, leaked) in places.into_iter().zip([0.25, 0.05, 0.4]) {
        let ran =
            shots(|state, share| if state == 1 && share < leaked { place } else { f64::from(state).into() });
        let ran = ran.says(&["third cloud"]);
        let (miss, error) =
            (ran.value("assignment_fidelity") - (1.0 - leaked / 2.0), error_bar(&ran, "assignment_fidelity"));
        assert!(miss <= error && error < leaked, "{miss} ± {error}");
    }
}

#[test]
fn decay_and_thermal_population_are_no_third_cloud() {
    let bridge = shots(|state, share| (f64::from(state) * (share / 0.3).min(1.0)).into());
    let thermal = shots(|state, share| f64::from(state == 1 || share < 0.15).into());
    for ran in [bridge, thermal, Lab::new().ok("run single_shot --seed 1")] {
        assert!(!ran.stdout.contains("third cloud"), "{}", ran.stdout);
        assert!(error_bar(&ran, "assignment_fidelity") < 0.01);
    }
}

#[test]
fn too_short_a_rest_is_named_and_the_error_bar_covers_it() {
    let lab = Lab::new();
    lab.write("short.yaml", "extends: single_shot\ntiming: {period: 30 us}\n");
    let rested = lab.ok("run single_shot --seed 1");
    assert_eq!(rested.json()["reasons"], serde_json::json!([]));
    let hurried = lab.ok("run short.yaml --seed 1").says(&["in the cloud of state 0", "`t1`"]);
    assert!(hurried.value("assignment_fidelity") < 0.9);
    covers(&hurried, "assignment_fidelity", rested.value("assignment_fidelity"), 0.2);
}
