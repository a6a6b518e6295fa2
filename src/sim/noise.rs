//! Random draws, each a function of an acquisition's key and repetition alone.

use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::transmon::Populations;

pub(super) type Noise = Xoshiro256PlusPlus;

pub(super) fn seeded(key: u64, repetition: u32) -> Noise {
    // Scrambled first, so that keys that count up do not meet each other's repetitions.
    let key: u64 = Noise::seed_from_u64(key).random();
    Noise::seed_from_u64(key.wrapping_add(u64::from(repetition)))
}

#[inline]
pub(super) fn normal(rng: &mut Noise) -> f64 {
    rng.sample(StandardNormal)
}

/// The state that one measurement finds.
pub(super) fn pick(rng: &mut Noise, [_, excited, second]: Populations) -> usize {
    let draw: f64 = rng.random();
    usize::from(draw < excited + second) + usize::from(draw < second)
}

/// The share of `repetitions` measurements that finds each state: a multinomial draw.
pub(super) fn shares(rng: &mut Noise, [_, excited, second]: Populations, repetitions: u32) -> Populations {
    let mut count = |trials: u64, chance: f64| match Binomial::new(trials, chance.min(1.0)) {
        Ok(binomial) if chance > 1e-12 => rng.sample(binomial),
        _ => 0,
    };
    let all = u64::from(repetitions.max(1));
    let above = count(all, excited + second);
    let top = if above > 0 { count(above, second / (excited + second)) } else { 0 };
    [all - above, above - top, top].map(|count| count as f64 / all as f64)
}
