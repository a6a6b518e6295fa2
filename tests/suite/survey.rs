//! Every built-in recipe on random chips, with a right calibration and with one stale value in it.
//!
//! `SURVEY_CHIPS`, `SURVEY_FIRST` and `SURVEY_RECIPES` change the long survey's number of chips, the
//! seed of its first chip, and its recipes.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::chip::Chip;

/// A result is wrong if it is over this many error bars off, and over its tolerance too.
const ERROR_BARS: f64 = 4.0;
const MOST_WRONG: f64 = 1.0 / 500.0;
const MOST_REFUSED_TUNED: f64 = 1.0 / 100.0;
const MOST_REFUSED_MISLED: f64 = 1.0 / 3.0;

/// The recipes that a lab runs every day.
const DAILY: [&str; 6] = ["t1", "echo", "ramsey", "rabi", "fine_amplitude", "spec_sweep"];
/// The other built-in recipes that give a result.
const OTHERS: [&str; 10] = [
    "trans_sweep",
    "resonator_flux",
    "rabi_chevron",
    "drag",
    "cryoscope_amplitude",
    "cryoscope",
    "allxy",
    "rb",
    "single_shot",
    "readout_weights",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mistake {
    None,
    /// The qubit's frequency is up to 40 MHz off.
    Frequency,
    /// The pi amplitude is off by up to a factor of two.
    Pi,
    /// T1 is up to twelve times too short.
    T1,
    /// The read-out is up to three linewidths off.
    Readout,
    /// The spectroscopy tone is up to 35 dB too strong, over up to 400 MHz.
    Tone,
}

impl Mistake {
    fn all_for(recipe: &str) -> Vec<Mistake> {
        use Mistake::*;
        match recipe {
            "spec_sweep" => vec![None, Frequency, Readout, Tone],
            "trans_sweep" | "resonator_flux" => vec![None, Readout],
            _ => vec![None, Frequency, Pi, T1, Readout],
        }
    }

    /// The recipes and variables that mend it, of which a refusal must name one.
    fn cures(self) -> &'static [&'static str] {
        match self {
            Mistake::None => &[""],
            Mistake::Frequency => &["spec_sweep", "ramsey"],
            Mistake::Pi => &["rabi", "max_amplitude"],
            Mistake::T1 => &["t1"],
            Mistake::Readout => &["trans_sweep"],
            Mistake::Tone => &["power"],
        }
    }

    /// The calibration with this mistake, the options to run with, and the mistake's size for a message.
    fn draw(self, chip: &Chip, random: &mut Xoshiro256PlusPlus) -> (Value, String, String) {
        let mut calibration = json!({"t1": chip.truth("t1"), "drag": chip.truth("drag")});
        let size: f64 = random.random_range(-1.0..1.0);
        let (key, value, shown) = match self {
            Mistake::None => return (calibration, String::new(), String::new()),
            Mistake::Tone => {
                let (power, span) = (-30.0 + 35.0 * size.abs(), random.random_range(100..=400));
                let options = format!("--set power={power:.1}dBm --set span={span}MHz");
                return (calibration, options.clone(), options);
            }
            Mistake::Frequency => (
                "qubit_frequency",
                chip.truth("qubit_frequency") + 40e6 * size,
                format!("{:+.1} MHz", 40.0 * size),
            ),
            Mistake::Pi => {
                // The drive cannot play more than 1 V, so no calibration holds more.
                let factor = size.exp2().min(1.0 / chip.truth("pi_amplitude"));
                ("pi_amplitude", (factor * chip.truth("pi_amplitude")).min(1.0), format!("x {factor:.2}"))
            }
            Mistake::T1 => {
                let factor = 1.0 + 11.0 * size.abs();
                ("t1", chip.truth("t1") / factor, format!("/ {factor:.1}"))
            }
            Mistake::Readout => (
                "readout_frequency",
                chip.truth("resonator_frequency") + 3.0 * size * chip.truth("linewidth"),
                format!("{:+.1} linewidths", 3.0 * size),
            ),
        };
        calibration[key] = value.into();
        (calibration, String::new(), shown)
    }
}

/// Each result to judge, with its true value and its tolerance.
fn truths(chip: &Chip, recipe: &str, calibration: &Value) -> Vec<(&'static str, f64, f64)> {
    let within = |result, key, share: f64| (result, chip.truth(key), share * chip.truth(key).abs());
    let frequency = |tolerance| ("qubit_frequency", chip.truth("qubit_frequency"), tolerance);
    let resonator =
        ("resonator_frequency", chip.truth("resonator_frequency"), 0.25 * chip.truth("linewidth"));
    // These recipes grade the gates and the read-out as they are calibrated, so the device file does not
    // hold their truth. It is their own result with next to no noise. The error of a gate must not depend
    // on the wait between shots, so for that the qubit gets time to relax.
    let noiseless = |result: &'static str, tolerance: &dyn Fn(f64) -> f64| {
        let mut calibration = calibration.clone();
        if recipe == "rb" {
            calibration["t1"] = chip.truth("t1").into();
        }
        let averages = if recipe == "single_shot" { 50_000 } else { 10_000_000 };
        let exact = chip.believe(calibration).run(&format!("run {recipe} --set averages={averages}")).json();
        let value = exact["results"][result]["value"].as_f64();
        value.map(|value| (result, value, tolerance(value))).into_iter().collect()
    };
    match recipe {
        "t1" => vec![within("t1", "t1", 0.08)],
        "echo" => vec![within("t2_echo", "t2", 0.12)],
        "ramsey" => vec![frequency(100e3), within("t2_star", "t2", 0.15)],
        "rabi" => vec![within("pi_amplitude", "pi_amplitude", 0.1)],
        "fine_amplitude" => vec![within("pi_amplitude", "pi_amplitude", 0.03)],
        "spec_sweep" => vec![frequency(20e6)],
        "trans_sweep" => vec![resonator, within("linewidth", "linewidth", 0.15)],
        "resonator_flux" => {
            vec![resonator, ("sweet_spot", chip.truth("sweet_spot"), 0.01 * chip.truth("flux_period"))]
        }
        "rabi_chevron" => vec![frequency(2e6), within("pi_amplitude", "pi_amplitude", 0.1)],
        "drag" => vec![within("drag", "drag", 0.5)],
        "cryoscope_amplitude" => {
            // The second order of (f + Ec)·√cos(πΦ).
            let height = chip.truth("qubit_frequency") - chip.truth("anharmonicity");
            let curvature = height * (PI / 2.0 / chip.truth("flux_period")).powi(2);
            vec![("flux_curvature", curvature, 0.1 * curvature)]
        }
        // The chip's flux line does not distort.
        "cryoscope" => vec![("flatness", 0.0, 0.01)],
        "allxy" => noiseless("allxy_error", &|value| 0.02 + 0.25 * value),
        "rb" => noiseless("error_per_clifford", &|value| 0.25 * value),
        "single_shot" => noiseless("assignment_fidelity", &|_| 0.03),
        "readout_weights" => noiseless("snr_gain", &|value| 0.1 * value),
        _ => unreachable!("{recipe} has no truth"),
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    tuned: usize,
    tuned_refused: usize,
    misled: usize,
    misled_refused: usize,
    wrong: usize,
    /// Refusals that do not name what would mend the mistake.
    unhelpful: usize,
}

impl Tally {
    fn count(&mut self, recipe: &str, seed: u64, mistake: Mistake) {
        let mut chip = Chip::new(seed);
        let place = DAILY.iter().chain(&OTHERS).position(|known| *known == recipe).unwrap();
        chip.seed = 1000 * seed + 10 * place as u64 + mistake as u64;
        let (calibration, options, size) =
            mistake.draw(&chip, &mut Xoshiro256PlusPlus::seed_from_u64(chip.seed));
        let ran = chip.believe(calibration.clone()).run(&format!("run {recipe} {options}"));
        assert!(ran.status <= 1, "{recipe} on chip {seed}: {}", ran.stderr);
        let (run, case) = (ran.json(), format!("{recipe}, chip {seed}, {mistake:?} {size}"));

        let is_refused = run["verdict"] != "ok";
        let (runs, refused) = match mistake {
            Mistake::None => (&mut self.tuned, &mut self.tuned_refused),
            _ => (&mut self.misled, &mut self.misled_refused),
        };
        *runs += 1;
        *refused += usize::from(is_refused);
        if is_refused {
            let reasons = run["reasons"].to_string();
            let helps = mistake.cures().iter().any(|cure| reasons.contains(cure));
            self.unhelpful += usize::from(!helps);
            println!("{} {case}: {reasons}", if helps { "refused" } else { "UNHELPFUL" });
            return;
        }
        for (name, truth, tolerance) in truths(&chip, recipe, &calibration) {
            let result = &run["results"][name];
            let Some((value, error)) = result["value"].as_f64().zip(result["error"].as_f64()) else {
                continue;
            };
            if (value - truth).abs() > tolerance.max(ERROR_BARS * error) {
                println!(
                    "WRONG {case}: {name} is {value:e} ± {error:.1e}, not {truth:e}; {}",
                    run["reasons"]
                );
                self.wrong += 1;
                return;
            }
        }
    }
}

fn survey(recipes: &[&str], chips: std::ops::Range<u64>) {
    let mut all = Tally::default();
    for recipe in recipes {
        let before = all;
        for seed in chips.clone() {
            Mistake::all_for(recipe).into_iter().for_each(|mistake| all.count(recipe, seed, mistake));
        }
        println!(
            "| `{recipe}` | {} of {} | {} of {} | {} |",
            all.tuned_refused - before.tuned_refused,
            all.tuned - before.tuned,
            all.misled_refused - before.misled_refused,
            all.misled - before.misled,
            all.wrong - before.wrong,
        );
    }
    println!("{all:?}");
    assert!(all.wrong as f64 <= MOST_WRONG * (all.tuned + all.misled) as f64, "too many are ok and wrong");
    assert!(
        all.tuned_refused as f64 <= MOST_REFUSED_TUNED * all.tuned as f64,
        "too many tuned runs are refused"
    );
    assert!(all.misled_refused as f64 <= MOST_REFUSED_MISLED * all.misled as f64, "too many are refused");
    assert_eq!(all.unhelpful, 0, "a refusal does not name the cure");
}

fn from_environment(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn long_survey(recipes: &[&str], chips: u64) {
    let first = from_environment("SURVEY_FIRST", 100);
    let chosen = std::env::var("SURVEY_RECIPES").ok();
    let is_chosen =
        |recipe: &&str| chosen.as_ref().is_none_or(|list| list.split(',').any(|name| name == *recipe));
    let recipes: Vec<&str> = recipes.iter().copied().filter(is_chosen).collect();
    survey(&recipes, first..first + from_environment("SURVEY_CHIPS", chips));
}

#[test]
fn a_stale_calibration_gives_the_right_result_or_a_refusal_with_the_cure() {
    survey(&DAILY, 0..3);
}

#[test]
fn the_survey_has_every_built_in_recipe_that_gives_a_result() {
    for recipe in crate::lab::Lab::new().ok("recipes").objects() {
        let name = recipe["name"].as_str().unwrap();
        assert!(name == "loopback" || DAILY.contains(&name) || OTHERS.contains(&name), "{name}");
    }
}

#[test]
#[ignore = "takes minutes"]
fn the_daily_recipes_on_many_chips() {
    long_survey(&DAILY, 50);
}

#[test]
#[ignore = "takes minutes"]
fn the_other_recipes_on_many_chips() {
    long_survey(&OTHERS, 4);
}
