//! Keys of a recipe that have no effect in this experiment, or that cannot work together.

use super::Audit;
use crate::document::{Node, Problem, Problems, Template};
use crate::recipe::{Background, COLUMNS};
use crate::run::lines::{Entry, setting_value};
use crate::run::{Compiler, Experiment};
use crate::station::{Knob, Period};
use crate::table::CYCLE_SIGN;
use crate::units::Seconds;

/// A period or a set of weights that is changed by more than this share is worth a word.
const NOTICEABLE: f64 = 0.1;

impl Experiment {
    pub(super) fn audit_keys(&self, audit: &mut Audit) {
        audit.errors.keep(self.check_columns());
        audit.errors.keep(self.check_background());
        audit.warnings.extend(self.idle_sweep_variables());
        audit.warnings.extend(self.lines.entries.iter().filter_map(|entry| self.idle_setting(entry)));
        audit.warnings.extend(self.idle_timing());
        audit.warnings.extend(self.changed_by_the_shot());
        if let Some(sequence) = &self.sequence {
            idle_identity_keys(&sequence.outline(), &mut audit.warnings);
        }
        for (name, bounds) in self.evaluated("expect").entries() {
            if bounds.children().all(Node::is_null) {
                let problem =
                    name.span.problem(format!("`{}` has no limit here, so any value passes", name.as_str()));
                audit.warnings.push(problem.help("give `min` or `max` a value"));
            }
        }
    }

    /// Each column of the data needs a name of its own.
    fn check_columns(&self) -> Result<(), Problems> {
        let mut problems = Problems::default();
        for (position, meter) in self.lines.meters.iter().enumerate() {
            let column = &meter.column;
            if let Some(variable) = self.bound.variables.iter().find(|variable| variable.name == *column) {
                let problem = variable
                    .span
                    .problem(format!("`{column}` is also the column of a parameter under `read`"));
                problems.push(problem.help("give the sweep variable another name"));
            } else if COLUMNS.contains(&column.as_str())
                || self.lines.meters[..position].iter().any(|other| other.column == *column)
            {
                let problem = meter.span.problem(format!("the data have a column `{column}` already"));
                problems.push(
                    problem.help("read each parameter once, or give its line another name in the station"),
                );
            }
        }
        problems.or(())
    }

    fn check_background(&self) -> Result<(), Problem> {
        let Some(background) = self.background else { return Ok(()) };
        if self.totals.seen.background_differs {
            return Ok(());
        }
        let why = match background {
            Background::Readout if self.analyzer.is_some() => "an analyzer cannot measure with its tone off",
            Background::Drive => "no drive is on",
            Background::Readout => "no read-out tone is on",
            Background::Flux => "no flux pulse is played",
            Background::Pulses => "no pulse is played but the read-out",
        };
        let problem = Problem::new(format!("{why}, so the signal would be subtracted from itself"));
        Err(problem
            .at(self.recipe.node.place(&["acquire", "background"]))
            .help("remove `background`, or name something that is on"))
    }

    /// The value of a switch such as `cw` at some points of the sweep.
    fn switch_values(&self, entry: &Entry) -> Vec<bool> {
        let variables = entry.value.variables();
        let every_value =
            variables.iter().flat_map(|(number, _)| self.sweep.variables[*number].first_points().take(1000));
        let at = |point: u64| {
            let node = entry.value.eval(&|number| self.sweep.variables[number].value(point)).ok()?;
            Some(setting_value(&entry.knob, &node).ok()? != 0.0)
        };
        self.sweep.sample_points().into_iter().chain(every_value).filter_map(at).collect()
    }

    fn is_analyzed(&self, line: usize) -> bool {
        self.analyzer.is_some() && self.timing.receiver == Some(line)
    }

    pub(super) fn check_analyzer_is_on(&self) -> Result<(), Problem> {
        let is_off = |entry: &&Entry| {
            entry.knob == Knob::Output
                && self.is_analyzed(entry.line)
                && self.switch_values(entry).contains(&false)
        };
        let Some(entry) = self.lines.entries.iter().find(is_off) else { return Ok(()) };
        let problem =
            entry.span.problem("an analyzer measures with its own tone, so RF would come on all the same");
        Err(problem.help("remove `output`; lower `readout.power` for a weaker tone"))
    }

    fn idle_sweep_variables(&self) -> Vec<Problem> {
        let templates = self.sequence.iter().chain(self.lines.entries.iter().map(|entry| &entry.value));
        let played: Vec<usize> = templates.flat_map(Template::variables).map(|(number, _)| number).collect();
        let (variables, stages) = (&self.bound.variables, &self.criteria.inputs);
        let mut warnings = Vec::new();
        for (_, variable) in variables.iter().enumerate().filter(|(number, _)| !played.contains(number)) {
            let name = &variable.name;
            // A variable may give a stage the labels, or the scale, of another in its loop.
            let labels_another = played.iter().any(|other| variables[*other].level == variable.level);
            let is_read = stages.iter().any(|stage| {
                stage.reads_all
                    || stage.repeats.contains(name)
                    || labels_another && stage.variables.contains(name)
            });
            if !is_read && name != CYCLE_SIGN {
                let problem = variable.span.problem(format!("nothing that is played or set uses `{name}`"));
                warnings.push(problem.help(format!(
                    "use it as \"{{{{ {name} }}}}\" under `sequence` or `set`; if it only repeats the measurement, \
                     list it under a stage's `pool`, or take `passes`"
                )));
            }
        }
        warnings
    }

    fn idle_setting(&self, entry: &Entry) -> Option<Problem> {
        let lines = &self.lab.station.lines;
        let line = &lines[entry.line];
        let name = format!("{}.{}", line.name_for(&self.qubit), entry.knob.name());
        let is_switched = |to: bool| self.switch_values(entry).iter().all(|value| *value == to);
        let why = match entry.knob {
            Knob::Parameter(_) => return None,
            Knob::Voltage => {
                let combines = |other: &&Entry| {
                    other.knob == Knob::Voltage && lines[other.line].combine.contains(&entry.line)
                };
                format!(
                    "`{}.voltage` sets the same source",
                    lines[self.lines.entries.iter().find(combines)?.line].name
                )
            }
            Knob::Phase if self.is_analyzed(entry.line) => "an analyzer measures against its own tone".into(),
            Knob::Continuous if self.is_analyzed(entry.line) && !is_switched(true) => {
                "an analyzer's tone is continuous".into()
            }
            _ if self.is_analyzed(entry.line) => return None,
            _ if line.generator.is_none() => {
                "the line has no generator, and its analyzer is not in use".into()
            }
            Knob::Continuous if line.player().is_none() && !is_switched(true) => {
                "the line has no `gate` or `i`, so its tone is always continuous".into()
            }
            Knob::Continuous if self.sequence.is_none() && is_switched(false) => {
                let problem = entry
                    .span
                    .problem(format!("with `{name}` false and no `sequence`, the line stays silent"));
                return Some(problem.help("remove it for a continuous tone"));
            }
            Knob::Continuous if line.role() != "readout" && is_switched(true) => {
                let pulse = self.totals.seen.pulsed.get(&entry.line)?;
                let problem = pulse
                    .problem(format!("this has no effect, since `{name}` keeps the tone on and unshaped"));
                return Some(problem.help(format!("remove `{name}`, or wait in place of the pulse")));
            }
            _ => return None,
        };
        Some(entry.span.problem(format!("`{name}` has no effect: {why}")))
    }

    /// The keys of `timing` and `acquire` that do nothing here.
    fn idle_timing(&self) -> Vec<Problem> {
        let (timing, acquire) = (self.evaluated("timing"), self.evaluated("acquire"));
        let mut warnings = Vec::new();
        let mut idle = |section: &Node, key: &str, why: &str| {
            // A key that only says what is so anyway is no mistake.
            let says_nothing = |node: &Node| {
                node.as_str() == "auto"
                    || node.flag() == Some(false)
                    || node.quantity().is_some_and(|time| time.value == 0.0)
            };
            if let Some(place) = section.key_place(key)
                && !section.get(key).is_some_and(says_nothing)
            {
                warnings.push(place.problem(format!("`{key}` has no effect: {why}")));
            }
        };
        if self.analyzer.is_some() {
            let why = "the analyzer measures in its own sweeps, with no shots or records";
            ["start_buffer", "end_buffer", "period"].into_iter().for_each(|key| idle(&timing, key, why));
            ["window", "delay"].into_iter().for_each(|key| idle(&acquire, key, why));
            let is_its_frequency =
                |entry: &Entry| self.is_analyzed(entry.line) && entry.knob == Knob::Frequency;
            if self.lines.swept().next().is_some() && self.lines.swept().all(is_its_frequency) {
                idle(&timing, "settle", "the analyzer does not pause between the points of its own sweep");
            }
        }
        if self.sequence.is_none() {
            idle(&timing, "fixed_length", "there is no `sequence`");
            idle(&timing, "constant_period", "there is no `sequence`");
        } else if timing.get("period").and_then(Node::quantity).is_some() {
            idle(&timing, "constant_period", "`period` gives the period");
        }
        if !self.totals.seen.measures {
            idle(&timing, "measurement_buffer", "there is no `measure` step");
        }
        let grid = Seconds(1.0 / self.lab.station.grid());
        let times = [(&timing, "start_buffer"), (&timing, "measurement_buffer"), (&timing, "end_buffer")];
        for (section, key) in times.into_iter().chain([(&acquire, "delay"), (&acquire, "record_length")]) {
            if section.get(key).and_then(Node::quantity).is_some_and(|time| time.value.abs() < grid.0 / 2.0) {
                idle(section, key, &format!("it rounds to nothing on the sample grid of {grid}"));
            }
        }
        if let Some(node) = acquire.get("passes")
            && node.bare_number().is_some_and(|passes| passes > f64::from(self.passes))
        {
            let problem =
                node.span.problem(format!("there are only {} passes, one for each average", self.passes));
            warnings.push(problem.help("raise `averages`, which the passes share"));
        }
        if let Some(node) = acquire.get("keep_traces").filter(|node| node.flag() == Some(false))
            && self.reduction.traces
        {
            warnings
                .push(node.span.problem("`keep_traces` has no effect: `protocol: trace` always keeps them"));
        }
        warnings
    }

    /// A period that is rounded far up, a buffer that is too short to count, and weights that reach beyond the window.
    fn changed_by_the_shot(&self) -> Vec<Problem> {
        let mut warnings = Vec::new();
        let (weighting, acquire) = (&self.reduction.weighting, self.recipe.section("acquire"));
        if let Period::Fixed(period, span) = &self.timing.period
            && self.analyzer.is_none()
            && self.totals.longest_period > (1.0 + NOTICEABLE) * period
        {
            let [asked, played] = [*period, self.totals.longest_period].map(Seconds);
            warnings.push(span.problem(format!(
                "a period of {asked} becomes {played}, to fit the sample grid and whole turns of the intermediate frequency"
            )));
        }
        if let Some(place) = self.recipe.section("timing").key_place("start_buffer")
            && self.analyzer.is_none()
            && let Ok(played) = Compiler::new(self).point(0, false)
            && self.timing.start_buffer > 0.0
            && played.shot.offset > self.timing.start_buffer + 1.0 / self.lab.station.grid()
        {
            let needed = Seconds(played.shot.offset);
            warnings.push(
                place.problem(format!("`start_buffer` has no effect: gates and triggers need {needed}")),
            );
        }
        if let Some((values, Some(step))) = &weighting.matched
            && let Some(place) = acquire.key_place("weights")
            && let Ok(played) = Compiler::new(self).point(0, false)
            && let Some(acquisition) = played.timeline.acquisitions.first()
        {
            let record = self.timing.record_length.unwrap_or(acquisition.duration);
            let window = weighting.window.map_or(record, |(start, stop)| stop - start);
            let length = step * values.len() as f64;
            if length > (1.0 + NOTICEABLE) * window {
                let [length, window] = [length, window].map(Seconds);
                let problem = place
                    .problem(format!("the weights last {length}, and only their first {window} are used"));
                warnings.push(problem.help("check `step`, or leave it out to stretch them over the window"));
            }
        }
        warnings
    }
}

/// `Identity` plays nothing. Where the gate's name is swept, its other keys serve the other gates.
fn idle_identity_keys(steps: &Node, warnings: &mut Vec<Problem>) {
    let Some(gates) = steps.get("gate") else {
        return steps.children().for_each(|child| idle_identity_keys(child, warnings));
    };
    let is_identity = |gate: &&Node| {
        gate.get("name").is_some_and(|name| name.span.used_at.is_none() && name.as_str() == "Identity")
    };
    for gate in gates.items().iter().chain([gates]).filter(is_identity) {
        for (key, _) in gate.entries().iter().filter(|(key, _)| !["name", "qubit"].contains(&key.as_str())) {
            let problem =
                key.span.problem(format!("`{}` has no effect: `Identity` only waits", key.as_str()));
            warnings.push(problem.help("give it to a gate that is played"));
        }
    }
}
