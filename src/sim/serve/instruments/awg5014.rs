//! The AWG5014C. Nothing is cabled to its trigger input, so what waits for a trigger needs `*TRG`.

use std::sync::Arc;
use std::time::Instant;

use indexmap::IndexMap;

use super::sequencer::{self, Step};
use crate::hardware::Awg;
use crate::hardware::link::block;
use crate::sim::serve::emulation::{Emulator, Playback, World};
use crate::sim::serve::message::{Command, number};
use crate::sim::serve::panel::Form::{Action, Flag, Number, Whole, Word};
use crate::sim::serve::panel::{
    Behaviour, CONFLICT, Dialect, Error, Excess, ILLEGAL, OUT_OF_RANGE, Outcome, Panel, Request, Row, Scpi,
    UNDEFINED, reply, scientific,
};

const MAX_POINTS: usize = 16_200_000;
const HARDWARE_MINIMUM: usize = 250;

#[rustfmt::skip]
const ROWS: &[Row] = &[
    ("reset", "*RST", Action),
    ("trigger", "*TRG", Action),
    ("rate", "[SOURce] FREQuency [CW|FIXed]", Number(1.2e9, 10e6, 1.2e9)),
    ("clock", "AWGControl CLOCk SOURce", Word(&["INTernal", "EXTernal"])),
    ("reference", "[SOURce] ROSCillator SOURce", Word(&["INTernal", "EXTernal"])),
    ("reference frequency", "[SOURce] ROSCillator FREQuency", Number(10e6, 10e6, 100e6)),
    ("amplitude", "[SOURce#] VOLTage [LEVel] [IMMediate] [AMPLitude]", Number(0.6, 0.02, 4.5)),
    ("offset", "[SOURce#] VOLTage [LEVel] [IMMediate] OFFSet", Number(0.0, -2.25, 2.25)),
    ("direct", "AWGControl DOUTput# [STATe]", Flag(false)),
    ("marker high", "[SOURce#] MARKer# VOLTage [LEVel] [IMMediate] HIGH", Number(1.0, -0.9, 2.7)),
    ("marker low", "[SOURce#] MARKer# VOLTage [LEVel] [IMMediate] LOW", Number(0.0, -1.0, 2.6)),
    ("marker delay", "[SOURce#] MARKer# DELay", Number(0.0, 0.0, 1e-9)),
    ("output", "OUTPut# [STATe]", Flag(false)),
    ("mode", "AWGControl RMODe", Word(&["CONTinuous", "TRIGgered", "GATed", "SEQuence"])),
    ("trigger source", "TRIGger [SEQuence] SOURce", Word(&["EXTernal", "INTernal"])),
    ("trigger level", "TRIGger [SEQuence] LEVel", Number(1.4, -5.0, 5.0)),
    ("trigger slope", "TRIGger [SEQuence] SLOPe", Word(&["POSitive", "NEGative"])),
    ("trigger impedance", "TRIGger [SEQuence] IMPedance", Number(1000.0, 50.0, 1000.0)),
    ("trigger timer", "TRIGger [SEQuence] TIMer", Number(0.1, 1e-6, 10.0)),
    ("run", "AWGControl RUN [IMMediate]", Action),
    ("stop", "AWGControl STOP [IMMediate]", Action),
    ("state", "AWGControl RSTate", Action),
    ("sequencer", "AWGControl SEQuencer TYPE", Action),
    ("new", "WLISt WAVeform NEW", Action),
    ("data", "WLISt WAVeform DATA", Action),
    ("delete", "WLISt WAVeform DELete", Action),
    ("points", "WLISt WAVeform LENGth", Action),
    ("size", "WLISt SIZE", Action),
    ("name", "WLISt NAME", Action),
    ("waveform", "[SOURce#] WAVeform", Action),
    ("length", "SEQuence LENGth", Whole(0, 0, 8000)),
    ("element waveform", "SEQuence ELEMent# WAVeform#", Action),
    ("element waits", "SEQuence ELEMent# TWAit", Flag(false)),
    ("element loops", "SEQuence ELEMent# LOOP COUNt", Whole(1, 1, 65_536)),
    ("element is endless", "SEQuence ELEMent# LOOP INFinite", Flag(false)),
    ("element jumps", "SEQuence ELEMent# GOTO STATe", Flag(false)),
    ("element target", "SEQuence ELEMent# GOTO INDex", Whole(1, 1, 8000)),
];

/// The numbers are those of `AWGC:RST?`.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Stopped = 0,
    Waiting = 1,
    Running = 2,
}

struct Waveform {
    /// Its data come as floats.
    real: bool,
    words: Vec<u16>,
}

struct Awg5014 {
    awg: Box<dyn Awg>,
    waveforms: IndexMap<String, Waveform>,
    /// Names by element and channel; element 0 stands for the modes with no sequence.
    assigned: IndexMap<(u32, u32), String>,
    state: State,
}

pub(super) fn emulator(awg: Box<dyn Awg>) -> Box<dyn Emulator> {
    let panel = Panel::new(Dialect {
        identity: "TEKTRONIX,AWG5014C,B000000,SCPI:99.0 FW:4.6",
        rows: ROWS.to_vec(),
        excess: Excess::Refused,
        signed: false,
        number: |number| scientific(number, 10, 3).trim_start_matches('+').to_owned(),
        terminator: "\n",
        scope: false,
    });
    Box::new(Scpi(
        panel,
        Awg5014 { awg, waveforms: IndexMap::new(), assigned: IndexMap::new(), state: State::Stopped },
    ))
}

/// The elements in the order in which they play, and whether they then start again from the first.
fn walk(panel: &Panel) -> (Vec<u32>, bool) {
    if panel.word("mode") != "SEQ" {
        return (vec![0], panel.word("mode") == "CONT");
    }
    let (mut order, mut next) = (Vec::new(), 1);
    while f64::from(next) <= panel.number("length") && !order.contains(&next) {
        order.push(next);
        let at = |name| panel.at(name, &[next]) as u32;
        next = match (at("element is endless"), at("element jumps")) {
            (1, _) => next,
            (_, 1) => at("element target"),
            _ => next + 1,
        };
    }
    (order, next == 1)
}

impl Awg5014 {
    fn waveform(&mut self, name: &str) -> Result<&mut Waveform, Error> {
        self.waveforms.get_mut(name).ok_or(ILLEGAL)
    }

    fn is_software(&self) -> bool {
        let short =
            |name| self.waveforms.get(name).is_some_and(|waveform| waveform.words.len() < HARDWARE_MINIMUM);
        self.assigned.iter().any(|((element, _), name)| *element > 0 && short(name))
    }

    fn upload(&mut self, command: &Command) -> Result<(), Error> {
        let (waveform, bytes) = (self.waveform(command.text(0))?, command.block().ok_or(ILLEGAL)?);
        let start: usize =
            if command.arguments.len() > 2 { command.text(1).parse().map_err(|_| ILLEGAL)? } else { 0 };
        let words: Vec<u16> = if waveform.real {
            let word = |&[a, b, c, d, markers]: &[u8; 5]| {
                (8191.0 * (1.0 + f32::from_le_bytes([a, b, c, d]).clamp(-1.0, 1.0))).round() as u16
                    | u16::from(markers & 0xC0) << 8
            };
            bytes.as_chunks().0.iter().map(word).collect()
        } else {
            bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect()
        };
        let room = waveform.words.get_mut(start..).and_then(|rest| rest.get_mut(..words.len()));
        room.ok_or((-223, "Too much data"))?.copy_from_slice(&words);
        Ok(())
    }

    /// Deleting a waveform that is loaded stops the run and switches its channel off.
    fn delete(&mut self, panel: &mut Panel, goes: impl Fn(&str) -> bool, world: &mut World) {
        self.waveforms.retain(|name, _| !goes(name));
        let loaded: Vec<_> = self.assigned.extract_if(.., |_, name| goes(name)).collect();
        for ((_, channel), _) in loaded {
            panel.put("output", &[channel], 0.0);
            self.stop(world);
        }
    }

    fn stop(&mut self, world: &mut World) {
        let _ = self.awg.stop();
        (self.state, world.playback) = (State::Stopped, None);
    }

    fn play(&mut self, panel: &Panel, world: &mut World) -> Result<(), Error> {
        let ((order, endless), since) = (walk(panel), Instant::now());
        let channels = (1..=4).filter(|&channel| panel.at("output", &[channel]) != 0.0);
        let step = |&element: &u32| {
            let words =
                |channel| Some(self.waveforms.get(self.assigned.get(&(element, channel))?)?.words.as_slice());
            let waveforms: Vec<_> = channels
                .clone()
                .map(|channel| Some((channel as u8, words(channel)?)))
                .collect::<Option<_>>()?;
            let even = waveforms.iter().all(|(_, words)| words.len() == waveforms[0].1.len());
            even.then(|| Step { waveforms, loops: panel.at("element loops", &[element]) as u64 })
        };
        let steps: Vec<_> = order.iter().map(step).collect::<Option<_>>().ok_or(CONFLICT)?;
        let analog = [1, 2, 3, 4]
            .map(|channel| ["amplitude", "offset", "direct"].map(|name| panel.at(name, &[channel])));
        let volts = |channel: u8, fraction: f64| match analog[usize::from(channel) - 1] {
            [amplitude, offset, 0.0] => offset + fraction * amplitude / 2.0,
            [amplitude, ..] => fraction * amplitude.min(0.6) / 2.0,
        };
        let rate = panel.number("rate");
        let program = sequencer::program(&steps, rate, volts).ok_or(CONFLICT)?;
        let pulses =
            world.trigger.and_then(|marker| program.track(marker)).map_or(&[][..], |track| &track.pieces);
        let edges = pulses.iter().filter(|pulse| pulse.end() - pulse.start < program.period);
        let edges = edges.map(|pulse| pulse.start as f64 / rate).collect();
        world.playback = Some(Playback { since, period: program.period as f64 / rate, edges, endless });
        let _ = self.awg.load(&[Arc::new(program)]).and_then(|()| self.awg.start(1));
        self.state = State::Running;
        Ok(())
    }
}

impl Behaviour for Awg5014 {
    fn act(&mut self, panel: &mut Panel, request: &Request, world: &mut World) -> Outcome {
        let Request { name, at, command } = request;
        let (text, in_sequence) = (command.text(0), name.starts_with("element"));
        let (element, channel) = if in_sequence { (at[0], at.get(1)) } else { (0, at.first()) };
        let place = (element, channel.copied().unwrap_or(1));
        if !(1..=4).contains(&place.1) {
            return Err(UNDEFINED);
        }
        if in_sequence && !(1.0..=panel.number("length")).contains(&element.into()) {
            return Err(OUT_OF_RANGE);
        }
        match (*name, command.query) {
            ("state", true) => return reply(self.state as u8),
            ("sequencer", true) => return reply(if self.is_software() { "SOFT" } else { "HARD" }),
            ("size", true) => return reply(self.waveforms.len()),
            ("points", true) => return reply(self.waveform(text)?.words.len()),
            ("name", true) => {
                let found = text.parse().ok().and_then(|index| self.waveforms.get_index(index));
                return reply(format!("\"{}\"", found.ok_or(OUT_OF_RANGE)?.0));
            }
            ("data", true) => {
                let bytes: Vec<u8> =
                    self.waveform(text)?.words.iter().flat_map(|word| word.to_le_bytes()).collect();
                return Ok(Some(block(&bytes)));
            }
            ("waveform" | "element waveform", true) => {
                return reply(format!("\"{}\"", self.assigned.get(&place).map_or("", String::as_str)));
            }
            (_, true) => return panel.handle(request),
            ("reset", _) => {
                self.delete(panel, |_| true, world);
                panel.forget(|_| true);
            }
            ("new", _) if self.waveforms.contains_key(text) => return Err(CONFLICT),
            ("new", _) => {
                let points = number(command.text(1)).ok_or(ILLEGAL)? as usize;
                let held: usize = self.waveforms.values().map(|waveform| waveform.words.len()).sum();
                if !(1..=MAX_POINTS).contains(&points) || held > 4 * MAX_POINTS {
                    return Err(OUT_OF_RANGE);
                }
                let real = command.text(2).eq_ignore_ascii_case("REAL");
                self.waveforms.insert(text.to_owned(), Waveform { real, words: vec![0; points] });
            }
            ("data", _) => self.upload(command)?,
            ("delete", _)
                if command
                    .arguments
                    .first()
                    .is_some_and(|all| all.trim_ascii().eq_ignore_ascii_case(b"ALL")) =>
            {
                self.delete(panel, |_| true, world);
            }
            ("delete", _) => {
                self.waveform(text)?;
                self.delete(panel, |name| name == text, world);
            }
            ("waveform" | "element waveform", _) => {
                self.waveform(text)?;
                self.assigned.insert(place, text.to_owned());
            }
            ("length", _) => {
                panel.handle(request)?;
                self.assigned.retain(|&(element, _), _| f64::from(element) <= panel.number("length"));
                if panel.number("length") == 0.0 {
                    panel.forget(|name| name.starts_with("element"));
                }
            }
            // With the software sequencer, this can fail with no sign.
            ("output", _) if self.is_software() => panel.put("output", at, 0.0),
            ("run", _) if self.state != State::Stopped => {}
            ("run", _) => {
                let waits = walk(panel).0.iter().any(|&element| panel.at("element waits", &[element]) != 0.0);
                if waits || matches!(panel.word("mode"), "TRIG" | "GAT") {
                    self.state = State::Waiting;
                } else {
                    self.play(panel, world)?;
                }
            }
            ("trigger", _) if self.state == State::Waiting => self.play(panel, world)?,
            ("trigger", _) => {}
            ("stop", _) => self.stop(world),
            _ => return panel.handle(request),
        }
        Ok(None)
    }

    fn settle(&mut self, _: &mut Panel, _: &mut World) -> serde_json::Value {
        (self.state != State::Stopped).into()
    }
}
