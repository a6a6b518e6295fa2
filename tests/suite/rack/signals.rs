//! Signals that reach a run while its instruments are on.

use std::process::{Child, Command, Stdio};

use nix::libc::{self, c_int};

use super::Rack;
use super::safety::{SOURCES, biased};
use crate::lab::{Ran, until};

pub(super) const LONG_RUN: &str = "run biased.yaml --set points=500";

impl Rack {
    /// Waits until the AWG has been started more often than `before`.
    pub(super) fn until_started(&self, before: usize) {
        until("the AWG plays", || self.starts() > before);
    }

    pub(super) fn starts(&self) -> usize {
        self.outputs("awg").iter().filter(|output| **output == true).count()
    }

    /// A command, once its AWG is playing.
    fn start(&self, mut command: Command) -> Child {
        let before = self.starts();
        let run = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        self.until_started(before);
        run
    }
}

fn playing(rack: &Rack) -> Child {
    rack.start(rack.lab.command(LONG_RUN))
}

pub(super) fn send(run: &Child, signal: c_int) {
    // SAFETY: the call takes no pointers, and the id is that of a child which has not been waited for.
    assert_eq!(unsafe { libc::kill(run.id() as libc::pid_t, signal) }, 0);
}

fn stop(rack: &Rack, run: Child, signal: c_int) -> Ran {
    send(&run, signal);
    rack.lab.finished(run.wait_with_output().unwrap())
}

#[test]
fn a_signal_that_would_end_or_suspend_the_run_leaves_rf_off_and_the_bias_held() {
    use libc::*;
    let rack = biased("--realtime");
    let everywhere = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGABRT, SIGUSR1, SIGUSR2, SIGALRM, SIGXCPU, SIGTSTP];
    #[cfg(target_os = "linux")]
    let here = [SIGPWR, SIGRTMAX()];
    #[cfg(not(target_os = "linux"))]
    let here = [];
    for number in everywhere.into_iter().chain(here) {
        stop(&rack, playing(&rack), number).exits(130).says(&["runner resume"]);
        rack.has_switched_off(&SOURCES);
        assert_eq!(rack.levels().last(), Some(&0.3));
        assert!(!rack.lab.ok("check").stderr.contains("not reached"));
    }
}

#[test]
fn a_signal_that_was_ignored_at_the_start_stays_ignored() {
    let rack = biased("--realtime");
    let run = rack.start(rack.lab.in_shell("trap '' HUP INT USR1", LONG_RUN));
    [libc::SIGHUP, libc::SIGINT, libc::SIGUSR1].into_iter().for_each(|number| send(&run, number));
    // A run that has been told to stop starts no further take.
    rack.until_started(rack.starts() + 2);
    stop(&rack, run, libc::SIGTERM).exits(130);
    rack.has_switched_off(&SOURCES);
}

#[test]
fn a_limit_on_the_size_of_files_is_a_full_disk() {
    let rack = biased("");
    rack.lab.write("shots.yaml", rack.lab.read("biased.yaml") + "\nacquire: {bins: append}");
    let mut limited = rack.lab.in_shell("ulimit -f 32", "run shots.yaml --set points=50");
    rack.lab.finished(limited.output().unwrap()).exits(3).says(&["cannot write", "journal.bin"]);
    rack.has_switched_off(&SOURCES);
}

#[test]
fn the_lock_names_its_holder_and_remembers_a_killed_one() {
    let rack = biased("--realtime");
    let run = playing(&rack);
    rack.lab.write("copy.yaml", rack.lab.read("station.yaml").replace("emulators", "copy"));
    let (second, process) = (rack.lab.run("run t1 --station copy.yaml"), format!("process {}", run.id()));
    stop(&rack, run, libc::SIGKILL);
    second.exits(3).says(&["in use by `run biased`", &process]);
    assert_eq!(rack.outputs("drive").last().unwrap(), true);
    let next = "run biased.yaml --set points=2";
    rack.lab.ok(next).says(&["safe state was not reached", &process]);
    rack.has_switched_off(&SOURCES);
    assert!(!rack.lab.ok(next).stderr.contains("not reached"));
}
