//! The simulated chip behind emulators of real instruments, on loopback sockets.
//!
//! A [`Server`] opens `doors` (raw sockets, VXI-11, a Prologix adapter) that carry messages to
//! one [`Emulation`]. That logs each command, applies any [`Injection`], and hands it to one of
//! the `instruments`, which act on a simulated rack. The emulators follow the instruments'
//! manuals, traps included, and share no command with the drivers.

mod doors;
mod emulation;
mod injection;
mod instruments;
mod message;
mod panel;
#[cfg(test)]
mod tests;

pub(crate) use doors::{Server, Transport};
pub(crate) use emulation::{Emulation, Options};
pub(crate) use injection::Injection;
