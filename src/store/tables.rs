//! A run's Parquet files to a [`Table`], and an imported table to a run's.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use num_complex::{Complex32, Complex64};

use super::parquet::{Field, Reader, Values, Writer};
use super::{DATA, SHOTS, TRACES};
use crate::table::{Column, Shots, Table, Trace};
use crate::units::Unit;

const KEYS: [&str; 3] = ["point", "acq_channel", "acq_index"];
/// Columns that an imported table is stored with only if it holds magnitudes alone, or a reflection.
/// Unlike metadata, a column survives an export.
pub(super) const IS_MAGNITUDE: &str = "is_magnitude";
pub(super) const IS_REFLECTION: &str = "is_reflection";

fn numbers(column: &Column) -> &[f64] {
    if let Column::Numbers { values, .. } = column { values } else { &[] }
}

/// Reads the rows of the points that `keep` passes. `loops` names the sweep variables.
pub(crate) fn read_table(
    folder: &Path,
    loops: Vec<Vec<String>>,
    keep: Option<&dyn Fn(u64) -> bool>,
) -> io::Result<Table> {
    let mut reader = Reader::open(folder.join(DATA))?;
    let derived = ["run", "point", "iq_amplitude", "iq_phase", "background_i", "background_q"];
    let fields: Vec<Field> =
        reader.fields().iter().filter(|field| !derived.contains(&field.name.as_str())).cloned().collect();
    let has_details = [SHOTS, TRACES].iter().any(|name| folder.join(name).exists());
    let names: Vec<&str> = fields.iter().map(|field| field.name.as_str()).chain(["point"]).collect();
    let (mut table, mut points) = (Table::default(), Vec::new());
    let room = if keep.is_some() { 0 } else { reader.rows() };
    for group in reader.groups(&names) {
        let mut group = group?;
        let own = group.pop().map_or_else(Vec::new, |column| numbers(&column).to_vec());
        let kept: Vec<bool> = own.iter().map(|point| keep.is_none_or(|keep| keep(*point as u64))).collect();
        fn append<T>(all: &mut Vec<T>, more: Vec<T>, kept: &[bool]) {
            all.extend(more.into_iter().zip(kept).filter(|(_, kept)| **kept).map(|(value, _)| value));
        }
        if has_details {
            append(&mut points, own, &kept);
        }
        for (field, column) in fields.iter().zip(group) {
            let empty = || match column {
                Column::Numbers { .. } => {
                    Column::Numbers { unit: field.unit, values: Vec::with_capacity(room) }
                }
                Column::Text(_) => Column::Text(Vec::with_capacity(room)),
            };
            match (table.columns.entry(field.name.clone()).or_insert_with(empty), column) {
                (Column::Numbers { values, .. }, Column::Numbers { values: more, .. }) => {
                    append(values, more, &kept)
                }
                (Column::Text(labels), Column::Text(more)) => append(labels, more, &kept),
                _ => return Err(io::Error::other(format!("the column `{}` changes its type", field.name))),
            }
        }
    }
    table.magnitude_only = table.columns.shift_remove(IS_MAGNITUDE).is_some();
    table.reflection = table.columns.shift_remove(IS_REFLECTION).is_some();
    let present = |names: Vec<String>| {
        names.into_iter().filter(|name| table.columns.contains_key(name)).collect::<Vec<_>>()
    };
    table.loops = loops.into_iter().map(present).filter(|names| !names.is_empty()).collect();
    if let (true, Some(channels), Some(indices)) =
        (has_details, table.numbers(KEYS[1]), table.numbers(KEYS[2]))
    {
        let rows = (0..points.len())
            .map(|row| ([points[row], channels[row], indices[row]].map(|key| key as u64), row))
            .collect();
        let (shots, _) = read_details(&folder.join(SHOTS), &rows, "repetition")?;
        let (traces, step) = read_details(&folder.join(TRACES), &rows, "trace_time")?;
        table.shots = shots.map(|(row, values)| Shots { row, values }).collect();
        table.traces = traces.map(|(row, values)| Trace { row, step, values }).collect();
    }
    Ok(table)
}

/// The values that belong to each row, and the first value of `counter` above zero.
fn read_details(
    path: &Path,
    rows: &HashMap<[u64; 3], usize>,
    counter: &str,
) -> io::Result<(impl Iterator<Item = (usize, Vec<Complex32>)> + use<>, f64)> {
    let (mut details, mut step) = (Vec::<Vec<Complex32>>::new(), None);
    if path.exists() {
        details.resize(rows.len(), Vec::new());
        let mut last = ([u64::MAX; 3], None);
        for group in Reader::open(path)?.groups(&[KEYS[0], KEYS[1], KEYS[2], counter, "i", "q"]) {
            let group = group?;
            let [points, channels, indices, counts, i, q] =
                std::array::from_fn(|column| numbers(&group[column]));
            step = step.or_else(|| counts.iter().copied().find(|count| *count > 0.0));
            for ((((point, channel), index), i), q) in points.iter().zip(channels).zip(indices).zip(i).zip(q)
            {
                let key = [*point as u64, *channel as u64, *index as u64];
                if key != last.0 {
                    last = (key, rows.get(&key).copied());
                }
                if let Some(values) = last.1.and_then(|row| details.get_mut(row)) {
                    values.push(Complex32::new(*i as f32, *q as f32));
                }
            }
        }
    }
    Ok((details.into_iter().enumerate().filter(|(_, values)| !values.is_empty()), step.unwrap_or(1e-9)))
}

/// Stores a table that was measured elsewhere, with the columns and types of any run's data.
pub(crate) fn write_table(folder: &Path, run: &str, table: &Table) -> io::Result<()> {
    let rows = table.rows();
    let plain = |name: &str| Field::new(name, Unit::None);
    let mut columns = vec![
        (plain("run"), Values::Repeated(run.into(), rows)),
        (plain("point"), Values::Int((0..rows as i64).collect())),
    ];
    for (name, column) in &table.columns {
        let values = match column {
            Column::Text(labels) => Values::Text(labels.clone()),
            Column::Numbers { values, .. } if name == "reference" || KEYS.contains(&name.as_str()) => {
                Values::OptionalInt(
                    values.iter().map(|value| value.is_finite().then_some(*value as i64)).collect(),
                )
            }
            Column::Numbers { values, .. } => Values::Float(values.clone()),
        };
        columns.push((Field::new(name, table.unit(name)), values));
    }
    let absent = KEYS[1..].iter().filter(|name| !table.columns.contains_key(**name));
    columns.extend(absent.map(|name| (plain(name), Values::Int(vec![0; rows]))));
    if let (Some(i), Some(q)) = (table.numbers("i"), table.numbers("q")) {
        let (amplitude, phase) = i.iter().zip(q).map(|(i, q)| Complex64::new(*i, *q).to_polar()).unzip();
        columns.push((Field::new("iq_amplitude", table.unit("i")), Values::Float(amplitude)));
        columns.push((Field::new("iq_phase", Unit::Radian), Values::Float(phase)));
    }
    for (name, holds) in [(IS_MAGNITUDE, table.magnitude_only), (IS_REFLECTION, table.reflection)] {
        if holds {
            columns.push((plain(name), Values::Int(vec![1; rows])));
        }
    }
    let (fields, values) = columns.into_iter().unzip();
    let mut writer = Writer::create(folder.join(DATA), fields)?;
    writer.write(values)?;
    writer.finish()
}
