//! Quantities: parse, check, print.
//!
//! A [`Quantity`] is a number in SI units with the [`Unit`] it was written in, if any.
//! Fields of the YAML files use the typed wrappers ([`Hertz`], [`Seconds`], ...), which
//! refuse a unit of another dimension.

mod parse;
mod print;
mod typed;

pub(crate) use parse::{parse_number, parse_symbol};
pub(crate) use print::{axis_scale, exact, show, show_with_error};
pub(crate) use typed::{Curvature, Dbm, Decibels, Hertz, QUANTITY_TOKEN, Radians, Seconds, Volts};

/// The unit in which a value is held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// A plain number.
    #[default]
    None,
    /// Frequency.
    Hertz,
    /// Time.
    Second,
    /// Voltage.
    Volt,
    /// Current.
    Ampere,
    /// Angle.
    Radian,
    /// Power, in dB above a milliwatt.
    Dbm,
    /// A ratio of powers.
    Decibel,
    /// Frequency shift by the square of a voltage.
    HertzPerVoltSquared,
}

impl Unit {
    pub(crate) const ALL: [Unit; 9] = [
        Unit::None,
        Unit::Hertz,
        Unit::Second,
        Unit::Volt,
        Unit::Ampere,
        Unit::Radian,
        Unit::Dbm,
        Unit::Decibel,
        Unit::HertzPerVoltSquared,
    ];

    /// The symbol used in JSON and Parquet; empty for a plain number.
    pub fn symbol(self) -> &'static str {
        match self {
            Unit::None => "",
            Unit::Hertz => "Hz",
            Unit::Second => "s",
            Unit::Volt => "V",
            Unit::Ampere => "A",
            Unit::Radian => "rad",
            Unit::Dbm => "dBm",
            Unit::Decibel => "dB",
            Unit::HertzPerVoltSquared => "Hz/V^2",
        }
    }

    /// The inverse of [`Unit::symbol`].
    pub(crate) fn from_symbol(symbol: &str) -> Option<Unit> {
        Unit::ALL.into_iter().find(|unit| unit.symbol() == symbol)
    }

    /// What the unit measures, with its article, and an example of how to write one.
    pub(crate) fn describe(self) -> (&'static str, &'static str) {
        match self {
            Unit::None => ("a plain number", "0.5"),
            Unit::Hertz => ("a frequency", "5.1 GHz"),
            Unit::Second => ("a time", "20 us"),
            Unit::Volt => ("a voltage", "250 mV"),
            Unit::Ampere => ("a current", "1 mA"),
            Unit::Radian => ("an angle", "90 deg"),
            Unit::Dbm => ("a power", "-30 dBm"),
            Unit::Decibel => ("a level in dB", "-6 dB"),
            Unit::HertzPerVoltSquared => ("a curvature", "3 GHz/V^2"),
        }
    }

    /// Whether SI prefixes go with the unit.
    pub(crate) fn takes_prefix(self) -> bool {
        matches!(self, Unit::Hertz | Unit::Second | Unit::Volt | Unit::Ampere | Unit::HertzPerVoltSquared)
    }
}

impl serde::Serialize for Unit {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.symbol())
    }
}

impl<'de> serde::Deserialize<'de> for Unit {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let symbol = String::deserialize(deserializer)?;
        Unit::from_symbol(&symbol).ok_or_else(|| serde::de::Error::custom(format!("unknown unit `{symbol}`")))
    }
}

/// A number in SI units, and the unit it was written with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quantity {
    pub value: f64,
    pub unit: Unit,
}

impl Quantity {
    pub fn new(value: f64, unit: Unit) -> Self {
        Self { value, unit }
    }

    /// The value, if it has the dimension of `unit` or none.
    pub fn in_unit(self, unit: Unit) -> Result<f64, String> {
        if self.unit == unit || self.unit == Unit::None {
            return Ok(self.value);
        }
        let (wanted, example) = unit.describe();
        Err(format!("{self} is {}, but {wanted} is needed here, such as `{example}`", self.unit.describe().0))
    }

    /// As [`Quantity::in_unit`], for a number that a person typed: a bare number that makes no
    /// sense in SI units has most likely lost its unit.
    pub fn typed_in_unit(self, unit: Unit) -> Result<f64, String> {
        let (value, size) = (self.value, self.value.abs());
        let guess = match unit {
            _ if self.unit != Unit::None || value == 0.0 => None,
            Unit::Hertz if (1.0..20.0).contains(&size) => Some("GHz"),
            Unit::Hertz if size < 1e4 => Some("MHz"),
            Unit::Second if size >= 0.1 => Some("us"),
            _ => None,
        };
        match guess {
            None => self.in_unit(unit),
            Some(guess) => Err(format!(
                "{value} has no unit, so it would be {value} {symbol}; did you mean {guess}? \
                 Write `{value} {guess}`, or `{value} {symbol}` if that is meant",
                symbol = unit.symbol()
            )),
        }
    }
}

impl std::fmt::Display for Quantity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&show(self.value, self.unit))
    }
}
