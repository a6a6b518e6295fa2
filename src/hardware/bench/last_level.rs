//! Remembers the level of a DC source that cannot be read back, from one run to the next.
//!
//! The source holds its level while the computer restarts, so the note must outlast that too. There
//! are two copies, and the newer counts: one for every station on this computer that shares the
//! source, and one beside the station file, for every account that uses that station.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use jiff::Timestamp;

use crate::disk;
use crate::hardware::{InstrumentConfig, lock};

/// Marks this process's notes. Its id would not do, since ids come again after a restart.
static WRITER: LazyLock<String> = LazyLock::new(|| format!("{:016x}", rand::random::<u64>()));

/// A line of text: `WRITER VOLTS TIME`. Notes of version 0.1.0 have no time.
pub(super) struct Note {
    pub volts: f64,
    /// Whether this process wrote it.
    pub is_own: bool,
    time: Timestamp,
}

/// Where one source's level is noted.
#[derive(Default)]
pub(super) struct LastLevel {
    copies: Vec<PathBuf>,
    /// Where version 0.1.0 kept its note, among the locks.
    among_locks: PathBuf,
}

/// The folder in which the system keeps a program's state for this user.
fn state_folder() -> Option<PathBuf> {
    let variable = if cfg!(windows) { "LOCALAPPDATA" } else { "XDG_STATE_HOME" };
    let given = std::env::var_os(variable).map(PathBuf::from).filter(|folder| folder.is_absolute());
    Some(given.or_else(|| Some(std::env::home_dir()?.join(".local").join("state")))?.join("runner"))
}

impl Note {
    fn read(path: &Path) -> Option<Self> {
        let text = std::fs::read_to_string(path).ok()?;
        let mut words = text.split_whitespace();
        let is_own = words.next()? == *WRITER;
        let volts = words.next()?.parse().ok().filter(|volts: &f64| volts.is_finite())?;
        let time = match words.next() {
            Some(time) => time.parse().ok()?,
            None => path.metadata().ok()?.modified().ok()?.try_into().ok()?,
        };
        Some(Self { volts, is_own, time })
    }
}

impl LastLevel {
    /// `folder` is the station file's.
    pub fn new(name: &str, config: &InstrumentConfig, folder: &Path) -> Self {
        let among_locks = lock::state_path(name, config).with_extension("level");
        let file = among_locks.file_name().unwrap_or_default();
        let for_computer = lock::chosen_folder().or_else(state_folder).map(|folder| folder.join(file));
        let for_station = folder.join(format!(".{}", file.display()));
        Self { copies: for_computer.into_iter().chain([for_station]).collect(), among_locks }
    }

    /// The notes that exist.
    pub fn files(&self) -> Vec<&Path> {
        let all: indexmap::IndexSet<&Path> =
            self.copies.iter().chain([&self.among_locks]).map(PathBuf::as_path).collect();
        all.into_iter().filter(|path| path.is_file()).collect()
    }

    /// The newest note, if there is any. An error is a note that cannot be read, and may be the newest.
    pub fn read(&self) -> Result<Option<Note>, &Path> {
        let notes: Vec<Note> =
            self.files().into_iter().map(|path| Note::read(path).ok_or(path)).collect::<Result<_, _>>()?;
        Ok(notes.into_iter().max_by_key(|note| note.time))
    }

    /// Notes the level, and waits for the disk. One copy is enough: a station's folder may be read-only.
    pub fn write(&self, volts: f64) -> Result<(), String> {
        let text = format!("{} {volts} {}\n", *WRITER, Timestamp::now());
        let write = |path: &PathBuf| {
            let made = path.parent().map_or(Ok(()), std::fs::create_dir_all);
            let written = made.and_then(|()| disk::replace(path, text.as_bytes(), true));
            written.err().map(|error| format!("{}: {error}", path.display()))
        };
        let failures: Vec<String> = self.copies.iter().filter_map(write).collect();
        if failures.len() == self.copies.len() {
            return Err(failures.join("; "));
        }
        if !self.copies.contains(&self.among_locks) {
            // If it stays, it is older than the copies.
            let _ = std::fs::remove_file(&self.among_locks);
        }
        Ok(())
    }
}
