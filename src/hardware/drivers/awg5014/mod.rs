//! Tektronix's AWG5014C. It plays its sequence round and round until it is stopped, and between
//! two loads only the waveforms and elements that differ are sent.

mod sequence;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(super) use self::sequence::MIN_LENGTH;
use self::sequence::{Element, channel_of, elements};
use crate::hardware::link::Value::{Count, Flag, Near, Word};
use crate::hardware::link::{Errors, Scpi, block};
use crate::hardware::{Awg, Connection, Fault, FaultKind, Handle, Instrument, Program, Triggering};

const MAX_ELEMENTS: usize = 8000;
/// The waveform list is emptied once it holds this many waveforms, or this many samples.
const LIST_LIMITS: (usize, usize) = (4000, 8_000_000);
/// Loading and starting may take this many times the instrument's `timeout`.
const PATIENCE: u32 = 12;

/// What the instrument holds.
#[derive(Default)]
struct Memory {
    /// The channels in use, in order. The others are switched off.
    channels: Vec<u8>,
    /// The number in each waveform's name.
    waveforms: HashMap<Vec<u16>, usize>,
    sequence: Vec<Element<usize>>,
}

struct Awg5014 {
    scpi: Scpi,
    memory: Option<Memory>,
}

pub(super) fn connect(connection: &Connection) -> Result<Handle, Fault> {
    Ok(Handle::Awg(Box::new(Awg5014 { scpi: Scpi::open(connection, Errors::Queue)?, memory: None })))
}

/// The commands that turn the sequence `old` into `new`.
fn edits(old: &[Element<usize>], new: &[Element<usize>], channels: &[u8]) -> Vec<String> {
    let resized = old.len() != new.len();
    let mut commands = Vec::new();
    if resized {
        commands.push(format!(":SEQ:LENG 0;:SEQ:LENG {}", new.len()));
    }
    for (index, element) in new.iter().enumerate() {
        let (at, old) = (format!(":SEQ:ELEM{}", index + 1), old.get(index).filter(|_| !resized));
        for (slot, (channel, waveform)) in channels.iter().zip(&element.waveforms).enumerate() {
            if old.is_none_or(|old| old.waveforms[slot] != *waveform) {
                commands.push(format!("{at}:WAV{channel} \"runner{waveform}\""));
            }
        }
        if old.is_none_or(|old| old.loops != element.loops) {
            commands.push(format!("{at}:LOOP:COUN {}", element.loops));
        }
        if old.is_none_or(|old| old.waits_for_trigger != element.waits_for_trigger) {
            commands.push(format!("{at}:TWA {}", u8::from(element.waits_for_trigger)));
        }
        if resized && index + 1 == new.len() {
            commands.push(format!("{at}:GOTO:IND 1;{at}:GOTO:STAT 1"));
        }
    }
    commands
}

impl Awg5014 {
    /// Peak to peak, in whole millivolts.
    fn amplitude(&self) -> f64 {
        (2e3 * self.scpi.connection().model.full_scale - 1e-6).ceil() / 1e3
    }

    fn is_triggered(&self) -> bool {
        self.scpi.connection().model.trigger != Triggering::None
    }

    /// Starts from an empty instrument with its outputs off.
    fn clear(&mut self, channels: Vec<u8>) -> Result<Memory, Fault> {
        let rate = self.scpi.connection().model.sample_rate;
        self.scpi.set(&[1, 2, 3, 4].map(|channel| (format!("OUTP{channel}:STAT"), Flag(false))))?;
        self.scpi.set(&[("AWGC:RMOD", Word("SEQ")), ("SOUR1:FREQ", Near(rate, 1e-8 * rate))])?;
        self.scpi.exchange(":SEQ:LENG 0;:WLIS:WAV:DEL ALL")?;
        for channel in &channels {
            self.scpi.set(&[
                (format!("AWGC:DOUT{channel}:STAT"), Flag(false)),
                (format!("SOUR{channel}:VOLT:AMPL"), Near(self.amplitude(), 1e-4)),
                (format!("SOUR{channel}:VOLT:OFFS"), Near(0.0, 1e-4)),
            ])?;
        }
        if self.is_triggered() {
            self.scpi.set(&[
                ("TRIG:SOUR", Word("EXT")),
                ("TRIG:SLOP", Word("POS")),
                ("TRIG:IMP", Count(50)),
                ("TRIG:LEV", Near(0.5, 0.05)),
            ])?;
        }
        Ok(Memory { channels, ..Memory::default() })
    }

    /// The memory to load `shots` into: the present one, if it has room and all their channels.
    fn memory_for(&mut self, shots: &[Arc<Program>]) -> Result<Memory, Fault> {
        let memory = self.memory.take().unwrap_or_default();
        let used = shots.iter().flat_map(|shot| &shot.tracks).map(|track| channel_of(track.output));
        let mut channels: Vec<u8> = used.chain(memory.channels.iter().copied()).collect();
        channels.sort_unstable();
        channels.dedup();
        if channels.is_empty() {
            channels.push(1);
        }
        let samples: usize = memory.waveforms.keys().map(Vec::len).sum();
        let has_room = memory.waveforms.len() < LIST_LIMITS.0 && samples < LIST_LIMITS.1;
        if has_room && channels == memory.channels { Ok(memory) } else { self.clear(channels) }
    }

    fn upload(&mut self, memory: &mut Memory, words: Vec<u16>) -> Result<usize, Fault> {
        if let Some(&number) = memory.waveforms.get(&words) {
            return Ok(number);
        }
        let number = memory.waveforms.len();
        let command = format!(
            ":WLIS:WAV:NEW \"runner{number}\",{},INT;:WLIS:WAV:DATA \"runner{number}\",",
            words.len()
        );
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        self.scpi.write(&[command.into_bytes(), block(&bytes)].concat())?;
        memory.waveforms.insert(words, number);
        Ok(number)
    }

    fn load_sequence(&mut self, shots: &[Arc<Program>]) -> Result<(), Fault> {
        let mut memory = self.memory_for(shots)?;
        let mut sequence = Vec::new();
        for shot in shots {
            let elements = elements(shot, &memory.channels, self.amplitude() / 2.0, self.is_triggered());
            for element in elements.map_err(|message| self.scpi.fault(FaultKind::Refused, message))? {
                let Element { waveforms, loops, waits_for_trigger } = element;
                let waveforms = waveforms.into_iter().map(|words| self.upload(&mut memory, words));
                sequence.push(Element {
                    waveforms: waveforms.collect::<Result<_, _>>()?,
                    loops,
                    waits_for_trigger,
                });
            }
        }
        if sequence.len() > MAX_ELEMENTS {
            let message =
                format!("the shot needs {} sequence elements, and it has {MAX_ELEMENTS}", sequence.len());
            return Err(self.scpi.fault(FaultKind::Refused, message));
        }
        for commands in edits(&memory.sequence, &sequence, &memory.channels).chunks(32) {
            self.scpi.exchange(&commands.join(";"))?;
        }
        let (old, new) = (memory.sequence.iter(), sequence.iter());
        if old.map(|element| &element.waveforms).eq(new.map(|element| &element.waveforms)) {
            self.scpi.exchange("*OPC?")?;
        } else {
            self.switch_on(&memory.channels)?;
        }
        self.memory = Some(Memory { sequence, ..memory });
        Ok(())
    }

    /// New waveforms can switch outputs off, or select the software sequencer, without an error.
    fn switch_on(&mut self, channels: &[u8]) -> Result<(), Fault> {
        let outputs: Vec<String> = channels.iter().map(|channel| format!("OUTP{channel}:STAT")).collect();
        let reply = self.scpi.exchange(&format!("*OPC?;:AWGC:SEQ:TYPE?;:{}?", outputs.join("?;:")))?;
        if !reply[1].starts_with("HARD") {
            let message = format!("`AWGC:SEQ:TYPE?` was answered `{}`, not the hardware sequencer", reply[1]);
            return Err(self.scpi.fault(FaultKind::Transient, message));
        }
        if reply[2..].iter().all(|state| state == "1") {
            return Ok(());
        }
        self.scpi.set(&outputs.into_iter().map(|output| (output, Flag(true))).collect::<Vec<_>>())
    }

    /// Sends `command`, and waits until the instrument is `running` or not.
    fn run_state(&mut self, command: &str, running: bool) -> Result<(), Fault> {
        let start = Instant::now();
        let [mut state] = self.scpi.numbers(&format!(":{command};:AWGC:RST?"))?;
        while (state != 0.0) != running {
            if start.elapsed() > self.scpi.link.timeout {
                let message = format!("`AWGC:RST?` is still answered `{state}` after `{command}`");
                return Err(self.scpi.fault(FaultKind::Transient, message));
            }
            std::thread::sleep(Duration::from_millis(5));
            [state] = self.scpi.numbers(":AWGC:RST?")?;
        }
        Ok(())
    }

    fn patiently(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Fault>) -> Result<(), Fault> {
        let timeout = self.scpi.connection().timeout();
        self.scpi.link.timeout = timeout * PATIENCE;
        let outcome = work(self);
        self.scpi.link.timeout = timeout;
        outcome.inspect_err(|_| self.memory = None)
    }
}

impl Instrument for Awg5014 {
    fn identity(&mut self) -> Result<String, Fault> {
        self.scpi.identity()
    }
}

impl Awg for Awg5014 {
    fn load(&mut self, shots: &[Arc<Program>]) -> Result<(), Fault> {
        if self.memory.is_none() {
            // One that has stopped answering is not waited for at length again.
            self.scpi.exchange(":AWGC:RST?")?;
        }
        self.patiently(|awg| awg.load_sequence(shots))
    }

    fn start(&mut self, _repetitions: u32) -> Result<(), Fault> {
        self.patiently(|awg| awg.run_state("AWGC:RUN", true))
    }

    fn stop(&mut self) -> Result<(), Fault> {
        self.run_state("AWGC:STOP", false)
    }
}
