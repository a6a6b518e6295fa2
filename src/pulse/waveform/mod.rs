//! The samples of a pulse or of read-out weights, as a list or in a file.
//!
//! [`rows`] cuts a file into cells, and [`columns`] decides what each column holds.

mod columns;
mod rows;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::document::{Either, Notices, Problem, Source, Span, Spanned};
use crate::units::{Seconds, Volts, parse_number};

/// A `duration` or a `step` may differ from a file's own times by this share, as rounding makes it.
const SAME_STEP: f64 = 0.02;

/// A list of values in a text file.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct WaveformFile {
    /// The file, relative to the recipe: a row for each sample, with I and perhaps Q.
    pub file: Spanned<String>,
}

/// Numbers, `[i, q]` pairs, or a file of them.
pub(crate) type Waveform = Either<Vec<Either<Sample, Vec<Sample>, true>>, WaveformFile>;

/// A plain number, or a voltage.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(transparent)]
pub(crate) struct Sample(Volts);

/// A waveform that has been read.
#[derive(Clone, Debug, Default)]
pub(crate) struct Samples {
    pub values: Arc<[Complex64]>,
    /// The seconds from one value to the next, if a file has a column of times.
    pub step: Option<f64>,
    /// What a file leaves open, where one reading is by far the likeliest.
    pub warnings: Notices,
    /// Why the values must not be used. They then only give the waveform its length, so that a stored run opens.
    pub faults: Notices,
}

/// The files that have been read, so that a sweep reads each of them once.
#[derive(Debug, Default)]
pub(crate) struct WaveformCache(Mutex<Vec<(Arc<Source>, Samples)>>);

impl WaveformCache {
    fn read(&self, source: Arc<Source>) -> Result<Samples, Problem> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |other: &Arc<Source>| {
            Arc::ptr_eq(other, &source) || other.name == source.name && other.text == source.text
        };
        if let Some((_, samples)) = known.iter().find(|(other, _)| is_same(other)) {
            return Ok(samples.clone());
        }
        let samples = match read_file(&source) {
            Ok(samples) => samples,
            Err(fault) => {
                let Some(values) = numbers_as_they_stand(&source.text) else { return Err(fault) };
                let mut samples = Samples { values, ..Samples::default() };
                samples.faults.add("waveform", &line_of(&source, 1), || fault);
                samples
            }
        };
        known.push((source, samples.clone()));
        Ok(samples)
    }
}

impl Waveform {
    /// `open` gives the text of a file.
    pub fn read(
        &self,
        cache: &WaveformCache,
        open: impl Fn(&Spanned<String>) -> Result<Arc<Source>, Problem>,
    ) -> Result<Samples, Problem> {
        let listed = match self {
            Either::Long(WaveformFile { file }) => return cache.read(open(file)?),
            Either::Short(listed) if listed.is_empty() => return Err(no_samples()),
            Either::Short(listed) => listed,
        };
        let pair = |sample: &Either<Sample, Vec<Sample>, true>| match sample.items() {
            [i] => Ok(Complex64::new(i.0.0, 0.0)),
            [i, q] => Ok(Complex64::new(i.0.0, q.0.0)),
            _ => Err(Problem::new("a sample is one number, or a pair [i, q]")),
        };
        Ok(Samples { values: listed.iter().map(pair).collect::<Result<_, _>>()?, ..Samples::default() })
    }
}

impl Samples {
    /// Warns if `key`, which is written at `span`, makes each value last `step` against the file's own times.
    pub fn warn_if_stretched(&mut self, key: &str, step: f64, span: &Span) {
        let Some(own) = self.step.filter(|own| (step / own - 1.0).abs() > SAME_STEP) else { return };
        self.warnings.add("stretched", span, || {
            let [own, step] = [own, step].map(Seconds);
            Problem::new(format!(
                "the file's times are {own} apart, but `{key}` makes each value last {step}"
            ))
            .help(format!("remove `{key}`, or the file's column of times"))
        });
    }
}

fn read_file(source: &Arc<Source>) -> Result<Samples, Problem> {
    let mut warnings = Notices::default();
    let raw = rows::read(source, &mut warnings)?;
    columns::read(raw, source, warnings)
}

fn no_samples() -> Problem {
    Problem::new("this waveform has no samples")
}

/// The place of a line, counted from 1.
fn line_of(source: &Arc<Source>, line: usize) -> Span {
    let start: usize = source.text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    Span::new(source, start..start + source.text[start..].lines().next().map_or(0, str::len))
}

/// The one or two numbers on each line, with no regard for headings or empty cells.
fn numbers_as_they_stand(text: &str) -> Option<Arc<[Complex64]>> {
    let mut values = Vec::new();
    for line in text.lines() {
        let row = line.split('#').next().unwrap_or_default().trim();
        let separators: &[char] = if row.contains([';', '\t']) { &[';', '\t'] } else { &[',', ' '] };
        let cells: Vec<_> = row.split(separators).filter(|cell| !cell.is_empty()).map(parse_number).collect();
        match cells[..] {
            [] => {}
            [Some(i)] => values.push(Complex64::new(i, 0.0)),
            [Some(i), Some(q)] => values.push(Complex64::new(i, q)),
            _ if values.is_empty() => {}
            _ => return None,
        }
    }
    (!values.is_empty()).then(|| values.into())
}
