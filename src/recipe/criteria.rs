//! What a recipe makes of its data: `analysis`, `expect` and `update`.

use indexmap::IndexMap;

use super::plausible::{IN_SI_UNITS, Trial, objection};
use super::sections::Bounds;
use super::{Bound, Recipe, StageInput};
use crate::analysis::{self, Agreement, Analysis, Concern, Stage, Verdict};
use crate::calibration::{self, Calibration, Change, KEYS};
use crate::document::{Node, Problem, Problems, Scope, Span, Spanned, Template, set_in_text, unknown};
use crate::plan::Sweep;
use crate::table::Table;
use crate::units::{Unit, show, show_with_error};

/// The analysis, the limits on its results, and where they go in the calibration.
pub(crate) struct Criteria {
    stages: Vec<Spanned<Stage>>,
    /// How far the steps of the cycle may differ.
    agreement: Option<Agreement>,
    /// What each stage reads.
    pub inputs: Vec<StageInput>,
    /// The results and products that the stages can give.
    outputs: Vec<(String, Unit)>,
    /// Each result's lowest and highest value.
    expect: Vec<(String, [Option<f64>; 2])>,
    update: Node,
    scope: Scope,
}

impl Recipe {
    /// With `imported`, a limit that needs a missing calibration value is dropped.
    pub fn criteria(&self, bound: &Bound, imported: bool) -> Result<Criteria, Problems> {
        let written = bound.scope.eval_or_null(&self.section("analysis"))?;
        let stages: Vec<Spanned<Stage>> = written.read()?;
        let written: Vec<Node> = written.read()?;
        let inputs = stages.iter().zip(&written).map(|(stage, node)| StageInput::new(stage, node)).collect();
        let mut problems = Problems::default();
        let swept = || bound.variables.iter().map(|variable| variable.name.as_str());
        for stage in &stages {
            for name in stage.variables().into_iter().filter(|name| !swept().any(|known| known == *name)) {
                problems.push(unknown("sweep variable", name, swept()).at(&stage.span));
            }
        }
        let unit_of = |name: &str| {
            bound
                .variables
                .iter()
                .find(|variable| variable.name == name)
                .map_or(Unit::None, |variable| variable.unit)
        };
        let outputs = stages.iter().flat_map(|stage| stage.outputs(&unit_of)).collect();
        let mut criteria = Criteria {
            stages,
            agreement: self.agreement(bound)?,
            inputs,
            outputs,
            expect: Vec::new(),
            update: self.section("update"),
            scope: bound.scope.clone(),
        };

        let expect = self.section("expect");
        let expect = if imported { bound.scope.eval_or_null(&expect) } else { bound.scope.eval(&expect) };
        if let Some(expect) =
            problems.keep(expect.and_then(|node| node.read::<IndexMap<String, Node>>().map(|_| node)))
        {
            criteria.expect = expect
                .entries()
                .iter()
                .filter_map(|(key, bounds)| problems.keep(criteria.bounds(key, bounds)))
                .collect();
        }
        let trial = criteria.scope_with_results();
        for (key, written) in criteria.update.entries() {
            problems.keep(update_unit(key).map_err(Problems::from).and_then(|unit| {
                let value = trial.eval_or_null(written).map_err(|problems| {
                    problems.also(" (in `update`; `update: {}` drops an inherited one)")
                })?;
                // The made-up results say nothing of a bare number's size.
                let has_unit = !value.is_null() && value.bare_number().is_none();
                let is_typed = Template::names_in(written).is_empty() && !value.is_null();
                Ok(unit.filter(|_| has_unit || is_typed).map(|unit| value.in_unit(unit)).transpose()?)
            }));
        }
        problems.or(criteria)
    }
}

/// The unit of a calibration key that is one number.
fn update_unit(key: &Node) -> Result<Option<Unit>, Problem> {
    match calibration::key(key.as_str()) {
        Some(known) => Ok((!known.structured).then_some(known.unit)),
        None if key.as_str().starts_with("custom.") => Ok(None),
        None => {
            let problem = unknown("calibration key", key.as_str(), KEYS.iter().map(|key| key.name));
            Err(problem.also(&format!("; a value of your own is `custom.{}`", key.as_str())).at(&key.span))
        }
    }
}

impl Criteria {
    /// The names that `update` can use, with 1 standing in for every result.
    pub(super) fn scope_with_results(&self) -> Scope {
        let mut scope = self.scope.clone();
        for (name, unit) in &self.outputs {
            scope.define(name, Template::Fixed(Node::number(&Span::whole("", ""), 1.0, *unit)));
        }
        scope
    }

    fn bounds(&self, key: &Node, bounds: &Node) -> Result<(String, [Option<f64>; 2]), Problems> {
        let known = self.outputs.iter().find(|(name, _)| name == key.as_str());
        let (name, unit) = known.ok_or_else(|| {
            unknown("result", key.as_str(), self.outputs.iter().map(|(name, _)| name.as_str())).at(&key.span)
        })?;
        let Bounds { min, max } = bounds.read()?;
        let [min, max] = [min, max].map(|bound| bound.map(|node| node.in_unit(*unit)).transpose());
        match [min?, max?] {
            [Some(min), Some(max)] if min > max => {
                Err(key.span.problem("`min` is above `max`, so nothing could pass").into())
            }
            _ if bounds.entries().is_empty() => {
                Err(key.span.problem("this needs `min`, `max` or both").into())
            }
            limits => Ok((name.clone(), limits)),
        }
    }

    /// What the plan already shows to be wrong; the warnings are returned.
    pub fn check(&self, sweep: &Sweep) -> Result<Vec<Problem>, Problems> {
        let (mut warnings, mut problems) = (Vec::new(), Problems::default());
        for stage in &self.stages {
            for concern in stage.check(&|name| sweep.distinct(name)) {
                match concern {
                    Concern::Error(message) => problems.push(stage.span.problem(message)),
                    Concern::Warning(message) => warnings.push(stage.span.problem(message)),
                }
            }
        }
        for (position, stage) in self.inputs.iter().enumerate() {
            let is_taken =
                |name: &&String| self.inputs[..position].iter().any(|other| other.outputs.contains(name));
            if let Some(name) = stage.outputs.iter().find(is_taken) {
                let problem =
                    stage.span.problem(format!("an earlier stage gives `{name}` too, so only one is kept"));
                warnings.push(problem.help("give each result a name of its own"));
            }
        }
        problems.or(warnings)
    }

    pub fn has_stages(&self) -> bool {
        !self.stages.is_empty()
    }

    /// The unit of a result that the stages can give.
    pub fn unit_of(&self, result: &str) -> Option<Unit> {
        self.outputs.iter().find(|(name, _)| name == result).map(|(_, unit)| *unit)
    }

    /// The calibration keys that `update` names.
    pub fn updated_keys(&self) -> impl Iterator<Item = &str> {
        self.update.entries().iter().map(|(key, _)| key.as_str())
    }

    /// The key of an `update` entry that needs this result, if one does.
    pub fn update_from(&self, result: &str) -> Option<&Node> {
        let mut entries = self.update.entries().iter();
        entries.find(|(_, template)| Template::names_in(template).contains(result)).map(|(key, _)| key)
    }

    /// Warnings for the `update` entries that no likely result would give a plausible value.
    pub fn implausible_updates(&self, calibration: &Calibration, qubit: &str) -> Vec<Problem> {
        let warning = |(key, template): &(Node, Node)| {
            let trial = self.trial(key, template)?;
            let why =
                trial.misconversion().or_else(|| trial.objection(calibration.value(qubit, key.as_str())))?;
            Some(template.span.problem(format!("this will probably not be written: {why}")).help(IN_SI_UNITS))
        };
        self.update.entries().iter().filter_map(warning).collect()
    }

    fn trial<'a>(&'a self, key: &'a Node, template: &'a Node) -> Option<Trial<'a>> {
        Trial::new(key.as_str(), update_unit(key).ok()??, template, &self.scope, &self.outputs)
    }

    /// Whether the calibration's layout lets `update` change its keys, which anchors may not.
    pub fn check_writable(&self, calibration: &Calibration, qubit: &str) -> Result<(), Problems> {
        let trial = |key| {
            set_in_text(
                calibration.source(),
                &Change::path_of(qubit, key),
                Some(&Node::text(&self.update.span, "new")),
            )
        };
        self.updated_keys().try_for_each(|key| trial(key).map(drop))
    }

    /// Whether values that were measured earlier meet `expect`, as far as `value` knows them.
    pub fn accepts(&self, value: impl Fn(&str) -> Option<f64>) -> bool {
        let within = |value: f64, [min, max]: &[Option<f64>; 2]| {
            min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max)
        };
        self.expect.iter().all(|(name, limits)| value(name).is_none_or(|value| within(value, limits)))
    }

    /// Runs the stages, and holds the results against `expect`.
    pub fn judge(&self, table: &Table) -> Analysis {
        let stages: Vec<Stage> = self.stages.iter().map(|stage| stage.value.clone()).collect();
        let mut analysis = analysis::analyze(&stages, table);
        if let Some(agreement) = &self.agreement {
            agreement.judge(table, &mut analysis);
        }
        if analysis.verdict != Verdict::Ok {
            return analysis;
        }
        let missed = self.expect.iter().filter_map(|(name, [min, max])| {
            let Some(result) = analysis.results.get(name) else {
                return Some(format!("{name} has an `expect`, but the data do not determine it"));
            };
            let below = min.filter(|min| result.value < *min).map(|min| ("below the expected minimum", min));
            let (side, bound) = below
                .or(max.filter(|max| result.value > *max).map(|max| ("above the expected maximum", max)))?;
            Some(format!(
                "{name} = {} is {side} of {}",
                show_with_error(result.value, result.error, result.unit),
                show(bound, result.unit)
            ))
        });
        let missed: Vec<String> = missed.collect();
        if !missed.is_empty() {
            analysis.verdict = Verdict::Failed;
            analysis.reasons.splice(..0, missed);
        }
        analysis
    }

    /// What `update` would write, and a sentence for each entry that it skips, with the reason.
    pub fn changes_and_skipped(
        &self,
        analysis: &Analysis,
        calibration: &Calibration,
        qubit: &str,
    ) -> Result<(Vec<Change>, Vec<String>), Problems> {
        let nowhere = Span::whole("", "");
        // Moving one result by its error shows how much of that reaches each new value.
        let scope_with = |moved: Option<&str>| {
            let mut scope = self.scope.clone();
            self.outputs.iter().for_each(|(name, _)| {
                let why = match analysis.results.keys().any(|other| other.starts_with(&format!("{name}["))) {
                    true => format!("there is a `{name}` for each slice, and none for the whole run"),
                    false => format!("the data do not determine `{name}`"),
                };
                scope.define_absent(name, Problem::new(why))
            });
            for (name, result) in &analysis.results {
                let value = result.value + if moved == Some(name) { result.error } else { 0.0 };
                scope.define(name, Template::Fixed(Node::number(&nowhere, value, result.unit)));
            }
            analysis.products.iter().for_each(|(name, json)| {
                scope.define(name, Template::Fixed(Node::from_json(&nowhere, json)))
            });
            scope
        };
        let scope = scope_with(None);
        let (mut changes, mut skipped) = (Vec::new(), Vec::new());
        for (key, template) in self.update.entries() {
            let mut skip = |why: &str| skipped.push(format!("`{}` is not updated: {why}", key.as_str()));
            let mut node = match scope.eval(template) {
                Err(problems) if problems.0.iter().all(|problem| problem.absent) => {
                    skip(&problems.0[0].message);
                    continue;
                }
                Ok(node) if node.is_null() => {
                    skip("its entry under `update` gives no value");
                    continue;
                }
                other => other?,
            };
            let unit = update_unit(key)?.or(node.quantity().map(|quantity| quantity.unit));
            let value = unit.map(|unit| node.in_unit(unit)).transpose()?;
            let present = calibration.value(qubit, key.as_str());
            let implausible =
                value.zip(unit).and_then(|(value, unit)| objection(key.as_str(), value, unit, present));
            if let Some(why) = implausible.or_else(|| self.trial(key, template)?.misconversion()) {
                return Err(template.span.problem(why).help(IN_SI_UNITS).into());
            }
            let shift =
                |name: &String| Some(scope_with(Some(name)).eval(template).ok()?.quantity()?.value - value?);
            let error = analysis.results.keys().filter_map(shift).fold(0.0, f64::hypot);
            // Ten digits hold a qubit's frequency to the hertz.
            let value = value.map(|value| format!("{value:.9e}").parse().unwrap_or(value));
            if let (Some(value), Some(unit)) = (value, unit) {
                node = Node::number(&nowhere, value, unit);
            }
            let (key, error) = (key.as_str().to_owned(), (error > 0.0).then_some(error));
            let change = Change {
                qubit: qubit.to_owned(),
                key,
                old: None,
                new: Some(node.to_flow()),
                value,
                error,
                unit: unit.unwrap_or_default(),
            };
            changes.push(Change { old: calibration.written(&change), ..change });
        }
        Ok((changes, skipped))
    }
}
