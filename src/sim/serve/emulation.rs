//! All emulators together: their shared clock and cables, the log, and the injected faults.

use std::fs::File;
use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::injection::{Injection, Mishap};
use super::instruments;
use super::panel::{CONFLICT, Error};
use crate::hardware::link::excerpt;
use crate::hardware::{InstrumentConfig, Output};
use crate::sim::{Device, Rack, Wiring};

/// An instrument as its remote interface shows it.
pub(super) trait Emulator: Send {
    /// The commands of one message.
    fn commands(&self, message: &[u8]) -> Vec<Vec<u8>>;
    /// Gives a query's reply.
    fn execute(&mut self, command: &[u8], world: &mut World) -> Option<Vec<u8>>;
    fn complain(&mut self, error: Error);
    fn terminator(&self) -> &'static str;
    /// Catches up with the settings and the time, and gives what the log shows as the output.
    fn settle(&mut self, world: &mut World) -> Value;
    /// A GPIB device clear.
    fn clear(&mut self) {}
}

/// What an AWG is playing, as far as a digitizer can tell.
#[derive(Clone, PartialEq)]
pub(super) struct Playback {
    pub since: Instant,
    /// Seconds.
    pub period: f64,
    /// When in a period the trigger marker rises.
    pub edges: Vec<f64>,
    pub endless: bool,
}

/// What lies between the instruments.
pub(super) struct World {
    pub realtime: bool,
    /// The marker that is cabled to the digitizer's trigger input.
    pub trigger: Option<Output>,
    pub playback: Option<Playback>,
    /// What is to go wrong with the next acquisition.
    pub mishap: Option<Mishap>,
    /// Seconds that the finished acquisitions and sweeps have lasted.
    pub measured: f64,
    key: u64,
}

impl World {
    /// A new seed for the simulator's noise.
    pub fn key(&mut self) -> u64 {
        self.key = self.key.wrapping_add(1);
        self.key
    }

    /// How long something takes that would take `seconds` on hardware.
    pub fn takes(&self, seconds: f64) -> Duration {
        Duration::from_secs_f64(if self.realtime { seconds.clamp(0.0, 1e9) } else { 0.0 })
    }
}

/// How the emulators behave.
#[derive(Default)]
pub(crate) struct Options {
    /// Gets a JSON line for each command.
    pub log: Option<File>,
    pub faults: Vec<Injection>,
    /// Each command takes this long, also within a joined message.
    pub latency: Duration,
    /// How late a late reply is.
    pub lateness: Duration,
    /// Acquisitions and sweeps take their true time.
    pub realtime: bool,
    pub seed: u64,
}

/// A reply with its terminator, and when it may be sent.
pub(super) struct Reply {
    pub bytes: Vec<u8>,
    pub due: Instant,
}

struct State {
    emulators: IndexMap<String, Box<dyn Emulator>>,
    world: World,
    log: Option<File>,
    faults: Vec<Injection>,
    /// When the first and the last command came.
    busy: Option<(Instant, Instant)>,
}

/// The emulated instruments, each addressed by its index in the station.
pub(crate) struct Emulation {
    state: Mutex<State>,
    latency: Duration,
    lateness: Duration,
}

impl State {
    fn settle(&mut self, index: usize) -> Value {
        let output = self.emulators[index].settle(&mut self.world);
        for emulator in self.emulators.values_mut() {
            emulator.settle(&mut self.world);
        }
        output
    }

    fn execute(&mut self, index: usize, command: &[u8]) -> (Option<Vec<u8>>, Option<Mishap>) {
        let now = Instant::now();
        let first = self.busy.map_or(now, |(first, _)| first);
        self.busy = Some((first, now));
        let name = self.emulators.get_index(index).map(|(name, _)| name.clone()).unwrap_or_default();
        let text = excerpt(command.split(|&byte| byte == b'#').next().unwrap_or_default());
        let mishap = self.faults.iter_mut().fold(None, |found, fault| fault.strikes(&name, &text).or(found));
        if matches!(mishap, Some(Mishap::Miss | Mishap::Deaf)) {
            self.world.mishap = mishap;
        }
        self.settle(index);
        let reply = match mishap {
            Some(Mishap::Drop) => None,
            Some(Mishap::Refuse) => {
                self.emulators[index].complain(CONFLICT);
                None
            }
            _ => self.emulators[index].execute(command, &mut self.world),
        };
        let output = self.settle(index);
        if let Some(log) = &mut self.log {
            let mut entry = json!({"time": (now - first).as_secs_f64(), "instrument": name, "command": text, "output": output});
            if let Some(mishap) = mishap {
                entry["fault"] = format!("{mishap:?}").to_lowercase().into();
            }
            // A full disk must not take the instruments away from a run.
            let _ = log.write_all(format!("{entry}\n").as_bytes());
        }
        (reply, mishap)
    }
}

impl Emulation {
    /// Emulates the instruments of `configs`, in the state in which they are switched on.
    pub fn new(
        device: &Device,
        wiring: &Wiring,
        configs: &IndexMap<String, InstrumentConfig>,
        options: Options,
    ) -> Result<Self, String> {
        let Options { log, faults, latency, lateness, realtime, seed } = options;
        if let Some(fault) = faults.iter().find(|fault| !configs.contains_key(&fault.instrument)) {
            let names = configs.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
            return Err(format!("a fault names `{}`, but the instruments are {names}", fault.instrument));
        }
        let rack = Rack::new(device, wiring)?;
        let emulators =
            configs.iter().map(|(name, config)| Ok((name.clone(), instruments::build(&rack, name, config)?)));
        let trigger = wiring.triggers.first().map(|cable| cable.from.output);
        // Keys count up, so the seeds are kept far apart.
        let world = World {
            realtime,
            trigger,
            playback: None,
            mishap: None,
            measured: 0.0,
            key: seed.rotate_left(32),
        };
        let state =
            State { emulators: emulators.collect::<Result<_, String>>()?, world, log, faults, busy: None };
        Ok(Self { state: Mutex::new(state), latency, lateness })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The seconds spent measuring, and those from the first command to the last.
    pub fn times(&self) -> (f64, f64) {
        let state = self.state();
        (state.world.measured, state.busy.map_or(0.0, |(first, last)| (last - first).as_secs_f64()))
    }

    /// Each fault that has had no effect so far, and why.
    pub fn idle_faults(&self) -> Vec<(String, String)> {
        self.state().faults.iter().filter_map(Injection::idleness).collect()
    }

    pub(super) fn complain(&self, index: usize, error: Error) {
        self.state().emulators[index].complain(error);
    }

    pub(super) fn clear(&self, index: usize) {
        let mut state = self.state();
        state.emulators[index].clear();
        state.settle(index);
    }

    /// Carries out a message. An error means that the connection is to be dropped.
    pub(super) fn deliver(&self, index: usize, message: &[u8]) -> std::io::Result<Option<Reply>> {
        let commands = self.state().emulators[index].commands(message);
        let (mut replies, mut mishap, mut turn) = (Vec::new(), None, Instant::now());
        for command in commands {
            // On a schedule, since each sleep lasts longer than asked.
            turn += self.latency;
            std::thread::sleep(turn.saturating_duration_since(Instant::now()));
            let (reply, struck) = self.state().execute(index, &command);
            if struck == Some(Mishap::Drop) {
                return Err(std::io::ErrorKind::ConnectionAborted.into());
            }
            replies.extend(reply);
            mishap = struck.or(mishap);
        }
        let (mut bytes, mut due) = (replies.join(&b';'), Instant::now());
        match mishap {
            Some(Mishap::Late) => due += self.lateness,
            Some(Mishap::Short) => bytes.truncate(bytes.len() / 2),
            Some(Mishap::Garble) => bytes.iter_mut().step_by(3).take(4).for_each(|byte| *byte = b'~'),
            _ => {}
        }
        let State { emulators, faults, .. } = &mut *self.state();
        if let Some((name, emulator)) = emulators.get_index(index) {
            faults.iter_mut().for_each(|fault| fault.ends_message(name, !replies.is_empty()));
            bytes.extend(emulator.terminator().bytes());
        }
        Ok((!replies.is_empty()).then_some(Reply { bytes, due }))
    }
}
