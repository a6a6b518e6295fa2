//! The device and the wiring joined, with every instrument's name turned into an index.

use indexmap::IndexSet;

use super::flux::{Squid, StepResponse};
use super::resonator::Resonator;
use super::transmon::Transmon;
use super::{Device, Feedline, Microwave, QubitDevice, Wiring};
use crate::hardware::{Output, Port, Triggering};

/// An output of an AWG.
#[derive(Clone, Copy)]
pub(super) struct Jack {
    pub instrument: usize,
    pub output: Output,
}

/// A microwave line.
pub(super) struct Line {
    pub generator: Option<usize>,
    pub i: Option<Jack>,
    pub q: Option<Jack>,
    pub gate: Option<Jack>,
    /// Volts at the chip for a 1 V pulse at 0 dBm; without a generator, for a volt at the AWG.
    pub scale: f64,
}

pub(super) struct Qubit {
    pub transmon: Transmon,
    pub squid: Squid,
    pub flux_line: StepResponse,
    pub resonator: Resonator,
    /// Radians a second for a volt of drive.
    pub rabi_rate: f64,
    pub drive: Vec<Line>,
    pub flux: Vec<(Jack, f64)>,
    pub bias: Vec<(usize, f64)>,
}

/// A feedline with its cables and amplifiers.
pub(super) struct Path {
    pub source: Line,
    pub qubits: Vec<usize>,
    pub local_oscillator: Option<usize>,
    pub digitizer: Option<usize>,
    /// The inputs that take the real and the imaginary part.
    pub inputs: Vec<u8>,
    pub analyzer: Option<usize>,
    pub loopback: bool,
    pub gain: f64,
    /// The variance of a sample over the sample rate, in V²/Hz.
    pub noise: f64,
    /// Seconds.
    pub delay: f64,
    /// Radians a second.
    pub drift: f64,
}

pub(super) struct TriggerCable {
    pub from: Jack,
    pub to: usize,
    pub mode: Triggering,
}

/// All that does not change while the rack is used.
pub(super) struct Chip {
    pub qubits: Vec<Qubit>,
    pub paths: Vec<Path>,
    pub triggers: Vec<TriggerCable>,
}

/// The instruments' names, in the order of their indices.
#[derive(Default)]
pub(super) struct Names(IndexSet<String>);

impl Names {
    pub fn index(&mut self, name: &str) -> usize {
        self.0.insert_full(name.to_owned()).0
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn jack(&mut self, port: &Port) -> Jack {
        Jack { instrument: self.index(&port.instrument), output: port.output }
    }

    fn line(&mut self, line: &Microwave, powered: bool) -> Line {
        Line {
            generator: line.generator.as_ref().map(|name| self.index(name)),
            i: line.i.as_ref().map(|port| self.jack(port)),
            q: line.q.as_ref().map(|port| self.jack(port)),
            gate: line.gate.as_ref().map(|port| self.jack(port)),
            scale: if powered { line.scale / amplitude(line.power) } else { line.scale },
        }
    }
}

/// The amplitude of a tone of `power` dBm, relative to one of 0 dBm.
pub(super) fn amplitude(power: f64) -> f64 {
    10f64.powf(power / 20.0)
}

impl Chip {
    pub fn new(device: &Device, wiring: &Wiring, names: &mut Names) -> Result<Self, String> {
        if let Some((keys, message)) = device.problems().into_iter().next() {
            return Err(format!("the simulated device's {}: {message}", keys.join(".")));
        }
        let mut chip = Chip { qubits: Vec::new(), paths: Vec::new(), triggers: Vec::new() };
        let mut known = IndexSet::new();
        for wired in &wiring.qubits {
            known.insert(&wired.name);
            chip.qubits.push(Qubit {
                drive: wired.drive.iter().map(|line| names.line(line, true)).collect(),
                flux: wired.flux.iter().map(|cable| (names.jack(&cable.source), cable.scale)).collect(),
                bias: wired.bias.iter().map(|cable| (names.index(&cable.source), cable.scale)).collect(),
                ..Qubit::unwired(truth(device, &wired.name)?)
            });
        }
        for feedline in &wiring.feedlines {
            let mut qubits = Vec::new();
            for name in &feedline.qubits {
                let (index, new) = known.insert_full(name);
                if new {
                    chip.qubits.push(Qubit::unwired(truth(device, name)?));
                }
                qubits.push(index);
            }
            let first = feedline.qubits.first().map(|name| truth(device, name)).transpose()?;
            chip.paths.push(Path::new(feedline, qubits, first.unwrap_or(&QubitDevice::default()), names));
        }
        for trigger in &wiring.triggers {
            let (from, to) = (names.jack(&trigger.from), names.index(&trigger.instrument));
            chip.triggers.push(TriggerCable { from, to, mode: trigger.mode });
        }
        Ok(chip)
    }
}

fn truth<'a>(device: &'a Device, name: &str) -> Result<&'a QubitDevice, String> {
    device.qubits.get(name).ok_or_else(|| {
        let has = device.qubits.keys().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
        format!(
            "the station wires the qubit `{name}`, which the simulated device lacks (it has {}); \
             add `{name}: {{}}` under `qubits` in a device file, and give that with --device",
            if has.is_empty() { "none" } else { &has }
        )
    })
}

impl Qubit {
    fn unwired(truth: &QubitDevice) -> Self {
        Self {
            transmon: Transmon::new(truth),
            squid: Squid::new(truth),
            flux_line: StepResponse::new(&truth.flux_line),
            resonator: Resonator::new(truth),
            rabi_rate: std::f64::consts::TAU * truth.rabi_rate.0,
            drive: Vec::new(),
            flux: Vec::new(),
            bias: Vec::new(),
        }
    }
}

impl Path {
    fn new(feedline: &Feedline, qubits: Vec<usize>, truth: &QubitDevice, names: &mut Names) -> Self {
        let loopback = feedline.source.generator.is_none() && feedline.analyzer.is_none();
        let path = Self {
            source: names.line(&feedline.source, !loopback),
            qubits: Vec::new(),
            local_oscillator: None,
            digitizer: feedline.digitizer.as_ref().map(|(name, _)| names.index(name)),
            inputs: feedline.digitizer.as_ref().map(|(_, inputs)| inputs.clone()).unwrap_or_default(),
            analyzer: feedline.analyzer.as_ref().map(|name| names.index(name)),
            loopback,
            gain: 1.0,
            noise: 0.0,
            delay: 0.0,
            drift: 0.0,
        };
        if loopback {
            return path;
        }
        Self {
            qubits,
            local_oscillator: feedline.local_oscillator.as_ref().map(|name| names.index(name)),
            gain: truth.readout_gain,
            noise: truth.readout_noise.0.powi(2) / 500e6,
            delay: truth.cable_delay.0,
            drift: truth.drift.0,
            ..path
        }
    }
}
