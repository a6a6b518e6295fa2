//! YAML text to typed values, with templates, schema checks and errors that point at the source.
//!
//! A [`Source`] is parsed into [`Node`]s, which keep every scalar as text beside its [`Span`], so
//! that the type of the field decides what `010` or `no` means. A [`Template`] is a node whose
//! strings have been compiled against a [`Scope`]; evaluating it gives a node again, and
//! [`Node::read`] gives the Rust type. Whatever goes wrong is a [`Problem`] with its place.

mod edit;
mod jinja;
mod kind;
mod node;
mod notices;
mod parse;
mod placed;
mod problem;
mod read;
mod schema;
mod scope;
mod source;
mod template;
#[cfg(test)]
mod tests;

pub(crate) use edit::set_in_text;
pub(crate) use kind::FileKind;
pub(crate) use node::{Node, Value};
pub(crate) use notices::Notices;
pub(crate) use placed::{Either, OneOrMore, Spanned};
pub use problem::Problems;
pub(crate) use problem::{Problem, near_miss, unknown};
pub(crate) use read::units_asked;
pub(crate) use schema::{check_against, schema_of};
pub(crate) use scope::Scope;
pub(crate) use source::{Source, Span};
pub(crate) use template::Template;

/// Limits on input, far above real use, so that a runaway file is refused at once.
pub(crate) mod limit {
    /// Bytes in a YAML file or a pulse program.
    pub const FILE_SIZE: u64 = 4 << 20;
    /// Levels of lists and maps.
    pub const NESTING: usize = 64;
    /// Values in a file or from a template, with aliases written out.
    pub const VALUES: usize = 500_000;
    /// Steps of work in one template; this bounds its memory too, at 64 bytes a step.
    pub const TEMPLATE_FUEL: u64 = 500_000;
}
