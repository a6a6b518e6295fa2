//! What Yokogawa's GS200 and 7651 have in common: their ranges, and what may be changed when.

use std::time::Duration;

use crate::hardware::{Connection, DcSource, Fault, FaultKind, Handle, Instrument};
use crate::units::Volts;

/// A voltage range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Range {
    pub nominal: f64,
    /// The largest level of either sign.
    pub span: f64,
    /// Levels are whole multiples of ten to the minus this.
    pub decimals: i32,
}

pub(super) const RANGES: [Range; 5] = [
    Range { nominal: 0.01, span: 0.012, decimals: 7 },
    Range { nominal: 0.1, span: 0.12, decimals: 6 },
    Range { nominal: 1.0, span: 1.2, decimals: 5 },
    Range { nominal: 10.0, span: 12.0, decimals: 4 },
    Range { nominal: 30.0, span: 32.0, decimals: 3 },
];

impl Range {
    /// How far a level that is read back may be from the one that was set.
    pub fn tolerance(self) -> f64 {
        0.6 / 10f64.powi(self.decimals)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    Off,
    Current,
    Voltage { range: Range, level: f64 },
}

/// One model's commands. Each reads back what it sets.
pub(super) trait Commands: Instrument {
    fn state(&mut self) -> Result<State, Fault>;
    /// Chooses voltage, `range` and level 0, and only then closes the output relay.
    fn switch_on(&mut self, range: Range) -> Result<(), Fault>;
    fn write_level(&mut self, volts: f64, range: Range) -> Result<(), Fault>;
}

struct Source<C> {
    commands: C,
    connection: Connection,
    state: Option<State>,
}

pub(super) fn handle(connection: &Connection, commands: impl Commands + 'static) -> Handle {
    Handle::DcSource(Box::new(Source { commands, connection: connection.clone(), state: None }))
}

impl<C: Commands> Source<C> {
    /// Reads twice, since a ramp from a misread level would be a jump.
    fn read(&mut self) -> Result<State, Fault> {
        let (first, second) = (self.commands.state()?, self.commands.state()?);
        if first != second {
            let message = "two readings of its level differ; is it running a program?";
            return Err(self.connection.fault(FaultKind::Transient, message));
        }
        if first == State::Current {
            let message = "it is sourcing a current, and changing to voltage would drop that at once; \
                           ramp it to zero and switch its output off by hand";
            return Err(self.connection.fault(FaultKind::Refused, message));
        }
        Ok(first)
    }
}

impl<C: Commands> Instrument for Source<C> {
    fn identity(&mut self) -> Result<String, Fault> {
        self.commands.identity()
    }
}

impl<C: Commands> DcSource for Source<C> {
    fn level(&mut self) -> Result<Option<f64>, Fault> {
        self.state = None;
        self.state = Some(self.read()?);
        Ok(Some(if let Some(State::Voltage { level, .. }) = self.state { level } else { 0.0 }))
    }

    fn set_level(&mut self, volts: f64) -> Result<(), Fault> {
        /// What the output relay needs.
        const RELAY: Duration = Duration::from_millis(20);
        let (range, present) = match self.state.take().map_or_else(|| self.read(), Ok)? {
            State::Voltage { range, level } => (range, level),
            State::Off | State::Current => {
                let full_scale = self.connection.model.full_scale;
                let range = RANGES.into_iter().find(|range| range.span >= full_scale).unwrap_or(RANGES[4]);
                self.commands.switch_on(range)?;
                std::thread::sleep(RELAY);
                (range, 0.0)
            }
        };
        let steps = 10f64.powi(range.decimals);
        let level = (volts * steps).round() / steps + 0.0;
        if level.abs() > range.span {
            let message = format!(
                "{} is beyond its present {} range, and changing range would glitch the output; \
                 choose a wider one by hand, or switch the output off at zero",
                Volts(volts),
                Volts(range.nominal)
            );
            return Err(self.connection.fault(FaultKind::Refused, message));
        }
        if (level - present).abs() > range.tolerance() {
            self.commands.write_level(level, range)?;
        }
        self.state = Some(State::Voltage { range, level });
        Ok(())
    }
}
