//! The simulator against closed forms and QuTiP, through the instruments' traits.

mod cabling;
mod qubit;
mod readout;

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::*;
use crate::hardware::{
    Awg, Body, Capture, Digitizer, Fault, Generator, Handle, InstrumentConfig, Kernel, Kind, Modulation,
    Output, Piece, Port, Program, Samples, ShotTag, Track, Triggering,
};
use crate::units::{Hertz, Seconds, Volts};

const I: Output = Output::Channel(1);
const Q: Output = Output::Channel(2);
const FLUX: Output = Output::Channel(3);
const READOUT: Output = Output::Channel(4);
const TRIGGER: Output = Output::Marker(1);

const INTERMEDIATE: f64 = 50e6;
const PULSED: Modulation = Modulation { gated: false, iq: true };

fn port(output: Output) -> Port {
    Port { instrument: "awg".into(), output }
}

fn wiring() -> Wiring {
    let line = |generator: &str, i, power| Microwave {
        generator: Some(generator.into()),
        i: Some(port(i)),
        power,
        scale: 1.0,
        ..Microwave::default()
    };
    Wiring {
        qubits: vec![QubitWiring {
            name: "q0".into(),
            drive: vec![Microwave { q: Some(port(Q)), ..line("drive", I, 0.0) }],
            flux: vec![Scaled { source: port(FLUX), scale: 1.0 }],
            bias: vec![Scaled { source: "bias".into(), scale: 1.0 }],
        }],
        feedlines: vec![Feedline {
            source: line("readout", READOUT, -20.0),
            qubits: vec!["q0".into()],
            local_oscillator: Some("lo".into()),
            digitizer: Some(("digitizer".into(), vec![1])),
            analyzer: Some("analyzer".into()),
        }],
        triggers: vec![Trigger {
            from: port(TRIGGER),
            instrument: "digitizer".into(),
            mode: Triggering::Pulse,
        }],
    }
}

/// A cold qubit that hardly decays, read out without noise or delay.
fn ideal() -> QubitDevice {
    QubitDevice {
        t1: Seconds(10.0),
        t2: Some(Seconds(10.0)),
        thermal_population: 0.0,
        readout_noise: Volts(0.0),
        cable_delay: Seconds(0.0),
        ..QubitDevice::default()
    }
}

fn level(output: Output, start: u64, length: u64, value: f32) -> (Output, Piece) {
    (output, Piece { start, body: Body::Level { value, length } })
}

fn sampled(output: Output, start: u64, samples: impl IntoIterator<Item = f64>) -> (Output, Piece) {
    (output, Piece { start, body: Body::Samples(samples.into_iter().map(|volts| volts as f32).collect()) })
}

/// 500 ns that turn the default qubit by `turns`, too slowly to reach state 2.
fn rotation(start: u64, turns: f32) -> (Output, Piece) {
    level(I, start, 500, turns / 30.0)
}

/// The built-in station's read-out pulse and its trigger.
fn measure(start: u64) -> [(Output, Piece); 2] {
    [level(READOUT, start, 1500, 0.25), level(TRIGGER, start, 20, 1.0)]
}

fn program(sample_rate: f64, pieces: impl IntoIterator<Item = (Output, Piece)>) -> Program {
    let mut tracks: Vec<Track> = Vec::new();
    for (output, piece) in pieces {
        match tracks.iter_mut().find(|track| track.output == output) {
            Some(track) => track.pieces.push(piece),
            None => tracks.push(Track { output, pieces: vec![piece] }),
        }
    }
    Program { sample_rate, period: 200_000_000_000, tracks, blocks: Vec::new() }
}

fn capture(triggers: usize, repetitions: u32, averaged: bool, key: u64) -> Capture {
    let shots = vec![ShotTag { triggers, key, elapsed: 0.0 }];
    Capture { inputs: vec![1], sample_rate: 500e6, samples: 750, shots, repetitions, averaged, duration: 0.0 }
}

/// A flat window over the whole record, which gives the tone's amplitude.
fn flat_kernel() -> Arc<[Kernel]> {
    let weights = (0..750).map(|k| Complex64::cis(-TAU * INTERMEDIATE * f64::from(k) / 500e6) * 2.0 / 750.0);
    let (re, im) = weights.map(|weight| (weight.re as f32, weight.im as f32)).unzip();
    Arc::new([Kernel { re, im }])
}

/// Mean and standard deviation.
fn statistics(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let values: Vec<f64> = values.into_iter().collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt())
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

/// A record's channels, and whether it was clipped.
type Taken = (Vec<Vec<f32>>, bool);

/// A rack with its generators on, pulsed, and at the first qubit's frequencies.
struct Bench {
    rack: Rack,
    digitizer: Box<dyn Digitizer>,
}

fn connect(rack: &Rack, name: &str, kind: Kind) -> Handle {
    let config = InstrumentConfig { driver: "sim".into(), kind: Some(kind), ..InstrumentConfig::default() };
    rack.instrument(name, &config.model().unwrap())
}

impl Bench {
    fn new(qubit: &QubitDevice) -> Self {
        Self::wired(&[qubit], &wiring())
    }

    fn wired(qubits: &[&QubitDevice], wiring: &Wiring) -> Self {
        let named = qubits.iter().enumerate().map(|(index, &qubit)| (format!("q{index}"), qubit.clone()));
        let rack = Rack::new(&Device { qubits: named.collect(), ..Device::default() }, wiring).unwrap();
        let Handle::Digitizer(digitizer) = connect(&rack, "digitizer", Kind::Digitizer) else {
            unreachable!()
        };
        let bench = Self { rack, digitizer };
        bench.tone("drive", qubits[0].qubit_frequency.0, 0.0, PULSED);
        bench.read_at(qubits[0].resonator_frequency.0, PULSED);
        bench
    }

    fn generator(&self, name: &str) -> Box<dyn Generator> {
        let Handle::Generator(generator) = connect(&self.rack, name, Kind::Generator) else { unreachable!() };
        generator
    }

    fn awg(&self, name: &str) -> Box<dyn Awg> {
        let Handle::Awg(awg) = connect(&self.rack, name, Kind::Awg) else { unreachable!() };
        awg
    }

    fn tone(&self, name: &str, frequency: f64, power: f64, modulation: Modulation) {
        let mut generator = self.generator(name);
        generator.set_frequency(frequency).unwrap();
        generator.set_power(power).unwrap();
        generator.set_modulation(modulation).unwrap();
        generator.set_output(true).unwrap();
    }

    fn read_at(&self, frequency: f64, modulation: Modulation) {
        self.tone("readout", frequency, -20.0, modulation);
        self.tone("lo", frequency - INTERMEDIATE, 10.0, Modulation::default());
    }

    fn bias(&self, volts: f64) {
        let Handle::DcSource(mut source) = connect(&self.rack, "bias", Kind::DcSource) else {
            unreachable!()
        };
        source.set_level(volts).unwrap();
    }

    fn start(&self, name: &str, program: Program) {
        let mut awg = self.awg(name);
        awg.load(&[Arc::new(program)]).unwrap();
        awg.start(1).unwrap();
    }

    fn play(&self, pieces: impl IntoIterator<Item = (Output, Piece)>) {
        self.start("awg", program(1e9, pieces));
    }

    fn records(&mut self, capture: &Capture) -> Result<Vec<Taken>, Fault> {
        let mut records = Vec::new();
        self.digitizer.fetch(capture, &mut |record| {
            let volts = |channel: &Samples| match channel {
                Samples::Volts(volts) => volts.to_vec(),
                Samples::Codes { .. } => unreachable!(),
            };
            records.push((record.channels.iter().map(volts).collect(), record.clipped));
        })?;
        Ok(records)
    }

    /// Each record under the flat window.
    fn values(&mut self, capture: &Capture) -> Vec<Complex64> {
        let Kernel { re, im } = &flat_kernel()[0];
        let sum = |samples: &[f32]| {
            let terms = samples.iter().zip(re).zip(im);
            terms.map(|((volts, re), im)| Complex64::new((volts * re).into(), (volts * im).into())).sum()
        };
        self.records(capture).unwrap().iter().map(|(channels, _)| sum(&channels[0])).collect()
    }

    /// One acquisition, averaged until no noise is left.
    fn mean(&mut self) -> Complex64 {
        self.values(&capture(1, 4_000_000_000, true, 1))[0]
    }
}
