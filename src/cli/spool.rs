//! Writing to a terminal or a pipe without waiting for its reader.
//!
//! A write blocks for as long as nobody reads: after Ctrl-S, over a dead ssh link, or into a pager.
//! So text goes into a [`Spool`], which keeps it in memory, and only the spool's own thread can block.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::run::{Cancel, signals};

/// Once the process has been told to end, a reader that takes nothing for this long is given up.
const PATIENCE: Duration = Duration::from_secs(2);
/// How often a wait looks whether it is over.
const POLL: Duration = Duration::from_millis(20);
const BAR_STEPS: u64 = 1000;

#[derive(Clone, Copy)]
pub(super) enum Stream {
    Stdout,
    Stderr,
}

/// What the progress bar shows.
pub(super) struct Progress {
    /// From 0 to 1.
    pub done: f64,
    pub message: String,
}

enum Item {
    Text(Stream, String),
    /// `None` takes the bar away.
    Bar(Option<Progress>),
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Item>,
    /// An item has left `waiting`, and is not yet written.
    writing: bool,
    /// Since when a process that is to end has been waiting for the item that is being written.
    stuck_since: Option<Instant>,
    /// Why standard output could not be written, if it could not.
    failure: Option<String>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

/// Output that is written in order, as fast as its reader takes it. Clones share the one thread.
#[derive(Clone)]
pub(super) struct Spool(Arc<Shared>);

impl Spool {
    /// The spools of standard output and standard error. Where both lead to one place they share a
    /// spool, which keeps their order; otherwise an unread one must not hold up the other.
    pub fn pair() -> (Self, Self) {
        let stdout = Self::start();
        let stderr = if have_one_reader() { stdout.clone() } else { Self::start() };
        (stdout, stderr)
    }

    fn start() -> Self {
        let spool = Self(Arc::default());
        let writer = spool.clone();
        std::thread::spawn(move || writer.write_forever());
        spool
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn line(&self, stream: Stream, text: &str) {
        self.state().waiting.push_back(Item::Text(stream, format!("{text}\n")));
        self.0.changed.notify_all();
    }

    /// Moves the bar on standard error, or takes it away. Of moves in a row, only the last is kept.
    pub fn bar(&self, progress: Option<Progress>) {
        let mut state = self.state();
        state.waiting.pop_back_if(|last| matches!(last, Item::Bar(Some(_))));
        state.waiting.push_back(Item::Bar(progress));
        self.0.changed.notify_all();
    }

    /// Waits until all is written, however slow the reader is. False if `cancel` made it give up.
    pub fn drain(&self, cancel: &Cancel) -> bool {
        let mut state = self.state();
        while state.writing || !state.waiting.is_empty() {
            if cancel.is_cancelled()
                && state.stuck_since.get_or_insert_with(Instant::now).elapsed() > PATIENCE
            {
                return false;
            }
            state = self.0.changed.wait_timeout(state, POLL).unwrap_or_else(PoisonError::into_inner).0;
        }
        true
    }

    pub fn failure(&self) -> Option<String> {
        self.state().failure.clone()
    }

    fn next(&self) -> Item {
        let mut state = self.state();
        loop {
            if let Some(item) = state.waiting.pop_front() {
                state.writing = true;
                return item;
            }
            state = self.0.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn write_forever(&self) {
        signals::allow_background_output();
        let mut bar: Option<ProgressBar> = None;
        loop {
            let mut failure = None;
            match self.next() {
                Item::Bar(None) => bar = None,
                Item::Bar(Some(Progress { done, message })) => {
                    let bar = bar.get_or_insert_with(new_bar);
                    bar.set_position((done * BAR_STEPS as f64) as u64);
                    bar.set_message(message);
                }
                Item::Text(stream, text) => {
                    let write = || stream.write(&text);
                    failure = bar.as_ref().map_or_else(write, |bar| bar.suspend(write));
                }
            }
            let mut state = self.state();
            state.writing = false;
            state.stuck_since = None;
            state.failure = state.failure.take().or(failure);
            self.0.changed.notify_all();
        }
    }
}

impl Stream {
    /// Gives the failure, if it is one that the command must report.
    fn write(self, text: &str) -> Option<String> {
        fn whole(mut out: impl Write, text: &str) -> io::Result<()> {
            out.write_all(text.as_bytes()).and_then(|()| out.flush())
        }
        match self {
            Stream::Stdout => whole(Patient(io::stdout()), text).err().and_then(|error| failure(&error)),
            Stream::Stderr => {
                // There is nowhere left to say that this failed.
                let _ = whole(Patient(io::stderr()), text);
                None
            }
        }
    }
}

/// What to say of an error on standard output. A reader that has gone away is no failure.
pub(super) fn failure(error: &io::Error) -> Option<String> {
    (error.kind() != ErrorKind::BrokenPipe).then(|| format!("cannot write the output: {error}"))
}

/// Waits for a slow reader even where another program has made the shared stream non-blocking.
pub(super) struct Patient<W>(pub W);

fn until_ready<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => std::thread::sleep(POLL),
            outcome => return outcome,
        }
    }
}

impl<W: Write> Write for Patient<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        until_ready(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        until_ready(|| self.0.flush())
    }
}

/// indicatif draws it on a terminal only, and clears it when it is dropped.
fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {msg:14}");
    ProgressBar::with_draw_target(Some(BAR_STEPS), ProgressDrawTarget::stderr())
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

/// Whether standard output and standard error are the same terminal, pipe or file.
#[cfg(unix)]
fn have_one_reader() -> bool {
    use std::os::fd::{AsFd, BorrowedFd};
    use std::os::unix::fs::MetadataExt;

    let identity = |stream: BorrowedFd| {
        let file = std::fs::File::from(stream.try_clone_to_owned().ok()?).metadata().ok()?;
        Some((file.dev(), file.ino()))
    };
    identity(io::stdout().as_fd()) == identity(io::stderr().as_fd())
}

/// Windows does not tell which file a stream is, so two that are redirected may be the same.
#[cfg(windows)]
fn have_one_reader() -> bool {
    use std::io::IsTerminal;

    io::stdout().is_terminal() == io::stderr().is_terminal()
}
