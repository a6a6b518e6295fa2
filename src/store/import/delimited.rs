//! Text with a line for each point: finding its delimiter, its header and its rows.

use super::{MAX_COLUMNS, check_size};
use crate::table::delimited::Raw;
use crate::table::delimited::cells::{Cells, is_missing};
use crate::table::delimited::header::{Header, Stated};
use crate::table::delimited::records::{Delimiter, Record, split_at_blanks};

/// A header is at most this far above its rows.
const HEADER_LINES: usize = 50;
const NO_ROWS: &str = "there are no rows of numbers; a table needs a line for each point, with at least two \
                       columns parted by commas, semicolons, tabs or spaces";

/// Cuts text into columns. `known` says whether a heading is one that is looked for.
pub(super) fn read(text: &str, known: &dyn Fn(&Header) -> bool) -> Result<Raw, String> {
    let score =
        |delimiter: &Delimiter| delimiter.sample(text).iter().map(Record::likeness_to_data).sum::<f64>();
    let [tab, semicolon, comma, bar, space] = b"\t;,| ".map(Delimiter::Byte);
    let mut scored = [tab, semicolon, comma, bar, Delimiter::Blanks, space].map(|each| (each, score(&each)));
    // Dates and remarks hold numbers between their spaces, so a mark that parts the header comes first.
    let parts_header = |delimiter: Delimiter| {
        let Delimiter::Byte(mark @ (b'\t' | b';' | b',' | b'|')) = delimiter else { return false };
        let header = find_header(text, delimiter, known).filter(|header| header.known >= 2);
        let line = header.and_then(|header| text.lines().nth(header.line - 1));
        line.is_some_and(|line| line.as_bytes().contains(&mark) && !line.starts_with('#'))
    };
    scored.sort_by(|a, b| b.1.total_cmp(&a.1));
    let first = scored.iter().position(|&(each, score)| score > 0.0 && parts_header(each)).unwrap_or(0);
    scored[..=first].rotate_right(1);
    let (least, mut first_error) = (0.999 * scored[0].1, None);
    // Where two part the numbers alike, the rows may fit the header under only one of them.
    for (delimiter, _) in scored.into_iter().filter(|&(_, score)| score > 0.0 && score >= least) {
        match read_with(text, delimiter, known) {
            Ok(raw) => return Ok(raw),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.unwrap_or(NO_ROWS.into()))
}

/// A line that may head the rows below it.
struct Candidate {
    headers: Vec<Header>,
    line: usize,
    /// How many of the headings are looked for.
    known: usize,
}

/// A line's headings, for rows of this width.
fn headings(record: &Record, width: usize, delimiter: Delimiter) -> Vec<Header> {
    // Headings of several words, and those that `numpy.savetxt` was given with other delimiters.
    let wide =
        record.text.split('\t').flat_map(|part| part.split("  ")).filter(|part| !part.trim().is_empty());
    let listed = record.text.split([',', ';']).map(str::to_owned).collect();
    let others: [Vec<String>; 3] = [wide.map(str::to_owned).collect(), listed, split_at_blanks(record.text)];
    let own_fit = record.width() == width || delimiter != Delimiter::Blanks && record.width() > 1;
    let other = others.into_iter().find(|cells| !own_fit && cells.len() == width);
    let cells = other.unwrap_or_else(|| record.cells[..record.width()].to_vec());
    cells.iter().take(MAX_COLUMNS + 1).map(|cell| Header::new(cell)).collect()
}

/// The headings of a header on two lines: names above, and units or parts below. A name may stand
/// over two columns, as `S21` does over `Re` and `Im`.
fn stacked(upper: &Record, lower: &Record, width: usize, delimiter: Delimiter) -> Option<Vec<Header>> {
    let below = headings(lower, width, delimiter);
    if below.len() != width || !upper.is_words() || !lower.is_words() {
        return None;
    }
    let mut names = upper.cells.clone();
    if 2 * upper.width() == width + 1 && names[..upper.width()].iter().all(|name| !name.is_empty()) {
        names = (0..width).map(|column| names[column.div_ceil(2)].clone()).collect();
    } else if names.len() < width || upper.width() > width || is_unit_row(lower) && upper.width() == width {
        return None;
    }
    // A spreadsheet leaves the second of two merged cells empty.
    for column in 1..width {
        if names[column].is_empty() {
            names[column] = names[column - 1].clone();
        }
    }
    let joined = names.iter().zip(below).map(|(name, below)| match Stated::parse(&below.text) {
        Some(_) => Header::new(name).with_unit(Some(&below.text)),
        None => Header::new(&format!("{name} {}", below.text)),
    });
    Some(joined.collect())
}

/// The likeliest header among the lines above some rows; one without names if there is none.
fn best_header(
    above: &[Record],
    rows: &[Record],
    delimiter: Delimiter,
    known: &dyn Fn(&Header) -> bool,
) -> Candidate {
    let width = rows.iter().filter(|row| !row.comment).map(Record::width).max().unwrap_or(0);
    let candidates = above.iter().rev().take(HEADER_LINES).rev().filter_map(|record| {
        let headers = headings(record, width, delimiter);
        let known = headers.iter().take(50).filter(|header| known(header)).count();
        let fits = headers.len() > 1 && headers.len().abs_diff(width) <= 1;
        let is_header =
            known >= 2 && (fits || !record.comment) || fits && (known > 0 || !is_unit_row(record));
        let rank = (known.min(2), fits, !record.comment, known);
        is_header.then_some((rank, Candidate { headers, line: record.line, known }))
    });
    let nameless = || Candidate { headers: vec![Header::default(); width], line: rows[0].line - 1, known: 0 };
    let single = candidates.max_by_key(|(rank, _)| *rank).map_or_else(nameless, |(_, candidate)| candidate);
    if let [.., upper, lower] = above
        && width <= MAX_COLUMNS
        && let Some(headers) = stacked(upper, lower, width, delimiter)
    {
        let known = headers.iter().take(50).filter(|header| known(header)).count();
        let repeats_a_name = single.headers.windows(2).any(|pair| pair[0] == pair[1]);
        if known >= 2 && (known > single.known || known == single.known && repeats_a_name) {
            return Candidate { headers, line: lower.line, known };
        }
    }
    single
}

/// The first header with two known names, so that a second table cannot hide the first. Failing
/// that, the one above the most rows, since settings above a table can look like a few rows.
fn find_header(text: &str, delimiter: Delimiter, known: &dyn Fn(&Header) -> bool) -> Option<Candidate> {
    let sample = delimiter.sample(text);
    let (mut rest, mut best) = (&sample[..], None::<(usize, Candidate)>);
    while let Some(start) = rest.iter().position(Record::is_row) {
        let (above, below) = rest.split_at(start);
        let length =
            below.iter().position(|record| !record.is_row() && !record.comment).unwrap_or(below.len());
        let length = below[..length].iter().rposition(Record::is_row).map_or(1, |last| last + 1);
        let candidate = best_header(above, &below[..length], delimiter, known);
        if candidate.known >= 2 {
            return Some(candidate);
        }
        if best.as_ref().is_none_or(|(most, _)| length > *most) {
            best = Some((length, candidate));
        }
        rest = &below[length..];
    }
    best.map(|(_, candidate)| candidate)
}

fn is_unit_row(record: &Record) -> bool {
    let filled = record.cells.iter().filter(|cell| !is_missing(cell));
    let is_unit = |cell: &&String| Stated::parse(cell).is_some() || cell.starts_with(['(', '[']);
    let units = filled.clone().filter(is_unit).count();
    units > 0 && 2 * units >= filled.count() && record.is_words()
}

fn read_with(text: &str, delimiter: Delimiter, known: &dyn Fn(&Header) -> bool) -> Result<Raw, String> {
    let Candidate { headers, line: header_line, .. } = find_header(text, delimiter, known).ok_or(NO_ROWS)?;
    check_size(0, headers.len())?;
    let mut raw = Raw { headers, semicolons: delimiter == Delimiter::Byte(b';'), ..Raw::default() };
    let mut records = delimiter.records(text).skip_while(|record| record.line <= header_line).peekable();
    let is_remark = |record: &Record| record.comment || record.is_words();
    while let Some(record) = records.next_if(is_remark) {
        if is_unit_row(&record) {
            add_units(&mut raw.headers, &record, delimiter)?;
        }
    }
    // R and pandas print the numbers of the rows without a heading.
    let first = records.peek().filter(|first| first.width() == raw.headers.len() + 1);
    if let Some(start) = first.and_then(|first| ["0", "1"].iter().position(|start| *start == first.cells[0]))
    {
        let rows = delimiter.records(text).filter(|row| row.line > header_line && row.is_row());
        // With decimal commas, a sweep of 0,5 1,5 2,5 would count up as well.
        if delimiter != Delimiter::Byte(b',')
            && rows.zip(start..).all(|(row, n)| row.cells[0] == n.to_string())
        {
            raw.headers.insert(0, Header::default());
        }
    }
    raw.columns = vec![Cells::Text(String::new(), Vec::new()); raw.headers.len()];

    let (mut short, mut words) = (Vec::new(), Vec::new());
    for record in records.filter(|record| !record.comment) {
        let repeats_header =
            || record.cells.iter().zip(&raw.headers).all(|(cell, header)| *cell == header.text);
        if record.is_words() {
            // Words are a footer if no row follows them.
            if !repeats_header() && !record.cells.iter().all(|cell| is_missing(cell)) {
                words.push(record.line);
            }
            continue;
        }
        if let Some(line) = words.first() {
            return Err(format!(
                "line {line} has no numbers, but rows follow it; keep one table in a file, or start the line with `#`"
            ));
        }
        if record.width() > raw.headers.len() {
            let cause = if delimiter == Delimiter::Byte(b',') {
                "if the numbers have decimal commas, save the file with semicolons or tabs between the cells"
            } else {
                "give every column a heading"
            };
            return Err(format!("{}; {cause}", miscount(record.line, record.width(), raw.headers.len())));
        }
        if record.cells.len() < raw.headers.len() {
            short.push((raw.lines.len(), record.cells.len()));
        }
        let cells = record.cells.iter().map(String::as_str).chain(std::iter::repeat(""));
        raw.columns.iter_mut().zip(cells).for_each(|(column, cell)| column.push(cell));
        raw.lines.push(record.line);
    }
    if matches!(delimiter, Delimiter::Byte(b'\t' | b' ')) {
        check_alignment(&raw)?;
    }
    check_short_rows(&mut raw, &short, delimiter, text.ends_with('\n'))?;
    Ok(raw)
}

/// Tabs or spaces that only line the columns up leave values under gaps in the header.
fn check_alignment(raw: &Raw) -> Result<(), String> {
    let columns = raw.headers.iter().zip(&raw.columns).skip_while(|(header, _)| header.text.is_empty());
    let mut nameless = columns.filter(|(header, _)| header.text.is_empty());
    match nameless.find_map(|(_, cells)| cells.texts().position(|cell| !cell.is_empty())) {
        Some(row) => {
            Err(format!("{} has a value under no heading; put one tab between cells", raw.place(row)))
        }
        None => Ok(()),
    }
}

fn miscount(line: usize, cells: usize, headings: usize) -> String {
    format!("line {line} has {cells} cells, but the table has {headings} columns")
}

fn add_units(headers: &mut [Header], record: &Record, delimiter: Delimiter) -> Result<(), String> {
    if record.width() > headers.len() || delimiter == Delimiter::Blanks && record.width() != headers.len() {
        let count = miscount(record.line, record.width(), headers.len());
        return Err(format!("{count}; give each column a unit, or `-` for none"));
    }
    for (header, cell) in headers.iter_mut().zip(&record.cells) {
        *header = std::mem::take(header).with_unit(Some(cell));
    }
    Ok(())
}

/// A row may leave out last cells that are empty in most rows. Any other short row has lost a cell,
/// and nothing says which; only the last may simply have been cut off.
fn check_short_rows(
    raw: &mut Raw,
    short: &[(usize, usize)],
    delimiter: Delimiter,
    ends_line: bool,
) -> Result<(), String> {
    let rows = raw.lines.len();
    let is_sparse = |column: &Cells| 2 * column.texts().filter(|cell| cell.is_empty()).count() > rows;
    let needed = raw.columns.iter().rposition(|column| !is_sparse(column)).map_or(0, |last| last + 1);
    for &(row, cells) in short.iter().filter(|&&(_, cells)| cells < needed || delimiter == Delimiter::Blanks)
    {
        if row + 1 < rows || row == 0 || ends_line && delimiter == Delimiter::Blanks {
            let count = miscount(raw.lines[row], cells, raw.headers.len());
            return Err(format!("{count}; write `nan` where a value is missing"));
        }
        raw.notes.push(format!("line {} is cut short, and was left out", raw.lines[row]));
        raw.lines.pop();
        raw.columns.iter_mut().for_each(Cells::pop);
    }
    Ok(())
}
