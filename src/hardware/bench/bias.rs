//! Moves a DC source in ramps, from where it really is.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::last_level::LastLevel;
use super::retry;
use crate::hardware::connection::sleep;
use crate::hardware::{DcSource, Fault, FaultKind, InstrumentConfig, Ramp};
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
    last: LastLevel,
    blind: bool,
    /// The last level could not be noted, so only this process knows it.
    unnoted: bool,
}

impl Bias {
    /// `folder` is the station file's.
    pub fn ramped(name: &str, config: &InstrumentConfig, folder: &Path) -> Self {
        Self {
            ramp: Some(config.ramp.unwrap_or_default()),
            declared: config.starting_level.map(|level| level.0),
            last: LastLevel::new(name, config, folder),
            ..Self::default()
        }
    }

    pub fn forget(&mut self) {
        if !self.unnoted {
            self.level = None;
        }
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

    /// The level of a source that cannot be read back: the station's, unless a run has moved it since.
    fn stated_level(&self) -> Result<f64, String> {
        let Some(declared) = self.declared else {
            return Err("its level cannot be read back, so a ramp has no starting value. Look at the \
                 instrument, and give its present level in the station file, such as `starting_level: 0 V`"
                .to_owned());
        };
        match self.last.read() {
            Ok(Some(note)) if note.is_own => Ok(note.volts),
            Ok(Some(note)) if (declared - note.volts).abs() > SAME => {
                let files: Vec<_> = self.last.files().iter().map(|path| path.display().to_string()).collect();
                Err(format!(
                    "its level cannot be read back, and the last run left it at {level}, not at its `starting_level`. \
                     Write `starting_level: {level}` in the station file, or delete {} if it has been moved since",
                    files.join(" and "),
                    level = exact(note.volts, Unit::Volt),
                ))
            }
            // Noting it shows, before the source moves, that its steps can be noted.
            Ok(_) => self.note(declared).map(|()| declared),
            Err(damaged) => Err(format!(
                "its level cannot be read back, and neither can the note of where the last run left it. Look at \
                 the instrument, give its present level as `starting_level`, and delete {}",
                damaged.display()
            )),
        }
    }

    fn note(&self, level: f64) -> Result<(), String> {
        self.last.write(level).map_err(|why| {
            format!(
                "its level cannot be read back, and that it is at {} cannot be noted in {why}",
                exact(level, Unit::Volt)
            )
        })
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
        // A full disk is reported at the end, since it must not stop a ramp to the safe state.
        let mut noted = Ok(());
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
                noted = self.note(level);
                self.unnoted = noted.is_err();
            }
        }
        noted.map(|()| true).map_err(|message| refused(name, message))
    }
}

#[cold]
fn refused(name: &str, message: String) -> Fault {
    Fault { instrument: name.to_owned(), message, kind: FaultKind::Refused }
}
