//! Tektronix's DPO7000C oscilloscope as a digitizer: its own averaging for means, and FastFrame
//! for single shots.
//!
//! It may miss triggers, and does not say which. So it takes only captures whose triggers are all
//! alike, from an AWG that plays until stopped: a missed trigger then costs time and nothing else.
//! More repetitions than it takes at once are gathered in parts, while the AWG plays on.

use std::time::{Duration, Instant};

use crate::hardware::link::Value::{Count, Flag, Near, Word};
use crate::hardware::link::{Errors, Scpi};
use crate::hardware::{
    Capture, Connection, Digitizer, Fault, FaultKind, Handle, Instrument, Record, Samples,
};

/// The station's full scale lies this many divisions from the centre; the codes reach 5.12.
const DIVISIONS: f64 = 5.0;
/// With FastFrame it says that it is ready sooner than it is.
const FAST_FRAME_DELAY: Duration = Duration::from_millis(400);
/// The most bytes to fetch from one channel at once.
const MAX_TRANSFER: usize = 32 << 20;

/// One acquisition of the scope.
#[derive(Clone, Copy)]
struct Part {
    triggers: u32,
    segmented: bool,
}

/// One channel's data.
struct Curve {
    codes: Vec<i16>,
    scale: f32,
    offset: f32,
    /// Codes from this size on are at the end of the range.
    rail: u16,
}

impl Curve {
    fn clips(&self, codes: &[i16]) -> bool {
        codes.iter().any(|code| code.unsigned_abs() >= self.rail)
    }
}

struct Dpo7000 {
    scpi: Scpi,
    armed: Option<Part>,
    /// The last acquisition is known to have ended.
    idle: bool,
    /// The time axis has been checked since the settings last changed.
    axis_checked: bool,
    /// The peak of the last mean beside which a single record was taken, and whether that clipped.
    probed: Option<(f32, bool)>,
}

pub(super) fn connect(connection: &Connection) -> Result<Handle, Fault> {
    let scpi = Scpi::open(connection, Errors::Events)?;
    Ok(Handle::Digitizer(Box::new(Dpo7000 {
        scpi,
        armed: None,
        idle: false,
        axis_checked: false,
        probed: None,
    })))
}

impl Dpo7000 {
    fn configure(&mut self, capture: &Capture) -> Result<(), Fault> {
        if !std::mem::take(&mut self.idle) {
            self.scpi.set(&[("HEADER", Flag(false)), ("VERBOSE", Flag(true)), ("ACQ:STATE", Flag(false))])?;
        }
        let scale = self.scpi.connection().model.full_scale / DIVISIONS;
        for input in &capture.inputs {
            self.scpi.keep(&[
                (format!("SELECT:CH{input}"), Flag(true)),
                (format!("CH{input}:TER"), Near(50.0, 0.0)),
                (format!("CH{input}:COUP"), Word("DC")),
                (format!("CH{input}:SCA"), Near(scale, 0.02 * scale)),
                (format!("CH{input}:OFFS"), Near(0.0, 0.0)),
                (format!("CH{input}:POS"), Near(0.0, 0.0)),
            ])?;
        }
        self.scpi.keep(&[
            ("TRIG:A:TYPE", Word("EDGE")),
            ("TRIG:A:EDGE:SOU", Word("AUX")),
            ("TRIG:A:EDGE:SLO", Word("RIS")),
            ("TRIG:AUXL", Near(0.5, 0.05)),
            // In automatic mode it would fire without a trigger.
            ("TRIG:A:MODE", Word("NORM")),
            ("ACQ:STOPA", Word("SEQ")),
            ("DAT:ENC", Word("SRI")),
            ("DAT:STAR", Count(1)),
        ])?;
        self.axis_checked &= !self.scpi.keep(&[
            ("HOR:MODE", Word("MAN")),
            ("ACQ:SAMP", Word("RT")),
            ("HOR:MODE:SAMPLER", Near(capture.sample_rate, 1e-9 * capture.sample_rate)),
            ("HOR:DEL:MODE", Flag(false)),
            ("HOR:POS", Near(0.0, 0.0)),
        ])?;
        // It rounds the length either way; only the samples that are wanted are fetched.
        let samples = capture.samples as u64;
        let wanted = samples.next_multiple_of(1000);
        let header = "HOR:MODE:RECO";
        if self.scpi.offer(header, wanted)? < samples && self.scpi.offer(header, 2 * wanted)? < samples {
            let message = format!("`{header} {wanted}` was cut short: it has no room for {samples} samples");
            return Err(self.scpi.fault(FaultKind::Refused, message));
        }
        self.scpi.keep(&[("DAT:STOP", Count(samples))]).map(drop)
    }

    /// Prepares for as many of the `left` repetitions as it takes at once.
    fn plan_part(&mut self, capture: &Capture, left: u32) -> Result<Part, Fault> {
        let (averaged, segmented) = (capture.averaged && left > 1, !capture.averaged && left > 1);
        self.scpi.keep(&[
            ("HOR:FAST:STATE", Flag(segmented)),
            ("ACQ:MODE", Word(if averaged { "AVE" } else { "SAM" })),
            ("WFMO:BYT_NR", Count(if capture.averaged { 2 } else { 1 })),
        ])?;
        let triggers = if averaged {
            self.scpi.offer("ACQ:NUMAV", left.into())?
        } else if segmented {
            self.scpi.keep(&[("HOR:FAST:SEQ", Word("FIR")), ("HOR:FAST:SUMF", Word("NON"))])?;
            let [room] = self.scpi.numbers(":HOR:FAST:MAXFR?")?;
            let frames = (room as usize).min(MAX_TRANSFER / capture.samples.max(1)).clamp(1, left as usize);
            let frames = self.scpi.offer("HOR:FAST:COUN", frames as u64)?;
            self.scpi.keep(&[("DAT:FRAMESTAR", Count(1)), ("DAT:FRAMESTOP", Count(frames))])?;
            frames
        } else {
            1
        };
        Ok(Part { triggers: triggers.clamp(1, u32::MAX.into()) as u32, segmented })
    }

    /// Waits for the end of the acquisition. It may be far slower than the triggers, so it is
    /// given up only when it has stopped counting.
    fn complete(&mut self, capture: &Capture, part: Part) -> Result<(), Fault> {
        let counter = if part.segmented { "ACQ:NUMFRAMESACQ?" } else { "ACQ:NUMACQ?" };
        let period = Duration::from_secs_f64(capture.duration / f64::from(capture.repetitions.max(1)));
        let (start, due, timeout) = (Instant::now(), period * part.triggers, self.scpi.link.timeout);
        let (mut deadline, mut counted) = (start + due + timeout, 0.0);
        loop {
            let [running, busy, count] = self.scpi.numbers(&format!(":ACQ:STATE?;:BUSY?;:{counter}"))?;
            let ended = running == 0.0 && busy == 0.0;
            if ended && count >= f64::from(part.triggers) {
                return Ok(());
            }
            if count > counted && count <= f64::from(part.triggers) {
                (deadline, counted) = (deadline.max(Instant::now() + period + timeout), count);
            }
            if ended || Instant::now() > deadline {
                let message = format!(
                    "it got {count} of {} triggers (`{counter}`); check the cable from the trigger marker to AUX IN",
                    part.triggers
                );
                return Err(self.scpi.fault(FaultKind::Transient, message));
            }
            self.scpi.connection().wait_to_poll(start, due)?;
        }
    }

    fn check_axis(&mut self, capture: &Capture) -> Result<(), Fault> {
        let query = ":WFMO:XIN?;:WFMO:XZE?;:WFMO:PT_O?";
        let [step, zero, offset] = self.scpi.numbers(query)?;
        let first = zero - step * offset;
        self.axis_checked = (step * capture.sample_rate - 1.0).abs() < 1e-3 && first.abs() <= 1.001 * step;
        if !self.axis_checked {
            let message = format!(
                "by `{query}`, its record starts {first:e} s after the trigger, in steps of {step:e} s"
            );
            return Err(self.scpi.fault(FaultKind::Transient, message));
        }
        Ok(())
    }

    fn curve(&mut self, capture: &Capture, input: u8, part: Part) -> Result<Curve, Fault> {
        let [scale, code_offset, zero] =
            self.scpi.numbers(&format!(":DAT:SOU CH{input};:WFMO:YMU?;:WFMO:YOF?;:WFMO:YZE?"))?;
        if !self.axis_checked {
            self.check_axis(capture)?;
        }
        let (codes, rail) = if capture.averaged {
            let bytes = self.scpi.block(":CURVE?", 2 * capture.samples)?;
            // A mean of clipped and unclipped records stays short of the last code.
            (bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect(), 125 << 8)
        } else {
            let bytes = self.scpi.block(":CURVE?", capture.samples * part.triggers as usize)?;
            (bytes.into_iter().map(|byte| byte.cast_signed().into()).collect(), 127)
        };
        Ok(Curve { codes, scale: scale as f32, offset: (zero - scale * code_offset) as f32, rail })
    }

    /// Gathers all parts, and hands `each` their curves with the repetitions that they cover.
    fn gather(
        &mut self,
        capture: &Capture,
        mut each: impl FnMut(&[Curve], std::ops::Range<u32>),
    ) -> Result<(), Fault> {
        let unarmed = || self.scpi.link.connection.fault(FaultKind::Refused, "it has not been armed");
        let (mut part, mut done) = (self.armed.take().ok_or_else(unarmed)?, 0);
        loop {
            self.complete(capture, part)?;
            let curves = capture.inputs.iter().map(|&input| self.curve(capture, input, part));
            let end = capture.repetitions.min(done + part.triggers);
            each(&curves.collect::<Result<Vec<_>, _>>()?, done..end);
            done = end;
            if done == capture.repetitions {
                self.idle = true;
                return Ok(());
            }
            part = self.plan_part(capture, capture.repetitions - done)?;
            self.scpi.exchange(":ACQ:STATE ON")?;
        }
    }

    /// Noise can clip many records while their mean stays far from the rails. So a single record
    /// is looked at whenever a mean's `peak` is clearly the highest so far.
    fn single_records_clip(&mut self, capture: &Capture, peak: f32) -> Result<bool, Fault> {
        if let Some((_, clipped)) = self.probed.filter(|&(highest, _)| peak <= 1.2 * highest) {
            return Ok(clipped);
        }
        let period = capture.duration / f64::from(capture.repetitions);
        let single = Capture { repetitions: 1, duration: period, ..capture.clone() };
        self.idle = false;
        self.armed = Some(self.plan_part(&single, 1)?);
        self.scpi.exchange(":ACQ:STATE ON")?;
        let mut clipped = false;
        self.gather(&single, |curves, _| clipped = curves.iter().any(|curve| curve.clips(&curve.codes)))?;
        self.probed = Some((peak, clipped));
        Ok(clipped)
    }

    fn fetch_mean(&mut self, capture: &Capture, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        let (mut means, mut clipped) = (vec![vec![0.0; capture.samples]; capture.inputs.len()], false);
        self.gather(capture, |curves, repetitions| {
            let weight = repetitions.len() as f32 / capture.repetitions as f32;
            for (mean, curve) in means.iter_mut().zip(curves) {
                clipped |= curve.clips(&curve.codes);
                for (volts, &code) in mean.iter_mut().zip(&curve.codes) {
                    *volts += weight * (curve.offset + curve.scale * f32::from(code));
                }
            }
        })?;
        let peak = means.iter().flatten().fold(0.0, |peak, volts| volts.abs().max(peak));
        let clipped = clipped || (capture.repetitions > 1 && self.single_records_clip(capture, peak)?);
        let channels: Vec<_> = means.iter().map(|mean| Samples::Volts(mean)).collect();
        each(Record { shot: 0, trigger: 0, repetition: 0, channels: &channels, clipped });
        Ok(())
    }

    fn fetch_frames(&mut self, capture: &Capture, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        self.gather(capture, |curves, repetitions| {
            for (frame, repetition) in repetitions.enumerate() {
                let (mut channels, mut clipped) = (Vec::new(), false);
                for curve in curves {
                    let codes = &curve.codes[frame * capture.samples..][..capture.samples];
                    clipped |= curve.clips(codes);
                    channels.push(Samples::Codes { codes, scale: curve.scale, offset: curve.offset });
                }
                each(Record { shot: 0, trigger: 0, repetition, channels: &channels, clipped });
            }
        })
    }
}

impl Instrument for Dpo7000 {
    fn identity(&mut self) -> Result<String, Fault> {
        self.scpi.identity()
    }
}

impl Digitizer for Dpo7000 {
    fn arm(&mut self, capture: &Capture) -> Result<(), Fault> {
        if !matches!(capture.shots[..], [shot] if shot.triggers == 1) {
            let message =
                "it takes one shot with one trigger at a time, since it cannot tell which it has missed";
            return Err(self.scpi.fault(FaultKind::Refused, message.into()));
        }
        self.configure(capture)?;
        let part = self.plan_part(capture, capture.repetitions)?;
        // No `*OPC?` from here on: it would wait for the acquisition, which waits for the AWG.
        let [mut ready] = self.scpi.numbers(":ACQ:STATE ON;:TRIG:A:READY?")?;
        let start = Instant::now();
        if part.segmented {
            self.scpi.connection().wait(FAST_FRAME_DELAY)?;
        }
        while ready != 1.0 {
            if start.elapsed() > FAST_FRAME_DELAY + self.scpi.link.timeout {
                let message = format!("`TRIG:A:READY?` is still answered `{ready}` after `ACQ:STATE ON`");
                return Err(self.scpi.fault(FaultKind::Transient, message));
            }
            self.scpi.connection().wait_to_poll(start, Duration::ZERO)?;
            [ready] = self.scpi.numbers(":TRIG:A:READY?")?;
        }
        self.armed = Some(part);
        Ok(())
    }

    fn fetch(&mut self, capture: &Capture, each: &mut dyn FnMut(Record<'_>)) -> Result<(), Fault> {
        if capture.averaged { self.fetch_mean(capture, each) } else { self.fetch_frames(capture, each) }
    }
}
