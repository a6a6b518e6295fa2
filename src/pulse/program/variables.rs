//! The values that a recipe gives a pulse program.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use indexmap::IndexMap;
use num_complex::Complex64;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::parse::variable;
use crate::document::{Either, Node, Problem, Spanned};
use crate::units::{Decibels, Hertz, Seconds, Unit, parse_number};

/// Each kind of variable, by its number.
#[derive(Default)]
pub(super) struct Variables {
    pub delays: HashMap<u8, f64>,
    pub pulses: HashMap<u8, f64>,
    /// In turns.
    pub phases: HashMap<u8, f64>,
    pub counts: HashMap<u8, f64>,
    pub shapes: HashMap<u8, Shape>,
}

#[derive(Clone)]
pub(super) struct Shape {
    /// As a share of the line's full scale.
    pub amplitude: f64,
    /// Hz and radians.
    pub modulation: (f64, f64),
    pub offset: f64,
    pub values: Arc<[Complex64]>,
}

impl Default for Shape {
    fn default() -> Self {
        Self { amplitude: 1.0, modulation: (0.0, 0.0), offset: 0.0, values: [1.0.into()].into() }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenShape {
    power: Option<Node>,
    #[serde(alias = "mod")]
    modulation: Option<Either<Hertz, Modulation>>,
    offset: Option<Hertz>,
    shape: Option<Spanned<Vec<Node>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Modulation {
    frequency: Hertz,
    phase: Option<Node>,
}

fn read<T: DeserializeOwned>(node: &Node) -> Result<T, Problem> {
    node.read().map_err(|mut problems| problems.0.swap_remove(0))
}

/// A bare phase is in turns, as everywhere in this language.
fn turns(node: &Node) -> Result<f64, Problem> {
    let radians = node.in_unit(Unit::Radian)?;
    Ok(if node.quantity().is_some_and(|phase| phase.unit == Unit::Radian) { radians / TAU } else { radians })
}

impl Variables {
    pub fn read(given: &IndexMap<String, Node>) -> Result<Self, Problem> {
        let mut all = Self::default();
        for (name, node) in given {
            match variable(name) {
                Some(("d", number)) => drop(all.delays.insert(number, read::<Seconds>(node)?.0)),
                Some(("p", number)) => drop(all.pulses.insert(number, read::<Seconds>(node)?.0)),
                Some(("ph", _)) if parse_number(node.as_str()).is_some_and(|turns| turns.abs() > 1.0) => {
                    return Err(node
                        .span
                        .problem("a bare phase here is in turns, from 0 to 1")
                        .help(format!("write `{} deg` for degrees", node.as_str())));
                }
                Some(("m" | "o", _)) => {}
                Some(("ph", number)) => drop(all.phases.insert(number, turns(node)?)),
                Some(("l", number)) => drop(all.counts.insert(number, read::<u32>(node)?.into())),
                Some(("sp", number)) => drop(all.shapes.insert(number, shape(read(node)?)?)),
                _ => {
                    let problem = node.span.problem(format!("`{name}` is not a variable of pulse programs"));
                    return Err(
                        problem.help("they are d, p, ph, l, sp, m and o, each with a number from 1 to 99")
                    );
                }
            }
        }
        // The language also has names of their own for two of a shape's properties.
        for (name, node) in given {
            match variable(name) {
                Some(("m", number)) => {
                    all.shapes.entry(number).or_default().modulation = modulation(Some(read(node)?))?
                }
                Some(("o", number)) => all.shapes.entry(number).or_default().offset = read::<Hertz>(node)?.0,
                _ => {}
            }
        }
        Ok(all)
    }
}

fn modulation(written: Option<Either<Hertz, Modulation>>) -> Result<(f64, f64), Problem> {
    Ok(match written {
        None => (0.0, 0.0),
        Some(Either::Short(frequency)) => (frequency.0, 0.0),
        Some(Either::Long(given)) => (given.frequency.0, TAU * given.phase.as_ref().map_or(Ok(0.0), turns)?),
    })
}

fn shape(written: WrittenShape) -> Result<Shape, Problem> {
    let mut shape = Shape { offset: written.offset.unwrap_or_default().0, ..Shape::default() };
    if let Some(power) = written.power {
        let is_silent = power.as_str().replace('.', "").starts_with("-inf");
        let decibels = if is_silent { f64::NEG_INFINITY } else { read::<Decibels>(&power)?.0 };
        if decibels > 0.0 {
            return Err(power
                .span
                .problem("a shape's power is in dB below the line's full scale, so it is 0 or less"));
        }
        shape.amplitude = 10f64.powf(decibels / 20.0);
    }
    shape.modulation = modulation(written.modulation)?;
    if let Some(rows) = written.shape {
        let step = |row: &Node| match row.items() {
            [amplitude, phase] => Ok(Complex64::from_polar(read(amplitude)?, TAU * turns(phase)?)),
            _ => Err(row.span.problem("each step of a shape is [amplitude, phase]")),
        };
        if rows.is_empty() {
            return Err(rows.span.problem("a shape needs at least one step, such as [1, 0]"));
        }
        shape.values = rows.iter().map(step).collect::<Result<_, _>>()?;
    }
    Ok(shape)
}

/// The numbers that a sequence gives its pulse programs, by what they stand for.
#[derive(Default)]
pub(crate) struct ProgramNumbers {
    /// Phases, which are in turns unless they have a unit.
    pub phases: Vec<Node>,
    /// The others, each with its unit.
    pub quantities: Vec<(Node, Unit)>,
}

impl ProgramNumbers {
    /// Adds those of every `program` step within `steps`.
    pub fn add_steps(&mut self, steps: &Node) {
        let Some(vars) = steps.get("program").and_then(|program| program.get("vars")) else {
            return steps.children().for_each(|child| self.add_steps(child));
        };
        for (name, node) in vars.entries() {
            match variable(name.as_str()) {
                Some(("ph", _)) => self.phases.push(node.clone()),
                Some(("d" | "p", _)) => self.quantities.push((node.clone(), Unit::Second)),
                Some(("o", _)) => self.quantities.push((node.clone(), Unit::Hertz)),
                Some(("m", _)) => self.add_modulation(node),
                Some(("sp", _)) => {
                    self.quantities.extend(node.get("offset").map(|offset| (offset.clone(), Unit::Hertz)));
                    if let Some(modulation) = node.get("modulation").or(node.get("mod")) {
                        self.add_modulation(modulation);
                    }
                    let rows = node.get("shape").map_or(&[][..], Node::items);
                    self.phases.extend(rows.iter().filter_map(|row| row.items().get(1)).cloned());
                }
                _ => {}
            }
        }
    }

    fn add_modulation(&mut self, modulation: &Node) {
        self.quantities.push((modulation.get("frequency").unwrap_or(modulation).clone(), Unit::Hertz));
        self.phases.extend(modulation.get("phase").cloned());
    }
}
