//! Timings of single stages, for `tests/bench/compare.py`, which sets them beside the peers'.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use serde_json::{Value as Json, json};

use super::{Compiler, Error, Experiment, Lab, Options, wiring};
use crate::acquire::{Receiver, Reduction};
use crate::document::Problem;
use crate::hardware::{Bench, Handle, Record, Samples};
use crate::sim::Rack;
use crate::station::{Recording, Window};
use crate::store::import;
use crate::units::Unit;

/// The least time that `work` takes in five tries, and what it gave.
fn fastest<T>(mut work: impl FnMut() -> Result<T, Error>) -> Result<(f64, T), Error> {
    let mut once = || {
        let started = Instant::now();
        work().map(|value| (started.elapsed().as_secs_f64(), black_box(value)))
    };
    (0..4).try_fold(once()?, |best, _| once().map(|next| if next.0 < best.0 { next } else { best }))
}

fn experiment(recipe: &str, set: &[&str]) -> Result<Experiment, Error> {
    let options = Options { set: set.iter().map(|text| (*text).to_owned()).collect(), ..Options::default() };
    Ok(Experiment::open(recipe, &options, &Lab::open(&options)?)?)
}

/// The populations after each gate of a Rabi sweep with no cycle, on the built-in device and on one core.
pub(crate) fn simulate(recipe: &str) -> Result<Json, Error> {
    let experiment = experiment(recipe, &["points=201", "max_amplitude=1 V"])?;
    let (station, device) = (
        &experiment.lab.station,
        experiment.lab.device.as_ref().ok_or_else(|| Problem::new("no simulator"))?,
    );
    let mut compiler = Compiler::new(&experiment);
    let shots = (0..201).map(|point| compiler.point(point, false)).collect::<Result<Vec<_>, _>>()?;
    let (seconds, populations) = fastest(|| {
        // A new rack each time, so that nothing is remembered from the try before.
        let rack = Rack::new(&device.0, &wiring(station, &experiment.qubits())).map_err(Error::Failed)?;
        let handle = |index: usize| rack.instrument(station.instrument(index), &station.models[index]);
        let mut bench = Bench::with_handles(
            &station.configs,
            (0..station.models.len()).map(handle).collect(),
            Default::default(),
        );
        bench.apply(&compiler.settings)?;
        let Handle::Awg(mut awg) = handle(shots[0].shot.programs[0].0) else {
            return Err(Problem::new("no AWG").into());
        };
        let point = |played: &std::sync::Arc<super::compile::Played>| {
            awg.load(&played.shot.programs[0].1).and_then(|()| awg.start(1))?;
            Ok(rack.populations(0, played.shot.offset + played.timeline.pulses[0].duration))
        };
        shots.iter().map(point).collect::<Result<Vec<_>, Error>>()
    })?;
    let pulse = |played: &std::sync::Arc<super::compile::Played>| played.timeline.pulses[0].clone();
    let envelope: Vec<_> = (0..32).map(|sample| pulse(&shots[200]).envelope.sample(sample, 1e-9)).collect();
    let amplitudes: Vec<f64> = shots.iter().map(|played| pulse(played).amplitude).collect();
    Ok(
        json!({"seconds": seconds / 201.0, "envelope": envelope, "amplitudes": amplitudes, "populations": populations}),
    )
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn read_all(codes: &[i16]) -> i16 {
    codes.iter().fold(0, |sum, code| sum ^ code)
}

/// Samples a second through the code that serves digitizers, and through a loop that only reads them.
pub(crate) fn demodulate() -> Result<Json, Error> {
    const LENGTH: usize = 2048;
    const TRACES: usize = 1 << 17;
    let codes: Vec<i16> =
        (0..LENGTH * TRACES).map(|index| (index.wrapping_mul(2_654_435_761) >> 12) as i16).collect();
    let window = Window {
        trigger: 0,
        offset: 0,
        length: LENGTH,
        inputs: (0, None),
        frequency: 50e6,
        start: 0.0,
        line: 0,
        channel: 0,
        index: 0,
    };
    let recording = Recording {
        digitizer: 0,
        sample_rate: 1e9,
        inputs: vec![1],
        samples: LENGTH,
        triggers: vec![0.0],
        windows: vec![window],
    };
    let mut receiver = Receiver::new(Reduction { shots: true, ..Reduction::default() });
    let (seconds, _) = fastest(|| {
        let mut gathering = receiver.gather(&recording, TRACES as u32);
        for (repetition, codes) in (0..).zip(codes.chunks(LENGTH)) {
            let channels = [Samples::Codes { codes, scale: 1e-5, offset: 0.0 }];
            gathering.take(Record { shot: 0, trigger: 0, repetition, channels: &channels, clipped: false });
        }
        Ok(gathering.finish())
    })?;
    let (reading, _) = fastest(|| Ok(read_all(black_box(&codes))))?;
    Ok(
        json!({"rate": codes.len() as f64 / seconds, "memory_rate": codes.len() as f64 / reading, "traces": TRACES}),
    )
}

/// The fit and the verdict of the Ramsey record in a file.
pub(crate) fn fit(path: &Path) -> Result<Json, Error> {
    let request = import::Request {
        loops: vec![vec![("delay".into(), Unit::Second)]],
        columns: Vec::new(),
        decimal: None,
    };
    let (table, criteria) =
        (import::read(path, &request).map_err(Problem::new)?.table, experiment("ramsey", &[])?.criteria);
    let (seconds, analysis) = fastest(|| {
        Ok((0..100).fold(Default::default(), |_, _| black_box(criteria.judge(black_box(&table)))))
    })?;
    Ok(json!({"seconds": seconds / 100.0, "verdict": analysis.verdict, "results": analysis.results}))
}
