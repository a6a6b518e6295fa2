//! Row groups to a file.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};
use polars::prelude::{ArrayRef, ArrowField, PolarsError, PolarsResult};
use polars_arrow::array::{BooleanArray, DictionaryArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::bitmap::Bitmap;
use polars_arrow::datatypes::{ArrowDataType, TimeUnit};
use polars_parquet::write;
use rayon::prelude::*;

use super::{Field, UNIT_KEY, UNITS_KEY, Values};
use crate::disk::Replacement;
use crate::units::Unit;

const OPTIONS: write::WriteOptions = write::WriteOptions {
    // Without a minimum, polars marks a page as all null in the index, and DuckDB's filters skip it.
    statistics: write::StatisticsOptions {
        min_value: true,
        max_value: true,
        distinct_count: false,
        null_count: true,
        binary_statistics_truncate_length: None,
    },
    // Every reader knows Snappy, and it skips quickly over noise that will not compress.
    compression: write::CompressionOptions::Snappy,
    version: write::Version::V1,
    data_page_size: None,
};

impl Values {
    fn into_array(self) -> PolarsResult<ArrayRef> {
        Ok(match self {
            Values::Float(values) => {
                let present = || values.iter().map(|value| !value.is_nan()).collect::<Bitmap>();
                let present = values.iter().any(|value| value.is_nan()).then(present);
                PrimitiveArray::from_vec(values).with_validity(present).boxed()
            }
            Values::Int(values) => PrimitiveArray::from_vec(values).boxed(),
            Values::OptionalInt(values) => PrimitiveArray::<i64>::from(values).boxed(),
            Values::Text(labels) => {
                let mut distinct = IndexSet::new();
                let keys = labels.iter().map(|label| distinct.insert_full(&**label).0 as u32).collect();
                dictionary(keys, &Vec::from_iter(distinct))?
            }
            Values::Repeated(label, rows) => dictionary(vec![0; rows], &[&label])?,
            Values::Bool(values) => BooleanArray::from_slice(values).boxed(),
            Values::Time(values) => PrimitiveArray::from_vec(values)
                .to(ArrowDataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())))
                .boxed(),
        })
    }
}

fn dictionary(keys: Vec<u32>, labels: &[&str]) -> PolarsResult<ArrayRef> {
    let empty = labels.iter().position(|label| label.is_empty());
    let present = empty.map(|empty| keys.iter().map(|&key| key as usize != empty).collect());
    let keys = PrimitiveArray::from_vec(keys).with_validity(present);
    Ok(DictionaryArray::try_from_keys(keys, Utf8ViewArray::from_slice_values(labels).boxed(), false)?.boxed())
}

/// The type that readers see: a dictionary is only how text is encoded.
fn stored_type(array: &ArrayRef) -> ArrowDataType {
    match array.dtype() {
        ArrowDataType::Dictionary(..) => ArrowDataType::LargeUtf8,
        other => other.clone(),
    }
}

fn io_error(error: PolarsError) -> io::Error {
    match error {
        PolarsError::IO { error, .. } => io::Error::new(error.kind(), error.to_string()),
        other => io::Error::other(other.to_string()),
    }
}

/// Writes a file that appears under its name only when it is whole.
pub(crate) struct Writer {
    path: PathBuf,
    fields: Vec<Field>,
    /// Made by the first row group, which settles the columns' types.
    encoder: Option<write::FileWriter<BufWriter<File>>>,
    temporary: Replacement,
}

impl Writer {
    pub fn create(path: impl AsRef<Path>, fields: Vec<Field>) -> io::Result<Self> {
        let path = path.as_ref().to_owned();
        let temporary = Replacement::begin(&path)?;
        Ok(Self { path, fields, encoder: None, temporary })
    }

    /// Adds a row group, with the columns in the order of the fields.
    pub fn write(&mut self, columns: Vec<Values>) -> io::Result<()> {
        let arrays: PolarsResult<Vec<_>> = columns.into_iter().map(Values::into_array).collect();
        let arrays = arrays.map_err(io_error)?;
        let encoder = match self.encoder.take() {
            Some(encoder) => encoder,
            None => self.start(arrays.iter().map(stored_type))?,
        };
        let encoder = self.encoder.insert(encoder);
        let rows = arrays.first().map_or(0, |array| array.len());
        let types = encoder.schema().iter_values().map(|field| field.dtype.clone());
        if arrays.len() != self.fields.len()
            || !types.eq(arrays.iter().map(stored_type))
            || arrays.iter().any(|array| array.len() != rows)
        {
            return Err(io::Error::other("the columns of a row group differ in number, type or length"));
        }
        if rows == 0 {
            return Ok(());
        }
        // Threads cost more than they save on a small group.
        let share = if rows < 10_000 { arrays.len() } else { 1 };
        let chunks = arrays.par_iter().zip(encoder.parquet_schema().fields()).with_min_len(share);
        let chunks: PolarsResult<Vec<_>> = chunks.map(|(array, kind)| compress(array, kind)).collect();
        let chunks = chunks.map_err(io_error)?;
        let pages = chunks.iter().map(|pages| {
            let pages = write::fallible_streaming_iterator::convert(pages.iter().map(PolarsResult::Ok));
            Ok(write::DynStreamingIterator::new(pages))
        });
        encoder.write(rows as u64, write::DynIter::new(pages)).map_err(io_error)
    }

    fn start(
        &self,
        types: impl Iterator<Item = ArrowDataType>,
    ) -> io::Result<write::FileWriter<BufWriter<File>>> {
        let fields = self.fields.iter().zip(types).map(|(field, kind)| {
            let unit = (field.unit != Unit::None).then(|| (UNIT_KEY.into(), field.unit.symbol().into()));
            ArrowField::new(field.name.as_str().into(), kind, true).with_metadata(unit.into_iter().collect())
        });
        let file = BufWriter::new(self.temporary.file().try_clone()?);
        write::FileWriter::try_new(file, fields.collect(), OPTIONS).map_err(io_error)
    }

    /// Completes the file, waits for the disk, and gives the file its name.
    pub fn finish(mut self) -> io::Result<()> {
        let mut encoder = match self.encoder.take() {
            Some(encoder) => encoder,
            None => self.start(std::iter::repeat(ArrowDataType::Float64))?,
        };
        let with_unit = self.fields.iter().filter(|field| field.unit != Unit::None);
        let units: IndexMap<&str, Unit> = with_unit.map(|field| (field.name.as_str(), field.unit)).collect();
        let units = write::KeyValue { key: UNITS_KEY.into(), value: Some(serde_json::to_string(&units)?) };
        let schema = write::schema_to_metadata_key(encoder.schema());
        encoder.end(Some(vec![schema, units])).map_err(io_error)?;
        encoder.into_inner().into_inner()?.sync_all()?;
        self.temporary.commit(&self.path)
    }
}

fn compress(array: &ArrayRef, kind: &write::ParquetType) -> PolarsResult<Vec<write::CompressedPage>> {
    let encoding = match array.dtype() {
        ArrowDataType::Dictionary(..) => write::Encoding::RleDictionary,
        _ => write::Encoding::Plain,
    };
    let pages = write::array_to_columns(array, kind.clone(), OPTIONS, &[encoding])?.into_iter().flatten();
    pages.map(|page| Ok(write::compress(page?, Vec::new(), OPTIONS.compression)?)).collect()
}
