//! Yokogawa's GS200 DC source.

use super::yokogawa::{self, Commands, RANGES, Range, State};
use crate::hardware::link::Value::{Flag, Near, Word};
use crate::hardware::link::{Errors, Scpi};
use crate::hardware::{Connection, Fault, FaultKind, Handle, Instrument};

struct Gs200(Scpi);

pub(super) fn connect(connection: &Connection) -> Result<Handle, Fault> {
    Ok(yokogawa::handle(connection, Gs200(Scpi::open(connection, Errors::Queue)?)))
}

impl Instrument for Gs200 {
    fn identity(&mut self) -> Result<String, Fault> {
        self.0.identity()
    }
}

impl Commands for Gs200 {
    fn state(&mut self) -> Result<State, Fault> {
        let query = ":SOUR:FUNC?;:OUTP?;:SOUR:RANG?;:SOUR:LEV?";
        let reply = self.0.exchange(query)?;
        let [on, nominal, level] = self.0.parse(query, &reply[1..])?;
        match RANGES.into_iter().find(|range| range.nominal == nominal) {
            _ if on == 0.0 => Ok(State::Off),
            _ if reply[0].starts_with("CURR") => Ok(State::Current),
            Some(range) if reply[0].starts_with("VOLT") => Ok(State::Voltage { range, level }),
            _ => Err(self.0.link.garbled(query, reply.join(";").as_bytes(), "a function and its range")),
        }
    }

    fn switch_on(&mut self, range: Range) -> Result<(), Fault> {
        let (range, zero) = (Near(range.nominal, 0.0), Near(0.0, 0.0));
        self.0.set(&[("SOUR:FUNC", Word("VOLT")), ("SOUR:RANG", range), ("SOUR:LEV", zero)])?;
        self.0.set(&[("OUTP", Flag(true))])
    }

    fn write_level(&mut self, volts: f64, range: Range) -> Result<(), Fault> {
        /// The low and the high limiter, in the condition register.
        const LIMITING: u32 = 1024 | 2048;
        self.0.set(&[("SOUR:LEV", Near(volts, range.tolerance()))])?;
        let [condition] = self.0.numbers(":STAT:COND?")?;
        if condition as u32 & LIMITING != 0 {
            let message = format!(
                "its current limiter acts at `SOUR:LEV {volts}`, so the output is less; check the load"
            );
            return Err(self.0.fault(FaultKind::Refused, message));
        }
        Ok(())
    }
}
