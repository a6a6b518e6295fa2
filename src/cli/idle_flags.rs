//! Warnings for flags that a command accepts but has no use for.

use super::Output;
use crate::document::Problem;
use crate::run::Options;

impl Output {
    /// Says that a flag does nothing here, if it was given.
    pub fn idle_flag(&self, flag: &str, is_given: bool, why: &str) {
        if is_given {
            self.warn(&Problem::new(format!("{flag} has no effect: {why}")));
        }
    }

    /// The same for those of the shared `flags` that `options` has.
    pub fn idle_flags(&self, options: &Options, flags: &[Shared], why: &str) {
        for flag in flags {
            let (name, is_given) = match flag {
                Shared::Station => ("--station", options.station.is_some()),
                Shared::Calibration => ("--calibration", options.calibration.is_some()),
                Shared::Device => ("--device", options.device.is_some()),
                Shared::Qubit => ("--qubit", options.qubit.is_some()),
                Shared::Out => ("--out", options.out.is_some()),
                Shared::Label => ("--label", options.label.is_some()),
                Shared::Seed => ("--seed", options.seed.is_some()),
                Shared::DryRun => ("--dry-run", options.dry_run),
            };
            self.idle_flag(name, is_given, why);
        }
    }
}

/// A flag that several commands accept.
pub(super) enum Shared {
    Station,
    Calibration,
    Device,
    Qubit,
    Out,
    Label,
    Seed,
    DryRun,
}
