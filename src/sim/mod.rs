//! A physical chip, and instruments around it that implement the traits of `hardware`.

mod wiring;

pub(crate) use wiring::{Feedline, Microwave, QubitWiring, Scaled, Trigger, Wiring};
