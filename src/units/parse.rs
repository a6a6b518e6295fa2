//! Text to quantities.

use std::str::FromStr;

use super::{Quantity, Unit};

/// Reads a unit such as `GHz`, `µs` or `deg`: its dimension, and its size in SI units.
pub(crate) fn parse_symbol(symbol: &str) -> Option<(Unit, f64)> {
    match symbol {
        "deg" | "°" => Some((Unit::Radian, std::f64::consts::PI / 180.0)),
        _ => prefixed(symbol).map(|(unit, exponent)| (unit, scaled("1", exponent).unwrap_or(1.0))),
    }
}

fn prefixed(symbol: &str) -> Option<(Unit, i32)> {
    let base = |symbol: &str| match symbol {
        "" => None,
        "Hz/V²" | "Hz/V2" => Some(Unit::HertzPerVoltSquared),
        _ => Unit::from_symbol(symbol),
    };
    if let Some(unit) = base(symbol) {
        return Some((unit, 0));
    }
    let mut chars = symbol.chars();
    let exponent = match chars.next()? {
        'p' => -12,
        'n' => -9,
        // The micro sign and the Greek letter look alike, and keyboards give either.
        'u' | '\u{b5}' | '\u{3bc}' => -6,
        'm' => -3,
        'k' => 3,
        'M' => 6,
        'G' => 9,
        'T' => 12,
        _ => return None,
    };
    let unit = base(chars.as_str())?;
    (unit.takes_prefix() || (unit == Unit::Radian && exponent == -3)).then_some((unit, exponent))
}

/// Shifts the decimal exponent before rounding, so that `5100 MHz` equals `5.1 GHz` to the bit.
fn scaled(digits: &str, exponent: i32) -> Option<f64> {
    let value: f64 = if exponent == 0 {
        digits.parse().ok()?
    } else {
        let (mantissa, own) = match digits.split_once(['e', 'E']) {
            Some((mantissa, own)) => (mantissa, own.parse::<i32>().ok()?),
            None => (digits, 0),
        };
        format!("{mantissa}e{}", own.checked_add(exponent)?).parse().ok()?
    };
    value.is_finite().then_some(value)
}

/// Splits text into its leading number, with `_` dropped and `−` made `-`, and the rest.
fn split(text: &str) -> Option<(String, &str)> {
    let text = text.trim();
    let mut digits = String::with_capacity(text.len());
    let mut end = 0;
    for (at, c) in text.char_indices() {
        let rest = &text[at + c.len_utf8()..];
        let after_digit = digits.ends_with(|c: char| c.is_ascii_digit());
        let digit_follows = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit());
        match c {
            '0'..='9' | '.' => digits.push(c),
            '+' | '-' | '−' if at == 0 || digits.ends_with('e') => {
                digits.push(if c == '+' { '+' } else { '-' });
            }
            'e' | 'E' if at > 0 && digit_follows(rest.trim_start_matches(['+', '-'])) => digits.push('e'),
            '_' if after_digit && digit_follows(rest) => {}
            _ => break,
        }
        end = at + c.len_utf8();
    }
    digits.contains(|c: char| c.is_ascii_digit()).then(|| (digits, text[end..].trim_start()))
}

/// Reads a finite number without a unit: `1e3`, `010`, `1_000`.
pub(crate) fn parse_number(text: &str) -> Option<f64> {
    match split(text)? {
        (digits, "") => scaled(&digits, 0),
        _ => None,
    }
}

impl FromStr for Quantity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let not_a_number = || format!("`{text}` is not a finite number");
        let (digits, symbol) = split(text).ok_or_else(not_a_number)?;
        let number = |exponent| scaled(&digits, exponent).ok_or_else(not_a_number);
        match (symbol, prefixed(symbol)) {
            ("", _) => Ok(Quantity::new(number(0)?, Unit::None)),
            ("deg" | "°", _) => Ok(Quantity::new(number(0)?.to_radians(), Unit::Radian)),
            (_, Some((unit, exponent))) => Ok(Quantity::new(number(exponent)?, unit)),
            _ => Err(unknown_unit(text, symbol)),
        }
    }
}

fn unknown_unit(text: &str, symbol: &str) -> String {
    const COMMON: [&str; 15] =
        ["Hz", "kHz", "MHz", "GHz", "s", "ms", "us", "ns", "V", "mV", "mA", "dBm", "dB", "deg", "rad"];
    if symbol.starts_with(',') {
        return format!("`{text}` has a comma in it; write decimals with a point");
    }
    let lower = symbol.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u").replace("sec", "s");
    let near = COMMON.iter().find(|unit| unit.to_lowercase() == lower).or_else(|| {
        let starts = |unit: &&&str| unit.len() > 1 && lower.starts_with(&unit.to_lowercase());
        COMMON.iter().find(starts)
    });
    match near {
        Some(unit) => format!("`{symbol}` in `{text}` is not a unit; did you mean `{unit}`?"),
        None => format!(
            "`{symbol}` in `{text}` is not a unit; use Hz, s, V or A (with a prefix), dBm, dB, rad or deg"
        ),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::units::exact;

    fn read(text: &str) -> (f64, Unit) {
        let quantity: Quantity = text.parse().unwrap();
        (quantity.value, quantity.unit)
    }

    #[test]
    fn spellings_of_one_value_are_equal() {
        for text in ["5.1 GHz", "5100 MHz", "5.1GHz", "5.1e9 Hz", "5.1\u{a0}GHz", "5_100\u{202f}MHz"] {
            assert_eq!(read(text), (5.1e9, Unit::Hertz), "{text}");
        }
        for text in ["20 us", "20 \u{b5}s", "20 \u{3bc}s", "2e1us", "0.02 ms"] {
            assert_eq!(read(text), (20e-6, Unit::Second), "{text}");
        }
        assert_eq!(read("−30 dBm"), (-30.0, Unit::Dbm));
        assert_eq!(read("90 deg"), (std::f64::consts::FRAC_PI_2, Unit::Radian));
        assert_eq!(read("010"), (10.0, Unit::None));
    }

    #[test]
    fn mistakes_are_named() {
        let error = |text: &str| text.parse::<Quantity>().unwrap_err();
        assert!(error("5 Ghz").contains("did you mean `GHz`"));
        assert!(error("5,1 GHz").contains("decimals with a point"));
        for text in [".nan", "NaN", "inf", "1e999", "1.2.3", ""] {
            assert!(error(text).contains("not a finite number"), "{text}");
        }
        let bare = Quantity::new(5.1, Unit::None).typed_in_unit(Unit::Hertz);
        assert!(bare.unwrap_err().contains("did you mean GHz?"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_text_is_finite_or_refused(text in "[-+−0-9eE._ ,]{0,12}[a-zA-Zµ°/^² ]{0,5}|\\PC{0,12}") {
            if let Ok(quantity) = text.parse::<Quantity>() {
                prop_assert!(quantity.value.is_finite());
            }
        }

        #[test]
        fn exact_text_reads_back(mantissa in -10.0..10.0f64, power in -15..15, unit in 0..9usize) {
            let (value, unit) = (mantissa * 10f64.powi(power), Unit::ALL[unit]);
            prop_assert_eq!(read(&exact(value, unit)), (value, unit));
        }
    }
}
