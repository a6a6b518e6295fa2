//! A queue's progress on the disk.
//!
//! `queue.json` holds the whole queue, so writing it for each run would cost the square of the queue's
//! length. A task that moves on gets a line in a log instead, and the log is folded into `queue.json`
//! when it has become the larger of the two, and at the end.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{FORMAT, Queue, STATE, Task};
use crate::{disk, store};

const LOG: &str = "progress.jsonl";

/// A line of the log. It replaces the task, so reading one that was folded in already does no harm.
#[derive(Serialize, Deserialize)]
struct Line {
    /// The task's index.
    number: usize,
    task: Task,
    instrument_time: f64,
}

/// What has happened since `queue.json` was written.
pub(super) struct Log {
    /// The bytes that it may still grow by.
    room: usize,
    file: Option<File>,
}

impl Queue {
    pub fn read(folder: &Path) -> io::Result<Self> {
        let json = store::read_versioned(&folder.join(STATE), FORMAT)?;
        let mut queue = Self { folder: folder.components().collect(), ..serde_json::from_value(json)? };
        queue.read_log()?;
        // The folders may have been moved, together.
        let out = queue.out();
        for run in queue.tasks.iter_mut().flat_map(|task| &mut task.runs) {
            run.folder = out.join(run.folder.file_name().unwrap_or_default());
        }
        Ok(queue)
    }

    fn read_log(&mut self) -> io::Result<()> {
        let bytes = match fs::read(self.folder.join(LOG)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            other => other?,
        };
        // A last line without its end was cut short by a crash, before anything was done on its word.
        let whole = bytes.split_inclusive(|byte| *byte == b'\n').filter(|line| line.ends_with(b"\n"));
        for (place, text) in (1..).zip(whole) {
            let line =
                serde_json::from_slice::<Line>(text).ok().filter(|line| line.number < self.tasks.len());
            let line = line.ok_or_else(|| {
                io::Error::other(format!(
                    "line {place} of {LOG} is damaged; without that line, its run may be measured again"
                ))
            })?;
            (self.tasks[line.number], self.instrument_time) = (line.task, line.instrument_time);
        }
        Ok(())
    }

    /// Writes the whole queue, and begins an empty log.
    pub(super) fn write(&self) -> io::Result<Log> {
        let text = serde_json::to_string_pretty(self)? + "\n";
        disk::replace(&self.folder.join(STATE), text.as_bytes(), true)?;
        match fs::remove_file(self.folder.join(LOG)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => Ok(Log { room: text.len(), file: None }),
        }
    }

    /// Writes how one task stands, and waits for the disk.
    pub(super) fn write_task(&self, number: usize, log: &mut Log) -> io::Result<()> {
        let line = Line { number, task: self.tasks[number].clone(), instrument_time: self.instrument_time };
        let text = serde_json::to_string(&line)? + "\n";
        // After a failure the log may end in half a line, to which nothing may be added.
        let room = std::mem::take(&mut log.room);
        if room > 0 {
            let mut file = match log.file.take() {
                Some(file) => file,
                None => {
                    let file = File::create(self.folder.join(LOG))?;
                    disk::sync_folder(&self.folder).map(|()| file)?
                }
            };
            file.write_all(text.as_bytes()).and_then(|()| file.sync_data())?;
            if text.len() < room {
                *log = Log { room: room - text.len(), file: Some(file) };
                return Ok(());
            }
        }
        self.write().map(|empty| *log = empty)
    }
}
