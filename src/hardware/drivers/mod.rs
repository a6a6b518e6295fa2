//! The drivers. A [`Driver`] has the facts of its instrument, and turns a [`Connection`] into a
//! [`Handle`]; [`register_driver`] adds one from outside the crate.

mod connection;
mod table;

pub use connection::Connection;
pub(super) use connection::sleep;
pub use table::register_driver;
pub(super) use table::{Driver, Reach, find};
