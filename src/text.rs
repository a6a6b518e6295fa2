//! The one place where users' bytes become text.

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
    let (text, guessed) = if let Some(wide) = WIDE.iter().find(|wide| bytes.starts_with(wide.mark)) {
        (wide.decode(bytes)?, None)
    } else if let Some(wide) = WIDE.iter().find(|wide| wide.suits(bytes)) {
        (wide.decode(bytes)?, Some(wide.name))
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

fn tidy(mut text: String) -> String {
    // Some instruments still end a file with DOS's Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    // A mark survives in the middle of joined files, and as three letters after a wrong conversion.
    for (odd, plain) in [("\u{feff}", ""), ("ï»¿", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(odd) {
            text = text.replace(odd, plain);
        }
    }
    text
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
