//! From the station file's names to instruments and connectors, with every mistake reported.

use indexmap::IndexMap;

use super::file::LineConfig;
use super::{Line, Out, Station, StationFile};
use crate::document::{Node, Problem, Problems, Spanned, unknown};
use crate::hardware::{InstrumentConfig, Kind, Model, Output, SafeState, Triggering};
use crate::units::Hertz;

impl Station {
    pub fn read(node: Node) -> Result<Self, Problems> {
        let file: StationFile = node.read()?;
        let mut problems = Problems::default();
        let model = |(name, config): (&String, &InstrumentConfig)| {
            let place = |(key, message)| node.place(&["instruments", name, key]).problem(message);
            problems.keep(config.model().map_err(place))
        };
        let models: Vec<Option<Model>> = file.instruments.iter().map(model).collect();

        let mut written: Vec<(Vec<&str>, &LineConfig)> = Vec::new();
        for (qubit, lines) in &file.qubits {
            let roles = [
                ("drive", &lines.drive),
                ("readout", &lines.readout),
                ("flux", &lines.flux),
                ("bias", &lines.bias),
            ];
            written.extend(
                roles
                    .into_iter()
                    .filter_map(|(role, line)| Some((vec!["qubits", qubit, role], line.as_ref()?))),
            );
        }
        written.extend(file.lines.iter().flatten().map(|(name, line)| (vec!["lines", name], line)));
        let names: Vec<String> = written.iter().map(|(path, _)| path[1..].join(".")).collect();
        let mut resolver = Resolver { configs: &file.instruments, models: &models, names: &names, problems };
        let lines: Vec<Line> = written.iter().map(|(path, config)| resolver.line(path, config)).collect();
        let mut problems = resolver.problems;
        if file.qubits.is_empty() {
            problems.push(
                node.place(&["qubits"]).problem("a station needs a qubit").help("even `q0: {}` will do"),
            );
        }
        let models = problems.or(models.into_iter().flatten().collect())?;

        // From the back, so that the first of each is the one that is kept.
        let numbered = || lines.iter().enumerate().rev();
        let mut station = Station {
            first_lines: numbered().filter_map(|(index, line)| Some((line.qubit.clone()?, index))).collect(),
            line_names: numbered().map(|(index, line)| (line.name.clone(), index)).collect(),
            name: file.name.clone(),
            configs: file.instruments.clone(),
            models,
            lines,
            qubits: file.qubits.keys().cloned().collect(),
            device: file.device.as_ref().map(|device| node.span.source.folder().join(device)),
            emulated: file.emulated.unwrap_or(false),
            batch: file.batch.map_or(1.0, |time| time.0),
            awgs: Vec::new(),
            node,
        };
        let mut problems = Problems::default();
        for (line, (path, _)) in station.lines.iter().zip(&written) {
            if let Err((key, message)) = station.check_line(line) {
                problems.push(station.node.place(&[&path[..], &[key]].concat()).problem(message));
            }
        }
        station.awgs = problems.keep(station.order_awgs()).unwrap_or_default();
        problems.keep(station.check_whole());
        problems.or(station)
    }

    /// The key at fault, and what is wrong.
    fn check_line(&self, line: &Line) -> Result<(), (&'static str, String)> {
        let need =
            |holds: bool, key, message: &str| if holds { Ok(()) } else { Err((key, message.to_owned())) };
        let is_marker = |out: Option<Out>| out.map(Out::is_marker);
        let played = line.is_microwave() || line.i.is_some() || line.inputs.is_some();
        let kinds = [played, line.source.is_some(), line.instrument.is_some(), !line.combine.is_empty()];
        need(
            kinds.iter().filter(|is| **is).count() == 1,
            "",
            "a line has just one of: a `generator` or an `output`; a `source`; an `instrument`; `combine`",
        )?;
        need(
            line.q.is_none() || is_marker(line.i) == Some(false),
            "q",
            "`q` needs an analog channel as `i`",
        )?;
        need(is_marker(line.q) != Some(true), "q", "`q` must be an analog channel, such as `awg.ch2`")?;
        need(
            line.q.is_none_or(|q| line.i.is_some_and(|i| i.awg == q.awg && i != q)),
            "q",
            "`i` and `q` must be two channels of one AWG",
        )?;
        need(is_marker(line.gate) != Some(false), "gate", "a gate must be a marker, such as `awg.m1`")?;
        need(
            line.gate.is_none() || line.generator.is_some(),
            "gate",
            "a gate needs a `generator`; a marker by itself is an `output`",
        )?;
        need(line.gate_margin >= 0.0, "gate_margin", "this cannot be negative")?;
        need(line.width > 0.0, "width", "this must be above zero")?;
        if let Some(generator) = line.generator.filter(|_| line.i.is_some()) {
            need(
                is_marker(line.i) == Some(false),
                "i",
                "`i` must be an analog channel; a marker goes to `gate`",
            )?;
            let message =
                format!("`{}` has no I/Q inputs; give it only a `gate`", self.instrument(generator));
            need(self.models[generator].iq_from.is_some(), "i", &message)?;
        }
        need(
            line.local_oscillator.is_none() || line.inputs.is_some(),
            "local_oscillator",
            "this needs the digitizer's `inputs`",
        )?;
        let nested = line.combine.iter().any(|member| !self.lines[*member].combine.is_empty());
        need(!nested, "combine", "a combined line cannot be part of another; list its members here")?;
        if let Some((digitizer, inputs)) = &line.inputs {
            let nyquist = self.models[*digitizer].sample_rate / 2.0;
            let message =
                format!("`{}` can follow only what is below {}", self.instrument(*digitizer), Hertz(nyquist));
            need(line.intermediate_frequency.abs() < nyquist, "intermediate_frequency", &message)?;
            let message = "one input cannot tell I from Q without an `intermediate_frequency`";
            need(
                inputs.len() == 2 || line.intermediate_frequency != 0.0 || line.generator.is_none(),
                "inputs",
                message,
            )?;
            let mixed = line.local_oscillator.is_some()
                || line.intermediate_frequency == 0.0
                || line.generator.is_none();
            need(mixed, "intermediate_frequency", "this needs a `local_oscillator`")?;
        }
        if let Some(target) = line.triggers {
            let name = self.instrument(target);
            need(is_marker(line.i) == Some(true), "triggers", "a trigger needs a marker as its `output`")?;
            let message =
                format!("`{name}` asks for no trigger; give it `trigger: shot` or `trigger: pulse`");
            need(self.models[target].trigger != Triggering::None, "triggers", &message)?;
            let rivals = self
                .lines
                .iter()
                .filter(|other| other.triggers == Some(target) || other.i == line.i || other.gate == line.i);
            need(
                rivals.count() == 1,
                "triggers",
                &format!("the trigger of `{name}` needs one line, and a marker of its own"),
            )?;
        }
        match line.source.and_then(|source| self.configs[source].safe.as_ref()) {
            Some(SafeState::RampTo(volts)) => {
                let checked = line.check_voltage(volts.0 * line.scale);
                checked.map_err(|message| ("limits", format!("in its source's safe state, {message}")))
            }
            _ => Ok(()),
        }
    }

    fn order_awgs(&self) -> Result<Vec<(usize, usize)>, Problem> {
        let mut awgs = Vec::new();
        for awg in (0..self.models.len()).filter(|index| self.models[*index].kind == Kind::Awg) {
            let masters =
                std::iter::successors(Some(awg), |awg| self.trigger_line(*awg).map(|(_, out)| out.awg));
            let depth = masters.take(self.models.len() + 1).count() - 1;
            if depth == self.models.len() {
                let problem = self
                    .node
                    .place(&["instruments", self.instrument(awg)])
                    .problem("the triggers run in a circle");
                return Err(problem.help("one instrument must keep the time, with `trigger: none`"));
            }
            awgs.push((awg, depth));
        }
        awgs.sort_by_key(|(_, depth)| std::cmp::Reverse(*depth));
        Ok(awgs)
    }

    fn check_whole(&self) -> Result<(), Problem> {
        if let Some(real) = self.models.iter().position(|model| !model.simulated)
            && self.models.iter().any(|model| model.simulated)
        {
            let place = self.node.place(&["instruments", self.instrument(real), "driver"]);
            return Err(place
                .problem("real and simulated instruments cannot be mixed")
                .help("--dry-run simulates them all"));
        }
        if self.batch <= 0.0 {
            return Err(self.node.place(&["batch"]).problem("`batch` must be above zero"));
        }
        Ok(())
    }
}

struct Resolver<'a> {
    configs: &'a IndexMap<String, InstrumentConfig>,
    /// `None` for an instrument whose own entry is at fault.
    models: &'a [Option<Model>],
    names: &'a [String],
    problems: Problems,
}

impl Resolver<'_> {
    fn line(&mut self, path: &[&str], config: &LineConfig) -> Line {
        if let Some(scale) = config.scale.as_ref().filter(|scale| scale.value == 0.0) {
            self.problems.push(scale.span.problem("a scale of 0 would let nothing through"));
        }
        if let (Some(output), true) = (&config.output, config.i.is_some() || config.generator.is_some()) {
            self.problems.push(
                output
                    .span
                    .problem("a line with a generator or with `i` has no `output`")
                    .help("use `i` or `gate`"),
            );
        }
        let local_oscillator = self.instrument(&config.local_oscillator, &[Kind::Generator]);
        Line {
            name: path[1..].join("."),
            qubit: (path.len() == 3).then(|| path[1].to_owned()),
            scale: config.scale.as_ref().map_or(1.0, |scale| scale.value),
            limits: config.limits.unwrap_or_default(),
            generator: self.instrument(&config.generator, &[Kind::Generator]),
            power: config.power.map_or(-20.0, |power| power.0),
            frequency: config.frequency.map(|frequency| frequency.0),
            i: self.out(&config.i).or(self.out(&config.output)),
            q: self.out(&config.q),
            gate: self.out(&config.gate),
            gate_margin: config.gate_margin.map_or(16e-9, |time| time.0),
            source: self.instrument(&config.source, &[Kind::DcSource]),
            instrument: self.instrument(&config.instrument, &[Kind::Parameters]),
            combine: config.combine.iter().flatten().filter_map(|name| self.other_line(name)).collect(),
            triggers: self.instrument(&config.triggers, &[Kind::Awg, Kind::Digitizer]),
            width: config.width.map_or(20e-9, |time| time.0),
            local_oscillator: local_oscillator
                .map(|index| (index, config.local_oscillator_power.map_or(10.0, |power| power.0))),
            intermediate_frequency: config.intermediate_frequency.unwrap_or_default().0,
            inputs: config.inputs.as_ref().and_then(|inputs| self.inputs(inputs)),
            delay: config.delay.unwrap_or_default().0,
            analyzer: self.instrument(&config.analyzer, &[Kind::NetworkAnalyzer]),
            joins: config.joins.as_ref().and_then(|name| self.other_line(name)),
        }
    }

    fn other_line(&mut self, name: &Spanned<String>) -> Option<usize> {
        let found = self.names.iter().position(|known| *known == name.value);
        self.problems.keep(
            found.ok_or_else(|| unknown("line", name, self.names.iter().map(String::as_str)).at(&name.span)),
        )
    }

    fn find(&self, name: &str, kinds: &[Kind]) -> Result<usize, Problem> {
        let known = || self.configs.keys().map(String::as_str);
        let index = self.configs.get_index_of(name).ok_or_else(|| unknown("instrument", name, known()))?;
        match &self.models[index] {
            Some(model) if !kinds.contains(&model.kind) => {
                let wanted: Vec<_> = kinds.iter().map(|kind| kind.name()).collect();
                Err(Problem::new(format!(
                    "`{name}` is of kind {}, but this needs {}",
                    model.kind.name(),
                    wanted.join(" or ")
                )))
            }
            _ => Ok(index),
        }
    }

    fn instrument(&mut self, name: &Option<Spanned<String>>, kinds: &[Kind]) -> Option<usize> {
        let name = name.as_ref()?;
        self.problems.keep(self.find(name, kinds).map_err(|problem| problem.at(&name.span)))
    }

    fn connector(&self, text: &Spanned<String>, kind: Kind) -> Result<Out, Problem> {
        let malformed =
            || text.span.problem("a connector is written `INSTRUMENT.ch1`, or `INSTRUMENT.m1` for a marker");
        let (name, connector) = text.rsplit_once('.').ok_or_else(malformed)?;
        let index = self.find(name, &[kind]).map_err(|problem| problem.at(&text.span))?;
        let numbered = |prefix: &str| connector.strip_prefix(prefix)?.parse::<u8>().ok();
        let (channels, markers) =
            self.models[index].as_ref().map_or((u8::MAX, u8::MAX), |model| (model.channels, model.markers));
        let (output, number, count, what) = match (numbered("ch"), numbered("m")) {
            (Some(number), _) => (Output::Channel(number), number, channels, "channels"),
            (_, Some(number)) if kind == Kind::Awg => (Output::Marker(number), number, markers, "markers"),
            _ => return Err(malformed()),
        };
        if !(1..=count).contains(&number) {
            return Err(text.span.problem(format!("`{name}` has {count} {what}, numbered from 1")));
        }
        Ok(Out { awg: index, output })
    }

    fn out(&mut self, text: &Option<Spanned<String>>) -> Option<Out> {
        self.problems.keep(self.connector(text.as_ref()?, Kind::Awg))
    }

    fn inputs(&mut self, inputs: &[Spanned<String>]) -> Option<(usize, Vec<u8>)> {
        let found: Result<Vec<Out>, _> =
            inputs.iter().map(|input| self.connector(input, Kind::Digitizer)).collect();
        let found = self.problems.keep(found)?;
        let digitizer = found.first()?.awg;
        if found.len() > 2 || found.iter().any(|input| input.awg != digitizer) {
            self.problems.push(inputs[1].span.problem("`inputs` are one or two channels of one digitizer"));
        }
        let number = |input: &Out| match input.output {
            Output::Channel(number) | Output::Marker(number) => number,
        };
        Some((digitizer, found.iter().map(number).collect()))
    }
}
