//! The emulated instruments, a file each. Each is an `Emulator` around one instrument of the
//! simulated [`Rack`], and most are a table of settings on a `Panel`.

mod awg5014;
mod dpo7000;
mod generator;
mod gs200;
mod pna;
mod recorder;
mod sequencer;
mod yoko7651;

use super::emulation::Emulator;
use crate::hardware::{Handle, InstrumentConfig, Model};
use crate::sim::Rack;

/// The emulator that answers to an instrument's driver.
pub(super) fn build(rack: &Rack, name: &str, config: &InstrumentConfig) -> Result<Box<dyn Emulator>, String> {
    // The emulator keeps the limits, so the simulated instrument behind it refuses nothing.
    let all = (f64::MIN, f64::MAX);
    let model = config.model().map_err(|(_, message)| message)?;
    let model = Model { frequency: all, power: all, full_scale: f64::MAX, dead_time: 0.0, ..model };
    Ok(match (config.driver.as_str(), rack.instrument(name, &model)) {
        (driver @ ("e8267d" | "e8257d" | "n5183b"), Handle::Generator(source)) => {
            generator::emulator(driver, source)
        }
        ("gs200", Handle::DcSource(source)) => gs200::emulator(source),
        ("yoko7651", Handle::DcSource(source)) => yoko7651::emulator(source),
        ("pna", Handle::NetworkAnalyzer(analyzer)) => pna::emulator(analyzer),
        ("awg5014", Handle::Awg(awg)) => awg5014::emulator(awg),
        ("dpo7000", _) => dpo7000::emulator(recorder::Recorder::new(rack, name, model)),
        (driver, _) => return Err(format!("there is no emulator of `{driver}`")),
    })
}
