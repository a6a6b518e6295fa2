//! The queue file.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::document::{Either, Node, OneOrMore, Problem, Spanned};
use crate::units::{Unit, parse_number};

/// Recipes to run one after another. Later entries see the updates of earlier ones.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct QueueFile {
    /// `queue`.
    #[serde(rename = "kind")]
    _kind: Option<String>,
    /// The version of the file format: 1.
    #[serde(rename = "format")]
    _format: Option<u32>,
    /// What the queue's folder is called; by default the file's name.
    pub name: Option<String>,
    /// A note for people.
    #[serde(rename = "description")]
    _description: Option<String>,
    /// What becomes of the rest when an entry does not end `ok`; `stop` by default.
    pub on_failure: Option<OnFailure>,
    /// The entries, in order: a recipe's name or path, or a map.
    pub entries: Spanned<Vec<Either<Spanned<String>, Entry>>>,
}

/// What follows a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum OnFailure {
    /// Nothing more is run.
    Stop,
    /// Only the entries that need the failed one are left out.
    Continue,
}

/// One recipe of a queue.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Entry {
    /// A built-in name, or a path relative to the queue file.
    pub recipe: Spanned<String>,
    /// What tables and `needs` call the entry; by default the recipe's name.
    pub name: Option<String>,
    /// Values for the recipe's `vars`. They may be templates, which see the calibration as it is by then.
    pub vars: Option<Spanned<IndexMap<String, Node>>>,
    /// A qubit, a list of them, or `all`; by default that of --qubit.
    pub qubit: Option<OneOrMore<Spanned<String>>>,
    /// How often to run it; once by default.
    pub repeat: Option<Spanned<u32>>,
    /// After a refusal, further attempts, each with these variables on top of `vars`.
    pub retry: Option<Vec<Spanned<IndexMap<String, Node>>>>,
    /// Earlier entries that must have ended `ok`, for the same qubit if they have it.
    pub needs: Option<OneOrMore<Spanned<String>>>,
    /// Skips the entry while all that it updates was measured within this time, such as `12 h`.
    pub max_age: Option<Spanned<String>>,
    /// Limits on results, as in a recipe: `RESULT: {min, max}`.
    pub expect: Option<Node>,
}

impl Entry {
    pub fn plain(recipe: Spanned<String>) -> Self {
        Self {
            recipe,
            name: None,
            vars: None,
            qubit: None,
            repeat: None,
            retry: None,
            needs: None,
            max_age: None,
            expect: None,
        }
    }

    /// `max_age` in seconds.
    pub fn max_age(&self) -> Result<Option<f64>, Problem> {
        let Some(age) = &self.max_age else { return Ok(None) };
        let long = [("min", 60.0), ("h", 3600.0), ("d", 86400.0)];
        let long = long
            .iter()
            .find_map(|(symbol, seconds)| Some(parse_number(age.strip_suffix(symbol)?)? * seconds));
        let seconds = long
            .or_else(|| Node::text(&age.span, age).in_unit(Unit::Second).ok())
            .filter(|seconds| *seconds > 0.0);
        seconds
            .map(Some)
            .ok_or_else(|| age.span.problem("an age is a time in s, min, h or d, such as `12 h`"))
    }
}
