//! Tables that were measured elsewhere.
//!
//! A reader ([`delimited`], [`touchstone`] or Parquet) cuts a file into [`Raw`] columns. [`roles`]
//! finds the column for each thing that the [`Request`] needs, by its heading or by the user's
//! options. [`assemble`] makes numbers of the text, and [`sense`] stops those that cannot be in the
//! unit they would be read in. For a file without a header, [`offer`] works out the likely options,
//! and [`native`] names the formats that are not read. Whatever is assumed on the way is in [`Imported::notes`].

mod assemble;
mod delimited;
mod native;
mod offer;
mod roles;
mod sense;
mod touchstone;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use roles::Choice;

use super::parquet;
use crate::table::delimited::cells::Cells;
use crate::table::delimited::header::Header;
use crate::table::delimited::{MAX_LINE_BYTES, Raw};
use crate::table::{Column, Table};
use crate::units::Unit;

const MAX_TEXT_BYTES: u64 = 256 << 20;
const MAX_ROWS: usize = 20_000_000;
const MAX_COLUMNS: usize = 1000;

/// What to look for in a file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    /// The recipe's sweep variables, loop by loop. The first is required, and the others are taken
    /// if the file has them. Those that hold text have no unit.
    pub loops: Vec<Vec<(String, Unit)>>,
    /// The user's `--column` options: `ROLE=COLUMN`, `ROLE=COLUMN:UNIT` or `ROLE=:UNIT`.
    pub columns: Vec<String>,
    /// The user's `--decimal`.
    pub decimal: Option<char>,
}

/// A file's table, in SI units.
#[derive(Clone, Debug)]
pub(crate) struct Imported {
    pub table: Table,
    /// What was assumed or left out.
    pub notes: Vec<String>,
}

/// Reads a CSV, TSV, whitespace-separated, Touchstone or Parquet file. An error starts with the path.
pub(crate) fn read(path: &Path, request: &Request) -> Result<Imported, String> {
    read_file(path, request).map_err(|cause| format!("{}: {cause}", path.display()))
}

fn read_file(path: &Path, request: &Request) -> Result<Imported, String> {
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    let choices = roles::choices(request)?;
    let mut file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    (&mut file).take(native::HEAD_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.starts_with(b"PAR1") {
        return assemble::table(read_parquet(path, request, &choices)?, request, &choices);
    }
    if let Some(refusal) = native::refusal(&bytes) {
        return Err(refusal);
    }
    // A pipe does not tell its length, so the reading is bounded too.
    let stated = file.metadata().map_err(unreadable)?.len();
    if stated > MAX_TEXT_BYTES
        || file.take(MAX_TEXT_BYTES).read_to_end(&mut bytes).map_err(unreadable)? as u64 == MAX_TEXT_BYTES
    {
        let limit = MAX_TEXT_BYTES >> 20;
        return Err(format!("a text table may have {limit} MiB; cut out the sweep, or save it as Parquet"));
    }
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    read_text(&bytes, &extension, request, choices)
}

fn read_text(
    bytes: &[u8],
    extension: &str,
    request: &Request,
    mut choices: Vec<Choice>,
) -> Result<Imported, String> {
    let decoded = crate::text::decode(bytes)?;
    check_size(decoded.text.bytes().filter(|&byte| byte == b'\n').count().saturating_sub(1), 0)?;
    if let Some(line) = decoded.text.lines().position(|line| line.len() > MAX_LINE_BYTES) {
        return Err(format!("line {} is longer than 1 MiB; a table has a line for each point", line + 1));
    }
    let mut raw = if touchstone::recognise(&decoded.text, extension) {
        touchstone::read(&decoded.text, extension, &mut choices)?
    } else {
        let known = |header: &Header| roles::is_known(header, request, &choices);
        delimited::read(&decoded.text, &known)?
    };
    if let Some(encoding) = decoded.guessed.filter(|_| raw.headers.iter().any(|h| !h.text.is_ascii())) {
        raw.notes.push(format!("the file is not UTF-8, and was read as {encoding}"));
    }
    assemble::table(raw, request, &choices)
}

/// Reads only the columns that may be used; the others stay empty.
fn read_parquet(path: &Path, request: &Request, choices: &[Choice]) -> Result<Raw, String> {
    let mut reader = parquet::Reader::open(path).map_err(|error| error.to_string())?;
    let fields = reader.fields().to_vec();
    check_size(reader.rows(), fields.len())?;
    let headers: Vec<Header> =
        fields.iter().map(|field| Header::new(&field.name).with_unit(reader.symbol(&field.name))).collect();
    let used = roles::assign(&headers, request, choices)?.columns();
    let names: Vec<&str> = used.iter().map(|&at| fields[at].name.as_str()).collect();
    let mut columns = vec![Cells::Numbers(Vec::new()); fields.len()];
    let mut append =
        |group: Vec<Column>| used.iter().zip(group).for_each(|(&at, part)| columns[at].append(part));
    reader.for_each_group(&names, &mut append).map_err(|error| error.to_string())?;
    Ok(Raw { headers, columns, ..Raw::default() })
}

fn check_size(rows: usize, columns: usize) -> Result<(), String> {
    if rows > MAX_ROWS {
        return Err(format!("a table may have {MAX_ROWS} rows; cut out the sweep that is to be analysed"));
    }
    if columns > MAX_COLUMNS {
        return Err(format!(
            "a table may have {MAX_COLUMNS} columns; it needs a row for each point, so transpose it"
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests;
