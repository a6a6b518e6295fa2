//! The encoding and the numbers of VXI-11, which is ONC RPC (RFC 5531) over TCP.

use std::io;

/// The core channel's program number.
pub const CORE: u32 = 0x0607AF;
pub const CREATE_LINK: u32 = 10;
pub const DEVICE_WRITE: u32 = 11;
pub const DEVICE_READ: u32 = 12;
pub const DESTROY_LINK: u32 = 23;
/// In a write's flags: the message ends here.
pub const FLAG_END: u32 = 8;
/// In a read's reason: the reply ends here.
pub const REASON_END: u32 = 4;
pub const ERROR_TIMEOUT: u32 = 15;
/// In a fragment's length: it is the record's last.
pub const LAST_FRAGMENT: u32 = 1 << 31;

/// A record of one fragment: `words`, then any opaque data.
pub fn record(words: &[u32], data: Option<&[u8]>) -> Vec<u8> {
    let mut bytes = vec![0; 4];
    bytes.extend(words.iter().flat_map(|word| word.to_be_bytes()));
    if let Some(data) = data {
        bytes.extend((data.len() as u32).to_be_bytes());
        bytes.extend(data);
        bytes.resize(bytes.len().next_multiple_of(4), 0);
    }
    let header = LAST_FRAGMENT | (bytes.len() - 4) as u32;
    bytes[..4].copy_from_slice(&header.to_be_bytes());
    bytes
}

/// The fields of a record, read in turn.
pub struct Fields {
    bytes: Vec<u8>,
    position: usize,
}

impl Fields {
    /// Joins the fragments of a record of at most `limit` bytes; `take` gives the next so many.
    pub fn read(limit: usize, mut take: impl FnMut(usize) -> io::Result<Vec<u8>>) -> io::Result<Self> {
        let mut bytes = Vec::new();
        loop {
            let [header] = Self { bytes: take(4)?, position: 0 }.words()?;
            let length = (header & !LAST_FRAGMENT) as usize;
            if bytes.len() + length > limit {
                return Err(io::Error::other("it does not speak VXI-11"));
            }
            bytes.extend(take(length)?);
            if header & LAST_FRAGMENT != 0 {
                return Ok(Self { bytes, position: 0 });
            }
        }
    }

    fn next(&mut self, count: usize) -> io::Result<&[u8]> {
        let bytes = self.bytes.get(self.position..).and_then(|rest| rest.get(..count));
        self.position = self.position.saturating_add(count).saturating_add(count.wrapping_neg() % 4);
        bytes.ok_or_else(|| io::Error::other("a VXI-11 record is cut short"))
    }

    pub fn words<const N: usize>(&mut self) -> io::Result<[u32; N]> {
        let (words, _) = self.next(4 * N)?.as_chunks();
        Ok(std::array::from_fn(|index| u32::from_be_bytes(words[index])))
    }

    pub fn data(&mut self) -> io::Result<&[u8]> {
        let [length] = self.words()?;
        self.next(length as usize)
    }
}
