//! A file's row groups to columns.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::{Arc, Once};

use indexmap::IndexMap;
use polars::prelude::{ArrayRef, ArrowField, ArrowSchema, DataType, PolarsResult, Series};
use polars_arrow::array::PrimitiveArray;
use polars_arrow::datatypes::{ArrowDataType, TimeUnit};
use polars_arrow::types::NativeType;
use polars_parquet::read;
use polars_parquet::write::CompressedPage;

use super::{Field, UNIT_KEY, UNITS_KEY};
use crate::table::Column;
use crate::units::Unit;

/// Writers keep a row group to about a million rows.
const MAX_GROUP_ROWS: usize = 100_000_000;

/// Reads the numeric and text columns of any Parquet file; times come as text.
pub(crate) struct Reader {
    file: File,
    metadata: read::FileMetadata,
    schema: ArrowSchema,
    fields: Vec<Field>,
    /// The unit symbols that the file states, as it spells them.
    symbols: IndexMap<String, String>,
}

impl Reader {
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let metadata = guarded(|| read::read_metadata(&mut file))?;
        let schema = guarded(|| read::infer_schema(&metadata))?;
        let in_groups = metadata.row_groups.iter().try_fold(0usize, |sum, g| sum.checked_add(g.num_rows()));
        if in_groups != Some(metadata.num_rows) {
            return Err(damaged("its counts of rows disagree"));
        }
        let units = metadata.key_value_metadata.iter().flatten().find(|entry| entry.key == UNITS_KEY);
        let mut symbols: IndexMap<String, String> =
            units.and_then(|entry| serde_json::from_str(entry.value.as_ref()?).ok()).unwrap_or_default();
        let mut fields = Vec::new();
        for field in schema.iter_values().filter(|field| !plain_type(&field.dtype).is_nested()) {
            let name = field.name.to_string();
            if let ArrowDataType::Duration(unit) = field.dtype {
                symbols.insert(name.clone(), duration_symbol(unit).into());
            } else if let Some(symbol) = field.metadata.as_ref().and_then(|own| own.get(UNIT_KEY)) {
                symbols.insert(name.clone(), symbol.to_string());
            }
            let unit = symbols.get(&name).and_then(|symbol| Unit::from_symbol(symbol));
            fields.push(Field { name, unit: unit.unwrap_or_default() });
        }
        Ok(Self { file, metadata, schema, fields, symbols })
    }

    /// The columns, but for lists and structures. One in a unit that is not ours has none.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// A column's unit as the file spells it, which in others' files may be `us` or anything else.
    pub fn symbol(&self, column: &str) -> Option<&str> {
        self.symbols.get(column).map(String::as_str)
    }

    pub fn rows(&self) -> usize {
        self.metadata.num_rows
    }

    /// Hands over the chosen columns of each row group in turn.
    pub fn for_each_group(&mut self, columns: &[&str], each: &mut dyn FnMut(Vec<Column>)) -> io::Result<()> {
        self.groups(columns).try_for_each(|group| group.map(&mut *each))
    }

    /// The chosen columns of each row group, read when it is asked for.
    pub fn groups(&mut self, columns: &[&str]) -> impl Iterator<Item = io::Result<Vec<Column>>> {
        let mut labels = HashSet::new();
        let this = &*self;
        this.metadata
            .row_groups
            .iter()
            .map(move |group| columns.iter().map(|name| this.read_column(group, name, &mut labels)).collect())
    }

    fn read_column(
        &self,
        group: &read::RowGroupMetadata,
        name: &str,
        labels: &mut HashSet<Arc<str>>,
    ) -> io::Result<Column> {
        let found = self.fields.iter().find(|field| field.name == name).zip(self.schema.get(name));
        let (field, stored) = found.ok_or_else(|| damaged(format!("it has no column `{name}`")))?;
        let column = guarded(|| {
            let chunk = group.columns_under_root_iter(name).and_then(|mut chunks| chunks.next());
            let chunk = chunk.ok_or_else(|| io::Error::other("a column is missing"))?;
            let (range, mut file, mut bytes) = (chunk.byte_range(), &self.file, Vec::new());
            let length = range.end.saturating_sub(range.start).min(file.metadata()?.len());
            bytes.reserve_exact(length as usize);
            file.seek(SeekFrom::Start(range.start))?;
            file.take(length).read_to_end(&mut bytes)?;
            let bytes = Cursor::new(bytes.into());
            let pages = || read::PageReader::new(Cursor::clone(&bytes), chunk, vec![], length as usize);
            check_sizes(pages(), group.num_rows())?;
            let (arrays, _) = read::column_iter_to_arrays(
                vec![read::BasicDecompressor::new(pages(), vec![])],
                vec![&chunk.descriptor().descriptor.primitive_type],
                ArrowField::new(stored.name.clone(), plain_type(&stored.dtype), stored.is_nullable),
                Some(read::Filter::new_limited(group.num_rows())),
            )?;
            match stored.dtype {
                ArrowDataType::Decimal(_, digits) => {
                    Ok(Column::Numbers { unit: field.unit, values: decimals(&arrays, digits) })
                }
                ArrowDataType::Timestamp(unit, _) => Ok(Column::Text(instants(&arrays, unit))),
                _ => convert(&Series::try_from((stored.name.clone(), arrays))?, field.unit, labels),
            }
        })?;
        if column.len() != group.num_rows() {
            return Err(damaged(format!("rows of `{name}` are missing")));
        }
        Ok(column)
    }
}

/// The decoder allocates whatever a page's header asks for, and a failed allocation cannot be caught.
fn check_sizes(mut pages: read::PageReader, rows: usize) -> PolarsResult<()> {
    pages.read_dict()?;
    let mut left = Some(rows).filter(|&rows| rows <= MAX_GROUP_ROWS);
    for page in pages {
        if let CompressedPage::Data(page) = page? {
            left = left.and_then(|left| left.checked_sub(page.num_values()));
        }
    }
    if left == Some(0) { Ok(()) } else { Err(io::Error::other("its counts of rows disagree").into()) }
}

fn duration_symbol(unit: TimeUnit) -> &'static str {
    match unit {
        TimeUnit::Second => "s",
        TimeUnit::Millisecond => "ms",
        TimeUnit::Microsecond => "us",
        TimeUnit::Nanosecond => "ns",
    }
}

/// The type to decode a column as: one that polars holds without its optional features.
fn plain_type(stored: &ArrowDataType) -> ArrowDataType {
    use ArrowDataType::*;
    match stored {
        Dictionary(_, values, _) => plain_type(values),
        Int8 | Int16 | UInt8 | UInt16 | Date32 | Time32(_) => Int32,
        Timestamp(..) | Duration(_) | Date64 | Time64(_) => Int64,
        other => other.clone(),
    }
}

fn integers<T: NativeType>(arrays: &[ArrayRef]) -> impl Iterator<Item = Option<&T>> {
    arrays.iter().filter_map(|array| array.as_any().downcast_ref::<PrimitiveArray<T>>()).flatten()
}

/// Fixed-point numbers, as databases write them.
fn decimals(arrays: &[ArrayRef], digits: usize) -> Vec<f64> {
    let value = |&whole: &i128| whole as f64 / 10f64.powi(digits as i32);
    integers(arrays).map(|whole| whole.map_or(f64::NAN, value)).collect()
}

/// Times in ISO 8601.
fn instants(arrays: &[ArrayRef], unit: TimeUnit) -> Vec<Arc<str>> {
    let nanoseconds = match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    };
    let time = |&count: &i64| jiff::Timestamp::from_nanosecond(i128::from(count) * nanoseconds).ok();
    integers(arrays)
        .map(|count| count.and_then(time).map_or(String::new(), |at| at.to_string()).into())
        .collect()
}

fn convert(series: &Series, unit: Unit, labels: &mut HashSet<Arc<str>>) -> PolarsResult<Column> {
    if let Ok(texts) = series.str() {
        let mut last: Arc<str> = "".into();
        let shared = texts.iter().map(Option::unwrap_or_default).map(|text| {
            if *last != *text {
                last = labels.get(text).cloned().unwrap_or_else(|| text.into());
                labels.insert(last.clone());
            }
            last.clone()
        });
        return Ok(Column::Text(shared.collect()));
    }
    let mut values = Vec::with_capacity(series.len());
    for array in series.cast(&DataType::Float64)?.f64()?.downcast_iter() {
        match array.validity() {
            None => values.extend_from_slice(array.values()),
            Some(_) => values.extend(array.iter().map(|value| value.copied().unwrap_or(f64::NAN))),
        }
    }
    Ok(Column::Numbers { unit, values })
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("not a readable Parquet file: {cause}"))
}

/// Runs polars' decoder, which panics on some damaged files, and turns that into a quiet error.
fn guarded<T>(decode: impl FnOnce() -> PolarsResult<T>) -> io::Result<T> {
    thread_local!(static DECODING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !DECODING.get() {
                report(info);
            }
        }));
    });
    DECODING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    DECODING.set(false);
    outcome.map_err(|_| damaged("it is damaged, or a column is of a rare type"))?.map_err(damaged)
}
