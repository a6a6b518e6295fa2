//! One point, spelt out: what `plan --point` shows.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::{Compiler, Experiment};
use crate::document::Problems;
use crate::hardware::{Setting, Tone};
use crate::station::{Shot, Station};
use crate::units::{Dbm, Hertz, Radians, Seconds, Volts};

/// Times are seconds from the start of the shot.
#[derive(Serialize)]
pub(crate) struct PointPlan {
    pub duration: f64,
    pub period: f64,
    /// By `LINE.SETTING`.
    settings: IndexMap<String, Json>,
    pub pulses: Vec<PlannedPulse>,
    acquisitions: Vec<Json>,
    /// What each instrument gets, in words.
    pub instruments: IndexMap<String, Vec<String>>,
    /// By `AWG.OUTPUT`: the rate, and each piece with its first sample's number.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    samples: IndexMap<String, Json>,
}

#[derive(Serialize)]
pub(crate) struct PlannedPulse {
    pub line: String,
    pub start: f64,
    pub duration: f64,
    pub amplitude: f64,
    pub phase: f64,
    pub detuning: f64,
    pub shape: &'static str,
    pub name: Option<String>,
    #[serde(skip)]
    pub is_digital: bool,
}

/// Sums of sample periods come out a hair off; this is to the femtosecond.
fn tidy(time: f64) -> f64 {
    (time * 1e15).round() / 1e15
}

impl PointPlan {
    pub fn new(experiment: &Experiment, point: u64, with_samples: bool) -> Result<Self, Problems> {
        let mut compiler = Compiler::new(experiment);
        let played = compiler.point(point, false)?;
        let (shot, station) = (&played.shot, &*experiment.lab.station);
        let name = |line: usize| station.lines[line].name_for(&experiment.qubit);

        let (mut settings, mut instruments) = (IndexMap::new(), describe(station, &compiler.settings, shot));
        for state in played.lines.iter().map(|line| &compiler.states[*line]) {
            let line = &station.lines[state.line];
            let mut put = |setting: &str, value: Json| {
                settings.insert(format!("{}.{setting}", name(state.line)), value)
            };
            if line.is_microwave() {
                put("frequency", state.frequency.into());
                put("power", state.power.into());
                put("phase", state.phase.into());
                put("cw", state.continuous.into());
                put("output", state.on.into());
            }
            if let Some(analyzer) = line.analyzer.filter(|_| state.analyzed) {
                instruments.insert(
                    station.instrument(analyzer).to_owned(),
                    vec![format!("{} at {}, in its own sweep", Hertz(state.frequency), Dbm(state.power))],
                );
            } else if line.local_oscillator.is_some() {
                put("local_oscillator", (state.frequency - line.intermediate_frequency).into());
            }
            let parameters = state.parameters.iter().map(|(setting, value)| (&**setting, *value));
            state
                .voltage
                .map(|volts| ("voltage", volts))
                .into_iter()
                .chain(parameters)
                .for_each(|(setting, value)| drop(put(setting, value.into())));
        }

        let asked = played.timeline.pulses.iter().map(|pulse| PlannedPulse {
            line: name(pulse.line).to_owned(),
            start: tidy(shot.offset + pulse.start),
            duration: tidy(pulse.duration),
            amplitude: pulse.amplitude,
            phase: pulse.phase,
            detuning: pulse.detuning,
            shape: pulse.envelope.name(),
            name: pulse.name.as_deref().map(str::to_owned),
            is_digital: station.pulse_line(pulse.line).digital,
        });
        let added = shot.added.iter().map(|added| PlannedPulse {
            line: format!("{}{}", name(added.line), if added.is_gate { "_gate" } else { "" }),
            start: tidy(added.start),
            duration: tidy(added.duration),
            amplitude: 1.0,
            phase: 0.0,
            detuning: 0.0,
            shape: if added.is_gate { "gate" } else { "trigger" },
            name: None,
            is_digital: true,
        });
        let mut pulses: Vec<_> = asked.chain(added).collect();
        pulses.sort_by(|a, b| a.start.total_cmp(&b.start));
        let acquisitions = shot.recording.iter().flat_map(|recording| {
            recording.windows.iter().map(|window| {
                let (start, duration) = (tidy(window.start), tidy(window.length as f64 / recording.sample_rate));
                json!({"line": name(window.line), "start": start, "duration": duration, "acq_channel": window.channel, "acq_index": window.index})
            })
        });
        let programs = shot
            .programs
            .iter()
            .filter(|_| with_samples)
            .map(|(awg, programs)| (station.instrument(*awg), &programs[0]));
        let samples = programs.flat_map(|(awg, program)| {
            program.tracks.iter().map(move |track| {
                let pieces = track.pieces.iter().map(|piece| match &piece.body {
                    crate::hardware::Body::Level { value, length } => {
                        json!({"start": piece.start, "length": length, "level": value})
                    }
                    crate::hardware::Body::Samples(values) => {
                        json!({"start": piece.start, "length": values.len(), "values": values})
                    }
                });
                (
                    format!("{awg}.{}", track.output),
                    json!({"sample_rate": program.sample_rate, "pieces": pieces.collect::<Vec<_>>()}),
                )
            })
        });
        let (duration, period) = (tidy(shot.duration), tidy(shot.period));
        Ok(Self {
            duration,
            period,
            settings,
            pulses,
            acquisitions: acquisitions.collect(),
            instruments,
            samples: samples.collect(),
        })
    }
}

fn describe(station: &Station, settings: &[(usize, Setting)], shot: &Shot) -> IndexMap<String, Vec<String>> {
    let mut all: IndexMap<String, Vec<String>> = IndexMap::new();
    let mut say = |instrument: usize, text: String| {
        all.entry(station.instrument(instrument).to_owned()).or_default().push(text)
    };
    for (instrument, setting) in settings {
        say(
            *instrument,
            match setting {
                Setting::Tone(Tone { frequency, power, phase, modulation }) => {
                    let how = ["continuous", "gated", "I/Q", "gated I/Q"]
                        [usize::from(modulation.gated) + 2 * usize::from(modulation.iq)];
                    format!("{} at {}, phase {}, {how}", Hertz(*frequency), Dbm(*power), Radians(*phase))
                }
                Setting::Level(volts) => Volts(*volts).to_string(),
                Setting::Parameter(name, value) => format!("{name} = {value}"),
            },
        );
    }
    for (awg, programs) in &shot.programs {
        let program = &programs[0];
        let blocks: Vec<String> =
            program.blocks.iter().take(8).map(|block| format!("{}..{}", block.start, block.end)).collect();
        let more = if program.blocks.len() > 8 { ", …" } else { "" };
        say(
            *awg,
            format!(
                "samples {}{more} of {}, at {}",
                blocks.join(", "),
                program.period,
                Hertz(program.sample_rate)
            ),
        );
        for track in &program.tracks {
            let plays = |line: &&crate::station::Line| {
                [line.i, line.q, line.gate]
                    .iter()
                    .flatten()
                    .any(|out| (out.awg, out.output) == (*awg, track.output))
            };
            let lines: Vec<&str> =
                station.lines.iter().filter(plays).map(|line| line.name.as_str()).collect();
            let count = track.pieces.len();
            say(
                *awg,
                format!(
                    "{}: {count} pulse{} for {}",
                    track.output,
                    if count == 1 { "" } else { "s" },
                    lines.join(", ")
                ),
            );
        }
    }
    if let Some(recording) = &shot.recording {
        let inputs: Vec<String> = recording.inputs.iter().map(|input| format!("ch{input}")).collect();
        for trigger in &recording.triggers {
            let (samples, rate) = (recording.samples, Hertz(recording.sample_rate));
            say(
                recording.digitizer,
                format!(
                    "{samples} samples of {} at {rate}, from a trigger at {}",
                    inputs.join(" and "),
                    Seconds(*trigger)
                ),
            );
        }
    }
    all
}
