//! The stretches of a shot that an AWG holds in memory.

use std::ops::Range;

use super::waveform::union;
use crate::hardware::Track;

/// Blocks that hold every piece and start and end on multiples of `grain`. Neither they nor the
/// silences before them are shorter than `shortest`.
pub(super) fn blocks(tracks: &[Track], grain: u64, shortest: u64) -> Vec<Range<u64>> {
    let shortest = shortest.next_multiple_of(grain);
    let pieces = tracks.iter().flat_map(|track| &track.pieces);
    let mut blocks: Vec<Range<u64>> = Vec::new();
    for range in union(pieces.map(|piece| piece.start..piece.end()), grain) {
        match blocks.last_mut() {
            Some(last) if range.start < last.end + shortest => last.end = last.end.max(range.end),
            _ => blocks.push(range.start..range.end.max(range.start + shortest)),
        }
    }
    blocks
}
