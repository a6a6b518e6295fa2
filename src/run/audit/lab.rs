//! Keys of the calibration and of the device that do nothing on this station.

use crate::document::{Node, Problem};
use crate::run::{Lab, simulate};
use crate::station::Line;

/// The keys of a device that a feedline takes from the first of its qubits.
const OF_A_FEEDLINE: [&str; 4] = ["readout_gain", "readout_noise", "cable_delay", "drift"];

impl Lab {
    /// Warnings for the files that the user has written, as far as they are about these qubits.
    pub(super) fn warnings(&self, qubits: &[String]) -> Vec<Problem> {
        let mut warnings = Vec::new();
        if let Some(written) = qubits_in(&self.calibration.node) {
            for (qubit, values) in qubits.iter().filter_map(|qubit| Some((qubit, written.get(qubit)?))) {
                warnings.extend(self.idle_calibration_keys(qubit, values));
            }
            warnings.extend(self.misspelt_qubits(written));
        }
        if let Some(written) = self.device.as_ref().and_then(|device| qubits_in(&device.1)) {
            warnings.extend(self.idle_device_keys(qubits, written));
            warnings.extend(self.misspelt_qubits(written));
        }
        warnings
    }

    fn line_of(&self, qubit: &str, role: &str) -> Option<&Line> {
        self.station.line(role, qubit).ok().map(|index| &self.station.lines[index])
    }

    /// Values that would be sent to an instrument, if the qubit had one for them.
    fn idle_calibration_keys(&self, qubit: &str, values: &Node) -> Vec<Problem> {
        // Only a line that is written under the qubit takes its settings from the calibration.
        let own = |role| self.line_of(qubit, role).filter(|line| line.qubit.is_some());
        let has_tone = |role| own(role).is_none_or(Line::is_microwave);
        let is_biased = own("bias").is_some_and(|line| line.source.is_some() || !line.combine.is_empty());
        let is_zero = values.get("bias").and_then(Node::quantity).is_some_and(|bias| bias.value == 0.0);
        let keys = [
            ("bias", is_biased || is_zero, "no `bias` line with a `source`"),
            ("drive_power", has_tone("drive"), "no generator on its `drive` line"),
            ("readout_power", has_tone("readout"), "no generator or analyzer on its `readout` line"),
            ("flux_filter", self.line_of(qubit, "flux").is_some(), "no `flux` line"),
        ];
        let warning =
            |(key, _, lack): (&str, bool, &str)| {
                let station = &self.station.name;
                Some(values.key_place(key)?.problem(format!(
                    "`{key}` has no effect: on the station `{station}`, {qubit} has {lack}"
                )))
            };
        keys.into_iter().filter(|(_, works, _)| !works).filter_map(warning).collect()
    }

    fn idle_device_keys(&self, qubits: &[String], written: &Node) -> Vec<Problem> {
        let mut warnings = Vec::new();
        for feedline in simulate::wiring(&self.station, qubits).feedlines {
            let Some((first, others)) = feedline.qubits.split_first() else { continue };
            let value = |qubit: &str, key| written.get(qubit)?.get(key)?.quantity().map(|own| own.value);
            for (qubit, key) in others.iter().flat_map(|qubit| OF_A_FEEDLINE.map(|key| (qubit, key))) {
                if let Some(place) = written.get(qubit).and_then(|values| values.key_place(key))
                    && value(qubit, key) != value(first, key)
                {
                    let message = format!("`{key}` has no effect: {qubit} shares the feedline of {first}");
                    warnings.push(place.problem(message).help(format!("give it to {first}")));
                }
            }
        }
        warnings
    }

    /// A file may describe more qubits than are wired. But one that is there in place of a wired qubit is a slip.
    fn misspelt_qubits(&self, written: &Node) -> Vec<Problem> {
        let wired = &self.station.qubits;
        let same = |a: &str, b: &str| {
            let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
            letters(a) == letters(b)
        };
        let warning = |(name, _): &(Node, Node)| {
            let meant = wired.iter().find(|qubit| same(qubit, name.as_str()))?;
            let problem = name.span.problem(format!(
                "the station `{}` has no qubit `{}`, so these values have no effect",
                self.station.name,
                name.as_str()
            ));
            Some(problem.help(format!("did you mean `{meant}`?")))
        };
        let is_unwired = |(name, _): &&(Node, Node)| wired.iter().all(|qubit| qubit != name.as_str());
        written.entries().iter().filter(is_unwired).filter_map(warning).collect()
    }
}

/// The `qubits` of a file, unless it is built in or made up for a dry run.
fn qubits_in(file: &Node) -> Option<&Node> {
    file.get("qubits").filter(|_| file.span.source.path.is_some())
}
