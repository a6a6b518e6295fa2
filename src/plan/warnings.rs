//! Where a sweep's values are not those that the recipe asks for.

use super::values::Values;
use super::{Declared, Sweep, Variable};
use crate::document::{Node, Problem};
use crate::units::{Seconds, Unit};

/// A swept time is stored as it is played, so only a move of this share of it, or of its step, is a surprise.
const NOTICEABLE: f64 = 0.1;
/// The values of a list were typed one by one, and are meant as they stand.
const NOTICEABLE_IN_A_LIST: f64 = 0.02;
/// How many of a variable's values are looked at. The grid treats the later ones no differently.
const MOST_COMPARED: usize = 1000;

impl Sweep {
    /// `declared` is what the sweep was made from.
    pub fn warnings(&self, declared: &[Declared]) -> Vec<Problem> {
        let mut warnings = Vec::new();
        for (variable, declared) in self.variables.iter().zip(declared) {
            // The steps of a built-in list only have to differ, and nobody can move them to the grid.
            if declared
                .node
                .items()
                .first()
                .is_some_and(|item| item.span.source.name.starts_with("the built-in"))
            {
                continue;
            }
            warnings.extend(lone_point(variable, declared));
            warnings.extend(match variable.values {
                Values::Even { staggered: true, .. } => idle_stagger(variable, declared),
                _ => self.moved_to_grid(variable, declared),
            });
        }
        warnings
    }

    /// The most seconds by which the grid has moved one of the first values of a variable.
    pub fn largest_move(&self, variable: &Variable, declared: &Declared) -> Option<f64> {
        let (asked, seconds) = self.asked(variable, declared)?;
        let moves = beside_played(&asked, variable).map(|(asked, played)| (played - asked).abs() * seconds);
        moves.reduce(f64::max).filter(|largest| *largest > 1e-15)
    }

    /// A swept time's values before they were put on the grid, and the seconds in 1 of them.
    fn asked(&self, variable: &Variable, declared: &Declared) -> Option<(Values, f64)> {
        let seconds = if variable.unit == Unit::Second { 1.0 } else { declared.seconds? };
        let outer = variable.level.checked_sub(1).map(|level| self.shape[level]);
        Some((declared.values(outer, None).ok()?.0, seconds))
    }

    fn moved_to_grid(&self, variable: &Variable, declared: &Declared) -> Option<Problem> {
        let (asked, seconds) = self.asked(variable, declared)?;
        let is_typed = |item: &Node| !item.as_str().is_empty() && item.span.source.path.is_some();
        let share = if declared.node.items().first().is_some_and(is_typed) {
            NOTICEABLE_IN_A_LIST
        } else {
            NOTICEABLE
        };
        let step = match asked {
            Values::Even { step, count, .. } if count > 1 => step.abs(),
            _ => f64::INFINITY,
        };
        let (asked, played) = beside_played(&asked, variable)
            .find(|(asked, played)| (played - asked).abs() > share * asked.abs().min(step) + 1e-15)?;
        let [asked, played] = [asked, played].map(|time| Seconds(time * seconds));
        let problem = declared.span.problem(format!(
            "values of `{}` are moved to the sample grid: {asked} is played and stored as {played}",
            variable.name
        ));
        Some(problem.help("take multiples of `station.sample_period`"))
    }
}

fn beside_played(asked: &Values, variable: &Variable) -> impl Iterator<Item = (f64, f64)> {
    (0..asked.len().min(MOST_COMPARED))
        .filter_map(|index| asked.number(index).zip(variable.values.number(index)))
}

fn idle_stagger(variable: &Variable, declared: &Declared) -> Option<Problem> {
    let Values::Even { start, step, count, rate, .. } = variable.values else { return None };
    let even = Values::Even { start, step, count, rate, staggered: false };
    if (0..count.min(MOST_COMPARED)).any(|index| even.number(index) != variable.values.number(index)) {
        return None;
    }
    let problem = declared.node.key_place("stagger")?.problem("`stagger` moves no point here");
    Some(problem.help("it needs more than two points, and steps of at least three samples"))
}

/// A range that has one point never reaches its other end.
fn lone_point(variable: &Variable, declared: &Declared) -> Option<Problem> {
    let value = |key| declared.node.get(key).and_then(Node::quantity).map(|quantity| quantity.value);
    if variable.values.len() > 1 || value("start")? == value("stop")? {
        return None;
    }
    let message = format!("`{}` has only one point, at `start`, so `stop` is never reached", variable.name);
    Some(declared.node.key_place("stop")?.problem(message).help("give it more `points`, or a smaller `step`"))
}
