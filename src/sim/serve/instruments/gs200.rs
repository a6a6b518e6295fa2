//! The GS200. In current mode it drives nothing, and its programs end as soon as they start.

use crate::hardware::DcSource;
use crate::sim::serve::emulation::{Emulator, World};
use crate::sim::serve::message::number;
use crate::sim::serve::panel::Form::{Action, Fixed, Flag, Number, Word};
use crate::sim::serve::panel::{
    Behaviour, Dialect, Error, Excess, ILLEGAL, OUT_OF_RANGE, Outcome, Panel, Request, Row, Scpi, reply,
    scientific,
};

/// A range's name, its span and its step.
pub(super) type Range = (&'static str, f64, f64);

pub(super) const VOLTS: [Range; 5] = [
    ("10E-3", 0.012, 1e-7),
    ("100E-3", 0.12, 1e-6),
    ("1E+0", 1.2, 1e-5),
    ("10E+0", 12.0, 1e-4),
    ("30E+0", 32.0, 1e-3),
];
pub(super) const AMPS: [Range; 4] =
    [("1E-3", 1.2e-3, 1e-8), ("10E-3", 0.012, 1e-7), ("100E-3", 0.12, 1e-6), ("200E-3", 0.2, 1e-6)];
const PROGRAM_ENDED: u32 = 128;

/// `level` in whole steps, if it fits the range.
pub(super) fn fit(level: f64, (_, span, step): Range) -> Option<f64> {
    let steps = step.recip().round();
    (level.abs() <= span).then(|| (level * steps).round() / steps + 0.0)
}

#[rustfmt::skip]
const ROWS: &[Row] = &[
    ("reset", "*RST", Action),
    ("options", "*OPT", Fixed("NONE")),
    ("function", "SOURce FUNCtion", Word(&["VOLTage", "CURRent"])),
    ("range", "SOURce RANGe", Action),
    ("level", "SOURce LEVel [FIX]", Action),
    ("ranging level", "SOURce LEVel AUTO", Action),
    ("output", "OUTPut [STATe]", Flag(false)),
    ("voltage limit", "SOURce PROTection VOLTage", Number(30.0, 1.0, 30.0)),
    ("current limit", "SOURce PROTection CURRent", Number(0.2, 1e-3, 0.2)),
    ("condition", "STATus CONDition", Fixed("0")),
    ("events", "STATus EVENt", Action),
    ("repeat", "PROGram REPeat", Flag(true)),
    ("slope", "PROGram SLOPe", Number(0.0, 0.0, 3600.0)),
    ("interval", "PROGram INTerval", Number(0.1, 0.1, 3600.0)),
    ("edit", "PROGram EDIT STARt", Action),
    ("end edit", "PROGram EDIT END", Action),
    ("run", "PROGram RUN", Action),
];

struct Gs200 {
    source: Box<dyn DcSource>,
    range: Range,
    level: f64,
    editing: bool,
    program: Option<f64>,
    events: u32,
}

pub(super) fn emulator(source: Box<dyn DcSource>) -> Box<dyn Emulator> {
    let dialect = Dialect {
        identity: "YOKOGAWA,GS210,91W000000,2.02",
        rows: ROWS.to_vec(),
        excess: Excess::Refused,
        signed: false,
        number: |number| scientific(number, 6, 1),
        terminator: "\r\n",
        scope: false,
    };
    let gs200 = Gs200 { source, range: VOLTS[2], level: 0.0, editing: false, program: None, events: 0 };
    Box::new(Scpi(Panel::new(dialect), gs200))
}

impl Gs200 {
    fn choose_range(&mut self, ranges: &[Range], text: &str) -> Result<(), Error> {
        let present = ranges.iter().position(|range| *range == self.range).unwrap_or(0);
        let range = match text.to_ascii_uppercase().as_str() {
            "MIN" | "MINIMUM" => ranges.first(),
            "MAX" | "MAXIMUM" => ranges.last(),
            "UP" => ranges.get(present + 1),
            "DOWN" => ranges.get(present.wrapping_sub(1)),
            text => {
                let wanted = number(text).ok_or(ILLEGAL)?.abs();
                ranges.iter().find(|range| wanted <= range.1)
            }
        };
        self.range = *range.ok_or(OUT_OF_RANGE)?;
        self.level = fit(self.level, self.range).unwrap_or(0.0);
        Ok(())
    }
}

impl Behaviour for Gs200 {
    fn act(&mut self, panel: &mut Panel, request: &Request, _: &mut World) -> Outcome {
        let (text, function) = (request.command.text(0), panel.word("function"));
        let ranges: &[Range] = if function == "VOLT" { &VOLTS } else { &AMPS };
        match (request.name, request.command.query) {
            ("range", true) => return reply(self.range.0),
            ("level" | "ranging level", true) => return reply(scientific(self.level, 6, 1)),
            ("events", true) => return reply(std::mem::take(&mut self.events)),
            ("reset", false) => {
                panel.forget(|_| true);
                (self.range, self.level, self.editing) = (VOLTS[2], 0.0, false);
            }
            ("function", false) => {
                panel.handle(request)?;
                if panel.word("function") != function {
                    panel.put("output", &[], 0.0);
                    (self.range, self.level) = (if function == "VOLT" { AMPS[0] } else { VOLTS[2] }, 0.0);
                }
            }
            ("range", false) => self.choose_range(ranges, text)?,
            ("level" | "ranging level", false) if self.editing => {
                self.program = Some(number(text).ok_or(ILLEGAL)?)
            }
            (name @ ("level" | "ranging level"), false) => {
                if name == "ranging level" {
                    self.choose_range(ranges, text)?;
                }
                self.level = fit(number(text).ok_or(ILLEGAL)?, self.range).ok_or(OUT_OF_RANGE)?;
            }
            ("edit", false) => (self.editing, self.program) = (true, None),
            ("end edit", false) => self.editing = false,
            ("run", false) if self.editing => return Err((103, "Program being edited")),
            ("run", false) if !panel.flag("output") => return Err((108, "Output must be on")),
            ("run", false) => {
                self.level = fit(self.program.unwrap_or(self.level), self.range).ok_or(OUT_OF_RANGE)?;
                self.events |= PROGRAM_ENDED;
            }
            _ => return panel.handle(request),
        }
        Ok(None)
    }

    fn settle(&mut self, panel: &mut Panel, _: &mut World) -> serde_json::Value {
        let volts = if panel.flag("output") && panel.word("function") == "VOLT" { self.level } else { 0.0 };
        let _ = self.source.set_level(volts);
        volts.into()
    }
}
