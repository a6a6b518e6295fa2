//! Keeps two runs off the same instruments, and remembers a run that died with them on.

use std::collections::BTreeSet;
use std::fs::{self, TryLockError};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::InstrumentConfig;
use crate::disk::Lock;

/// The sole use of a station's instruments on this computer, until it is dropped.
///
/// Each instrument has its own lock, so stations that share only some instruments collide too.
/// Beside each lies a note that names the holder, and that only [`StationLock::release_safe`]
/// removes: a note without a lock is a run that never reached the safe state.
#[derive(Debug)]
pub(crate) struct StationLock {
    held: Vec<Held>,
}

#[derive(Debug)]
struct Held {
    _lock: Lock,
    /// A file of its own, since Windows lets nobody else read a locked one.
    note: PathBuf,
    earlier: Option<String>,
}

/// The folder that the user has chosen for the locks and notes.
pub(super) fn chosen_folder() -> Option<PathBuf> {
    std::env::var_os("RUNNER_LOCK_DIR").map(PathBuf::from)
}

/// Where the locks and notes of the instrument `name` lie, less the extension.
pub(super) fn state_path(name: &str, config: &InstrumentConfig) -> PathBuf {
    let resource = match (config.parsed_address(), &config.address) {
        (Ok(address), _) => address.resource(),
        (Err(_), Some(text)) => text.to_lowercase(),
        (Err(_), None) => {
            serde_json::json!([name, config.class, config.command, config.arguments]).to_string()
        }
    };
    let folder = chosen_folder().unwrap_or_else(std::env::temp_dir);
    let readable: String = resource.chars().filter(char::is_ascii_alphanumeric).take(32).collect();
    folder.join(format!("runner-{readable}-{:08x}", crc32fast::hash(resource.as_bytes())))
}

impl StationLock {
    /// Takes the lock for `holder`, such as `run t1`, or says who has it.
    pub fn take(
        station: &str,
        configs: &IndexMap<String, InstrumentConfig>,
        holder: &str,
    ) -> Result<Self, String> {
        let real = configs.iter().filter(|(_, config)| config.driver != "sim");
        Self::take_paths(station, real.map(|(name, config)| state_path(name, config)).collect(), holder)
    }

    fn take_paths(station: &str, paths: BTreeSet<PathBuf>, holder: &str) -> Result<Self, String> {
        let broken = |path: &Path, error: std::io::Error| {
            let cure = "set RUNNER_LOCK_DIR to a folder that every user of the station can write to";
            format!("cannot lock the station `{station}` with {}: {error}; {cure}", path.display())
        };
        let mut held = Vec::new();
        for path in paths {
            let (file, note) = (path.with_extension("lock"), path.with_extension("holder"));
            file.parent().map_or(Ok(()), fs::create_dir_all).map_err(|error| broken(&file, error))?;
            let outcome = Lock::try_take(&file);
            let earlier = fs::read_to_string(&note).ok();
            match outcome {
                Ok(lock) => held.push(Held { _lock: lock, note, earlier }),
                Err(TryLockError::WouldBlock) => {
                    let who = earlier.as_deref().unwrap_or("another run");
                    return Err(format!(
                        "the station `{station}` is in use by {who}; wait for it, or stop it"
                    ));
                }
                Err(TryLockError::Error(error)) => return Err(broken(&file, error)),
            }
        }
        let user = std::env::var("USER").or_else(|_| std::env::var("USERNAME"));
        let user = user.map(|user| format!(" of {user}")).unwrap_or_default();
        let since = jiff::ZonedDateTime::now().strftime("%Y-%m-%d %H:%M:%S");
        let text = format!("`{holder}` (process {}{user}, started {since})", std::process::id());
        for Held { note, .. } in &held {
            fs::write(note, &text).map_err(|error| broken(note, error))?;
        }
        Ok(Self { held })
    }

    /// A warning, if the last holder ended before it reached the safe state.
    pub fn left_unsafe(&self) -> Option<String> {
        let who = self.held.iter().find_map(|held| held.earlier.as_ref())?;
        Some(format!(
            "the safe state was not reached by the last run, {who}: outputs may have been on since then"
        ))
    }

    /// Lets go of instruments that are in their safe state.
    pub fn release_safe(self) {
        for held in self.held {
            // A note that stays costs only a needless warning.
            let _ = fs::remove_file(held.note);
        }
    }

    /// Lets go of instruments that are as they were found, so that any warning stands.
    pub fn release_untouched(self) {
        for held in self.held {
            let _ = match held.earlier {
                Some(text) => fs::write(held.note, text),
                None => fs::remove_file(held.note),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_instrument_collides_and_a_lost_holder_is_remembered() {
        let folder = tempfile::tempdir().unwrap();
        let take = |names: &[&str], holder| {
            StationLock::take_paths(
                "fridge",
                names.iter().map(|name| folder.path().join(name)).collect(),
                holder,
            )
        };
        let first = take(&["a", "b"], "run t1").unwrap();
        assert_eq!(first.left_unsafe(), None);
        assert!(take(&["b", "c"], "run rabi").unwrap_err().contains("in use by `run t1`"));
        take(&["c"], "run rabi").unwrap().release_safe();
        drop(first);
        take(&["a"], "check").unwrap().release_untouched();
        let next = take(&["a"], "run echo").unwrap();
        assert!(next.left_unsafe().unwrap().contains("run t1"));
        next.release_safe();
        assert_eq!(take(&["a", "c"], "run echo").unwrap().left_unsafe(), None);
    }

    #[test]
    fn spellings_of_one_instrument_share_a_lock() {
        let path = |address: &str| {
            state_path(address, &InstrumentConfig { address: Some(address.into()), ..Default::default() })
        };
        assert_eq!(path("TCPIP0::Rf.lab::5025::SOCKET"), path("tcpip::rf.lab::INSTR"));
        assert_eq!(path("TCPIP::localhost::5025::SOCKET"), path("TCPIP::127.0.0.1::5025::SOCKET"));
        assert_ne!(path("TCPIP::127.0.0.1::5025::SOCKET"), path("TCPIP::127.0.0.1::5026::SOCKET"));
    }
}
