//! The text of a `.pp` file to statements.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::on_grid;
use crate::document::{Problem, Source, Span, Spanned, limit, unknown};
use crate::units::{Quantity, Unit, parse_number};

#[derive(Debug, Default)]
pub(super) struct Program {
    pub body: Vec<Spanned<Statement>>,
    /// The steps of each phase cycle, in turns.
    pub cycles: BTreeMap<u8, Spanned<Vec<f64>>>,
    pub channels: Vec<String>,
    /// The names that are defined and never used.
    pub unused_macros: Vec<Spanned<String>>,
}

#[derive(Debug)]
pub(super) enum Statement {
    Delay(Spanned<Word>),
    /// Pulses that start together.
    Pulses(Vec<Pulse>),
    /// `ippN`.
    Increment(u8),
    Loop {
        times: Spanned<Word>,
        body: Vec<Spanned<Statement>>,
    },
}

#[derive(Debug)]
pub(super) struct Pulse {
    pub delay: Option<Spanned<Word>>,
    pub duration: Spanned<Word>,
    pub shape: u8,
    pub phase: Option<Spanned<Word>>,
    pub channel: Spanned<String>,
}

/// A value, or the variable that holds it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Word {
    Number(f64),
    Variable(&'static str, u8),
}

/// The kind and the number of a name such as `ph3`.
pub(super) fn variable(name: &str) -> Option<(&'static str, u8)> {
    let (kind, number) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
    let kind = ["d", "p", "ph", "l", "sp", "m", "o", "ipp"].into_iter().find(|known| *known == kind)?;
    number.parse().ok().filter(|number| (1..=99).contains(number)).map(|number| (kind, number))
}

pub(super) fn parse(source: &Arc<Source>) -> Result<Program, Problem> {
    let mut parser = Parser {
        source,
        program: Program::default(),
        macros: HashMap::new(),
        unused: RefCell::default(),
        open: Vec::new(),
        increments: Vec::new(),
    };
    for line in source.text.lines() {
        let code = line.split(';').next().unwrap_or_default().trim();
        if !code.is_empty() {
            parser.line(code)?;
        }
    }
    if let Some((label, _)) = parser.open.last() {
        let problem = parser.span(label).problem(format!("the loop `{label}` is never closed"));
        return Err(problem.help(format!("end it with `lo to {label} times l1`")));
    }
    parser.program.unused_macros =
        parser.unused.take().into_iter().map(|name| parser.spanned(name.to_owned(), name)).collect();
    match parser.increments.iter().find(|(_, number)| !parser.program.cycles.contains_key(number)) {
        Some((word, number)) => {
            let problem = parser.span(word).problem(format!("`ph{number}` has no cycle to step through"));
            Err(problem
                .help(format!("give it one at the bottom of the file, as in `ph{number} (4) 0 1 2 3`")))
        }
        None => Ok(parser.program),
    }
}

/// Words, and each sign of the language by itself.
fn tokens(code: &str) -> Vec<&str> {
    let is_sign = |c: char| "():=,\"".contains(c);
    let pieces = code.split_whitespace().flat_map(|word| word.split_inclusive(is_sign));
    let split = pieces.map(|piece| piece.split_at(piece.trim_end_matches(is_sign).len()));
    split.flat_map(|(word, sign)| [word, sign]).filter(|token| !token.is_empty()).collect()
}

struct Parser<'a> {
    source: &'a Arc<Source>,
    program: Program,
    /// Each `define`, with its value once it has one.
    macros: HashMap<&'a str, Option<Word>>,
    /// The `define`s that no line has used so far.
    unused: RefCell<Vec<&'a str>>,
    /// The loops that are open: the label, and the statements that came before it.
    open: Vec<(&'a str, Vec<Spanned<Statement>>)>,
    increments: Vec<(&'a str, u8)>,
}

impl<'a> Parser<'a> {
    /// The place of a slice of the source.
    fn span(&self, part: &str) -> Span {
        let start = part.as_ptr() as usize - self.source.text.as_ptr() as usize;
        Span::new(self.source, start..start + part.len())
    }

    fn spanned<T>(&self, value: T, part: &str) -> Spanned<T> {
        Spanned { value, span: self.span(part) }
    }

    fn line(&mut self, code: &'a str) -> Result<(), Problem> {
        let statement = match tokens(code)[..] {
            ["define", "pulse" | "delay", name] => {
                self.check_new(name)?;
                self.macros.insert(name, None);
                self.unused.get_mut().push(name);
                return Ok(());
            }
            ["\"", name, "=", value, "\""] => return self.assign(name, value),
            [label, ","] => {
                self.check_new(label)?;
                if self.open.len() >= limit::NESTING {
                    return Err(self
                        .span(label)
                        .problem(format!("loops nest deeper than the limit of {}", limit::NESTING)));
                }
                self.open.push((label, std::mem::take(&mut self.program.body)));
                return Ok(());
            }
            ["lo", "to", label, "times", count] => self.close(label, count)?,
            [name, "=", "(", parts, ")", ref steps @ ..] | [name, "(", parts, ")", ref steps @ ..] => {
                return self.cycle(name, parts, steps);
            }
            [word] if let Some(("ipp", number)) = variable(word) => {
                self.increments.push((word, number));
                Statement::Increment(number)
            }
            [word] => Statement::Delay(self.time(word)?),
            [number, unit] if parse_number(number).is_some() => {
                return Err(self
                    .span(code)
                    .problem("a time has no space in it")
                    .help(format!("write `{number}{unit}`")));
            }
            ref all @ ["(", ..] => Statement::Pulses(self.pulses(all)?),
            _ => {
                return Err(self.span(code).problem("this line is no statement of a pulse program").help(
                    "a line is a delay (`200n`), pulses (`( p1:sp1 ph1 ):channel`), `ipp1`, a label (`again,`), \
                     `lo to again times l1`, `define delay NAME`, `\"NAME = 1u\"` or `ph1 (4) 0 1`",
                ));
            }
        };
        self.program.body.push(self.spanned(statement, code));
        Ok(())
    }

    fn check_new(&self, name: &str) -> Result<(), Problem> {
        let taken = self.macros.contains_key(name)
            || variable(name).is_some()
            || self.open.iter().any(|(label, _)| *label == name);
        if taken || !name.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            let problem = self.span(name).problem(format!("`{name}` cannot be a new name"));
            return Err(
                problem.help("start it with a letter, and take one that is no variable, macro or open loop")
            );
        }
        Ok(())
    }

    fn assign(&mut self, name: &'a str, value: &str) -> Result<(), Problem> {
        if !self.macros.contains_key(name) {
            let problem = self.span(name).problem(format!("`{name}` is not defined"));
            return Err(problem.help(match variable(name) {
                Some(_) => "variables get their values from the recipe's `program` step".to_owned(),
                None => format!("put `define delay {name}` or `define pulse {name}` above"),
            }));
        }
        self.macros.insert(name, Some(self.time(value)?.value));
        Ok(())
    }

    fn close(&mut self, label: &str, count: &str) -> Result<Statement, Problem> {
        let times = match (variable(count), count.parse::<u32>()) {
            (Some(("l", number)), _) => Word::Variable("l", number),
            (_, Ok(times)) => Word::Number(times.into()),
            _ => {
                return Err(self
                    .span(count)
                    .problem("expected a loop variable from `l1` to `l99`, or a whole number"));
            }
        };
        match self.open.pop() {
            Some((open, before)) if open == label => Ok(Statement::Loop {
                times: self.spanned(times, count),
                body: std::mem::replace(&mut self.program.body, before),
            }),
            Some((open, _)) => Err(self
                .span(label)
                .problem(format!("the loop that is open here is `{open}`, not `{label}`"))),
            None => Err(self
                .span(label)
                .problem("no loop is open here")
                .help(format!("start it with a line `{label},`"))),
        }
    }

    fn cycle(&mut self, name: &str, parts: &str, steps: &[&str]) -> Result<(), Problem> {
        let Some(("ph", number)) = variable(name) else {
            return Err(self.span(name).problem("expected a phase from `ph1` to `ph99`"));
        };
        let divisions =
            parts.parse::<u32>().ok().filter(|parts| *parts > 0 && !steps.is_empty()).ok_or_else(|| {
                self.span(parts)
                    .problem("a cycle has the parts of a circle, then its steps")
                    .help(format!("as in `{name} (4) 0 1 3`"))
            })?;
        let turns = |step: &&str| match step.parse::<i32>() {
            Ok(step) => Ok(f64::from(step) / f64::from(divisions)),
            Err(_) => Err(self.span(step).problem("a step of a phase cycle is a whole number")),
        };
        let cycle = self.spanned(steps.iter().map(turns).collect::<Result<_, _>>()?, name);
        match self.program.cycles.insert(number, cycle) {
            Some(_) => {
                Err(self.span(name).problem(format!("`{name}` has a cycle already")).help("keep only one"))
            }
            None => Ok(()),
        }
    }

    fn pulses(&mut self, mut rest: &[&str]) -> Result<Vec<Pulse>, Problem> {
        let mut pulses = Vec::new();
        while let [first, ..] = rest {
            let malformed = || {
                self.span(first)
                    .problem("this pulse cannot be read")
                    .help("write `( [delay] duration:sp1 [phase] ):channel`")
            };
            let close = rest.iter().position(|token| *token == ")").ok_or_else(malformed)?;
            let ([")", ":", channel, after @ ..], ["(", inside @ ..]) = (&rest[close..], &rest[..close])
            else {
                return Err(malformed());
            };
            let (delay, duration, shape, phase) = match inside {
                [duration, ":", shape, phase @ ..] if phase.len() < 2 => {
                    (None, duration, shape, phase.first())
                }
                [delay, duration, ":", shape, phase @ ..] if phase.len() < 2 => {
                    (Some(delay), duration, shape, phase.first())
                }
                _ => return Err(malformed()),
            };
            let Some(("sp", shape)) = variable(shape) else {
                return Err(self.span(shape).problem("expected a shape from `sp1` to `sp99`"));
            };
            pulses.push(Pulse {
                delay: delay.map(|delay| self.time(delay)).transpose()?,
                duration: self.time(duration)?,
                shape,
                phase: phase.map(|phase| self.phase(phase)).transpose()?,
                channel: self.spanned((*channel).to_owned(), channel),
            });
            if !self.program.channels.iter().any(|known| known == channel) {
                self.program.channels.push((*channel).to_owned());
            }
            rest = after;
        }
        Ok(pulses)
    }

    fn phase(&self, word: &str) -> Result<Spanned<Word>, Problem> {
        match (variable(word), parse_number(word)) {
            (Some(("ph", number)), _) => Ok(self.spanned(Word::Variable("ph", number), word)),
            (_, Some(turns)) => Ok(self.spanned(Word::Number(turns), word)),
            _ => Err(self.span(word).problem("expected a phase from `ph1` to `ph99`, or a number of turns")),
        }
    }

    fn time(&self, word: &str) -> Result<Spanned<Word>, Problem> {
        let span = self.span(word);
        let value = match (self.macros.get(word), variable(word)) {
            (Some(Some(value)), _) => {
                self.unused.borrow_mut().retain(|name| *name != word);
                *value
            }
            (Some(None), _) => {
                return Err(span
                    .problem(format!("`{word}` has no value yet"))
                    .help(format!("add a line `\"{word} = 1u\"`")));
            }
            (None, Some((kind @ ("d" | "p"), number))) => Word::Variable(kind, number),
            _ if word.starts_with(|c: char| c.is_ascii_digit() || c == '.') => {
                match format!("{}s", word.strip_suffix('s').unwrap_or(word)).parse() {
                    Ok(Quantity { value, unit: Unit::Second }) if word.ends_with(char::is_alphabetic) => {
                        Word::Number(on_grid(value, &span)?)
                    }
                    _ => {
                        return Err(span
                            .problem(format!("`{word}` is not a time"))
                            .help("end it in n, ns, u or us, as in `200n`"));
                    }
                }
            }
            _ => {
                let mut known: Vec<&str> = self.macros.keys().copied().collect();
                known.sort_unstable();
                known.extend(["d1 to d99", "p1 to p99"]);
                return Err(unknown("duration", word, known).at(&span));
            }
        };
        Ok(Spanned { value, span })
    }
}
