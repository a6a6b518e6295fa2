//! Going on after a break, during which a cable, an amplifier or the qubit may have changed.
//!
//! The references and a few points are measured again. A change of the read-out's gain or phase is
//! the same for all of them, and is taken out. Any other change means that the run's two parts are
//! not one measurement.

use std::collections::BTreeMap;
use std::path::Path;

use num_complex::Complex64;

use super::conclude::unreadable;
use super::jobs::Jobs;
use super::worker::Worker;
use super::{Compiler, Error, Experiment};
use crate::station::Knob;
use crate::store::{Break, Gain, JOURNAL, Reading, Readings, Record};

/// How many readings are measured again, and how often at least. The repeats give the noise.
const COMPARED: u64 = 10;
const LEAST_ROUNDS: usize = 2;
/// A gain is taken out if it is this many standard deviations from 1.
const SIGNIFICANT: f64 = 3.0;
/// A signal that gives its gain less well than this is too weak to tell.
const VAGUEST_GAIN: f64 = 0.1;
/// A signal that grew or shrank by more than this factor comes through another set-up.
const LARGEST_GAIN: f64 = 2.0;
/// The parts disagree if what a gain leaves unexplained is beyond the noise, and is more than these
/// shares both of the signal's range and of its size.
const SHARE_OF_RANGE: f64 = 0.05;
const SHARE_OF_SIZE: f64 = 0.01;

/// One acquisition, before the break and several times after it.
struct Pair {
    before: Complex64,
    after: Vec<Complex64>,
}

impl Pair {
    fn mean_after(&self) -> Complex64 {
        self.after.iter().sum::<Complex64>() / self.after.len() as f64
    }
}

impl Break {
    /// A break after `done` jobs, across which nothing has been compared.
    pub(super) fn after(jobs: Jobs, done: u64) -> Self {
        let (resumed, point) = (jiff::Timestamp::now(), jobs.get(done).point);
        Self { resumed, readings: done, point, repeated: 0, gains: Vec::new(), mismatch: None }
    }

    /// Measures some of the journal's readings again, and notes what has changed.
    pub(super) fn compare(
        &mut self,
        experiment: &Experiment,
        record: &Record,
        worker: &mut Worker,
    ) -> Result<(), Error> {
        // A bias or a magnet is not taken far back: it ramps slowly, and may have hysteresis.
        let is_slow = |knob: &Knob| matches!(knob, Knob::Voltage | Knob::Parameter(_));
        let only_latest = experiment.lines.swept().any(|entry| is_slow(&entry.knob));
        let (jobs, mut compiler) = (Jobs::new(experiment, record.takes), Compiler::new(experiment));
        let mut numbers = jobs.repeats(self.readings, COMPARED, only_latest);
        // The present limits may rule out what was measured earlier.
        numbers.retain(|number| {
            experiment
                .variants()
                .all(|background| compiler.point(jobs.get(*number).point, background).is_ok())
        });
        let folder = &record.summary.folder;
        let before = read(&folder.join(JOURNAL), &numbers, &record.breaks).map_err(unreadable(folder))?;
        let rounds = LEAST_ROUNDS.max(COMPARED as usize / numbers.len().max(1));
        let mut channels: BTreeMap<u32, Vec<Pair>> = BTreeMap::new();
        for (number, before) in numbers.iter().zip(&before) {
            let mut after = Vec::new();
            for _ in 0..rounds {
                worker.measure(*number..number + 1)?;
                after.extend(Reading::decode_all(&worker.frame));
            }
            for (position, acquired) in before.acquired.iter().enumerate() {
                let Some(before) = signal(before, position) else { continue };
                let after = after.iter().filter_map(|after| signal(after, position)).collect();
                channels.entry(acquired.channel).or_default().push(Pair { before, after });
            }
        }
        self.repeated = numbers.len();
        for (channel, pairs) in channels {
            match gain(channel, &pairs) {
                Ok(gain) => self.gains.extend(gain),
                Err(mismatch) => self.mismatch = Some(mismatch),
            }
        }
        Ok(())
    }
}

/// An acquisition with its background, which tells the gain where the difference is nearly zero.
fn signal(reading: &Reading, position: usize) -> Option<Complex64> {
    Some(reading.acquired.get(position)?.mean + reading.background.get(position).copied().unwrap_or_default())
}

/// The journal's readings of these ascending numbers, with the gains of earlier breaks taken out.
fn read(journal: &Path, numbers: &[u64], breaks: &[Break]) -> std::io::Result<Vec<Reading>> {
    let (mut readings, mut found) = (Readings::open(journal)?, Vec::new());
    for number in 0..numbers.last().map_or(0, |last| last + 1) {
        let reading = readings.read()?.ok_or(std::io::ErrorKind::UnexpectedEof)?;
        if numbers.contains(&number) {
            reading.correct(number, breaks);
            found.push(reading.clone());
        }
    }
    Ok(found)
}

/// The factor between a channel's signal before and after; none if it is too weak to tell. The error
/// says how the two differ by more than a factor.
fn gain(channel: u32, pairs: &[Pair]) -> Result<Option<Gain>, String> {
    let count = pairs.len() as f64;
    let sum = |term: &dyn Fn(&Pair) -> f64| pairs.iter().map(term).sum::<f64>();
    let scatter = sum(&|pair| pair.after.iter().map(|value| (value - pair.mean_after()).norm_sqr()).sum());
    let rounds = sum(&|pair| pair.after.len() as f64) / count;
    // The variance of a reading before the break less the mean of those after it.
    let variance = scatter / (count * (rounds - 1.0)) * (1.0 + 1.0 / rounds);
    let (power_before, power_after) =
        (sum(&|pair| pair.before.norm_sqr()), sum(&|pair| pair.mean_after().norm_sqr()));
    let overlap: Complex64 = pairs.iter().map(|pair| pair.before.conj() * pair.mean_after()).sum();
    // A regression would take the noise before the break for a loss of gain.
    let found = Complex64::from_polar((power_after / power_before).sqrt(), overlap.arg());
    let error = (variance / power_before).sqrt();
    let is_known = error <= VAGUEST_GAIN;
    let factor = if is_known && (found - 1.0).norm() > SIGNIFICANT * error { found } else { Complex64::ONE };
    if !(1.0 / LARGEST_GAIN..=LARGEST_GAIN).contains(&factor.norm()) {
        return Err(format!("the signal is {:.2} times as large as before", factor.norm()));
    }

    let misfit = sum(&|pair| (pair.mean_after() / factor - pair.before).norm_sqr());
    let noise = variance / factor.norm_sqr().min(1.0);
    // So few repeats give the noise only roughly, which calls for a wide margin.
    let is_beyond_noise = misfit > noise * (4.0 * count + 12.0);
    let excess = (misfit / count - noise).sqrt();
    let distances = pairs.iter().flat_map(|a| pairs.iter().map(|b| (a.before - b.before).norm()));
    let (range, size) = (distances.fold(0.0, f64::max), (power_before / count).sqrt());
    if is_beyond_noise && excess > (SHARE_OF_RANGE * range).max(SHARE_OF_SIZE * size) {
        let times = (misfit / count / noise).sqrt();
        return Err(format!("points that were measured again differ by {times:.0} times their noise"));
    }
    Ok(is_known.then_some(Gain { channel, factor, error }))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Ten populations from 0 to 1, each with a noise of 2 % along the read-out's axis and 1 % across it.
    fn compared(seed: u64, change: impl Fn(f64) -> f64, factor: Complex64) -> Result<Option<Gain>, String> {
        let mut random = rand::rngs::StdRng::seed_from_u64(seed);
        let mut normal = || (0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0;
        let mut read = |population: f64| Complex64::new(population + 0.02 * normal(), 1.0 + 0.01 * normal());
        let pair = |step: u8| {
            let population = f64::from(step) / 9.0;
            Pair { before: read(population), after: [0; 2].map(|_| factor * read(change(population))).into() }
        };
        gain(0, &(0..10).map(pair).collect::<Vec<_>>())
    }

    #[test]
    fn an_unchanged_set_up_is_seldom_corrected_and_hardly_ever_refused() {
        let outcomes: Vec<_> = (0..2000).map(|seed| compared(seed, |same| same, Complex64::ONE)).collect();
        let refused = outcomes.iter().filter(|outcome| outcome.is_err()).count();
        let corrected =
            outcomes.iter().flatten().flatten().filter(|gain| gain.factor != Complex64::ONE).count();
        assert!(refused <= 4 && corrected <= 40, "{refused} refused, {corrected} corrected");
    }

    #[test]
    fn a_gain_is_found_and_any_other_change_is_a_mismatch() {
        for seed in 0..50 {
            let factor = Complex64::from_polar(0.9, 0.1 * seed as f64);
            let gain = compared(seed, |same| same, factor).unwrap().unwrap();
            assert!((gain.factor - factor).norm() < 0.025, "{gain:?}");
            assert!(compared(seed, |population| 0.4 * population, factor).is_err());
            assert!(compared(seed, |same| same, 0.1 * factor).unwrap_err().contains("times as large"));
        }
    }
}
