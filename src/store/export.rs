//! A stored table as CSV, for spreadsheets and for reading back.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::Path;

use super::parquet::Reader;
use crate::table::Column;

/// Writes a Parquet file as CSV, a row group at a time, with each unit in its heading: `delay (s)`.
/// Numbers keep all their digits, and a missing value is an empty cell.
pub(crate) fn csv(parquet: &Path, out: &mut dyn Write) -> io::Result<()> {
    let mut reader = Reader::open(parquet)?;
    let fields = reader.fields().to_vec();
    let mut writer = csv::Writer::from_writer(out);
    let headings = fields.iter().map(|field| match field.unit.symbol() {
        "" => guarded(&field.name).into_owned(),
        symbol => format!("{} ({symbol})", guarded(&field.name)),
    });
    writer.write_record(headings).map_err(io_error)?;
    let mut number = String::new();
    for group in reader.groups(&fields.iter().map(|field| field.name.as_str()).collect::<Vec<_>>()) {
        let group = group?;
        for row in 0..group.first().map_or(0, Column::len) {
            for column in &group {
                let cell = match column {
                    Column::Numbers { values, .. } => spell(values[row], &mut number).into(),
                    Column::Text(labels) => guarded(&labels[row]),
                };
                writer.write_field(&*cell).map_err(io_error)?;
            }
            writer.write_record(None::<&[u8]>).map_err(io_error)?;
        }
    }
    writer.flush()
}

/// Keeps the kind of the error, by which a closed pipe is known.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => io::Error::other(error),
    }
}

/// The shortest text that reads back to the same number.
fn spell(value: f64, text: &mut String) -> &str {
    text.clear();
    if value.is_finite() {
        // Writing to a string cannot fail.
        let _ = write!(text, "{value:?}");
    }
    text.strip_suffix(".0").unwrap_or(text)
}

/// Whether a spreadsheet would run the text as a formula, or it could pass for guarded text.
fn needs_guard(text: &str) -> bool {
    text.trim_start_matches('\'').trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

fn guarded(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// Text as it was before it was exported.
pub(super) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::import::{self, Request};
    use crate::store::parquet::{Field, Values, Writer};
    use crate::units::Unit;

    #[test]
    fn an_export_is_safe_in_a_spreadsheet_and_reads_back_like_the_parquet() {
        let folder = tempfile::tempdir().unwrap();
        let (parquet, exported) = (folder.path().join("data.parquet"), folder.path().join("data.csv"));
        let names = ["=run", "delay", "axis", "i", "q", "reference"];
        let units = [Unit::None, Unit::Second, Unit::None, Unit::Volt, Unit::Volt, Unit::None];
        let fields = names.into_iter().zip(units).map(|(name, unit)| Field::new(name, unit));
        let mut writer = Writer::create(&parquet, fields.collect()).unwrap();
        let columns = vec![
            Values::Repeated("@id, \"a\"".into(), 3),
            Values::Float(vec![1e-7 / 3.0, 2.0, f64::NAN]),
            Values::Text(vec!["-X90".into(), "'=1+1".into(), "".into()]),
            Values::Float(vec![-0.1, 0.1 + 0.2, 7.2e9]),
            Values::Float(vec![-1e-300, 0.0, 1.0]),
            Values::OptionalInt(vec![None, None, Some(1)]),
        ];
        writer.write(columns).unwrap();
        writer.finish().unwrap();

        csv(&parquet, &mut std::fs::File::create(&exported).unwrap()).unwrap();
        let expected = r#"'=run,delay (s),axis,i (V),q (V),reference
"'@id, ""a""",3.3333333333333334e-8,'-X90,-0.1,-1e-300,
"'@id, ""a""",2,''=1+1,0.30000000000000004,0,
"'@id, ""a""",,,7200000000,1,1
"#;
        assert_eq!(std::fs::read_to_string(&exported).unwrap(), expected);

        let loops = vec![vec![("delay".into(), Unit::Second)], vec![("axis".into(), Unit::None)]];
        let request = Request { loops, ..Request::default() };
        let [stored, read_back] =
            [parquet, exported].map(|path| import::read(&path, &request).unwrap().table);
        assert_eq!(format!("{stored:?}"), format!("{read_back:?}"));
        assert_eq!(stored.numbers("i"), Some(&[-0.1, 0.1 + 0.2, 7.2e9][..]));
    }
}
