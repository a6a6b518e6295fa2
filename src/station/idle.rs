//! Keys of a station that do nothing where they stand.

use super::{Line, Station};
use crate::document::{Node, Problem};
use crate::hardware::Kind;
use crate::pulse::Shape;
use crate::units::Volts;

impl Station {
    /// A warning for each key that has no effect, and each limit that has probably lost its unit.
    pub fn warnings(&self) -> Vec<Problem> {
        let mut warnings = Vec::new();
        if let Some(place) = self.node.key_place("device")
            && !self.is_simulator()
        {
            let problem =
                place.problem("`device` has no effect, since the instruments are not the simulator's");
            warnings.push(problem.help("remove it; a dry run takes its chip from --device"));
        }
        if let Some(place) = self.node.key_place("emulated")
            && self.emulated
            && self.is_simulator()
        {
            let problem =
                place.problem("`emulated` has no effect, since the instruments are the simulator's");
            warnings.push(problem.help("remove it; it is for real drivers that talk to `runner sim serve`"));
        }
        (0..self.models.len()).for_each(|index| self.warn_of_instrument(index, &mut warnings));
        for (index, line) in self.lines.iter().enumerate() {
            let written = match &line.qubit {
                Some(qubit) => self.node.get("qubits").and_then(|qubits| qubits.get(qubit)?.get(line.role())),
                None => self.node.get("lines").and_then(|lines| lines.get(&line.name)),
            };
            let Some(written) = written else { continue };
            for (key, needs) in self.idle_keys(line) {
                let message = || format!("`{key}` has no effect on the line `{}`", line.name);
                warnings.extend(written.key_place(key).map(|place| place.problem(message()).help(needs)));
            }
            let Some(limits) = written.get("limits") else { continue };
            for (key, guards) in self.idle_limits(line) {
                let message = || format!("the limit `{key}` protects nothing on the line `{}`", line.name);
                warnings.extend(limits.key_place(key).map(|place| place.problem(message()).help(guards)));
            }
            warnings.extend(self.bare_limits(index, limits));
        }
        warnings
    }

    fn warn_of_instrument(&self, index: usize, warnings: &mut Vec<Problem>) {
        let (name, model) = (self.instrument(index), &self.models[index]);
        let Some(written) = self.node.get("instruments").and_then(|all| all.get(name)) else { return };
        let (awg, digitizer) = (model.kind == Kind::Awg, model.kind == Kind::Digitizer);
        // Only a bridged or an added driver may be unable to tell its level.
        let is_read_back = ["sim", "gs200", "yoko7651"].contains(&self.configs[index].driver.as_str());
        let (of_an_awg, of_either) = ("it is for an AWG", "it is for an AWG or a digitizer");
        let keys = [
            ("channels", awg || digitizer, of_either),
            ("granularity", awg || digitizer, of_either),
            ("min_length", awg || digitizer, of_either),
            ("trigger", awg || digitizer, of_either),
            ("markers", awg, of_an_awg),
            ("marker_granularity", awg, of_an_awg),
            ("shapes", awg, of_an_awg),
            ("dead_time", digitizer, "it is for a digitizer"),
            ("starting_level", !is_read_back, "this source is read back, and ramps from where it is"),
            ("timeout", !model.simulated, "a simulated instrument always replies"),
        ];
        for (key, _, purpose) in keys.into_iter().filter(|(_, works, _)| !works) {
            let message = || format!("`{key}` has no effect on the instrument `{name}`");
            warnings.extend(written.key_place(key).map(|place| place.problem(message()).help(purpose)));
        }
        for shape in written.get("shapes").filter(|_| awg).map_or(&[][..], Node::items) {
            if shape.read::<Shape>().is_err() {
                let problem = shape.span.problem(format!("no pulse has the shape `{}`", shape.as_str()));
                warnings.push(problem.help("`runner schema recipe` lists the shapes"));
            }
        }
    }

    /// The keys that would do nothing on this line, each with what it is for.
    fn idle_keys(&self, line: &Line) -> impl Iterator<Item = (&'static str, &'static str)> {
        let analog = line.i.is_some_and(|out| !out.is_marker());
        let receives = line.inputs.is_some();
        let scales = analog || line.gate.is_some() || line.source.is_some() || !line.combine.is_empty();
        let joins_a_qubit = line.joins.is_some_and(|other| self.lines[other].qubit.is_some());
        let keys = [
            ("power", line.is_microwave(), "it is the power of a `generator` or an `analyzer`"),
            ("frequency", line.is_microwave(), "it is the frequency of a `generator` or an `analyzer`"),
            (
                "gate_margin",
                line.gate.is_some() && analog,
                "it widens a `gate` around pulses that `i` shapes; a gate alone is the pulse",
            ),
            ("scale", scales, "it scales an analog output, a gated generator or a DC source"),
            ("width", line.triggers.is_some(), "it is the length of a trigger, on a line with `triggers`"),
            ("local_oscillator_power", line.local_oscillator.is_some(), "it needs a `local_oscillator`"),
            (
                "intermediate_frequency",
                receives || analog && line.generator.is_none(),
                "it is for a line with `inputs`, or an analog line with no generator; \
                 to play beside a generator's frequency, give the pulse a `detuning`",
            ),
            ("combine", !line.combine.is_empty(), "name the lines that it stands for"),
            ("inputs", receives, "name one or two channels of a digitizer"),
            ("delay", receives, "it moves only the records of a line with `inputs`; a `wait` moves a pulse"),
            ("analyzer", line.role() == "readout", "an analyzer measures only on a qubit's `readout` line"),
            ("joins", joins_a_qubit, "name one of a qubit's lines, such as `q0.drive`"),
        ];
        keys.into_iter().filter(|(_, works, _)| !works).map(|(key, _, purpose)| (key, purpose))
    }

    /// The limits that nothing on this line is held against, each with what it is for.
    fn idle_limits(&self, line: &Line) -> impl Iterator<Item = (&'static str, &'static str)> {
        let members = || line.combine.iter().map(|member| &self.lines[*member]).chain([line]);
        let pulsed = members().any(|member| member.player().is_some());
        let biased = members().any(|member| member.source.is_some());
        let has_value = biased || line.instrument.is_some();
        let of_a_tone = "it is for a line with a `generator` or an `analyzer` of its own";
        let of_a_value =
            "it is for a DC `source` or an `instrument`; pulses have `amplitude`, and tones `power`";
        let limits = [
            ("amplitude", pulsed, "it is for pulses; a DC source has `voltage`, and a tone `power`"),
            ("voltage", biased, "it is for a DC `source`; pulses have `amplitude`"),
            ("power", line.is_microwave(), of_a_tone),
            ("min_frequency", line.is_microwave(), of_a_tone),
            ("max_frequency", line.is_microwave(), of_a_tone),
            ("min", has_value, of_a_value),
            ("max", has_value, of_a_value),
        ];
        limits.into_iter().filter(|(_, works, _)| !works).map(|(key, _, purpose)| (key, purpose))
    }

    /// A limit with no unit that lies far beyond the instrument's range was probably meant in millivolts.
    fn bare_limits(&self, index: usize, limits: &Node) -> Vec<Problem> {
        /// A limit just beyond the range may be the chip's own, and outlast a change of instrument.
        const FAR_BEYOND: f64 = 5.0;
        let line = &self.lines[index];
        let pulses = line.i.map(|_| self.pulse_line(index).full_scale);
        let levels = line.source.map(|source| self.models[source].full_scale * line.scale.abs());
        let ranges = [("amplitude", pulses), ("voltage", levels), ("min", levels), ("max", levels)];
        let doubt = |(key, range): (&str, Option<f64>)| {
            let (node, range) = (limits.get(key)?, range?);
            let volts = node.bare_number().filter(|volts| volts.abs() > FAR_BEYOND * range)?;
            let problem = node.span.problem(format!(
                "{volts} has no unit, so this limit is {volts} V, far beyond the line's range of ±{}",
                Volts(range)
            ));
            Some(problem.help(format!("if millivolts are meant, write `{}`", volts / 1e3)))
        };
        ranges.into_iter().filter_map(doubt).collect()
    }
}
