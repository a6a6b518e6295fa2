//! Acquisitions to a digitizer's triggers and records.

use super::{Station, Timing};
use crate::document::Problem;
use crate::hardware::Triggering;
use crate::pulse::Acquisition;
use crate::units::{Hertz, Seconds};

/// The part of a record that belongs to one acquisition.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Window {
    /// Which of the shot's records.
    pub trigger: usize,
    /// In samples of that record.
    pub offset: usize,
    pub length: usize,
    /// The real signal, and the imaginary one if there is one, as indices into [`Recording::inputs`].
    pub inputs: (usize, Option<usize>),
    /// Where the signal lies, in Hz.
    pub frequency: f64,
    /// Seconds from the start of the shot to the first sample.
    pub start: f64,
    pub line: usize,
    pub channel: u32,
    /// Counts the channel's acquisitions in the shot, from 0.
    pub index: u32,
}

/// What the digitizer does in one shot.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recording {
    pub digitizer: usize,
    pub sample_rate: f64,
    pub inputs: Vec<u8>,
    /// The length of each record.
    pub samples: usize,
    /// Seconds from the start of the shot to each record.
    pub triggers: Vec<f64>,
    pub windows: Vec<Window>,
}

impl Station {
    /// `offset` is the time from the start of the shot to that of the sequence.
    pub(super) fn recording(
        &self,
        acquisitions: &[Acquisition],
        offset: f64,
        timing: &Timing,
    ) -> Result<Option<Recording>, Problem> {
        let mut recording: Option<Recording> = None;
        for acquisition in acquisitions {
            self.add_window(&mut recording, acquisition, offset, timing).map_err(|why| {
                let line = &self.lines[acquisition.line].name;
                acquisition
                    .span
                    .problem(format!("the acquisition on the line `{line}` cannot be made: {why}"))
            })?;
        }
        let Some(mut recording) = recording else { return Ok(None) };
        self.place_triggers(&mut recording).map_err(|why| acquisitions[0].span.problem(why))?;
        Ok(Some(recording))
    }

    fn add_window(
        &self,
        recording: &mut Option<Recording>,
        acquisition: &Acquisition,
        offset: f64,
        timing: &Timing,
    ) -> Result<(), String> {
        let receivers = [Some(acquisition.line), timing.receiver].into_iter().flatten();
        let wired = receivers.filter_map(|index| Some((index, self.lines[index].inputs.as_ref()?))).next();
        let (index, (digitizer, channels)) =
            wired.ok_or("no digitizer is wired to it; give the read-out line `inputs` in the station")?;
        let (line, sample_rate) = (&self.lines[index], self.models[*digitizer].sample_rate);
        let empty = || Recording {
            digitizer: *digitizer,
            sample_rate,
            inputs: vec![],
            samples: 0,
            triggers: vec![],
            windows: vec![],
        };
        let Recording { digitizer: chosen, inputs, windows, .. } = recording.get_or_insert_with(empty);
        if chosen != digitizer {
            let (one, other) = (self.instrument(*chosen), self.instrument(*digitizer));
            return Err(format!(
                "a shot is recorded by one digitizer, but this needs `{other}` beside `{one}`"
            ));
        }
        let mut input = |channel: &u8| {
            inputs.iter().position(|known| known == channel).unwrap_or_else(|| {
                inputs.push(*channel);
                inputs.len() - 1
            })
        };
        let frequency =
            line.intermediate_frequency + if index == acquisition.line { acquisition.detuning } else { 0.0 };
        if frequency.abs() >= sample_rate / 2.0 {
            return Err(format!(
                "{} is not below half the sample rate of `{}`",
                Hertz(frequency),
                self.instrument(*digitizer)
            ));
        }
        let earlier = windows.iter().rev().find(|window| window.channel == acquisition.channel);
        windows.push(Window {
            trigger: 0,
            offset: 0,
            length: ((timing.record_length.unwrap_or(acquisition.duration) * sample_rate).round() as usize)
                .max(1),
            inputs: (input(&channels[0]), channels.get(1).map(input)),
            frequency,
            start: offset + acquisition.start + line.delay + timing.delay,
            line: index,
            channel: acquisition.channel,
            index: earlier.map_or(0, |window| window.index + 1),
        });
        Ok(())
    }

    fn place_triggers(&self, recording: &mut Recording) -> Result<(), String> {
        let (name, model) = (self.instrument(recording.digitizer), &self.models[recording.digitizer]);
        let (line, out) = self.trigger_line(recording.digitizer).ok_or_else(|| {
            let line = &self.lines[recording.windows[0].line].name;
            format!("`{name}` asks for a trigger for the acquisition on the line `{line}`, but no line of the station has `triggers: {name}`")
        })?;
        let master = &self.models[out.awg];
        let rate = master.sample_rate / master.marker_granularity as f64;
        let edges: Vec<f64> =
            recording.windows.iter().map(|window| (window.start * rate + 1e-6).floor() / rate).collect();
        let samples_from =
            |edge: f64, window: &Window| ((window.start - edge) * model.sample_rate).round() as usize;
        let record = |edges: &[f64]| {
            let ends = recording
                .windows
                .iter()
                .zip(edges)
                .map(|(window, edge)| samples_from(*edge, window) + window.length);
            (ends.max().unwrap_or(0) as u64).max(model.min_length).next_multiple_of(model.granularity)
        };
        let mut triggers = edges.clone();
        triggers.sort_by(f64::total_cmp);
        triggers.dedup();
        // Acquisitions that follow too closely for a trigger each share one record.
        let busy = (record(&edges) as f64 / model.sample_rate + model.dead_time).max(line.width + 2.0 / rate);
        let shared =
            model.trigger != Triggering::Pulse || triggers.windows(2).any(|pair| pair[1] - pair[0] < busy);
        triggers.truncate(if shared { 1 } else { usize::MAX });
        let edges = if shared { vec![triggers[0]; edges.len()] } else { edges };
        let samples = record(&edges);
        if samples > model.max_length {
            let length = Seconds(samples as f64 / model.sample_rate);
            return Err(format!(
                "a record of {length} is past the limit of `{name}`, {} samples",
                model.max_length
            ));
        }
        for (window, edge) in recording.windows.iter_mut().zip(edges) {
            window.trigger = triggers.partition_point(|trigger| *trigger < edge);
            window.offset = samples_from(edge, window);
            window.start = edge + window.offset as f64 / model.sample_rate;
        }
        (recording.samples, recording.triggers) = (samples as usize, triggers);
        Ok(())
    }
}
