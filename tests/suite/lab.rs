//! A temporary lab folder, and the binary running in it.

use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use polars::prelude::{DataFrame, DataType, ParquetReader, SerReader};
use serde_json::Value;

pub struct Lab(tempfile::TempDir);

/// What a command did.
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    root: PathBuf,
}

/// A file of the repository.
pub fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Under `nohup`, or in a script's background, the tests would pass ignored signals on to `command`.
#[cfg(unix)]
pub fn heed_signals(command: &mut Command) {
    use nix::sys::signal::{SigHandler, Signal, signal};

    let reset = || {
        let ignored = [Signal::SIGHUP, Signal::SIGINT, Signal::SIGQUIT, Signal::SIGTSTP];
        // SAFETY: no handler is installed.
        Ok(ignored.into_iter().try_for_each(|name| unsafe { signal(name, SigHandler::SigDfl) }.map(drop))?)
    };
    // SAFETY: `signal` may be called between fork and exec.
    unsafe { std::os::unix::process::CommandExt::pre_exec(command, reset) };
}

/// Waits for something that another process does. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !holds() {
        assert!(start.elapsed().as_secs() < 120, "it never came about that {what}");
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
}

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The binary with these arguments, split at spaces. `@` before one makes it a path in the repository.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(assert_cmd::cargo::cargo_bin!("runner"));
        let argument = |word: &str| word.strip_prefix('@').map_or_else(|| word.into(), shipped);
        command
            .current_dir(self.0.path())
            .env("RUNNER_LOCK_DIR", self.path("locks"))
            .args(line.split_whitespace().map(argument));
        #[cfg(unix)]
        heed_signals(&mut command);
        command
    }

    /// As [`Lab::command`], but started by a shell that has first done `setup`.
    #[cfg(unix)]
    pub fn in_shell(&self, setup: &str, line: &str) -> Command {
        let (inner, mut shell) = (self.command(line), Command::new("sh"));
        shell.current_dir(self.0.path()).env("RUNNER_LOCK_DIR", self.path("locks"));
        shell
            .args(["-c", &format!("{setup}; exec \"$0\" \"$@\"")])
            .arg(inner.get_program())
            .args(inner.get_args());
        shell
    }

    pub fn run(&self, line: &str) -> Ran {
        self.run_with(line, [""; 0])
    }

    /// With further arguments that are not split.
    pub fn run_with(&self, line: &str, more: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Ran {
        self.finished(self.command(line).args(more).output().unwrap())
    }

    pub fn finished(&self, output: Output) -> Ran {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Ran { status: output.status.code().unwrap_or(-1), stdout, stderr, root: self.0.path().to_owned() }
    }

    /// Runs with `--json`, and expects exit status 0.
    #[track_caller]
    pub fn ok(&self, line: &str) -> Ran {
        self.run(&format!("{line} --json")).exits(0)
    }

    /// Expects exit status 2, no run folder, and a message with each of these parts.
    #[track_caller]
    pub fn refuses(&self, line: &str, parts: &[&str]) {
        let before = self.folders();
        self.run(line).exits(2).says(parts);
        assert_eq!(self.folders(), before);
    }

    /// What is in `runs`, in order.
    pub fn folders(&self) -> Vec<PathBuf> {
        let mut folders: Vec<_> = std::fs::read_dir(self.path("runs"))
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path())
            .collect();
        folders.sort();
        folders
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Expects each part somewhere in the output.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        parts.iter().for_each(|part| assert!(all.contains(part), "no `{part}` in:\n{all}"));
        self
    }

    /// The object on each line of standard output.
    pub fn objects(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The last object.
    #[track_caller]
    pub fn json(&self) -> Value {
        self.objects().pop().unwrap_or_else(|| panic!("no JSON; {}", self.stderr))
    }

    /// A result's value.
    #[track_caller]
    pub fn value(&self, name: &str) -> f64 {
        self.json()["results"][name]["value"]
            .as_f64()
            .unwrap_or_else(|| panic!("no {name} in {}", self.stdout))
    }

    pub fn folder(&self) -> PathBuf {
        self.root.join(self.json()["folder"].as_str().unwrap())
    }

    /// One of the run's Parquet files, such as `data`.
    pub fn table(&self, name: &str) -> Parquet {
        Parquet::read(&self.folder().join(format!("{name}.parquet")))
    }
}

pub struct Parquet(pub DataFrame);

impl Parquet {
    pub fn read(path: &Path) -> Self {
        Self(ParquetReader::new(File::open(path).unwrap()).finish().unwrap())
    }

    /// A numeric column, with NaN for null.
    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let column = self.0.column(name).unwrap().cast(&DataType::Float64).unwrap();
        column.f64().unwrap().iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    }
}

/// Expects `value` within `tolerance` of `truth`.
#[track_caller]
pub fn near(value: f64, truth: f64, tolerance: f64) {
    assert!((value - truth).abs() <= tolerance, "{value} is not within {tolerance} of {truth}");
}
