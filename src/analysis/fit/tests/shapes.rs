//! Curves that are not the plain formula: each gives the truth, or says what is wrong and how far.

use std::f64::consts::{PI, TAU};

use rand::RngExt;

use super::{Random, evenly, fit, noise, random, with_axis};
use crate::analysis::{Analysis, Verdict};
use crate::table::{Rest, Table};
use crate::units::Unit;

const DECAY: &str = "model: exponential, results: {t: decay}";
const FRINGE: &str = "model: damped_cosine, results: {f: frequency, t: decay}";
const SIGNED: &str =
    "model: damped_cosine, axis: axis, drive_frequency: 5 GHz, results: {q: resonance, t: decay}";
/// Records of each kind.
const RECORDS: u32 = 100;

fn populations(x: Vec<f64>, values: Vec<f64>) -> Table {
    Table::default().with("x", Unit::Second, x).with("population", Unit::None, values)
}

/// A curve in microseconds, with noise of 0.5 to 2.5 %.
fn measured(random: &mut Random, end: f64, points: usize, curve: impl Fn(f64) -> f64) -> Table {
    let (x, size) = (evenly(0.0, end, points), random.random_range(0.005..0.025));
    let values = x.iter().map(|&x| curve(x) + size * noise(random).re).collect();
    populations(x.iter().map(|x| 1e-6 * x).collect(), values)
}

/// Of the records, how many give the result, how many of those miss the truth by over three error
/// bars and 3 %, how many even by over four, and how many have one of the words in a note or a refusal.
#[derive(Debug, Default)]
struct Tally {
    given: u32,
    wrong: u32,
    far_off: u32,
    named: u32,
}

/// `draw` gives an analysis and the true time in microseconds.
fn tally(words: &[&str], mut draw: impl FnMut(&mut Random) -> (Analysis, f64)) -> Tally {
    let (mut random, mut tally) = (random(11), Tally::default());
    for _ in 0..RECORDS {
        let (analysis, truth) = draw(&mut random);
        let says = |word: &&str| analysis.reasons.iter().any(|reason| reason.contains(word));
        tally.named += u32::from(words.iter().any(says));
        let Some(time) = analysis.results.get("t") else {
            println!("not given: {:?}", analysis.reasons);
            continue;
        };
        tally.given += 1;
        if (1e6 * time.value - truth).abs() > (3e6 * time.error).max(0.03 * truth) {
            println!("wrong: {time:?}, not {truth}: {:?}", analysis.reasons);
            tally.wrong += 1;
            tally.far_off += u32::from((time.value - 1e-6 * truth).abs() > 4.0 * time.error);
        }
    }
    println!("{words:?}: {tally:?}");
    tally
}

#[track_caller]
fn assert_honest(tally: Tally, given: u32, named: u32) {
    assert!(tally.given >= given && tally.wrong <= 4 && tally.named >= named, "{tally:?}");
}

fn fringe(x: f64, megahertz: f64) -> f64 {
    (TAU * megahertz * x).cos() / 2.0
}

#[test]
fn a_gaussian_or_stretched_decay_gives_the_time_to_one_over_e() {
    for (power, word, named) in [(2.0, "Gaussian", 95), (1.5, "stretched", 60), (0.6, "stretched", 70)] {
        let found = tally(&[word], |random| {
            let end = 30.0 * random.random_range(2.0..4.0) * if power < 1.0 { 2.0 } else { 1.0 };
            (fit(DECAY, &measured(random, end, 61, |x| (-(x / 30.0).powf(power)).exp())), 30.0)
        });
        assert_honest(found, 95, named);
    }
}

#[test]
fn a_gaussian_or_stretched_fringe_gives_the_time_to_one_over_e() {
    for (power, word, named) in [(2.0, "Gaussian", 95), (1.5, "stretched", 90), (0.7, "stretched", 90)] {
        let found = tally(&[word], |random| {
            let (time, frequency) = (random.random_range(5.0..16.0), random.random_range(0.3..2.0));
            let curve = |x: f64| (-(x / time).powf(power)).exp() * fringe(x, frequency);
            (fit(FRINGE, &measured(random, 24.0, 301, curve)), time)
        });
        assert_honest(found, 98, named);
    }
}

#[test]
fn the_time_counts_from_zero_when_the_sweep_starts_later() {
    let x = evenly(8e-6, 60e-6, 53);
    let table = populations(x.clone(), x.iter().map(|x| 0.2 + 0.7 * (-(x / 20e-6).powi(2)).exp()).collect());
    let analysis = fit("model: exponential, results: {t: decay, a: amplitude}", &table);
    assert!((analysis.results["t"].value / 20e-6 - 1.0).abs() < 1e-4, "{analysis:?}");
    assert!((analysis.results["a"].value - 0.7).abs() < 1e-4, "{analysis:?}");
    assert!(analysis.figure.panels[0].series.iter().any(|series| series.label == "fit: Gaussian"));
}

#[test]
fn plain_data_keep_the_plain_form() {
    let decays =
        tally(&[""], |random| (fit(DECAY, &measured(random, 150.0, 51, |x| (-x / 30.0).exp())), 30.0));
    let curve = |x: f64| (-x / 20.0).exp() * fringe(x, 0.25);
    let fringes = tally(&[""], |random| (fit(FRINGE, &measured(random, 24.0, 301, curve)), 20.0));
    for found in [decays, fringes] {
        assert!(found.given == RECORDS && found.named <= 4 && found.wrong <= 1, "{found:?}");
    }
}

#[test]
fn a_step_in_the_read_out_is_named_and_allowed_for() {
    let [in_level, in_gain] = [false, true].map(|in_gain| {
        tally(&["step"], |random| {
            let (at, size) = (random.random_range(15.0..120.0), [-0.1, 0.1][random.random_range(0..2)]);
            let curve = |x: f64| {
                let level = 0.3 + (-x / 30.0).exp();
                level + size * f64::from(x > at) * if in_gain { level } else { 1.0 }
            };
            (fit(DECAY, &measured(random, 150.0, 51, curve)), 30.0)
        })
    });
    assert_honest(in_level, 90, 75);
    // Late in the decay, a step in the gain is as small as the noise, so a third of them cannot be seen.
    assert!(in_gain.given >= 90 && in_gain.named >= 50, "{in_gain:?}");
    assert!(in_gain.wrong <= 10 && in_gain.far_off <= 1, "{in_gain:?}");
}

#[test]
fn a_drifting_baseline_is_named_and_allowed_for() {
    let found = tally(&["drift", "slope"], |random| {
        let drift = random.random_range(0.15..0.3) * [-1.0, 1.0][random.random_range(0..2)];
        (fit(DECAY, &measured(random, 200.0, 101, |x| (-x / 30.0).exp() + drift * x / 200.0)), 30.0)
    });
    assert_honest(found, 90, 80);
}

#[test]
fn two_time_constants_give_the_time_to_one_over_e_of_their_sum() {
    let curve = |x: f64| 0.5 * (-x / 8.0).exp() + 0.5 * (-x / 50.0).exp();
    let truth = evenly(0.0, 50.0, 5001).into_iter().find(|&x| curve(x).ln() < -1.0).unwrap();
    let words = ["two time constants", "stretched"];
    assert_honest(tally(&words, |random| (fit(DECAY, &measured(random, 200.0, 101, curve)), truth)), 95, 95);
}

#[test]
fn two_close_tones_give_the_decay_of_each() {
    let found = tally(&["beat"], |random| {
        let (apart, share) = (random.random_range(0.02..0.1), random.random_range(0.3..0.7));
        let tones = |x: f64| share * fringe(x, 0.5) + (1.0 - share) * fringe(x, 0.5 + apart);
        (fit(FRINGE, &measured(random, 24.0, 301, |x| (-x / 20.0).exp() * tones(x))), 20.0)
    });
    assert_honest(found, 95, 95);
}

#[test]
fn two_close_tones_may_have_a_gaussian_envelope() {
    let found = tally(&["beat"], |random| {
        let apart = random.random_range(0.08..0.15);
        let tones = |x: f64| (fringe(x, 0.8) + fringe(x, 0.8 + apart)) / 2.0;
        (fit(FRINGE, &measured(random, 24.0, 301, |x| (-(x / 14.0).powi(2)).exp() * tones(x))), 14.0)
    });
    assert_honest(found, 95, 95);
}

#[test]
fn a_jump_during_a_fringe_is_named_and_allowed_for() {
    type Curve = fn(f64, bool) -> f64;
    let changes: [(&str, Curve); 3] = [
        ("step", |x, later| (-x / 20.0).exp() * fringe(x, 0.5) + 0.1 * f64::from(later)),
        ("contrast", |x, later| (-x / 20.0).exp() * fringe(x, 0.5) * if later { 0.7 } else { 1.0 }),
        ("frequency", |x, later| (-x / 20.0).exp() * fringe(x, if later { 0.508 } else { 0.5 })),
    ];
    for (word, curve) in changes {
        let found = tally(&[word], |random| {
            let at = random.random_range(6.0..16.0);
            (fit(FRINGE, &measured(random, 24.0, 301, |x| curve(x, x > at))), 20.0)
        });
        assert_honest(found, 0, 60);
    }
}

#[test]
fn populations_counted_from_few_shots_are_fitted_by_every_model() {
    type Curve = fn(f64) -> f64;
    let cases: [(&str, Curve, f64); 5] = [
        ("clifford_decay, results: {r: error_per_clifford}", |x| 0.5 - 0.5 * 0.99_f64.powf(x), 0.005),
        ("exponential, results: {r: decay}", |x| (-x / 150.0).exp(), 150.0),
        ("cosine, results: {r: pi}", |x| 0.5 - 0.5 * (PI * x / 250.0).cos(), 250.0),
        ("damped_cosine, results: {r: frequency}", |x| 0.5 + (-x / 500.0).exp() * fringe(x, 0.005), 0.005),
        ("line, results: {r: slope}", |x| x / 1000.0, 0.001),
    ];
    let mut random = random(12);
    for ((keys, curve, truth), shots) in
        cases.into_iter().flat_map(|case| [1, 10, 100].map(|shots| (case, shots)))
    {
        let x = evenly(0.0, 800.0, 41).repeat(40);
        let mut count = |x: f64| (0..shots).filter(|_| random.random_bool(curve(x))).count() as f64;
        let values = x.iter().map(|&x| count(x) / f64::from(shots)).collect();
        let analysis = fit(&format!("model: {keys}"), &populations(x, values));
        assert_eq!(analysis.verdict, Verdict::Ok, "{keys}, {shots} shots: {:?}", analysis.reasons);
        let found = &analysis.results["r"];
        assert!(
            (found.value - truth).abs() < 4.0 * found.error && found.error < 0.2 * truth,
            "{keys}: {found:?}"
        );
    }
}

/// Both quadratures of a fringe of this size on staggered steps of 80 ns, in whole ticks of a clock.
fn staggered(random: &mut Random, tick: f64, megahertz: f64, size: f64) -> Table {
    let mut delay = |x: f64| ((x + random.random_range(-0.024..0.024)) / tick).round() * tick;
    let x: Vec<f64> = evenly(0.08, 24.0, 300).into_iter().flat_map(|x| [delay(x); 2]).collect();
    let value = |(k, &x): (usize, &f64)| {
        let lag = (k % 2) as f64 * PI / 2.0;
        size * (-x / 20.0).exp() * (TAU * megahertz * x - lag).cos() + 0.02 * noise(random).re
    };
    let values = x.iter().enumerate().map(value).collect();
    with_axis(populations(x.iter().map(|x| 1e-6 * x).collect(), values))
}

#[test]
fn uneven_steps_tell_a_fringe_from_its_aliases() {
    let mut random = random(13);
    for megahertz in [0.25, 6.25, -6.3, 12.5, -12.75, 25.25, -37.4, 61.0] {
        for (tick, size) in [(0.001, 0.5), (0.001, 0.03), (0.004, 0.1)] {
            let analysis = fit(SIGNED, &staggered(&mut random, tick, megahertz, size));
            let found =
                analysis.results.get("q").unwrap_or_else(|| panic!("{megahertz}: {:?}", analysis.reasons));
            assert!((found.value - 5e9 - 1e6 * megahertz).abs() < 5e3, "{megahertz} MHz: {found:?}");
        }
    }
}

#[test]
fn a_fringe_beyond_the_search_or_none_at_all_is_refused() {
    let mut random = random(14);
    let beyond = (0..30).map(|k| (280.0 + 7.3 * f64::from(k), 0.5));
    for (megahertz, size) in beyond.chain([(0.0, 0.0); 30]) {
        let analysis = fit(SIGNED, &staggered(&mut random, 0.001, megahertz, size));
        assert_eq!(analysis.verdict, Verdict::Refused, "{megahertz} MHz: {:?}", analysis.results);
    }
}

#[test]
fn a_qubit_that_only_relaxes_has_no_fringe() {
    let (x, mut random) =
        (evenly(0.0, 24e-6, 101).into_iter().flat_map(|x| [x, x]).collect::<Vec<_>>(), random(15));
    let values = x.iter().map(|x| 1.0 - (-x / 20e-6).exp() + 0.02 * noise(&mut random).re).collect();
    let analysis = fit(SIGNED, &with_axis(populations(x, values)));
    assert!(analysis.verdict == Verdict::Refused && analysis.reasons[0].contains("`rabi`"), "{analysis:?}");
}

#[test]
fn cliffords_without_time_to_relax_get_an_error_bar_that_covers_the_bias() {
    // In the steady state, 1 − 2·population is (s − e)/(1 − e·s) for a sequence that keeps s of it.
    let (left, mut random) = (0.35, random(16));
    let x = [vec![f64::NAN; 2], evenly(0.0, 1000.0, 21).repeat(8)].concat();
    let population = |s: f64| (1.0 - (s - left) / (1.0 - left * s)) / 2.0;
    let mut values: Vec<f64> =
        x.iter().map(|x| population(0.996_f64.powf(*x)) + 0.02 * noise(&mut random).re).collect();
    let mut reference = vec![f64::NAN; x.len()];
    for rows in [&mut values, &mut reference] {
        rows[..2].copy_from_slice(&[0.0, 1.0]);
    }
    let mut table = populations(x, values).with("reference", Unit::None, reference);
    table.conditions.rest = Some(Rest { shortest: 30e-6, constant_period: None, only_relaxes: false });
    let analysis = fit("model: clifford_decay, results: {r: error_per_clifford}", &table);
    let found = &analysis.results["r"];
    assert!((found.value - 0.002).abs() < 1.5 * found.error, "{found:?}");
    assert!(analysis.reasons.iter().any(|reason| reason.contains("run `t1`")), "{:?}", analysis.reasons);
}
