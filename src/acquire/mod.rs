//! Traces to demodulated, integrated, binned values.
//!
//! A [`Receiver`] is set up once with a recipe's [`Reduction`]. For each record that a digitizer
//! hands over, it cuts out the acquisitions and reduces each to an [`Acquired`].

mod dot;
mod kernel;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

pub(crate) use self::dot::integrate;
pub(crate) use self::kernel::{Weighting, kernels};
use crate::hardware::{Kernel, Record, Samples};
use crate::station::{Recording, Window};

/// What to make of each acquisition.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reduction {
    pub weighting: Weighting,
    /// Keep each repetition's value, and not only their mean.
    pub shots: bool,
    /// Keep the mean demodulated trace.
    pub traces: bool,
}

/// What one acquisition gave, in volts.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Acquired {
    pub channel: u32,
    pub index: u32,
    pub mean: Complex64,
    pub shots: Vec<Complex32>,
    pub trace: Vec<Complex32>,
}

/// Reduces records. It keeps its kernels, which most points share.
pub(crate) struct Receiver {
    reduction: Reduction,
    kernels: Vec<(KernelKey, Arc<[Kernel]>)>,
}

/// A window's length and frequency, and whether it has two inputs.
type KernelKey = (usize, f64, bool);

/// The acquisitions of one take, as their records come in.
pub(crate) struct Gathering<'a> {
    recording: &'a Recording,
    reduction: &'a Reduction,
    /// For each window: its kernels, and its phase reference.
    kernels: Vec<(Arc<[Kernel]>, Complex64)>,
    acquired: Vec<Acquired>,
    /// The sums of the traces of single shots, and which repetitions of each record are in them.
    sums: Vec<Vec<Complex64>>,
    summed: Vec<bool>,
    repetitions: usize,
    pub clipped: bool,
}

/// Kernels count time from the start of their window, and phases from the start of the shot.
pub(crate) fn phase_reference(window: &Window) -> Complex64 {
    Complex64::cis(-TAU * (window.frequency * window.start).fract())
}

impl Receiver {
    pub fn new(reduction: Reduction) -> Self {
        Self { reduction, kernels: Vec::new() }
    }

    /// The weights, one set for each input, that integrate `window`.
    pub fn kernels(&mut self, window: &Window, sample_rate: f64) -> Arc<[Kernel]> {
        let key = (window.length, window.frequency, window.inputs.1.is_some());
        if let Some((_, known)) = self.kernels.iter().find(|(other, _)| *other == key) {
            return known.clone();
        }
        let weights = self.reduction.weighting.weights(window.length, sample_rate);
        let made: Arc<[Kernel]> = kernels(&weights, window.frequency / sample_rate, key.2).into();
        self.kernels.truncate(15);
        self.kernels.push((key, made.clone()));
        made
    }

    pub fn gather<'a>(&'a mut self, recording: &'a Recording, repetitions: u32) -> Gathering<'a> {
        let kernels = recording
            .windows
            .iter()
            .map(|window| (self.kernels(window, recording.sample_rate), phase_reference(window)))
            .collect();
        let Reduction { shots, traces, .. } = self.reduction;
        let repetitions = if shots { repetitions as usize } else { 0 };
        let empty = |window: &Window| Acquired {
            channel: window.channel,
            index: window.index,
            shots: vec![Complex32::ZERO; repetitions],
            ..Acquired::default()
        };
        let summing = recording.windows.iter().filter(|_| shots && traces);
        Gathering {
            recording,
            reduction: &self.reduction,
            kernels,
            acquired: recording.windows.iter().map(empty).collect(),
            sums: summing.map(|window| vec![Complex64::ZERO; window.length]).collect(),
            summed: vec![false; if traces { repetitions * recording.triggers.len() } else { 0 }],
            repetitions,
            clipped: false,
        }
    }
}

fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

impl Gathering<'_> {
    /// Takes a record; one that comes again replaces the earlier one.
    pub fn take(&mut self, record: Record<'_>) {
        self.clipped |= record.clipped;
        let seen = self.summed.get_mut(record.trigger * self.repetitions + record.repetition as usize);
        let first_time = seen.is_some_and(|seen| !std::mem::replace(seen, true));
        for (number, window) in
            self.recording.windows.iter().enumerate().filter(|(_, window)| window.trigger == record.trigger)
        {
            let (kernels, reference) = &self.kernels[number];
            let cut = |input: usize| cut(&record.channels[input], window);
            let (real, imaginary) = (cut(window.inputs.0), window.inputs.1.map(cut));
            let parts = [Some(real), imaginary].into_iter().flatten().zip(kernels.iter());
            let value =
                reference * parts.map(|(samples, kernel)| integrate(&samples, kernel)).sum::<Complex64>();
            let acquired = &mut self.acquired[number];
            acquired.mean = value;
            if let Some(shot) = acquired.shots.get_mut(record.repetition as usize) {
                *shot = narrow(value);
            }
            let trace = || {
                kernel::demodulate(&real, imaginary.as_ref(), window.frequency / self.recording.sample_rate)
            };
            if first_time {
                self.sums[number].iter_mut().zip(trace()).for_each(|(sum, value)| *sum += value * reference);
            } else if self.reduction.traces && !self.reduction.shots {
                acquired.trace = trace().into_iter().map(|value| narrow(value * reference)).collect();
            }
        }
    }

    pub fn finish(mut self) -> Vec<Acquired> {
        let count = self.repetitions as f64;
        for acquired in self.acquired.iter_mut().filter(|acquired| !acquired.shots.is_empty()) {
            acquired.mean = acquired
                .shots
                .iter()
                .map(|shot| Complex64::new(shot.re.into(), shot.im.into()))
                .sum::<Complex64>()
                / count;
        }
        for (acquired, sum) in self.acquired.iter_mut().zip(self.sums) {
            acquired.trace = sum.into_iter().map(|value| narrow(value / count)).collect();
        }
        self.acquired
    }
}

fn cut<'a>(samples: &Samples<'a>, window: &Window) -> Samples<'a> {
    let within = |length: usize| window.offset.min(length)..(window.offset + window.length).min(length);
    match *samples {
        Samples::Codes { codes, scale, offset } => {
            Samples::Codes { codes: &codes[within(codes.len())], scale, offset }
        }
        Samples::Volts(volts) => Samples::Volts(&volts[within(volts.len())]),
    }
}
