//! The options that most likely read a file without a header, judging by its values.

use super::{Request, sense};
use crate::table::delimited::{Raw, cells};
use crate::units::Unit;

/// A sentence that offers the options, for a sweep in the first column and a signal in the next one or two.
pub(super) fn options(raw: &Raw, request: &Request) -> Option<String> {
    if raw.headers.iter().any(|header| !header.text.is_empty()) || raw.headers.len() > 3 {
        return None;
    }
    let all: Vec<usize> = (0..raw.headers.len()).collect();
    let read = |&column: &usize| {
        let decimal = request.decimal.or_else(|| cells::decimal_mark(raw, column, &all).ok())?;
        Some(cells::numbers(raw, column, decimal).ok()?.values)
    };
    let columns: Vec<Vec<f64>> = all.iter().map(read).collect::<Option<_>>()?;
    let (variable, unit) = request.loops.first()?.first()?;
    let doubt = sense::swept(columns.first()?, *unit);
    let mut sweep = format!("--column {variable}=1");
    if *unit != Unit::None {
        sweep = format!("{sweep}:{}", doubt.as_ref().map_or(unit.symbol(), |doubt| doubt.likely));
    }
    let is_spectrum = *unit == Unit::Hertz;
    let signal = match &columns[1..] {
        [only] if is_spectrum && !raw.headers[1].complex && sense::looks_like_decibels(only) => {
            "--column iq_amplitude=2:dB".to_owned()
        }
        [_] => "--column signal=2".to_owned(),
        [first, second] => match sense::polar_units(first, second) {
            Some(units) if is_spectrum => polar([1, 2], units),
            _ => "--column i=2 --column q=3".to_owned(),
        },
        _ => return None,
    };
    let caution = if doubt.is_some() { ", if that is the sweep's unit" } else { "" };
    if let [first, second] = &columns[1..]
        && is_spectrum
        && sense::polar_units(first, second).is_none()
        && sense::may_be_polar(first, second)
    {
        return Some(format!(
            "The file has no header, and its values may be of two kinds: `{sweep} {signal}` reads I and Q, and \
             `{sweep} {}` reads a magnitude and a phase{caution}",
            polar([1, 2], ["lin", "rad"])
        ));
    }
    Some(format!("The file has no header; by its values, `{sweep} {signal}` reads it{caution}"))
}

/// The options that read these two columns as a magnitude and a phase.
pub(super) fn polar(columns: [usize; 2], units: [&str; 2]) -> String {
    let ([magnitude, phase], [level, angle]) = (columns.map(|column| column + 1), units);
    format!("--column iq_amplitude={magnitude}:{level} --column iq_phase={phase}:{angle}")
}
