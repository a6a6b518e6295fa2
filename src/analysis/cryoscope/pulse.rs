//! What is known of the flux pulse that was played.

use crate::pulse::Filter;

/// By default a square pulse of which nothing else is known. Times are in seconds.
#[derive(Default)]
pub(super) struct Pulse<'a> {
    /// It was played elsewhere, perhaps with another sign of the phase.
    pub imported: bool,
    /// Multiples of the amplitude, stretched to `length`; empty for a square pulse.
    pub samples: &'a [f64],
    pub length: f64,
    /// From the end of the whole pulse to the middle of the second gate.
    pub padding: Option<f64>,
    pub sample_rate: Option<f64>,
    pub qubit_frequency: Option<f64>,
    /// The detuning that the full amplitude should give.
    pub expected: Option<f64>,
    pub filter: Option<&'a Filter>,
}

impl Pulse<'_> {
    pub fn is_square(&self) -> bool {
        self.samples.iter().all(|&sample| sample == 1.0)
    }

    /// Whether the filter has an FIR stage.
    pub fn has_shaped_edge(&self) -> bool {
        self.filter
            .iter()
            .flat_map(|filter| &filter.stages)
            .any(|stage| stage.a.len() == 1 && stage.b.len() > 1)
    }

    pub fn peak_square(&self) -> f64 {
        self.samples.iter().map(|sample| sample * sample).reduce(f64::max).unwrap_or(1.0)
    }

    pub fn expected_peak(&self) -> Option<f64> {
        Some(self.expected? * self.peak_square())
    }

    /// The square of the waveform at `time`.
    pub fn square(&self, time: f64) -> f64 {
        let index = (time / self.length * self.samples.len() as f64 + 1e-9) as usize;
        self.samples.get(index).or(self.samples.last()).map_or(1.0, |sample| sample * sample)
    }

    /// ∫ waveform² dt up to each of `times`, as the AWG samples it.
    pub fn exposure(&self, times: &[f64]) -> Vec<f64> {
        let (mut before, mut sum) = (0.0, 0.0);
        let integrate = |&time: &f64| {
            let parts = self.sample_rate.map_or(1.0, |rate| ((time - before) * rate).round().clamp(1.0, 1e4));
            let part = (time - before) / parts;
            sum += (0..parts as u32)
                .map(|k| self.square(before + (f64::from(k) + 0.5) * part) * part)
                .sum::<f64>();
            before = time;
            sum
        };
        times.iter().map(integrate).collect()
    }
}
