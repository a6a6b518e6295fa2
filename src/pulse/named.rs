//! The defaults that go with a pulse's name. They are those of the qubit on whose line it plays.

use std::f64::consts::FRAC_PI_2;

use super::layout::Layout;
use super::{GateName, PulseSpec, Shape};
use crate::document::{Node, Problem, Span, Spanned, near_miss};
use crate::units::{Radians, Seconds, Volts};

impl<'a> Layout<'a> {
    fn calibrated_pulse(&self, name: &str, qubit: Option<&str>) -> Option<&'a PulseSpec> {
        self.context.named_pulses(qubit).into_iter().find(|(known, _)| *known == name).map(|(_, spec)| spec)
    }

    /// The pulse, with the keys that it leaves out taken from what its name stands for.
    pub(super) fn with_defaults(&mut self, given: &PulseSpec, span: &Span) -> Result<PulseSpec, Problem> {
        let Some(name) = given.name.as_deref() else { return Ok(given.clone()) };
        let context = self.context;
        // A line that is not there is reported when the pulse is played.
        let line_of = |spec: &PulseSpec| Some(context.line(spec.line.as_ref()?, None).ok()?.id);
        let own = self.calibrated_pulse(name, None);
        let line = line_of(given).or_else(|| own.and_then(line_of));
        let qubits = line.map(|line| context.qubits_on(line)).unwrap_or_default();
        let other = if let [only] = qubits[..] { only } else { None };
        let gate = Node::text(span, name).read::<GateName>().ok();
        let is_standard = gate.is_some() || name == "readout";

        // A qubit's pulse may itself name another qubit's line, as a cross-resonance pulse does.
        let own_is_for_line = own.is_some_and(|own| line_of(own) == line && own.line.is_some());
        let mut entry = if own_is_for_line { own } else { self.calibrated_pulse(name, other) };
        let mut is_borrowed = qubits.len() > 1 && !own_is_for_line && (entry.is_some() || is_standard);
        if entry.is_none() && !is_standard && own.is_some() {
            (entry, is_borrowed) = (own, true);
        }
        if is_borrowed && given.amplitude.is_none() {
            self.faults.add("borrowed amplitude", span, || borrowed_amplitude(name, other));
        }

        let mut spec = given.clone().or(entry.cloned().unwrap_or_default());
        let is_complete = entry.is_some()
            && (spec.samples.is_some()
                || spec.line.is_some()
                    && spec.amplitude.is_some()
                    && (spec.duration.is_some() || spec.sigma.is_some()));
        if is_standard && !is_complete {
            let standard = self.standard_pulse(gate, other, spec.amplitude.is_none(), span)?;
            spec = spec.or(standard);
        }
        if let Some(entry) = entry
            && given.shape.is_none()
            && entry.shape.is_none()
            && let Err(problem) = entry.check_keys(spec.shape())
        {
            self.warnings.add("calibrated key", span, || {
                problem
                    .also(&format!(", so the calibration's `pulses.{name}` is not played as it is written"))
            });
        }
        Ok(spec)
    }

    /// A gate, or else the read-out, as the keys of a pulse.
    fn standard_pulse(
        &mut self,
        gate: Option<GateName>,
        qubit: Option<&str>,
        needs_amplitude: bool,
        span: &Span,
    ) -> Result<PulseSpec, Problem> {
        let context = self.context;
        let key = if gate.is_some() { "pi_amplitude" } else { "readout_amplitude" };
        let amplitude = match context.calibrated(key, qubit) {
            Ok(amplitude) => amplitude,
            Err(_) if !needs_amplitude => 0.0,
            Err(missing) if qubit.is_some() => {
                self.faults.add("missing amplitude", span, || missing);
                0.0
            }
            Err(missing) => return Err(missing),
        };
        let line = |name: &str| Some(Spanned { value: name.to_owned(), span: span.clone() });
        let Some(gate) = gate else {
            return Ok(PulseSpec {
                line: line("readout"),
                amplitude: Some(Volts(amplitude)),
                duration: Some(Seconds(context.calibrated("readout_duration", qubit)?)),
                ..PulseSpec::default()
            });
        };
        let (share, quarters) = gate.rotation();
        Ok(PulseSpec {
            line: line("drive"),
            shape: Some(Shape::Drag),
            amplitude: Some(Volts(share * amplitude)),
            duration: Some(Seconds(4.0 * context.calibrated("gate_sigma", qubit)?)),
            phase: Some(Radians(quarters * FRAC_PI_2)),
            ..PulseSpec::default()
        })
    }

    /// The error for a pulse that lacks `key`, with a hint if its name may be misspelt.
    pub(super) fn lacks(&self, given: &PulseSpec, key: &str) -> Problem {
        let problem = Problem::new(format!("this pulse needs `{key}`"));
        let Some(name) = given.name.as_deref() else { return problem };
        let named = self.context.named_pulses(None);
        match near_miss(name, named.iter().map(|(known, _)| *known).chain(["readout", "X180"])) {
            Some(known) if known == name => problem,
            Some(known) => problem.help(format!("no pulse is named `{name}`; did you mean `{known}`?")),
            None => problem.help(format!("no pulse is named `{name}` under `pulses` in the calibration")),
        }
    }

    /// `gate` and `measure` play what the qubit's own keys say, whatever is under `pulses`.
    pub(super) fn warn_of_unused_entry(&mut self, name: &'static str, qubit: Option<&str>, span: &Span) {
        if self.calibrated_pulse(name, qubit).is_none() {
            return;
        }
        let (step, keys, more) = match name {
            "readout" => ("`measure`", "`readout_amplitude` and `readout_duration`", ", acquire: true"),
            _ => ("a gate", "`pi_amplitude`, `gate_sigma` and `drag`", ""),
        };
        self.warnings.add(name, span, || {
            Problem::new(format!(
                "the calibration's `pulses.{name}` has no effect on {step}, which follows {keys}"
            ))
            .help(format!("play it with `pulse: {{name: {name}{more}}}`, or give it another name"))
        });
    }
}

fn borrowed_amplitude(name: &str, other: Option<&str>) -> Problem {
    match other {
        Some(qubit) => Problem::new(format!(
            "this line is {qubit}'s, but {qubit} has no pulse named `{name}`"
        ))
        .help(format!("add it under {qubit}'s `pulses` in the calibration, or give an `amplitude` here")),
        None => Problem::new(format!(
            "this line reaches several qubits, and `{name}` has the amplitude of only one"
        ))
        .help("give an `amplitude` here, or play a pulse on each qubit's own line"),
    }
}
