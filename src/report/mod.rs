//! Pictures and pages.
//!
//! [`png`] draws a [`Figure`](crate::figure::Figure) under its [`Caption`]. The pixels are the work
//! of [`draw`].

mod draw;
mod picture;

use indexmap::IndexMap;

pub(crate) use picture::{png, table_png};

use crate::analysis::{Estimate, Verdict};

/// What is said about a run, beside its data.
#[derive(Clone, Debug, Default)]
pub(crate) struct Caption {
    pub title: String,
    pub subtitle: String,
    /// None while there is no analysis yet.
    pub verdict: Option<Verdict>,
    /// The primary result first.
    pub results: IndexMap<String, Estimate>,
    pub reasons: Vec<String>,
    pub simulated: bool,
    /// How far an unfinished run got, such as `30 of 51 points`.
    pub partial: Option<String>,
}

/// A verdict as the JSON spells it.
fn verdict_word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Ok => "ok",
        Verdict::Refused => "refused",
        Verdict::Failed => "failed",
    }
}

#[cfg(test)]
mod tests;
