//! The simulated instruments' shared state.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use num_complex::Complex64;

use super::chip::{Chip, Names};
use super::digitizer::SimDigitizer;

use super::instruments::Slot;

use super::{Device, Wiring};
use crate::hardware::{Handle, Kind, Model, Modulation, Program};

/// A chip and the instruments cabled to it. Clones share their settings.
#[derive(Clone)]
pub(crate) struct Rack(Arc<Shared>);

struct Shared {
    chip: Chip,
    state: Mutex<State>,
}

pub(super) struct State {
    names: Names,
    pub settings: Vec<Settings>,
}

/// What an instrument has been told. Each kind uses its own part.
#[derive(Clone)]
pub(super) struct Settings {
    /// A generator's output is on, or an AWG is running.
    pub on: bool,
    pub frequency: f64,
    /// Relative to 0 dBm.
    pub amplitude: f64,
    /// Of unit length.
    pub phase: Complex64,
    pub modulation: Modulation,
    pub level: f64,
    pub programs: Vec<Arc<Program>>,
    /// How often the programs have changed.
    pub loads: u64,
    pub parameters: HashMap<String, f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            on: false,
            frequency: 0.0,
            amplitude: 0.0,
            phase: Complex64::ONE,
            modulation: Modulation::default(),
            level: 0.0,
            programs: Vec::new(),
            loads: 0,
            parameters: HashMap::new(),
        }
    }
}

impl Settings {
    pub fn phasor(&self) -> Complex64 {
        self.phase * self.amplitude
    }

    pub fn is_continuous(&self) -> bool {
        self.modulation == Modulation::default()
    }
}

impl Rack {
    /// Cables up the chip, with every output off.
    pub fn new(device: &Device, wiring: &Wiring) -> Result<Rack, String> {
        let mut names = Names::default();
        let chip = Chip::new(device, wiring, &mut names)?;
        let settings = vec![Settings::default(); names.len()];
        Ok(Rack(Arc::new(Shared { chip, state: Mutex::new(State { names, settings }) })))
    }

    /// The instrument of that name, whether or not a cable leads to it.
    pub fn instrument(&self, name: &str, model: &Model) -> Handle {
        let mut state = self.state();
        let index = state.names.index(name);
        let count = state.names.len();
        state.settings.resize_with(count, Settings::default);
        let slot = Slot { rack: self.clone(), index, name: name.to_owned(), model: model.clone() };
        match model.kind {
            Kind::Generator => Handle::Generator(Box::new(slot)),
            Kind::DcSource => Handle::DcSource(Box::new(slot)),
            Kind::Awg => Handle::Awg(Box::new(slot)),
            Kind::Digitizer => Handle::Digitizer(Box::new(SimDigitizer::new(slot))),
            Kind::NetworkAnalyzer => Handle::NetworkAnalyzer(Box::new(slot)),
            Kind::Parameters => Handle::Parameters(Box::new(slot)),
        }
    }

    /// The populations of the wiring's qubit number `qubit`, `time` seconds into the first shot of
    /// the running AWGs, with no read-out. For tests and benchmarks: no instrument could tell them.
    #[cfg(any(test, feature = "bench"))]
    pub fn populations(&self, qubit: usize, time: f64) -> [f64; 3] {
        use super::evolution::Evolution;
        use super::shot::Shot;
        use super::signal::ticks;

        let state = self.state();
        let shot = Shot { chip: self.chip(), settings: &state.settings, index: 0 };
        let qubit = &shot.chip.qubits[qubit];
        let mut density = [shot.settled(qubit, qubit.squid.frequency(shot.bias(qubit)))];
        Evolution::new(shot, qubit).advance(&mut density, ticks(time));
        density[0].populations
    }

    pub(super) fn chip(&self) -> &Chip {
        &self.0.chip
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        // Settings are whole after any panic, and the way to the safe state needs them.
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
