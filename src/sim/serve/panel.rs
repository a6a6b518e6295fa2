//! What all SCPI instruments share: a table of settings, the common commands and the error queue.

use std::collections::{HashMap, VecDeque};

use super::emulation::{Emulator, World};
use super::message::{self, Command, short_form, spells};

/// An entry of the error queue.
pub(super) type Error = (i32, &'static str);
/// A query's reply, nothing for a command, or an error, which has no reply either.
pub(super) type Outcome = Result<Option<Vec<u8>>, Error>;

pub(super) const UNDEFINED: Error = (-113, "Undefined header");
pub(super) const CONFLICT: Error = (-221, "Settings conflict");
pub(super) const OUT_OF_RANGE: Error = (-222, "Data out of range");
pub(super) const ILLEGAL: Error = (-224, "Illegal parameter value");
const QUEUE_DEPTH: usize = 30;

pub(super) fn reply(text: impl ToString) -> Outcome {
    Ok(Some(text.to_string().into_bytes()))
}

/// As `-2.00000000E+001`.
pub(super) fn scientific(number: f64, decimals: usize, exponent_digits: usize) -> String {
    let text = format!("{:+.decimals$E}", number + 0.0);
    let (mantissa, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    format!("{mantissa}E{:+0width$}", exponent.parse::<i32>().unwrap_or(0), width = exponent_digits + 1)
}

/// What a header stands for.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// Its value after `*RST`, its lowest and its highest.
    Number(f64, f64, f64),
    Whole(u32, u32, u32),
    Flag(bool),
    /// The first is the value after `*RST`.
    Word(&'static [&'static str]),
    /// A query whose answer never changes.
    Fixed(&'static str),
    /// The instrument has code for it.
    Action,
}

/// Our name for a header, its pattern, and its form. Rows of one name are spellings of one header.
pub(super) type Row = (&'static str, &'static str, Form);

/// What becomes of a number beyond its range.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Excess {
    ClippedWithError,
    Refused,
    ClippedSilently,
}

pub(super) struct Dialect {
    pub identity: &'static str,
    pub rows: Vec<Row>,
    pub excess: Excess,
    /// Keysight writes a plus before whole numbers and error codes.
    pub signed: bool,
    pub number: fn(f64) -> String,
    pub terminator: &'static str,
    /// A Tektronix scope: free abbreviations, and events in place of `SYST:ERR?`.
    pub scope: bool,
}

/// A command that has been found in the table.
pub(super) struct Request<'a> {
    pub name: &'static str,
    /// The numeric suffixes, such as a channel.
    pub at: Vec<u32>,
    pub command: Command<'a>,
}

/// An instrument's settings. Flags are held as 0 and 1, and words as their place in the list.
pub(super) struct Panel {
    dialect: Dialect,
    values: HashMap<(&'static str, Vec<u32>), f64>,
    errors: VecDeque<Error>,
    event_status: u8,
    /// How many of a scope's events `*ESR?` has released.
    released: usize,
}

impl Panel {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, values: HashMap::new(), errors: VecDeque::new(), event_status: 0, released: 0 }
    }

    fn form(&self, name: &str) -> Form {
        self.dialect.rows.iter().find(|row| row.0 == name).map_or(Form::Action, |row| row.2)
    }

    pub fn at(&self, name: &'static str, at: &[u32]) -> f64 {
        self.values.get(&(name, at.to_vec())).copied().unwrap_or_else(|| match self.form(name) {
            Form::Number(default, ..) => default,
            Form::Whole(default, ..) => default.into(),
            Form::Flag(default) => default.into(),
            _ => 0.0,
        })
    }

    pub fn number(&self, name: &'static str) -> f64 {
        self.at(name, &[])
    }

    pub fn flag(&self, name: &'static str) -> bool {
        self.number(name) != 0.0
    }

    /// The short form of a setting's word.
    pub fn word(&self, name: &'static str) -> &'static str {
        let Form::Word(words) = self.form(name) else { return "" };
        short_form(words[self.number(name) as usize])
    }

    pub fn put(&mut self, name: &'static str, at: &[u32], value: f64) {
        self.values.insert((name, at.to_vec()), value);
    }

    /// Takes the settings whose name passes `test` back to their values after `*RST`.
    pub fn forget(&mut self, test: impl Fn(&str) -> bool) {
        self.values.retain(|(name, _), _| !test(name));
    }

    pub fn complain(&mut self, error: Error) {
        self.event_status |= match -error.0 / 100 {
            1 => 32,
            2 => 16,
            4 => 4,
            _ => 8,
        };
        if self.errors.len() == QUEUE_DEPTH {
            self.errors[QUEUE_DEPTH - 1] = (-350, "Queue overflow");
        } else {
            self.errors.push_back(error);
        }
    }

    /// Sets or reads a plain setting.
    pub fn handle(&mut self, Request { name, at, command }: &Request) -> Outcome {
        let form = self.form(name);
        if command.query {
            let value = self.at(name, at);
            return match form {
                Form::Number(..) => reply((self.dialect.number)(value)),
                Form::Whole(..) if self.dialect.signed => reply(format!("{value:+}")),
                Form::Whole(..) | Form::Flag(_) => reply(value),
                Form::Word(words) if self.dialect.scope && self.flag("verbose") => {
                    reply(words[value as usize].to_uppercase())
                }
                Form::Word(words) => reply(short_form(words[value as usize])),
                Form::Fixed(text) => reply(text),
                Form::Action => Err(UNDEFINED),
            };
        }
        let text = command.text(0).to_ascii_uppercase();
        let value = match form {
            Form::Number(_, low, high) => self.bounded(&text, low, high)?,
            Form::Whole(_, low, high) => self.bounded(&text, low.into(), high.into())?.round(),
            Form::Flag(_) => f64::from(flag(&text)?),
            Form::Word(words) => {
                words.iter().position(|word| spells(&text, word, self.dialect.scope)).ok_or(ILLEGAL)? as f64
            }
            Form::Fixed(_) | Form::Action => return Err(UNDEFINED),
        };
        self.put(name, at, value);
        Ok(None)
    }

    fn bounded(&mut self, text: &str, low: f64, high: f64) -> Result<f64, Error> {
        let value = match text {
            "MIN" | "MINIMUM" => low,
            "MAX" | "MAXIMUM" => high,
            _ => message::number(text).ok_or(ILLEGAL)?,
        };
        match self.dialect.excess {
            _ if (low..=high).contains(&value) => {}
            Excess::Refused => return Err(OUT_OF_RANGE),
            Excess::ClippedSilently => {}
            _ if value > high => self.complain((-222, "Data out of range;value clipped to upper limit.")),
            _ => self.complain((-222, "Data out of range;value clipped to lower limit.")),
        }
        Ok(value.clamp(low, high))
    }

    fn next_error(&mut self) -> Outcome {
        let (code, text) = self.errors.pop_front().unwrap_or((0, "No error"));
        reply(if self.dialect.signed { format!("{code:+},\"{text}\"") } else { format!("{code},\"{text}\"") })
    }

    fn events(&mut self, most: usize) -> Outcome {
        let count = self.released.min(most);
        self.released -= count;
        let events = self.errors.drain(..count).map(|(code, text)| format!("{},\"{text}\"", code.abs()));
        match events.collect::<Vec<_>>().join(",") {
            events if count > 0 => reply(events),
            _ if self.errors.is_empty() => reply("0,\"No events to report - queue empty\""),
            _ => reply("1,\"No events to report - new events pending *ESR?\""),
        }
    }

    /// The commands that are the same everywhere.
    fn common(&mut self, command: &Command) -> Option<Outcome> {
        let (scope, query) = (self.dialect.scope, command.query);
        let is = |pattern| command.fits(pattern, scope).is_some();
        Some(match query {
            true if is("*IDN") => reply(self.dialect.identity),
            true if is("*OPC") => reply(if self.dialect.signed { "+1" } else { "1" }),
            true if is("*STB") => reply(if self.errors.is_empty() { 0 } else { 4 }),
            true if is("*ESR") => {
                self.released = self.errors.len();
                reply(std::mem::take(&mut self.event_status))
            }
            true if !scope && is("SYSTem ERRor [NEXT]") => self.next_error(),
            true if scope && is("ALLEv") => self.events(usize::MAX),
            true if scope && is("EVMsg") => self.events(1),
            false if is("*WAI") => Ok(None),
            false if is("*OPC") => {
                self.event_status |= 1;
                Ok(None)
            }
            false if is("*CLS") => {
                (self.errors, self.event_status, self.released) = Default::default();
                Ok(None)
            }
            _ => return None,
        })
    }
}

pub(super) fn flag(text: &str) -> Result<bool, Error> {
    match text.to_ascii_uppercase().as_str() {
        "ON" => Ok(true),
        "OFF" => Ok(false),
        other => message::number(other).map(|number| number != 0.0).ok_or(ILLEGAL),
    }
}

/// What is particular to one SCPI instrument.
pub(super) trait Behaviour: Send {
    /// Carries out a request, or passes it to [`Panel::handle`].
    fn act(&mut self, panel: &mut Panel, request: &Request, world: &mut World) -> Outcome;
    /// Catches up with the settings and the time, and gives what the log shows as the output.
    fn settle(&mut self, panel: &mut Panel, world: &mut World) -> serde_json::Value;
}

pub(super) struct Scpi<B>(pub Panel, pub B);

impl<B: Behaviour> Scpi<B> {
    fn outcome(&mut self, command: &[u8], world: &mut World) -> Outcome {
        let Scpi(panel, behaviour) = self;
        let command = Command::parse(command);
        let Dialect { rows, scope, .. } = &panel.dialect;
        let found = rows
            .iter()
            .find_map(|(name, pattern, _)| Some((*name, *pattern, command.fits(pattern, *scope)?)));
        let Some((name, pattern, at)) = found else {
            return panel.common(&command).unwrap_or(Err(UNDEFINED));
        };
        let answer = behaviour.act(panel, &Request { name, at, command }, world)?;
        if !panel.flag("header") || pattern.starts_with('*') {
            return Ok(answer);
        }
        let path = pattern.replace(['[', ']', '#'], "").replace(' ', ":").to_uppercase();
        Ok(answer.map(|answer| [format!(":{path} ").into_bytes(), answer].concat()))
    }
}

impl<B: Behaviour> Emulator for Scpi<B> {
    fn commands(&self, message: &[u8]) -> Vec<Vec<u8>> {
        message::commands(message)
    }

    fn execute(&mut self, command: &[u8], world: &mut World) -> Option<Vec<u8>> {
        self.outcome(command, world).map_err(|error| self.0.complain(error)).ok()?
    }

    fn complain(&mut self, error: Error) {
        self.0.complain(error);
    }

    fn terminator(&self) -> &'static str {
        self.0.dialect.terminator
    }

    fn settle(&mut self, world: &mut World) -> serde_json::Value {
        self.1.settle(&mut self.0, world)
    }
}
