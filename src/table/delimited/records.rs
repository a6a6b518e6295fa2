//! Lines to cells.

use super::MAX_LINE_BYTES;
use super::cells::{Written, is_missing};
use super::complex;

/// The delimiter and the header are sought in this many lines.
const SAMPLE_LINES: usize = 2000;
const COMMENT_MARKS: [&str; 4] = ["#", "%", "!", "//"];

/// What parts the cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

/// One line's cells.
#[derive(Clone, Debug)]
pub(crate) struct Record<'a> {
    pub line: usize,
    pub text: &'a str,
    pub cells: Vec<String>,
    /// The line starts with a comment mark, which is not among the cells.
    pub comment: bool,
}

impl Record<'_> {
    pub fn numbers(&self) -> usize {
        self.cells
            .iter()
            .filter(|cell| Written::new(cell).is_some() || complex::parts(cell).is_some())
            .count()
    }

    /// The number of cells up to the last that is not empty.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !is_missing(cell)).count()
    }

    /// Whether the line is words alone, and not even a row whose numbers are spelt oddly.
    pub fn is_words(&self) -> bool {
        let is_figure =
            |cell: &&String| cell.chars().find(|c| c.is_alphanumeric()).is_some_and(char::is_numeric);
        self.cells.iter().filter(is_figure).nth(1).is_none() && self.numbers() == 0
    }

    pub fn is_row(&self) -> bool {
        !self.comment
            && (self.numbers() >= 2 || self.numbers() == 1 && self.filled() <= 2 && self.cells.len() > 1)
    }

    /// The share of numbers among the cells that hold something; none unless there are two.
    pub fn likeness_to_data(&self) -> f64 {
        let (numbers, filled) = (self.numbers(), self.filled());
        if self.comment || numbers == 0 || filled < 2 { 0.0 } else { numbers as f64 / filled as f64 }
    }
}

/// A line without its comment mark, if it has one. A spreadsheet's `#N/A` is a cell.
fn uncommented(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let mark = COMMENT_MARKS.iter().find(|mark| line.starts_with(**mark))?;
    let first = line.split([',', ';', '\t', '|', ' ']).next().unwrap_or_default();
    (!is_missing(first)).then(|| line.trim_start_matches(mark).trim_start_matches(' '))
}

/// Splits at blanks, but keeps together what is quoted, and a name with its bracketed unit.
pub(crate) fn split_at_blanks(line: &str) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    let mut open = false;
    for word in line.split([' ', '\t']).filter(|word| !word.is_empty()) {
        // MATLAB writes `0.6 - 0.2i`, where `-` is no missing value.
        if let [.., real, sign] = &mut cells[..]
            && matches!(sign.as_str(), "+" | "-")
            && complex::parts(&format!("{real}{sign}{word}")).is_some()
            && !open
        {
            *real = format!("{real}{sign}{word}");
            cells.pop();
            continue;
        }
        let is_unit = word.starts_with(['(', '[', '/']) && complex::parts(word).is_none();
        match cells.last_mut() {
            Some(cell) if open || is_unit || cell.ends_with('/') => {
                cell.push(' ');
                cell.push_str(word);
            }
            _ => cells.push(word.to_owned()),
        }
        open ^= word.matches(['"', '(', ')', '[', ']']).count() % 2 == 1;
    }
    cells.iter().map(|cell| cell.trim_matches('"').to_owned()).collect()
}

impl Delimiter {
    pub fn sample(self, text: &str) -> Vec<Record<'_>> {
        let start = &text[..text.floor_char_boundary(MAX_LINE_BYTES)];
        self.records(start).take(SAMPLE_LINES).collect()
    }

    /// The lines that hold something, as records.
    pub fn records(self, text: &str) -> impl Iterator<Item = Record<'_>> {
        let mut lines = text.lines().zip(1..);
        let mut parser = csv_core::ReaderBuilder::new();
        let mut parser = parser.delimiter(if let Delimiter::Byte(byte) = self { byte } else { b' ' }).build();
        let records = std::iter::from_fn(move || {
            let (line, number) = lines.next()?;
            let comment = uncommented(line);
            let line = comment.unwrap_or_else(|| line.split_once(" # ").map_or(line, |(cells, _)| cells));
            let cells = match self {
                Delimiter::Blanks => split_at_blanks(line),
                Delimiter::Byte(byte) if !line.contains('"') => {
                    line.split(char::from(byte)).map(|cell| cell.trim().to_owned()).collect()
                }
                Delimiter::Byte(_) => {
                    // A quoted cell may go on over a few lines, as a spreadsheet's heading does.
                    let quotes = |line: &str| line.matches('"').count();
                    let more = (comment.is_none() && quotes(line) % 2 == 1)
                        .then(|| lines.clone().take(3).position(|(next, _)| quotes(next) % 2 == 1));
                    let more = lines.by_ref().take(more.flatten().map_or(0, |last| last + 1));
                    split_quoted(&mut parser, &more.fold(line.to_owned(), |all, (next, _)| all + " " + next))
                }
            };
            Some(Record { line: number, text: line, cells, comment: comment.is_some() })
        });
        records.filter(|record| record.width() > 0)
    }
}

fn split_quoted(parser: &mut csv_core::Reader, line: &str) -> Vec<String> {
    let (mut input, mut buffer, mut length) = (line.as_bytes(), vec![0; line.len() + 1], 0);
    let mut cells = Vec::new();
    parser.reset();
    loop {
        let (outcome, read, written) = parser.read_field(input, &mut buffer[length..]);
        (input, length) = (&input[read..], length + written);
        match outcome {
            csv_core::ReadFieldResult::InputEmpty => {}
            csv_core::ReadFieldResult::Field { .. } => {
                let cell = String::from_utf8_lossy(&buffer[..std::mem::take(&mut length)]);
                cells.push(cell.trim().trim_matches('"').to_owned());
            }
            _ => return cells,
        }
    }
}
