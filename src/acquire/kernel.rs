//! Demodulation: the weights that turn samples at the intermediate frequency into I and Q.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use crate::hardware::{Kernel, Samples};

/// How the demodulated samples of an acquisition count towards its value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Weighting {
    /// Seconds from the start of the acquisition; all of it by default.
    pub window: Option<(f64, f64)>,
    /// The trace to match, and the seconds that each of its values lasts; by default they are
    /// stretched over the window. With none, all samples count alike.
    pub matched: Option<(Arc<[Complex64]>, Option<f64>)>,
}

impl Weighting {
    /// A weight for each sample, such that the value is Σ weight × demodulated sample.
    pub fn weights(&self, length: usize, sample_rate: f64) -> Vec<Complex64> {
        let sample = |time: f64| ((time * sample_rate).round() as usize).min(length);
        let (from, to) = self.window.map_or((0, length), |(start, stop)| (sample(start), sample(stop)));
        let mut weights = vec![Complex64::ZERO; length];
        for (index, weight) in weights[from..to.max(from)].iter_mut().enumerate() {
            *weight = match &self.matched {
                None => Complex64::ONE,
                Some((values, step)) => {
                    let each =
                        step.map_or((to - from) as f64 / values.len() as f64, |step| step * sample_rate);
                    values
                        .get(((index as f64 + 0.5) / each) as usize)
                        .map_or(Complex64::ZERO, Complex64::conj)
                }
            };
        }
        let total: f64 = weights.iter().map(|weight| weight.norm()).sum();
        weights.iter().map(|weight| weight / total.max(f64::MIN_POSITIVE)).collect()
    }
}

/// The kernel of each input for a signal at `turns` a sample.
pub(crate) fn kernels(weights: &[Complex64], turns: f64, two_inputs: bool) -> Vec<Kernel> {
    let carrier = |index: usize| Complex64::cis(-TAU * (turns * index as f64).fract());
    let mixed: Vec<Complex64> =
        weights.iter().enumerate().map(|(index, weight)| weight * carrier(index)).collect();
    let kernel = |change: &dyn Fn(Complex64) -> Complex64| {
        let (re, im) =
            mixed.iter().map(|value| change(*value)).map(|value| (value.re as f32, value.im as f32)).unzip();
        Kernel { re, im }
    };
    if two_inputs {
        return vec![kernel(&|value| value), kernel(&|value| value * Complex64::I)];
    }
    if turns == 0.0 {
        return vec![kernel(&|value| value)];
    }
    // A real signal Re(A·e^{iωt}) sums to A·gain/2 + A*·image/2. The image cancels only over whole
    // periods, so mix in as much of the conjugate kernel as removes it for any window.
    let gain: Complex64 = weights.iter().sum();
    let image: Complex64 = mixed.iter().enumerate().map(|(index, value)| value * carrier(index)).sum();
    let remainder = 1.0 - image.norm_sqr() / gain.norm_sqr();
    if remainder > 0.5 {
        vec![kernel(&|value| 2.0 * (value - image / gain.conj() * value.conj()) / remainder)]
    } else {
        vec![kernel(&|value| 2.0 * value)]
    }
}

fn volts(samples: &Samples) -> Vec<f64> {
    match samples {
        Samples::Codes { codes, scale, offset } => {
            codes.iter().map(|code| f64::from(offset + scale * f32::from(*code))).collect()
        }
        Samples::Volts(volts) => volts.iter().map(|value| f64::from(*value)).collect(),
    }
}

/// The trace with the carrier of `turns` a sample taken out. A single real input has its image at
/// twice the frequency, which a fit over one period around each sample removes.
pub(super) fn demodulate(real: &Samples, imaginary: Option<&Samples>, turns: f64) -> Vec<Complex64> {
    let (real, imaginary) = (volts(real), imaginary.map(volts));
    let carrier = |index: usize| Complex64::cis(-TAU * (turns * index as f64).fract());
    let value = |index: usize| {
        Complex64::new(real[index], imaginary.as_ref().and_then(|q| q.get(index).copied()).unwrap_or(0.0))
    };
    let mixed: Vec<Complex64> = (0..real.len()).map(|index| value(index) * carrier(index)).collect();
    if imaginary.is_some() || turns == 0.0 {
        return mixed;
    }
    let running = |term: &dyn Fn(usize) -> Complex64| {
        let sums = (0..mixed.len()).scan(Complex64::ZERO, |sum, index| {
            *sum += term(index);
            Some(*sum)
        });
        std::iter::once(Complex64::ZERO).chain(sums).collect::<Vec<_>>()
    };
    let (signal, image) = (running(&|index| mixed[index]), running(&|index| carrier(2 * index)));
    let width = ((1.0 / turns.abs()).round() as usize).max(3).min(mixed.len());
    let fit = |index: usize| {
        let from = index.saturating_sub(width / 2).min(mixed.len() - width);
        let mean = |sums: &[Complex64]| (sums[from + width] - sums[from]) / width as f64;
        let (signal, image) = (2.0 * mean(&signal), mean(&image));
        (signal - image * signal.conj()) / (1.0 - image.norm_sqr()).max(0.05)
    };
    (0..mixed.len()).map(fit).collect()
}
