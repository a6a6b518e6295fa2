//! A waveform file's delimiter, headings and rows. Unlike a table, it may have one column and no missing value.

use std::sync::Arc;

use super::columns::is_known;
use super::{line_of, no_samples};
use crate::document::{Notices, Problem, Source};
use crate::table::delimited::Raw;
use crate::table::delimited::cells::{Cells, Written, is_missing};
use crate::table::delimited::header::{Header, Stated};
use crate::table::delimited::records::{Delimiter, Record};

const COMMA: Delimiter = Delimiter::Byte(b',');
const SEMICOLON: Delimiter = Delimiter::Byte(b';');
/// Time, I and Q need three columns. This leaves room for a few empty ones.
const MOST_COLUMNS: usize = 16;

/// Whether a line belongs to the samples, though it may only say that they are missing.
fn is_row(record: &Record) -> bool {
    let first = record.cells.iter().find(|cell| !is_missing(cell));
    let is_sample = |cell: &String| {
        cell.chars().find(|c| c.is_alphanumeric()).is_none_or(char::is_numeric) || cell.starts_with("np.")
    };
    // pandas heads unnamed columns with their numbers, and the row numbers with nothing.
    let is_numbering = record.line == 1 && matches!(record.text.trim_end(), ",0" | ",0,1");
    !record.comment && first.is_none_or(is_sample) && !is_numbering
}

/// The text without the remarks that follow a `#` on a line.
fn without_remarks(text: &str) -> String {
    let cut = |line: &str| match line.split_once('#') {
        Some((cells, _)) if !cells.trim().is_empty() => cells.trim_end_matches(' ').to_owned() + "\n",
        _ => line.to_owned() + "\n",
    };
    text.lines().map(cut).collect()
}

/// Whether the word could be one number with a decimal comma, or with no mark at all.
fn suits_decimal_comma(word: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let mantissa = word.trim_start_matches(['-', '+']).split(['e', 'E']).next().unwrap_or_default();
    Written::new(word).is_some() && mantissa.splitn(2, ',').all(digits)
}

/// `source` is for messages, and `text` is its text without remarks.
fn delimiter(source: &Arc<Source>, text: &str) -> Result<Delimiter, Problem> {
    let lines: Vec<Record> = Delimiter::Blanks.records(text).collect();
    let is_data = |record: &Record| {
        let first = record.text.trim().split([',', ';', '\t', ' ']).find(|cell| !is_missing(cell));
        let cells = first.map(str::to_owned).into_iter().collect();
        is_row(&Record { cells, ..*record })
    };
    let start = lines.iter().position(is_data).ok_or_else(no_samples)?;
    let rows = || lines[start..].iter().filter(|record| !record.comment);
    let has = |mark: char| rows().any(|row| row.text.contains(mark));
    let words = || rows().flat_map(|row| row.text.split_whitespace());
    let blanks = if rows().any(|row| row.text.trim().contains(' ')) || !has('\t') {
        Delimiter::Blanks
    } else {
        Delimiter::Byte(b'\t')
    };
    let is_one_quantity = |row: &Record| {
        row.width() == 2 && Written::new(&row.cells[0]).is_some() && Stated::parse(&row.cells[1]).is_some()
    };
    if has(';') || rows().any(is_one_quantity) {
        return Ok(SEMICOLON);
    } else if !has(',') {
        return Ok(blanks);
    } else if !words().all(|word| suits_decimal_comma(word.trim_matches('"')) || is_missing(word)) {
        return Ok(COMMA);
    } else if rows().any(|row| row.width() > 1) {
        return Ok(blanks);
    }
    // Each row is like `0,1`, which is one number or two. Under a semicolon, the whole line is one cell.
    let heading = lines[..start].last().map(|line| (line, line.text.split([',', ';']).map(Header::new)));
    let heading = heading.filter(|(line, names)| !line.comment || names.clone().all(|name| is_known(&name)));
    let is_open = |row: &&Record| {
        row.text.split_once(',').is_some_and(|(_, second)| !second.trim().trim_matches('0').is_empty())
    };
    match (heading, rows().find(is_open)) {
        _ if has('"') => Ok(COMMA),
        (Some((line, _)), _) if line.text.contains([',', ';']) => Ok(COMMA),
        (Some((line, _)), _) if line.width() == 1 => Ok(SEMICOLON),
        (_, None) => Ok(COMMA),
        (_, Some(row)) => {
            let cell = row.text.trim();
            let problem = line_of(source, row.line)
                .problem(format!("`{cell}` may be the one number {}, or I and Q", cell.replace(',', ".")));
            Err(problem.help("start the file with the heading `i` for one number a row, or `i,q` for two"))
        }
    }
}

/// The headings of rows of this width, from the lines above them. A comment counts if it names every column.
fn headings(above: &[Record], width: usize, delimiter: Delimiter) -> Option<(usize, Vec<Header>)> {
    let names = |record: &Record| {
        let others = [delimiter, COMMA, SEMICOLON, Delimiter::Blanks];
        let cut = others.map(|other| other.records(record.text).next().map_or(Vec::new(), |line| line.cells));
        let cells = cut.into_iter().find(|cells| cells.len() == width).unwrap_or(record.cells.clone());
        cells.iter().map(|cell| Header::new(cell)).collect::<Vec<_>>()
    };
    let is_heading = |record: &&Record| {
        !record.comment || names(record).len() == width && names(record).iter().all(is_known)
    };
    let plain = above.iter().rposition(|record| !record.comment);
    let mut lines = above[..plain.map_or(above.len(), |last| last + 1)].iter().rev().filter(is_heading);
    let last = lines.next()?;
    let is_unit = |cell: &String| is_missing(cell) || Stated::parse(cell).is_some();
    match lines.next().filter(|_| last.cells.iter().all(is_unit)) {
        Some(upper) => {
            let with_unit =
                |(column, name): (usize, Header)| name.with_unit(last.cells.get(column).map(String::as_str));
            Some((upper.line, names(upper).into_iter().enumerate().map(with_unit).collect()))
        }
        None => Some((last.line, names(last))),
    }
}

/// The file's columns. None of their cells is missing.
pub(super) fn read(source: &Arc<Source>, warnings: &mut Notices) -> Result<Raw, Problem> {
    let text = without_remarks(&source.text);
    let delimiter = delimiter(source, &text)?;
    let records: Vec<Record> = delimiter.records(&text).collect();
    let (above, below) = records.split_at(records.iter().position(is_row).ok_or_else(no_samples)?);
    let rows: Vec<&Record> = below.iter().filter(|record| !record.comment).collect();
    let widest = rows.iter().max_by_key(|row| (row.width(), std::cmp::Reverse(row.line))).unwrap_or(&rows[0]);
    if widest.width() > MOST_COLUMNS {
        let problem = line_of(source, widest.line).problem(format!("this row has {} cells", widest.width()));
        return Err(problem.help("write a row for each sample, with I and perhaps Q"));
    }
    // Tabs that only line the numbers up leave columns with nothing in them.
    let is_filled =
        |column: &usize| rows.iter().any(|row| row.cells.get(*column).is_some_and(|c| !c.is_empty()));
    let filled: Vec<usize> = (0..widest.width()).filter(is_filled).collect();
    let (line, mut headers) = headings(above, widest.width(), delimiter).unwrap_or_default();
    let is_headed = !headers.is_empty();
    let named = headers.iter().rposition(|header| !header.text.is_empty()).map_or(0, |last| last + 1);
    let is_title =
        named == 1 && !is_known(&headers[0]) || widest.width() == 1 && !headers.iter().any(is_known);
    // A slip such as `O.1` makes the first sample pass for a heading.
    let is_mistyped = |header: &&Header| {
        !is_known(header)
            && !header.text.contains(' ')
            && header.text.contains('.')
            && header.text.contains(char::is_numeric)
    };
    if let Some(header) = headers.iter().find(is_mistyped) {
        warnings.add("odd heading", &line_of(source, line), || {
            Problem::new(format!(
                "`{}` is no number, so this line is taken for a heading and not played",
                header.text
            ))
            .help("correct it if it is a sample, or start the line with `#`")
        });
    }
    if named != widest.width() && is_headed && !is_title {
        if named != filled.len() || headers[..named].iter().any(|header| header.text.is_empty()) {
            let message = format!("there are {named} headings, but the rows have {} cells", filled.len());
            return Err(line_of(source, line).problem(message).help(
                "give each column one heading, and part the cells with semicolons if they have decimal commas",
            ));
        }
    } else if named == widest.width() {
        headers = filled.iter().map(|column| headers[*column].clone()).collect();
    } else {
        headers.clear();
    }
    headers.resize(filled.len(), Header::default());

    let mut raw = Raw { headers, ..Raw::default() };
    raw.columns = vec![Cells::Text(String::new(), Vec::new()); filled.len()];
    for row in &rows {
        for (column, cells) in filled.iter().zip(&mut raw.columns) {
            match row.cells.get(*column) {
                Some(cell) if !is_missing(cell) => cells.push(cell),
                // As in a list of samples, one number among pairs is I alone.
                None if !is_headed && filled.len() == 2 && !row.text.starts_with([' ', '\t']) => {
                    if raw.notes.is_empty() {
                        raw.notes.push("a row has no Q".into());
                        warnings.add("short row", &line_of(source, row.line), || {
                            Problem::new("this row has one number where others have two, so its Q is 0")
                                .help("write both numbers on every row")
                        });
                    }
                    cells.push("0");
                }
                _ => return Err(missing_value(source, row.line)),
            }
        }
        raw.lines.push(row.line);
    }
    check_gaps(source, &text, &raw.lines, warnings).map(|()| raw)
}

fn missing_value(source: &Arc<Source>, line: usize) -> Problem {
    let problem = line_of(source, line).problem("a value is missing here, and a waveform can have no gap");
    problem.help("write 0 if that is meant, or remove the row")
}

/// A row of empty cells has no record, and leaving it out would move all later samples.
fn check_gaps(
    source: &Arc<Source>,
    text: &str,
    rows: &[usize],
    warnings: &mut Notices,
) -> Result<(), Problem> {
    let is_empty = |line: &str| line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c));
    let within = text.lines().zip(1..).take(rows[rows.len() - 1]).skip(rows[0]);
    let gaps: Vec<(&str, usize)> = within.filter(|(line, _)| is_empty(line)).collect();
    if let Some((_, line)) = gaps.iter().find(|(line, _)| !line.trim().is_empty()) {
        return Err(missing_value(source, *line));
    }
    // Some programs write an empty line after every row.
    if let Some((_, line)) = gaps.first().filter(|_| gaps.len() + 1 < rows.len()) {
        warnings.add("empty line", &line_of(source, *line), || {
            Problem::new(format!("line {line} is empty, and is not counted as a sample"))
                .help("remove it, or write 0 if a sample is meant")
        });
    }
    Ok(())
}
