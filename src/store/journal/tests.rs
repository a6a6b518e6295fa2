use super::*;

fn reading(point: u64) -> Reading {
    let acquired = Acquired {
        channel: 2,
        index: 1,
        mean: Complex64::I,
        shots: vec![Complex32::ONE],
        trace: vec![Complex32::I; 2],
    };
    Reading {
        point,
        first: 3,
        count: 4,
        clipped: true,
        acquired: vec![acquired],
        background: vec![Complex64::ONE],
        parameters: vec![0.5],
    }
}

/// Adds a frame, and gives what the journal held before.
fn add(path: &Path, point: u64) -> Extent {
    let (before, mut frame) = (Extent::of(path).unwrap(), Vec::new());
    reading(point).encode(&mut frame);
    Journal::open(path, before, Duration::MAX).unwrap().append(&frame).unwrap();
    before
}

/// The bytes of a journal with a frame for each of so many points.
fn journal(path: &Path, points: u64) -> Vec<u8> {
    std::fs::write(path, "").unwrap();
    (0..points).for_each(|point| assert_eq!(add(path, point).readings, point));
    std::fs::read(path).unwrap()
}

#[test]
fn a_journal_cut_anywhere_keeps_its_whole_frames_and_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("journal");
    let whole = journal(&path, 2);
    for cut in 0..whole.len() {
        // A power cut can also leave zeros where the data should be.
        for padding in [0, 200] {
            std::fs::write(&path, [&whole[..cut], &vec![0; padding * usize::from(cut >= 8)]].concat())
                .unwrap();
            let Extent { readings: kept, damaged_bytes, .. } = add(&path, 7);
            assert!(kept == u64::from(cut >= whole.len() / 2 + 4) || padding > 0 && kept <= 1);
            assert!(damaged_bytes == 0 || padding > 0, "a cut at {cut} is no damage");
            let mut readings = Readings::open(&path).unwrap();
            let read: Vec<_> = std::iter::from_fn(|| readings.read().unwrap().cloned()).collect();
            assert_eq!(read, (0..kept).chain([7]).map(reading).collect::<Vec<_>>());
        }
    }
}

#[test]
fn every_flipped_bit_is_found() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("journal");
    let whole = journal(&path, 3);
    for bit in 0..8 * whole.len() {
        let mut damaged = whole.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        std::fs::write(&path, damaged).unwrap();
        assert!(Extent::of(&path).ok().is_none_or(|extent| extent.damaged_bytes > 0), "bit {bit}");
    }
}
