//! The DPO7000C, with the trigger marker at its auxiliary input. It acquires only single
//! sequences, from the trigger on, and makes no summary frame.

use std::time::{Duration, Instant};

use super::recorder::{Plan, Recorder};
use crate::hardware::link::block;
use crate::sim::serve::emulation::{Emulator, World};
use crate::sim::serve::panel::Form::{Action, Fixed, Flag, Number, Whole, Word};
use crate::sim::serve::panel::{
    Behaviour, Dialect, Error, Excess, Outcome, Panel, Request, Row, Scpi, UNDEFINED, flag, reply, scientific,
};

/// Samples that all frames of a channel share.
const MEMORY: f64 = 20e6;
const MAX_FRAMES: f64 = 4000.0;
/// How long after arming `TRIG:A:READY?` says yes, and how long FastFrame really needs.
const ARMING: Duration = Duration::from_micros(500);
const FAST_FRAME_ARMING: Duration = Duration::from_millis(400);
const NOT_ACTIVE: Error = (-244, "Source waveform is not active");

#[rustfmt::skip]
const ROWS: &[Row] = &[
    ("reset", "*RST", Action),
    ("complete", "*OPC", Action),
    ("header", "HEADer", Flag(false)),
    ("verbose", "VERBose", Flag(true)),
    ("selected", "SELect CH#", Flag(false)),
    ("termination", "CH# TERmination", Number(1e6, 50.0, 1e6)),
    ("coupling", "CH# COUPling", Word(&["DC", "AC", "GND"])),
    ("scale", "CH# SCAle", Number(0.1, 1e-3, 1.0)),
    ("offset", "CH# OFFSet", Number(0.0, -10.0, 10.0)),
    ("position", "CH# POSition", Number(0.0, -8.0, 8.0)),
    ("horizontal", "HORizontal MODE", Word(&["AUTO", "CONStant", "MANual"])),
    ("rate", "HORizontal MODE SAMPLERate", Number(5e9, 1e3, 20e9)),
    ("length", "HORizontal MODE RECOrdlength", Whole(1000, 500, 10_000_000)),
    ("pretrigger", "HORizontal [MAIn] POSition", Number(50.0, 0.0, 100.0)),
    ("delayed", "HORizontal [MAIn] DELay MODe", Flag(false)),
    ("delay", "HORizontal [MAIn] DELay TIMe", Number(0.0, 0.0, 1.0)),
    ("units", "HORizontal [MAIn] UNIts", Fixed("\"s\"")),
    ("sampling", "ACQuire SAMPlingmode", Word(&["IT", "RT", "ET"])),
    ("reference", "ROSc SOUrce", Word(&["INTERnal", "EXTernal"])),
    ("locked", "ROSc STATE", Fixed("LOCKED")),
    ("trigger type", "TRIGger A TYPe", Word(&["EDGE"])),
    ("trigger source", "TRIGger A EDGE SOUrce", Word(&["CH1", "CH2", "CH3", "CH4", "AUXiliary"])),
    ("trigger slope", "TRIGger A EDGE SLOpe", Word(&["RISe", "FALL"])),
    ("trigger level", "TRIGger AUXLevel", Number(1.4, -5.0, 5.0)),
    ("trigger level", "TRIGger A LEVel", Action),
    ("trigger mode", "TRIGger A MODe", Word(&["AUTO", "NORMal"])),
    ("ready", "TRIGger A READY", Action),
    ("trigger state", "TRIGger STATE", Action),
    ("mode", "ACQuire MODe", Word(&["SAMple", "AVErage"])),
    ("averages", "ACQuire NUMAVg", Whole(16, 2, 10_240)),
    ("stop after", "ACQuire STOPAfter", Word(&["RUNSTop", "SEQuence"])),
    ("state", "ACQuire STATE", Action),
    ("state", "BUSY", Action),
    ("count", "ACQuire NUMACq|NUMFRAMESACQuired", Action),
    ("segmented", "HORizontal FASTframe STATE", Flag(false)),
    ("frames", "HORizontal FASTframe COUNt", Whole(2, 1, u32::MAX)),
    ("room", "HORizontal FASTframe MAXFRames", Action),
    ("frame order", "HORizontal FASTframe SEQuence", Word(&["FIRst", "LAST"])),
    ("summary", "HORizontal FASTframe SUMFrame", Word(&["NONe"])),
    ("data source", "DATa SOUrce", Word(&["CH1", "CH2", "CH3", "CH4"])),
    ("data encoding", "DATa ENCdg", Word(&["RIBinary", "SRIbinary"])),
    ("data start", "DATa STARt", Whole(1, 1, u32::MAX)),
    ("data stop", "DATa STOP", Whole(1000, 1, u32::MAX)),
    ("data first frame", "DATa FRAMESTARt", Whole(1, 1, u32::MAX)),
    ("data last frame", "DATa FRAMESTOP", Whole(1, 1, u32::MAX)),
    ("data bytes", "WFMOutpre BYT_Nr", Whole(1, 1, 2)),
    ("encoding", "WFMOutpre ENCdg", Fixed("BINARY")),
    ("signed", "WFMOutpre BN_Fmt", Fixed("RI")),
    ("byte order", "WFMOutpre BYT_Or", Action),
    ("x unit", "WFMOutpre XUNit", Fixed("\"s\"")),
    ("y unit", "WFMOutpre YUNit", Fixed("\"V\"")),
    ("points", "WFMOutpre NR_Pt", Action),
    ("frames sent", "WFMOutpre NR_FR", Action),
    ("x step", "WFMOutpre XINcr", Action),
    ("x zero", "WFMOutpre XZEro", Action),
    ("x offset", "WFMOutpre PT_Off", Action),
    ("y step", "WFMOutpre YMUlt", Action),
    ("y offset", "WFMOutpre YOFf", Action),
    ("y zero", "WFMOutpre YZEro", Action),
    ("curve", "CURVe", Action),
];

struct Dpo7000 {
    recorder: Recorder,
    armed_at: Instant,
}

fn text(number: f64) -> String {
    scientific(number, 6, 1).trim_start_matches('+').to_owned()
}

pub(super) fn emulator(recorder: Recorder) -> Box<dyn Emulator> {
    let mut panel = Panel::new(Dialect {
        identity: "TEKTRONIX,DPO72004C,C000000,CF:91.1CT FV:10.9.1 Build 16",
        rows: ROWS.to_vec(),
        excess: Excess::ClippedSilently,
        signed: false,
        number: text,
        terminator: "\n",
        scope: true,
    });
    panel.put("selected", &[1], 1.0);
    Box::new(Scpi(panel, Dpo7000 { recorder, armed_at: Instant::now() }))
}

fn room(panel: &Panel) -> f64 {
    (MEMORY / panel.number("length")).floor().min(MAX_FRAMES)
}

/// Rounds what has been set to what the scope has, without a word.
fn round(panel: &mut Panel) {
    let rate = panel.number("rate");
    let decade = 10f64.powi(rate.log10().floor() as i32);
    let rates = [1.0, 1.25, 2.0, 2.5, 5.0, 10.0].map(|step| step * decade);
    let nearest = rates.into_iter().min_by(|a, b| (a - rate).abs().total_cmp(&(b - rate).abs()));
    panel.put("rate", &[], nearest.unwrap_or(rate));
    panel.put("length", &[], (panel.number("length") / 500.0).round() * 500.0);
    panel.put("frames", &[], panel.number("frames").min(room(panel)));
}

/// The part of `0..count` from the setting `first` to the setting `last`, which count from 1.
fn selection(panel: &Panel, first: &'static str, last: &'static str, count: usize) -> std::ops::Range<usize> {
    let end = count.min(panel.number(last) as usize);
    (panel.number(first) as usize - 1).min(end)..end
}

impl Dpo7000 {
    fn arm(&mut self, panel: &Panel, world: &mut World) {
        let inputs: Vec<u8> = (1..=4).filter(|&input| panel.at("selected", &[input.into()]) != 0.0).collect();
        let segmented = panel.flag("segmented");
        let averaged = !segmented && panel.word("mode") == "AVE";
        let triggers = if segmented {
            panel.number("frames")
        } else if averaged {
            panel.number("averages")
        } else {
            1.0
        };
        let plan = Plan {
            rail: inputs.iter().map(|&input| 5.12 * panel.at("scale", &[input.into()])).fold(1e-3, f64::max),
            inputs,
            sample_rate: panel.number("rate"),
            samples: panel.number("length") as usize,
            triggers: triggers as usize,
            averaged,
        };
        self.armed_at = Instant::now();
        self.recorder.arm(plan, self.armed_at + if segmented { FAST_FRAME_ARMING } else { ARMING }, world);
        if panel.word("trigger mode") == "AUTO" {
            self.recorder.fire();
        }
    }

    /// The preamble and the data of the source channel. Before any acquisition it reads zero.
    fn waveform(&self, panel: &Panel, name: &str) -> Outcome {
        let (Recorder { plan, volts, .. }, input) = (&self.recorder, panel.number("data source") as u32 + 1);
        let at = |name| panel.at(name, &[input]);
        if at("selected") == 0.0 {
            return Err(NOT_ACTIVE);
        }
        let recorded =
            plan.inputs.iter().position(|&known| u32::from(known) == input).map(|index| &volts[index]);
        let blank =
            vec![0.0; if recorded.is_some() { plan.samples } else { panel.number("length") as usize }];
        let frames: Vec<&[f32]> =
            recorded.filter(|volts| !volts.is_empty()).unwrap_or(&blank).chunks(blank.len()).collect();
        let chosen = selection(panel, "data first frame", "data last frame", frames.len());
        let frames = if panel.flag("segmented") { &frames[chosen] } else { &frames[..1] };
        let points = selection(panel, "data start", "data stop", blank.len());
        let (wide, swapped) = (panel.number("data bytes") == 2.0, panel.word("data encoding") == "SRI");
        let per_division = if wide { 6400.0 } else { 25.0 };
        match name {
            "byte order" => reply(if swapped { "LSB" } else { "MSB" }),
            "points" => reply(points.len()),
            "frames sent" => reply(frames.len()),
            "x step" => reply(text(panel.number("rate").recip())),
            "x zero" => reply(text(if panel.flag("delayed") { panel.number("delay") } else { 0.0 })),
            "x offset" => {
                reply((panel.number("pretrigger") / 100.0 * blank.len() as f64).round() - points.start as f64)
            }
            "y step" => reply(text(at("scale") / per_division)),
            "y offset" => reply(text(at("position") * per_division)),
            "y zero" => reply(text(at("offset"))),
            _ => {
                // A megohm at the end of a 50 Ω cable doubles the voltage.
                let gain = if at("termination") > 50.0 { 2.0 } else { 1.0 };
                let (step, offset, position) = (at("scale") / 25.0, at("offset"), 25.0 * at("position"));
                let mut bytes = Vec::new();
                for &volts in frames.iter().flat_map(|frame| &frame[points.clone()]) {
                    let code = ((gain * f64::from(volts) - offset) / step + position).clamp(-128.0, 127.0);
                    let code =
                        if plan.averaged { (256.0 * code).round() } else { 256.0 * code.round() } as i16;
                    match (wide, swapped) {
                        (false, _) => bytes.push(code.to_be_bytes()[0]),
                        (true, false) => bytes.extend(code.to_be_bytes()),
                        (true, true) => bytes.extend(code.to_le_bytes()),
                    }
                }
                Ok(Some(block(&bytes)))
            }
        }
    }
}

impl Behaviour for Dpo7000 {
    fn act(&mut self, panel: &mut Panel, request: &Request, world: &mut World) -> Outcome {
        if request.at.iter().any(|channel| !(1..=4).contains(channel)) {
            return Err(UNDEFINED);
        }
        let acquiring = self.recorder.ready.is_some();
        let ready = acquiring && self.armed_at.elapsed() >= ARMING;
        match (request.name, request.command.query) {
            // It would answer once the acquisition is over, by when the client has given up.
            ("complete", true) if acquiring => {}
            ("complete", true) => return reply(1),
            ("state", true) => return reply(u8::from(acquiring)),
            ("ready", true) => return reply(u8::from(ready)),
            ("trigger state", true) => {
                return reply(if ready {
                    "READY"
                } else if acquiring {
                    "ARMED"
                } else {
                    "SAVE"
                });
            }
            ("count", true) => return reply(self.recorder.count(world)),
            ("room", true) => return reply(room(panel)),
            (
                name @ ("byte order" | "points" | "frames sent" | "x step" | "x zero" | "x offset" | "y step"
                | "y offset" | "y zero" | "curve"),
                true,
            ) => return self.waveform(panel, name),
            (_, true) => return panel.handle(request),
            ("complete", _) => {}
            ("reset", _) => {
                panel.forget(|name| !name.starts_with("data") && !matches!(name, "header" | "verbose"));
                panel.put("selected", &[1], 1.0);
                self.recorder.ready = None;
            }
            ("state", _) => match request.command.text(0).to_ascii_uppercase().as_str() {
                word if word == "RUN" || (word != "STOP" && flag(word)?) => self.arm(panel, world),
                _ => self.recorder.ready = None,
            },
            ("length", _) if panel.word("horizontal") != "MAN" => {}
            _ => {
                panel.handle(request)?;
                round(panel);
            }
        }
        Ok(None)
    }

    fn settle(&mut self, panel: &mut Panel, world: &mut World) -> serde_json::Value {
        // The marker goes from 0 to 1 V.
        if panel.word("trigger source") == "AUX" && (0.0..1.0).contains(&panel.number("trigger level")) {
            self.recorder.advance(world);
        }
        serde_json::Value::Null
    }
}
