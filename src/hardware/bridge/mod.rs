//! Instruments behind a child process, which speaks the line protocol of `docs/bridge.md`.
//!
//! A `Bridge` implements every trait by a call to its `Process`: either the station's own
//! program, or Python running the embedded `host.py`, which reaches QCoDeS drivers and a lab's
//! own classes.

mod calls;
mod process;

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use self::process::Process;
use super::link::excerpt;
use super::{Connection, Fault, FaultKind, Handle, Kind};

const HOST: &str = include_str!("host.py");
const PROTOCOL: u32 = 1;
/// Starting is allowed at least this long, since importing a vendor's library can take it.
const START_TIME: Duration = Duration::from_secs(60);

struct Bridge {
    connection: Connection,
    /// Started again when it has failed, so that the safe state can still be reached.
    process: Option<Process>,
    /// This process has been given shots.
    loaded: bool,
}

pub(super) fn connect(connection: &Connection) -> Result<Handle, Fault> {
    let mut bridge = Box::new(Bridge { connection: connection.clone(), process: None, loaded: false });
    bridge.open()?;
    Ok(match connection.model.kind {
        Kind::Generator => Handle::Generator(bridge),
        Kind::DcSource => Handle::DcSource(bridge),
        Kind::Awg => Handle::Awg(bridge),
        Kind::Digitizer => Handle::Digitizer(bridge),
        Kind::NetworkAnalyzer => Handle::NetworkAnalyzer(bridge),
        Kind::Parameters => Handle::Parameters(bridge),
    })
}

impl Bridge {
    /// No shell reads the words. A program with a folder in its name is found from the station's.
    fn command(&self) -> std::io::Result<Command> {
        let config = &self.connection.config;
        let words = config.command.clone().unwrap_or_else(|| {
            let python = config.python.clone().or_else(|| std::env::var("RUNNER_PYTHON").ok());
            let python = python.unwrap_or_else(|| if cfg!(windows) { "python" } else { "python3" }.into());
            vec![python, "-c".into(), HOST.into()]
        });
        let (program, arguments) = words.split_first().ok_or(std::io::ErrorKind::InvalidInput)?;
        let folder = std::path::absolute(Path::new(".").join(self.connection.folder()))?;
        let has_folder = program.contains(std::path::is_separator);
        let mut command = Command::new(if has_folder { folder.join(program) } else { program.into() });
        command.args(arguments).current_dir(folder);
        Ok(command)
    }

    fn open(&mut self) -> Result<(), Fault> {
        let Connection { name, config, model, .. } = &self.connection;
        let process = self.command().and_then(Process::start).map_err(|error| {
            let key = if config.command.is_some() { "command" } else { "python" };
            self.connection
                .fault(FaultKind::Refused, format!("cannot start its program: {error}; check its `{key}`"))
        })?;
        let request = json!({
            "call": "open",
            "protocol": PROTOCOL,
            "name": name,
            "kind": model.kind,
            "address": config.address,
            "class": config.class,
            "arguments": config.arguments.clone().unwrap_or_default(),
            "parameters": config.parameters.clone().unwrap_or_default(),
            "sample_rate": model.sample_rate,
            "full_scale": model.full_scale,
            "trigger": model.trigger,
        });
        (self.process, self.loaded) = (Some(process), false);
        let outcome =
            self.call_for::<Value>(request, Some(START_TIME.saturating_sub(self.connection.timeout())));
        outcome.map(drop).inspect_err(|_| self.process = None)
    }

    fn call<T: DeserializeOwned>(&mut self, request: Value) -> Result<T, Fault> {
        self.call_for(request, None)
    }

    /// A call with no result.
    fn order(&mut self, request: Value) -> Result<(), Fault> {
        self.call::<Value>(request).map(drop)
    }

    /// A call that measures `lasts` so long beyond the timeout, and the user may interrupt it.
    fn call_for<T: DeserializeOwned>(&mut self, request: Value, lasts: Option<Duration>) -> Result<T, Fault> {
        if self.process.is_none() {
            self.open()?;
        }
        let connection = &self.connection;
        let call = request["call"].as_str().unwrap_or_default().to_owned();
        let failed = |kind, why: &str| connection.fault(kind, format!("`{call}` failed: {why}"));
        let mut process =
            self.process.take().ok_or_else(|| failed(FaultKind::Transient, "it has no process"))?;
        let stop = (lasts.is_some() && call != "open").then_some(&*connection.stop);
        let timeout = connection.timeout() + lasts.unwrap_or_default();
        let reply = process.call(request, timeout, stop).map_err(|why| failed(FaultKind::Transient, &why))?;
        self.process = Some(process);
        match reply.error {
            Some(why) => {
                Err(failed(if reply.transient { FaultKind::Transient } else { FaultKind::Refused }, &why))
            }
            None => serde_json::from_value(reply.result).map_err(|error| {
                failed(
                    FaultKind::Transient,
                    &format!("its result is wrong: {}", excerpt(error.to_string().as_bytes())),
                )
            }),
        }
    }
}
