//! Protocols, bins, channels and windows.

use crate::lab::{Lab, near};

#[test]
fn the_loopback_gives_180_samples_of_what_was_played() {
    let ran = Lab::new();
    let traces =
        ran.ok("run @recipes/loopback.yaml --station @recipes/stations/loopback.yaml").table("traces");
    assert_eq!(traces.numbers("trace_index"), (0..180).map(f64::from).collect::<Vec<_>>());
    near(traces.numbers("trace_time")[179], 179.0 / 1.8e9, 1e-15);
    traces.numbers("i").iter().for_each(|i| near(*i, 0.32, 1e-3));
    traces.numbers("q").iter().for_each(|q| near(*q, 0.25, 1e-3));
}

#[test]
fn protocols_go_by_either_name_and_count_acquisitions_by_channel() {
    let lab = Lab::new();
    let pulse = |channel: u32| {
        format!(
            "pulse: {{line: readout, samples: [[0.32, 0.25], [0, 0]], duration: 200 ns, acquire: true, channel: {channel}}}"
        )
    };
    let steps = [0, 2, 0, 2, 0].map(pulse).join(", ");
    for (acquire, share) in [
        ("protocol: SSBIntegrationComplex", 0.5),
        ("protocol: integration, window: [0 ns, 100 ns]", 1.0),
        ("protocol: NumericalWeightedIntegrationComplex, weights: {samples: [3, 1]}", 0.75),
    ] {
        lab.write(
            "r.yaml",
            format!(
                "name: r\nsequence: [{steps}]\nacquire: {{averages: 5, bins: BinMode.APPEND, {acquire}}}"
            ),
        );
        let ran = lab.ok("run r.yaml --station @recipes/stations/loopback.yaml");
        let (data, shots) = (ran.table("data"), ran.table("shots"));
        assert_eq!(
            (data.numbers("acq_channel"), data.numbers("acq_index")),
            (vec![0., 2., 0., 2., 0.], vec![0., 0., 1., 1., 2.])
        );
        assert_eq!(shots.numbers("repetition"), [[0., 1., 2., 3., 4.]; 5].concat());
        data.numbers("i").iter().chain(&shots.numbers("i")).for_each(|i| near(*i, 0.32 * share, 1e-3));
    }
}

#[test]
fn the_state_is_carried_from_one_acquisition_to_the_next() {
    let lab = Lab::new();
    for station in ["simulator", "m9330a"] {
        let shots = lab
            .ok(&format!(
                "run @recipes/examples/measure_twice.yaml --seed 1 --station @recipes/stations/{station}.yaml"
            ))
            .table("shots");
        let (i, q, index) = (shots.numbers("i"), shots.numbers("q"), shots.numbers("acq_index"));
        let centred = |which: f64| {
            let values: Vec<_> = (0..i.len())
                .filter(|row| index[*row] == which)
                .map(|row| num_complex::Complex64::new(i[row], q[row]))
                .collect();
            let mean = values.iter().sum::<num_complex::Complex64>() / 2000.0;
            values.into_iter().map(move |value| value - mean)
        };
        let agreeing =
            centred(0.0).zip(centred(1.0)).filter(|(first, second)| (first * second.conj()).re > 0.0).count();
        assert!(agreeing > 1600, "{agreeing} of 2000 on {station}");
    }
}

#[test]
fn two_qubits_are_read_on_two_channels() {
    let lab = Lab::new();
    let ran = lab
        .ok("run @recipes/examples/two_channels.yaml --station @recipes/stations/two_qubits.yaml --seed 1");
    near(ran.value("t1_q0"), 30e-6, 3e-6);
    near(ran.value("t1_q1"), 38e-6, 4e-6);
    near(
        lab.ok("run t1 --qubit q1 --station @recipes/stations/two_qubits.yaml --seed 1").value("t1"),
        38e-6,
        4e-6,
    );
}

#[test]
fn kept_traces_can_be_integrated_over_another_window() {
    let lab = Lab::new();
    let ran = lab.ok("run @recipes/examples/kept_traces.yaml --seed 1");
    let before = std::fs::read(ran.folder().join("data.parquet")).unwrap();
    let again = |window: &str| lab.run_with(&format!("analyze --json --window {window}"), [ran.folder()]);
    near(again("300ns..1.5us").value("t1") / ran.value("t1"), 1.0, 2e-3);
    let early = again("100ns..200ns");
    let error =
        |ran: &crate::lab::Ran| ran.json()["results"]["t1"]["error"].as_f64().unwrap_or(f64::INFINITY);
    assert!(error(&early) > 2.0 * error(&ran));
    again("1us..3us").exits(2).says(&["2 µs long"]);
    assert_eq!(std::fs::read(ran.folder().join("data.parquet")).unwrap(), before);
    lab.run_with("analyze --window 0..1us", [lab.ok("run t1 --seed 1").folder()])
        .exits(2)
        .says(&["keep_traces"]);
}
