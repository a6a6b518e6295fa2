//! The `.pp` pulse-program language: [`parse`] reads a file into statements, and [`ProgramStep`]
//! plays them with the recipe's variables.

mod idle;
mod parse;
mod variables;

use std::collections::HashMap;
use std::f64::consts::TAU;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use self::parse::{Program, Statement, Word};
pub(crate) use self::variables::ProgramNumbers;
use self::variables::Variables;
use super::layout::{Layout, square};
use super::rounding::OF_A_LENGTH;
use super::{Envelope, Pulse};
use crate::document::{Node, Problem, Span, Spanned, unknown};
use crate::units::Seconds;

/// A program's times are multiples of 2 ns.
pub(crate) const PROGRAM_RATE: f64 = 5e8;

/// A pulse program and what it needs from the recipe.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ProgramStep {
    /// The `.pp` file, relative to the recipe.
    file: Spanned<String>,
    /// The line for each of the program's channels; by default the line of the same name.
    #[serde(default)]
    lines: IndexMap<String, Spanned<String>>,
    /// Delays `d1`..`d99`, pulse lengths `p1`.., phases `ph1`.. (in turns, or with a unit), loop
    /// counts `l1`.., and shapes `sp1`.. as `{power, modulation, offset, shape}`.
    #[serde(default)]
    vars: IndexMap<String, Node>,
}

impl ProgramStep {
    pub(super) fn play(&self, layout: &mut Layout) -> Result<(), Problem> {
        let program = parse::parse(&layout.context.open(&self.file)?)?;
        if let Some((name, line)) = self.lines.iter().find(|(name, _)| !program.channels.contains(name)) {
            let problem = unknown("channel", name, program.channels.iter().map(String::as_str));
            return Err(problem.also(&format!(" in {}", *self.file)).at(&line.span));
        }
        let variables = Variables::read(&self.vars)?;
        self.warn_of_idle(&program, &mut layout.warnings);
        Player { step: self, program: &program, variables, increments: HashMap::new() }
            .play(&program.body, layout)
    }
}

struct Player<'a> {
    step: &'a ProgramStep,
    program: &'a Program,
    variables: Variables,
    /// How often `ipp` has moved each phase on.
    increments: HashMap<u8, usize>,
}

impl Player<'_> {
    fn play(&mut self, statements: &[Spanned<Statement>], layout: &mut Layout) -> Result<(), Problem> {
        statements.iter().try_for_each(|statement| {
            layout
                .spend()
                .and_then(|()| self.statement(statement, layout))
                .map_err(|problem| problem.at(&statement.span))
        })
    }

    fn statement(&mut self, statement: &Statement, layout: &mut Layout) -> Result<(), Problem> {
        match statement {
            Statement::Delay(time) => layout.wait(self.time(time)?)?,
            Statement::Increment(phase) => *self.increments.entry(*phase).or_default() += 1,
            Statement::Loop { times, body } => {
                for _ in 0..self.value(times, &self.variables.counts, "l")? as u64 {
                    layout.spend()?;
                    self.play(body, layout)?;
                }
            }
            Statement::Pulses(pulses) => {
                let start = layout.cursor;
                for pulse in pulses {
                    let delay = pulse.delay.as_ref().map_or(Ok(0.0), |delay| self.time(delay))?;
                    let (from, length) = (layout.after(start, delay)?, self.time(&pulse.duration)?);
                    layout.cursor = layout.cursor.max(layout.after(from, length)?);
                    layout.warn_of_rounding("a duration", length, OF_A_LENGTH, &pulse.duration.span);
                    let played = self.pulse(pulse, layout.snap(length)?, layout)?;
                    layout.put(from, false, played);
                }
            }
        }
        Ok(())
    }

    fn pulse(&self, pulse: &parse::Pulse, duration: f64, layout: &mut Layout) -> Result<Pulse, Problem> {
        let channel = &pulse.channel;
        let line = match self.step.lines.get(&channel.value) {
            Some(name) => layout.context.line(name, None).map_err(|problem| problem.at(&name.span))?,
            None => layout.context.line(channel, None).map_err(|_| {
                let problem = channel.span.problem(format!("the channel `{}` has no line", channel.value));
                problem
                    .help(format!("give it one in the recipe, as in `lines: {{{}: drive}}`", channel.value))
            })?,
        };
        let shape = self.variables.shapes.get(&pulse.shape).cloned().unwrap_or_default();
        let turns = match &pulse.phase {
            None => 0.0,
            Some(word) => match word.value {
                Word::Variable(_, number) if let Some(cycle) = self.program.cycles.get(&number) => {
                    let step = self.increments.get(&number).unwrap_or(&0) % cycle.len();
                    cycle[step] + self.variables.phases.get(&number).unwrap_or(&0.0)
                }
                _ => self.value(word, &self.variables.phases, "ph")?,
            },
        };
        let (gain, envelope) = match (&shape.values[..], shape.modulation) {
            ([only], (0.0, 0.0)) => (*only, Envelope::Square),
            _ => (
                1.0.into(),
                Envelope::Steps {
                    length: duration,
                    values: shape.values.clone(),
                    modulation: shape.modulation,
                },
            ),
        };
        let played = Pulse {
            amplitude: line.full_scale * shape.amplitude * gain.norm(),
            phase: TAU * turns + gain.arg(),
            detuning: shape.offset,
            envelope,
            name: Some(format!("sp{}", pulse.shape).into()),
            ..square(line, duration, &channel.span)
        };
        layout.warn_of_lost_detail(&played, line.sample_rate);
        Ok(played)
    }

    fn value(&self, word: &Spanned<Word>, given: &HashMap<u8, f64>, prefix: &str) -> Result<f64, Problem> {
        match word.value {
            Word::Number(value) => Ok(value),
            Word::Variable(_, number) => given.get(&number).copied().ok_or_else(|| {
                let problem = word.span.problem(format!("`{prefix}{number}` has no value"));
                problem.help(format!(
                    "give it one under the `program` step's `vars` in {}",
                    self.step.file.span.source.name
                ))
            }),
        }
    }

    fn time(&self, word: &Spanned<Word>) -> Result<f64, Problem> {
        let time = match word.value {
            Word::Variable("p", _) => self.value(word, &self.variables.pulses, "p")?,
            _ => self.value(word, &self.variables.delays, "d")?,
        };
        on_grid(time, &word.span)
    }
}

fn on_grid(time: f64, span: &Span) -> Result<f64, Problem> {
    let steps = time * PROGRAM_RATE;
    if (steps - steps.round()).abs() < 1e-4 {
        return Ok(time);
    }
    let [below, above] = [steps.floor(), steps.ceil()].map(|steps| Seconds(steps / PROGRAM_RATE));
    let problem = span.problem(format!("{} is not on the 2 ns grid of pulse programs", Seconds(time)));
    Err(problem.help(format!("use {below} or {above}")))
}
