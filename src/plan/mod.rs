//! Loops to points, lazily.
//!
//! The `sweep` of a recipe is first [`Declared`], which gives the variables' names and units. With
//! a time grid it becomes a [`Sweep`], in which each [`Variable`] gives its value at any point by
//! arithmetic: nothing is held for each point.

mod spec;
#[cfg(test)]
mod tests;
mod values;
mod warnings;

use std::sync::Arc;

pub(crate) use self::spec::{Declared, Loops};
use self::values::Values;
use crate::document::{Problem, Problems, Value};
use crate::units::{Quantity, Unit};

/// The most points of a run.
pub(crate) const MAX_POINTS: u64 = 100_000_000;

/// Nested loops of variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sweep {
    /// The length of each loop, outermost first.
    pub shape: Vec<usize>,
    pub variables: Vec<Variable>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    pub unit: Unit,
    /// Which loop it is in.
    pub level: usize,
    /// Points from one value to the next.
    stride: u64,
    values: Values,
}

impl Variable {
    /// Which of its values the variable has at a point.
    #[inline]
    pub fn index(&self, point: u64) -> usize {
        (point / self.stride % self.values.len() as u64) as usize
    }

    /// `None` if the values are labels.
    #[inline]
    pub fn number(&self, point: u64) -> Option<f64> {
        self.values.number(self.index(point))
    }

    /// `None` if the values are numbers.
    pub fn label(&self, point: u64) -> Option<&Arc<str>> {
        self.values.label(self.index(point)).map(|(_, label)| label)
    }

    pub fn value(&self, point: u64) -> Value {
        match self.values.label(self.index(point)) {
            Some((value, _)) => value.clone(),
            None => Value::Number(Quantity::new(self.number(point).unwrap_or_default(), self.unit)),
        }
    }

    /// The value as people read it.
    pub fn show(&self, point: u64) -> String {
        self.label(point).map_or_else(
            || crate::units::show(self.number(point).unwrap_or_default(), self.unit),
            |label| label.to_string(),
        )
    }

    /// The points at which it takes each of its values in turn.
    pub fn first_points(&self) -> impl ExactSizeIterator<Item = u64> + DoubleEndedIterator {
        (0..self.values.len()).map(|index| index as u64 * self.stride)
    }
}

impl Sweep {
    /// Times are snapped to a grid of `rate` samples a second, if one is given.
    pub fn new(declared: &[Declared], rate: Option<f64>) -> Result<Self, Problems> {
        let (mut sweep, mut problems) = (Sweep::default(), Problems::default());
        for variables in declared.chunk_by(|a, b| a.level == b.level) {
            let mut first: Option<(&Declared, usize)> = None;
            for variable in variables {
                let seconds = if variable.unit == Unit::Second { Some(1.0) } else { variable.seconds };
                let rate = rate.zip(seconds).map(|(rate, seconds)| rate * seconds);
                let Some((values, length)) =
                    problems.keep(variable.values(sweep.shape.last().copied(), rate))
                else {
                    continue;
                };
                let (other, expected) = *first.get_or_insert((variable, length));
                if length != expected {
                    let message = format!(
                        "`{}` has {length} values, but `{}` in the same loop has {expected}",
                        variable.name, other.name
                    );
                    problems.push(
                        variable
                            .span
                            .problem(message)
                            .help("variables in one loop move together; start a new loop with `- `"),
                    );
                }
                sweep.variables.push(Variable {
                    name: variable.name.clone(),
                    unit: variable.unit,
                    level: sweep.shape.len(),
                    stride: 1,
                    values,
                });
            }
            match first {
                Some((_, length)) => sweep.shape.push(length),
                None => return Err(problems),
            }
            let points = sweep.shape.iter().map(|length| *length as f64).product::<f64>();
            if points > MAX_POINTS as f64 {
                return Err(too_many(points).at(&variables[0].span).into());
            }
        }
        for variable in &mut sweep.variables {
            variable.stride = sweep.shape[variable.level + 1..].iter().product::<usize>() as u64;
        }
        problems.or(sweep)
    }

    /// One, if there is no loop.
    pub fn points(&self) -> u64 {
        self.shape.iter().product::<usize>() as u64
    }

    /// A few points that show what the sweep does: the first of all, and the ends and the middle of each loop
    /// while the other loops are at their ends.
    pub fn sample_points(&self) -> Vec<u64> {
        let last = self.points() - 1;
        let (mut points, mut stride) = (vec![0], 1);
        for length in self.shape.iter().rev().map(|length| *length as u64) {
            let steps_back = [0, length / 2, length.saturating_sub(2), length - 1];
            points.extend(steps_back.map(|steps| last - steps * stride));
            stride *= length;
        }
        points.sort_unstable();
        points.dedup();
        points
    }

    /// "delay = 3 µs, axis = X90".
    pub fn describe(&self, point: u64) -> String {
        let values: Vec<_> = self
            .variables
            .iter()
            .map(|variable| format!("{} = {}", variable.name, variable.show(point)))
            .collect();
        values.join(", ")
    }

    /// The distinct values of a numeric variable, ascending; of a very long sweep, both ends.
    pub fn distinct(&self, name: &str) -> Option<Vec<f64>> {
        const MOST: usize = 1_000_000;
        let variable = self.variables.iter().find(|variable| variable.name == name)?;
        let count = variable.values.len();
        let indices = (0..count.min(MOST)).chain(count.saturating_sub(2).max(MOST)..count);
        let mut values: Vec<f64> =
            indices.map(|index| variable.values.number(index)).collect::<Option<_>>()?;
        values.sort_by(f64::total_cmp);
        values.dedup();
        Some(values)
    }
}

fn too_many(points: f64) -> Problem {
    Problem::new(format!("the sweep has {points:.0} points, past the limit of {MAX_POINTS}"))
        .help("check `points`, `step` and their units")
}
