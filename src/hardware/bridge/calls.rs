//! Each method of the traits as a request of the bridge protocol.

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use num_complex::Complex64;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::Bridge;
use crate::hardware::{
    Awg, Capture, DcSource, Digitizer, Fault, FaultKind, Generator, Instrument, Modulation, NetworkAnalyzer,
    Parameters, Program, Record, Samples, Sweep,
};

fn encode(samples: &[f32]) -> String {
    STANDARD.encode(samples.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>())
}

fn decode(text: &str) -> Option<Vec<f32>> {
    Some(STANDARD.decode(text).ok()?.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect())
}

impl Instrument for Bridge {
    fn identity(&mut self) -> Result<String, Fault> {
        self.call(json!({"call": "identity"}))
    }
}

impl Generator for Bridge {
    fn set_frequency(&mut self, frequency: f64) -> Result<(), Fault> {
        self.order(json!({"call": "set_frequency", "frequency": frequency}))
    }

    fn set_power(&mut self, power: f64) -> Result<(), Fault> {
        self.order(json!({"call": "set_power", "power": power}))
    }

    fn set_phase(&mut self, phase: f64) -> Result<(), Fault> {
        self.order(json!({"call": "set_phase", "phase": phase}))
    }

    fn set_modulation(&mut self, Modulation { gated, iq }: Modulation) -> Result<(), Fault> {
        self.order(json!({"call": "set_modulation", "gated": gated, "iq": iq}))
    }

    fn set_output(&mut self, on: bool) -> Result<(), Fault> {
        self.order(json!({"call": "set_output", "on": on}))
    }
}

impl DcSource for Bridge {
    fn level(&mut self) -> Result<Option<f64>, Fault> {
        self.call(json!({"call": "level"}))
    }

    fn set_level(&mut self, volts: f64) -> Result<(), Fault> {
        self.order(json!({"call": "set_level", "volts": volts}))
    }
}

fn shot(program: &Arc<Program>) -> Value {
    let block = |range: &std::ops::Range<u64>| {
        let tracks = program.tracks.iter();
        let outputs: Map<_, _> = tracks
            .map(|track| (track.output.to_string(), encode(&track.render(range.clone())).into()))
            .collect();
        json!({"start": range.start, "length": range.end - range.start, "outputs": outputs})
    };
    let blocks: Vec<_> = program.blocks.iter().map(block).collect();
    json!({"sample_rate": program.sample_rate, "period": program.period, "blocks": blocks})
}

impl Awg for Bridge {
    fn load(&mut self, shots: &[Arc<Program>]) -> Result<(), Fault> {
        self.order(json!({"call": "load", "shots": shots.iter().map(shot).collect::<Vec<_>>()}))?;
        self.loaded = true;
        Ok(())
    }

    fn start(&mut self, repetitions: u32) -> Result<(), Fault> {
        if !self.loaded || self.process.is_none() {
            return Err(self
                .connection
                .fault(FaultKind::Transient, "its process ended, and the shots with it"));
        }
        self.order(json!({"call": "start", "repetitions": repetitions}))
    }

    fn stop(&mut self) -> Result<(), Fault> {
        self.order(json!({"call": "stop"}))
    }
}

#[derive(Deserialize)]
struct Fetched {
    /// For each input, all its records in the order of their triggers.
    channels: Vec<String>,
    #[serde(default)]
    clipped: bool,
}

/// The triggers of one repetition, as shots and their triggers.
fn triggers(capture: &Capture) -> Vec<(usize, usize)> {
    let shots = capture.shots.iter().enumerate();
    shots.flat_map(|(shot, tag)| (0..tag.triggers).map(move |trigger| (shot, trigger))).collect()
}

impl Digitizer for Bridge {
    fn arm(&mut self, capture: &Capture) -> Result<(), Fault> {
        self.order(json!({
            "call": "arm",
            "inputs": capture.inputs,
            "sample_rate": capture.sample_rate,
            "samples": capture.samples,
            "triggers": triggers(capture).len(),
            "repetitions": capture.repetitions,
            "averaged": capture.averaged,
        }))
    }

    fn fetch(&mut self, capture: &Capture, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        let lasts = Duration::from_secs_f64(2.0 * capture.duration);
        let Fetched { channels, clipped } = self.call_for(json!({"call": "fetch"}), Some(lasts))?;
        let volts: Vec<Vec<f32>> = channels.iter().map(|text| decode(text).unwrap_or_default()).collect();
        let triggers = triggers(capture);
        let records = triggers.len() * if capture.averaged { 1 } else { capture.repetitions as usize };
        let lengths: Vec<usize> = volts.iter().map(Vec::len).collect();
        if lengths != vec![records * capture.samples; capture.inputs.len()] {
            let message = format!(
                "`fetch` gave channels of {lengths:?} samples, not {} of {records} records of {}",
                capture.inputs.len(),
                capture.samples
            );
            return Err(self.connection.fault(FaultKind::Transient, message));
        }
        let full_scale = self.connection.model.full_scale as f32;
        for index in 0..records {
            let record = || volts.iter().map(|all| &all[index * capture.samples..][..capture.samples]);
            let clipped = clipped || record().flatten().any(|volts| volts.abs() >= full_scale);
            let channels: Vec<_> = record().map(Samples::Volts).collect();
            let ((shot, trigger), repetition) =
                (triggers[index % triggers.len()], (index / triggers.len()) as u32);
            each(Record { shot, trigger, repetition, channels: &channels, clipped });
        }
        Ok(())
    }
}

impl NetworkAnalyzer for Bridge {
    fn sweep(&mut self, Sweep { start, stop, power, dwell, keys }: &Sweep) -> Result<Vec<Complex64>, Fault> {
        let points = keys.len();
        let request = json!({"call": "sweep", "start": start, "stop": stop, "points": points, "power": power, "dwell": dwell});
        self.call_for(request, Some(Duration::from_secs_f64(2.0 * dwell * points as f64)))
    }

    fn stop(&mut self) -> Result<(), Fault> {
        self.order(json!({"call": "stop"}))
    }
}

impl Parameters for Bridge {
    fn set(&mut self, name: &str, value: f64) -> Result<(), Fault> {
        self.order(json!({"call": "set", "name": name, "value": value}))
    }

    fn get(&mut self, name: &str) -> Result<f64, Fault> {
        self.call(json!({"call": "get", "name": name}))
    }
}
