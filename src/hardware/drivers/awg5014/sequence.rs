//! Shots as elements of the AWG5014's sequencer: samples for the pulses, loops for the waits.

use std::ops::Range;

use crate::hardware::{Output, Program};

/// A shorter waveform would select the software sequencer, which cannot loop as we need.
pub(crate) const MIN_LENGTH: u64 = 250;
const MAX_LOOPS: u64 = 65_536;
/// The code of 0 V; twice this is positive full scale.
const ZERO: u16 = 8191;

/// One step of the sequence, with a waveform `W` for each channel in use.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Element<W> {
    pub waveforms: Vec<W>,
    pub loops: u64,
    pub waits_for_trigger: bool,
}

/// The channel whose words carry `output`: each has two markers.
pub(super) fn channel_of(output: Output) -> u8 {
    match output {
        Output::Channel(number) => number,
        Output::Marker(number) => number.div_ceil(2),
    }
}

/// 14 bits of level, and a bit for each marker.
fn words(shot: &Program, channel: u8, range: &Range<u64>, full_scale: f64) -> Result<Vec<u16>, String> {
    let mut words = vec![ZERO; (range.end - range.start) as usize];
    if let Some(track) = shot.track(Output::Channel(channel)) {
        for (word, volts) in words.iter_mut().zip(track.render(range.clone())) {
            let code = (f64::from(ZERO) * (1.0 + f64::from(volts) / full_scale)).round();
            // An overflow would land in the markers.
            if !(0.0..=f64::from(2 * ZERO)).contains(&code) {
                return Err(format!("{volts} V on ch{channel} is beyond the full scale of {full_scale} V"));
            }
            *word = code as u16;
        }
    }
    for (marker, bit) in [(2 * channel - 1, 14), (2 * channel, 15)] {
        let levels = shot.track(Output::Marker(marker)).map(|track| track.render(range.clone()));
        for (word, level) in words.iter_mut().zip(levels.unwrap_or_default()) {
            *word |= u16::from(level >= 0.5) << bit;
        }
    }
    Ok(words)
}

/// A wait, as pairs of a length and a loop count. Its remainder has an element to itself, so
/// that sweeping the wait mostly changes one count and uploads nothing.
fn silence(length: u64) -> Vec<(u64, u64)> {
    let mut loops = (length / MIN_LENGTH).saturating_sub(1);
    let remainder = length - loops * MIN_LENGTH;
    let mut parts = Vec::new();
    while loops > 0 {
        parts.push((MIN_LENGTH, loops.min(MAX_LOOPS)));
        loops = loops.saturating_sub(MAX_LOOPS);
    }
    parts.extend((remainder > 0).then_some((remainder, 1)));
    parts
}

/// The elements of one shot. A `triggered` one waits for its trigger in place of its last silence.
pub(super) fn elements(
    shot: &Program,
    channels: &[u8],
    full_scale: f64,
    triggered: bool,
) -> Result<Vec<Element<Vec<u16>>>, String> {
    let element = |waveforms, loops| Element { waveforms, loops, waits_for_trigger: false };
    let wait = |length| {
        let zeros = |length| vec![vec![ZERO; length as usize]; channels.len()];
        silence(length).into_iter().map(move |(length, loops)| element(zeros(length), loops))
    };
    let (mut elements, mut end) = (Vec::new(), 0);
    for block in &shot.blocks {
        elements.extend(wait(block.start - end));
        let waveforms = channels.iter().map(|&channel| words(shot, channel, block, full_scale));
        elements.push(element(waveforms.collect::<Result<_, _>>()?, 1));
        end = block.end;
    }
    if !triggered {
        elements.extend(wait(shot.period - end));
    } else if elements.is_empty() {
        elements.extend(wait(MIN_LENGTH));
    }
    if let Some(first) = elements.first_mut() {
        first.waits_for_trigger = triggered;
    }
    Ok(elements)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::hardware::{Body, Piece, Track};

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_wait_is_exact_and_fits_the_hardware_sequencer(length in prop_oneof![250..2000u64, 250..2_000_000_000u64]) {
            let parts = silence(length);
            prop_assert_eq!(parts.iter().map(|(length, loops)| length * loops).sum::<u64>(), length);
            prop_assert!(parts.iter().all(|(length, loops)| (250..500).contains(length) && (1..=65_536).contains(loops)));
        }
    }

    #[test]
    fn words_are_packed_as_the_manual_says() {
        let track = |output, start, value| Track {
            output,
            pieces: vec![Piece { start, body: Body::Level { value, length: 1 } }],
        };
        let shot = |volts| Program {
            tracks: vec![
                track(Output::Marker(3), 0, 1.0),
                track(Output::Marker(4), 1, 1.0),
                track(Output::Channel(2), 2, volts),
            ],
            ..Program::default()
        };
        assert_eq!(words(&shot(0.5), 2, &(0..4), 0.5), Ok(vec![0x5FFF, 0x9FFF, 16382, 8191]));
        assert_eq!(words(&shot(-0.5), 2, &(2..3), 0.5), Ok(vec![0]));
        assert!(words(&shot(0.501), 2, &(0..4), 0.5).is_err());
    }
}
