//! One shot's pulses and acquisitions, each at its time.

use std::borrow::Cow;
use std::sync::Arc;

use super::layout::Layout;
use super::{Envelope, PulseSpec, Step, WaveformCache};
use crate::document::{Notices, Problem, Source, Span, Spanned};

/// What laying out needs to know of a line.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    pub id: usize,
    /// The largest amplitude that it can play; 1 for a marker.
    pub full_scale: f64,
    /// It is only on or off.
    pub digital: bool,
    /// Samples a second.
    pub sample_rate: f64,
}

/// The surroundings of a sequence. A qubit of `None` is the one that is being measured.
pub(crate) trait Context {
    /// The samples a second of the grid on which pulses start and end.
    fn grid(&self) -> f64;
    fn line(&self, name: &str, qubit: Option<&str>) -> Result<Line, Problem>;
    /// A number from the calibration.
    fn calibrated(&self, key: &'static str, qubit: Option<&str>) -> Result<f64, Problem>;
    /// The calibration's named pulses.
    fn named_pulses(&self, qubit: Option<&str>) -> Vec<(&str, &PulseSpec)>;
    /// The qubits that a line reaches.
    fn qubits_on(&self, line: usize) -> Vec<Option<&str>>;
    /// A file that the recipe refers to.
    fn open(&self, file: &Spanned<String>) -> Result<Arc<Source>, Problem>;
    fn waveforms(&self) -> &WaveformCache;
}

/// A pulse at its time. Times are seconds from the start of the sequence.
#[derive(Clone, Debug)]
pub(crate) struct Pulse {
    pub line: usize,
    pub start: f64,
    pub duration: f64,
    pub amplitude: f64,
    pub phase: f64,
    pub detuning: f64,
    pub envelope: Envelope,
    pub name: Option<Cow<'static, str>>,
    /// It is a `measure` step's read-out pulse.
    pub reads: bool,
    /// The step that asked for it.
    pub span: Span,
}

/// A stretch of time in which a line's signal is recorded.
#[derive(Clone, Debug)]
pub(crate) struct Acquisition {
    pub line: usize,
    pub start: f64,
    pub duration: f64,
    pub detuning: f64,
    pub channel: u32,
    pub span: Span,
}

/// A sequence, laid out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Timeline {
    pub pulses: Vec<Pulse>,
    /// In order of time.
    pub acquisitions: Vec<Acquisition>,
    pub duration: f64,
    /// What is played otherwise than it is written.
    pub warnings: Notices,
    /// Why it must not be played. It is laid out all the same, so that a stored run of it opens.
    pub faults: Notices,
}

impl Timeline {
    /// Lays out `steps`, with `buffer` seconds of silence before each `measure`.
    pub fn build(steps: &[Spanned<Step>], buffer: f64, context: &dyn Context) -> Result<Self, Problem> {
        let mut layout = Layout::new(context, buffer);
        layout.steps(steps)?;
        Ok(layout.finish())
    }

    /// The shot that gives this one's references: the first acquisition of each channel, with the
    /// qubits in the ground state, or with a π pulse on each of `excited`.
    pub fn reference(&self, excited: &[&str], buffer: f64, context: &dyn Context) -> Result<Self, Problem> {
        let mut layout = Layout::new(context, buffer);
        layout.reference(self, excited)?;
        Ok(layout.finish())
    }

    /// Plays everything `by` seconds later.
    pub fn delay(&mut self, by: f64) {
        self.pulses.iter_mut().for_each(|pulse| pulse.start += by);
        self.acquisitions.iter_mut().for_each(|acquisition| acquisition.start += by);
        self.duration += by;
    }
}
