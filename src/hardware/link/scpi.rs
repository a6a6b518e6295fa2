//! SCPI exchanges that are checked.
//!
//! Every message ends by asking for errors. So one round trip sets, reads back and checks, and a
//! reply that was cut short is known by its missing end.

use std::collections::HashMap;

use super::{Link, excerpt};
use crate::hardware::{Connection, Fault, FaultKind};

/// How an instrument reports errors.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Errors {
    /// `SYST:ERR?` gives one at a time.
    Queue,
    /// `*ESR?` says whether there are any, and `ALLEV?` gives all.
    Events,
}

/// What a setting is to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    /// A number, and how far from it the instrument may round.
    Near(f64, f64),
    Count(u64),
    Flag(bool),
    /// A keyword, which may come back in a longer form.
    Word(&'static str),
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Value::Near(number, _) => write!(f, "{:E}", number + 0.0),
            Value::Count(count) => write!(f, "{count}"),
            Value::Flag(on) => write!(f, "{}", u8::from(on)),
            Value::Word(word) => f.write_str(word),
        }
    }
}

impl Value {
    fn matches(self, reply: &str) -> bool {
        let number = reply.parse::<f64>().unwrap_or(f64::NAN);
        match self {
            Value::Near(wanted, tolerance) => (number - wanted).abs() <= tolerance,
            Value::Count(count) => number == count as f64,
            Value::Flag(on) => number == f64::from(on) || reply == if on { "ON" } else { "OFF" },
            Value::Word(word) => reply.to_ascii_uppercase().starts_with(word),
        }
    }
}

/// The fields of a reply: split at each `;` outside quotes.
fn fields(reply: &str) -> Vec<String> {
    let mut quoted = false;
    let is_end = |c: char| {
        quoted ^= c == '"';
        c == ';' && !quoted
    };
    reply.split(is_end).map(|field| field.trim().to_owned()).collect()
}

/// The code of an entry such as `-222,"Data out of range"`.
fn error_code(entry: &str) -> Option<i32> {
    entry.split_once(',').filter(|(_, text)| text.len() > 1 && text.ends_with('"'))?.0.parse().ok()
}

pub(crate) struct Scpi {
    pub link: Link,
    errors: Errors,
    /// Any error that the instrument holds is from the last message, which went well.
    in_step: bool,
    settings: HashMap<String, Value>,
}

impl Scpi {
    pub fn open(connection: &Connection, errors: Errors) -> Result<Self, Fault> {
        Ok(Self { link: Link::open(connection)?, errors, in_step: false, settings: HashMap::new() })
    }

    pub fn connection(&self) -> &Connection {
        &self.link.connection
    }

    /// Asks for nothing else, and leaves even the error queue as it is.
    pub fn identity(&mut self) -> Result<String, Fault> {
        self.link.ask("*IDN?")
    }

    /// Stops trusting what the instrument was told, and passes `fault` on.
    pub fn lost(&mut self, fault: Fault) -> Fault {
        self.in_step = false;
        self.settings.clear();
        fault
    }

    /// A fault that the driver has found in what the instrument said.
    pub fn fault(&mut self, kind: FaultKind, message: String) -> Fault {
        self.lost(self.link.connection.fault(kind, message))
    }

    /// Sends `commands`, and gives the reply to each query among them.
    pub fn exchange(&mut self, commands: &str) -> Result<Vec<String>, Fault> {
        let clear = if self.in_step { "" } else { "*CLS;" };
        let check = if self.errors == Errors::Queue { ":SYST:ERR?" } else { "*ESR?" };
        let outcome = self.link.ask(&format!("{clear}{commands};{check}")).and_then(|reply| {
            let mut fields = fields(&reply);
            match self.complaints(fields.pop().unwrap_or_default())? {
                Some(errors) if !errors.is_empty() => {
                    let message =
                        format!("it refused `{}`: {}", excerpt(commands.as_bytes()), errors.join("; "));
                    Err(self.connection().fault(FaultKind::Refused, message))
                }
                Some(_) if fields.len() == commands.matches('?').count() => Ok(fields),
                _ => Err(self.link.garbled(commands, reply.as_bytes(), "a value for each query")),
            }
        });
        self.in_step = true;
        outcome.map_err(|fault| self.lost(fault))
    }

    /// All errors, given the answer to the closing query; `None` if that is no such answer.
    fn complaints(&mut self, mut entry: String) -> Result<Option<Vec<String>>, Fault> {
        /// The query, device, execution and command error bits.
        const ERROR_BITS: u8 = 4 | 8 | 16 | 32;
        const DEEPEST_QUEUE: usize = 100;
        let mut errors = Vec::new();
        if self.errors == Errors::Events {
            let Ok(status) = entry.parse::<u8>() else { return Ok(None) };
            if status & ERROR_BITS != 0 {
                errors.push(self.link.ask(":ALLEV?")?);
            }
            // Codes 0 and 1 say that there is no event, so the status was something else.
            return Ok(errors
                .iter()
                .all(|events| error_code(events).is_none_or(|code| code > 1))
                .then_some(errors));
        }
        while errors.len() < DEEPEST_QUEUE {
            match error_code(&entry) {
                None => return Ok(None),
                Some(0) => break,
                Some(_) => errors.push(std::mem::replace(&mut entry, self.link.ask(":SYST:ERR?")?)),
            }
        }
        Ok(Some(errors))
    }

    /// As [`Scpi::exchange`], for `N` queries of numbers.
    pub fn numbers<const N: usize>(&mut self, commands: &str) -> Result<[f64; N], Fault> {
        let fields = self.exchange(commands)?;
        self.parse(commands, &fields)
    }

    /// The numbers in `fields`, which answer `commands`.
    pub fn parse<const N: usize>(&mut self, commands: &str, fields: &[String]) -> Result<[f64; N], Fault> {
        let numbers = fields.iter().map(|field| field.parse().ok().filter(|number: &f64| number.is_finite()));
        numbers.collect::<Option<Vec<_>>>().and_then(|numbers| numbers.try_into().ok()).ok_or_else(|| {
            let fault = self.link.garbled(commands, fields.join(";").as_bytes(), "numbers");
            self.lost(fault)
        })
    }

    /// The block of `length` bytes that answers `command`.
    pub fn block(&mut self, command: &str, length: usize) -> Result<Vec<u8>, Fault> {
        self.link.ask_block(command, length).map_err(|fault| self.lost(fault))
    }

    /// Sends a message with no reply; the next exchange reports its errors.
    pub fn write(&mut self, message: &[u8]) -> Result<(), Fault> {
        self.link.write(message).map_err(|fault| self.lost(fault))
    }

    /// Makes the settings in order, and then reads each back.
    pub fn set<H: AsRef<str>>(&mut self, settings: &[(H, Value)]) -> Result<(), Fault> {
        let sets = settings.iter().map(|(header, value)| format!(":{} {value}", header.as_ref()));
        let queries = settings.iter().map(|(header, _)| format!(":{}?", header.as_ref()));
        let replies = self.exchange(&sets.chain(queries).collect::<Vec<_>>().join(";"))?;
        for ((header, value), reply) in settings.iter().zip(replies) {
            let header = header.as_ref();
            if !value.matches(&reply) {
                let reply = excerpt(reply.as_bytes());
                let message =
                    format!("`{header} {value}` was read back as `{reply}`; choose a value that it offers");
                return Err(self.fault(FaultKind::Transient, message));
            }
            self.settings.insert(header.to_owned(), *value);
        }
        Ok(())
    }

    /// As [`Scpi::set`], for those that have changed since the last fault. True if any had.
    pub fn keep<H: AsRef<str>>(&mut self, settings: &[(H, Value)]) -> Result<bool, Fault> {
        let all = settings.iter().map(|(header, value)| (header.as_ref(), *value));
        let changed: Vec<_> =
            all.filter(|(header, value)| self.settings.get(*header) != Some(value)).collect();
        if !changed.is_empty() {
            self.set(&changed)?;
        }
        Ok(!changed.is_empty())
    }

    /// Asks for `wanted` of something that the instrument rounds as it likes, and gives what it took.
    pub fn offer(&mut self, header: &str, wanted: u64) -> Result<u64, Fault> {
        let key = format!("{header} {wanted}");
        match self.settings.get(&key) {
            Some(&Value::Count(taken)) if self.settings.get(header) == Some(&Value::Count(taken)) => {
                Ok(taken)
            }
            _ => {
                let [taken] = self.numbers(&format!(":{key};:{header}?"))?.map(|taken| taken as u64);
                self.settings.extend([key, header.to_owned()].map(|key| (key, Value::Count(taken))));
                Ok(taken)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_semicolon_in_an_error_is_text_and_a_cut_error_is_none() {
        let reply = fields(r#"+2.5E+001;-222,"Data out of range;value clipped to upper limit.""#);
        assert_eq!((reply.len(), error_code(&reply[1])), (2, Some(-222)));
        assert_eq!(error_code(r#"+0,"No error""#), Some(0));
        assert_eq!([r#"0,"No er"#, r#"0,""#, "0"].map(error_code), [None; 3]);
    }
}
