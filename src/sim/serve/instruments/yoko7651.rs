//! The 7651, without its programs. In current mode it drives nothing.

use super::gs200::{AMPS, Range, VOLTS, fit};
use crate::hardware::DcSource;
use crate::sim::serve::emulation::{Emulator, World};
use crate::sim::serve::panel::{Error, scientific};

#[derive(Clone, Copy)]
struct Setting {
    function: u8,
    range: u8,
    level: f64,
    on: bool,
}

const RESET: Setting = Setting { function: 1, range: 4, level: 0.0, on: false };

impl Setting {
    fn range(self) -> Option<Range> {
        match (self.function, usize::from(self.range)) {
            (1, code @ 2..=6) => Some(VOLTS[code - 2]),
            (5, code @ 4..=6) => Some(AMPS[code - 4]),
            _ => None,
        }
    }
}

struct Yoko7651 {
    source: Box<dyn DcSource>,
    present: Setting,
    /// What the next `E` makes present.
    pending: Setting,
    header: bool,
    failed: bool,
}

pub(super) fn emulator(source: Box<dyn DcSource>) -> Box<dyn Emulator> {
    Box::new(Yoko7651 { source, present: RESET, pending: RESET, header: true, failed: false })
}

/// The length of the first command. An `E` is an exponent only if a sign or a digit follows.
fn command_length(text: &[u8]) -> usize {
    let names = ["OD", "OC", "OS", "RC", "SA", "LV", "LA", "DL"];
    let mut length = if names.iter().any(|name| text.starts_with(name.as_bytes())) { 2 } else { 1 };
    loop {
        match text[length..] {
            [b'0'..=b'9' | b'+' | b'-' | b'.', ..] => length += 1,
            [b'E', b'0'..=b'9' | b'+' | b'-', ..] => length += 2,
            _ => return length,
        }
    }
}

impl Yoko7651 {
    fn level(&self) -> String {
        scientific(self.present.level, 5, 1)
    }

    /// `None` if the command is refused.
    fn obey(&mut self, name: &str, value: &str) -> Option<()> {
        let mut next = self.pending;
        match name {
            "E" => self.present = next,
            "RC" => (self.present, next) = (RESET, RESET),
            "F" if value.parse() == Ok(next.function) => {}
            "F" => next = Setting { function: value.parse().ok()?, ..RESET },
            "R" => {
                next.range = value.parse().ok()?;
                next.level = fit(next.level, next.range()?).unwrap_or(0.0);
            }
            "S" => next.level = fit(value.parse().ok()?, next.range()?)?,
            "SA" => {
                let level = value.parse().ok()?;
                let in_range = |range| {
                    let ranged = Setting { range, ..next };
                    Some(Setting { level: fit(level, ranged.range()?)?, ..ranged })
                };
                next = (2..=6).find_map(in_range)?;
            }
            "O" => next.on = value.parse::<u8>().ok()? != 0,
            "H" => self.header = value.parse::<u8>().ok()? != 0,
            "LV" | "LA" | "DL" => {}
            _ => return None,
        }
        next.range()?;
        self.pending = next;
        Some(())
    }
}

impl Emulator for Yoko7651 {
    fn commands(&self, message: &[u8]) -> Vec<Vec<u8>> {
        let mut commands = Vec::new();
        for mut rest in message.to_ascii_uppercase().split(|byte| b"; ".contains(byte)) {
            while !rest.is_empty() {
                let command;
                (command, rest) = rest.split_at(command_length(rest));
                commands.push(command.to_vec());
            }
        }
        commands
    }

    fn execute(&mut self, command: &[u8], _: &mut World) -> Option<Vec<u8>> {
        let command = String::from_utf8_lossy(command);
        let (name, value) =
            command.split_at(command.find(|c: char| !c.is_alphabetic()).unwrap_or(command.len()));
        let Setting { function, range, on, .. } = self.present;
        let reply = match name {
            "OD" if self.header => format!("NDC{}{}", if function == 1 { 'V' } else { 'A' }, self.level()),
            "OD" => self.level(),
            "OC" => format!("STS1={}", 4 * u8::from(std::mem::take(&mut self.failed)) + 16 * u8::from(on)),
            "OS" => format!(
                "MDL7651REV1.05\r\nF{function}R{range}S{}\r\nPI0.1SW0.0M0\r\nLV30LA120\r\nEND",
                self.level()
            ),
            _ => {
                self.failed |= self.obey(name, value).is_none();
                return None;
            }
        };
        Some(reply.into_bytes())
    }

    fn complain(&mut self, _: Error) {
        self.failed = true;
    }

    fn terminator(&self) -> &'static str {
        "\r\n"
    }

    fn settle(&mut self, _: &mut World) -> serde_json::Value {
        let volts = if self.present.on && self.present.function == 1 { self.present.level } else { 0.0 };
        let _ = self.source.set_level(volts);
        volts.into()
    }

    fn clear(&mut self) {
        (self.present, self.pending) = (RESET, RESET);
    }
}
