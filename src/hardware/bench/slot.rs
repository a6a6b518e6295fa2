//! One instrument, and what it was last told.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use num_complex::Complex64;

use super::bias::Bias;
use super::retry;
use crate::hardware::{
    Digitizer, Fault, FaultKind, Handle, InstrumentConfig, Program, SafeState, Sweep, Tone,
};

/// Each method forgets what it is about to change, and remembers it only once that has worked.
pub(super) struct Slot {
    pub name: String,
    /// The last pass of `apply` that gave this generator a tone.
    pub named_in: u64,
    /// Whether RF is on or shots are playing; `None` if that is not known.
    pub active: Option<bool>,
    handle: Handle,
    safe: Option<SafeState>,
    tone: Option<Tone>,
    bias: Bias,
    shots: Vec<Arc<Program>>,
    parameters: Vec<(Arc<str>, f64)>,
}

impl Slot {
    pub fn new(name: &str, config: &InstrumentConfig, handle: Handle, bias: Bias) -> Self {
        Self {
            name: name.to_owned(),
            named_in: 0,
            active: None,
            handle,
            safe: config.safe.clone(),
            tone: None,
            bias,
            shots: Vec::new(),
            parameters: Vec::new(),
        }
    }

    #[cold]
    pub fn fault(&self, kind: FaultKind, message: &str) -> Fault {
        Fault { instrument: self.name.clone(), message: message.to_owned(), kind }
    }

    #[cold]
    fn is_no(&self, what: &str) -> Fault {
        self.fault(FaultKind::Refused, &format!("its driver does not make it {what}"))
    }

    pub fn is_generator(&self) -> bool {
        matches!(self.handle, Handle::Generator(_))
    }

    pub fn is_sweeping(&self) -> bool {
        self.active == Some(true) && matches!(self.handle, Handle::NetworkAnalyzer(_))
    }

    pub fn identity(&mut self) -> Result<String, Fault> {
        match &mut self.handle {
            Handle::Generator(instrument) => instrument.identity(),
            Handle::DcSource(instrument) => instrument.identity(),
            Handle::Awg(instrument) => instrument.identity(),
            Handle::Digitizer(instrument) => instrument.identity(),
            Handle::NetworkAnalyzer(instrument) => instrument.identity(),
            Handle::Parameters(instrument) => instrument.identity(),
        }
    }

    /// Switches RF off, or stops playing. True if it may have been on.
    pub fn switch_off(&mut self) -> Result<bool, Fault> {
        let changed = self.active.take() != Some(false);
        match &mut self.handle {
            Handle::Generator(generator) if changed => generator.set_output(false)?,
            Handle::Awg(awg) if changed => awg.stop()?,
            Handle::NetworkAnalyzer(analyzer) if changed => analyzer.stop()?,
            _ => {}
        }
        self.active = Some(false);
        Ok(changed)
    }

    pub fn set_tone(&mut self, tone: &Tone) -> Result<bool, Fault> {
        if self.active == Some(true) && self.tone.as_ref() == Some(tone) {
            return Ok(false);
        }
        let Handle::Generator(generator) = &mut self.handle else { return Err(self.is_no("a generator")) };
        let (old, mut active) = (self.tone.take(), self.active.take());
        if old.is_none_or(|old| old.modulation != tone.modulation) {
            // Between two kinds of modulation the full carrier would come out.
            if active != Some(false) {
                generator.set_output(false)?;
                active = Some(false);
            }
            generator.set_modulation(tone.modulation)?;
        }
        // The higher of the two powers never comes out at the other one's frequency.
        if old.is_none_or(|old| tone.power < old.power) {
            generator.set_power(tone.power)?;
        }
        if old.is_none_or(|old| old.frequency != tone.frequency) {
            generator.set_frequency(tone.frequency)?;
        }
        if old.is_some_and(|old| tone.power > old.power) {
            generator.set_power(tone.power)?;
        }
        if old.is_none_or(|old| old.phase != tone.phase) {
            generator.set_phase(tone.phase)?;
        }
        if active != Some(true) {
            generator.set_output(true)?;
        }
        (self.tone, self.active) = (Some(*tone), Some(true));
        Ok(true)
    }

    pub fn find_level(&mut self, stop: &AtomicBool) -> Result<(), Fault> {
        let Handle::DcSource(source) = &mut self.handle else { return Err(self.is_no("a DC source")) };
        self.bias.level(&self.name, source.as_mut(), stop).map(drop)
    }

    pub fn ramp(&mut self, volts: f64, stop: &AtomicBool) -> Result<bool, Fault> {
        let Handle::DcSource(source) = &mut self.handle else { return Err(self.is_no("a DC source")) };
        self.bias.go_to(volts, &self.name, source.as_mut(), stop)
    }

    pub fn set_parameter(&mut self, name: &Arc<str>, value: f64) -> Result<bool, Fault> {
        let Handle::Parameters(instrument) = &mut self.handle else {
            return Err(self.is_no("an instrument with parameters"));
        };
        if self.parameters.iter().any(|known| known.0 == *name && known.1 == value) {
            return Ok(false);
        }
        self.parameters.retain(|known| known.0 != *name);
        instrument.set(name, value)?;
        self.parameters.push((name.clone(), value));
        Ok(true)
    }

    pub fn read(&mut self, name: &str) -> Result<f64, Fault> {
        match &mut self.handle {
            Handle::Parameters(instrument) => instrument.get(name),
            _ => Err(self.is_no("an instrument with parameters")),
        }
    }

    pub fn load(&mut self, shots: &[Arc<Program>]) -> Result<(), Fault> {
        let Handle::Awg(awg) = &mut self.handle else { return Err(self.is_no("an AWG")) };
        let same = |(a, b): (&Arc<Program>, &Arc<Program>)| Arc::ptr_eq(a, b) || a == b;
        if self.shots.len() != shots.len() || !self.shots.iter().zip(shots).all(same) {
            self.shots.clear();
            awg.load(shots)?;
            self.shots.extend_from_slice(shots);
        }
        Ok(())
    }

    pub fn start(&mut self, repetitions: u32) -> Result<(), Fault> {
        let Handle::Awg(awg) = &mut self.handle else { return Err(self.is_no("an AWG")) };
        self.active = Some(true);
        // One that does not start may have lost its shots.
        awg.start(repetitions).inspect_err(|_| self.shots.clear())
    }

    pub fn digitizer(&mut self) -> Result<&mut dyn Digitizer, Fault> {
        match self.handle {
            Handle::Digitizer(ref mut digitizer) => Ok(digitizer.as_mut()),
            _ => Err(self.is_no("a digitizer")),
        }
    }

    pub fn sweep(&mut self, sweep: &Sweep) -> Result<Vec<Complex64>, Fault> {
        let Handle::NetworkAnalyzer(analyzer) = &mut self.handle else {
            return Err(self.is_no("a network analyzer"));
        };
        self.active = Some(true);
        let values = analyzer.sweep(sweep)?;
        if values.len() != sweep.keys.len() {
            let message = format!("a sweep of {} points gave {} values", sweep.keys.len(), values.len());
            return Err(self.fault(FaultKind::Transient, &message));
        }
        if let Some(point) = values.iter().position(|value| !value.is_finite()) {
            let message = format!("point {point} of a sweep is not a finite number");
            return Err(self.fault(FaultKind::Transient, &message));
        }
        Ok(values)
    }

    /// The quick half of the safe state. It trusts nothing that is remembered.
    pub fn silence(&mut self, stop: &AtomicBool) -> Result<(), Fault> {
        if self.safe == Some(SafeState::Hold) {
            return Ok(());
        }
        (self.active, self.tone) = (None, None);
        retry(stop, || self.switch_off()).map(drop)
    }

    /// The slow half of the safe state. A knob may be turned before the next run, which starts afresh.
    pub fn park(&mut self, stop: &AtomicBool) -> Result<(), Fault> {
        self.parameters.clear();
        let outcome = match self.safe.clone() {
            Some(SafeState::RampTo(level)) => self.ramp(level.0, stop).map(drop),
            Some(SafeState::Set(values)) => values.into_iter().try_for_each(|(name, value)| {
                retry(stop, || self.set_parameter(&name.as_str().into(), value)).map(drop)
            }),
            _ => Ok(()),
        };
        self.bias.forget();
        outcome
    }
}
