//! Keysight's PNA-X network analyzers.

use std::time::{Duration, Instant};

use num_complex::Complex64;

use crate::hardware::link::Value::{Count, Flag, Near, Word};
use crate::hardware::link::{Errors, Scpi};
use crate::hardware::{Connection, Fault, FaultKind, Handle, Instrument, NetworkAnalyzer, Sweep};

/// Our own measurement on channel 1; the user's stay as they are.
const MEASUREMENT: &str = "runner_s21";

struct Pna(Scpi);

pub(super) fn connect(connection: &Connection) -> Result<Handle, Fault> {
    Ok(Handle::NetworkAnalyzer(Box::new(Pna(Scpi::open(connection, Errors::Queue)?))))
}

impl Pna {
    fn prepare(&mut self) -> Result<(), Fault> {
        let fresh = self.0.keep(&[
            ("SENS1:SWE:MODE", Word("HOLD")),
            ("TRIG:SOUR", Word("IMM")),
            ("SENS1:SWE:TYPE", Word("LIN")),
            ("SENS1:AVER", Flag(false)),
            ("FORM:BORD", Word("SWAP")),
        ])?;
        if fresh {
            if !self.0.exchange(":FORM:DATA REAL,64;:CALC1:PAR:CAT:EXT?")?.concat().contains(MEASUREMENT) {
                self.0.exchange(&format!(":CALC1:PAR:DEF:EXT '{MEASUREMENT}','S21'"))?;
            }
            self.0.exchange(&format!(":CALC1:PAR:SEL '{MEASUREMENT}';:CALC1:PAR:MOD:EXT 'S21'"))?;
        }
        Ok(())
    }

    /// Polls, since a data query does not wait, and `*OPC?` may not and cannot be interrupted.
    fn sweep_once(&mut self) -> Result<(), Fault> {
        let [seconds] = self.0.numbers(":SENS1:SWE:TIME?;:SENS1:SWE:MODE SING")?;
        let (start, due) = (Instant::now(), Duration::from_secs_f64(seconds.clamp(0.0, 1e6)));
        loop {
            let mode = self.0.exchange(":SENS1:SWE:MODE?")?.concat();
            if mode == "HOLD" {
                return Ok(());
            }
            if start.elapsed() > 2 * due + self.0.link.timeout {
                let message =
                    format!("a sweep of {due:.1?} does not end: `SENS1:SWE:MODE?` is still `{mode}`");
                return Err(self.0.fault(FaultKind::Transient, message));
            }
            self.0.connection().wait_to_poll(start, due)?;
        }
    }
}

impl Instrument for Pna {
    fn identity(&mut self) -> Result<String, Fault> {
        self.0.identity()
    }
}

impl NetworkAnalyzer for Pna {
    fn sweep(&mut self, sweep: &Sweep) -> Result<Vec<Complex64>, Fault> {
        self.prepare()?;
        let points = sweep.keys.len();
        // The instrument rounds this up to the next that it has.
        let bandwidth = sweep.dwell.recip().clamp(1.0, 15e6);
        self.0.keep(&[
            ("SENS1:SWE:POIN", Count(points as u64)),
            ("SENS1:FREQ:STAR", Near(sweep.start, 1.0)),
            ("SENS1:FREQ:STOP", Near(sweep.stop, 1.0)),
            ("SENS1:BAND", Near(bandwidth, bandwidth)),
            ("SOUR1:POW1", Near(sweep.power, 0.03)),
        ])?;
        self.0.keep(&[("OUTP", Flag(true))])?;
        self.sweep_once()?;
        let data = self.0.block(":CALC1:DATA? SDATA", 16 * points)?;
        let numbers: Vec<f64> = data.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
        Ok(numbers.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im)).collect())
    }

    fn stop(&mut self) -> Result<(), Fault> {
        self.0.set(&[("OUTP", Flag(false)), ("SENS1:SWE:MODE", Word("HOLD"))])
    }
}
