//! A journal to a run's Parquet files, a row group at a time.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::journal::{Extent, Place, Reading, Readings};
use super::parquet::{Field, Values, Writer};
use super::{Break, DATA, JOURNAL, SHOTS, TRACES};
use crate::acquire::Acquired;
use crate::plan::Sweep;
use crate::units::Unit;

const GROUP_ROWS: usize = 1 << 17;
/// About the most memory that points take while their passes are added up.
const MERGING_BYTES: usize = 16 << 20;

/// What a run's files hold.
pub(crate) struct Dataset<'a> {
    pub run: Arc<str>,
    pub sweep: &'a Sweep,
    /// The points that the Parquet files have already. A journal with fewer is damaged, and does not replace them.
    pub stored_points: u64,
    /// The repetitions that make a point whole.
    pub averages: u32,
    pub passes: u32,
    pub breaks: &'a [Break],
    /// The two points after the sweep's own are the ground and excited references.
    pub normalized: bool,
    pub background: bool,
    pub parameters: Vec<String>,
    pub shots: bool,
    /// The seconds between two samples of a trace, if traces are kept.
    pub trace_step: Option<f64>,
    /// Of I and Q: volts, or none for an analyzer's ratio.
    pub unit: Unit,
}

/// What a journal turned out to hold.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub journal: Extent,
    /// Points of the sweep that have any data.
    pub points: u64,
    pub clipped: u64,
}

/// Where a value lies on the line from the ground reference, 0, to the excited one, 1.
pub(crate) fn population(value: Complex64, ground: Complex64, excited: Complex64) -> f64 {
    ((value - ground) / (excited - ground)).re
}

/// Rows that share their acquisition's keys: single shots, or the samples of traces.
struct Details {
    writer: Writer,
    keys: [Vec<i64>; 4],
    values: Vec<Complex32>,
    step: Option<f64>,
}

impl Details {
    fn create(path: &Path, counter: &str, step: Option<f64>, unit: Unit) -> io::Result<Self> {
        let keys =
            ["run", "point", "acq_channel", "acq_index", counter].map(|name| Field::new(name, Unit::None));
        let time = step.map(|_| Field::new("trace_time", Unit::Second));
        let fields =
            keys.into_iter().chain(time).chain(["i", "q"].map(|name| Field::new(name, unit))).collect();
        Ok(Self { writer: Writer::create(path, fields)?, keys: Default::default(), values: Vec::new(), step })
    }

    fn add(
        &mut self,
        run: &Arc<str>,
        point: u64,
        acquired: &Acquired,
        first: u32,
        values: &[Complex32],
    ) -> io::Result<()> {
        for (column, key) in
            self.keys.iter_mut().zip([point as i64, acquired.channel.into(), acquired.index.into()])
        {
            column.resize(column.len() + values.len(), key);
        }
        self.keys[3].extend((i64::from(first)..).take(values.len()));
        self.values.extend(values);
        if self.values.len() >= GROUP_ROWS { self.flush(run) } else { Ok(()) }
    }

    fn flush(&mut self, run: &Arc<str>) -> io::Result<()> {
        let (keys, values) = (std::mem::take(&mut self.keys), std::mem::take(&mut self.values));
        let time =
            self.step.map(|step| Values::Float(keys[3].iter().map(|index| *index as f64 * step).collect()));
        let parts = [|value: &Complex32| value.re, |value: &Complex32| value.im];
        let parts = parts.map(|part| Values::Float(values.iter().map(|value| part(value).into()).collect()));
        let run = Values::Repeated(run.clone(), values.len());
        self.writer.write([run].into_iter().chain(keys.map(Values::Int)).chain(time).chain(parts).collect())
    }

    fn finish(mut self, run: &Arc<str>) -> io::Result<()> {
        self.flush(run)?;
        self.writer.finish()
    }
}

#[derive(Clone, Copy)]
struct Row {
    point: u64,
    channel: u32,
    index: u32,
    mean: Complex64,
    background: Complex64,
}

struct Converter<'a> {
    dataset: &'a Dataset<'a>,
    data: Writer,
    rows: Vec<Row>,
    /// One for each of `rows` and each parameter.
    parameters: Vec<f64>,
    traces: Option<Details>,
    /// Points that still lack repetitions, and the references, which are written last.
    open: BTreeMap<u64, Reading>,
    /// Each channel with its ground and excited value.
    references: Vec<(u32, Complex64, Complex64)>,
    points: u64,
}

impl Dataset<'_> {
    /// Writes the Parquet files into `to` from the journal in `from`.
    pub fn write(&self, from: &Path, to: &Path) -> io::Result<Tally> {
        let details = |name, counter, step| Details::create(&to.join(name), counter, step, self.unit);
        let mut shots = self.shots.then(|| details(SHOTS, "repetition", None)).transpose()?;
        let mut converter = Converter {
            dataset: self,
            data: Writer::create(to.join(DATA), self.fields())?,
            rows: Vec::new(),
            parameters: Vec::new(),
            traces: self.trace_step.map(|step| details(TRACES, "trace_index", Some(step))).transpose()?,
            open: BTreeMap::new(),
            references: Vec::new(),
            points: 0,
        };
        let (mut tally, mut readings) = (Tally::default(), Readings::open(&from.join(JOURNAL))?);
        let (mut passes, mut last_point, mut largest) = (Vec::<Pass>::new(), u64::MAX, 0);
        loop {
            let place = readings.place();
            let Some(reading) = readings.read()? else { break };
            reading.correct(place.number, self.breaks);
            tally.clipped += u64::from(reading.clipped);
            if let Some(shots) = &mut shots {
                reading.acquired.iter().try_for_each(|one| {
                    shots.add(&self.run, reading.point, one, reading.first, &one.shots)
                })?;
            }
            if self.passes == 1 || reading.point >= self.sweep.points() {
                converter.take(reading)?;
                last_point = u64::MAX;
                continue;
            }
            match passes.last_mut() {
                Some(pass) if reading.point >= last_point => pass.end += 1,
                _ => passes.push(Pass { next: place, end: place.number + 1 }),
            }
            last_point = reading.point;
            largest = largest.max(memory_of(reading));
        }
        tally.journal = readings.extent()?;
        converter.take_passes(&mut readings, passes, (MERGING_BYTES / largest.max(1)).max(1) as u64)?;
        tally.points = converter.finish()?;
        shots.map(|shots| shots.finish(&self.run)).transpose()?;
        Ok(tally)
    }

    fn fields(&self) -> Vec<Field> {
        let plain = |name: &str| Field::new(name, Unit::None);
        let mut fields = vec![plain("run"), plain("point")];
        fields.extend(self.sweep.variables.iter().map(|variable| Field::new(&variable.name, variable.unit)));
        fields.extend(["acq_channel", "acq_index"].map(plain));
        fields.extend(["i", "q", "iq_amplitude"].map(|name| Field::new(name, self.unit)));
        fields.push(Field::new("iq_phase", Unit::Radian));
        fields.extend(["population", "reference"].map(plain).into_iter().filter(|_| self.normalized));
        fields.extend(
            ["background_i", "background_q"]
                .map(|name| Field::new(name, self.unit))
                .into_iter()
                .filter(|_| self.background),
        );
        for name in &self.parameters {
            // Planning refuses a name that is taken, but version 0.1.0 measured such runs.
            let mut name = name.clone();
            while fields.iter().any(|field| field.name == name) {
                name += "_read";
            }
            fields.push(plain(&name));
        }
        fields
    }
}

/// The readings of one pass over the sweep that are still to be taken.
struct Pass {
    next: Place,
    /// The number of the reading after its last.
    end: u64,
}

/// About the bytes that a point takes while it lacks repetitions.
fn memory_of(reading: &Reading) -> usize {
    let acquired = reading.acquired.iter().map(|one| size_of_val(one) + size_of_val(&one.trace[..]));
    // The nodes of a B-tree that is filled in order are half empty.
    2 * size_of_val(reading)
        + acquired.sum::<usize>()
        + size_of_val(&reading.background[..])
        + size_of_val(&reading.parameters[..])
}

/// Makes `sum` the mean over its own repetitions and those of `more`.
fn merge(sum: &mut Reading, more: &Reading) {
    sum.count += more.count;
    let share = f64::from(more.count) / f64::from(sum.count);
    for (sum, more) in sum.acquired.iter_mut().zip(&more.acquired) {
        sum.mean += (more.mean - sum.mean) * share;
        sum.trace.iter_mut().zip(&more.trace).for_each(|(sum, more)| *sum += (more - *sum) * share as f32);
    }
    sum.background.iter_mut().zip(&more.background).for_each(|(sum, more)| *sum += (more - *sum) * share);
    sum.parameters.iter_mut().zip(&more.parameters).for_each(|(sum, more)| *sum += (more - *sum) * share);
}

impl Converter<'_> {
    /// Takes `block` points at a time from all passes, so that only so many are ever in memory.
    fn take_passes(&mut self, readings: &mut Readings, mut passes: Vec<Pass>, block: u64) -> io::Result<()> {
        let mut end = 0;
        while !passes.is_empty() {
            end += block;
            for pass in &mut passes {
                readings.seek(pass.next)?;
                while pass.next.number < pass.end {
                    let reading = readings.read()?.ok_or(io::ErrorKind::UnexpectedEof)?;
                    if reading.point >= end {
                        break;
                    }
                    reading.correct(pass.next.number, self.dataset.breaks);
                    self.take(reading)?;
                    pass.next = readings.place();
                }
            }
            passes.retain(|pass| pass.next.number < pass.end);
            // What is still open belongs to an unfinished run, and gets no more repetitions.
            let references = self.open.split_off(&self.dataset.sweep.points());
            std::mem::replace(&mut self.open, references)
                .values()
                .try_for_each(|reading| self.emit(reading))?;
        }
        Ok(())
    }

    fn take(&mut self, reading: &Reading) -> io::Result<()> {
        let is_reference = reading.point >= self.dataset.sweep.points();
        if reading.count == self.dataset.averages && !is_reference {
            return self.emit(reading);
        }
        let sum = self.open.entry(reading.point).and_modify(|sum| merge(sum, reading)).or_insert_with(|| {
            let acquired = reading.acquired.iter().map(|one| Acquired {
                shots: Vec::new(),
                trace: one.trace.clone(),
                ..*one
            });
            Reading {
                acquired: acquired.collect(),
                background: reading.background.clone(),
                parameters: reading.parameters.clone(),
                ..*reading
            }
        });
        if is_reference {
            self.note_references();
        } else if sum.count == self.dataset.averages
            && let Some(whole) = self.open.remove(&reading.point)
        {
            self.emit(&whole)?;
        }
        Ok(())
    }

    fn note_references(&mut self) {
        let points = self.dataset.sweep.points();
        if let (Some(ground), Some(excited)) = (self.open.get(&points), self.open.get(&(points + 1))) {
            self.references = ground
                .acquired
                .iter()
                .zip(&excited.acquired)
                .map(|(g, e)| (g.channel, g.mean, e.mean))
                .collect();
        }
    }

    fn emit(&mut self, reading: &Reading) -> io::Result<()> {
        self.points += u64::from(reading.point < self.dataset.sweep.points());
        for (number, acquired @ Acquired { channel, index, mean, .. }) in reading.acquired.iter().enumerate()
        {
            let background = reading.background.get(number).copied().unwrap_or_default();
            self.rows.push(Row {
                point: reading.point,
                channel: *channel,
                index: *index,
                mean: *mean,
                background,
            });
            self.parameters.extend(&reading.parameters);
            if let Some(traces) = &mut self.traces {
                traces.add(&self.dataset.run, reading.point, acquired, 0, &acquired.trace)?;
            }
        }
        if self.rows.len() >= GROUP_ROWS { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        let (Dataset { sweep, .. }, rows) = (self.dataset, &self.rows);
        let floats = |value: &dyn Fn(&Row) -> f64| Values::Float(rows.iter().map(value).collect());
        let whole = |value: fn(&Row) -> u64| Values::Int(rows.iter().map(|row| value(row) as i64).collect());
        let (points, blank) = (sweep.points(), Arc::<str>::from(""));
        let mut columns =
            vec![Values::Repeated(self.dataset.run.clone(), rows.len()), whole(|row| row.point)];
        columns.extend(sweep.variables.iter().map(|variable| {
            match variable.number(0) {
                Some(_) => floats(&|row| {
                    variable.number(row.point).filter(|_| row.point < points).unwrap_or(f64::NAN)
                }),
                None => Values::Text(
                    rows.iter()
                        .map(|row| {
                            variable.label(row.point).filter(|_| row.point < points).unwrap_or(&blank).clone()
                        })
                        .collect(),
                ),
            }
        }));
        columns.extend([whole(|row| row.channel.into()), whole(|row| row.index.into())]);
        columns.extend([
            floats(&|row| row.mean.re),
            floats(&|row| row.mean.im),
            floats(&|row| row.mean.norm_sqr().sqrt()),
            floats(&|row| row.mean.arg()),
        ]);
        if self.dataset.normalized {
            columns.push(floats(&|row| {
                let references = self.references.iter().find(|(channel, ..)| *channel == row.channel);
                references.map_or(f64::NAN, |(_, ground, excited)| population(row.mean, *ground, *excited))
            }));
            columns.push(Values::OptionalInt(
                rows.iter().map(|row| row.point.checked_sub(points).map(|state| state as i64)).collect(),
            ));
        }
        if self.dataset.background {
            columns.extend([floats(&|row| row.background.re), floats(&|row| row.background.im)]);
        }
        let count = self.dataset.parameters.len();
        columns.extend((0..count).map(|number| {
            Values::Float(self.parameters.iter().skip(number).step_by(count).copied().collect())
        }));
        self.rows.clear();
        self.parameters.clear();
        self.data.write(columns)
    }

    fn finish(mut self) -> io::Result<u64> {
        std::mem::take(&mut self.open).values().try_for_each(|reading| self.emit(reading))?;
        if self.points < self.dataset.stored_points {
            let (sound, stored) = (self.points, self.dataset.stored_points);
            return Err(io::Error::other(format!(
                "{JOURNAL} is damaged after {sound} points, so {DATA} keeps the {stored} that it has"
            )));
        }
        self.flush()?;
        self.traces.map(|traces| traces.finish(&self.dataset.run)).transpose()?;
        self.data.finish().map(|()| self.points)
    }
}
