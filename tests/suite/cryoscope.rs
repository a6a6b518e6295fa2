//! The cryoscope recipes on simulated devices, judged by what the device file says.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use serde_json::{Value, json};

use crate::lab::{Lab, near};

struct Chip {
    frequency: f64,
    sweet_spot: f64,
    period: f64,
    /// Nanoseconds.
    rise: f64,
    /// Amplitudes, and time constants in nanoseconds.
    tails: Vec<(f64, f64)>,
}

impl Chip {
    fn with_tails(tails: &[(f64, f64)]) -> Self {
        Self { frequency: 5.1e9, sweet_spot: 0.0, period: 2.0, rise: 0.5, tails: tails.to_vec() }
    }

    fn random(rng: &mut Rng) -> Self {
        Self {
            frequency: rng.random_range(4e9..6e9),
            sweet_spot: rng.random_range(-0.3..0.3),
            period: rng.random_range(1.7..3.0),
            ..Self::with_tails(&[])
        }
    }

    /// A lab with this device, and a calibration of the first four keys.
    fn lab(&self) -> Lab {
        let tails: Vec<_> =
            self.tails.iter().map(|(size, tau)| json!({"amplitude": size, "tau": tau * 1e-9})).collect();
        let device = json!({
            "qubit_frequency": self.frequency, "sweet_spot": self.sweet_spot, "flux_period": self.period,
            "flux_line": {"rise_time": self.rise * 1e-9, "exponentials": tails},
        });
        let known = json!({
            "qubit_frequency": self.frequency, "readout_frequency": 7.2e9, "pi_amplitude": 0.487, "bias": self.sweet_spot,
        });
        let lab = Lab::new();
        for (file, qubit) in [("device.yaml", device), ("calibration.yaml", known)] {
            lab.write(file, serde_yaml::to_string(&json!({"qubits": {"q0": qubit}})).unwrap());
        }
        lab
    }

    fn detuning(&self, volts: f64) -> f64 {
        (self.frequency + 220e6) * (1.0 - (PI * volts / self.period).cos().sqrt())
    }

    /// The tails through the low-pass, `time` nanoseconds after a step.
    fn step_response(&self, time: f64) -> f64 {
        let edge = (-time / self.rise).exp();
        let tail = |&(size, tau): &(f64, f64)| size * tau / (tau - self.rise) * ((-time / tau).exp() - edge);
        1.0 - edge + self.tails.iter().map(tail).sum::<f64>()
    }

    /// How far from its mean a step gets between 10 and 200 ns, played through the lab's filter. It is
    /// looked at four times a sample, since the flux ripples between samples.
    fn departure(&self, lab: &Lab) -> f64 {
        let mut samples = vec![1.0; 201];
        for stage in stages(lab) {
            let [b, a] =
                ["b", "a"].map(|key| serde_json::from_value::<Vec<f64>>(stage[key].clone()).unwrap());
            let input = samples.clone();
            for n in 0..samples.len() {
                let sum = |weights: &[f64], past: &[f64]| {
                    weights.iter().zip(past.iter().rev()).map(|(w, x)| w * x).sum::<f64>()
                };
                samples[n] = (sum(&b, &input[..=n]) - sum(&a[1..], &samples[..n])) / a[0];
            }
        }
        let flux = |time: f64| {
            let jump = |n: usize| samples[n] - n.checked_sub(1).map_or(0.0, |before| samples[before]);
            (0..=time as usize).map(|n| jump(n) * self.step_response(time - n as f64)).sum::<f64>()
        };
        let response: Vec<f64> = (40..=800).map(|quarter| flux(f64::from(quarter) / 4.0)).collect();
        let mean = response.iter().sum::<f64>() / response.len() as f64;
        response.iter().map(|value| (value / mean - 1.0).abs()).fold(0.0, f64::max)
    }

    /// The departure after each pass.
    fn correct<const PASSES: usize>(&self, lab: &Lab, seed: usize) -> [f64; PASSES] {
        std::array::from_fn(|pass| {
            lab.ok(&format!(
                "run cryoscope --device device.yaml --set averages=4000 --update --seed {}",
                3 * seed + pass
            ));
            self.departure(lab)
        })
    }
}

fn stages(lab: &Lab) -> Vec<Value> {
    let calibration: Value = serde_yaml::from_str(&lab.read("calibration.yaml")).unwrap();
    calibration["qubits"]["q0"]["flux_filter"]["stages"].as_array().cloned().unwrap_or_default()
}

#[test]
fn random_devices_give_their_detuning_and_curvature() {
    let rng = &mut Rng::seed_from_u64(1);
    for seed in 0..3 {
        let chip = Chip::random(rng);
        let lab = chip.lab();
        let run = |recipe: &str| {
            lab.ok(&format!("run {recipe} --device device.yaml --set averages=4000 --seed {seed}"))
        };
        let square = run("cryoscope");
        near(square.value("detuning") / chip.detuning(0.25), 1.0, 1e-3);
        near(square.value("flatness"), 0.0, 1e-3);
        near(run("cryoscope_amplitude").value("flux_curvature") * 1e-6 / chip.detuning(1e-3), 1.0, 0.01);
    }
}

#[test]
fn two_tails_are_corrected_and_a_second_pass_is_no_worse() {
    let chip = Chip::with_tails(&[(0.05, 15.0), (-0.02, 200.0)]);
    let lab = chip.lab();
    let response: Vec<f64> = (10..=300).map(|time| chip.step_response(time.into())).collect();
    let flatness = response[0] * response.len() as f64 / response.iter().sum::<f64>() - 1.0;
    near(lab.ok("run cryoscope --device device.yaml --seed 1").value("flatness"), flatness, 1.5e-3);

    let [first] = chip.correct(&lab, 1);
    let earlier = stages(&lab);
    let [second] = chip.correct(&lab, 2);
    assert!(first < 1e-3 && second <= first, "{first}, then {second}");
    assert!(earlier.len() >= 2 && stages(&lab).starts_with(&earlier));
}

#[test]
fn a_pass_builds_on_a_filter_that_is_half_right() {
    let chip = Chip::with_tails(&[(0.1, 20.0)]);
    let lab = Chip::with_tails(&[(0.05, 30.0)]).lab();
    chip.correct::<1>(&lab, 1);
    let earlier = stages(&lab);
    lab.write("device.yaml", chip.lab().read("device.yaml"));
    assert!(chip.departure(&lab) > 0.01);
    let [_, left] = chip.correct(&lab, 2);
    assert!(left < 1e-3 && stages(&lab).starts_with(&earlier), "{left}");
}

#[test]
fn a_bias_a_little_off_the_sweet_spot_only_takes_more_passes() {
    let chip = Chip::with_tails(&[(0.1, 20.0), (0.04, 100.0)]);
    let lab = chip.lab();
    lab.write(
        "device.yaml",
        Chip { sweet_spot: -0.005, ..Chip::with_tails(&chip.tails) }.lab().read("device.yaml"),
    );
    let [_, _, left] = chip.correct(&lab, 1);
    assert!(left < 1e-3, "{left}");
}

#[test]
fn a_slow_edge_gets_one_short_fir_stage() {
    let chip = Chip { rise: 2.0, ..Chip::with_tails(&[(0.06, 25.0)]) };
    let lab = chip.lab();
    let [_, left] = chip.correct(&lab, 1);
    assert!(left < 1e-3, "{left}");
    assert_eq!(stages(&lab).iter().filter(|stage| stage["a"].as_array().unwrap().len() == 1).count(), 1);
}

#[test]
fn an_aliased_detuning_is_refused_until_the_curvature_is_known() {
    let chip = Chip::with_tails(&[]);
    let lab = chip.lab();
    let strong = "run cryoscope --device device.yaml --set amplitude=0.46V --set max_duration=60ns --seed 1";
    lab.run(strong).exits(1).says(&["aliased", "cryoscope_amplitude"]);
    lab.ok("run cryoscope_amplitude --device device.yaml --update --seed 1");
    let unfolded = lab.ok(strong).says(&["it will be aliased", "was unfolded"]);
    near(unfolded.value("detuning") / chip.detuning(0.46), 1.0, 2e-3);
}

#[test]
fn any_waveform_can_be_played() {
    let chip = Chip::with_tails(&[]);
    let lab = chip.lab();
    let ran = lab.ok("run @recipes/examples/cryoscope_waveform.yaml --device device.yaml --update --seed 1");
    near(ran.value("detuning") / chip.detuning(0.25), 1.0, 0.02);
    assert!(stages(&lab).is_empty());
}

#[test]
#[ignore = "runs the cryoscope 60 times"]
fn random_lines_are_flat_within_a_thousandth_in_three_passes() {
    let rng = &mut Rng::seed_from_u64(2);
    let mut worst = [0f64; 3];
    for seed in 0..20 {
        let fast = (rng.random_range(0.04..0.12), rng.random_range(12.0..30.0));
        let slow = (rng.random_range(-0.05..0.05), rng.random_range(60.0..150.0));
        let chip = Chip { tails: vec![fast, slow], ..Chip::random(rng) };
        let passes: [f64; 3] = chip.correct(&chip.lab(), seed);
        worst = std::array::from_fn(|pass| worst[pass].max(passes[pass]));
        assert!(passes[2] < 1e-3, "{:?}: {passes:?}", chip.tails);
    }
    println!("the worst line after each pass: {worst:?}");
}
