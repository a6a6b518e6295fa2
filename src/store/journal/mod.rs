//! The file to which readings go as they are measured.
//!
//! After an 8-byte header come frames: a length, a CRC-32, and that many bytes of readings, all
//! little-endian. The journal ends before the first frame that fails its check. If that is a last
//! frame which a crash or a full disk cut short, nothing is amiss; anything else is damage.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use num_complex::{Complex32, Complex64};

use crate::acquire::Acquired;
use crate::plan::MAX_POINTS;

const HEADER: &[u8; 8] = b"runnerJ1";
/// The bytes of a frame's length and check.
const FRAME_HEAD: usize = 8;
/// The most bytes after the sound frames that are searched for signs of damage. A frame is far shorter.
const LONGEST_TAIL: u64 = 64 << 20;
/// A power cut can leave zeros in place of a frame's end. A whole frame ends in fewer than this.
const ZEROS_OF_A_CUT: usize = 48;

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

    /// The readings of a frame.
    pub fn decode_all(frame: &[u8]) -> Vec<Reading> {
        let (mut bytes, mut reading) = (Bytes(frame), Reading::default());
        std::iter::from_fn(|| reading.decode(&mut bytes).map(|()| reading.clone())).collect()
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

/// Where a reading starts in a journal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    frame: u64,
    within: usize,
    /// How many readings come before it.
    pub number: u64,
}

/// Reads the sound part of a journal, a frame at a time.
pub(crate) struct Readings {
    file: BufReader<File>,
    /// The file's length when it was opened; a run may be adding to it.
    size: u64,
    /// The frame in hand, and where in the file it ends.
    frame: Vec<u8>,
    frame_end: u64,
    within: usize,
    number: u64,
    reading: Reading,
}

impl Readings {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        let (mut file, mut header) = (BufReader::new(file), [0; HEADER.len()]);
        let mut frame_end = size.min(HEADER.len() as u64);
        if frame_end == HEADER.len() as u64 {
            file.read_exact(&mut header)?;
        }
        let ([name @ .., version], [own_name @ .., own_version]) = (header, *HEADER);
        if name == own_name && version.is_ascii_digit() && version > own_version {
            return Err(io::Error::other("the journal is of a newer format; open it with a newer `runner`"));
        }
        // After a damaged header, nothing counts as sound.
        if header != *HEADER && header != [0; HEADER.len()] {
            frame_end = file.seek(SeekFrom::Start(0))?;
        }
        Ok(Self {
            file,
            size,
            frame: Vec::new(),
            frame_end,
            within: 0,
            number: 0,
            reading: Reading::default(),
        })
    }

    /// The next reading, which is the caller's to change.
    pub fn read(&mut self) -> io::Result<Option<&mut Reading>> {
        if self.within == self.frame.len() && !self.next_frame()? {
            return Ok(None);
        }
        let mut bytes = Bytes(&self.frame[self.within..]);
        self.reading
            .decode(&mut bytes)
            .ok_or_else(|| io::Error::other("a frame of the journal is damaged"))?;
        self.within = self.frame.len() - bytes.0.len();
        self.number += 1;
        Ok(Some(&mut self.reading))
    }

    /// False at the end of the sound part, after which only [`Readings::seek`] goes on.
    fn next_frame(&mut self) -> io::Result<bool> {
        self.frame.clear();
        self.within = 0;
        let Some(room) = (self.size - self.frame_end).checked_sub(FRAME_HEAD as u64) else {
            return Ok(false);
        };
        let mut head = [0; FRAME_HEAD];
        self.file.read_exact(&mut head)?;
        let (length, check) = frame_head(&head).unwrap_or_default();
        if length == 0 || length as u64 > room {
            return Ok(false);
        }
        self.frame.resize(length, 0);
        self.file.read_exact(&mut self.frame)?;
        if crc32fast::hash(&self.frame) != check {
            self.frame.clear();
            return Ok(false);
        }
        self.frame_end += (FRAME_HEAD + length) as u64;
        Ok(true)
    }

    /// The place of the next reading.
    pub(super) fn place(&self) -> Place {
        if self.within == self.frame.len() {
            return Place { frame: self.frame_end, within: 0, number: self.number };
        }
        let frame = self.frame_end - (FRAME_HEAD + self.frame.len()) as u64;
        Place { frame, within: self.within, number: self.number }
    }

    pub(super) fn seek(&mut self, place: Place) -> io::Result<()> {
        if self.frame.is_empty() || place.frame + (FRAME_HEAD + self.frame.len()) as u64 != self.frame_end {
            self.frame_end = self.file.seek(SeekFrom::Start(place.frame))?;
            if !self.next_frame()? {
                return Err(io::Error::other("the journal changed while it was read"));
            }
        }
        (self.within, self.number) = (place.within, place.number);
        Ok(())
    }

    /// What the journal holds, once [`Readings::read`] has come to its end.
    pub(super) fn extent(&mut self) -> io::Result<Extent> {
        let (mut tail, unread) = (Vec::new(), self.size - self.frame_end);
        self.file.seek(SeekFrom::Start(self.frame_end))?;
        (&mut self.file).take(unread.min(LONGEST_TAIL)).read_to_end(&mut tail)?;
        let damaged_bytes = if is_cut_short(&tail) { 0 } else { unread };
        Ok(Extent { readings: self.number, sound_bytes: self.frame_end, damaged_bytes })
    }
}

/// A frame's length and check.
fn frame_head(bytes: &[u8]) -> Option<(usize, u32)> {
    let mut bytes = Bytes(bytes);
    Some((bytes.count()? as usize, bytes.count()?))
}

/// Whether what follows the sound frames is no more than one frame that was not written to its end.
fn is_cut_short(tail: &[u8]) -> bool {
    let Some((length, check)) = frame_head(tail) else { return true };
    let written = tail.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1);
    let lacks_its_end = tail.len() < FRAME_HEAD + length || written + ZEROS_OF_A_CUT <= FRAME_HEAD + length;
    // A damaged length also seems to reach past the end, but then whole frames follow, or the check holds.
    let has_whole_frame = || {
        crc32fast::hash(&tail[FRAME_HEAD..]) == check
            || (1..written).any(|start| starts_with_frame(&tail[start..]))
    };
    written <= FRAME_HEAD || lacks_its_end && !has_whole_frame()
}

fn starts_with_frame(bytes: &[u8]) -> bool {
    let Some((length, check)) = frame_head(bytes) else { return false };
    let Some(frame) = bytes[FRAME_HEAD..].get(..length) else { return false };
    // A frame starts with a point's number, which rules out most places before the slow check.
    let point = Bytes(frame).take().map(u64::from_le_bytes);
    point.is_some_and(|point| point <= MAX_POINTS + 1) && crc32fast::hash(frame) == check
}

/// How much a journal holds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    /// The readings before any damage, and where they end.
    pub readings: u64,
    sound_bytes: u64,
    /// The bytes from the first damaged frame on; 0 if there is none.
    pub damaged_bytes: u64,
}

impl Extent {
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut readings = Readings::open(path)?;
        while readings.read()?.is_some() {}
        readings.extent()
    }

    /// What to say of the damage, if there is any.
    pub fn damage(&self) -> Option<String> {
        (self.damaged_bytes > 0).then(|| {
            format!(
                "{} is damaged: its first {} readings are sound, and the {} bytes after them cannot be used",
                super::JOURNAL,
                self.readings,
                self.damaged_bytes
            )
        })
    }
}

/// A journal that is being written.
pub(crate) struct Journal {
    file: File,
    /// The longest that a frame stays in the system's cache, where a power cut would lose it.
    patience: Duration,
    synced: Instant,
}

impl Journal {
    /// Opens the journal to go on after its sound readings. All that follows those is cut off.
    pub fn open(path: &Path, extent: Extent, patience: Duration) -> io::Result<Self> {
        let mut file = File::options().write(true).open(path)?;
        file.set_len(extent.sound_bytes)?;
        file.write_all(HEADER)?;
        file.seek(SeekFrom::End(0))?;
        Ok(Self { file, patience, synced: Instant::now() })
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
mod tests;
