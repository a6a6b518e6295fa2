//! The recipes that are embedded in the binary.

macro_rules! builtins {
    ($($name:literal,)*) => {
        /// Each name, with the text of `recipes/NAME.yaml`.
        pub(crate) const BUILTINS: &[(&str, &str)] = &[$(($name, include_str!(concat!("../../recipes/", $name, ".yaml")))),*];
    };
}

builtins! {
    "trans_sweep",
    "spec_sweep",
    "rabi",
    "t1",
    "ramsey",
    "echo",
    "cryoscope",
    "cryoscope_amplitude",
    "single_shot",
    "rb",
    "resonator_flux",
    "rabi_chevron",
    "drag",
    "fine_amplitude",
    "allxy",
    "readout_weights",
}

/// The recipe of this name, in any case and with or without underscores: `T1`, `TransSweep`.
pub(super) fn find(name: &str) -> Option<(&'static str, &'static str)> {
    let plain = |name: &str| name.to_lowercase().replace(['_', '-'], "");
    BUILTINS.iter().copied().find(|(known, _)| plain(known) == plain(name))
}
