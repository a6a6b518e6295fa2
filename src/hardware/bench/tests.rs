use std::sync::Mutex;

use super::*;
use crate::hardware::{Awg, DcSource, Generator, Instrument, Kind, Modulation, register_driver};

/// Any kind of instrument, which writes down what it is told.
#[derive(Clone, Default)]
struct Mock {
    told: Arc<Mutex<Vec<String>>>,
    /// Each fails the next call that starts with its text.
    faults: Arc<Mutex<Vec<(&'static str, FaultKind)>>>,
    level: Option<f64>,
}

impl Mock {
    fn tell(&self, what: impl Into<String>) -> Result<(), Fault> {
        let what = what.into();
        self.told.lock().unwrap().push(what.clone());
        let mut faults = self.faults.lock().unwrap();
        match faults.iter().position(|(start, _)| what.starts_with(start)) {
            Some(index) => {
                Err(Fault { instrument: "mock".into(), message: what, kind: faults.remove(index).1 })
            }
            None => Ok(()),
        }
    }

    fn fail(&self, start: &'static str, kind: FaultKind) {
        self.faults.lock().unwrap().push((start, kind));
    }

    fn heard(&self) -> String {
        std::mem::take(&mut *self.told.lock().unwrap()).join(", ")
    }

    /// A real bench of a generator, a DC source with the keys `dc`, an AWG and a digitizer.
    fn bench(&self, test: &str, dc: &str) -> Bench {
        let kinds = [Kind::Generator, Kind::DcSource, Kind::Awg, Kind::Digitizer];
        let configs = kinds.map(|kind| {
            let (name, mock) = (format!("{test}_{}", kind.name()), self.clone());
            register_driver(&name, kind, move |_| {
                let mock = Box::new(mock.clone());
                Ok(match kind {
                    Kind::Generator => Handle::Generator(mock),
                    Kind::DcSource => Handle::DcSource(mock),
                    Kind::Awg => Handle::Awg(mock),
                    _ => Handle::Digitizer(mock),
                })
            });
            let keys = format!("ramp: {{step: 0.1, interval: 0}}, {dc}");
            let yaml = format!("{{driver: {name}, {}}}", if kind == Kind::DcSource { &keys } else { "" });
            (name, serde_json::from_value(serde_yaml::from_str(&yaml).unwrap()).unwrap())
        });
        Bench::connect(&configs.into(), Path::new("."), Arc::default()).unwrap()
    }
}

impl Instrument for Mock {
    fn identity(&mut self) -> Result<String, Fault> {
        Ok("mock".into())
    }
}

impl Generator for Mock {
    fn set_frequency(&mut self, frequency: f64) -> Result<(), Fault> {
        self.tell(format!("{frequency} Hz"))
    }
    fn set_power(&mut self, power: f64) -> Result<(), Fault> {
        self.tell(format!("{power} dBm"))
    }
    fn set_phase(&mut self, _: f64) -> Result<(), Fault> {
        self.tell("phase")
    }
    fn set_modulation(&mut self, _: Modulation) -> Result<(), Fault> {
        self.tell("modulation")
    }
    fn set_output(&mut self, on: bool) -> Result<(), Fault> {
        self.tell(if on { "on" } else { "off" })
    }
}

impl DcSource for Mock {
    fn level(&mut self) -> Result<Option<f64>, Fault> {
        Ok(self.level)
    }
    fn set_level(&mut self, volts: f64) -> Result<(), Fault> {
        self.tell(format!("{volts:.2} V"))
    }
}

impl Awg for Mock {
    fn load(&mut self, _: &[Arc<Program>]) -> Result<(), Fault> {
        self.tell("load")
    }
    fn start(&mut self, _: u32) -> Result<(), Fault> {
        self.tell("start")
    }
    fn stop(&mut self) -> Result<(), Fault> {
        self.tell("stop")
    }
}

impl Digitizer for Mock {
    fn arm(&mut self, _: &Capture) -> Result<(), Fault> {
        self.tell("arm")
    }
    fn fetch(&mut self, _: &Capture, _: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        self.tell("fetch")
    }
}

fn tone(frequency: f64, power: f64) -> (usize, Setting) {
    (0, Setting::Tone(Tone { frequency, power, ..Tone::default() }))
}

#[test]
fn only_changes_are_sent_and_in_a_safe_order() {
    let mock = Mock { level: Some(0.3), ..Mock::default() };
    let mut bench = mock.bench("order", "");
    let mut sent = |settings: &[(usize, Setting)]| (bench.apply(settings).unwrap(), mock.heard());
    assert_eq!(
        sent(&[tone(5.0, -10.0), (1, Setting::Level(0.5))]).1,
        "stop, 0.40 V, 0.50 V, off, modulation, -10 dBm, 5 Hz, phase, on"
    );
    assert_eq!(sent(&[tone(5.0, -10.0), (1, Setting::Level(0.5))]), (false, String::new()));
    assert_eq!(sent(&[tone(6.0, -20.0)]).1, "-20 dBm, 6 Hz");
    assert_eq!(sent(&[tone(7.0, 0.0)]).1, "7 Hz, 0 dBm");
    assert_eq!(sent(&[(1, Setting::Level(0.45))]), (true, "off, 0.45 V".into()));
}

#[test]
fn a_passing_fault_replays_the_whole_take_from_a_stopped_awg() {
    let mock = Mock::default();
    let mut bench = mock.bench("replay", "");
    let take = Take { awgs: &[(2, vec![Arc::default()])], digitizer: 3, capture: &Capture::default() };
    mock.fail("fetch", FaultKind::Transient);
    bench.record(&take, &mut |_| {}).unwrap();
    assert_eq!(mock.heard(), "stop, load, arm, start, fetch, stop, arm, start, fetch, stop");
    (0..3).for_each(|_| mock.fail("arm", FaultKind::Transient));
    assert_eq!(bench.record(&take, &mut |_| {}).unwrap_err().message, "arm (tried 3 times)");
}

#[test]
fn a_panic_reaches_the_safe_state_past_a_failing_instrument() {
    let mock = Mock { level: Some(0.0), ..Mock::default() };
    drop(mock.bench("panic", "safe: {ramp_to: 0.1}"));
    assert_eq!(mock.heard(), "", "connecting alone changes nothing");
    let mut bench = mock.bench("panic", "safe: {ramp_to: 0.1}");
    bench.apply(&[tone(5.0, 0.0), (1, Setting::Level(0.3))]).unwrap();
    mock.heard();
    mock.fail("off", FaultKind::Refused);
    let run = std::thread::spawn(move || {
        bench.stop.store(true, Ordering::Relaxed);
        let _bench = bench;
        panic!("a fault of ours");
    });
    assert!(run.join().is_err());
    assert_eq!(mock.heard(), "off, stop, 0.20 V, 0.10 V");
}

#[test]
fn a_source_that_cannot_be_read_back_asks_before_anything_changes() {
    let mock = Mock::default();
    let fault = mock.bench("blind", "").apply(&[tone(5.0, 0.0), (1, Setting::Level(0.3))]).unwrap_err();
    assert!(fault.message.contains("starting_level"), "{fault}");
    assert_eq!(mock.heard(), "");
}
