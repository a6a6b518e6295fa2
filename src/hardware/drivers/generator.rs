//! Keysight's E8267D, E8257D and N5183B microwave sources.

use std::f64::consts::{PI, TAU};

use crate::hardware::link::Value::{Flag, Near, Word};
use crate::hardware::link::{Errors, Scpi};
use crate::hardware::{Connection, Fault, FaultKind, Generator, Handle, Instrument, Modulation};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    VectorPsg,
    AnalogPsg,
    Mxg,
}

struct Source {
    scpi: Scpi,
    family: Family,
}

pub(super) fn connect(connection: &Connection, family: Family) -> Result<Handle, Fault> {
    Ok(Handle::Generator(Box::new(Source { scpi: Scpi::open(connection, Errors::Queue)?, family })))
}

impl Source {
    /// Switches off a feature that needs one of `options`; an instrument without it may object.
    fn disable(&mut self, header: &str, options: &[&str]) -> Result<(), Fault> {
        match self.scpi.set(&[(header, Flag(false))]) {
            Err(fault) if fault.kind == FaultKind::Refused => {
                let query = if self.family == Family::Mxg { "*OPT?" } else { ":DIAG:INFO:OPT?" };
                let fitted = self.scpi.exchange(query)?.concat();
                if options.iter().any(|option| fitted.contains(option)) { Err(fault) } else { Ok(()) }
            }
            outcome => outcome,
        }
    }

    /// Returns once the output has followed the change.
    fn change(&mut self, header: &str, value: f64, tolerance: f64) -> Result<(), Fault> {
        self.scpi.set(&[(header, Near(value, tolerance))])?;
        self.scpi.exchange("*OPC?").map(drop)
    }
}

impl Instrument for Source {
    fn identity(&mut self) -> Result<String, Fault> {
        self.scpi.identity()
    }
}

impl Generator for Source {
    fn set_frequency(&mut self, frequency: f64) -> Result<(), Fault> {
        self.change("FREQ", frequency, 1.0)
    }

    fn set_power(&mut self, power: f64) -> Result<(), Fault> {
        self.change("POW", power, 0.03)
    }

    fn set_phase(&mut self, phase: f64) -> Result<(), Fault> {
        /// The range ends just short of π.
        const LIMIT: f64 = PI - 0.0016;
        self.change("PHAS", (phase - TAU * (phase / TAU).round()).clamp(-LIMIT, LIMIT), 0.01)
    }

    fn set_modulation(&mut self, Modulation { gated, iq }: Modulation) -> Result<(), Fault> {
        // A sweep left running would move the frequency, and keep `*OPC?` from answering.
        self.scpi.exchange(":FREQ:MODE CW")?;
        if gated {
            // The source first: by default the instrument chops the tone by itself.
            self.scpi.set(&[
                ("PULM:SOUR", Word("EXT")),
                ("PULM:EXT:POL", Word("NORM")),
                ("PULM:STAT", Flag(true)),
            ])?;
        } else {
            self.disable("PULM:STAT", &["UNU", "UNW"])?;
        }
        if self.family == Family::VectorPsg {
            self.scpi.set(&[("DM:STAT", Flag(false)), ("WDM:STAT", Flag(iq))])?;
        } else if iq {
            return Err(self.scpi.fault(FaultKind::Refused, "it has no I/Q inputs".into()));
        }
        // The levelling loop would fight short pulses.
        let shaped = gated || iq;
        self.scpi.set(&[("POW:ALC", Flag(!shaped))])?;
        if !shaped && self.family == Family::AnalogPsg {
            return self.disable("OUTP:MOD", &["UNT"]);
        }
        self.scpi.set(&[("OUTP:MOD", Flag(shaped))])
    }

    fn set_output(&mut self, on: bool) -> Result<(), Fault> {
        self.scpi.set(&[("OUTP", Flag(on))])?;
        if on { self.scpi.exchange("*OPC?").map(drop) } else { Ok(()) }
    }
}
