//! A sweep as a recipe writes it.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::values::{Values, snap};
use super::{MAX_POINTS, too_many};
use crate::document::{Either, Node, Problem, Problems, Span, Spanned, Value};
use crate::units::{Seconds, Unit, parse_number, show};

/// For the schema: the loops, outermost first, each with the values of its variables.
pub(crate) type Loops = Vec<IndexMap<String, Either<Vec<Node>, Range>>>;

/// How values are spaced.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Scale {
    /// Equal differences.
    Linear,
    /// Equal ratios.
    Log,
}

/// Values by rule: `{start, stop}` or `{center, span}`, with `points` or `step`; or a `table`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Range {
    /// The first value.
    start: Option<Node>,
    /// The last value; with `step`, it is included when it lies on the grid.
    stop: Option<Node>,
    /// The middle value.
    center: Option<Node>,
    /// The last value less the first.
    span: Option<Node>,
    /// How many values.
    points: Option<Spanned<u64>>,
    /// The difference from one value to the next.
    step: Option<Node>,
    /// The spacing; `linear` by default.
    scale: Option<Scale>,
    /// Moves all values but the first and the last off the even steps, by fixed amounts of up to 0.3 of a step,
    /// so that a fringe faster than the steps cannot pass for a slower one.
    stagger: Option<Spanned<bool>>,
    /// A row of values for each slice of the enclosing loop.
    table: Option<Vec<Spanned<Vec<Node>>>>,
}

/// A variable whose values have not been worked out yet.
#[derive(Clone, Debug)]
pub(crate) struct Declared {
    pub name: String,
    /// Where it is named.
    pub span: Span,
    pub level: usize,
    pub unit: Unit,
    pub node: Node,
    /// The seconds in 1 of a plain number that the sequence gives a unit, as in `"{{ n }} ns"`.
    pub seconds: Option<f64>,
}

impl Declared {
    /// The variables of an evaluated `sweep`, each with the first unit that its values show.
    pub fn all(sweep: &Node) -> Result<Vec<Declared>, Problems> {
        let (mut all, mut problems) = (Vec::<Declared>::new(), Problems::default());
        for (level, variables) in sweep.read::<Vec<Node>>()?.iter().enumerate() {
            if variables.entries().is_empty() {
                problems.push(
                    variables
                        .span
                        .problem("a loop names its variables")
                        .help("as in `- delay: [1 us, 2 us]`"),
                );
            }
            for (key, node) in variables.entries() {
                let name = key.as_str();
                if all.iter().any(|other| other.name == name) {
                    problems.push(
                        key.span
                            .problem(format!("`{name}` is swept twice"))
                            .help("give one of them another name"),
                    );
                }
                all.push(Declared {
                    name: name.to_owned(),
                    span: key.span.clone(),
                    level,
                    unit: first_unit(node),
                    node: node.clone(),
                    seconds: None,
                });
            }
        }
        problems.or(all)
    }

    /// The values, and the length of their loop. `outer` is that of the enclosing loop.
    pub(super) fn values(
        &self,
        outer: Option<usize>,
        rate: Option<f64>,
    ) -> Result<(Values, usize), Problems> {
        if self.node.quantity().is_some() || self.node.is_null() {
            let problem = self.node.span.problem(format!("`{}` needs several values", self.name));
            return Err(problem
                .help("write a list, or {start, stop, points}; a constant belongs under `vars`")
                .into());
        }
        let values = match self.node.read::<Either<Vec<Node>, Range>>()? {
            Either::Short(items) => self.listed(&items, items.len(), rate)?,
            Either::Long(Range { table: Some(rows), .. }) if self.node.entries().len() == 1 => {
                return self.table(&rows, outer, rate);
            }
            Either::Long(range) => self.range(&range, rate)?,
        };
        let length = values.len();
        Ok((values, length))
    }

    fn table(
        &self,
        rows: &[Spanned<Vec<Node>>],
        outer: Option<usize>,
        rate: Option<f64>,
    ) -> Result<(Values, usize), Problems> {
        let Some(outer) = outer else {
            return Err(self
                .span
                .problem("a `table` needs an enclosing loop")
                .help("in the outermost loop, write a plain list")
                .into());
        };
        if rows.len() != outer {
            let message = format!(
                "the table of `{}` has {} rows, but the enclosing loop has {outer} values",
                self.name,
                rows.len()
            );
            return Err(self.span.problem(message).help("give it a row for each").into());
        }
        let length = rows[0].len();
        if let Some(row) = rows.iter().find(|row| row.len() != length) {
            return Err(row
                .span
                .problem(format!("this row has {} values, but the first has {length}", row.len()))
                .into());
        }
        let items: Vec<Node> = rows.iter().flat_map(|row| row.value.clone()).collect();
        Ok((self.listed(&items, length, rate)?, length))
    }

    fn listed(&self, items: &[Node], row: usize, rate: Option<f64>) -> Result<Values, Problems> {
        if items.is_empty() {
            return Err(self.node.span.problem(format!("`{}` has no values", self.name)).into());
        }
        let is_number = |item: &Node| item.looks_numeric() || matches!(item.value, Value::Number(_));
        if self.unit == Unit::None && !items.iter().any(is_number) {
            let label = |item: &Node| match item.items() {
                [] if !item.as_str().is_empty() => item.as_str().into(),
                [] => item.to_flow().into(),
                parts => parts.iter().map(Node::to_flow).collect::<Vec<_>>().join(" ").into(),
            };
            return Ok(Values::Labels(items.iter().map(|item| (item.value.clone(), label(item))).collect()));
        }
        let mut problems = Problems::default();
        let numbers: Vec<f64> =
            items.iter().filter_map(|item| problems.keep(item.in_unit(self.unit))).collect();
        Ok(self.snapped(problems.or(numbers)?, row, rate)?)
    }

    fn snapped(&self, numbers: Vec<f64>, row: usize, rate: Option<f64>) -> Result<Values, Problem> {
        let Some(rate) = rate else { return Ok(Values::Numbers(numbers)) };
        for row in numbers.chunks(row) {
            let mut sorted = row.to_vec();
            sorted.sort_by(f64::total_cmp);
            sorted.windows(2).try_for_each(|pair| self.apart(pair[0], pair[1], rate))?;
        }
        Ok(Values::Numbers(numbers.into_iter().map(|value| snap(value, rate)).collect()))
    }

    /// Values that were meant to differ must still do so on the grid.
    fn apart(&self, a: f64, b: f64, rate: f64) -> Result<(), Problem> {
        if a == b || snap(a, rate) != snap(b, rate) {
            return Ok(());
        }
        let [a, b, period] = [a, b, 1.0 / rate].map(|time| Seconds(time * self.seconds.unwrap_or(1.0)));
        let problem = self.span.problem(format!(
            "points of `{}` coincide: {a} and {b} are the same on the sample grid of {period}",
            self.name
        ));
        Err(problem.help(format!("use fewer points, so that the steps are at least {period}")))
    }

    fn range(&self, range: &Range, rate: Option<f64>) -> Result<Values, Problems> {
        let mut problems = Problems::default();
        let mut read = |node: &Option<Node>, is_difference: bool| {
            let in_decibels = is_difference
                && self.unit == Unit::Dbm
                && node.as_ref()?.quantity().is_some_and(|level| level.unit == Unit::Decibel);
            problems.keep(node.as_ref()?.in_unit(if in_decibels { Unit::Decibel } else { self.unit }))
        };
        let ends = [&range.start, &range.stop, &range.center].map(|node| read(node, false));
        let differences = [&range.span, &range.step].map(|node| read(node, true));
        let ([start, stop, center], [span, step]) = problems.or((ends, differences))?;
        let malformed = || {
            let problem = self
                .span
                .problem(format!("the values of `{}` are not fully given, or given twice", self.name));
            problem.help(
                "write {start, stop, points}, {start, stop, step}, {center, span, points}, {table} or a list",
            )
        };
        let (start, stop) = match (start, stop, center, span, &range.table) {
            (Some(start), Some(stop), None, None, None) => (start, stop),
            (None, None, Some(center), Some(span), None) => (center - span / 2.0, center + span / 2.0),
            _ => return Err(malformed().into()),
        };
        let (count, step) = match (&range.points, step, &range.step) {
            (Some(points), None, _) if points.value == 0 => {
                return Err(points.span.problem("a loop needs at least one point").into());
            }
            (Some(points), None, _) => {
                (points.value as f64, (stop - start) / (points.value - 1).max(1) as f64)
            }
            (None, Some(step), Some(node)) if step == 0.0 || (stop - start) / step < 0.0 => {
                let [start, stop, size] = [start, stop, step].map(|value| show(value, self.unit));
                let problem =
                    node.span.problem(format!("a step of {size} never gets from {start} to {stop}"));
                return Err(problem.help("give it a size above zero, and the sign of stop - start").into());
            }
            (None, Some(step), Some(node))
                if start != stop
                    && step.abs() > (stop - start).abs() * (1.0 + 1e-9)
                    && self.unit != Unit::None
                    && parse_number(node.as_str()).is_some() =>
            {
                let problem = node
                    .span
                    .problem(format!("a step of {} is more than the whole range", show(step, self.unit)));
                return Err(problem.help("give it its unit").into());
            }
            // Ends that are large beside the step are rounded by more than a hair of it.
            (None, Some(step), _) => {
                let slack = (1e-9 + 4.0 * f64::EPSILON * start.abs().max(stop.abs()) / step.abs()).min(0.01);
                (((stop - start) / step + slack).floor() + 1.0, step)
            }
            _ => return Err(malformed().into()),
        };
        let most = if range.scale == Some(Scale::Log) { MAX_POINTS / 100 } else { MAX_POINTS };
        if count > most as f64 || !step.is_finite() {
            return Err(too_many(count)
                .also(if most < MAX_POINTS { ", or a hundredth of that on a log scale" } else { "" })
                .at(&self.span)
                .into());
        }
        // One point of a span lies at its centre.
        let (count, start) = (count as usize, center.filter(|_| count == 1.0).unwrap_or(start));
        let stagger = range.stagger.as_ref().filter(|stagger| stagger.value);
        if range.scale == Some(Scale::Log) {
            if let Some(stagger) = stagger {
                let problem = stagger.span.problem("`stagger` is for even steps, and a log scale has none");
                return Err(problem.help("remove `stagger`").into());
            }
            if range.points.is_none() || start * stop <= 0.0 {
                let problem = self
                    .span
                    .problem("a log scale needs `points`, and ends that are not zero and have the same sign");
                return Err(problem.into());
            }
            let value = |index: usize| start * (stop / start).powf(index as f64 / (count - 1).max(1) as f64);
            let tidy = |value: f64| format!("{value:.12e}").parse().unwrap_or(value);
            return Ok(self.snapped((0..count).map(value).map(tidy).collect(), count, rate)?);
        }
        if let Some(rate) = rate.filter(|rate| (step * rate).abs() < 1.0 + 1e-6) {
            let value = |index: usize| start + step * index as f64;
            (1..count).try_for_each(|index| self.apart(value(index - 1), value(index), rate))?;
        }
        Ok(Values::even(start, step, count, rate, stagger.is_some()))
    }
}

fn first_unit(node: &Node) -> Unit {
    let own = node.quantity().map(|quantity| quantity.unit);
    let values = node
        .entries()
        .iter()
        .filter(|(_, value)| {
            value.quantity().is_none_or(|step| step.unit != Unit::Decibel)
                || node
                    .get("start")
                    .or(node.get("center"))
                    .and_then(Node::quantity)
                    .is_some_and(|start| start.unit == Unit::Decibel)
        })
        .map(|(_, value)| value);
    let listed = node.items().iter().filter_map(|item| Some(item.quantity()?.unit));
    let rows = node.get("table").into_iter().flat_map(Node::items).map(first_unit);
    let ends = values.filter_map(|value| Some(value.quantity()?.unit));
    own.into_iter().chain(listed).chain(rows).chain(ends).find(|unit| *unit != Unit::None).unwrap_or_default()
}
