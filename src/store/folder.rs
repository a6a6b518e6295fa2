//! Run folders: making one that no other run has, and keeping other processes out of it.

use std::fs::{self, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use crate::disk::Lock;

/// The longest that a name or a label gets in a folder's name.
const LONGEST_PART: usize = 48;

/// A user's text as part of a file's name: it cannot lead anywhere else, on any system.
pub(crate) fn safe_name(text: &str) -> String {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
    let mut name = words.collect::<Vec<_>>().join("-");
    name.truncate(name.floor_char_boundary(LONGEST_PART));
    name
}

/// Makes `OUT/DATE-TIME-PARTS`, with a number after it if that is taken.
pub(crate) fn create_folder(out: &Path, time: &jiff::ZonedDateTime, parts: &[&str]) -> io::Result<PathBuf> {
    fs::create_dir_all(out)?;
    let parts = parts.iter().map(|part| safe_name(part)).filter(|part| !part.is_empty());
    let name = std::iter::once(time.strftime("%Y%m%d-%H%M%S").to_string())
        .chain(parts)
        .collect::<Vec<_>>()
        .join("-");
    let mut number = 1;
    loop {
        let path = out.join(if number == 1 { name.clone() } else { format!("{name}-{number}") });
        match fs::create_dir(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            other => return other.map(|()| path),
        }
    }
}

/// The right to write in a folder. The system takes it back when its holder dies.
pub(crate) struct FolderLock {
    _lock: Option<Lock>,
}

impl FolderLock {
    /// `None` if another process has it, and an error if the folder cannot be written.
    pub fn take(folder: &Path) -> io::Result<Option<Self>> {
        // A lock can be had in a read-only folder too, where it gives no right to write.
        tempfile::tempfile_in(folder)?;
        match Lock::try_take(&folder.join(".lock")) {
            Ok(lock) => Ok(Some(Self { _lock: Some(lock) })),
            Err(TryLockError::WouldBlock) => Ok(None),
            // Some network drives have no locks, which is no reason not to measure.
            Err(TryLockError::Error(_)) => Ok(Some(Self { _lock: None })),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_one_second_get_folders_of_their_own_inside_out() {
        let (out, time) = (tempfile::tempdir().unwrap(), jiff::ZonedDateTime::now());
        let made = [(); 2].map(|()| create_folder(out.path(), &time, &["../../t1", "C:\\a b/"]).unwrap());
        assert!(made.iter().all(|path| path.parent() == Some(out.path()) && path.is_dir()));
        assert!(
            made[0].to_string_lossy().ends_with("-t1-C-a-b")
                && made[1].to_string_lossy().ends_with("-t1-C-a-b-2")
        );
    }
}
