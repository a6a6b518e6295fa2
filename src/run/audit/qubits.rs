//! A run, its results and its update belong to one qubit. Nothing that is read from another may pass for it.

use std::collections::BTreeMap;

use super::{Audit, Seen};
use crate::analysis::{Analysis, Verdict};
use crate::calibration;
use crate::document::{Node, Problem, Span};
use crate::recipe::{Criteria, StageInput};
use crate::run::{Compiler, Experiment};

/// The calibration keys that hold only for the line through which they were found.
const FOUND_THROUGH: [(&str, &[&str]); 4] = [
    ("drive", &["pi_amplitude", "drag", "drive_power", "error_per_clifford", "allxy_error"]),
    ("flux", &["flux_filter", "flux_curvature", "flatness"]),
    ("bias", &["bias", "sweet_spot", "flux_period"]),
    ("readout", &["readout_frequency", "resonator_frequency", "readout_amplitude", "readout_power"]),
];

/// One acquisition of a shot, and the qubit that it reads.
struct Readout<'a> {
    channel: u32,
    index: u32,
    qubit: &'a str,
    span: &'a Span,
}

impl Experiment {
    /// Takes away the results of a stored run if they are not all this qubit's. It needs no survey.
    pub fn refuse_results_of_others(&self, criteria: &Criteria, analysis: &mut Analysis) {
        if self.lab.station.qubits.len() == 1 {
            return;
        }
        let (mut compiler, mut seen) = (Compiler::new(self), self.totals.seen.clone());
        for point in self.sweep.sample_points() {
            if let Ok(played) = compiler.point(point, false) {
                seen.add(&played);
            }
        }
        let mut audit = Audit::default();
        self.audit_qubits(criteria, &seen, &mut audit);
        if let Some(problem) = audit.errors.0.first().filter(|_| criteria.has_stages()) {
            analysis.verdict = Verdict::Refused;
            let cure = problem.help.iter().map(|help| format!("; {help}"));
            analysis.reasons.insert(0, problem.message.clone() + &cure.collect::<String>());
            analysis.results.clear();
            analysis.products.clear();
        }
    }

    pub(super) fn audit_qubits(&self, criteria: &Criteria, seen: &Seen, audit: &mut Audit) {
        let own = self.qubit.as_str();
        let readouts: Vec<Readout> = (seen.acquisitions.iter())
            .map(|(&(channel, index, line), span)| {
                let qubit = self.lab.station.qubits_on(line).first().copied().unwrap_or(own);
                Readout { channel, index, qubit, span }
            })
            .collect();
        let reads_nothing =
            |stage: &&StageInput| !readouts.is_empty() && read_by(stage, &readouts).is_empty();
        for stage in criteria.inputs.iter().filter(reads_nothing) {
            let problem = stage.span.problem("no acquisition has this stage's `channel` and `index`");
            audit.warnings.push(problem.help("`runner plan --point 0` lists the acquisitions"));
        }
        if readouts.iter().any(|readout| readout.qubit == own) || self.analyzer.is_some() {
            self.audit_lines_of_others(criteria, seen, audit);
        }
        let Some(other) = readouts.iter().find(|readout| readout.qubit != own) else {
            audit.warnings.extend(criteria.inputs.iter().filter_map(|stage| self.misnamed(stage, own)));
            return;
        };
        if readouts.iter().all(|readout| readout.qubit != own) {
            let problem = other.span.problem(format!(
                "this reads {}, but the run is of {own}, so all that it finds would be reported as {own}'s",
                other.qubit
            ));
            let problem = problem
                .help(format!("run it with `--qubit {}`; its steps then need no `qubit`", other.qubit));
            if criteria.has_stages() {
                audit.errors.push(problem);
            } else {
                audit.warnings.push(problem);
            }
            return;
        }
        self.audit_shared_channels(&readouts, audit);
        for stage in criteria.inputs.iter().filter(|stage| !stage.reads_all) {
            let read = read_by(stage, &readouts);
            match read.iter().find(|readout| readout.qubit != own) {
                Some(other) => {
                    match self.check_other_qubits_stage(criteria, stage, other.qubit, read.len()) {
                        Ok(()) => audit.warnings.extend(self.misnamed(stage, other.qubit)),
                        Err(problem) => audit.errors.push(problem),
                    }
                }
                None => audit.warnings.extend(self.misnamed(stage, own)),
            }
        }
        let acquire = self.evaluated("acquire");
        if self.reduction.weighting.matched.is_some() && acquire.key_place("weights").is_none() {
            let problem = other.span.problem(format!(
                "{} is read with the `readout_weights` of {own}, which may not suit it",
                other.qubit
            ));
            audit.warnings.push(problem.help(format!(
                "give `weights` that suit both, or measure it by itself with `--qubit {}`",
                other.qubit
            )));
        }
    }

    /// A channel has one pair of references, so it can be normalised for only one qubit.
    fn audit_shared_channels(&self, readouts: &[Readout], audit: &mut Audit) {
        let mut first: BTreeMap<u32, &str> = BTreeMap::new();
        let Some(second) = readouts
            .iter()
            .find(|readout| *first.entry(readout.channel).or_insert(readout.qubit) != readout.qubit)
        else {
            return;
        };
        let Readout { channel, qubit, span, .. } = second;
        let problem =
            span.problem(format!("{} and {qubit} are both read on channel {channel}", first[channel]));
        let cure = format!(
            "give each qubit a `channel` of its own, or measure one at a time with `--qubit {qubit}`"
        );
        if self.normalize {
            audit
                .errors
                .push(problem.also(", so one would be normalised with the other's references").help(cure));
        } else {
            audit.warnings.push(problem.also(", so the data do not say which is which").help(cure));
        }
    }

    /// A stage may analyse another qubit if it asks for that acquisition, and its results stay apart.
    fn check_other_qubits_stage(
        &self,
        criteria: &Criteria,
        stage: &StageInput,
        other: &str,
        qubits_read: usize,
    ) -> Result<(), Problem> {
        let (own, alone) = (&self.qubit, format!("measure it by itself with `--qubit {other}`"));
        if qubits_read > 1 || stage.channel.is_none() && stage.index.is_none() {
            let problem =
                stage.span.problem(format!("this stage would analyse {other}, and report it as {own}"));
            return Err(
                problem.help(format!("give each qubit a `channel` and name one in the stage, or {alone}"))
            );
        }
        for result in &stage.outputs {
            if let Some(key) = criteria.update_from(result) {
                let message = format!(
                    "`{result}` is measured on {other}, but `update` writes to the calibration of {own}"
                );
                return Err(key.span.problem(message).help(alone));
            }
            if calibration::key(result).is_some() {
                let message =
                    format!("`{result}` is measured on {other}, but would be reported as that of {own}");
                return Err(stage
                    .span
                    .problem(message)
                    .help(format!("call it `{result}_{other}`, or {alone}")));
            }
        }
        Ok(())
    }

    /// A result such as `t1_q0` that is read from q1.
    fn misnamed(&self, stage: &StageInput, read: &str) -> Option<Problem> {
        stage.outputs.iter().find_map(|result| {
            let is_named = |qubit: &str| result.split('_').skip(1).any(|word| word == qubit);
            let named = self.lab.station.qubits.iter().find(|qubit| is_named(qubit) && !is_named(read))?;
            let problem =
                stage.span.problem(format!("`{result}` is named after {named}, but is read from {read}"));
            Some(problem.help("check the stage's `channel`, and --qubit"))
        })
    }

    /// What is found through another qubit's line, such as a π amplitude, does not hold for the qubit's own.
    fn audit_lines_of_others(&self, criteria: &Criteria, seen: &Seen, audit: &mut Audit) {
        let (station, own) = (&self.lab.station, self.qubit.as_str());
        for (role, keys) in FOUND_THROUGH {
            // A constant setting of a neighbour only parks it.
            let swept = self.lines.swept().map(|entry| (entry.line, &entry.span));
            let used = seen.pulsed.iter().map(|(line, span)| (*line, span)).chain(swept);
            let has_role = |line: usize| {
                let members = station.lines[line].combine.iter().copied().chain([line]);
                members
                    .map(|line| station.lines[line].joins.unwrap_or(line))
                    .any(|line| station.lines[line].role() == role)
            };
            let used: Vec<_> = used.filter(|(line, _)| has_role(*line)).collect();
            if used.iter().any(|(line, _)| station.qubits_on(*line).contains(&own)) {
                continue;
            }
            let Some((line, span)) = used.first() else { continue };
            let Some(other) = station.qubits_on(*line).first().copied() else { continue };
            let cure =
                format!("to measure {other}, run it with `--qubit {other}`; its steps then need no `qubit`");
            if let Some(key) = criteria.updated_keys().find(|key| keys.contains(key)) {
                let message = format!(
                    "this uses the {role} line of {other}, but `update` writes what it finds to the `{key}` of {own}"
                );
                audit.errors.push(span.problem(message).help(cure));
            } else if role == "drive" && criteria.updated_keys().next().is_some() {
                let message =
                    format!("only {other} is driven, but {own} is read, and `update` writes to {own}");
                audit.warnings.push(span.problem(message).help(cure));
            }
        }
    }

    /// `cal` is the calibration of the run's qubit, whichever qubit a step is for.
    pub(super) fn warn_of_borrowed_amplitudes(&self, steps: &Node, warnings: &mut Vec<Problem>) {
        steps.children().for_each(|child| self.warn_of_borrowed_amplitudes(child, warnings));
        let (station, own) = (&self.lab.station, self.qubit.as_str());
        let text = |key| Some(self.bound.scope.eval(steps.get(key)?).ok()?.as_str().to_owned());
        let Some(amplitude) = steps.get("amplitude") else { return };
        let line = text("line").and_then(|line| station.line(&line, own).ok());
        let on_line = line.and_then(|line| station.qubits_on(line).into_iter().find(|qubit| *qubit != own));
        let Some(other) = text("qubit").filter(|qubit| qubit != own).or(on_line.map(str::to_owned)) else {
            return;
        };
        let paths = self.recipe.paths_behind(amplitude);
        if let Some(path) =
            ["cal.pi_amplitude", "cal.readout_amplitude"].iter().find(|path| paths.contains(**path))
        {
            let problem =
                amplitude.span.problem(format!("`{path}` is that of {own}, but this is played on {other}"));
            warnings.push(
                problem.help(format!("without `amplitude`, a gate or a named pulse has that of {other}")),
            );
        }
    }
}

/// The acquisitions that a stage analyses: by default the last of the lowest channel. There are several
/// if the sweep changes the qubit.
fn read_by<'a>(stage: &StageInput, readouts: &'a [Readout<'a>]) -> Vec<&'a Readout<'a>> {
    let channel = stage.channel.or(readouts.iter().map(|readout| readout.channel).min());
    let on_channel = || readouts.iter().filter(move |readout| Some(readout.channel) == channel);
    let index = stage.index.or(on_channel().map(|readout| readout.index).max());
    on_channel().filter(|readout| Some(readout.index) == index).collect()
}
