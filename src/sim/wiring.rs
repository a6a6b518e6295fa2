//! The cables between the instruments and the chip: all that the simulator knows of a station.

use crate::hardware::{Port, Triggering};

/// A cable that multiplies a source's voltage by `scale` on the way to the chip.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scaled<T> {
    pub source: T,
    pub scale: f64,
}

/// A microwave line. A continuous or merely gated tone is as strong as a 1 V pulse at the same power.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Microwave {
    pub generator: Option<String>,
    /// The AWG outputs at the generator's I, Q and gate inputs.
    pub i: Option<Port>,
    pub q: Option<Port>,
    pub gate: Option<Port>,
    /// The power in dBm at which a pulse of a volt is `scale` volts at the chip.
    pub power: f64,
    pub scale: f64,
}

/// What reaches one qubit; the sources in each list add up.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct QubitWiring {
    pub name: String,
    pub drive: Vec<Microwave>,
    pub flux: Vec<Scaled<Port>>,
    /// DC sources by name.
    pub bias: Vec<Scaled<String>>,
}

/// A read-out path. With neither a generator nor an analyzer, its I and Q outputs are cabled
/// straight to the digitizer's inputs, times `scale`: a loopback, free of noise.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Feedline {
    pub source: Microwave,
    /// The qubits whose resonators hang on it.
    pub qubits: Vec<String>,
    /// Mixes the tone down to its own frequency less this generator's, with phase 0 at the start
    /// of each shot. Without one, the tone is mixed down by its own carrier.
    pub local_oscillator: Option<String>,
    /// The digitizer and its inputs: one takes the real part, a second the imaginary part.
    pub digitizer: Option<(String, Vec<u8>)>,
    /// A network analyzer across the same path.
    pub analyzer: Option<String>,
}

/// A marker at an instrument's trigger input. A digitizer starts a record at each rising edge. An
/// AWG starts its shot at the first edge, or with [`Triggering::Pulse`] its next block at each.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trigger {
    pub from: Port,
    pub instrument: String,
    pub mode: Triggering,
}

/// Every cable.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Wiring {
    pub qubits: Vec<QubitWiring>,
    pub feedlines: Vec<Feedline>,
    pub triggers: Vec<Trigger>,
}
