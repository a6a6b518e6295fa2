//! One point to instrument settings and programs. Only what the point changes is worked out again.

use std::sync::Arc;

use super::Experiment;
use super::lines::{Entry, calibration_key, setting_value};
use crate::document::{Problem, Problems, Spanned, Template};
use crate::hardware::Setting;
use crate::pulse::{Acquisition, Context, Step, Timeline};
use crate::recipe::Background;
use crate::station::{Knob, LineState, Refusal, Shot};
use crate::units::Seconds;

/// A point's pulses, and what the AWGs and the digitizer do for them.
pub(crate) struct Played {
    pub timeline: Timeline,
    pub shot: Shot,
    /// The lines that are in use, ascending.
    pub lines: Vec<usize>,
}

/// Compiles the points of one experiment, in any order.
pub(crate) struct Compiler<'a> {
    experiment: &'a Experiment,
    /// The sweep variables that the sequence uses.
    uses: Vec<usize>,
    swept: Vec<&'a Entry>,
    /// The last shot, and the last background, each with the point that it was made for.
    played: [Option<(u64, Arc<Played>)>; 2],
    /// One for each of the station's lines, as the last point left them.
    pub states: Vec<LineState>,
    pub settings: Vec<(usize, Setting)>,
}

impl<'a> Compiler<'a> {
    pub fn new(experiment: &'a Experiment) -> Self {
        let mut uses: Vec<usize> =
            experiment.sequence.iter().flat_map(Template::variables).map(|(number, _)| number).collect();
        uses.sort_unstable();
        uses.dedup();
        let mut states = experiment.lines.states.clone();
        if let (Some(_), Some(readout)) = (experiment.analyzer, experiment.timing.receiver) {
            states[readout].analyzed = true;
        }
        Self {
            experiment,
            uses,
            swept: experiment.lines.swept().collect(),
            played: [None, None],
            states,
            settings: Vec::new(),
        }
    }

    /// Compiles a point, or its background; its settings are then in `self.settings`.
    pub fn point(&mut self, point: u64, background: bool) -> Result<Arc<Played>, Problems> {
        self.compile(point, background).map_err(|problems| {
            let sweep = &self.experiment.sweep;
            let is_general = sweep.variables.is_empty()
                || point == 0
                    && problems
                        .0
                        .iter()
                        .all(|problem| problem.span.as_ref().is_none_or(|span| !span.text().contains('{')));
            match point {
                _ if point >= sweep.points() => problems.also(" (in a reference for `normalize`)"),
                _ if is_general || problems.0.iter().all(|problem| problem.absent) => problems,
                _ => problems.also(&format!(" (at point {point}: {})", sweep.describe(point))),
            }
        })
    }

    fn compile(&mut self, point: u64, background: bool) -> Result<Arc<Played>, Problems> {
        let Experiment { sweep, .. } = self.experiment;
        let same_shot = |other: u64| {
            let same_value = |number: &usize| {
                sweep.variables[*number].index(point) == sweep.variables[*number].index(other)
            };
            other == point || point.max(other) < sweep.points() && self.uses.iter().all(same_value)
        };
        let played = match &self.played[usize::from(background)] {
            Some((other, played)) if same_shot(*other) => played.clone(),
            _ => self.played[usize::from(background)]
                .insert((point, Arc::new(self.play(point, background)?)))
                .1
                .clone(),
        };
        self.sweep_settings(point)?;
        self.settings.clear();
        let off = self.experiment.background.filter(|_| background);
        for line in &played.lines {
            let state = &mut self.states[*line];
            let (power, on) = (state.power, state.on);
            state.power +=
                played.shot.levels.iter().find(|(own, _)| own == line).map_or(0.0, |(_, level)| *level);
            state.on &=
                !off.is_some_and(|off| off != Background::Pulses && self.experiment.is_silenced(*line, off));
            let made = self.experiment.lab.station.settings(state, &mut self.settings);
            (state.power, state.on) = (power, on);
            made.map_err(|refusal| self.explain(refusal, &played.timeline))?;
            self.experiment.lab.station.check_detunings(
                *line,
                self.states[*line].frequency,
                &played.timeline,
            )?;
        }
        Ok(played)
    }

    fn sweep_settings(&mut self, point: u64) -> Result<(), Problems> {
        let sweep = &self.experiment.sweep;
        let is_reference = point >= sweep.points();
        let point = if is_reference { 0 } else { point };
        for entry in &self.swept {
            let value = match (&entry.value, entry.resting) {
                (_, Some(resting)) if is_reference => resting,
                (Template::Variable(number, _), _)
                    if let Some(value) = sweep.variables[*number].number(point)
                        && entry.knob.unit() == Some(sweep.variables[*number].unit) =>
                {
                    value
                }
                (template, _) => setting_value(
                    &entry.knob,
                    &template.eval(&|number| sweep.variables[number].value(point))?,
                )?,
            };
            self.states[entry.line].set(&entry.knob, value);
        }
        Ok(())
    }

    /// Points at whatever gave the value that the station refuses.
    fn explain(&self, Refusal { line: index, knob, message }: Refusal, timeline: &Timeline) -> Problem {
        let Experiment { lab, lines, qubit, .. } = self.experiment;
        let line = &lab.station.lines[index];
        let key = line.qubit.as_deref().zip(calibration_key(line.role(), &knob));
        let name = format!("{}.{}", line.name_for(qubit), knob.name());
        let own = |entry: &&Entry| entry.line == index;
        let entry =
            lines.entries.iter().filter(own).find(|entry| entry.knob == knob).map(|entry| &entry.span);
        let user = timeline
            .pulses
            .iter()
            .find(|pulse| pulse.line == index)
            .map(|pulse| &pulse.span)
            .or(lines.entries.iter().find(own).map(|entry| &entry.span));
        let (problem, place) = match key {
            _ if knob != Knob::Frequency || !self.states[index].frequency.is_nan() => (
                Problem::new(format!("`{name}`: {message}")),
                entry.or(key.and_then(|(qubit, key)| lab.calibration.place(qubit, key))).or(user),
            ),
            Some((qubit, key)) => (lab.calibration.missing(qubit, key), user),
            None => (
                Problem::new(format!("`{name}` has no value"))
                    .help("give it under `set`, or as the line's `frequency` in the station"),
                user,
            ),
        };
        place.into_iter().fold(problem, Problem::at)
    }

    /// A point's sequence as it is written, with nothing added or taken away.
    pub fn timeline(&self, point: u64) -> Result<Timeline, Problems> {
        let experiment @ Experiment { sweep, lab, .. } = self.experiment;
        let Some(sequence) = &experiment.sequence else {
            let (line, duration) =
                (experiment.line("readout", None)?.id, experiment.calibrated("readout_duration", None)?);
            let span = experiment.recipe.node.place(&["name"]).clone();
            let acquisitions =
                vec![Acquisition { line, start: 0.0, duration, detuning: 0.0, channel: 0, span }];
            return Ok(Timeline { acquisitions, duration, ..Timeline::default() });
        };
        if let Some(state) = point.checked_sub(sweep.points()) {
            let first = self.timeline(0)?;
            let owner = |acquisition: &Acquisition| {
                lab.station.lines[acquisition.line].qubit.as_deref().unwrap_or(&experiment.qubit)
            };
            let mut excited: Vec<&str> =
                first.acquisitions.iter().map(owner).filter(|_| state == 1).collect();
            excited.sort_unstable();
            excited.dedup();
            return Ok(first.reference(&excited, experiment.measurement_buffer, experiment)?);
        }
        let steps: Vec<Spanned<Step>> =
            sequence.eval(&|number| sweep.variables[number].value(point))?.read()?;
        Ok(Timeline::build(&steps, experiment.measurement_buffer, experiment)?)
    }

    fn play(&self, point: u64, background: bool) -> Result<Played, Problems> {
        let experiment = self.experiment;
        let station = &experiment.lab.station;
        let mut timeline = self.timeline(point)?;
        timeline.delay((experiment.totals.fixed_length - timeline.duration).max(0.0));
        let mut lines = experiment.totals.lines.clone();
        lines.extend(experiment.lines.entries.iter().map(|entry| entry.line));
        lines.extend(timeline.pulses.chunk_by(|a, b| a.line == b.line).map(|pulses| pulses[0].line));
        if let Some(off) = experiment.background.filter(|_| background) {
            timeline.pulses.retain(|pulse| {
                !experiment.is_silenced(pulse.line, off) || off == Background::Pulses && pulse.reads
            });
        }
        let shot = match (experiment.analyzer, timeline.acquisitions.first()) {
            (Some(_), Some(acquisition)) => {
                lines.push(acquisition.line);
                let period = experiment.timing.record_length.unwrap_or(acquisition.duration);
                Shot { duration: period, period, ..Shot::default() }
            }
            _ => station.target(&timeline, &experiment.timing)?,
        };
        for window in shot
            .recording
            .iter()
            .flat_map(|recording| recording.windows.iter().map(|window| (window, recording.sample_rate)))
        {
            lines.push(window.0.line);
            experiment.check_window(window.0.length, window.1)?;
        }
        lines.sort_unstable();
        lines.dedup();
        lines.extend(lines.clone().iter().flat_map(|line| &station.lines[*line].combine));
        // A qubit that is in use is held at its bias, unless the recipe sets that through a combined line.
        let qubits =
            lines.iter().filter_map(|line| station.lines[*line].qubit.as_ref()).chain([&experiment.qubit]);
        let biases: Vec<usize> = qubits.filter_map(|qubit| station.find_line("bias", qubit)).collect();
        lines.extend(biases);
        lines.retain(|line| {
            !experiment
                .lines
                .entries
                .iter()
                .any(|entry| entry.knob == Knob::Voltage && station.lines[entry.line].combine.contains(line))
        });
        lines.sort_unstable();
        lines.dedup();
        Ok(Played { timeline, shot, lines })
    }
}

impl Experiment {
    /// Whether the background is measured without this line.
    fn is_silenced(&self, line: usize, off: Background) -> bool {
        let lines = &self.lab.station.lines;
        let line = &lines[lines[line].joins.or(lines[line].combine.first().copied()).unwrap_or(line)];
        match off {
            Background::Drive => line.role() == "drive",
            Background::Readout => line.role() == "readout",
            Background::Flux => line.role() == "flux",
            Background::Pulses => true,
        }
    }

    fn check_window(&self, samples: usize, rate: f64) -> Result<(), Problem> {
        match self.reduction.weighting.window.zip(self.window_span.as_ref()) {
            Some(((start, stop), span))
                if (stop * rate).round() > samples as f64 || (stop - start) * rate < 1.0 =>
            {
                let [start, stop, record] = [start, stop, samples as f64 / rate].map(Seconds);
                let problem = span.problem(format!(
                    "the window from {start} to {stop} does not fit the record of {record}"
                ));
                Err(problem.help("move the window, or set `record_length`"))
            }
            _ => Ok(()),
        }
    }
}
