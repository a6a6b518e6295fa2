//! The operating system's requests to end or suspend the process.
//!
//! By default most signals end a process where it stands, which would leave RF on. [`watch`] hands
//! them to a function instead, so that a run can stop by itself and reach the safe state.

pub(crate) use self::system::{allow_background_output, survive_failed_writes, suspend, watch};

/// What a signal would have done to the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Request {
    /// Ctrl-C, SIGTERM, a hang-up and the like.
    End,
    /// Ctrl-Z, or a background job's use of the terminal.
    #[cfg_attr(windows, allow(dead_code))]
    Suspend,
}

#[cfg(unix)]
mod system {
    use std::io;
    use std::sync::Arc;

    use nix::libc::{self, c_int};
    use nix::sys::signal::{SigSet, Signal, raise};
    use signal_hook::iterator::Signals;

    use super::Request;

    /// These mean "stop" to everybody, so they stop a run even if the program has a handler for them.
    const STOPPING: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
    const SUSPENDING: [c_int; 3] = [libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU];

    /// The other signals that end a process by default, but for SIGKILL, which cannot be caught, and
    /// those of a crash (SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP), after which no code can go on.
    fn other_fatal_signals() -> Vec<c_int> {
        let everywhere = [
            libc::SIGQUIT,
            libc::SIGABRT,
            libc::SIGUSR1,
            libc::SIGUSR2,
            libc::SIGALRM,
            libc::SIGVTALRM,
            libc::SIGPROF,
            libc::SIGXCPU,
            libc::SIGSYS,
        ];
        #[cfg(target_os = "linux")]
        let here = [libc::SIGIO, libc::SIGPWR, libc::SIGSTKFLT]
            .into_iter()
            .chain(libc::SIGRTMIN()..=libc::SIGRTMAX());
        #[cfg(not(target_os = "linux"))]
        let here: [c_int; 0] = [];
        everywhere.into_iter().chain(here).collect()
    }

    /// `SIG_DFL`, `SIG_IGN` or a handler; none if the system does not have the signal.
    fn disposition(signal: c_int) -> Option<libc::sighandler_t> {
        // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old one.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            (libc::sigaction(signal, std::ptr::null(), &mut action) == 0).then_some(action.sa_sigaction)
        }
    }

    fn has_default_action(signal: c_int) -> bool {
        disposition(signal) == Some(libc::SIG_DFL)
    }

    /// From here on, signals call `respond` on a thread of its own. One that is ignored stays
    /// ignored, as `nohup` expects, and one that the program uses for something else is left to it.
    pub(crate) fn watch(mut respond: impl FnMut(Request) + Send + 'static) -> io::Result<()> {
        survive_failed_writes()?;
        let stopping = STOPPING.into_iter().filter(|signal| disposition(*signal) != Some(libc::SIG_IGN));
        let others =
            other_fatal_signals().into_iter().chain(SUSPENDING).filter(|signal| has_default_action(*signal));
        let mut signals = Signals::new(stopping.chain(others))?;
        let listen = move || {
            for signal in signals.forever() {
                respond(if SUSPENDING.contains(&signal) { Request::Suspend } else { Request::End });
            }
        };
        std::thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
    }

    /// A write past `ulimit -f`, or to a closed pipe, fails with an error and does not end the process.
    pub(crate) fn survive_failed_writes() -> io::Result<()> {
        for signal in [libc::SIGXFSZ, libc::SIGPIPE] {
            if has_default_action(signal) {
                // Any handler will do. Ignoring the signal would be passed on to child processes.
                signal_hook::flag::register(signal, Arc::default())?;
            }
        }
        Ok(())
    }

    /// Suspends the process, as Ctrl-Z does by default, and returns once it is continued.
    pub(crate) fn suspend() {
        let _ = raise(Signal::SIGSTOP);
    }

    /// Lets this thread write to the terminal from a background job, even under `stty tostop`.
    pub(crate) fn allow_background_output() {
        let _ = SigSet::from(Signal::SIGTTOU).thread_block();
    }
}

/// Windows has Ctrl-C and Ctrl-Break, and nothing that suspends a process or ends it at a write.
#[cfg(windows)]
mod system {
    use std::io;

    use super::Request;

    pub(crate) fn watch(mut respond: impl FnMut(Request) + Send + 'static) -> io::Result<()> {
        ctrlc::set_handler(move || respond(Request::End)).map_err(io::Error::other)
    }

    pub(crate) fn survive_failed_writes() -> io::Result<()> {
        Ok(())
    }

    pub(crate) fn suspend() {}

    pub(crate) fn allow_background_output() {}
}
