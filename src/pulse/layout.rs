//! Steps to times. The cursor runs finer than the sample grid, so that waits add up without
//! rounding, while each pulse starts and ends on the grid.

use std::f64::consts::FRAC_PI_2;

use super::rounding::{OF_A_LENGTH, OF_A_WAIT};
use super::step::{Align, Gate, GateName, Measure, Together};
use super::{Acquisition, Context, Envelope, Line, Pulse, PulseSpec, Samples, Shape, Step, Timeline, limit};
use crate::document::{Either, Notices, Problem, Span, Spanned};
use crate::units::Seconds;

/// The cursor's steps in one sample.
const TICKS: i64 = 1 << 20;

/// Something at a time that `together` may still shift, unless it is pinned.
struct Placed<T> {
    ticks: i64,
    pinned: bool,
    item: T,
}

pub(super) struct Layout<'a> {
    pub context: &'a dyn Context,
    pub rate: f64,
    buffer: f64,
    pub cursor: i64,
    /// Where the last pinned pulse ends.
    pinned_end: i64,
    steps_left: usize,
    pulses: Vec<Placed<Pulse>>,
    acquisitions: Vec<Placed<Acquisition>>,
    /// See [`Timeline::warnings`] and [`Timeline::faults`].
    pub warnings: Notices,
    pub faults: Notices,
}

impl<'a> Layout<'a> {
    pub fn new(context: &'a dyn Context, buffer: f64) -> Self {
        let (pulses, acquisitions) = (Vec::new(), Vec::new());
        Self {
            context,
            rate: context.grid(),
            buffer,
            cursor: 0,
            pinned_end: 0,
            steps_left: limit::STEPS,
            pulses,
            acquisitions,
            warnings: Notices::default(),
            faults: Notices::default(),
        }
    }

    pub fn finish(self) -> Timeline {
        let seconds = |ticks: i64| ((ticks + TICKS / 2) / TICKS) as f64 / self.rate;
        let pulses =
            self.pulses.into_iter().map(|placed| Pulse { start: seconds(placed.ticks), ..placed.item });
        let mut acquisitions: Vec<_> = self
            .acquisitions
            .into_iter()
            .map(|placed| Acquisition { start: seconds(placed.ticks), ..placed.item })
            .collect();
        acquisitions.sort_by(|a, b| a.start.total_cmp(&b.start));
        Timeline {
            pulses: pulses.collect(),
            acquisitions,
            duration: seconds(self.cursor.max(self.pinned_end)),
            warnings: self.warnings,
            faults: self.faults,
        }
    }

    /// The time that lies `seconds` after `from`.
    pub fn after(&self, from: i64, seconds: f64) -> Result<i64, Problem> {
        let ticks = seconds * self.rate * TICKS as f64;
        // Rounding in a template can leave a hair below zero.
        if seconds < -1e-15 {
            return Err(Problem::new(format!("a time cannot be negative, but this is {}", Seconds(seconds))));
        }
        if (1e-18..1e-12).contains(&seconds) {
            return Err(Problem::new(format!("{seconds:.1e} s is too short to be meant"))
                .help("arithmetic in a template gives seconds, so no unit follows it"));
        }
        if from as f64 + ticks > limit::SHOT_LENGTH * self.rate * TICKS as f64 {
            let length = Seconds(from as f64 / self.rate / TICKS as f64 + seconds);
            return Err(Problem::new(format!(
                "the shot grows to {length} here, past the limit of {}",
                Seconds(limit::SHOT_LENGTH)
            ))
            .help("is a unit missing? A bare number is in seconds"));
        }
        Ok(from + ticks.round().max(0.0) as i64)
    }

    pub fn wait(&mut self, seconds: f64) -> Result<(), Problem> {
        self.cursor = self.after(self.cursor, seconds)?;
        Ok(())
    }

    /// The nearest length on the grid. Something too short to play is an error, not nothing.
    pub fn snap(&self, seconds: f64) -> Result<f64, Problem> {
        self.after(0, seconds)?;
        let samples = (seconds * self.rate).round();
        if samples == 0.0 && seconds > 1e-15 {
            let period = Seconds(1.0 / self.rate);
            return Err(Problem::new(format!("{} is shorter than one sample of {period}", Seconds(seconds))));
        }
        Ok(samples / self.rate)
    }

    /// Counts a step against the limits.
    pub fn spend(&mut self) -> Result<(), Problem> {
        if self.steps_left == 0 || self.pulses.len() + self.acquisitions.len() > limit::PULSES {
            let (pulses, steps) = (limit::PULSES, limit::STEPS);
            return Err(Problem::new(format!(
                "the shot passes the limit of {pulses} pulses or {steps} steps"
            ))
            .help("shorten the loop; `acquire.averages` is what repeats a shot"));
        }
        self.steps_left -= 1;
        Ok(())
    }

    pub fn put(&mut self, ticks: i64, pinned: bool, pulse: Pulse) {
        if pulse.duration > 0.0 {
            self.pulses.push(Placed { ticks, pinned, item: pulse });
        }
    }

    pub fn steps(&mut self, steps: &[Spanned<Step>]) -> Result<(), Problem> {
        steps.iter().try_for_each(|step| self.step(step).map_err(|problem| problem.at(&step.span)))
    }

    fn step(&mut self, step: &Spanned<Step>) -> Result<(), Problem> {
        self.spend()?;
        match &step.value {
            Step::Wait(time) => {
                self.warn_of_rounding("a wait", time.0, OF_A_WAIT, &step.span);
                self.wait(time.0)
            }
            Step::Gate(gates) => self.gates(gates.items(), &step.span),
            Step::Pulse(spec) => self.pulse(spec, &step.span),
            Step::Measure(measure) => self.measure(measure, &step.span),
            Step::Together(together) => self.together(together),
            Step::Repeat(repeat) => {
                (0..repeat.times).try_for_each(|_| self.spend().and_then(|()| self.steps(&repeat.steps)))
            }
            Step::Program(program) => program.play(self),
        }
    }

    fn gates(&mut self, gates: &[Either<GateName, Gate>], span: &Span) -> Result<(), Problem> {
        // A benchmarking sequence has thousands of gates, of a few kinds.
        let mut plain: [Option<Pulse>; 9] = Default::default();
        for gate in gates {
            self.spend()?;
            let (name, pulse) = match gate {
                Either::Long(gate) => (gate.name, self.gate(gate, span)?),
                Either::Short(name) => match &mut plain[*name as usize] {
                    Some(pulse) => (*name, pulse.clone()),
                    slot => (*name, slot.insert(self.gate(&Gate::from(*name), span)?).clone()),
                },
            };
            let start = self.cursor;
            self.wait(pulse.duration)?;
            if name != GateName::Identity {
                self.put(start, false, pulse);
            }
        }
        Ok(())
    }

    fn gate(&mut self, gate: &Gate, span: &Span) -> Result<Pulse, Problem> {
        let qubit = gate.qubit.as_deref();
        self.warn_of_unused_entry(gate.name.label(), qubit, span);
        let line = self.context.line("drive", qubit)?;
        let calibrated = |key| self.context.calibrated(key, qubit);
        let (share, quarters) = gate.name.rotation();
        let amplitude = match gate.amplitude {
            Some(amplitude) => amplitude.0,
            None if share == 0.0 => 0.0,
            None => share * calibrated("pi_amplitude")?,
        };
        let (sigma, drag) = (calibrated("gate_sigma")?, gate.drag.map_or_else(|| calibrated("drag"), Ok)?);
        let duration = self.snap(4.0 * sigma)?;
        Ok(Pulse {
            amplitude,
            phase: quarters * FRAC_PI_2 + gate.phase.unwrap_or_default().0,
            detuning: gate.detuning.unwrap_or_default().0,
            envelope: Envelope::Gaussian { centre: duration / 2.0, reach: 2.0 * sigma, sigma, drag },
            name: Some(gate.name.label().into()),
            ..square(line, duration, span)
        })
    }

    fn measure(&mut self, measure: &Measure, span: &Span) -> Result<(), Problem> {
        let qubit = measure.qubit.as_deref();
        self.warn_of_unused_entry("readout", qubit, span);
        if let Some(duration) = measure.duration {
            self.warn_of_rounding("a duration", duration.0, OF_A_LENGTH, span);
        }
        let line = self.context.line("readout", qubit)?;
        let or_calibrated =
            |given: Option<f64>, key| given.map_or_else(|| self.context.calibrated(key, qubit), Ok);
        let duration = self.snap(or_calibrated(measure.duration.map(|time| time.0), "readout_duration")?)?;
        let pulse = Pulse {
            amplitude: or_calibrated(measure.amplitude.map(|volts| volts.0), "readout_amplitude")?,
            phase: measure.phase.unwrap_or_default().0,
            detuning: measure.detuning.unwrap_or_default().0,
            name: Some("readout".into()),
            reads: true,
            ..square(line, duration, span)
        };
        self.wait(self.buffer)?;
        self.acquire(self.cursor, false, &pulse, measure.channel)?;
        self.put(self.cursor, false, pulse);
        self.wait(duration)
    }

    fn acquire(&mut self, ticks: i64, pinned: bool, pulse: &Pulse, channel: u32) -> Result<(), Problem> {
        if pulse.duration == 0.0 {
            return Err(Problem::new("an acquisition needs a duration above zero"));
        }
        let Pulse { line, duration, detuning, .. } = *pulse;
        let item = Acquisition { line, start: 0.0, duration, detuning, channel, span: pulse.span.clone() };
        self.acquisitions.push(Placed { ticks, pinned, item });
        Ok(())
    }

    fn pulse(&mut self, given: &PulseSpec, span: &Span) -> Result<(), Problem> {
        let mut spec = self.with_defaults(given, span)?;
        let shape = spec.shape();
        given.check_keys(shape)?;
        let name = spec.line.as_ref().ok_or_else(|| self.lacks(given, "line"))?;
        let line = self.context.line(name, None).map_err(|problem| problem.at(&name.span))?;
        if shape == Shape::Drag && spec.drag.is_none() {
            let qubit = if let [only] = self.context.qubits_on(line.id)[..] { only } else { None };
            spec.drag = Some(self.context.calibrated("drag", qubit)?);
        }
        let samples = self.samples_of(&spec, span)?;
        let nominal = match (spec.duration, &samples, spec.sigma) {
            (Some(duration), ..) => duration.0,
            (None, Some(samples), _) => {
                samples.values.len() as f64 * samples.step.unwrap_or(1.0 / line.sample_rate)
            }
            (None, None, Some(sigma)) => 4.0 * sigma.0,
            (None, None, None) => return Err(self.lacks(given, "duration")),
        };
        let amplitude = match spec.amplitude {
            Some(amplitude) => amplitude.0,
            None if samples.is_some() => 1.0,
            None if line.digital || shape == Shape::Trigger => line.full_scale,
            None => return Err(self.lacks(given, "amplitude")),
        };
        let length = self.snap(nominal)?;
        let duration = spec.truncate.map_or(Ok(length), |cut| self.snap(cut.0))?.min(length);
        let pulse = Pulse {
            amplitude,
            phase: spec.phase.filter(|_| shape != Shape::Sine).unwrap_or_default().0,
            detuning: spec.detuning.unwrap_or_default().0,
            envelope: spec.envelope(nominal, length, samples.map(|samples| samples.values))?,
            name: spec.name.clone().map(Into::into),
            ..square(line, duration, span)
        };
        self.warn_of_pulse(&spec, nominal, span);
        self.warn_of_lost_detail(&pulse, line.sample_rate);
        let (start, pinned) =
            (spec.start.map_or(Ok(self.cursor), |start| self.after(0, start.0))?, spec.start.is_some());
        match self.after(start, duration)? {
            end if pinned => self.pinned_end = self.pinned_end.max(end),
            end => self.cursor = end,
        }
        if spec.acquire == Some(true) {
            self.acquire(start, pinned, &pulse, spec.channel.unwrap_or(0))?;
        }
        self.put(start, pinned, pulse);
        Ok(())
    }

    fn samples_of(&mut self, spec: &PulseSpec, span: &Span) -> Result<Option<Samples>, Problem> {
        let Some(waveform) = &spec.samples else { return Ok(None) };
        let mut samples = waveform.read(self.context.waveforms(), |file| self.context.open(file))?;
        if let Some(duration) = spec.duration {
            samples.warn_if_stretched("duration", duration.0 / samples.values.len() as f64, span);
        }
        self.warnings.merge(&samples.warnings);
        self.faults.merge(&samples.faults);
        if samples.faults.problems().next().is_some() {
            // Misread values would pass a limit, and that error would hide the cause.
            samples.values = vec![Default::default(); samples.values.len()].into();
        }
        Ok(Some(samples))
    }

    fn together(&mut self, together: &Together) -> Result<(), Problem> {
        let start = self.cursor;
        let mut laid = Vec::with_capacity(together.branches.len());
        for branch in &together.branches {
            let (pulses, acquisitions) = (self.pulses.len(), self.acquisitions.len());
            self.cursor = start;
            self.steps(branch)?;
            laid.push((pulses..self.pulses.len(), acquisitions..self.acquisitions.len(), self.cursor));
        }
        self.cursor = laid.iter().map(|(.., end)| *end).max().unwrap_or(start);
        if together.align == Align::End {
            for (pulses, acquisitions, end) in laid {
                shift(&mut self.pulses[pulses], self.cursor - end);
                shift(&mut self.acquisitions[acquisitions], self.cursor - end);
            }
        }
        Ok(())
    }

    pub fn reference(&mut self, shot: &Timeline, excited: &[&str]) -> Result<(), Problem> {
        let Some(first) = shot.acquisitions.first() else { return Ok(()) };
        let gates = excited.iter().map(|qubit| {
            self.gate(&Gate { qubit: Some((*qubit).to_owned()), ..GateName::X180.into() }, &first.span)
        });
        let gates: Vec<Pulse> = gates.collect::<Result<_, _>>()?;
        self.wait(gates.iter().map(|gate| gate.duration).fold(0.0, f64::max))?;
        for gate in gates {
            self.put(self.cursor - self.after(0, gate.duration)?, false, gate);
        }
        self.wait(self.buffer)?;
        let (start, mut seen) = (self.cursor, Vec::<(&Acquisition, i64)>::new());
        for acquisition in &shot.acquisitions {
            if seen.iter().any(|(other, _)| other.channel == acquisition.channel) {
                continue;
            }
            // Channels that share a line and a tone take turns.
            let rivals = seen.iter().filter(|(other, _)| {
                (other.line, other.detuning) == (acquisition.line, acquisition.detuning)
            });
            let at = rivals.map(|(_, end)| *end).max().unwrap_or(start);
            let own =
                |pulse: &&Pulse| pulse.span.same_place(&acquisition.span) && pulse.start == acquisition.start;
            if let Some(pulse) = shot.pulses.iter().find(own) {
                self.acquire(at, false, pulse, acquisition.channel)?;
                self.put(at, false, pulse.clone());
            }
            let end = self.after(at, acquisition.duration)?;
            self.cursor = self.cursor.max(end);
            seen.push((acquisition, end));
        }
        Ok(())
    }
}

fn shift<T>(placed: &mut [Placed<T>], by: i64) {
    placed.iter_mut().filter(|placed| !placed.pinned).for_each(|placed| placed.ticks += by);
}

/// A plain pulse of the line's full scale, which is yet to be given its time.
pub(super) fn square(line: Line, duration: f64, span: &Span) -> Pulse {
    Pulse {
        line: line.id,
        start: 0.0,
        duration,
        amplitude: line.full_scale,
        phase: 0.0,
        detuning: 0.0,
        envelope: Envelope::Square,
        name: None,
        reads: false,
        span: span.clone(),
    }
}
