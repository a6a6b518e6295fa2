//! Seeds for the parts of a run, so that no part's randomness depends on what ran before it.

/// The seed of part `number` of whatever has `seed`: two rounds of SplitMix64's finaliser.
#[inline]
pub(crate) fn derive(seed: u64, number: u64) -> u64 {
    let mix = |mut x: u64| {
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    mix(mix(seed.wrapping_add(0x9e37_79b9_7f4a_7c15)) ^ number)
}

/// A seed for a run that was given none. It is short enough to type, and for any JSON reader.
pub(crate) fn draw() -> u64 {
    rand::random::<u32>().into()
}
