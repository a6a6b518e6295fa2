//! Writing a file so that it is whole or not there.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

/// Puts `bytes` at `path` in one step, so that a crash leaves the old file or the new one. With
/// `durable`, it also waits for the disk; that can be spared for what can be made again.
pub(crate) fn replace(path: &Path, bytes: &[u8], durable: bool) -> io::Result<()> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Made as any file is, and not with a temporary file's private permissions.
    let mut file = tempfile::Builder::new().prefix(".new-").make_in(folder, |path| File::create_new(path))?;
    file.write_all(bytes)?;
    if let Ok(old) = fs::metadata(path) {
        file.as_file().set_permissions(old.permissions())?;
    }
    if durable {
        file.as_file().sync_all()?;
    }
    file.persist(path).map(drop).map_err(|error| error.error)
}
