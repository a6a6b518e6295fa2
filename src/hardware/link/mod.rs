//! Transports.

mod address;

pub(super) use address::{Address, is_placeholder};
