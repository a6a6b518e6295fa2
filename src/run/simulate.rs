//! What the simulator is given: the station's cables, and a device where the user names none.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::calibration::Calibration;
use crate::document::{Node, Problem, Problems, Source};
use crate::hardware::{Bench, Port};
use crate::sim::{Device, Feedline, Microwave, QubitDevice, QubitWiring, Rack, Scaled, Trigger, Wiring};
use crate::station::{Line, Out, Station};
use crate::units::{Unit, exact};

/// The area of a gate of 1 V, in volts times `gate_sigma`: a Gaussian cut at ±2σ and lowered to zero.
const GATE_AREA: f64 = 2.141_0;

/// The cables of `station` to these qubits.
pub(crate) fn wiring(station: &Station, qubits: &[String]) -> Wiring {
    let name = |index: usize| station.instrument(index).to_owned();
    let port = |out: Out| Port { instrument: name(out.awg), output: out.output };
    let microwave = |line: &Line| Microwave {
        generator: line.generator.map(name),
        i: line.i.map(port),
        q: line.q.map(port),
        gate: line.gate.map(port),
        power: line.power,
        scale: line.scale,
    };
    let mut wiring = Wiring::default();
    for qubit in qubits {
        let lines = |role: &'static str| {
            let own = station.find_line(role, qubit).filter(|index| station.lines[*index].qubit.is_some());
            let joined = station.lines.iter().filter(move |line| own.is_some() && line.joins == own);
            own.map(|index| &station.lines[index]).into_iter().chain(joined)
        };
        let wired = QubitWiring {
            name: qubit.clone(),
            drive: lines("drive").map(microwave).collect(),
            flux: lines("flux")
                .filter_map(|line| Some(Scaled { source: port(line.i?), scale: line.scale }))
                .collect(),
            bias: lines("bias")
                .filter_map(|line| Some(Scaled { source: name(line.source?), scale: line.scale }))
                .collect(),
        };
        wiring.qubits.push(wired);
    }
    let mut by_source = HashMap::new();
    for line in station.lines.iter().filter(|line| line.inputs.is_some() || line.analyzer.is_some()) {
        let feedline = Feedline {
            source: microwave(line),
            qubits: Vec::new(),
            local_oscillator: line.local_oscillator.map(|(index, _)| name(index)),
            digitizer: line.inputs.as_ref().map(|(index, inputs)| (name(*index), inputs.clone())),
            analyzer: line.analyzer.map(name),
        };
        // Qubits that are read through the same instruments hang on one feedline.
        let alike: &mut Vec<usize> = by_source.entry((line.generator, line.analyzer)).or_default();
        let is_same =
            |other: &usize| Feedline { qubits: Vec::new(), ..wiring.feedlines[*other].clone() } == feedline;
        let index = alike.iter().copied().find(is_same).unwrap_or_else(|| {
            alike.push(wiring.feedlines.len());
            wiring.feedlines.push(feedline);
            wiring.feedlines.len() - 1
        });
        wiring.feedlines[index]
            .qubits
            .extend(line.qubit.iter().filter(|qubit| line.is_microwave() && qubits.contains(qubit)).cloned());
    }
    let trigger = |line: &Line| {
        Some(Trigger {
            from: port(line.i?),
            instrument: name(line.triggers?),
            mode: station.models[line.triggers?].trigger,
        })
    };
    wiring.triggers = station.lines.iter().filter_map(trigger).collect();
    wiring
}

/// A bench of simulated instruments around these qubits.
pub(super) fn bench(
    station: &Station,
    (device, node): &(Device, Node),
    qubits: &[String],
    stop: Arc<AtomicBool>,
) -> Result<Bench, Problem> {
    let rack = Rack::new(device, &wiring(station, qubits))
        .map_err(|message| node.place(&["qubits"]).problem(message))?;
    let handles =
        station.configs.keys().zip(&station.models).map(|(name, model)| rack.instrument(name, model));
    Ok(Bench::with_handles(&station.configs, handles.collect(), stop))
}

/// A built-in file, with a copy of its first qubit under each of the station's names that it lacks.
pub(super) fn for_qubits(source: Arc<Source>, station: &Station) -> Result<Arc<Source>, Problems> {
    let node = Node::parse(&source)?;
    let mut file = node.to_json();
    let Some(qubits) = file.get_mut("qubits").and_then(|qubits| qubits.as_object_mut()) else {
        return Ok(source);
    };
    let (count, first) = (qubits.len(), qubits.values().next().cloned().unwrap_or_default());
    for name in &station.qubits {
        qubits.entry(name).or_insert_with(|| first.clone());
    }
    if qubits.len() == count {
        return Ok(source);
    }
    Ok(Source::new(&source.name, Node::from_json(&node.span, &file).to_yaml()))
}

/// The file of a chip that is as the calibration believes it to be, for a dry run.
pub(super) fn device_from(calibration: &Calibration, station: &Station) -> Arc<Source> {
    let typical = QubitDevice::default();
    let qubit = |name: &String| {
        let value = |key| calibration.value(name, key);
        let line = station.find_line("drive", name).map(|index| &station.lines[index]);
        let gain = value("drive_power")
            .zip(line)
            .map_or(1.0, |(power, line)| 10f64.powf((power - line.power) / 20.0));
        let rabi_rate = value("pi_amplitude")
            .zip(value("gate_sigma"))
            .map(|(volts, sigma)| 0.5 / (volts * gain * sigma * GATE_AREA));
        let plasma = value("qubit_frequency").unwrap_or(typical.qubit_frequency.0)
            - value("anharmonicity").unwrap_or(typical.anharmonicity.0);
        // Near the sweet spot, the detuning is plasma × (π × volts / period)² / 4.
        let period = value("flux_period")
            .or(value("flux_curvature").map(|curvature| PI * (plasma / 4.0 / curvature).sqrt()));
        let t1 = value("t1").unwrap_or(typical.t1.0);
        let values = [
            ("qubit_frequency", value("qubit_frequency"), Unit::Hertz),
            ("anharmonicity", value("anharmonicity"), Unit::Hertz),
            ("t1", value("t1"), Unit::Second),
            ("t2", value("t2_star").or(value("t2_echo")).map(|t2| t2.min(2.0 * t1)), Unit::Second),
            ("rabi_rate", rabi_rate, Unit::Hertz),
            ("resonator_frequency", value("readout_frequency").or(value("resonator_frequency")), Unit::Hertz),
            ("linewidth", value("linewidth"), Unit::Hertz),
            ("sweet_spot", value("bias"), Unit::Volt),
            ("flux_period", period, Unit::Volt),
        ];
        let known = values
            .into_iter()
            .filter_map(|(key, value, unit)| Some((key.to_owned(), exact(value?, unit).into())));
        (name.clone(), serde_json::Value::Object(known.collect()))
    };
    let json = serde_json::json!({"kind": "device", "format": 1, "qubits": station.qubits.iter().map(qubit).collect::<serde_json::Map<_, _>>()});
    Source::new(
        "the device built from the calibration",
        Node::from_json(&calibration.node.span, &json).to_yaml(),
    )
}
