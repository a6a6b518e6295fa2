//! What a driver is told about its instrument.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::hardware::{Fault, FaultKind, InstrumentConfig, Model};

/// An instrument's entry in the station, as its driver sees it.
#[derive(Clone, Debug)]
pub struct Connection {
    pub(crate) name: String,
    pub(crate) config: InstrumentConfig,
    pub(crate) model: Model,
    pub(crate) folder: PathBuf,
    pub(crate) stop: Arc<AtomicBool>,
}

impl Connection {
    /// The station's `address`.
    pub fn address(&self) -> Option<&str> {
        self.config.address.as_deref()
    }

    /// An entry of the station's `arguments`.
    pub fn argument(&self, name: &str) -> Option<&serde_json::Value> {
        self.config.arguments.as_ref()?.get(name)
    }

    /// The station file's folder, from which relative paths start.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// How long one exchange may take.
    pub fn timeout(&self) -> Duration {
        let bridged = self.config.class.is_some() || self.config.command.is_some();
        let default = if bridged { 60.0 } else { 5.0 };
        Duration::from_secs_f64(self.config.timeout.map_or(default, |time| time.0))
    }

    /// A fault of this instrument.
    pub fn fault(&self, kind: FaultKind, message: impl Into<String>) -> Fault {
        Fault { instrument: self.name.clone(), message: message.into(), kind }
    }

    /// Sleeps between two polls for something that is `due` so long after `start`: briefly near
    /// that time, so that its end is noticed at once, and longer far from it.
    pub(crate) fn wait_to_poll(&self, start: Instant, due: Duration) -> Result<(), Fault> {
        let elapsed = start.elapsed();
        let pause = if elapsed < due { due - elapsed } else { (elapsed - due) / 4 };
        self.wait(pause.clamp(Duration::from_micros(500), Duration::from_millis(100)))
    }

    /// Sleeps, but fails at once when the user stops the run.
    pub fn wait(&self, time: Duration) -> Result<(), Fault> {
        if sleep(time, &self.stop) { Ok(()) } else { Err(self.fault(FaultKind::Interrupted, "interrupted")) }
    }
}

/// Sleeps for `time`; false if `stop` cut that short.
pub(crate) fn sleep(time: Duration, stop: &AtomicBool) -> bool {
    let start = Instant::now();
    while !stop.load(Ordering::Relaxed) {
        let left = time.saturating_sub(start.elapsed());
        if left.is_zero() {
            return true;
        }
        std::thread::sleep(left.min(Duration::from_millis(20)));
    }
    false
}
