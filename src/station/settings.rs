//! What a point wants of each line, as checked instrument settings.

use std::sync::Arc;

use super::{Line, Station};
use crate::document::{Problem, unknown};
use crate::hardware::{Modulation, Setting, Tone};
use crate::units::{Dbm, Hertz, Unit, Volts};

/// A setting of a line: the `power` of `drive.power`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Knob {
    Frequency,
    Power,
    Phase,
    /// The tone stays on through a pulsed sequence.
    Continuous,
    /// The generator is on at all.
    Output,
    Voltage,
    Parameter(Arc<str>),
}

impl Knob {
    pub fn name(&self) -> &str {
        match self {
            Knob::Frequency => "frequency",
            Knob::Power => "power",
            Knob::Phase => "phase",
            Knob::Continuous => "cw",
            Knob::Output => "output",
            Knob::Voltage => "voltage",
            Knob::Parameter(name) => name,
        }
    }

    /// `None` for a switch.
    pub fn unit(&self) -> Option<Unit> {
        match self {
            Knob::Frequency => Some(Unit::Hertz),
            Knob::Power => Some(Unit::Dbm),
            Knob::Phase => Some(Unit::Radian),
            Knob::Voltage => Some(Unit::Volt),
            Knob::Parameter(_) => Some(Unit::None),
            Knob::Continuous | Knob::Output => None,
        }
    }

    /// The settings that a line with a generator or a DC source has.
    pub const STANDARD: [Knob; 6] =
        [Knob::Frequency, Knob::Power, Knob::Phase, Knob::Continuous, Knob::Output, Knob::Voltage];
}

/// What one point wants of one line.
#[derive(Clone, Debug)]
pub(crate) struct LineState {
    pub line: usize,
    pub frequency: f64,
    pub power: f64,
    pub phase: f64,
    pub continuous: bool,
    pub on: bool,
    /// The line's analyzer gives the tone, and not its generator.
    pub analyzed: bool,
    pub voltage: Option<f64>,
    pub parameters: Vec<(Arc<str>, f64)>,
}

impl LineState {
    pub fn set(&mut self, knob: &Knob, value: f64) {
        match knob {
            Knob::Frequency => self.frequency = value,
            Knob::Power => self.power = value,
            Knob::Phase => self.phase = value,
            Knob::Continuous => self.continuous = value != 0.0,
            Knob::Output => self.on = value != 0.0,
            Knob::Voltage => self.voltage = Some(value),
            Knob::Parameter(name) => match self.parameters.iter_mut().find(|(known, _)| known == name) {
                Some(parameter) => parameter.1 = value,
                None => self.parameters.push((name.clone(), value)),
            },
        }
    }
}

/// A setting that cannot be made.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub line: usize,
    pub knob: Knob,
    pub message: String,
}

impl Line {
    /// The lowest and the highest DC voltage that its limits allow.
    pub fn voltage_limits(&self) -> (f64, f64) {
        let most = self.limits.voltage.map_or(f64::INFINITY, |limit| limit.0);
        (
            self.limits.min.map_or(-most, |min| min.max(-most)),
            self.limits.max.map_or(most, |max| max.min(most)),
        )
    }

    pub(super) fn check_voltage(&self, volts: f64) -> Result<(), String> {
        within(volts, self.voltage_limits(), Unit::Volt, || format!("the limit of the line `{}`", self.name))
    }
}

/// `what` names the owner of the range.
#[inline]
fn within(
    value: f64,
    (low, high): (f64, f64),
    unit: Unit,
    what: impl FnOnce() -> String,
) -> Result<(), String> {
    // A value computed to lie on the limit may miss it by a rounding error.
    let slack = 1e-12 * value.abs();
    if value + slack >= low && value - slack <= high {
        return Ok(());
    }
    let show = |value| crate::units::show(value, unit);
    let (side, bound) = if value > high { ("above", high) } else { ("below", low) };
    let hint =
        if unit == Unit::Hertz && (low..=high).contains(&(value * 1e9)) { "; did you mean GHz?" } else { "" };
    Err(format!("{} is {side} {}, {}{hint}", show(value), show(bound), what()))
}

impl Station {
    /// The setting that a recipe means by `name` on this line.
    pub fn knob(&self, line: usize, name: &str) -> Result<Knob, Problem> {
        let line = &self.lines[line];
        let has_voltage =
            line.source.is_some() || line.combine.iter().any(|member| self.lines[*member].source.is_some());
        let known = || {
            Knob::STANDARD
                .iter()
                .filter(|knob| if **knob == Knob::Voltage { has_voltage } else { line.is_microwave() })
        };
        match known().find(|knob| knob.name() == name) {
            Some(knob) => Ok(knob.clone()),
            None if line.instrument.is_some() => Ok(Knob::Parameter(name.into())),
            None => Err(unknown("setting", name, known().map(Knob::name))
                .also(&format!(" of the line `{}`", line.name))),
        }
    }

    /// A line as the station leaves it; a frequency that it does not give is NaN.
    pub fn default_state(&self, index: usize) -> LineState {
        let line = &self.lines[index];
        LineState {
            line: index,
            frequency: line.frequency.unwrap_or(f64::NAN),
            power: line.power,
            phase: 0.0,
            continuous: line.player().is_none(),
            on: true,
            analyzed: false,
            voltage: None,
            parameters: Vec::new(),
        }
    }

    /// Adds the settings for one line to `settings`, if they are within every limit.
    pub fn settings(&self, state: &LineState, settings: &mut Vec<(usize, Setting)>) -> Result<(), Refusal> {
        let line = &self.lines[state.line];
        let refuse = |knob: Knob| move |message| Refusal { line: state.line, knob, message };
        let own = || format!("the limit of the line `{}`", line.name);
        if let Some(source) = if state.analyzed { line.analyzer } else { line.generator } {
            let low = line.limits.min_frequency.map_or(0.0, |limit| limit.0);
            let high = line.limits.max_frequency.map_or(f64::INFINITY, |Hertz(limit)| limit);
            let most = line.limits.power.map_or(f64::INFINITY, |Dbm(limit)| limit);
            within(state.frequency, (low, high), Unit::Hertz, own).map_err(refuse(Knob::Frequency))?;
            within(state.power, (f64::NEG_INFINITY, most), Unit::Dbm, own).map_err(refuse(Knob::Power))?;
            let shaped = !state.continuous && !state.analyzed;
            let modulation =
                Modulation { gated: shaped && line.gate.is_some(), iq: shaped && line.i.is_some() };
            let tone =
                Tone { frequency: state.frequency, power: state.power, phase: state.phase, modulation };
            self.check_tone(source, &tone).map_err(|(knob, message)| refuse(knob)(message))?;
            if state.on && !state.analyzed {
                self.add(settings, source, Setting::Tone(tone)).map_err(refuse(Knob::Frequency))?;
            }
            if let Some((oscillator, power)) = line.local_oscillator.filter(|_| !state.analyzed) {
                let tone = Tone {
                    frequency: state.frequency - line.intermediate_frequency,
                    power,
                    ..Tone::default()
                };
                self.check_tone(oscillator, &tone).map_err(|(knob, message)| refuse(knob)(message))?;
                self.add(settings, oscillator, Setting::Tone(tone)).map_err(refuse(Knob::Frequency))?;
            }
        }
        if let Some(volts) = state.voltage {
            self.voltage(line, volts, settings).map_err(refuse(Knob::Voltage))?;
        }
        for (name, value) in &state.parameters {
            let range =
                (line.limits.min.unwrap_or(f64::NEG_INFINITY), line.limits.max.unwrap_or(f64::INFINITY));
            within(*value, range, Unit::None, own).map_err(refuse(Knob::Parameter(name.clone())))?;
            settings.extend(
                line.instrument.map(|instrument| (instrument, Setting::Parameter(name.clone(), *value))),
            );
        }
        Ok(())
    }

    fn check_tone(&self, source: usize, tone: &Tone) -> Result<(), (Knob, String)> {
        let (model, name) = (&self.models[source], || self.instrument(source));
        let range = || format!("the end of the range of `{}`", name());
        within(tone.frequency, model.frequency, Unit::Hertz, range)
            .map_err(|message| (Knob::Frequency, message))?;
        within(tone.power, model.power, Unit::Dbm, range).map_err(|message| (Knob::Power, message))?;
        let lowest = model.iq_from.filter(|_| tone.modulation.iq).unwrap_or(0.0);
        let inputs = || format!("from where the I/Q inputs of `{}` work", name());
        within(tone.frequency, (lowest, f64::INFINITY), Unit::Hertz, inputs)
            .map_err(|message| (Knob::Frequency, message))
    }

    fn voltage(&self, line: &Line, volts: f64, settings: &mut Vec<(usize, Setting)>) -> Result<(), String> {
        line.check_voltage(volts)?;
        if let Some(source) = line.source {
            let most = self.models[source].full_scale * line.scale.abs();
            within(volts, (-most, most), Unit::Volt, || {
                format!("the end of the range of `{}`", self.instrument(source))
            })?;
            self.add(settings, source, Setting::Level(volts / line.scale))?;
        }
        line.combine
            .iter()
            .try_for_each(|member| self.voltage(&self.lines[*member], volts / line.scale, settings))
    }

    /// Lines may share an instrument as long as they agree.
    fn add(
        &self,
        settings: &mut Vec<(usize, Setting)>,
        instrument: usize,
        setting: Setting,
    ) -> Result<(), String> {
        let describe = |setting: &Setting| match setting {
            Setting::Tone(tone) => format!("{} at {}", Hertz(tone.frequency), Dbm(tone.power)),
            Setting::Level(volts) => Volts(*volts).to_string(),
            Setting::Parameter(name, value) => format!("{name} = {value}"),
        };
        match settings.iter().find(|(other, _)| *other == instrument) {
            None => settings.push((instrument, setting)),
            Some((_, other)) if *other == setting => {}
            Some((_, other)) => {
                let name = self.instrument(instrument);
                return Err(format!(
                    "two lines share `{name}`, and ask it for both {} and {}",
                    describe(other),
                    describe(&setting)
                ));
            }
        }
        Ok(())
    }
}
