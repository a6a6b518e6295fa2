//! A program that uses the library, with drivers of its own.

use std::io::Write;
use std::process::{Command, Stdio};

use num_complex::Complex64;
use runner::instrument::*;
use runner::{Cancel, Error, Options, Summary};

use crate::lab::{Lab, Parquet, near};

/// Any kind of instrument. It writes what it is told into `told`, beside the station file, and
/// misbehaves as its argument `flaw` says.
struct Fake {
    connection: Connection,
    fetches: u32,
}

impl Fake {
    fn tell(&self, what: &str) -> Result<(), Fault> {
        let path = self.connection.folder().join("told");
        let mut file = std::fs::File::options().append(true).create(true).open(path).unwrap();
        file.write_all(format!("{what}\n").as_bytes()).unwrap();
        Ok(())
    }

    fn flaw(&self) -> &str {
        self.connection.argument("flaw").and_then(|flaw| flaw.as_str()).unwrap_or_default()
    }
}

impl Instrument for Fake {
    fn identity(&mut self) -> Result<String, Fault> {
        Ok("fake".into())
    }
}

impl Generator for Fake {
    fn set_frequency(&mut self, _: f64) -> Result<(), Fault> {
        Ok(())
    }
    fn set_power(&mut self, _: f64) -> Result<(), Fault> {
        Ok(())
    }
    fn set_phase(&mut self, _: f64) -> Result<(), Fault> {
        Ok(())
    }
    fn set_modulation(&mut self, _: Modulation) -> Result<(), Fault> {
        Ok(())
    }
    fn set_output(&mut self, on: bool) -> Result<(), Fault> {
        self.tell(if on { "on" } else { "off" })
    }
}

/// It cannot be read back.
impl DcSource for Fake {
    fn level(&mut self) -> Result<Option<f64>, Fault> {
        Ok(None)
    }
    fn set_level(&mut self, volts: f64) -> Result<(), Fault> {
        self.tell(&format!("{volts:.1} V"))
    }
}

impl Awg for Fake {
    fn load(&mut self, _: &[std::sync::Arc<Program>]) -> Result<(), Fault> {
        Ok(())
    }
    fn start(&mut self, _: u32) -> Result<(), Fault> {
        Ok(())
    }
    fn stop(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}

impl Digitizer for Fake {
    fn arm(&mut self, _: &Capture) -> Result<(), Fault> {
        Ok(())
    }

    fn fetch(&mut self, capture: &Capture, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        self.fetches += 1;
        let due = if capture.averaged { 1 } else { capture.repetitions };
        let (mut repetitions, mut volts) = (Vec::from_iter(0..due), vec![0.25; capture.samples]);
        let mut channels = capture.inputs.len();
        match self.flaw() {
            "few" => drop(repetitions.pop()),
            "few once" if self.fetches == 2 => drop(repetitions.pop()),
            "twice" => repetitions.push(0),
            "many" => repetitions.push(due),
            "short" => drop(volts.pop()),
            "long" => volts.push(f32::NAN),
            "nan" => volts[3] = f32::NAN,
            "one channel" => channels = 1,
            "slow" => std::thread::sleep(std::time::Duration::from_millis(20)),
            _ => {}
        }
        let channels = &vec![Samples::Volts(&volts); channels];
        for repetition in repetitions {
            each(Record { shot: 0, trigger: 0, repetition, channels, clipped: false });
        }
        Ok(())
    }
}

impl NetworkAnalyzer for Fake {
    fn sweep(&mut self, sweep: &Sweep) -> Result<Vec<Complex64>, Fault> {
        let mut values = vec![Complex64::ONE; sweep.keys.len()];
        match self.flaw() {
            "few" => drop(values.pop()),
            _ => values[0].im = f64::NAN,
        }
        Ok(values)
    }
    fn stop(&mut self) -> Result<(), Fault> {
        self.tell("off")
    }
}

/// A lab whose read-out is recorded by a fake of this kind and flaw.
fn lab(kind: &str, flaw: &str) -> Lab {
    let lab = Lab::new();
    // Instruments are locked by their names and arguments, so each lab has its own.
    let own = format!("lab: '{}'", lab.path("").display());
    let (readout, lines) = match kind {
        "analyzer" => ("{analyzer: card}", "{}"),
        _ => {
            ("{generator: tone, inputs: [card.ch1, card.ch2]}", "{trigger: {output: awg.m1, triggers: card}}")
        }
    };
    let station = format!(
        "name: fakes
instruments:
  tone: {{driver: fake_generator, arguments: {{{own}}}}}
  awg: {{driver: fake_awg, arguments: {{{own}}}}}
  card: {{driver: fake_{kind}, arguments: {{{own}, flaw: {flaw}}}}}
  dc: {{driver: fake_source, arguments: {{{own}}}, starting_level: 0 V, ramp: {{step: 0.1 V, interval: 0 s}}}}
lines: {lines}
qubits: {{q0: {{readout: {readout}}}}}"
    );
    lab.write("station.yaml", station).write("told", "");
    recipe(&lab, 3, "");
    lab
}

fn recipe(lab: &Lab, points: u32, more: &str) {
    let sweep = format!("[{{f: {{start: 7 GHz, stop: 7.1 GHz, points: {points}}}}}]");
    lab.write("r.yaml", format!("name: r\nsweep: {sweep}\nset:\n  readout.frequency: '{{{{ f }}}}'\n{more}"));
}

fn run_in(folder: &std::path::Path, cancel: &Cancel) -> Result<Summary, Error> {
    let register = |name, kind, handle: fn(Box<Fake>) -> Handle| {
        runner::register_driver(name, kind, move |connection| {
            Ok(handle(Box::new(Fake { connection: connection.clone(), fetches: 0 })))
        })
    };
    register("fake_generator", Kind::Generator, |fake| Handle::Generator(fake));
    register("fake_awg", Kind::Awg, |fake| Handle::Awg(fake));
    register("fake_source", Kind::DcSource, |fake| Handle::DcSource(fake));
    register("fake_digitizer", Kind::Digitizer, |fake| Handle::Digitizer(fake));
    register("fake_analyzer", Kind::NetworkAnalyzer, |fake| Handle::NetworkAnalyzer(fake));
    let mut options = Options::default();
    (options.station, options.out) = (Some(folder.join("station.yaml")), Some(folder.join("runs")));
    runner::run_cancellable(folder.join("r.yaml").to_str().unwrap(), &options, cancel)
}

const SHOTS: &str = "acquire: {bins: append, averages: 10}";

#[test]
fn a_delivery_that_is_not_what_was_asked_for_is_an_instrument_fault() {
    let cases = [
        ("digitizer", "few", "", "0 of the 1 records"),
        ("digitizer", "few", SHOTS, "9 of the 10 records"),
        ("digitizer", "twice", SHOTS, "a record twice"),
        ("digitizer", "many", "", "not asked for"),
        ("digitizer", "short", "", "samples on ch1, not"),
        ("digitizer", "nan", "", "not finite"),
        ("digitizer", "one channel", "", "1 channels, not 2"),
        ("analyzer", "few", "", "values"),
        ("analyzer", "nan", "", "not a finite number"),
    ];
    for (kind, flaw, acquire, said) in cases {
        let lab = lab(kind, flaw);
        recipe(&lab, 3, acquire);
        let Err(Error::Failed(message)) = run_in(&lab.path(""), &Cancel::new()) else { panic!("{flaw}") };
        assert!(message.starts_with("card: ") && message.contains(said), "{message}");
        assert!(lab.read("told").ends_with("off\n"));
        assert_eq!(lab.ok("list").json()["points"], 0);
    }
}

#[test]
fn a_passing_shortfall_is_measured_again_and_a_longer_record_is_cut() {
    for flaw in ["few once", "long"] {
        let lab = lab("digitizer", flaw);
        recipe(&lab, 3, SHOTS);
        let folder = run_in(&lab.path(""), &Cancel::new()).unwrap().folder;
        let shots = Parquet::read(&folder.join("shots.parquet")).numbers("i");
        assert_eq!(shots.len(), 30);
        shots.iter().for_each(|shot| near(*shot, 0.25, 1e-5));
    }
}

#[test]
fn another_thread_cancels_a_run_into_the_safe_state() {
    let (lab, cancel) = (lab("digitizer", "slow"), Cancel::new());
    recipe(&lab, 3000, "");
    let stopped = std::thread::scope(|scope| {
        let run = scope.spawn(|| run_in(&lab.path(""), &cancel));
        crate::lab::until("RF is on", || lab.read("told").ends_with("on\n") || run.is_finished());
        cancel.cancel();
        run.join().unwrap()
    });
    assert!(matches!(stopped, Err(Error::Interrupted)), "{stopped:?}");
    let told = lab.read("told");
    assert!(told.ends_with("on\noff\n"));
    assert_eq!(lab.ok("list").json()["partial"], true);

    assert!(matches!(run_in(&lab.path(""), &cancel), Err(Error::Interrupted)));
    assert_eq!((lab.read("told"), lab.folders().len()), (told, 1));
}

/// The present test again, in a process of its own that has `lab` as its home and temporary folder.
/// There, [`be_the_program`] takes over.
fn program(lab: &Lab) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
    command.env("PROGRAM_S_LAB", lab.path("")).env_remove("RUNNER_LOCK_DIR");
    command.envs(["XDG_STATE_HOME", "LOCALAPPDATA"].map(|name| (name, lab.path("state"))));
    command.envs(["TMPDIR", "TMP"].map(|name| (name, lab.path("temporary"))));
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    #[cfg(unix)]
    crate::lab::heed_signals(&mut command);
    command
}

fn be_the_program() {
    if let Some(folder) = std::env::var_os("PROGRAM_S_LAB") {
        let ran = run_in(folder.as_ref(), &Cancel::on_signals().unwrap());
        std::process::exit(
            ran.inspect_err(|error| eprintln!("{error}")).map_or_else(|error| error.status().into(), |_| 0),
        );
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_in_a_program_reaches_the_safe_state() {
    be_the_program();
    let lab = lab("digitizer", "slow");
    recipe(&lab, 3000, "");
    let mut child = program(&lab).spawn().unwrap();
    crate::lab::until("RF is on", || {
        lab.read("told").ends_with("on\n") || child.try_wait().unwrap().is_some()
    });
    Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap();
    lab.finished(child.wait_with_output().unwrap()).exits(130);
    assert!(lab.read("told").ends_with("on\noff\n"));
}

#[test]
fn the_level_of_a_source_that_cannot_be_read_back_outlasts_a_restart() {
    be_the_program();
    let lab = lab("digitizer", "none");
    lab.write("station.yaml", lab.read("station.yaml").replace("{q0: {", "{q0: {bias: {source: dc}, "));
    recipe(&lab, 3, "  bias.voltage: 0.3 V");
    let after_a_restart = || {
        let _ = std::fs::remove_dir_all(lab.path("temporary"));
        let ran = lab.write("told", "").finished(program(&lab).output().unwrap());
        let told = lab.read("told");
        (ran, told.lines().filter(|line| line.ends_with('V')).collect::<Vec<_>>().join(", "))
    };
    assert_eq!(after_a_restart().1, "0.1 V, 0.2 V, 0.3 V");
    let refuses = |said: &str| {
        let (ran, levels) = after_a_restart();
        ran.exits(3).says(&[said]);
        assert_eq!(levels, "");
    };
    refuses("starting_level: 300 mV");

    // Either copy is enough: another account has only the station's, and another station only the user's.
    std::fs::rename(lab.path("state"), lab.path("aside")).unwrap();
    refuses("starting_level: 300 mV");
    std::fs::rename(lab.path("aside"), lab.path("state")).unwrap();
    let mut files = std::fs::read_dir(lab.path("")).unwrap().map(|entry| entry.unwrap().path());
    let beside = files.find(|path| path.extension().is_some_and(|ending| ending == "level")).unwrap();
    std::fs::write(&beside, "").unwrap();
    refuses("neither can the note");
    std::fs::remove_file(&beside).unwrap();
    refuses("starting_level: 300 mV");

    lab.write("station.yaml", lab.read("station.yaml").replace("level: 0 V", "level: 300 mV"));
    recipe(&lab, 3, "  bias.voltage: 0.1 V");
    assert_eq!(after_a_restart().1, "0.2 V, 0.1 V");
}
