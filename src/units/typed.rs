//! Field types that hold one dimension.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::{Quantity, Unit};

/// Starts the newtype name under which a field asks for a quantity; the unit's symbol follows.
/// A deserializer that knows it checks the unit itself and can point at the source.
pub(crate) const QUANTITY_TOKEN: &str = "$quantity:";

struct InUnit(Unit);

impl<'de> de::Visitor<'de> for InUnit {
    type Value = f64;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (what, example) = self.0.describe();
        write!(f, "{what}, such as `{example}`")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<f64, D::Error> {
        inner.deserialize_any(self)
    }

    fn visit_f64<E>(self, value: f64) -> Result<f64, E> {
        Ok(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_u64<E>(self, value: u64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<f64, E> {
        text.parse().and_then(|q: Quantity| q.typed_in_unit(self.0)).map_err(E::custom)
    }
}

macro_rules! quantity {
    ($name:ident, $unit:expr, $symbol:literal, $pattern:literal) => {
        #[doc = concat!("A value in ", $symbol, ".")]
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize)]
        pub(crate) struct $name(pub f64);

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer
                    .deserialize_newtype_struct(concat!("$quantity:", $symbol), InUnit($unit))
                    .map(Self)
            }
        }

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                let (what, example) = $unit.describe();
                json_schema!({
                    "description": format!("{what}, such as `{example}`; a bare number is in {}", $symbol),
                    "type": ["number", "string"],
                    "pattern": concat!("^[-+−]?[0-9.][-+0-9._eE]*[ \u{a0}\u{2009}\u{202f}]*(", $pattern, ")?$"),
                })
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                Quantity::new(self.0, $unit).fmt(f)
            }
        }
    };
}

quantity!(Hertz, Unit::Hertz, "Hz", "[pnuµμmkMGT]?Hz");
quantity!(Seconds, Unit::Second, "s", "[pnuµμmkMGT]?s");
quantity!(Volts, Unit::Volt, "V", "[pnuµμmkMGT]?V");
quantity!(Radians, Unit::Radian, "rad", "m?rad|deg|°");
quantity!(Dbm, Unit::Dbm, "dBm", "dBm");
quantity!(Decibels, Unit::Decibel, "dB", "dB");
quantity!(Curvature, Unit::HertzPerVoltSquared, "Hz/V^2", "[pnuµμmkMGT]?Hz/V(\\^?2|²)");
