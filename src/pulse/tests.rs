use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::document::{Node, Problem, Source, Spanned, unknown};

const LINES: [&str; 4] = ["drive", "readout", "flux", "laser"];

/// A 1 GS/s station on which every file holds the same text.
struct Bare(String);

impl Context for Bare {
    fn grid(&self) -> f64 {
        1e9
    }

    fn line(&self, name: &str, _: Option<&str>) -> Result<Line, Problem> {
        let id = LINES.iter().position(|line| *line == name).ok_or_else(|| unknown("line", name, LINES))?;
        Ok(Line { id, full_scale: if id == 3 { 1.0 } else { 0.8 }, digital: id == 3, sample_rate: 1e9 })
    }

    fn calibrated(&self, key: &'static str, _: Option<&str>) -> Result<f64, Problem> {
        Ok(match key {
            "gate_sigma" => 8e-9,
            "readout_duration" => 1e-6,
            _ => 0.5,
        })
    }

    fn named_pulses(&self, _: Option<&str>) -> Vec<(&str, &PulseSpec)> {
        Vec::new()
    }

    fn qubits_on(&self, _: usize) -> Vec<Option<&str>> {
        vec![None]
    }

    fn waveforms(&self) -> &WaveformCache {
        static CACHE: std::sync::LazyLock<WaveformCache> = std::sync::LazyLock::new(Default::default);
        &CACHE
    }

    fn open(&self, file: &Spanned<String>) -> Result<Arc<Source>, Problem> {
        Ok(Source::new(file.as_str(), self.0.as_str()))
    }
}

fn lay_out(steps: &str, file: &str) -> Result<Timeline, Problem> {
    let steps: Vec<Spanned<Step>> = Node::parse(&Source::new("r.yaml", steps)).unwrap().read().unwrap();
    Timeline::build(&steps, 0.0, &Bare(file.into()))
}

fn program(text: &str, vars: &str) -> Result<Timeline, Problem> {
    lay_out(&format!("[program: {{file: x.pp, vars: {{{vars}}}}}]"), text)
}

/// Line, start and duration in nanoseconds.
fn times(timeline: &Timeline) -> Vec<(&'static str, i64, i64)> {
    let ns = |seconds: f64| (seconds * 1e9).round() as i64;
    timeline.pulses.iter().map(|pulse| (LINES[pulse.line], ns(pulse.start), ns(pulse.duration))).collect()
}

#[test]
fn branches_meet_at_their_ends_and_pinned_pulses_stay() {
    let timeline = lay_out(
        "
- together:
    branches:
      - [gate: [X90, Identity, Y90]]
      - [pulse: {line: flux, amplitude: 0.1, duration: 40 ns, truncate: 20 ns}, pulse: {line: laser, duration: 5 ns, start: 2 us}]
- repeat: {times: 4, steps: [wait: 0.25 ns]}
- measure",
        "",
    )
    .unwrap();
    let expected =
        [("drive", 0, 32), ("drive", 64, 32), ("flux", 76, 20), ("laser", 2000, 5), ("readout", 97, 1000)];
    assert_eq!(times(&timeline), expected);
    assert_eq!((timeline.pulses[1].amplitude, timeline.pulses[1].phase), (0.25, FRAC_PI_2));
    assert_eq!((timeline.duration, timeline.acquisitions[0].start), (2005e-9, 97e-9));
}

#[test]
fn shapes_follow_their_formulas() {
    let shape = |keys: &str| {
        let steps = format!("[pulse: {{line: drive, amplitude: 1, duration: 41 ns, {keys}}}]");
        let envelope = lay_out(&steps, "i,q\n1,0\n0,2\n").unwrap().pulses[0].envelope.clone();
        (0..41).map(|index| envelope.sample(index, 1e-9)).collect::<Vec<_>>()
    };
    let drag = shape("shape: drag, sigma: 10 ns, drag: 0.5");
    let floor = (-2.05f64 * 2.05 / 2.0).exp();
    assert!((drag[20].re - 1.0).abs() < 1e-12 && drag[0].re < 0.02);
    assert!((drag[30].re - ((-0.5f64).exp() - floor) / (1.0 - floor)).abs() < 1e-12);
    assert!((drag[30].im - 0.5 * 10.0 * (drag[31].re - drag[29].re) / 2.0).abs() < 2e-3);
    let flat = shape("shape: flat_top, rise: 9 ns");
    assert!((flat[4].re - 0.5).abs() < 1e-12 && flat[9].re == 1.0 && (flat[36].re - 0.5).abs() < 1e-12);
    assert!((shape("shape: sine, frequency: 50 MHz")[5].re - 1.0).abs() < 1e-12);
    let sampled = shape("samples: {file: w.csv}");
    assert_eq!((sampled[19].re, sampled[21].im), (1.0, 2.0));
}

#[test]
fn runaway_shots_are_refused() {
    for steps in [
        "[repeat: {times: 4e9, steps: []}]",
        "[repeat: {times: 1e6, steps: [gate: X90]}]",
        "[repeat: {times: 1000, steps: [wait: 10 ms]}]",
    ] {
        assert!(lay_out(steps, "").unwrap_err().message.contains("limit"), "{steps}");
    }
}

#[test]
fn a_filter_runs_as_lfilter_does_and_keeps_its_tail() {
    let read = |text: &str| Node::parse(&Source::new("", text)).unwrap().read::<Filter>().unwrap();
    let filter = read("{sample_rate: 1 GHz, stages: [{b: [2, 1], a: [2, -1]}, {b: [0, 1], a: [1]}]}");
    // y[n] = x[n] + x[n-1]/2 + y[n-1]/2, one sample late.
    let out = filter.apply(&[1.0, 1.0], 1000);
    assert_eq!(out[..5], [0.0, 1.0, 2.0, 1.5, 0.75]);
    assert!((20..30).contains(&out.len()) && filter.fault().is_none());
    assert!(read("{sample_rate: 1 GHz, stages: [{b: [1], a: [1, -2.5, 0.9]}]}").fault().is_some());
}

#[test]
fn a_phase_cycle_follows_the_definition() {
    for cycle in ["ph3 (4) 0 1 3", "ph3 = (4) 0 1 3"] {
        let text =
            format!(";; four\nagain,\n( 10n p2:sp4 ph3 ):drive\nipp3\nlo to again times l1\n{cycle}\n");
        let timeline = program(&text, "p2: 20 ns, l1: 4").unwrap();
        let phases: Vec<f64> = timeline.pulses.iter().map(|pulse| pulse.phase).collect();
        assert_eq!(phases, [0.0, FRAC_PI_2, 1.5 * PI, 0.0]);
        assert_eq!(times(&timeline)[..2], [("drive", 10, 20), ("drive", 40, 20)]);
    }
}

#[test]
fn macros_simultaneous_pulses_and_nested_loops() {
    let text = "define pulse lit\n\"lit = 1u\"\ndefine delay rest\n\"rest = 2us\"\nouter,\ninner,\n100ns\nlo to inner times 3\n\
                ( lit:sp1 ):laser ( d1 4n:sp2 ph1 ):drive\nrest\nlo to outer times l2\n";
    let vars = "d1: 10 ns, l2: 2, ph1: 0.25, sp2: {power: -20 dB, offset: 5 MHz, mod: {frequency: 0 Hz, phase: 0.5}, shape: [[1, 0], [0.5, 0.25]]}";
    let timeline = program(text, vars).unwrap();
    assert_eq!(
        times(&timeline),
        [("laser", 300, 1000), ("drive", 310, 4), ("laser", 3600, 1000), ("drive", 3610, 4)]
    );
    let pulse = &timeline.pulses[1];
    assert!((pulse.amplitude - 0.08).abs() < 1e-12 && pulse.phase == FRAC_PI_2 && pulse.detuning == 5e6);
    assert!(
        (pulse.envelope.sample(1, 1e-9).re + 1.0).abs() < 1e-12
            && (pulse.envelope.sample(2, 1e-9).im + 0.5).abs() < 1e-12
    );
}

#[test]
fn errors_point_at_the_line_of_the_program() {
    for (text, said) in [
        ("2n\n3n", "2 ns grid"),
        ("2n\nd7", "`d7` has no value"),
        ("2n\n200", "not a time"),
        ("2n\n( 2n:sp1 ):lazer", "has no line"),
        ("2n\n( 2n:sp100 ):laser", "sp99"),
        ("2n\nipp2", "no cycle"),
        ("2n\nagain,", "never closed"),
        ("a,\nlo to b times 2", "not `b`"),
        ("define delay settle\nsettel", "did you mean `settle`"),
    ] {
        let message = program(text, "").unwrap_err().to_string();
        assert!(message.starts_with("x.pp:2:") && message.contains(said), "{message}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn any_program_plays_or_is_refused_at_its_place(
        text in r#"((\( |\)|:|\):drive|sp1|ph1|p1|d1|l1|ipp1|a,|lo to a times |define delay a|"a = |"|\(4\)|=|[0-9]{1,3}[nu]?|;;|\PC) ?\n?){0,24}"#,
    ) {
        match program(&text, "d1: 2 ns, p1: 4 ns, l1: 3") {
            Ok(timeline) => prop_assert!(timeline.duration <= limit::SHOT_LENGTH),
            Err(problem) => prop_assert!(problem.to_string().starts_with("x.pp:")),
        }
    }
}
