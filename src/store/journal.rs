//! The file to which readings go as they are measured.
//!
//! After an 8-byte header come frames: a length, a CRC-32, and that many bytes of readings, all
//! little-endian. A frame that a crash or a full disk cut short fails its check, and the journal
//! ends before it.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use num_complex::{Complex32, Complex64};

use crate::acquire::Acquired;

const HEADER: &[u8; 8] = b"runnerJ1";

/// Some repetitions of one point.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Reading {
    pub point: u64,
    /// The number of the first repetition, and how many there are.
    pub first: u32,
    pub count: u32,
    pub clipped: bool,
    /// With the background taken off, if there is one.
    pub acquired: Vec<Acquired>,
    /// Empty, or one for each of `acquired`.
    pub background: Vec<Complex64>,
    pub parameters: Vec<f64>,
}

fn put_list<T>(bytes: &mut Vec<u8>, items: &[T], put: impl Fn(&mut Vec<u8>, &T)) {
    bytes.extend((items.len() as u32).to_le_bytes());
    items.iter().for_each(|item| put(bytes, item));
}

fn put_double(bytes: &mut Vec<u8>, value: &Complex64) {
    bytes.extend(value.re.to_le_bytes());
    bytes.extend(value.im.to_le_bytes());
}

fn put_single(bytes: &mut Vec<u8>, value: &Complex32) {
    bytes.extend(value.re.to_le_bytes());
    bytes.extend(value.im.to_le_bytes());
}

/// What is left of a frame.
struct Bytes<'a>(&'a [u8]);

impl Bytes<'_> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (head, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*head)
    }

    fn count(&mut self) -> Option<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn double(&mut self) -> Option<Complex64> {
        Some(Complex64::new(f64::from_le_bytes(self.take()?), f64::from_le_bytes(self.take()?)))
    }

    fn single(&mut self) -> Option<Complex32> {
        Some(Complex32::new(f32::from_le_bytes(self.take()?), f32::from_le_bytes(self.take()?)))
    }

    fn list<T>(&mut self, into: &mut Vec<T>, item: impl Fn(&mut Self) -> Option<T>) -> Option<()> {
        into.clear();
        (0..self.count()?).try_for_each(|_| item(self).map(|item| into.push(item)))
    }
}

impl Reading {
    /// Adds the reading to a frame.
    pub fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.point.to_le_bytes());
        bytes.extend(self.first.to_le_bytes());
        bytes.extend(self.count.to_le_bytes());
        bytes.push(self.clipped.into());
        put_list(bytes, &self.acquired, |bytes, acquired| {
            bytes.extend(acquired.channel.to_le_bytes());
            bytes.extend(acquired.index.to_le_bytes());
            put_double(bytes, &acquired.mean);
            put_list(bytes, &acquired.shots, put_single);
            put_list(bytes, &acquired.trace, put_single);
        });
        put_list(bytes, &self.background, put_double);
        put_list(bytes, &self.parameters, |bytes, value| bytes.extend(value.to_le_bytes()));
    }

    /// Into `self`, whose lists are used again.
    fn decode(&mut self, bytes: &mut Bytes) -> Option<()> {
        (self.point, self.first, self.count) =
            (u64::from_le_bytes(bytes.take()?), bytes.count()?, bytes.count()?);
        self.clipped = bytes.take::<1>()? != [0];
        bytes.list(&mut self.acquired, |bytes| {
            let mut acquired = Acquired {
                channel: bytes.count()?,
                index: bytes.count()?,
                mean: bytes.double()?,
                ..Acquired::default()
            };
            bytes.list(&mut acquired.shots, Bytes::single)?;
            bytes.list(&mut acquired.trace, Bytes::single)?;
            Some(acquired)
        })?;
        bytes.list(&mut self.background, Bytes::double)?;
        bytes.list(&mut self.parameters, |bytes| bytes.take().map(f64::from_le_bytes))
    }
}

/// Hands over each whole reading in order, and gives the length of the sound part of the file.
pub(crate) fn replay(path: &Path, each: &mut dyn FnMut(&Reading) -> io::Result<()>) -> io::Result<u64> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let (mut file, mut head) = (BufReader::new(file), [0; 8]);
    if size < 8 {
        return Ok(0);
    }
    file.read_exact(&mut head)?;
    if head != *HEADER && head != [0; 8] {
        return Err(io::Error::other("the journal is not in a format that this version reads"));
    }
    let (mut sound, mut frame, mut reading) = (8, Vec::new(), Reading::default());
    while size - sound >= 8 {
        file.read_exact(&mut head)?;
        let mut fields = Bytes(&head);
        let (length, check) = (fields.count().unwrap_or(0), fields.count());
        if length == 0 || u64::from(length) > size - sound - 8 {
            break;
        }
        frame.resize(length as usize, 0);
        file.read_exact(&mut frame)?;
        if Some(crc32fast::hash(&frame)) != check {
            break;
        }
        let mut bytes = Bytes(&frame);
        while reading.decode(&mut bytes).is_some() {
            each(&reading)?;
        }
        sound += 8 + u64::from(length);
    }
    Ok(sound)
}

/// A journal that is being written.
pub(crate) struct Journal {
    file: File,
    /// The longest that a frame stays in the system's cache, where a power cut would lose it.
    patience: Duration,
    synced: Instant,
}

impl Journal {
    /// Opens or makes the journal, and counts the readings that it has.
    pub fn open(path: &Path, patience: Duration) -> io::Result<(Self, u64)> {
        let mut file = File::options().write(true).create(true).truncate(false).open(path)?;
        let mut readings = 0;
        let sound = replay(path, &mut |_| {
            readings += 1;
            Ok(())
        })?;
        file.set_len(sound)?;
        file.write_all(HEADER)?;
        file.seek(SeekFrom::End(0))?;
        Ok((Self { file, patience, synced: Instant::now() }, readings))
    }

    /// Adds encoded readings as one frame. Once this returns, they outlive the process.
    pub fn append(&mut self, frame: &[u8]) -> io::Result<()> {
        if frame.is_empty() {
            return Ok(());
        }
        let length = u32::try_from(frame.len()).map_err(io::Error::other)?;
        self.file.write_all(&[length.to_le_bytes(), crc32fast::hash(frame).to_le_bytes()].concat())?;
        self.file.write_all(frame)?;
        if self.synced.elapsed() >= self.patience {
            self.sync()?;
        }
        Ok(())
    }

    pub fn sync(&mut self) -> io::Result<()> {
        self.synced = Instant::now();
        self.file.sync_data()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_journal_cut_anywhere_keeps_its_whole_frames_and_goes_on() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal");
        let reading = |point| {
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
        };
        let add = |point| {
            let ((mut journal, before), mut frame) =
                (Journal::open(&path, Duration::MAX).unwrap(), Vec::new());
            reading(point).encode(&mut frame);
            journal.append(&frame).unwrap();
            before
        };
        assert_eq!([add(0), add(1)], [0, 1]);
        let whole = std::fs::read(&path).unwrap();
        for cut in 0..whole.len() {
            // A power cut can also leave zeros where the data should be.
            for padding in [0, 200] {
                std::fs::write(&path, [&whole[..cut], &vec![0; padding * usize::from(cut >= 8)]].concat())
                    .unwrap();
                let kept = add(7);
                assert!(kept == u64::from(cut >= whole.len() / 2 + 4) || padding > 0 && kept <= 1);
                let mut read = Vec::new();
                replay(&path, &mut |reading| {
                    read.push(reading.clone());
                    Ok(())
                })
                .unwrap();
                assert_eq!(read, (0..kept).chain([7]).map(reading).collect::<Vec<_>>());
            }
        }
    }
}
