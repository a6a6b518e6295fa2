//! The drivers, a file each. A [`Driver`] in the table has the facts of its instrument, and
//! connects to it; [`register_driver`] adds one from outside the crate.

mod awg5014;
mod dpo7000;
mod generator;
mod gs200;
mod pna;
mod table;
mod yoko7651;
mod yokogawa;

pub use table::register_driver;
pub(super) use table::{Driver, Reach, find};
