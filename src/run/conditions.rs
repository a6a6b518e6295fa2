//! What the analysis is told of how an experiment's shots are played.

use std::collections::HashMap;

use super::precession::Shots;
use super::{Compiler, Experiment};
use crate::plan::Variable;
use crate::pulse::{Pulse, Timeline};
use crate::table::{CYCLE_SIGN, Conditions, Quadrature, Rest, ReturningLoop};

/// Times closer than this, in seconds, differ only by rounding to the sample grid.
const SAME_TIME: f64 = 20e-9;
/// A longer loop is a range, which never comes back to a value.
const LONGEST_LIST: usize = 100_000;

impl Experiment {
    /// What cannot be worked out, as for a stored recipe that no longer compiles, stays unknown.
    pub(super) fn conditions(&self) -> Conditions {
        let mut conditions = Conditions { returning_loops: self.returning_loops(), ..Conditions::default() };
        if self.sequence.is_some() {
            let mut compiler = Compiler::new(self);
            conditions.rest = self.rest(&mut compiler);
            conditions.pulsed_window = compiler.timeline(0).ok().and_then(|first| self.pulsed_window(&first));
            let named = |axis: &Variable| Some((axis.name.clone(), self.quadrature(axis, &compiler)?));
            let labelled = self.sweep.variables.iter().filter(|variable| variable.label(0).is_some());
            conditions.quadratures = labelled.filter_map(named).collect();
        }
        conditions
    }

    /// The pulses on the measured qubit's drive before the last acquisition, in order of time.
    fn gates<'a>(&self, timeline: &'a Timeline) -> Vec<&'a Pulse> {
        let drive = self.lab.station.line("drive", &self.qubit).ok();
        let end = timeline.acquisitions.last().map_or(f64::INFINITY, |last| last.start + last.duration);
        let mut gates: Vec<&Pulse> = timeline
            .pulses
            .iter()
            .filter(|pulse| Some(pulse.line) == drive && pulse.start < end - SAME_TIME)
            .collect();
        gates.sort_by(|a, b| a.start.total_cmp(&b.start));
        gates
    }

    /// Judged from both ends of the sweep and its middle, where the shortest and the longest shot lie.
    fn rest(&self, compiler: &mut Compiler) -> Option<Rest> {
        let last = self.sweep.points() - 1;
        let (mut periods, mut bursts, mut shortest) = (Vec::new(), Vec::new(), f64::INFINITY);
        for point in [0, last / 2, last] {
            let played = compiler.point(point, false).ok()?;
            let gates = self.gates(&played.timeline);
            if let (Some(first), Some(last)) = (gates.first(), gates.last()) {
                bursts.push(last.start + last.duration - first.start);
            }
            // What `fixed_length` puts before the sequence is rest too.
            let start = played.timeline.pulses.iter().map(|pulse| pulse.start).reduce(f64::min);
            shortest = shortest.min(played.shot.period - played.timeline.duration + start.unwrap_or(0.0));
            periods.push(played.shot.period);
        }
        if bursts.is_empty() {
            return None;
        }
        let are_same = |times: &[f64]| times.iter().all(|time| (time - times[0]).abs() < SAME_TIME);
        let constant_period = if are_same(&periods) || self.fixed_length {
            periods.iter().copied().reduce(f64::max)
        } else {
            None
        };
        Some(Rest { shortest, constant_period, only_relaxes: are_same(&bursts) })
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

    /// For a variable with the values X90 and Y90. It compares the ends of each other loop in turn, to find the delay.
    fn quadrature(&self, axis: &Variable, compiler: &Compiler) -> Option<Quadrature> {
        let mut points = (0..self.sweep.shape[axis.level] as u64).map(|k| k * self.stride(axis.level));
        let has = |point: u64, name: &str| axis.label(point).is_some_and(|label| **label == *name);
        let (x, y) =
            (points.clone().find(|point| has(*point, "X90"))?, points.find(|point| has(*point, "Y90"))?);
        let timelines =
            |offset: u64| Some([compiler.timeline(x + offset).ok()?, compiler.timeline(y + offset).ok()?]);
        let early = timelines(0)?;
        (0..self.sweep.shape.len()).filter(|level| *level != axis.level).find_map(|level| {
            let late = timelines((self.sweep.shape[level] as u64 - 1) * self.stride(level))?;
            let [early, late] =
                [&early, &late].map(|pair| pair.each_ref().map(|timeline| self.gates(timeline)));
            Shots { early, late }.quadrature()
        })
    }

    /// The points from one value of a loop to the next.
    fn stride(&self, level: usize) -> u64 {
        self.sweep.shape[level + 1..].iter().map(|length| *length as u64).product()
    }

    fn returning_loops(&self) -> Vec<ReturningLoop> {
        let mut returning = Vec::new();
        for variables in self.sweep.variables.chunk_by(|a, b| a.level == b.level) {
            // A `table` has a row of values for each value of the enclosing loop.
            let values = variables.iter().map(|variable| variable.first_points().len()).max().unwrap_or(0);
            if values > LONGEST_LIST || variables.iter().any(|variable| variable.name == CYCLE_SIGN) {
                continue;
            }
            let level = variables[0].level;
            let visits = visits(variables, values, self.sweep.shape[level], self.stride(level));
            if visits.iter().any(|visit| *visit > 1) {
                let stride = self.stride(level) / u64::from(self.recipe.cycle_length());
                returning.push(ReturningLoop { variable: variables[0].name.clone(), stride, visits });
            }
        }
        returning
    }
}

/// For each of a loop's `values`: how often the loop, which is `length` long, has been there since it started.
fn visits(variables: &[Variable], values: usize, length: usize, stride: u64) -> Vec<u32> {
    let mut counts: HashMap<_, u32> = HashMap::new();
    let mut visits = Vec::with_capacity(values);
    for position in 0..values {
        let point = position as u64 * stride;
        let value =
            |variable: &Variable| (variable.number(point).map(f64::to_bits), variable.label(point).cloned());
        let count =
            counts.entry((position / length, variables.iter().map(value).collect::<Vec<_>>())).or_default();
        *count += 1;
        visits.push(*count);
    }
    visits
}
