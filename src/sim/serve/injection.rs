//! Faults that the emulators commit on purpose.

use std::ops::RangeInclusive;
use std::str::FromStr;

use clap::ValueEnum;

/// What goes wrong.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(super) enum Mishap {
    /// The connection closes before the command is carried out.
    Drop,
    /// The reply comes after the client's timeout.
    Late,
    /// The second half of the reply is missing.
    Short,
    /// Some bytes of the reply are noise.
    Garble,
    /// The command is not carried out, and an error is queued.
    Refuse,
    /// The digitizer's next acquisition misses one trigger.
    Miss,
    /// The digitizer's next acquisition gets no trigger at all.
    Deaf,
}

/// A mishap at some of an instrument's commands, written `INSTRUMENT,MISHAP,TEXT,WHICH`.
#[derive(Clone, Debug)]
pub(crate) struct Injection {
    pub instrument: String,
    mishap: Mishap,
    /// Only commands that contain this count.
    text: String,
    which: RangeInclusive<u64>,
    seen: u64,
    /// It has struck in the message that is being carried out.
    striking: bool,
    /// It has met a command on which it can act.
    acted: bool,
    written: String,
}

impl FromStr for Injection {
    type Err = String;

    fn from_str(written: &str) -> Result<Self, String> {
        let form =
            "write INSTRUMENT,FAULT,TEXT,WHICH, such as `scope,short,CURV,3`; WHICH is `3`, `3-5` or `3-`";
        let [instrument, mishap, text, which] = written.split(',').collect::<Vec<_>>()[..] else {
            return Err(form.to_owned());
        };
        let mishap = Mishap::from_str(mishap, true)
            .map_err(|_| format!("`{mishap}` is none of drop, late, short, garble, refuse, miss and deaf"))?;
        let (first, last) = which.split_once('-').unwrap_or((which, which));
        let last = if last.is_empty() { Ok(u64::MAX) } else { last.parse() };
        let which = first.parse().ok().zip(last.ok()).filter(|&(first, last)| 1 <= first && first <= last);
        let which = which.map(|(first, last)| first..=last).ok_or(form)?;
        Ok(Self {
            instrument: instrument.to_owned(),
            mishap,
            text: text.to_ascii_uppercase(),
            which,
            seen: 0,
            striking: false,
            acted: false,
            written: written.to_owned(),
        })
    }
}

impl Injection {
    /// Counts a command, and gives the mishap if it is one of those to strike.
    pub(super) fn strikes(&mut self, instrument: &str, command: &str) -> Option<Mishap> {
        let counts = self.instrument == instrument && command.to_ascii_uppercase().contains(&self.text);
        self.seen += u64::from(counts);
        let strikes = counts && self.which.contains(&self.seen);
        self.striking |= strikes;
        self.acted |= strikes && !matches!(self.mishap, Mishap::Late | Mishap::Short | Mishap::Garble);
        strikes.then_some(self.mishap)
    }

    pub fn is_late(&self) -> bool {
        self.mishap == Mishap::Late
    }

    /// Notes that a message in which it may have struck is over, and whether that had a reply to spoil.
    pub(super) fn ends_message(&mut self, instrument: &str, has_reply: bool) {
        if self.instrument == instrument && std::mem::take(&mut self.striking) {
            self.acted |= has_reply;
        }
    }

    /// The fault as it was written, and why it has had no effect, if it has had none.
    pub(super) fn idleness(&self) -> Option<(String, String)> {
        let why = match self.seen {
            _ if self.acted => return None,
            seen if seen < *self.which.start() => {
                format!("of the commands to {}, {seen} contained `{}`", self.instrument, self.text)
            }
            _ => "the commands that it met have no reply".to_owned(),
        };
        Some((self.written.clone(), why))
    }
}
