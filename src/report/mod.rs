//! Pictures and pages.
//!
//! A [`Figure`](crate::figure::Figure) and its [`Caption`] become a picture by [`png`], or a few
//! lines for a terminal by [`text_plot`]; [`diagram`] draws the pulses of one shot. The pixels are
//! the work of [`draw`]. [`html`] gathers the pictures and the facts of a run in one [`Page`], and
//! [`Live`] serves a page that follows a run as it is measured.

mod draw;
mod live;
mod page;
mod picture;
mod terminal;
mod timing;

use indexmap::IndexMap;

pub(crate) use live::{Live, LiveLoop, LiveOptions, View};
pub(crate) use page::{Change, Page, QueueRow, html, is_of_a_whole_run, queue_html};
pub(crate) use picture::{png, table_png};
pub(crate) use terminal::text_plot;
pub(crate) use timing::{Lane, diagram};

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
