//! The plain sections of a recipe.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::document::{Either, Node, Spanned};
use crate::pulse::Weights;
use crate::units::Seconds;

/// What is kept of each acquisition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Protocol {
    /// The mean of the demodulated signal over the window.
    #[serde(alias = "SSBIntegrationComplex")]
    Integration,
    /// The same, weighted with `weights`.
    #[serde(alias = "NumericalWeightedIntegrationComplex")]
    Weighted,
    /// The demodulated trace, and its mean.
    #[serde(alias = "Trace")]
    Trace,
}

/// What becomes of the repetitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Bins {
    /// Only their mean is kept.
    #[serde(alias = "AVERAGE", alias = "BinMode.AVERAGE")]
    Average,
    /// Each is kept, in `shots.parquet`.
    #[serde(alias = "APPEND", alias = "BinMode.APPEND")]
    Append,
}

/// What is switched off for the background.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Background {
    /// The drive's tone and pulses.
    #[serde(alias = "speconoff")]
    Drive,
    /// The read-out tone.
    #[serde(alias = "rfonoff")]
    Readout,
    /// The flux pulses.
    #[serde(alias = "fluxonoff")]
    Flux,
    /// All pulses but the read-out's.
    #[serde(alias = "pulseonoff")]
    Pulses,
}

/// Lists the other systems' names for a choice in its schema, which serde's aliases do not reach.
fn with_aliases<T: JsonSchema>(
    generator: &mut schemars::SchemaGenerator,
    aliases: &[&str],
) -> schemars::Schema {
    let others = schemars::json_schema!({"description": "Quantify's and SmartSweep's names for the same.", "enum": aliases});
    schemars::json_schema!({"anyOf": [generator.subschema_for::<Option<T>>(), others]})
}

fn protocols(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
    with_aliases::<Protocol>(
        generator,
        &["SSBIntegrationComplex", "NumericalWeightedIntegrationComplex", "Trace"],
    )
}

fn bins(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
    with_aliases::<Bins>(generator, &["AVERAGE", "APPEND", "BinMode.AVERAGE", "BinMode.APPEND"])
}

fn backgrounds(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
    with_aliases::<Background>(generator, &["speconoff", "rfonoff", "fluxonoff", "pulseonoff"])
}

/// A stretch of an acquisition, in time from its start.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Window {
    /// Where it starts.
    pub start: Seconds,
    /// Where it ends.
    pub stop: Seconds,
}

/// A time, or `auto`.
#[derive(Clone, Debug)]
pub(crate) struct Automatic(pub Option<Spanned<Seconds>>);

impl<'de> Deserialize<'de> for Automatic {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let node = Node::deserialize(deserializer)?;
        if node.as_str() == "auto" {
            return Ok(Self(None));
        }
        let time = node
            .in_unit(crate::units::Unit::Second)
            .map_err(|problem| serde::de::Error::custom(format!("{}; or write `auto`", problem.message)))?;
        Ok(Self(Some(Spanned { value: Seconds(time), span: node.span })))
    }
}

impl JsonSchema for Automatic {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "SecondsOrAuto".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({"anyOf": [generator.subschema_for::<Seconds>(), {"const": "auto"}]})
    }
}

/// How the signal is recorded and reduced.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Acquire {
    /// How often each point is measured, in all; 1000 by default.
    pub averages: Option<Spanned<u32>>,
    /// Shares the averages out over this many passes of the whole sweep, so that drift cancels; 1 by default.
    pub passes: Option<Spanned<u32>>,
    /// What is kept of each acquisition; `integration` by default.
    #[schemars(schema_with = "protocols")]
    pub protocol: Option<Spanned<Protocol>>,
    /// What becomes of the repetitions; `average` by default.
    #[schemars(schema_with = "bins")]
    pub bins: Option<Spanned<Bins>>,
    /// The stretch to integrate, as {start, stop} or [start, stop]; the whole record by default.
    pub window: Option<Spanned<Either<Vec<Seconds>, Window>>>,
    /// The weights of `protocol: weighted`; the calibration's `readout_weights` by default.
    pub weights: Option<Spanned<Weights>>,
    /// Also keeps the mean traces, which `analyze --window` can integrate again.
    pub keep_traces: Option<bool>,
    /// The length of each record; `auto` is that of the read-out pulse.
    pub record_length: Option<Automatic>,
    /// Starts each record this much later than its pulse, or earlier if negative.
    pub delay: Option<Seconds>,
    /// Appends a ground and an excited reference, and scales the signal to a `population` between them.
    pub normalize: Option<Spanned<bool>>,
    /// Measures each point again with this switched off, and subtracts that.
    #[schemars(schema_with = "backgrounds")]
    pub background: Option<Spanned<Background>>,
    /// Parameters to read at each point, as `LINE.PARAMETER`; each becomes a column.
    pub read: Option<Vec<Spanned<String>>>,
}

/// The buffers around the sequence, and the pauses between shots and points.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TimingSection {
    /// Silence before the sequence. It is lengthened if the gates and triggers need more.
    pub start_buffer: Option<Spanned<Seconds>>,
    /// Silence before each `measure`.
    pub measurement_buffer: Option<Spanned<Seconds>>,
    /// Silence after the sequence. It too is lengthened if the gates need more.
    pub end_buffer: Option<Spanned<Seconds>>,
    /// Makes every point's sequence as long as the longest and aligns their ends, so that the read-out never moves.
    pub fixed_length: Option<bool>,
    /// From one shot to the next. `auto` leaves ten times the calibration's `t1` after the shot, or 500 us.
    pub period: Option<Automatic>,
    /// Gives all points one period: the mean of those that `auto` gives, or what the longest shot needs.
    pub constant_period: Option<bool>,
    /// A pause after any instrument setting has changed.
    pub settle: Option<Spanned<Seconds>>,
}

/// Limits on one result.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Bounds {
    /// The lowest value that passes.
    pub min: Option<Node>,
    /// The highest value that passes.
    pub max: Option<Node>,
}
