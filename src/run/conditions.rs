//! What the analysis is told of how an experiment's shots are played.

use super::{Compiler, Experiment};
use crate::pulse::{Pulse, Timeline};
use crate::table::Conditions;

impl Experiment {
    /// What cannot be worked out, as for a stored recipe that no longer compiles, stays unknown.
    pub(super) fn conditions(&self) -> Conditions {
        if self.sequence.is_none() {
            return Conditions::default();
        }
        let mut compiler = Compiler::new(self);
        let Ok(first) = compiler.point(0, false) else { return Conditions::default() };
        // With a fixed period the longest shot rests least, and that is at one end of the sweep.
        let last = compiler.point(self.sweep.points() - 1, false).unwrap_or_else(|_| first.clone());
        let rests = [&first, &last].map(|played| played.shot.period - played.timeline.duration);
        Conditions {
            rest: Some(rests[0].min(rests[1])),
            pulsed_window: self.pulsed_window(&first.timeline),
            first_gate_variables: self.first_gate_variables(&compiler),
        }
    }

    fn pulsed_window(&self, timeline: &Timeline) -> Option<(f64, f64)> {
        let acquisition = timeline.acquisitions.last()?;
        let is_its_tone = |pulse: &&Pulse| pulse.line == acquisition.line && pulse.start <= acquisition.start;
        let tone_start =
            timeline.pulses.iter().filter(is_its_tone).map(|pulse| pulse.start).reduce(f64::max)?;
        if self.lines.states[acquisition.line].continuous {
            return None;
        }
        let record_start = acquisition.start + self.timing.delay - tone_start;
        let whole_record = (0.0, self.timing.record_length.unwrap_or(acquisition.duration));
        let (start, stop) = self.reduction.weighting.window.unwrap_or(whole_record);
        Some((record_start + start, record_start + stop))
    }

    /// Steps each loop once, and sees whether that turns the phase of the first gate alone.
    fn first_gate_variables(&self, compiler: &Compiler) -> Vec<String> {
        let Ok(drive) = self.lab.station.line("drive", &self.qubit) else { return Vec::new() };
        let end_phases = |point: u64| {
            let timeline = compiler.timeline(point).ok()?;
            let gates = || timeline.pulses.iter().filter(|pulse| pulse.line == drive);
            let first = gates().min_by(|a, b| a.start.total_cmp(&b.start))?;
            let last = gates().max_by(|a, b| a.start.total_cmp(&b.start))?;
            Some((first.phase, last.phase))
        };
        let Some((first, last)) = end_phases(0) else { return Vec::new() };
        let mut names = Vec::new();
        for variable in self.sweep.variables.iter().filter(|variable| self.sweep.shape[variable.level] > 1) {
            let stride = self.sweep.shape[variable.level + 1..].iter().map(|length| *length as u64).product();
            if end_phases(stride).is_some_and(|stepped| stepped.0 != first && stepped.1 == last) {
                names.push(variable.name.clone());
            }
        }
        names
    }
}
