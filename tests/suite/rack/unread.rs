//! Output that nobody reads holds up neither measuring nor the safe state.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Stdio};

use nix::libc::SIGTERM;
use nix::sys::termios::{FlowArg, tcflow};

use super::Rack;
use super::safety::{SOURCES, biased};
use super::signals::{LONG_RUN, send};
use crate::lab::until;

/// A stream that takes no further byte.
struct Stalled {
    writer: OwnedFd,
    reader: File,
}

impl Stalled {
    /// A terminal after Ctrl-S.
    fn terminal() -> Self {
        let pty = nix::pty::openpty(None, None).unwrap();
        tcflow(&pty.slave, FlowArg::TCOOFF).unwrap();
        Self { writer: pty.slave, reader: pty.master.into() }
    }

    /// A pipe that is full, of empty lines.
    fn pipe() -> Self {
        let (mut writer, reader) = UnixStream::pair().unwrap();
        writer.set_nonblocking(true).unwrap();
        while writer.write(b"\n").is_ok() {}
        writer.set_nonblocking(false).unwrap();
        Self { writer: writer.into(), reader: OwnedFd::from(reader).into() }
    }

    fn stdio(&self) -> Stdio {
        self.writer.try_clone().unwrap().into()
    }
}

/// Stops a run that does not end by itself, when its test fails.
struct Running(Child);

impl Running {
    fn new(rack: &Rack, line: &str, stdout: Stdio, stderr: Stdio) -> Self {
        Self(rack.lab.command(line).stdout(stdout).stderr(stderr).spawn().unwrap())
    }

    fn status(&mut self) -> Option<i32> {
        until("the process ends", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn a_run_goes_on_unread_and_sigterm_ends_it() {
    for stalled in [Stalled::terminal(), Stalled::pipe()] {
        let rack = biased("--realtime");
        let goes_on_and_ends = |line: &str| {
            let before = rack.starts();
            let mut run = Running::new(&rack, line, stalled.stdio(), stalled.stdio());
            rack.until_started(before + 3);
            send(&run.0, SIGTERM);
            assert_eq!(run.status(), Some(130), "{line}");
            rack.has_switched_off(&SOURCES);
        };
        goes_on_and_ends(LONG_RUN);
        goes_on_and_ends(&format!("resume {} --live --json", rack.lab.folders()[0].display()));
    }
}

#[test]
fn a_queue_ends_unread_and_its_output_waits_for_the_reader() {
    let (rack, stalled) = (biased(""), Stalled::pipe());
    rack.lab.write("q.yaml", "entries: [{recipe: biased.yaml, repeat: 3}]");
    let mut run = Running::new(&rack, "queue q.yaml --json", stalled.stdio(), Stdio::null());
    until("the queue ends", || rack.lab.folders().iter().any(|folder| folder.join("junit.xml").exists()));
    rack.has_switched_off(&SOURCES);
    until("the instruments are free", || rack.lab.run("check").status == 0);

    let lines = BufReader::new(stalled.reader).lines().map(Result::unwrap);
    for line in lines.filter(|line| !line.is_empty()).take(3) {
        assert_eq!(serde_json::from_str::<serde_json::Value>(&line).unwrap()["points"], 3);
    }
    assert_eq!(run.status(), Some(0));
}

#[test]
fn unread_errors_do_not_hold_back_the_results() {
    let (rack, stalled) = (biased(""), Stalled::terminal());
    let mut run = Running::new(&rack, "run biased.yaml --live --json", Stdio::piped(), stalled.stdio());
    let result = BufReader::new(run.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(result.contains(r#""partial":false"#), "{result}");
    tcflow(&stalled.writer, FlowArg::TCOON).unwrap();
    assert_eq!(run.status(), Some(0));
    let mut start = [0; 10];
    (&stalled.reader).read_exact(&mut start).unwrap();
    assert_eq!(&start, b"live view:");
}

#[test]
fn a_browser_that_stops_reading_holds_up_nothing() {
    let rack = biased("--realtime");
    let mut run = Running::new(&rack, &format!("{LONG_RUN} --live"), Stdio::null(), Stdio::piped());
    let mut errors = BufReader::new(run.0.stderr.take().unwrap()).lines();
    let announced = errors.next().unwrap().unwrap();
    let address = announced.strip_prefix("live view: http://").unwrap().trim_end_matches('/');
    let mut browser = TcpStream::connect(address).unwrap();
    // The answers come to some 15 MB, more than a socket holds.
    browser.write_all("GET /page.js HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(1500).as_bytes()).unwrap();
    rack.until_started(rack.starts() + 3);
    send(&run.0, SIGTERM);
    assert_eq!(run.status(), Some(130));
    rack.has_switched_off(&SOURCES);
}
