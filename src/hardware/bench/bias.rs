//! Moves a DC source in ramps, from where it really is.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::retry;
use crate::hardware::connection::sleep;
use crate::hardware::{DcSource, Fault, FaultKind, InstrumentConfig, Ramp, lock};
use crate::units::{Unit, exact};

/// Levels closer than this are the same; the finest step of a precision source is ten times more.
const SAME: f64 = 1e-8;

/// What is known of a DC source's level. By default it jumps, which suits only a simulated one.
#[derive(Default)]
pub(super) struct Bias {
    ramp: Option<Ramp>,
    level: Option<f64>,
    stepped: Option<Instant>,
    /// The station's `starting_level`.
    declared: Option<f64>,
    /// Keeps the last level of a source that cannot be read back, since the station file's
    /// `starting_level` is stale once a run has moved it.
    note: PathBuf,
    blind: bool,
}

impl Bias {
    pub fn ramped(name: &str, config: &InstrumentConfig) -> Self {
        Self {
            ramp: Some(config.ramp.unwrap_or_default()),
            declared: config.starting_level.map(|level| level.0),
            note: lock::state_path(name, config).with_extension("level"),
            ..Self::default()
        }
    }

    pub fn forget(&mut self) {
        self.level = None;
    }

    #[inline]
    pub fn level(&mut self, name: &str, source: &mut dyn DcSource, stop: &AtomicBool) -> Result<f64, Fault> {
        if let Some(level) = self.level {
            return Ok(level);
        }
        let read = retry(stop, || source.level())?.filter(|level| level.is_finite());
        self.blind = read.is_none();
        let level = read.map_or_else(|| self.stated_level(), Ok).map_err(|message| refused(name, message))?;
        Ok(*self.level.insert(level))
    }

    fn stated_level(&self) -> Result<f64, String> {
        let note = std::fs::read_to_string(&self.note).unwrap_or_default();
        let left = note
            .split_once(' ')
            .and_then(|(process, level)| Some((process.parse::<u32>().ok()?, level.parse::<f64>().ok()?)));
        match (self.declared, left) {
            (Some(_), Some((process, level))) if process == std::process::id() => Ok(level),
            (Some(declared), Some((_, level))) if (declared - level).abs() > SAME => Err(format!(
                "its level cannot be read back, and the last run left it at {level}, not at its `starting_level`. \
                 Write `starting_level: {level}` in the station file, or delete {} if it has been moved since",
                self.note.display(),
                level = exact(level, Unit::Volt),
            )),
            (Some(declared), _) => Ok(declared),
            (None, _) => Err("its level cannot be read back, so a ramp has no starting value. Look at the \
                 instrument, and give its present level in the station file, such as `starting_level: 0 V`"
                .to_owned()),
        }
    }

    /// True if the level had to change. An interrupted ramp stays where it has got to.
    #[inline]
    pub fn go_to(
        &mut self,
        target: f64,
        name: &str,
        source: &mut dyn DcSource,
        stop: &AtomicBool,
    ) -> Result<bool, Fault> {
        let from = self.level(name, source, stop)?;
        if (target - from).abs() <= SAME {
            return Ok(false);
        }
        let Some(ramp) = self.ramp else {
            source.set_level(target)?;
            self.level = Some(target);
            return Ok(true);
        };
        let steps = ((target - from).abs() / ramp.step.0 - 1e-9).ceil().max(1.0) as u64;
        let interval = Duration::from_secs_f64(ramp.interval.0);
        for left in (0..steps).rev() {
            let due = self.stepped.map_or(Duration::ZERO, |last| interval.saturating_sub(last.elapsed()));
            if !sleep(due, stop) {
                return Err(Fault {
                    kind: FaultKind::Interrupted,
                    ..refused(name, "interrupted in a ramp".into())
                });
            }
            let level = target - (target - from) * left as f64 / steps as f64;
            (self.level, self.stepped) = (None, Some(Instant::now()));
            retry(stop, || source.set_level(level))?;
            self.level = Some(level);
            if self.blind {
                self.keep(level).map_err(|error| {
                    refused(name, format!("cannot note its level in {}: {error}", self.note.display()))
                })?;
            }
        }
        Ok(true)
    }

    /// Replaces the note in one step, so that a killed run leaves a whole one.
    fn keep(&self, level: f64) -> std::io::Result<()> {
        let draft = self.note.with_extension("draft");
        std::fs::write(&draft, format!("{} {level}", std::process::id()))?;
        std::fs::rename(draft, &self.note)
    }
}

#[cold]
fn refused(name: &str, message: String) -> Fault {
    Fault { instrument: name.to_owned(), message, kind: FaultKind::Refused }
}
