//! The simulated instruments that only keep settings, and the network analyzer.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::chip::amplitude;
use super::noise;
use super::rack::{Rack, Settings};
use super::shot::Shot;
use crate::hardware::{
    Awg, DcSource, Fault, FaultKind, Generator, Instrument, Model, Modulation, NetworkAnalyzer, Parameters,
    Program, Sweep,
};
use crate::units::{Unit, show};

/// One instrument's place in the rack.
pub(super) struct Slot {
    pub rack: Rack,
    pub index: usize,
    pub name: String,
    pub model: Model,
}

impl Slot {
    pub fn fault(&self, kind: FaultKind, message: String) -> Fault {
        Fault { instrument: self.name.clone(), message, kind }
    }

    fn change(&self, change: impl FnOnce(&mut Settings)) -> Result<(), Fault> {
        change(&mut self.rack.state().settings[self.index]);
        Ok(())
    }

    fn accept(&self, value: f64, (low, high): (f64, f64), unit: Unit) -> Result<(), Fault> {
        if (low..=high).contains(&value) {
            return Ok(());
        }
        let [value, low, high] = [value, low, high].map(|value| show(value, unit));
        Err(self.fault(FaultKind::Refused, format!("{value} is outside its range of {low} to {high}")))
    }
}

impl Instrument for Slot {
    fn identity(&mut self) -> Result<String, Fault> {
        Ok(format!("runner,simulated {:?},{},{}", self.model.kind, self.name, env!("CARGO_PKG_VERSION")))
    }
}

impl Generator for Slot {
    fn set_frequency(&mut self, frequency: f64) -> Result<(), Fault> {
        self.accept(frequency, self.model.frequency, Unit::Hertz)?;
        self.change(|settings| settings.frequency = frequency)
    }

    fn set_power(&mut self, power: f64) -> Result<(), Fault> {
        self.accept(power, self.model.power, Unit::Dbm)?;
        self.change(|settings| settings.amplitude = amplitude(power))
    }

    fn set_phase(&mut self, phase: f64) -> Result<(), Fault> {
        self.change(|settings| settings.phase = Complex64::cis(phase))
    }

    fn set_modulation(&mut self, modulation: Modulation) -> Result<(), Fault> {
        self.change(|settings| settings.modulation = modulation)
    }

    fn set_output(&mut self, on: bool) -> Result<(), Fault> {
        self.change(|settings| settings.on = on)
    }
}

impl DcSource for Slot {
    fn level(&mut self) -> Result<Option<f64>, Fault> {
        Ok(Some(self.rack.state().settings[self.index].level))
    }

    fn set_level(&mut self, volts: f64) -> Result<(), Fault> {
        self.accept(volts, (-self.model.full_scale, self.model.full_scale), Unit::Volt)?;
        self.change(|settings| settings.level = volts)
    }
}

impl Awg for Slot {
    fn load(&mut self, shots: &[Arc<Program>]) -> Result<(), Fault> {
        self.change(|settings| {
            if !settings.programs.iter().map(Arc::as_ptr).eq(shots.iter().map(Arc::as_ptr)) {
                shots.clone_into(&mut settings.programs);
                settings.loads += 1;
            }
        })
    }

    fn start(&mut self, _repetitions: u32) -> Result<(), Fault> {
        self.change(|settings| settings.on = true)
    }

    fn stop(&mut self) -> Result<(), Fault> {
        self.change(|settings| settings.on = false)
    }
}

impl Parameters for Slot {
    fn set(&mut self, name: &str, value: f64) -> Result<(), Fault> {
        self.change(|settings| {
            settings.parameters.insert(name.to_owned(), value);
        })
    }

    fn get(&mut self, name: &str) -> Result<f64, Fault> {
        Ok(self.rack.state().settings[self.index].parameters.get(name).copied().unwrap_or(0.0))
    }
}

impl NetworkAnalyzer for Slot {
    fn sweep(&mut self, sweep: &Sweep) -> Result<Vec<Complex64>, Fault> {
        self.accept(sweep.start, self.model.frequency, Unit::Hertz)?;
        self.accept(sweep.stop, self.model.frequency, Unit::Hertz)?;
        self.accept(sweep.power, self.model.power, Unit::Dbm)?;
        let (chip, state) = (self.rack.chip(), self.rack.state());
        let shot = Shot { chip, settings: &state.settings, index: 0 };
        let paths: Vec<_> = chip.paths.iter().filter(|path| path.analyzer == Some(self.index)).collect();
        let Some(path) = paths.first() else {
            return Err(self.fault(FaultKind::Refused, "no read-out line is cabled to it".to_owned()));
        };
        let mut qubits: Vec<_> = paths.iter().flat_map(|path| &path.qubits).collect();
        qubits.sort_unstable();
        qubits.dedup();
        let qubits: Vec<_> = qubits.iter().map(|&&qubit| &chip.qubits[qubit]).collect();
        let states: Vec<_> = qubits.iter().map(|qubit| shot.steady(qubit)).collect();
        // The same amplifiers as before a digitizer with one input.
        let volts = path.gain * path.source.scale.abs() * amplitude(sweep.power);
        let scatter = (2.0 * path.noise / sweep.dwell.max(1e-9)).sqrt() / volts;
        let step = (sweep.stop - sweep.start) / (sweep.keys.len().max(2) - 1) as f64;
        let point = |(index, &key): (usize, &u64)| {
            let frequency = sweep.start + step * index as f64;
            let fields = qubits.iter().zip(&states);
            let taken: Complex64 = fields
                .map(|(qubit, &(found, resonance))| qubit.resonator.steady(frequency - resonance, found))
                .sum();
            let rng = &mut noise::seeded(key, 0);
            (1.0 - taken) * Complex64::cis(-TAU * frequency * path.delay)
                + Complex64::new(noise::normal(rng), noise::normal(rng)) * scatter
        };
        Ok(sweep.keys.iter().enumerate().map(point).collect())
    }

    fn stop(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}
