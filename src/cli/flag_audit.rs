//! Which of the flags of `run`, `queue`, `plan` and `validate` have no effect on what they are given.

use super::Output;
use super::flags::Watching;
use super::idle_flags::Shared;
use crate::report::View;
use crate::run::{Lab, Options, Uses};

/// For `run` and `queue`. It comes before anything is measured, while there is time to think again.
pub(super) fn in_measuring(options: &Options, watching: &Watching, lab: &Lab, uses: Uses, output: &Output) {
    if lab.device.is_none() {
        let why = "instruments make their own noise, and no sequence here is random";
        output.idle_flag("--seed", options.seed.is_some() && !uses.chance, why);
        output.idle_flag(
            "--realtime",
            watching.realtime,
            "it slows the simulator, and instruments take their own time",
        );
    }
    if !uses.update {
        output.idle_flag("--update", options.update, "no recipe here has an `update`");
    } else if options.dry_run {
        output.idle_flag(
            "--update",
            options.update,
            "a dry run writes no calibration, and only shows what would change",
        );
    }
    let is_map = watching.live_view == View::Map;
    output.idle_flag("--live-view map", is_map && !uses.map, "a map needs two loops, so a curve is drawn");
}

/// For `plan`, and for `validate` with a recipe or a queue.
pub(super) fn in_planning(options: &Options, lab: &Lab, uses: Uses, output: &Output) {
    output.idle_flag("--out", options.out.is_some(), "planning makes no run folder");
    output.idle_flag("--seed", options.seed.is_some() && !uses.chance, "no sequence here is random");
    // Only a dry run lends the built-in calibration to real instruments, or lets them have a --device.
    let is_real = !lab.station.is_simulator();
    let lends = lab.calibration_path.is_none() && is_real && !lab.station.emulated;
    let matters = lends || is_real && options.device.is_some();
    output.idle_flag("--dry-run", options.dry_run && !matters, "planning contacts no instrument anyway");
}

/// For `validate` with neither a recipe nor a queue.
pub(super) fn without_planning(options: &Options, output: &Output) {
    use Shared::*;
    let why = "a station, a calibration or a device is checked by itself";
    output.idle_flag("--set", !options.set.is_empty(), why);
    output.idle_flags(options, &[Seed, DryRun, Station, Calibration, Device, Qubit, Out], why);
}
