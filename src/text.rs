//! The one place where users' bytes become text, and where an edit of that text goes back into them.

use std::ops::Range;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A file's text, with `\n` for every line end and no byte-order mark.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Decoded {
    pub text: String,
    /// The encoding that was assumed, if the file neither marks one nor is UTF-8.
    pub guessed: Option<&'static str>,
}

/// Formats that get mistaken for text: their first bytes, what they are, and the cure.
const FOREIGN: [(&[u8], &str, &str); 10] = [
    (b"PK\x03\x04", "a spreadsheet or a zip archive", "save it as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word file", "save it as CSV or as plain text"),
    (b"{\\rtf", "a rich-text file", "save it as plain text"),
    (b"\x1f\x8b", "a gzip archive", "unpack it"),
    (b"\x89HDF", "an HDF5 file", "export the data as CSV or Parquet"),
    (b"\x93NUMPY", "a NumPy file", "write it with `numpy.savetxt`, with a header"),
    (b"MATLAB 5.0 MAT", "a MATLAB file", "write it with `writetable`"),
    (b"SQLite format 3", "a database", "export the data as CSV or Parquet"),
    (b"%PDF-", "a PDF document", "give the file that it was made from"),
    (b"\x89PNG", "a picture", "give the file that it was made from"),
];

/// An encoding with more than one byte to a code unit.
#[derive(Clone, Copy)]
struct Wide {
    name: &'static str,
    mark: &'static [u8],
}

/// UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
const WIDE: [Wide; 4] = [
    Wide { name: "UTF-32LE", mark: b"\xff\xfe\0\0" },
    Wide { name: "UTF-32BE", mark: b"\0\0\xfe\xff" },
    Wide { name: "UTF-16LE", mark: b"\xff\xfe" },
    Wide { name: "UTF-16BE", mark: b"\xfe\xff" },
];

impl Wide {
    fn little_endian(self) -> bool {
        self.mark[0] == 0xff
    }

    /// Whether most of the first code units are ASCII characters in this encoding.
    fn suits(self, bytes: &[u8]) -> bool {
        let units = bytes.chunks_exact(self.mark.len()).take(1024);
        let low = if self.little_endian() { 0 } else { self.mark.len() - 1 };
        let ascii = |unit: &&[u8]| unit.iter().enumerate().all(|(at, &byte)| (byte != 0) == (at == low));
        2 * units.clone().filter(ascii).count() > units.count()
    }

    /// The encoding of a file, and whether the file marks it.
    fn of(bytes: &[u8]) -> Option<(Self, bool)> {
        let marked = WIDE.iter().find(|wide| bytes.starts_with(wide.mark)).map(|wide| (*wide, true));
        marked.or_else(|| WIDE.iter().find(|wide| wide.suits(bytes)).map(|wide| (*wide, false)))
    }

    fn encode(self, text: &str) -> Vec<u8> {
        let mut bytes: Vec<u8> = match self.mark.len() {
            2 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        };
        if !self.little_endian() {
            bytes.chunks_mut(self.mark.len()).for_each(<[u8]>::reverse);
        }
        bytes
    }

    fn decode(self, bytes: &[u8]) -> Result<String, String> {
        let text = if self.mark.len() == 2 {
            let encoding = if self.little_endian() { UTF_16LE } else { UTF_16BE };
            encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
        } else {
            let number = if self.little_endian() { u32::from_le_bytes } else { u32::from_be_bytes };
            bytes.chunks(4).map(|unit| char::from_u32(number(unit.try_into().ok()?))).collect()
        };
        text.ok_or_else(|| format!("this is {} text that is cut short or damaged; save it again", self.name))
    }
}

/// Reads a text file as editors, spreadsheets and instruments save one.
pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    if let Some((_, what, cure)) = FOREIGN.iter().find(|(start, ..)| bytes.starts_with(start)) {
        return Err(format!("this is {what}, not plain text; {cure}"));
    }
    let (text, guessed) = if let Some((wide, marked)) = Wide::of(bytes) {
        (wide.decode(bytes)?, if marked { None } else { Some(wide.name) })
    } else if let Ok(text) = str::from_utf8(bytes) {
        (text.to_owned(), None)
    } else {
        // Line by line, since a file that two programs wrote to can hold both encodings.
        let line = |line| str::from_utf8(line).map_or_else(|_| windows_1252(line), str::to_owned);
        (bytes.split_inclusive(|&byte| byte == b'\n').map(line).collect(), Some("Windows-1252"))
    };
    let text = tidy(text);
    let controls = text.bytes().filter(|byte| matches!(byte, 1..=8 | 14..=26 | 28..=31)).count();
    if text.contains('\0') || controls > 2 + text.len() / 50 {
        return Err("this is a binary or damaged file, not plain text; save it again as UTF-8 text".into());
    }
    Ok(Decoded { text, guessed })
}

fn windows_1252(bytes: &[u8]) -> String {
    WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
}

/// What [`decode`] replaces, and by what. A byte-order mark survives in the middle of joined files,
/// and as three letters after a wrong conversion.
const TIDIED: [(&str, &str); 5] =
    [("\u{feff}", ""), ("ï»¿", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")];

fn tidy(mut text: String) -> String {
    // Some instruments still end a file with DOS's Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    for (odd, plain) in TIDIED {
        if text.contains(odd) {
            text = text.replace(odd, plain);
        }
    }
    text
}

/// The file `bytes` with its text changed to `text`. Only the stretch that differs is encoded anew,
/// so the rest stays as it is even where [`decode`] guessed the encoding wrongly.
///
/// None if the result would not read back as `text`.
pub(crate) fn rewrite(bytes: &[u8], text: &str) -> Option<Vec<u8>> {
    let (old, new): (_, Vec<char>) = (characters(bytes)?, text.chars().collect());
    let same = |(old, new): &(&(char, Range<usize>), &char)| old.0 == **new;
    let head = old.iter().zip(&new).take_while(same).count();
    let tail = old[head..].iter().rev().zip(new[head..].iter().rev()).take_while(same).count();
    let start = match old.get(head) {
        Some((_, place)) => place.start,
        None => old.last().map_or(bytes.len(), |(_, place)| place.end),
    };
    let end = old[head..old.len() - tail].last().map_or(start, |(_, place)| place.end);

    let wide = Wide::of(bytes).map(|(wide, _)| wide);
    let line_end = match (old.iter().find(|(character, _)| *character == '\n'), wide) {
        (Some((_, place)), Some(wide)) => wide.decode(&bytes[place.clone()]).ok()?,
        (Some((_, place)), None) => windows_1252(&bytes[place.clone()]),
        (None, _) => "\n".to_owned(),
    };
    let inserted = String::from_iter(&new[head..new.len() - tail]).replace('\n', &line_end);
    let legacy = WINDOWS_1252.encode(&inserted).0.into_owned();
    let encodings = match wide {
        Some(wide) => vec![wide.encode(&inserted)],
        None if str::from_utf8(bytes).is_ok() => vec![inserted.into_bytes()],
        None => vec![legacy, inserted.into_bytes()],
    };
    let mut files = encodings.iter().map(|inserted| [&bytes[..start], inserted, &bytes[end..]].concat());
    files.find(|file| decode(file).is_ok_and(|decoded| decoded.text == text))
}

/// The characters that [`decode`] gives, each with the bytes that it stands for.
fn characters(bytes: &[u8]) -> Option<Vec<(char, Range<usize>)>> {
    // Each character as it is written, with its length in bytes.
    let mut written: Vec<(char, usize)> = Vec::new();
    if let Some((wide, _)) = Wide::of(bytes) {
        let length = |c: char| if wide.mark.len() == 2 { 2 * c.len_utf16() } else { 4 };
        written.extend(wide.decode(bytes).ok()?.chars().map(|c| (c, length(c))));
    } else {
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            match str::from_utf8(line) {
                Ok(line) => written.extend(line.chars().map(|c| (c, c.len_utf8()))),
                Err(_) => written.extend(windows_1252(line).chars().map(|c| (c, 1))),
            }
        }
    }
    let length = written.iter().rposition(|(c, _)| *c != '\x1a').map_or(0, |last| last + 1);
    let (mut rest, mut start, mut characters) = (&written[..length], 0, Vec::new());
    while let Some((first, _)) = rest.first() {
        let comes_next = |odd: &str| odd.chars().eq(rest.iter().map(|(c, _)| *c).take(odd.chars().count()));
        let (count, character) = match TIDIED.iter().find(|(odd, _)| comes_next(odd)) {
            Some((odd, plain)) => (odd.chars().count(), plain.chars().next()),
            None => (1, Some(*first)),
        };
        let end = start + rest[..count].iter().map(|(_, length)| length).sum::<usize>();
        characters.extend(character.map(|character| (character, start..end)));
        (rest, start) = (&rest[count..], end);
    }
    Some(characters)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const TEXT: &str = "delay (µs),phase (°)\n1,2\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        for (mark, marked) in [("", false), ("\u{feff}", true)] {
            let text = format!("{mark}{}", TEXT.replace('\n', "\r\n"));
            let files: [(Vec<u8>, &str); 4] = [
                (text.encode_utf16().flat_map(u16::to_le_bytes).collect(), "UTF-16LE"),
                (text.encode_utf16().flat_map(u16::to_be_bytes).collect(), "UTF-16BE"),
                (text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(), "UTF-32LE"),
                (text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(), "UTF-32BE"),
            ];
            for (bytes, name) in files {
                let expected = Decoded { text: TEXT.into(), guessed: (!marked).then_some(name) };
                assert_eq!(decode(&bytes), Ok(expected));
            }
            assert_eq!(decode(text.as_bytes()), Ok(Decoded { text: TEXT.into(), guessed: None }));
        }
        let legacy = decode(b"delay (\xb5s),phase (\xb0)\r1,2\r\x1a");
        assert_eq!(legacy, Ok(Decoded { text: TEXT.into(), guessed: Some("Windows-1252") }));
    }

    #[test]
    fn other_files_are_refused_with_the_cure() {
        assert!(decode(b"PK\x03\x04\x14\0").unwrap_err().contains("save it as CSV"));
        assert!(decode(b"delay,signal\n1,2\n\0\0\0").unwrap_err().contains("binary"));
        assert!(decode(b"\xff\xfea\0b").unwrap_err().contains("cut short"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_bytes_are_clean_text_or_refused(bytes in prop::collection::vec(
            prop_oneof![Just(0u8), Just(0xff), Just(0xfe), Just(b'\r'), any::<u8>()], 0..40,
        )) {
            if let Ok(decoded) = decode(&bytes) {
                prop_assert_eq!(decoded.text.find(['\r', '\0', '\u{feff}']), None);
            }
        }
    }
}
