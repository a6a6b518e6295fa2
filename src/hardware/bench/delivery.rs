//! Holds what a digitizer delivers against what it was asked for.
//!
//! Drivers may be anybody's. A missing record would count as zero volts, and a short one as a weak
//! signal, so neither may pass for data.

use crate::hardware::{Capture, Record, Samples};

/// The records of one capture, as they come in.
pub(super) struct Delivery<'a> {
    capture: &'a Capture,
    /// How often each trigger's record is due: once for a mean.
    repetitions: usize,
    /// By shot, then trigger, then repetition.
    arrived: Vec<bool>,
    first_mistake: Option<String>,
}

impl<'a> Delivery<'a> {
    pub fn new(capture: &'a Capture) -> Self {
        let repetitions = if capture.averaged { 1 } else { capture.repetitions as usize };
        let triggers: usize = capture.shots.iter().map(|shot| shot.triggers).sum();
        Self { capture, repetitions, arrived: vec![false; triggers * repetitions], first_mistake: None }
    }

    /// Whether the record may be used. After one that may not, none may.
    pub fn accepts(&mut self, record: &Record) -> bool {
        if self.first_mistake.is_none() {
            self.first_mistake = self.count(record).and_then(|()| self.examine(record)).err();
        }
        self.first_mistake.is_none()
    }

    /// What was wrong with the delivery as a whole.
    pub fn finish(self) -> Result<(), String> {
        let (count, due) = (self.arrived.iter().filter(|arrived| **arrived).count(), self.arrived.len());
        match self.first_mistake {
            Some(mistake) => Err(mistake),
            None if count < due => Err(format!("it gave {count} of the {due} records that were asked for")),
            None => Ok(()),
        }
    }

    fn count(&mut self, &Record { shot, trigger, repetition, .. }: &Record) -> Result<(), String> {
        let which = || format!("shot {shot}, trigger {trigger}, repetition {repetition}");
        let shots = &self.capture.shots;
        if shots.get(shot).is_none_or(|shot| trigger >= shot.triggers)
            || repetition as usize >= self.repetitions
        {
            let mean = if self.capture.averaged { "; a mean is one record, as repetition 0" } else { "" };
            return Err(format!("it gave a record that was not asked for ({}){mean}", which()));
        }
        let earlier: usize = shots[..shot].iter().map(|shot| shot.triggers).sum();
        let index = (earlier + trigger) * self.repetitions + repetition as usize;
        if std::mem::replace(&mut self.arrived[index], true) {
            return Err(format!("it gave a record twice ({})", which()));
        }
        Ok(())
    }

    /// A record may be longer than asked for, as some cards round it up: the rest is never looked at.
    fn examine(&self, record: &Record) -> Result<(), String> {
        let Capture { inputs, samples, .. } = self.capture;
        if record.channels.len() != inputs.len() {
            return Err(format!(
                "it gave a record of {} channels, not {}",
                record.channels.len(),
                inputs.len()
            ));
        }
        for (channel, input) in record.channels.iter().zip(inputs) {
            let (length, is_finite) = match channel {
                Samples::Codes { codes, scale, offset } => {
                    (codes.len(), scale.is_finite() && offset.is_finite())
                }
                Samples::Volts(volts) => {
                    (volts.len(), volts.iter().take(*samples).all(|volts| volts.is_finite()))
                }
            };
            if length < *samples {
                return Err(format!("it gave a record of {length} samples on ch{input}, not {samples}"));
            }
            if !is_finite {
                return Err(format!("it gave samples on ch{input} that are not finite numbers"));
            }
        }
        Ok(())
    }
}
