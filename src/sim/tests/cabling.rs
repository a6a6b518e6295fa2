//! Device files, cables and triggers.

use super::*;
use crate::hardware::FaultKind;

#[test]
fn unphysical_values_are_named() {
    let problems = |text: &str| {
        let device: Device = serde_yaml::from_str(text).unwrap();
        device.problems().into_iter().map(|(keys, _)| keys.join("/")).collect::<Vec<_>>()
    };
    assert!(problems(Device::BUILTIN).is_empty());
    assert!(problems("qubits: {a: {t1: 2 us}}").is_empty());
    assert_eq!(problems("qubits: {a.b: {t1: 2 us, t2: 5 us}}"), ["qubits/a.b/t2"]);
    assert_eq!(
        problems("qubits: {a: {linewidth: .nan, flux_line: {exponentials: [{amplitude: 8, tau: 9 ns}]}}}"),
        ["qubits/a/linewidth", "qubits/a/flux_line/exponentials/0/amplitude"]
    );
}

#[test]
fn a_wired_qubit_must_be_in_the_device() {
    let message = Rack::new(&Device::default(), &wiring()).err().unwrap();
    assert!(message.contains("`q0`, which the simulated device lacks"), "{message}");
}

#[test]
fn missing_extra_and_early_triggers_are_transient_faults() {
    let mut bench = Bench::new(&ideal());
    for (starts, expected, hint) in
        [(&[][..], 1, "took 0"), (&[0, 2000], 1, "took 2"), (&[0, 1000], 2, "still busy")]
    {
        bench.play(starts.iter().map(|&start| level(TRIGGER, start, 20, 1.0)));
        let fault = bench.records(&capture(expected, 1, true, 0)).unwrap_err();
        assert!(fault.kind == FaultKind::Transient && fault.message.contains(hint), "{fault}");
    }
}

#[test]
fn a_loopback_returns_the_samples() {
    let source = Microwave { i: Some(port(I)), q: Some(port(Q)), scale: 0.5, ..Microwave::default() };
    let feedline =
        Feedline { source, digitizer: Some(("digitizer".into(), vec![1, 2])), ..Feedline::default() };
    let mut bench = Bench::wired(&[&ideal()], &Wiring { feedlines: vec![feedline], ..wiring() });
    let ramp = (0..180).map(|k| f64::from(k) / 256.0);
    let pieces = [sampled(I, 13, ramp.clone()), level(Q, 13, 180, -0.5), level(TRIGGER, 13, 20, 1.0)];
    bench.start("awg", program(1.8e9, pieces));
    let capture = Capture { inputs: vec![2, 1], sample_rate: 1.8e9, samples: 180, ..capture(1, 10, true, 0) };
    let expected = [vec![-0.25; 180], ramp.map(|volts| volts as f32 / 2.0).collect()];
    assert_eq!(bench.records(&capture).unwrap()[0].0, expected);
}

#[test]
fn a_triggered_awg_of_another_rate_starts_at_its_edges() {
    for (mode, edges, ends) in [
        (Triggering::Shot, vec![100], [700e-9, 1700e-9]),
        (Triggering::Pulse, vec![100, 3000], [700e-9, 3500e-9]),
    ] {
        let mut wiring = wiring();
        let from = Port { instrument: "clock".into(), output: TRIGGER };
        wiring.triggers.push(Trigger { from, instrument: "awg".into(), mode });
        let bench = Bench::wired(&[&ideal()], &wiring);
        let pulses = program(2e9, [200, 2200].map(|start| level(I, start, 1000, 1.0 / 120.0)));
        bench.start("awg", Program { blocks: vec![0..1200, 2200..3200], ..pulses });
        assert_eq!(bench.rack.populations(0, 5e-6)[1], 0.0);
        bench.start("clock", program(1e9, edges.into_iter().map(|start| level(TRIGGER, start, 20, 1.0))));
        for (time, angle) in
            [(ends[0] - 250e-9, 0.125), (ends[0], 0.25), (ends[1] - 250e-9, 0.375), (ends[1], 0.5)]
        {
            assert_near(bench.rack.populations(0, time)[1], (TAU * angle / 2.0).sin().powi(2), 1e-3);
        }
    }
}

#[test]
fn instruments_keep_their_settings_and_refuse_what_is_out_of_range() {
    let bench = Bench::new(&ideal());
    assert_eq!(bench.generator("spare").set_frequency(40e9).unwrap_err().kind, FaultKind::Refused);
    let [Handle::Parameters(mut first), Handle::Parameters(mut second)] =
        [&bench.rack, &bench.rack.clone()].map(|rack| connect(rack, "magnet", Kind::Parameters))
    else {
        unreachable!()
    };
    first.set("field", 0.3).unwrap();
    assert_eq!(second.get("field").unwrap(), 0.3);
}
