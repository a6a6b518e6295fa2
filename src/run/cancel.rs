//! Stopping a run from outside it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::signals;

/// Stops the runs that [`run_cancellable`](crate::run_cancellable) was given it for.
///
/// Clones share their state, so one can be kept by another thread. Once cancelled, it stays so.
///
/// ```
/// let out = tempfile::tempdir()?;
/// let mut options = runner::Options::default();
/// options.out = Some(out.path().into());
/// options.realtime = true;
///
/// let cancel = runner::Cancel::on_signals()?; // Ctrl-C cancels, and so does this thread:
/// let timer = cancel.clone();
/// std::thread::spawn(move || {
///     std::thread::sleep(std::time::Duration::from_millis(100));
///     timer.cancel();
/// });
/// let stopped = runner::run_cancellable("t1", &options, &cancel);
/// assert!(matches!(stopped, Err(runner::Error::Interrupted)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

/// What the next signal cancels; `None` until signals are watched.
static LISTENERS: Mutex<Option<Vec<Weak<AtomicBool>>>> = Mutex::new(None);

impl Cancel {
    /// One that only [`Cancel::cancel`] cancels.
    pub fn new() -> Self {
        Self::default()
    }

    /// One that Ctrl-C cancels too; on Unix also SIGTERM, Ctrl-Z and the other signals that would end
    /// or suspend the process with its instruments on. A signal that is ignored stays ignored.
    ///
    /// The signals are taken over for good, so it is then up to the program to end, as `?` on the
    /// run's [`Error::Interrupted`](crate::Error::Interrupted) does. Each call gives a fresh one.
    /// A program that handles signals itself should call [`Cancel::cancel`] from its handler instead.
    pub fn on_signals() -> std::io::Result<Self> {
        let listeners = || LISTENERS.lock().unwrap_or_else(PoisonError::into_inner);
        let mut known = listeners();
        if known.is_none() {
            signals::watch(move |_| {
                listeners().iter().flatten().filter_map(Weak::upgrade).for_each(|flag| Self(flag).cancel());
            })?;
        }
        let cancel = Self::new();
        let known = known.get_or_insert_default();
        known.retain(|flag| flag.strong_count() > 0);
        known.push(Arc::downgrade(&cancel.0));
        Ok(cancel)
    }

    /// Asks the runs to stop, and returns at once. A run has reached its safe state when it returns.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    /// Whether it has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    /// What the instruments and the measuring loop look at.
    pub(crate) fn flag(&self) -> Arc<AtomicBool> {
        self.0.clone()
    }
}
