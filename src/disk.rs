//! Writing a file so that it is whole or not there, and locking one against other processes.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use tempfile::NamedTempFile;

/// How the name of a [`Replacement`] starts until it is committed.
const UNFINISHED: &str = ".new-";

/// The pauses before a rename is tried again, 2.5 s in all. Windows refuses to rename over a file
/// that a viewer, an indexer or a virus scanner has open, and most of those let go at once.
const RENAME_PAUSES_MS: [u64; 8] = [10, 20, 40, 80, 160, 320, 640, 1280];

/// The next contents of a file, which take its place in one step or not at all.
pub(crate) struct Replacement(NamedTempFile);

impl Replacement {
    pub fn begin(path: &Path) -> io::Result<Self> {
        // Made as any file is, and not with a temporary file's private permissions.
        let make = |at: &Path| File::create_new(at);
        tempfile::Builder::new().prefix(&unfinished_prefix(path)).make_in(folder_of(path), make).map(Self)
    }

    pub fn file(&self) -> &File {
        self.0.as_file()
    }

    pub fn commit(self, path: &Path) -> io::Result<()> {
        let mut unfinished = self.0.into_temp_path();
        let is_passing = |error: &io::Error| {
            const SHARING_VIOLATION: i32 = 32;
            cfg!(windows)
                && (error.kind() == io::ErrorKind::PermissionDenied
                    || error.raw_os_error() == Some(SHARING_VIOLATION))
        };
        retry(|| fs::rename(&unfinished, path), is_passing)?;
        unfinished.disable_cleanup(true);
        Ok(())
    }
}

fn retry(mut attempt: impl FnMut() -> io::Result<()>, is_passing: fn(&io::Error) -> bool) -> io::Result<()> {
    for pause in RENAME_PAUSES_MS {
        match attempt() {
            Err(error) if is_passing(&error) => std::thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    attempt()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// It tells the replacements of one file from those of its neighbours, however long its name is.
fn unfinished_prefix(path: &Path) -> String {
    format!("{UNFINISHED}{:08x}-", crc32fast::hash(path.file_name().unwrap_or_default().as_encoded_bytes()))
}

/// Puts `bytes` at `path` in one step, so that a crash leaves the old file or the new one. With
/// `durable`, it also waits for the disk; that can be spared for what can be made again.
pub(crate) fn replace(path: &Path, bytes: &[u8], durable: bool) -> io::Result<()> {
    let replacement = Replacement::begin(path)?;
    let mut file = replacement.file();
    file.write_all(bytes)?;
    if let Ok(old) = fs::metadata(path) {
        file.set_permissions(old.permissions())?;
    }
    if durable {
        file.sync_all()?;
    }
    replacement.commit(path)?;
    if durable { sync_folder(folder_of(path)) } else { Ok(()) }
}

/// Waits until the names in a folder are on the disk, so that a power cut undoes no rename.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder as a file, and some network drives cannot sync one.
    let Ok(folder) = File::open(folder) else { return Ok(()) };
    match folder.sync_all() {
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Removes the replacements of `path` that a killed process left. The caller holds the file's lock.
pub(crate) fn remove_unfinished(path: &Path) {
    let prefix = unfinished_prefix(path);
    for entry in fs::read_dir(folder_of(path)).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(&prefix) {
            // One that stays costs only its space.
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// An exclusive lock on a file, until it is dropped. The system takes it back when its holder dies.
#[derive(Debug)]
pub(crate) struct Lock {
    _file: File,
}

impl Lock {
    /// Takes the lock, or fails with [`TryLockError::WouldBlock`] if another has it.
    pub fn try_take(path: &Path) -> Result<Self, TryLockError> {
        let file = Self::open(path).map_err(TryLockError::Error)?;
        file.try_lock().map(|()| Self { _file: file })
    }

    /// Takes the lock, as soon as no other has it.
    pub fn wait_for(path: &Path) -> io::Result<Self> {
        let file = Self::open(path)?;
        file.lock().map(|()| Self { _file: file })
    }

    fn open(path: &Path) -> io::Result<File> {
        // Windows locks only a file that is open to read or to write; to append is not enough.
        let writable = File::options().read(true).write(true).create(true).truncate(false).open(path);
        // Another user's lock file can be read, which is enough to lock it.
        writable.or_else(|error| File::open(path).map_err(|_| error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_passing_refusal_is_tried_again_and_another_is_not() {
        let attempts_after = |kind: io::ErrorKind| {
            let mut attempts = 0;
            let attempt = || {
                attempts += 1;
                if attempts < 3 { Err(kind.into()) } else { Ok(()) }
            };
            let succeeded = retry(attempt, |error| error.kind() == io::ErrorKind::PermissionDenied).is_ok();
            (succeeded, attempts)
        };
        assert_eq!(attempts_after(io::ErrorKind::PermissionDenied), (true, 3));
        assert_eq!(attempts_after(io::ErrorKind::NotFound), (false, 1));
    }

    #[test]
    fn a_lock_has_one_holder_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lock");
        let first = Lock::wait_for(&path).unwrap();
        assert!(matches!(Lock::try_take(&path), Err(TryLockError::WouldBlock)));
        drop(first);
        Lock::wait_for(&path).unwrap();
    }
}
