use super::*;

const VALUE: Complex64 = Complex64::new(0.32, 0.25);

/// 137 samples at 500 MS/s, which is no whole number of periods of 37 MHz, taken 58 ns into the shot.
fn recording(two_inputs: bool) -> Recording {
    let inputs = (0, two_inputs.then_some(1));
    let window = Window {
        trigger: 0,
        offset: 4,
        length: 137,
        inputs,
        frequency: 37e6,
        start: 58e-9,
        line: 0,
        channel: 2,
        index: 0,
    };
    Recording {
        digitizer: 0,
        sample_rate: 5e8,
        inputs: vec![1, 2],
        samples: 150,
        triggers: vec![50e-9],
        windows: vec![window],
    }
}

fn reduce(
    reduction: Reduction,
    two_inputs: bool,
    repetitions: &[(u32, &dyn Fn(usize) -> Complex64)],
) -> Acquired {
    let (mut receiver, recording) = (Receiver::new(reduction), recording(two_inputs));
    let mut gathering = receiver.gather(&recording, 2);
    for (repetition, envelope) in repetitions {
        let signal = (0..150).map(|n| envelope(n) * Complex64::cis(TAU * 37e6 * (50e-9 + n as f64 * 2e-9)));
        let (codes, volts): (Vec<i16>, Vec<f32>) =
            signal.map(|v| (((v.re - 0.1) / 4e-5).round() as i16, v.im as f32)).unzip();
        let channels = [Samples::Codes { codes: &codes, scale: 4e-5, offset: 0.1 }, Samples::Volts(&volts)];
        gathering.take(Record {
            shot: 0,
            trigger: 0,
            repetition: *repetition,
            channels: &channels,
            clipped: false,
        });
    }
    gathering.finish().remove(0)
}

#[test]
fn a_tone_gives_its_amplitude_from_one_input_or_two() {
    for two_inputs in [false, true] {
        let acquired =
            reduce(Reduction { traces: true, ..Reduction::default() }, two_inputs, &[(0, &|_| VALUE)]);
        assert!((acquired.mean - VALUE).norm() < 2e-5, "{}", acquired.mean);
        assert_eq!((acquired.trace.len(), acquired.channel), (137, 2));
        assert!(acquired.trace.iter().all(|value| (value - narrow(VALUE)).norm() < 1e-4));
    }
}

#[test]
fn a_window_and_weights_choose_what_counts() {
    let step = |n: usize| if n < 54 { VALUE } else { -VALUE };
    let mean = |weighting| reduce(Reduction { weighting, ..Reduction::default() }, true, &[(0, &step)]).mean;
    assert!((mean(Weighting { window: Some((100e-9, 200e-9)), matched: None }) + VALUE).norm() < 2e-5);
    let matched = Some(([Complex64::I, -Complex64::I].into(), Some(100e-9)));
    assert!((mean(Weighting { window: None, matched }) - VALUE / Complex64::I).norm() < 2e-5);
}

#[test]
fn shots_are_kept_and_a_repeated_record_replaces_the_first() {
    let reduction = Reduction { shots: true, ..Reduction::default() };
    let acquired = reduce(reduction, true, &[(1, &|_| -VALUE), (0, &|_| VALUE), (1, &|_| 2.0 * VALUE)]);
    assert!(
        (acquired.shots[1] - 2.0 * narrow(VALUE)).norm() < 2e-5
            && (acquired.mean - 1.5 * VALUE).norm() < 2e-5
    );
}
