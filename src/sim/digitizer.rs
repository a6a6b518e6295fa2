//! The simulated digitizer: triggers, amplifier noise and clipping.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::Arc;

use num_complex::Complex64;
use statrs::function::erf::erfc;

use super::chip::Path;
use super::instruments::Slot;
use super::noise::{self, Noise};
use super::scene::{Cache, Grid, Scene};
use super::shot::Shot;
use super::signal::{SLACK, Ticks, seconds, ticks};
use crate::hardware::{Capture, Digitizer, Fault, FaultKind, Instrument, Kernel, Record, Samples};

/// A mean counts as clipped when it comes within this many standard deviations of the full scale.
const HEADROOM: f64 = 4.0;

pub(super) struct SimDigitizer {
    slot: Slot,
    cache: Cache,
    sums: Option<Sums>,
    line: Vec<Complex64>,
    channels: Vec<Vec<f32>>,
}

/// What a set of kernels makes of a steady tone and of white noise.
struct Sums {
    kernels: Arc<[Kernel]>,
    /// The capture's inputs, samples and sample rate, and each instrument's running programs.
    inputs: Vec<u8>,
    grid: (usize, f64),
    programs: Vec<u64>,
    start: Ticks,
    /// The largest noise of any input, in volts.
    loudest: f64,
    /// The lower triangle of the Cholesky factor of the covariance of I and Q, in one repetition.
    scatter: [f64; 3],
    /// For each feedline: an intermediate frequency, and the sums for a tone of 1 V and of i V there.
    tones: Vec<Option<(f64, [Complex64; 2])>>,
}

impl SimDigitizer {
    pub fn new(slot: Slot) -> Self {
        Self { slot, cache: Cache::default(), sums: None, line: Vec::new(), channels: Vec::new() }
    }
}

impl Slot {
    fn paths<'a>(&self, shot: Shot<'a>) -> impl Iterator<Item = &'a Path> {
        shot.chip.paths.iter().filter(|path| path.digitizer == Some(self.index))
    }

    /// The rms noise of one sample of `input`. Feedlines that meet there share their amplifiers.
    fn noise(&self, shot: Shot, input: u8, capture: &Capture) -> f64 {
        let paths = self.paths(shot).filter(|path| path.inputs.contains(&input));
        (paths.map(|path| path.noise).fold(0.0, f64::max) * capture.sample_rate).sqrt()
    }

    /// When each record starts. With no cable at the trigger input, one starts with the shot.
    fn record_starts(&self, shot: Shot, capture: &Capture) -> Result<Vec<Ticks>, Fault> {
        let mut starts = shot.triggers(self.index).map_or_else(|| vec![0], |(edges, _)| edges);
        let (edges, expected) = (starts.len(), capture.shots[shot.index].triggers);
        let busy = ticks(capture.samples as f64 / capture.sample_rate + self.model.dead_time);
        starts.dedup_by(|next, taken| *next + SLACK < *taken + busy);
        if starts.len() == expected {
            return Ok(starts);
        }
        let cause = match edges - starts.len() {
            0 => "is the AWG running, and its marker cabled to the trigger input?".to_owned(),
            missed => format!("{missed} came while it was still busy with a record"),
        };
        let message = format!("expected {expected} trigger(s) in a shot, but took {}; {cause}", starts.len());
        Err(self.fault(FaultKind::Transient, message))
    }
}

impl Instrument for SimDigitizer {
    fn identity(&mut self) -> Result<String, Fault> {
        self.slot.identity()
    }
}

impl Digitizer for SimDigitizer {
    fn arm(&mut self, _capture: &Capture) -> Result<(), Fault> {
        Ok(())
    }

    fn fetch(&mut self, capture: &Capture, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        let Self { slot, cache, line, channels, .. } = self;
        let state = slot.rack.state();
        line.resize(capture.samples, Complex64::ZERO);
        channels.resize_with(capture.inputs.len(), Vec::new);
        let (draws, averages) =
            if capture.averaged { (1, capture.repetitions.max(1)) } else { (capture.repetitions, 1) };
        for (index, tag) in capture.shots.iter().enumerate() {
            let shot = Shot { chip: slot.rack.chip(), settings: &state.settings, index };
            let starts = slot.record_starts(shot, capture)?;
            let grid = Grid { starts: &starts, samples: capture.samples, step: 1.0 / capture.sample_rate };
            let recorded = slot
                .paths(shot)
                .filter(|path| path.inputs.iter().any(|input| capture.inputs.contains(input)));
            let mut scenes: Vec<_> =
                recorded.filter_map(|path| Scene::new(shot, path, &grid, tag.elapsed, cache)).collect();
            for repetition in 0..draws {
                let rng = &mut noise::seeded(tag.key, repetition);
                scenes.iter_mut().for_each(|scene| scene.draw(averages, rng));
                for trigger in 0..starts.len() {
                    for channel in channels.iter_mut() {
                        channel.clear();
                        channel.resize(capture.samples, 0.0);
                    }
                    for scene in &scenes {
                        scene.render(trigger, line);
                        for (channel, input) in channels.iter_mut().zip(&capture.inputs) {
                            let samples = channel.iter_mut().zip(line.iter());
                            match scene.path.inputs.iter().position(|cabled| cabled == input) {
                                Some(0) => samples.for_each(|(sample, volts)| *sample += volts.re as f32),
                                Some(1) => samples.for_each(|(sample, volts)| *sample += volts.im as f32),
                                _ => {}
                            }
                        }
                    }
                    let mut clipped = false;
                    for (channel, &input) in channels.iter_mut().zip(&capture.inputs) {
                        clipped |= convert(
                            channel,
                            slot.noise(shot, input, capture),
                            averages,
                            slot.model.full_scale,
                            rng,
                        );
                    }
                    let channels: Vec<_> = channels.iter().map(|channel| Samples::Volts(channel)).collect();
                    each(Record { shot: index, trigger, repetition, channels: &channels, clipped });
                }
            }
        }
        Ok(())
    }

    /// Forms the sum where every tone is continuous and nothing clips.
    fn integrate(&mut self, capture: &Capture, kernels: &Arc<[Kernel]>) -> Result<Option<Complex64>, Fault> {
        let Self { slot, sums, .. } = self;
        let state = slot.rack.state();
        let shot = Shot { chip: slot.rack.chip(), settings: &state.settings, index: 0 };
        let is_steady = |path: &Path| {
            !path.loopback
                && shot.generator(&path.source).is_none_or(|generator| generator.is_continuous())
                && path.qubits.iter().all(|&qubit| shot.is_steady(&shot.chip.qubits[qubit]))
        };
        let [tag] = capture.shots[..] else { return Ok(None) };
        if !capture.averaged || tag.triggers != 1 || !slot.paths(shot).all(is_steady) {
            return Ok(None);
        }
        let sums = match sums {
            Some(sums) if sums.holds_for(shot, capture, kernels) => sums,
            _ => sums.insert(Sums::new(slot, shot, capture, kernels)?),
        };
        let rng = &mut noise::seeded(tag.key, 0);
        let (mut sum, mut peak) = (Complex64::ZERO, 0.0);
        for (index, path) in slot.paths(shot).enumerate() {
            let Some(generator) = shot.generator(&path.source) else { continue };
            let Some(mixer) = shot.mixer(path, generator.frequency, tag.elapsed) else { continue };
            let mut through = Complex64::ONE;
            for qubit in path.qubits.iter().map(|&qubit| &shot.chip.qubits[qubit]) {
                let (populations, resonance) = shot.steady(qubit);
                let shares = noise::shares(rng, populations, capture.repetitions);
                through -= qubit.resonator.steady(generator.frequency - resonance, shares);
            }
            let volts = generator.phasor() * path.source.scale * through * mixer.gain;
            let [real, imaginary] = sums.tone(index, path, mixer.frequency);
            sum += real * volts.re + imaginary * volts.im;
            peak += volts.norm_sqr().sqrt();
        }
        if peak + HEADROOM * sums.loudest >= slot.model.full_scale {
            return Ok(None);
        }
        let ([a, b, c], x, y) = (sums.scatter, noise::normal(rng), noise::normal(rng));
        Ok(Some(sum + Complex64::new(a * x, b * x + c * y) / f64::from(capture.repetitions.max(1)).sqrt()))
    }
}

/// Adds the noise of the mean of `averages` records, and says whether the input range was reached.
fn convert(samples: &mut [f32], noise: f64, averages: u32, full_scale: f64, rng: &mut Noise) -> bool {
    let reaches = |samples: &[f32], limit: f64| {
        samples.iter().fold(false, |reached, sample| reached | (sample.abs() > limit as f32))
    };
    let clips_often = averages > 1 && noise > 0.0 && reaches(samples, full_scale - HEADROOM * noise);
    if clips_often {
        // Each repetition is clipped before the mean. This is what a Gaussian loses beyond a limit.
        let lost = |margin: f64| {
            let z = margin / noise;
            noise * ((-z * z / 2.0).exp() / TAU.sqrt() - z * erfc(z / SQRT_2) / 2.0)
        };
        for sample in samples.iter_mut() {
            let volts = f64::from(*sample);
            *sample = (volts - lost(full_scale - volts) + lost(full_scale + volts)) as f32;
        }
    }
    if noise > 0.0 {
        let scatter = noise / f64::from(averages).sqrt();
        samples.iter_mut().for_each(|sample| *sample += (noise::normal(rng) * scatter) as f32);
    }
    let clips = reaches(samples, full_scale);
    if clips {
        samples.iter_mut().for_each(|sample| *sample = sample.min(full_scale as f32).max(-full_scale as f32));
    }
    clips || clips_often
}

/// A number for each instrument that changes with what it plays.
fn playing(shot: Shot<'_>) -> impl Iterator<Item = u64> {
    shot.settings.iter().map(|settings| if settings.on { settings.loads } else { 0 })
}

impl Sums {
    fn new(slot: &Slot, shot: Shot, capture: &Capture, kernels: &Arc<[Kernel]>) -> Result<Self, Fault> {
        let (mut ii, mut iq, mut qq, mut loudest) = (0.0, 0.0, 0.0, 0f64);
        for (kernel, &input) in kernels.iter().zip(&capture.inputs) {
            let noise = slot.noise(shot, input, capture);
            loudest = loudest.max(noise);
            for weight in weights(kernel, capture.samples).map(|weight| weight * noise) {
                (ii, iq, qq) =
                    (ii + weight.re * weight.re, iq + weight.re * weight.im, qq + weight.im * weight.im);
            }
        }
        let shared = if ii > 0.0 { iq / f64::sqrt(ii) } else { 0.0 };
        Ok(Self {
            kernels: kernels.clone(),
            inputs: capture.inputs.clone(),
            grid: (capture.samples, capture.sample_rate),
            programs: playing(shot).collect(),
            start: slot.record_starts(shot, capture)?[0],
            loudest,
            scatter: [f64::sqrt(ii), shared, f64::max(qq - shared * shared, 0.0).sqrt()],
            tones: vec![None; slot.paths(shot).count()],
        })
    }

    fn holds_for(&self, shot: Shot, capture: &Capture, kernels: &Arc<[Kernel]>) -> bool {
        Arc::ptr_eq(&self.kernels, kernels)
            && self.grid == (capture.samples, capture.sample_rate)
            && self.inputs == capture.inputs
            && playing(shot).eq(self.programs.iter().copied())
    }

    fn tone(&mut self, index: usize, path: &Path, frequency: f64) -> [Complex64; 2] {
        if let Some((_, sums)) = self.tones[index].filter(|&(known, _)| known == frequency) {
            return sums;
        }
        let (samples, rate) = self.grid;
        let mut sums = [Complex64::ZERO; 2];
        for (kernel, input) in self.kernels.iter().zip(&self.inputs) {
            // The second input takes the imaginary part, which is the real part a quarter turn back.
            let mut beat = match path.inputs.iter().position(|cabled| cabled == input) {
                Some(0) => Complex64::ONE,
                Some(1) => -Complex64::I,
                _ => continue,
            } * Complex64::cis(TAU * frequency * seconds(self.start));
            let turn = Complex64::cis(TAU * frequency / rate);
            for weight in weights(kernel, samples) {
                sums = [sums[0] + weight * beat.re, sums[1] - weight * beat.im];
                beat *= turn;
            }
        }
        self.tones[index] = Some((frequency, sums));
        sums
    }
}

fn weights(kernel: &Kernel, samples: usize) -> impl Iterator<Item = Complex64> {
    kernel.re.iter().zip(&kernel.im).take(samples).map(|(&re, &im)| Complex64::new(re.into(), im.into()))
}
