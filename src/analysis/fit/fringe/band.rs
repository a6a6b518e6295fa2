//! The frequencies that a sweep's steps can tell apart.
//!
//! On even steps, a fringe beyond the Nyquist limit gives the very points of a slower one, its
//! alias. On uneven steps an alias fits only in part, so the true fringe can be found far beyond.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::analysis::fit::record::Record;
use crate::analysis::fit::spectrum::{CELLS_A_STEP, Spectrum, finest_step, is_even};
use crate::units::Unit;

/// Uneven steps are searched to this many times their Nyquist limit, and at least to a detuning in
/// hertz at which a gate of ordinary length does not move the qubit.
const NYQUIST_LIMITS: f64 = 32.0;
const FURTHEST_DETUNING: f64 = 120e6;
/// A sweep of more seconds than this is not of a superconducting qubit.
const LONGEST_SWEEP: f64 = 0.01;
/// The most cells of the search's transform, which bounds its time.
const MOST_CELLS: f64 = (1 << 17) as f64;
/// Two frequencies cannot be told apart if one fits this fraction of the other's amplitude.
const ALIKE: f64 = 0.75;
/// A fringe within this many Nyquist limits of the search's end may be the alias of one beyond it.
const EDGE: f64 = 8.0;

/// Frequencies are angular, for u from 0 to 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Band {
    /// The usual step, in u.
    pub step: f64,
    /// How far to search.
    pub searched: f64,
    /// The highest frequency that is told from its aliases.
    pub limit: f64,
}

impl Band {
    pub fn of(record: &Record, u: &[f64], unit: Unit) -> Band {
        let step = finest_step(&record.distinct()) / record.span();
        let nyquist = PI / step;
        let even = Band { step, searched: nyquist, limit: nyquist };
        let is_of_a_qubit = unit == Unit::Second && record.span() < LONGEST_SWEEP;
        let furthest = if is_of_a_qubit { TAU * FURTHEST_DETUNING * record.span() } else { 0.0 };
        let searched = (NYQUIST_LIMITS * nyquist).max(furthest).min(PI * MOST_CELLS / CELLS_A_STEP);
        if is_even(u, step) || searched < (EDGE + 2.0) * nyquist {
            return even;
        }
        // Steps that are uneven may still all be multiples of a finer one, such as an instrument's clock.
        let window = Spectrum::new(u, u.iter().map(|_| Complex64::ONE), PI / searched);
        match window.first_above(ALIKE * u.len() as f64, nyquist).map(|repeat| repeat / 2.0) {
            Some(limit) if limit < 1.5 * nyquist => even,
            Some(limit) => Band { step, searched: limit, limit },
            None => Band { step, searched, limit: searched - EDGE * nyquist },
        }
    }

    /// The Nyquist limit of the usual step.
    pub fn nyquist(self) -> f64 {
        PI / self.step
    }

    pub fn is_even(self) -> bool {
        self.searched <= self.nyquist()
    }
}
