//! Whether the qubit had long enough to relax between shots, judged by the decay that was found.
//!
//! The rest comes from the calibration's `t1`. If that is too short, a share ε = exp(−rest/T1) of
//! one shot's excitation is left for the next, and a signal s becomes (1 − ε)·s/(1 − ε·s). That bends
//! a plain decay in first order of ε. In a fringe, or in a cycle that subtracts, s takes both signs,
//! and only the second order is left.

use super::{Findings, Refusal};
use crate::table::{CYCLE_SIGN, Rest, Table};
use crate::units::{Unit, show};

/// The relative shift of a fitted decay for each unit of ε, or of ε². Fits to the formula above give 0.4 to 0.7.
const SENSITIVITY: f64 = 0.7;
/// A smaller relative shift is not worth a word.
const NEGLIGIBLE_SHIFT: f64 = 0.01;
/// A decay that may be shifted by more than this is not given.
const LARGEST_SHIFT: f64 = 0.08;
/// A rest of fewer lifetimes than this leaves 1 % of an excitation, which other recipes would notice.
const FEWEST_LIFETIMES: f64 = 4.6;

/// A result that is a decay time, if it is in seconds.
pub(super) struct Decay<'a> {
    pub name: &'a str,
    /// It is the envelope of a fringe.
    pub oscillates: bool,
}

/// Widens the error of each decay by what the rest may have shifted it, or drops it if that is too much.
pub(super) fn check(table: &Table, decays: &[Decay], findings: &mut Findings) -> Result<(), Refusal> {
    let Some(rest) = table.conditions.rest else { return Ok(()) };
    let subtracts = table.numbers(CYCLE_SIGN).is_some_and(|signs| signs.contains(&0.0));
    for decay in decays {
        // The results of slices are numbered.
        let is_own = |name: &str| name.split('[').next() == Some(decay.name);
        let is_primary = findings.results.first().is_some_and(|(name, _)| is_own(name));
        let mut own: Vec<_> = (findings.results.iter_mut())
            .filter(|(name, result)| is_own(name) && result.unit == Unit::Second)
            .map(|(_, result)| result)
            .collect();
        let Some(longest) = own.iter().map(|result| result.value).reduce(f64::max) else { continue };
        let shift = |time: f64| shift(rest, time, decay.oscillates || subtracts);
        let found = format!("{} is about {}", decay.name, roughly(longest));

        if rest.only_relaxes && rest.constant_period.is_some() {
            if rest.constant_period.is_some_and(|period| period < FEWEST_LIFETIMES * longest) {
                findings.notes.push(format!(
                    "{found}, so the qubit does not relax fully between shots. The constant period keeps this \
                     result right, but other recipes need it as the calibration's `t1`"
                ));
            }
            continue;
        }
        let cause = format!(
            "{found}, but the qubit rests only {} between shots; the calibration's `t1` or the `period` is too short",
            roughly(rest.shortest)
        );
        let cure = "run `t1 --update` first";
        if shift(longest) > LARGEST_SHIFT {
            if is_primary {
                return Err(Refusal(format!("{cause}, so {cure}")));
            }
            findings.results.retain(|name, _| !is_own(name));
            findings.leave_out(decay.name, &format!("{cause}, so {cure}"));
        } else if shift(longest) > NEGLIGIBLE_SHIFT {
            own.iter_mut()
                .for_each(|result| result.error = result.error.hypot(shift(result.value) * result.value));
            findings.notes.push(format!("{cause}, which the error bar allows for; {cure}"));
        }
    }
    Ok(())
}

/// How far what is left of the shot before may shift a decay of this `time`, as a share of it.
/// T1 is at least half of any such time and mostly longer, so the time stands in for it.
fn shift(rest: Rest, time: f64, takes_both_signs: bool) -> f64 {
    let Some(period) = rest.constant_period else {
        let left = (-rest.shortest / time).exp();
        return SENSITIVITY * if takes_both_signs { left * left } else { left };
    };
    // The rest then shrinks as the delay grows. The fit hangs on delays of up to two decay times.
    SENSITIVITY * (-rest.shortest.max(period - 2.0 * time) / time).exp()
}

fn roughly(seconds: f64) -> String {
    show(format!("{seconds:.1e}").parse().unwrap_or(seconds), Unit::Second)
}
