//! The cryoscope: the qubit's phase as a probe of flux pulses (Rol et al., Appl. Phys. Lett. 116, 054001).
//!
//! Both stages read a `bloch::Bloch` vector for each point. [`Parabola`] follows its angle against
//! the pulse's amplitude. [`Cryoscope`] follows it against the truncation time as a `phase::Phase`,
//! and fits a `line::Line` to that in `response`. From both come the `detuning` and the
//! `flatness`, and `predistortion` turns the fit into a filter.

mod bloch;
mod detuning;
mod figure;
mod flatness;
mod leftover;
mod line;
mod parabola;
mod phase;
mod polynomial;
mod predistortion;
mod pulse;
mod response;
mod stage;
#[cfg(test)]
mod tests;

pub(super) use parabola::Parabola;
pub(super) use stage::Cryoscope;
