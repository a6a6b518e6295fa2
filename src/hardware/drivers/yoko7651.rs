//! Yokogawa's 7651 DC source, which is older than SCPI: settings wait for an `E`, and errors
//! show only in a status byte.

use super::yokogawa::{self, Commands, RANGES, Range, State};
use crate::hardware::link::Link;
use crate::hardware::{Connection, Fault, FaultKind, Handle, Instrument};

/// Bits of the reply to `OC`.
const FAILED: u8 = 4;
const OUTPUT_ON: u8 = 16;
/// The code of the lowest voltage range.
const FIRST_RANGE: usize = 2;

struct Yoko7651(Link);

pub(super) fn connect(connection: &Connection) -> Result<Handle, Fault> {
    Ok(yokogawa::handle(connection, Yoko7651(Link::open(connection)?)))
}

impl Yoko7651 {
    /// The five lines of `OS`, of which the first names the model and the second holds the range.
    fn panel(&mut self) -> Result<Vec<String>, Fault> {
        let mut text = self.0.ask("OS")?;
        while !text.ends_with("END") && text.lines().count() < 5 {
            text = format!("{text}\n{}", self.0.read("OS")?);
        }
        if text.lines().count() != 5 || !text.starts_with("MDL") || !text.ends_with("END") {
            return Err(self.0.garbled("OS", text.as_bytes(), "the five lines of a 7651"));
        }
        Ok(text.lines().map(str::to_owned).collect())
    }

    fn status(&mut self) -> Result<u8, Fault> {
        let reply = self.0.ask("OC")?;
        let status = reply.strip_prefix("STS1=").and_then(|number| number.trim().parse().ok());
        status.ok_or_else(|| self.0.garbled("OC", reply.as_bytes(), "a status"))
    }

    fn level(&mut self) -> Result<f64, Fault> {
        self.0.write(b"H1")?;
        let reply = self.0.ask("OD")?;
        if reply.starts_with("EDCV") {
            let message = format!("`OD` was answered `{reply}`: it is overloaded; check the load");
            return Err(self.0.connection.fault(FaultKind::Refused, message));
        }
        // Without its exponent, the number has been cut short.
        let number = reply.strip_prefix("NDCV").filter(|number| number.contains('E'));
        number
            .and_then(|number| number.parse().ok())
            .ok_or_else(|| self.0.garbled("OD", reply.as_bytes(), "a voltage"))
    }

    /// Sends `command`, and checks that it leaves the level at `volts`. Gives the status.
    fn execute(&mut self, command: &str, volts: f64, range: Range) -> Result<u8, Fault> {
        self.0.write(command.as_bytes())?;
        let status = self.status()?;
        if status & FAILED != 0 {
            let message = format!("it refused `{command}`: `OC` was answered `STS1={status}`");
            return Err(self.0.connection.fault(FaultKind::Refused, message));
        }
        let level = self.level()?;
        if (level - volts).abs() > range.tolerance() {
            return Err(self
                .0
                .connection
                .fault(FaultKind::Transient, format!("`{command}` was read back as {level} V")));
        }
        Ok(status)
    }
}

impl Instrument for Yoko7651 {
    fn identity(&mut self) -> Result<String, Fault> {
        Ok(format!("YOKOGAWA,{}", self.panel()?[0]))
    }
}

impl Commands for Yoko7651 {
    fn state(&mut self) -> Result<State, Fault> {
        if self.status()? & OUTPUT_ON == 0 {
            return Ok(State::Off);
        }
        let setting = self.panel()?.swap_remove(1);
        if setting.starts_with("F5") {
            return Ok(State::Current);
        }
        match (FIRST_RANGE..).zip(RANGES).find(|(code, _)| setting.starts_with(&format!("F1R{code}"))) {
            Some((_, range)) => Ok(State::Voltage { range, level: self.level()? }),
            None => Err(self.0.garbled("OS", setting.as_bytes(), "a function and its range")),
        }
    }

    fn switch_on(&mut self, range: Range) -> Result<(), Fault> {
        let code = FIRST_RANGE + RANGES.iter().take_while(|&&lower| lower != range).count();
        self.execute(&format!("F1R{code}S+0.0E+0;E"), 0.0, range)?;
        if self.execute("O1;E", 0.0, range)? & OUTPUT_ON == 0 {
            return Err(self
                .0
                .connection
                .fault(FaultKind::Transient, "its output is still off after `O1;E`"));
        }
        Ok(())
    }

    fn write_level(&mut self, volts: f64, range: Range) -> Result<(), Fault> {
        // Always with an exponent, or the closing `E` could be taken for one.
        self.execute(&format!("S{volts:+.*}E+0;E", range.decimals as usize), volts, range).map(drop)
    }
}
