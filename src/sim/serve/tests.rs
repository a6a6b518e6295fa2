//! The drivers against the emulators, with the AWG cabled straight to the scope.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::*;
use crate::hardware::{
    Bench, Body, Capture, Fault, FaultKind, InstrumentConfig, Modulation, Output, Piece, Port, Program,
    Samples, Setting, ShotTag, Take, Tone, Track, Triggering,
};
use crate::sim::{Device, Feedline, Microwave, Trigger, Wiring};

const NAMES: [&str; 4] = ["awg", "scope", "rf", "dc"];
const TIMEOUT: f64 = 1.0;

struct Rig {
    bench: Bench,
    emulation: Arc<Emulation>,
    log: NamedTempFile,
    _serving: doors::Serving,
}

impl Rig {
    fn new(transport: Transport, dc: &str, faults: &[&str]) -> Self {
        Self::with_awg(json!({"driver": "awg5014"}), transport, dc, faults)
    }

    fn with_awg(awg: Value, transport: Transport, dc: &str, faults: &[&str]) -> Self {
        let mut server = Server::default();
        let entries = [
            awg,
            json!({"driver": "dpo7000", "sample_rate": 1e9}),
            json!({"driver": "e8267d"}),
            json!({"driver": dc, "ramp": {"step": 0.1, "interval": 0}}),
        ];
        let entry = |(name, mut entry): (&str, Value)| {
            let (address, adapter) = server.add(transport).unwrap();
            (entry["address"], entry["adapter"], entry["timeout"]) =
                (json!(address), json!(adapter), json!(TIMEOUT));
            (name.to_owned(), serde_json::from_value(entry).unwrap())
        };
        let configs: IndexMap<String, InstrumentConfig> = NAMES.into_iter().zip(entries).map(entry).collect();
        let port = |output| Port { instrument: "awg".into(), output };
        let source = Microwave { i: Some(port(Output::Channel(3))), scale: 1.0, ..Microwave::default() };
        let wiring = Wiring {
            feedlines: vec![Feedline {
                source,
                digitizer: Some(("scope".into(), vec![1])),
                ..Feedline::default()
            }],
            triggers: vec![Trigger {
                from: port(Output::Marker(1)),
                instrument: "scope".into(),
                mode: Triggering::Shot,
            }],
            ..Wiring::default()
        };
        let log = NamedTempFile::new().unwrap();
        let options = Options {
            log: log.reopen().ok(),
            faults: faults.iter().map(|fault| fault.parse().unwrap()).collect(),
            lateness: Duration::from_secs_f64(1.5 * TIMEOUT),
            ..Options::default()
        };
        let device: Device = serde_yaml::from_str(Device::BUILTIN).unwrap();
        let emulation = Arc::new(Emulation::new(&device, &wiring, &configs, options).unwrap());
        let _serving = server.start(&emulation);
        Self {
            bench: Bench::connect(&configs, Path::new("."), Arc::default()).unwrap(),
            emulation,
            log,
            _serving,
        }
    }

    /// Talks to an emulator past its driver, as someone at the rack would.
    fn tell(&self, name: &str, message: &str) -> String {
        let index = NAMES.iter().position(|known| *known == name).unwrap();
        let reply = self.emulation.deliver(index, message.as_bytes()).unwrap();
        reply.map_or(String::new(), |reply| String::from_utf8_lossy(&reply.bytes).trim().to_owned())
    }

    fn logged(&self, name: &str, field: &str) -> Vec<Value> {
        let text = std::fs::read_to_string(self.log.path()).unwrap();
        let entries = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        entries.filter(|entry| entry["instrument"] == name).map(|entry| entry[field].clone()).collect()
    }

    /// Each level that the DC source's terminals have had.
    fn levels(&self) -> Vec<f64> {
        let mut levels: Vec<f64> = self.logged("dc", "output").iter().filter_map(Value::as_f64).collect();
        levels.dedup();
        levels
    }

    /// Plays a pulse of `volts`, and one of the opposite sign `wait` samples later, and checks
    /// every sample of every record.
    fn play(&mut self, volts: f32, wait: u64, repetitions: u32, averaged: bool) -> Result<(), Fault> {
        let pulse = |start, value| Piece { start, body: Body::Level { value, length: 100 } };
        let second = 1250 + wait;
        let signal =
            Track { output: Output::Channel(3), pieces: vec![pulse(1010, volts), pulse(second, -volts)] };
        let expected = signal.render(1000..second + 120);
        let tracks = vec![signal, Track { output: Output::Marker(1), pieces: vec![pulse(1000, 1.0)] }];
        let program = Program {
            sample_rate: 1e9,
            period: 200_123,
            tracks,
            blocks: vec![1000..1250, second..second + 250],
        };
        let capture = Capture {
            inputs: vec![1],
            sample_rate: 1e9,
            samples: expected.len(),
            shots: vec![ShotTag { triggers: 1, ..ShotTag::default() }],
            repetitions,
            averaged,
            duration: 200e-6 * f64::from(repetitions),
        };
        let mut right = vec![false; if averaged { 1 } else { repetitions as usize }];
        let take = Take { awgs: &[(0, vec![Arc::new(program)])], digitizer: 1, capture: &capture };
        self.bench.record(&take, &mut |record| {
            let seen: Vec<f32> = match record.channels[0] {
                Samples::Volts(volts) => volts.to_vec(),
                Samples::Codes { codes, scale, offset } => {
                    codes.iter().map(|&code| offset + scale * f32::from(code)).collect()
                }
            };
            // Eight bits of ±1.024 V are steps of 8 mV.
            let close = seen.iter().zip(&expected).all(|(seen, expected)| (seen - expected).abs() < 5e-3);
            right[record.repetition as usize] = close && seen.len() == expected.len() && !record.clipped;
        })?;
        assert!(right.iter().all(|&right| right), "a record of {volts} V and {wait} ns is wrong or missing");
        Ok(())
    }

    /// Two points of a sweep in which everything changes.
    fn sweep(&mut self) -> Result<(), Fault> {
        for (frequency, level, volts, wait) in [(5e9, 0.2, 0.3, 700), (6e9, 0.1, 0.6, 1234)] {
            let tone = Tone {
                frequency,
                power: -10.0,
                phase: 4.0,
                modulation: Modulation { gated: true, iq: true },
            };
            self.bench.apply(&[(2, Setting::Tone(tone)), (3, Setting::Level(level))])?;
            self.play(volts, wait, 20, true)?;
        }
        assert_eq!(self.levels(), [0.0, 0.1, 0.2, 0.1]);
        Ok(())
    }
}

#[test]
fn every_transport_carries_a_sweep() {
    for (transport, dc) in [
        (Transport::Socket, "gs200"),
        (Transport::Vxi11, "gs200"),
        (Transport::Gateway, "yoko7651"),
        (Transport::Prologix, "yoko7651"),
    ] {
        let mut rig = Rig::new(transport, dc, &[]);
        rig.tell("scope", "HEADER ON;:BOGUS");
        assert!(rig.bench.identities().unwrap()["dc"].starts_with("YOKOGAWA,"));
        rig.sweep().unwrap();
        assert_eq!(rig.tell("rf", "FREQ?;:OUTP?;:WDM:STAT?;:PULM:SOUR?"), "+6.0000000000000E+09;1;1;EXT");
    }
}

#[test]
fn a_longer_wait_costs_one_loop_count_and_no_samples() {
    let mut rig = Rig::new(Transport::Socket, "gs200", &[]);
    rig.play(0.5, 1000, 2, true).unwrap();
    let before = rig.logged("awg", "command").len();
    rig.play(0.5, 51_000, 2, true).unwrap();
    let commands = rig.logged("awg", "command").split_off(before);
    let changes: Vec<_> =
        commands.iter().filter_map(Value::as_str).filter(|text| !text.ends_with('?')).collect();
    assert_eq!(changes, ["SEQ:ELEM4:LOOP:COUN 203", "SEQ:ELEM7:LOOP:COUN 589", "AWGC:RUN", "AWGC:STOP"]);
}

#[test]
fn a_triggered_awg_waits_at_the_start_of_its_shot() {
    let mut rig =
        Rig::with_awg(json!({"driver": "awg5014", "trigger": "shot"}), Transport::Socket, "gs200", &[]);
    assert!(rig.play(0.5, 1000, 2, true).unwrap_err().message.contains("got 0 of 2 triggers"));
    // Two elements for each wait but the last, and one for each pulse.
    assert_eq!(rig.tell("awg", "AWGC:RST?;:SEQ:LENG?;ELEM1:TWA?;:SEQ:ELEM2:TWA?;:TRIG:SOUR?"), "1;6;1;0;EXT");
}

#[test]
fn more_repetitions_than_the_scope_takes_come_in_parts_whatever_it_misses() {
    let mut rig = Rig::new(Transport::Socket, "gs200", &["scope,miss,ACQ:STATE ON,1-"]);
    rig.play(0.4, 250, 20_481, true).unwrap();
    let (measured, _) = rig.emulation.times();
    // One more is the look at a single record.
    assert_eq!((measured / 200.123e-6).round(), 20_482.0);
    rig.play(0.2, 300, 4003, false).unwrap();
}

#[test]
fn the_scope_s_frames_do_slip_when_a_shot_has_two_triggers() {
    let rig = Rig::new(Transport::Socket, "gs200", &["scope,miss,ACQ:STATE ON,2"]);
    for (name, code) in [("a", 0x5FFF_u16), ("b", 0x1FFF), ("c", 0x3FFE)] {
        let data = crate::hardware::link::block(&code.to_le_bytes().repeat(1000));
        let command = format!("WLIS:WAV:NEW '{name}',1000,INT;DATA '{name}',");
        rig.emulation.deliver(0, &[command.into_bytes(), data].concat()).unwrap();
    }
    rig.tell("awg", "AWGC:RMOD SEQ;:SEQ:LENG 4;ELEM4:GOTO:STAT 1");
    for (element, (marker, level)) in [("a", "b"), ("b", "b"), ("a", "c"), ("b", "b")].iter().enumerate() {
        rig.tell("awg", &format!("SEQ:ELEM{}:WAV1 '{marker}';WAV3 '{level}'", element + 1));
    }
    rig.tell("scope", "TRIG:A:MODE NORM;EDGE:SOU AUX;:TRIG:AUXL 0.5;:CH1:TER 50;:HOR:FAST:STATE ON;COUN 4");
    rig.tell("scope", "DAT:STAR 100;STOP 100;FRAMESTOP 4");
    let frames = || {
        rig.tell("scope", "ACQ:STATE ON");
        std::thread::sleep(Duration::from_millis(410));
        rig.tell("awg", "OUTP1 1;OUTP3 1;AWGC:RUN;STOP");
        rig.tell("scope", "CURV?")
    };
    // 0.3 V is code 75, a `K`.
    assert_eq!([frames(), frames()], ["#14\0K\0K", "#14\0\0K\0"]);
}

#[test]
fn a_source_is_never_moved_to_another_range_or_function_while_it_is_on() {
    let mut rig = Rig::new(Transport::Socket, "gs200", &[]);
    rig.tell("dc", "SOUR:RANG 1;LEV 1.1;:OUTP 1");
    let fault = rig.bench.apply(&[(3, Setting::Level(1.3))]).unwrap_err();
    assert!(fault.message.contains("1 V range"), "{fault}");
    assert_eq!(rig.levels(), [0.0, 1.1, 1.2]);
    rig.tell("dc", "SOUR:FUNC CURR;LEV 1E-3;:OUTP 1");
    assert!(rig.bench.apply(&[(3, Setting::Level(0.1))]).unwrap_err().message.contains("current"));
    assert_eq!(rig.tell("dc", "SOUR:FUNC?;LEV?"), "CURR;+1.000000E-3");
}

#[test]
fn a_knob_turned_between_two_runs_of_a_queue_causes_no_jump() {
    let mut rig = Rig::new(Transport::Socket, "gs200", &[]);
    rig.bench.apply(&[(3, Setting::Level(0.1))]).unwrap();
    rig.bench.make_safe().unwrap();
    rig.tell("dc", "SOUR:LEV 0.5");
    rig.bench.apply(&[(3, Setting::Level(0.2))]).unwrap();
    assert_eq!(rig.levels(), [0.0, 0.1, 0.5, 0.4, 0.3, 0.2]);
}

#[test]
fn a_refusal_names_the_instrument_the_command_and_the_reply() {
    let mut rig = Rig::new(Transport::Socket, "gs200", &[]);
    let fault =
        rig.bench.apply(&[(2, Setting::Tone(Tone { frequency: 25e9, ..Tone::default() }))]).unwrap_err();
    assert_eq!(
        fault.to_string(),
        "rf: it refused `:FREQ 2.5E10;:FREQ?`: -222,\"Data out of range;value clipped to upper limit.\""
    );
    assert_eq!(rig.tell("rf", "OUTP?;SYST:ERR?"), "0;+0,\"No error\"");
}

/// A sweep recovers from each fault, or a refusal stops it; either way it can be made safe.
fn survives(transport: Transport, dc: &str, fault: &str) {
    let mut rig = Rig::new(transport, dc, &[fault]);
    if let Err(found) = rig.sweep() {
        assert!(
            fault.contains("refuse") && found.kind == FaultKind::Refused,
            "{transport:?} {fault}: {found}"
        );
        rig.bench.make_safe().unwrap();
        assert_eq!(
            (rig.tell("rf", "OUTP?"), rig.tell("awg", "AWGC:RST?")),
            ("0".into(), "0".into()),
            "{fault}"
        );
    }
}

fn survives_all(transport: Transport, dc: &str, faults: &[String]) {
    // Most of the time goes in waiting for timeouts.
    for faults in faults.chunks(32) {
        std::thread::scope(|scope| {
            for fault in faults {
                let thread = std::thread::Builder::new().name(format!("{transport:?} {fault}"));
                thread.spawn_scoped(scope, || survives(transport, dc, fault)).unwrap();
            }
        });
    }
}

#[test]
fn a_sweep_survives_each_kind_of_fault() {
    let places = ["scope,{},CURV,3", "dc,{},SOUR:LEV?,1", "awg,{},WAV3,9"];
    let kinds = ["drop", "late", "short", "garble", "refuse"];
    let mut faults: Vec<_> =
        kinds.iter().flat_map(|kind| places.map(|place| place.replace("{}", kind))).collect();
    faults.push("scope,deaf,ACQ:STATE ON,3".into());
    survives_all(Transport::Socket, "gs200", &faults);
}

#[test]
#[ignore = "takes minutes"]
fn a_sweep_survives_any_fault_at_any_command() {
    // Past the socket, only the DC source's driver is new; a sample of the rest tries the transport.
    let rigs = [
        (Transport::Socket, "gs200", 1),
        (Transport::Gateway, "yoko7651", 11),
        (Transport::Prologix, "gs200", 11),
    ];
    for (transport, dc, stride) in rigs {
        let mut clean = Rig::new(transport, dc, &[]);
        clean.sweep().unwrap();
        let mut faults = Vec::new();
        for kind in ["drop", "late", "short", "garble", "refuse"] {
            for name in NAMES {
                let commands =
                    (1..=clean.logged(name, "command").len()).step_by(if name == "dc" { 1 } else { stride });
                faults.extend(commands.map(|nth| format!("{name},{kind},,{nth}")));
            }
        }
        survives_all(transport, dc, &faults);
        println!("{transport:?}: {} faults", faults.len());
    }
}
