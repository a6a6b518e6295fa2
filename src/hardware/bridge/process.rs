//! The child process, and the requests and replies on its standard streams.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::Value;

use crate::hardware::link::excerpt;

const MAX_LINE: u64 = 1 << 30;
const POLL: Duration = Duration::from_millis(10);
/// How long a child has to close its instrument once its input has ended.
const FAREWELL: Duration = Duration::from_secs(3);

#[derive(Deserialize)]
pub(super) struct Reply {
    id: u64,
    #[serde(default)]
    pub result: Value,
    pub error: Option<String>,
    #[serde(default)]
    pub transient: bool,
}

/// Threads serve the pipes, so that no child can make us wait past a deadline.
pub(super) struct Process {
    child: Child,
    requests: Option<Sender<String>>,
    replies: Receiver<Vec<u8>>,
    /// Gives the last line of standard error.
    last_words: Option<JoinHandle<Vec<u8>>>,
    calls: u64,
}

/// Keeps Ctrl-C from the child, which is still needed to reach the safe state.
fn detach(command: &mut Command) {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    #[cfg(windows)]
    {
        const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
        std::os::windows::process::CommandExt::creation_flags(command, CREATE_NEW_PROCESS_GROUP);
    }
}

fn lines(stream: impl Read) -> impl Iterator<Item = Vec<u8>> {
    let mut reader = BufReader::new(stream);
    let next = move || {
        let mut line = Vec::new();
        (reader.by_ref().take(MAX_LINE).read_until(b'\n', &mut line).ok()? > 0).then_some(line)
    };
    std::iter::from_fn(next).filter(|line| !line.trim_ascii().is_empty())
}

impl Process {
    pub fn start(mut command: Command) -> std::io::Result<Self> {
        detach(&mut command);
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(mut input), Some(output), Some(errors)) = pipes else {
            return Err(std::io::ErrorKind::BrokenPipe.into());
        };
        let (requests, outbox) = mpsc::channel::<String>();
        let (inbox, replies) = mpsc::sync_channel(1);
        thread::spawn(move || outbox.iter().try_for_each(|line| input.write_all(line.as_bytes())));
        thread::spawn(move || lines(output).try_for_each(|line| inbox.send(line)));
        let last_words = Some(thread::spawn(move || lines(errors).last().unwrap_or_default()));
        Ok(Self { child, requests: Some(requests), replies, last_words, calls: 0 })
    }

    /// The reply to `request`. After an error, which says what happened, the child is of no use.
    pub fn call(
        &mut self,
        mut request: Value,
        timeout: Duration,
        stop: Option<&AtomicBool>,
    ) -> Result<Reply, String> {
        self.calls += 1;
        request["id"] = self.calls.into();
        // A child that has gone shows below, as the end of its output.
        let _ = self.requests.as_ref().map(|requests| requests.send(format!("{request}\n")));
        let start = Instant::now();
        let failure = loop {
            match self.replies.recv_timeout(POLL) {
                Ok(line) => match serde_json::from_slice::<Reply>(&line) {
                    Ok(reply) if reply.id == self.calls => return Ok(reply),
                    _ => break format!("it wrote `{}`, which is not the reply", excerpt(&line)),
                },
                Err(RecvTimeoutError::Disconnected) => break self.obituary(),
                Err(_) if stop.is_some_and(|stop| stop.load(Ordering::Relaxed)) => {
                    break "interrupted".into();
                }
                Err(_) if start.elapsed() > timeout => {
                    break format!("no reply within {timeout:.1?}; raise its `timeout` if it is just slow");
                }
                Err(_) => {}
            }
        };
        let _ = self.child.kill();
        Err(failure)
    }

    fn obituary(&mut self) -> String {
        let start = Instant::now();
        while self.last_words.as_ref().is_some_and(|thread| !thread.is_finished())
            && start.elapsed() < FAREWELL
        {
            thread::sleep(POLL);
        }
        match self.last_words.take().filter(JoinHandle::is_finished).map(JoinHandle::join) {
            Some(Ok(words)) if !words.is_empty() => format!("its process ended with `{}`", excerpt(&words)),
            _ => "its process ended".into(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.requests = None;
        let start = Instant::now();
        while matches!(self.child.try_wait(), Ok(None)) && start.elapsed() < FAREWELL {
            thread::sleep(POLL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
