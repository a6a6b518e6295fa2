//! What each kind of instrument does. The drivers and the simulator implement the same traits.

use std::sync::Arc;

use num_complex::Complex64;

use super::{Capture, Kernel, Program, Record};

/// Whether trying again can help.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FaultKind {
    /// The link failed, a reply was late or garbled, or a trigger was missed.
    Transient,
    /// The instrument would not do it.
    Refused,
    /// The user stopped the run.
    Interrupted,
}

/// An instrument's failure.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{instrument}: {message}")]
pub struct Fault {
    /// The instrument's name in the station.
    pub instrument: String,
    /// The command, the reply, and what to do.
    pub message: String,
    /// Whether trying again can help.
    pub kind: FaultKind,
}

/// What every instrument does.
pub trait Instrument: Send {
    /// Maker, model and serial number. Asking changes nothing.
    fn identity(&mut self) -> Result<String, Fault>;
}

/// What shapes a generator's output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Modulation {
    /// The tone passes only while the gate input is high.
    pub gated: bool,
    /// The tone is multiplied by I + iQ at the wideband inputs, with 1 V giving the set power.
    pub iq: bool,
}

/// All of a generator's settings.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tone {
    /// Hz.
    pub frequency: f64,
    /// dBm.
    pub power: f64,
    /// Radians.
    pub phase: f64,
    /// Continuous by default.
    pub modulation: Modulation,
}

/// A microwave source.
pub trait Generator: Instrument {
    /// Sets the frequency, in Hz.
    fn set_frequency(&mut self, frequency: f64) -> Result<(), Fault>;
    /// Sets the power, in dBm.
    fn set_power(&mut self, power: f64) -> Result<(), Fault>;
    /// Sets the phase, in radians.
    fn set_phase(&mut self, phase: f64) -> Result<(), Fault>;
    /// Chooses between a continuous and a shaped tone.
    fn set_modulation(&mut self, modulation: Modulation) -> Result<(), Fault>;
    /// Switches the RF output.
    fn set_output(&mut self, on: bool) -> Result<(), Fault>;
}

/// A voltage source.
pub trait DcSource: Instrument {
    /// The voltage at the terminals (0 with the output off), or `None` if it cannot be read back.
    fn level(&mut self) -> Result<Option<f64>, Fault>;
    /// Goes to `volts` in one step. The caller ramps.
    fn set_level(&mut self, volts: f64) -> Result<(), Fault>;
}

/// An arbitrary waveform generator, or a trigger instrument, which is one with only markers.
pub trait Awg: Instrument {
    /// Takes the shots, while stopped.
    fn load(&mut self, shots: &[Arc<Program>]) -> Result<(), Fault>;
    /// Plays the shots in order, and all of them again, at least `repetitions` times. Playing on
    /// until stopped is best: a digitizer that misses a trigger then takes the next.
    fn start(&mut self, repetitions: u32) -> Result<(), Fault>;
    /// Stops, with every output at zero.
    fn stop(&mut self) -> Result<(), Fault>;
}

/// Records the down-converted read-out.
pub trait Digitizer: Instrument {
    /// Returns once the next trigger will be recorded.
    fn arm(&mut self, capture: &Capture) -> Result<(), Fault>;

    /// Waits for the records of `capture`, and hands over each once, in any order.
    ///
    /// A record that is missing, surplus, too short or not finite counts as a transient fault.
    fn fetch(&mut self, capture: &Capture, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault>;

    /// In place of [`Digitizer::fetch`], for an averaged capture of one record: its sum under
    /// `kernels` (one for each input), if the instrument can form that on board.
    fn integrate(&mut self, capture: &Capture, kernels: &Arc<[Kernel]>) -> Result<Option<Complex64>, Fault> {
        let _ = (capture, kernels);
        Ok(None)
    }
}

/// A linear sweep of a network analyzer.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sweep {
    /// The first frequency, in Hz.
    pub start: f64,
    /// The last frequency, in Hz; not below the first.
    pub stop: f64,
    /// dBm.
    pub power: f64,
    /// Seconds to spend on each point, which is one over the IF bandwidth.
    pub dwell: f64,
    /// An entry for each point, which seeds a simulator's noise.
    pub keys: Vec<u64>,
}

/// Measures transmission by itself.
pub trait NetworkAnalyzer: Instrument {
    /// S21 at each point, as a ratio.
    fn sweep(&mut self, sweep: &Sweep) -> Result<Vec<Complex64>, Fault>;
    /// Switches the source off.
    fn stop(&mut self) -> Result<(), Fault>;
}

/// Any other instrument, as named numbers: a magnet, an attenuator, a thermometer.
pub trait Parameters: Instrument {
    /// Sets a parameter.
    fn set(&mut self, name: &str, value: f64) -> Result<(), Fault>;
    /// Reads a parameter.
    fn get(&mut self, name: &str) -> Result<f64, Fault>;
}

/// A connected instrument of any kind.
#[non_exhaustive]
pub enum Handle {
    /// A microwave source.
    Generator(Box<dyn Generator>),
    /// A voltage source.
    DcSource(Box<dyn DcSource>),
    /// An AWG or a trigger instrument.
    Awg(Box<dyn Awg>),
    /// A digitizer.
    Digitizer(Box<dyn Digitizer>),
    /// A network analyzer.
    NetworkAnalyzer(Box<dyn NetworkAnalyzer>),
    /// Any other instrument.
    Parameters(Box<dyn Parameters>),
}
