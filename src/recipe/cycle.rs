//! A recipe's `cycle`: variants of the sequence that share each point's averages.
//!
//! The steps are played as one more loop inside the sweep, so each has its own row in the data.
//! The analysis combines the rows of a point again before any stage sees them.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Bound, Recipe};
use crate::analysis::Agreement;
use crate::document::{Node, Problem, Problems, Spanned, Value};
use crate::table::CYCLE_SIGN;
use crate::units::Unit;

/// Variants of the sequence that share each point's averages, as in a phase cycle.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cycle {
    /// Variables for the sequence, each with a list of its values: one for each step of the cycle.
    steps: Spanned<IndexMap<String, Spanned<Vec<Node>>>>,
    /// 1 for each step that is added, and -1 for each that is subtracted; by default all are added.
    signs: Option<Spanned<Vec<Node>>>,
    /// Refuses the analysis if steps that should give the same signal do not.
    #[schemars(with = "Option<Agreement>")]
    agree: Option<Node>,
}

impl Cycle {
    /// The number of steps.
    fn length(&self) -> Result<usize, Problem> {
        let length = self.steps.values().next().map_or(0, |values| values.len());
        if length < 2 {
            let problem = self.steps.span.problem("a cycle needs a variable with two values or more");
            return Err(problem.help("as in `steps: {turn: [0 deg, 180 deg]}`"));
        }
        match self.steps.values().chain(&self.signs).find(|values| values.len() != length) {
            Some(other) => Err(other
                .span
                .problem(format!("this list has {} values, but the cycle has {length} steps", other.len()))
                .help("give every list a value for each step")),
            None => Ok(length),
        }
    }

    /// The column of signs, as a list of numbers.
    fn signs(&self) -> Result<Node, Problem> {
        let (length, place) = (self.length()?, &self.steps.span);
        let Some(written) = &self.signs else {
            return Ok(Node::new(
                place,
                Value::List(vec![Node::number(place, 1.0, Unit::None); length].into()),
            ));
        };
        let mut sum = 0.0;
        for sign in written.iter() {
            match sign.in_unit(Unit::None) {
                Ok(value) if value.abs() == 1.0 => sum += value,
                _ => return Err(sign.span.problem("a sign is 1 or -1")),
            }
        }
        if sum != 0.0 && sum != length as f64 {
            return Err(written
                .span
                .problem("these signs would leave part of the read-out's offset in the signal")
                .help("subtract as many steps as you add, or leave `signs` out"));
        }
        Ok(Node::new(&written.span, Value::List(written.value.clone().into())))
    }
}

impl Recipe {
    fn cycle(&self) -> Result<Option<Cycle>, Problems> {
        self.section("cycle").read()
    }

    /// The `sweep`, with the cycle as its innermost loop.
    pub(super) fn loops(&self) -> Result<Node, Problems> {
        let sweep = self.section("sweep");
        let Some(cycle) = self.cycle()? else { return Ok(sweep) };
        let signs = cycle.signs()?;
        // A `sweep` that is no list gets its own error.
        if !matches!(sweep.value, Value::List(_) | Value::Null) {
            return Ok(sweep);
        }
        let mut variables =
            self.section("cycle").get("steps").map_or(Vec::new(), |map| map.entries().to_vec());
        variables.push((Node::text(&signs.span, CYCLE_SIGN), signs));
        let mut loops = sweep.items().to_vec();
        loops.push(Node::new(&cycle.steps.span, Value::Map(variables.into())));
        Ok(Node::new(&sweep.span, Value::List(loops.into())))
    }

    /// How many steps share each point's averages; 1 with no cycle.
    pub fn cycle_length(&self) -> u32 {
        self.cycle().ok().flatten().and_then(|cycle| cycle.length().ok()).map_or(1, |length| length as u32)
    }

    /// How far the cycle's steps may differ, if the recipe says so.
    pub(super) fn agreement(&self, bound: &Bound) -> Result<Option<Agreement>, Problems> {
        let Some(written) = self.cycle()?.and_then(|cycle| cycle.agree) else { return Ok(None) };
        let agreement: Agreement = bound.scope.eval(&written)?.read()?;
        match agreement.mistake() {
            Some(mistake) => Err(written.span.problem(mistake).into()),
            None => Ok(Some(agreement)),
        }
    }

    /// A drive with only an `i` output plays no phase and no detuning, which the built-in cycles step through.
    /// A built-in cycle is then left out, with a warning.
    pub fn without_builtin_cycle(mut self) -> Self {
        let cycle = self.section("cycle");
        if cycle.is_null() || cycle.span.source.path.is_some() {
            return self;
        }
        self.node = without(&self.node, "cycle");
        self.warnings.push(
            Problem::new(format!(
                "the drive has no `q` output, so `{}` runs without its `cycle`, and a stale calibration can go unnoticed",
                self.name
            ))
            .help("run `ramsey` and `fine_amplitude` first, or wire `q` too"),
        );
        self
    }
}

/// What `child` inherits of `base`. A cycle and a constant period are made for their sequence, so a
/// new sequence drops them.
pub(super) fn inherited(base: Node, child: &Node) -> Node {
    if child.get("sequence").is_none() {
        return base;
    }
    let kept = without(&base, "cycle");
    let sections = kept.entries().iter().map(|(key, section)| match (key.as_str(), &section.value) {
        ("timing", Value::Map(_)) => (key.clone(), without(section, "constant_period")),
        _ => (key.clone(), section.clone()),
    });
    Node::new(&base.span, Value::Map(sections.collect::<Vec<_>>().into()))
}

fn without(map: &Node, dropped: &str) -> Node {
    let kept: Vec<_> = map.entries().iter().filter(|(key, _)| key.as_str() != dropped).cloned().collect();
    Node::new(&map.span, Value::Map(kept.into()))
}
