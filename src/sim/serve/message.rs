//! The syntax of IEEE 488.2 messages: framing, commands, headers and numbers.

use crate::hardware::link::block_header;

/// More than any emulator has room for.
pub(super) const MAX_MESSAGE: usize = 128 << 20;

/// The first of `marks` outside strings and blocks, or else the end of the first block, which
/// may lie beyond `bytes`. A line's end counts even in a string, which then lacks its quote.
fn find(bytes: &[u8], marks: &[u8]) -> Option<usize> {
    let mut quote = None;
    for (index, &byte) in bytes.iter().enumerate() {
        match (quote, byte) {
            _ if marks.contains(&byte) && (quote.is_none() || byte == b'\n') => return Some(index),
            (Some(open), _) if byte == open => quote = None,
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, b'#') => {
                if let Some((header, count)) = block_header(&bytes[index..]) {
                    return Some(index + header + count);
                }
            }
            _ => {}
        }
    }
    None
}

/// Takes the first whole message off a stream. A block ends one, with or without a terminator.
pub(super) fn take_message(stream: &mut Vec<u8>) -> Option<Vec<u8>> {
    let start = stream.iter().position(|byte| !byte.is_ascii_whitespace())?;
    let end = start + find(&stream[start..], b"\r\n")?;
    (end <= stream.len()).then(|| stream.drain(..end).skip(start).collect())
}

/// The parts between the `mark`s, less leading space. Trailing space may be a block's data.
fn split(mut bytes: &[u8], mark: u8) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    while !bytes.is_empty() {
        let (part, rest) =
            bytes.split_at(find(bytes, &[mark]).map_or(bytes.len(), |end| end.min(bytes.len())));
        parts.extend(Some(part.trim_ascii_start()).filter(|part| !part.is_empty()));
        bytes = rest.strip_prefix(&[mark]).unwrap_or(rest);
    }
    parts
}

fn split_header(command: &[u8]) -> (&[u8], &[u8]) {
    command.split_at(command.iter().position(u8::is_ascii_whitespace).unwrap_or(command.len()))
}

/// A message's commands, each with its whole path and no leading colon.
pub(super) fn commands(message: &[u8]) -> Vec<Vec<u8>> {
    let mut parent = Vec::new();
    let absolute = |command: &[u8]| {
        let whole = match command {
            [b'*', ..] => return command.to_vec(),
            [b':', rest @ ..] => rest.to_vec(),
            _ => [&parent, command].concat(),
        };
        let last_colon = split_header(&whole).0.iter().rposition(|&byte| byte == b':');
        parent = whole[..last_colon.map_or(0, |colon| colon + 1)].to_vec();
        whole
    };
    split(message, b';').into_iter().map(absolute).collect()
}

/// The capitals that start a keyword are its short form.
pub(super) fn short_form(keyword: &str) -> &str {
    &keyword[..keyword.find(|c: char| c.is_ascii_lowercase()).unwrap_or(keyword.len())]
}

/// Whether `given`, in capitals, spells `keyword`. `freely` allows any length between its two forms.
pub(super) fn spells(given: &str, keyword: &str, freely: bool) -> bool {
    let begins = keyword.get(..given.len()).is_some_and(|start| start.eq_ignore_ascii_case(given));
    let short = short_form(keyword).len();
    begins && (given.len() == short || given.len() == keyword.len() || (freely && given.len() > short))
}

/// A number with an optional unit, in SI units.
pub(super) fn number(text: &str) -> Option<f64> {
    let text = text.to_ascii_uppercase();
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = &text[digits.len()..];
    let bases = ["DBM", "DB", "HZ", "RAD", "OHM", "V", "S", "A"];
    let factor = match bases.iter().find_map(|base| unit.strip_suffix(base)).unwrap_or(unit) {
        "DEG" => std::f64::consts::PI / 180.0,
        _ if unit == "MHZ" => 1e6,
        "" => 1.0,
        "G" => 1e9,
        "MA" => 1e6,
        "K" => 1e3,
        "M" => 1e-3,
        "U" => 1e-6,
        "N" => 1e-9,
        "P" => 1e-12,
        _ => return None,
    };
    Some(digits.trim().parse::<f64>().ok()? * factor).filter(|number| number.is_finite())
}

/// One command or query.
pub(super) struct Command<'a> {
    /// In capitals, each with its numeric suffix.
    keywords: Vec<(String, Option<u32>)>,
    pub query: bool,
    pub arguments: Vec<&'a [u8]>,
}

impl<'a> Command<'a> {
    pub fn parse(command: &'a [u8]) -> Self {
        let (header, arguments) = split_header(command);
        let header = String::from_utf8_lossy(header).to_ascii_uppercase();
        let keyword = |text: &str| {
            let name = text.trim_end_matches(|c: char| c.is_ascii_digit());
            (name.to_owned(), text[name.len()..].parse().ok())
        };
        let keywords = header.trim_end_matches('?').split(':').map(keyword).collect();
        Self { keywords, query: header.ends_with('?'), arguments: split(arguments, b',') }
    }

    /// The suffixes of the keywords marked `#`, if the header fits a `pattern` such as
    /// `[SOURce#] FREQuency [CW|FIXed]`.
    pub fn fits(&self, pattern: &str, freely: bool) -> Option<Vec<u32>> {
        fn fit(given: &[(String, Option<u32>)], pattern: &str, freely: bool) -> Option<Vec<u32>> {
            if pattern.is_empty() {
                return given.is_empty().then(Vec::new);
            }
            let (node, later) = pattern.split_once(' ').unwrap_or((pattern, ""));
            let (optional, numbered) = (node.starts_with('['), node.contains('#'));
            let with = |suffix: u32, rest| {
                Some(numbered.then_some(suffix).into_iter().chain(fit(rest, later, freely)?).collect())
            };
            let present = given.split_first().and_then(|((name, suffix), rest)| {
                let mut spellings = node.trim_matches(['[', ']', '#']).split('|');
                let suffix = suffix.unwrap_or(1);
                let fits =
                    spellings.any(|keyword| spells(name, keyword, freely)) && (numbered || suffix == 1);
                if fits { with(suffix, rest) } else { None }
            });
            present.or_else(|| if optional { with(1, given) } else { None })
        }
        fit(&self.keywords, pattern, freely)
    }

    /// An argument without its quotes; empty if there is none.
    pub fn text(&self, index: usize) -> &'a str {
        let text = self.arguments.get(index).and_then(|bytes| str::from_utf8(bytes).ok());
        text.unwrap_or_default().trim().trim_matches(['"', '\''])
    }

    /// The data of the last argument, if that is a block.
    pub fn block(&self) -> Option<&'a [u8]> {
        let last = self.arguments.last()?;
        block_header(last).and_then(|(header, count)| last.get(header..header + count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_continues_from_the_last_one_s_parent() {
        let found = commands(b":SENS:FREQ:STAR 1;*WAI; STOP 2;:CALC:PAR:SEL 'a;b';");
        assert_eq!(
            found,
            ["SENS:FREQ:STAR 1", "*WAI", "SENS:FREQ:STOP 2", "CALC:PAR:SEL 'a;b'"].map(str::as_bytes)
        );
    }

    #[test]
    fn a_block_holds_any_byte_and_ends_its_message() {
        let mut stream = b"\r\nDATA \"w\",#14\n;\"".to_vec();
        assert_eq!(take_message(&mut stream), None);
        stream.extend(b" *OPC?\n");
        assert_eq!(Command::parse(&take_message(&mut stream).unwrap()).block(), Some(&b"\n;\" "[..]));
        assert_eq!(take_message(&mut stream).unwrap(), b"*OPC?");
    }

    #[test]
    fn headers_and_numbers_take_every_legal_form() {
        let fits =
            |header: &str| Command::parse(header.as_bytes()).fits("[SOURce#] FREQuency [CW|FIXed]", false);
        assert_eq!(["freq", "Source2:Frequency:fix?"].map(fits), [Some(vec![1]), Some(vec![2])]);
        assert_eq!(["FREQU", "FREQ2", "FREQ:CW:CW"].map(fits), [None, None, None]);
        let numbers = ["12GHZ", "-3 dBm", "100MV", "5 MHz", "+1.0E+000", "1 parsec"].map(number);
        assert_eq!(numbers, [Some(12e9), Some(-3.0), Some(0.1), Some(5e6), Some(1.0), None]);
    }
}
