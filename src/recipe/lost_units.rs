//! Numbers that have probably lost their unit, or gained a second one.
//!
//! A typed time or frequency is judged as it is read. Here are the cases that need more than the one
//! number: phases, and what templates compute, since their arithmetic drops all units.

use std::f64::consts::TAU;

use indexmap::{IndexMap, IndexSet};

use super::{Bound, Criteria, Recipe};
use crate::document::{Node, Notices, Problem, Scope, Template};
use crate::plan::Sweep;
use crate::units::{Quantity, Unit, parse_symbol, show};

/// A time that a second unit makes shorter than this is certainly a mistake.
const SHORTEST_TIME: f64 = 1e-9;
/// A bare number that is added to a frequency is taken to be in hertz from here up.
const SMALLEST_OFFSET: f64 = 1e3;
/// A bare number beyond this is too large for volts on a chip's line, and one beyond the second for a correction.
const MOST_VOLTS: f64 = 30.0;
const MOST_ADDED_VOLTS: f64 = 2.0;
/// A phase computed from counts alone may go round a few times, but degrees go far beyond this.
const MOST_TURNS: f64 = 10.0;

/// Whether a bare phase was probably meant in degrees.
pub(super) fn looks_like_degrees(phase: f64, typed: bool) -> bool {
    let is_multiple = |step: f64, within: f64| (phase / step - (phase / step).round()).abs() * step <= within;
    // Radians beyond a turn are typed as multiples of π, and are not computed as whole or half numbers.
    let is_degrees = is_multiple(0.5, 1e-13 * phase.abs()) || typed && !is_multiple(TAU / 8.0, 0.02);
    phase.abs() > 1.01 * TAU && is_degrees
}

pub(super) fn bare_phase(phase: f64) -> Problem {
    let phase = show(phase, Unit::None);
    Problem::new(format!("{phase} has no unit, so this phase is {phase} rad; did you mean deg?")).help(
        format!("write `{phase} deg`, or `{phase} rad` if that is meant; a unit may follow a template too"),
    )
}

/// A warning if `bare` stands in place of `model`, or beside it, and has probably lost the same unit.
/// Times and frequencies need no model, since their size gives them away.
pub(super) fn bare_beside(bare: &Node, model: &Node) -> Option<Problem> {
    let symbol = model.as_str().trim().trim_start_matches(|c: char| !c.is_alphabetic() && c != '°');
    let (unit, size) = parse_symbol(symbol)?;
    let value = bare.bare_number().filter(|_| !bare.span.text().contains('{'))?;
    let is_suspect = match unit {
        Unit::Radian => value != 0.0 && (2.0 * value).fract() == 0.0 && value.abs() >= 1.0,
        Unit::Volt | Unit::Ampere => value.abs() >= 1.0,
        _ => false,
    };
    let is_too_large = unit == Unit::Volt && value.abs() > MOST_VOLTS;
    let symbol = if is_too_large && size == 1.0 { "mV" } else { symbol };
    (is_suspect && size != 1.0 || is_too_large).then(|| {
        let (value, si) = (show(value, Unit::None), unit.symbol());
        let problem =
            bare.span.problem(format!("{value} has no unit, so it is {value} {si}; did you mean {symbol}?"));
        problem.help(format!("write `{value} {symbol}`, or `{value} {si}` if that is meant"))
    })
}

/// What a template's value is computed from, by itself or through vars.
#[derive(Default)]
struct Operands {
    /// Those that have a unit.
    quantities: Vec<Quantity>,
    uses_pi: bool,
}

impl Operands {
    fn has(&self, unit: Unit) -> bool {
        self.quantities.iter().any(|quantity| quantity.unit == unit)
    }
}

/// Looks at a recipe's numbers, and collects what it finds.
pub(crate) struct UnitCheck<'a> {
    recipe: &'a Recipe,
    sweep: &'a Sweep,
    /// The recipe's names, and the results that `update` can use.
    scope: Scope,
    pub warnings: Notices,
    pub errors: Notices,
}

impl<'a> UnitCheck<'a> {
    /// Checks the sweep's phases and all arithmetic. The fields are then to be shown to it.
    pub fn new(recipe: &'a Recipe, bound: &Bound, sweep: &'a Sweep, criteria: &Criteria) -> Self {
        let mut check = Self {
            recipe,
            sweep,
            scope: bound.scope.clone(),
            warnings: Notices::default(),
            errors: Notices::default(),
        };
        for variable in &bound.variables {
            let counts = variable.node.get("points").map(|points| &points.span);
            let is_value = |node: &&Node| counts.is_none_or(|counts| !counts.same_place(&node.span));
            let values = || variable.node.scalars().into_iter().filter(is_value);
            let model = values().find(|node| node.quantity().is_some_and(|value| value.unit != Unit::None));
            // One warning is enough for a list.
            if let Some(node) =
                values().find(|node| variable.unit == Unit::Radian && check.is_in_degrees(node))
            {
                check.radians(node);
            } else if let Some(problem) =
                model.and_then(|model| values().find_map(|node| bare_beside(node, model)))
            {
                check.warnings.add("bare number", &variable.span, || problem);
            }
        }
        for (value, default) in &recipe.replaced {
            if let Some(problem) = bare_beside(value, default) {
                check.warnings.add("bare number", &value.span, || problem);
            }
        }
        for node in recipe.node.scalars() {
            for (inside, symbol) in expressions(node) {
                check.second_unit(node, inside, symbol);
                check.second_conversion(node, inside, symbol);
                check.sum(node, inside);
            }
        }
        let of_recipe = std::mem::replace(&mut check.scope, criteria.scope_with_results());
        for node in recipe.section("update").scalars() {
            expressions(node).for_each(|(inside, _)| check.sum(node, inside));
        }
        Self { scope: of_recipe, ..check }
    }

    /// The value of an expression, with each sweep variable at the end that is farther from zero.
    fn value(&self, expression: &str) -> Option<Quantity> {
        let node = Node::text(&self.recipe.node.span, &format!("{{{{ {expression} }}}}"));
        let far_end = |number: usize| {
            let variable = &self.sweep.variables[number];
            let last = variable.first_points().next_back().unwrap_or(0);
            let size = |point| variable.number(point).unwrap_or(0.0).abs();
            variable.value(if size(0) > size(last) { 0 } else { last })
        };
        self.scope.compile(&node).ok()?.eval(&far_end).ok()?.quantity()
    }

    fn operands(&self, template: &str) -> Operands {
        let vars = self.recipe.section("vars");
        let mut paths: IndexSet<String> = Template::paths_in(template).into_iter().collect();
        let (mut operands, mut next) = (Operands::default(), 0);
        while let Some(path) = paths.get_index(next).cloned() {
            next += 1;
            operands.uses_pi |= path == "pi";
            let is_swept = self.sweep.variables.iter().any(|variable| variable.name == path);
            match self.value(&path) {
                Some(quantity) if quantity.unit != Unit::None => operands.quantities.push(quantity),
                _ if is_swept => {}
                _ => {
                    for node in vars.get(&path).map(Node::scalars).unwrap_or_default() {
                        operands.quantities.extend(node.quantity().filter(|item| item.unit != Unit::None));
                        paths.extend(Template::paths_in(node.as_str()));
                    }
                }
            }
        }
        operands
    }

    fn operands_of(&self, expression: &str) -> Operands {
        self.operands(&format!("{{{{ {expression} }}}}"))
    }

    /// `"{{ delay / 2 }} us"`: the value is about as large as its operand, so it is still in SI units.
    fn second_unit(&mut self, node: &Node, expression: &str, symbol: &str) {
        let Some((unit, size)) = parse_symbol(symbol).filter(|(_, size)| *size != 1.0) else { return };
        let Some(Quantity { value, .. }) = self.value(expression) else { return };
        let is_unconverted = |operand: &Quantity| {
            operand.unit == unit && (value / operand.value).abs().ln().abs() < size.ln().abs() / 2.0
        };
        if !self.operands_of(expression).quantities.iter().any(is_unconverted) {
            return;
        }
        let is_certain = unit == Unit::Second && (value * size).abs() < SHORTEST_TIME;
        let notices = if is_certain { &mut self.errors } else { &mut self.warnings };
        notices.add("second unit", &node.span, || {
            let (meant, read) = (show(value, unit), show(value * size, unit));
            Problem::new(format!(
                "`{expression}` is in {} already, so the `{symbol}` after it turns {meant} into {read}",
                unit.symbol()
            ))
            .help(format!("write \"{{{{ {expression} }}}}\" alone"))
        });
    }

    /// `"{{ turn * pi / 180 }}"`, where `turn` has a unit and so is in radians already.
    fn second_conversion(&mut self, node: &Node, expression: &str, symbol: &str) {
        if parse_symbol(symbol).is_some() || !expression.contains(['*', '/']) {
            return;
        }
        let paths = Template::paths_in(&format!("{{{{ {expression} }}}}"));
        let mut names = paths.iter().filter(|path| *path != "pi");
        let (Some(name), None) = (names.next(), names.next()) else { return };
        let Some((operand, result)) = self.value(name).zip(self.value(expression)) else { return };
        let is_written = |scalar: &Node| scalar.quantity().is_some_and(|value| value.unit != Unit::None);
        let (vars, swept) = (self.recipe.section("vars"), self.recipe.section("sweep"));
        let written = swept.items().iter().find_map(|entry| entry.get(name)).or(vars.get(name));
        let factors: &[f64] = match operand.unit {
            _ if !written.is_some_and(|written| written.scalars().into_iter().any(is_written)) => &[],
            Unit::Radian => &[TAU / 360.0],
            Unit::Second => &[1e-6, 1e-9],
            Unit::Hertz => &[1e6, 1e9],
            _ => &[],
        };
        if factors.iter().any(|factor| (result.value / operand.value / factor - 1.0).abs() < 1e-3) {
            self.warnings.add("second conversion", &node.span, || {
                let (meant, read) = (show(operand.value, operand.unit), show(result.value, operand.unit));
                let unit = operand.unit.symbol();
                Problem::new(format!("`{name}` is in {unit} already, so this turns {meant} into {read}"))
                    .help(format!("write \"{{{{ {name} }}}}\" alone"))
            });
        }
    }

    /// `"{{ cal.qubit_frequency + 5 }}"`: a term with no unit is in that of the others, without a prefix.
    fn sum(&mut self, node: &Node, expression: &str) {
        let terms = terms(expression);
        if terms.len() < 2 {
            return;
        }
        let values: Vec<_> = terms.iter().filter_map(|term| Some((*term, self.value(term)?))).collect();
        let Some(unit) = values.iter().map(|(_, value)| value.unit).find(|unit| *unit != Unit::None) else {
            return;
        };
        for (term, value) in values {
            let is_odd = match unit {
                _ if value.unit != Unit::None || value.value == 0.0 => false,
                Unit::Hertz => value.value.abs() < SMALLEST_OFFSET,
                Unit::Radian => looks_like_degrees(value.value, false),
                Unit::Volt => value.value.abs() > MOST_ADDED_VOLTS,
                _ => value.typed_in_unit(unit).is_err(),
            };
            if is_odd && self.operands_of(term).quantities.is_empty() {
                self.warnings.add("bare term", &node.span, || {
                    Problem::new(format!(
                        "`{term}` has no unit, so it counts as {} here",
                        show(value.value, unit)
                    ))
                    .help(format!("make it a variable with a unit, such as `{}`", unit.describe().1))
                });
            }
        }
    }

    fn is_in_degrees(&self, node: &Node) -> bool {
        let Some(phase) = node.bare_number() else { return false };
        let written = node.span.text();
        let is_computed = written.contains('{');
        let names_degrees =
            || written.split(|c: char| !c.is_ascii_digit()).any(|word| word == "180" || word == "360");
        looks_like_degrees(phase, !is_computed)
            || is_computed && phase.abs() > TAU && names_degrees() && !self.operands(written).uses_pi
    }

    fn radians(&mut self, node: &Node) {
        if let Some(phase) = node.bare_number()
            && self.is_in_degrees(node)
        {
            self.warnings.add("bare number", &node.span, || bare_phase(phase));
        }
    }

    /// Checks the values that fields take at some points of the sweep, each with the field's unit.
    pub fn fields(&mut self, fields: &[(Node, Unit)]) {
        // A swept frequency may pass through zero, so each place is judged by its largest value.
        let mut largest: IndexMap<_, (&Node, Unit, f64)> = IndexMap::new();
        for (node, unit) in fields {
            match (unit, node.bare_number()) {
                (Unit::Radian, Some(_)) => self.radians(node),
                (Unit::Hertz | Unit::Second, Some(value)) => {
                    let place = (&node.span.source.name, node.span.range.start);
                    let known = largest.entry(place).or_insert((node, *unit, value));
                    if value.abs() > known.2.abs() {
                        known.2 = value;
                    }
                }
                _ => {}
            }
        }
        for (node, unit, value) in largest.into_values() {
            if Quantity::new(value, Unit::None).typed_in_unit(unit).is_err()
                && self.operands(node.span.text()).quantities.is_empty()
            {
                self.warnings.add("bare value", &node.span, || {
                    Problem::new(format!(
                        "nothing in this template has a unit, so it gives {}",
                        show(value, unit)
                    ))
                    .help(format!(
                        "put the unit after the template, or give its variable one, as in `{}`",
                        unit.describe().1
                    ))
                });
            }
        }
    }

    /// Checks a phase of a pulse program, where a bare number is in turns.
    pub fn turns(&mut self, node: &Node) {
        let Some(turns) = node.bare_number().filter(|turns| *turns != 0.0) else { return };
        let written = node.span.text();
        let operands = self.operands(written);
        let is_suspect = if !written.contains(['*', '/', '+']) && operands.quantities.is_empty() {
            turns.abs() > 1.0
        } else if operands.has(Unit::Radian) {
            // Only a division by 2π makes turns of an angle.
            !operands.uses_pi && !written.contains("6.28")
        } else {
            operands.uses_pi || turns.abs() > MOST_TURNS && operands.quantities.is_empty()
        };
        if is_suspect {
            self.warnings.add("bare turns", &node.span, || {
                let turns = show(turns, Unit::None);
                Problem::new(format!("a bare phase of a pulse program is in turns, so this is {turns} turns"))
                    .help("put `deg` or `rad` after it, if that is meant")
            });
        }
    }
}

/// What stands within each `{{ }}` of a text, and the word after it.
fn expressions(node: &Node) -> impl Iterator<Item = (&str, &str)> {
    node.as_str().split("{{").skip(1).filter_map(|part| part.split_once("}}")).map(|(inside, after)| {
        (inside.trim(), after.trim_start().split([' ', ',', ']', '}', '{', '\n']).next().unwrap_or_default())
    })
}

/// The terms of a sum or a difference, without their signs; those within brackets are not parted.
fn terms(expression: &str) -> Vec<&str> {
    let (mut terms, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, c) in expression.char_indices() {
        let before = expression[start..at].trim();
        let in_exponent = before.strip_suffix(['e', 'E']).is_some_and(|rest| {
            let number = rest.rsplit(|c: char| !c.is_alphanumeric() && c != '.' && c != '_').next();
            number.is_some_and(|number| number.parse::<f64>().is_ok())
        });
        let after_operand = before.ends_with(|c: char| c.is_alphanumeric() || c == ')' || c == ']');
        match c {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            '+' | '-' if depth == 0 && after_operand && !in_exponent => {
                terms.push(before);
                start = at + 1;
            }
            _ => {}
        }
    }
    terms.push(expression[start..].trim());
    terms
}
