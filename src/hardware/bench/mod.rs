//! All of a station's instruments, driven together.
//!
//! A [`Bench`] brings the sources to a point's [`Setting`]s and records a [`Take`]. It remembers
//! what each instrument was last told, in a `Slot`, and forgets that whenever something fails.

mod bias;
mod delivery;
mod last_level;
mod slot;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indexmap::IndexMap;
use num_complex::Complex64;

use self::bias::Bias;
use self::delivery::Delivery;
use self::slot::Slot;
use super::connection::{Connection, sleep};
use super::drivers;
use super::{
    Capture, Digitizer, Fault, FaultKind, Handle, InstrumentConfig, Kernel, Program, Record, Sweep, Tone,
};

/// What one source is to do at a point.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Setting {
    /// A generator's tone, with its output on.
    Tone(Tone),
    /// A DC source's voltage.
    Level(f64),
    Parameter(Arc<str>, f64),
}

/// Shots to play, and the records to take of them.
pub(crate) struct Take<'a> {
    /// In starting order: the triggered ones first, the timekeeper last.
    pub awgs: &'a [(usize, Vec<Arc<Program>>)],
    pub digitizer: usize,
    pub capture: &'a Capture,
}

/// The connected instruments, each addressed by its index in the station.
pub(crate) struct Bench {
    slots: Vec<Slot>,
    stop: Arc<AtomicBool>,
    simulated: bool,
    /// Something may have left its safe state.
    touched: bool,
    /// Counts the calls of `apply`, to tell which generators the present one has named.
    pass: u64,
}

/// The pauses before each further attempt at something that failed in passing.
const PAUSES: [Duration; 2] = [Duration::from_millis(20), Duration::from_millis(300)];

/// Never set: the way to the safe state is not to be interrupted.
static UNSTOPPABLE: AtomicBool = AtomicBool::new(false);

/// Does `attempt`, and again while it fails in a way that may pass.
#[inline]
fn retry<T>(stop: &AtomicBool, mut attempt: impl FnMut() -> Result<T, Fault>) -> Result<T, Fault> {
    let mut pauses = PAUSES.iter();
    loop {
        match attempt() {
            Err(fault) if fault.kind == FaultKind::Transient => match pauses.next() {
                Some(&pause) if sleep(pause, stop) => {}
                Some(_) => return Err(Fault { kind: FaultKind::Interrupted, ..fault }),
                None => {
                    let message = format!("{} (tried {} times)", fault.message, PAUSES.len() + 1);
                    return Err(Fault { message, ..fault });
                }
            },
            outcome => return outcome,
        }
    }
}

impl Bench {
    /// A bench of simulated instruments, one for each of `configs`. Levels jump, and nothing sleeps.
    pub fn with_handles(
        configs: &IndexMap<String, InstrumentConfig>,
        handles: Vec<Handle>,
        stop: Arc<AtomicBool>,
    ) -> Self {
        let slots = configs.iter().zip(handles);
        let slots = slots.map(|((name, config), handle)| Slot::new(name, config, handle, Bias::default()));
        Self { slots: slots.collect(), stop, simulated: true, touched: false, pass: 0 }
    }

    /// Connects to real instruments, which changes no output. `folder` is the station file's.
    pub fn connect(
        configs: &IndexMap<String, InstrumentConfig>,
        folder: &Path,
        stop: Arc<AtomicBool>,
    ) -> Result<Self, Fault> {
        let mut slots = Vec::new();
        for (name, config) in configs {
            let refused = |message| Fault { instrument: name.clone(), message, kind: FaultKind::Refused };
            let model =
                config.ready().and_then(|()| config.model()).map_err(|(_, message)| refused(message))?;
            let driver = drivers::find(&config.driver).map_err(refused)?;
            let bias = Bias::ramped(name, config, folder);
            let (folder, flag) = (folder.to_owned(), stop.clone());
            let connection =
                Connection { name: name.clone(), config: config.clone(), model, folder, stop: flag };
            let handle = retry(&stop, || (driver.connect)(&connection))?;
            slots.push(Slot::new(name, config, handle, bias));
        }
        Ok(Self { slots, stop, simulated: false, touched: false, pass: 0 })
    }

    /// What each instrument calls itself.
    pub fn identities(&mut self) -> Result<IndexMap<String, String>, Fault> {
        let ask = |slot: &mut Slot| Ok((slot.name.clone(), retry(&self.stop, || slot.identity())?));
        self.slots.iter_mut().map(ask).collect()
    }

    /// Brings the sources to `settings`, and switches off the generators that have none. True if
    /// anything changed.
    ///
    /// Tones go off first and on last, so that none meets the chip at a bias that was not meant for it.
    pub fn apply(&mut self, settings: &[(usize, Setting)]) -> Result<bool, Fault> {
        self.pass += 1;
        for (index, setting) in settings {
            let slot = &mut self.slots[*index];
            match setting {
                Setting::Tone(_) => slot.named_in = self.pass,
                // A source whose level cannot be had stops the run before anything has changed.
                Setting::Level(_) => slot.find_level(&self.stop)?,
                Setting::Parameter(..) => {}
            }
        }
        self.touched = true;
        let (stop, mut changed) = (&*self.stop, false);
        for slot in &mut self.slots {
            // An analyzer that we started stays on between the sweeps of a map.
            if slot.active != Some(false) && slot.named_in != self.pass && !slot.is_sweeping() {
                changed |= retry(stop, || slot.switch_off())?;
            }
        }
        for (index, setting) in settings {
            let slot = &mut self.slots[*index];
            changed |= match setting {
                Setting::Level(volts) => slot.ramp(*volts, stop)?,
                Setting::Parameter(name, value) => retry(stop, || slot.set_parameter(name, *value))?,
                Setting::Tone(_) => false,
            };
        }
        for (index, setting) in settings {
            if let Setting::Tone(tone) = setting {
                changed |= retry(stop, || self.slots[*index].set_tone(tone))?;
            }
        }
        Ok(changed)
    }

    /// Plays `take` and hands over its records. After a passing fault the whole take is played
    /// again, so a record may come twice; the later one counts. Records that are missing, surplus,
    /// short or not finite are such a fault.
    pub fn record(&mut self, take: &Take, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        if self.simulated {
            return self.play(take, |digitizer| digitizer.fetch(take.capture, each));
        }
        let name = self.slots[take.digitizer].name.clone();
        self.play(take, |digitizer| {
            let mut delivery = Delivery::new(take.capture);
            digitizer.fetch(take.capture, &mut |record| {
                if delivery.accepts(&record) {
                    each(record);
                }
            })?;
            let fault = |message| Fault { instrument: name.clone(), message, kind: FaultKind::Transient };
            delivery.finish().map_err(fault)
        })
    }

    /// Plays `take` and gives its one averaged record's sum under `kernels`, if the digitizer can
    /// form that. Only a simulated one is asked, since asking costs a take.
    pub fn integrate(&mut self, take: &Take, kernels: &Arc<[Kernel]>) -> Result<Option<Complex64>, Fault> {
        if !self.simulated {
            return Ok(None);
        }
        self.play(take, |digitizer| digitizer.integrate(take.capture, kernels))
    }

    fn play<T>(
        &mut self,
        take: &Take,
        mut collect: impl FnMut(&mut dyn Digitizer) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.touched = true;
        let (slots, stop) = (&mut self.slots, &*self.stop);
        retry(stop, || {
            if stop.load(Ordering::Relaxed) {
                return Err(slots[take.digitizer].fault(FaultKind::Interrupted, "interrupted"));
            }
            // Nothing may play while the digitizer is armed, or it would record the wrong shot.
            for slot in slots.iter_mut().filter(|slot| slot.active != Some(false) && !slot.is_generator()) {
                slot.switch_off()?;
            }
            for (index, shots) in take.awgs {
                slots[*index].load(shots)?;
            }
            slots[take.digitizer].digitizer()?.arm(take.capture)?;
            for (index, _) in take.awgs {
                slots[*index].start(take.capture.repetitions)?;
            }
            let outcome = collect(slots[take.digitizer].digitizer()?)?;
            for (index, _) in take.awgs.iter().rev() {
                slots[*index].switch_off()?;
            }
            Ok(outcome)
        })
    }

    /// S21 at each point of an analyzer's own sweep.
    pub fn sweep(&mut self, analyzer: usize, sweep: &Sweep) -> Result<Vec<Complex64>, Fault> {
        self.touched = true;
        retry(&self.stop, || self.slots[analyzer].sweep(sweep))
    }

    /// The present value of a parameter.
    pub fn read(&mut self, instrument: usize, parameter: &str) -> Result<f64, Fault> {
        retry(&self.stop, || self.slots[instrument].read(parameter))
    }

    /// The quick half of [`Bench::make_safe`], for when the rest has to wait. Faults are left to that.
    pub fn switch_off(&mut self) {
        for slot in &mut self.slots {
            let _ = slot.silence(&UNSTOPPABLE);
        }
    }

    /// Brings every instrument to its declared safe state, whatever becomes of the others: first
    /// the outputs off, then the slow ramps.
    pub fn make_safe(&mut self) -> Result<(), Vec<Fault>> {
        let mut faults = Vec::new();
        for step in [Slot::silence, Slot::park] {
            for slot in &mut self.slots {
                let outcome = catch_unwind(AssertUnwindSafe(|| step(slot, &UNSTOPPABLE)));
                let panicked = |_| Err(slot.fault(FaultKind::Refused, "the driver panicked"));
                faults.extend(outcome.unwrap_or_else(panicked).err());
            }
        }
        self.touched = false;
        if faults.is_empty() { Ok(()) } else { Err(faults) }
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if self.touched {
            // Nobody is left to tell, but the station's lock then keeps its warning for the next run.
            let _ = self.make_safe();
        }
    }
}
