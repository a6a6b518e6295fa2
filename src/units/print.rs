//! Quantities to text.

use super::Unit;

const PREFIXES: [&str; 8] = ["p", "n", "µ", "m", "", "k", "M", "G"];

/// The multiple of three that suits `size` as a decimal exponent.
fn exponent_for(size: f64, unit: Unit) -> i32 {
    if !unit.takes_prefix() || size == 0.0 || !size.is_finite() {
        return 0;
    }
    3 * ((size.abs().log10() + 1e-9) / 3.0).floor().clamp(-4.0, 3.0) as i32
}

fn prefix(exponent: i32) -> &'static str {
    PREFIXES[(exponent / 3 + 4) as usize]
}

/// How to print values up to `size`: what to divide them by, and the symbol (`µs`, `GHz`).
pub(crate) fn axis_scale(size: f64, unit: Unit) -> (f64, String) {
    let exponent = exponent_for(size, unit);
    let symbol = format!("{}{}", prefix(exponent), unit.symbol().replace("^2", "²"));
    (10f64.powi(exponent), symbol)
}

fn join(number: String, symbol: &str) -> String {
    if symbol.is_empty() { number } else { format!("{number} {symbol}") }
}

/// A value for people to read, to at most ten digits: `5.1 GHz`.
pub(crate) fn show(value: f64, unit: Unit) -> String {
    let (divisor, symbol) = axis_scale(value, unit);
    // Only a carrier frequency needs its kilohertz.
    let digits = if unit == Unit::Hertz && value.abs() >= 1e9 { 9 } else { 5 };
    let rounded: f64 = format!("{:.digits$e}", value / divisor).parse().unwrap_or(value);
    let plain = rounded == 0.0 || (1e-6..1e12).contains(&rounded.abs());
    join(if plain { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }, &symbol)
}

/// A value with its error, both to the error's second digit: `29.80 ± 0.41 µs`.
pub(crate) fn show_with_error(value: f64, error: f64, unit: Unit) -> String {
    if !(error.is_finite() && error > 0.0) {
        return show(value, unit);
    }
    let (divisor, symbol) = axis_scale(value.abs().max(error), unit);
    let (value, error) = (value / divisor, error / divisor);
    let last = (error * 1.005).log10().floor() as i32 - 1;
    let round = |x: f64| (x / 10f64.powi(last)).round() * 10f64.powi(last) + 0.0;
    let decimals = (-last).clamp(0, 12) as usize;
    join(format!("{:.decimals$} ± {:.decimals$}", round(value), round(error)), &symbol)
}

/// A value for a YAML file, in ASCII, that reads back to the same bits: `29.8 us`.
pub(crate) fn exact(value: f64, unit: Unit) -> String {
    let exponent = exponent_for(value, unit);
    let scientific = format!("{value:e}");
    let Some((mantissa, own)) = scientific.split_once('e') else {
        return scientific;
    };
    let (sign, mantissa) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
    let digits = mantissa.replace('.', "");
    let point = own.parse::<i32>().unwrap_or(0) - exponent + 1;
    let number = match usize::try_from(point) {
        _ if !(-6..=15).contains(&point) => format!("{mantissa}e{}", point - 1),
        Ok(point) if point >= digits.len() => format!("{digits:0<point$}"),
        Ok(point) if point > 0 => format!("{}.{}", &digits[..point], &digits[point..]),
        _ => format!("0.{}{digits}", "0".repeat(point.unsigned_abs() as usize)),
    };
    let symbol = format!("{}{}", prefix(exponent).replace('µ', "u"), unit.symbol());
    join(format!("{sign}{number}"), &symbol)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_error() {
        assert_eq!(show_with_error(2.98e-5, 4.1e-7, Unit::Second), "29.80 ± 0.41 µs");
        assert_eq!(show_with_error(5.1000012e9, 2.4e3, Unit::Hertz), "5.1000012 ± 0.0000024 GHz");
        assert_eq!(show_with_error(16453.0, 270.0, Unit::None), "16450 ± 270");
    }

    #[test]
    fn prefixes_suit_the_size() {
        assert_eq!(show(0.1 + 0.2, Unit::Volt), "300 mV");
        assert_eq!(show(1e-6, Unit::Second), "1 µs");
        assert_eq!(show(-30.0, Unit::Dbm), "-30 dBm");
        assert_eq!(exact(2.98e-5, Unit::Second), "29.8 us");
        assert_eq!(exact(0.0, Unit::Volt), "0 V");
    }
}
