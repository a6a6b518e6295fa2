//! What each calibration value can be on any real device.
//!
//! The ranges are wide. They are there to stop a value that is inverted, or off by the size of a unit's prefix.

use crate::calibration::{Calibration, KEYS};
use crate::document::{Node, Problem, Scope, Template};
use crate::pulse::PulseSpec;
use crate::units::{Unit, show};

use super::lost_units::{bare_phase, looks_like_degrees};

pub(super) const IN_SI_UNITS: &str =
    "check the formula; in a template, results are plain numbers in SI units";

/// The lowest and the highest plausible value of a key, in SI units.
fn range(key: &str) -> Option<(f64, f64)> {
    Some(match key {
        "qubit_frequency" | "readout_frequency" | "resonator_frequency" => (10e6, 1e12),
        "anharmonicity" => (100e3, 100e9),
        "linewidth" => (10.0, 1e9),
        "pi_amplitude" => (1e-3, 30.0),
        "readout_amplitude" => (-30.0, 30.0),
        "bias" | "sweet_spot" => (-100.0, 100.0),
        "flux_period" => (1e-3, 300.0),
        "flux_curvature" => (100e3, 1e15),
        "gate_sigma" => (100e-12, 100e-6),
        "readout_duration" => (1e-9, 10e-3),
        // A shot lasts at most a second, so no longer time could have been measured.
        "t1" | "t2_star" | "t2_echo" => (1e-9, 1.0),
        "drive_power" | "readout_power" => (-150.0, 40.0),
        "drag" => (-20.0, 20.0),
        "q_loaded" | "q_internal" | "q_coupling" => (1.0, 1e12),
        "flatness" => (0.0, 10.0),
        "assignment_fidelity" => (0.25, 1.0),
        // Noise can take a small error below zero.
        "error_per_clifford" => (-0.01, 1.0),
        "allxy_error" => (0.0, 2.0),
        _ => return None,
    })
}

/// Why `value` cannot be this key's, if it cannot. One near the `present` value passes, since the lab
/// knows its own device best.
pub(super) fn objection(key: &str, value: f64, unit: Unit, present: Option<f64>) -> Option<String> {
    let (low, high) = range(key)?;
    let is_within =
        |value: f64| (low..=high).contains(&if key == "anharmonicity" { value.abs() } else { value });
    let is_near = |present: f64| !is_within(present) && (0.1..=10.0).contains(&(value / present));
    if is_within(value) || present.is_some_and(is_near) {
        return None;
    }
    let [value, low, high] = [value, low, high].map(|value| show(value, unit));
    Some(format!("{value} is not a plausible `{key}`, whose size lies between {low} and {high}"))
}

/// Values that a result in this unit may have, from the small to the large.
fn typical_results(unit: Unit) -> &'static [f64] {
    match unit {
        Unit::Second => &[10e-9, 1e-6, 30e-6, 1e-3],
        Unit::Hertz => &[1e3, 1e6, 200e6, 5e9],
        Unit::HertzPerVoltSquared => &[3e9],
        Unit::Dbm | Unit::Decibel => &[-30.0, 0.0],
        _ => &[1e-3, 0.1, 0.9, 10.0, 1e4],
    }
}

/// An entry of `update`, to be tried with made-up values of the one result that it uses.
pub(super) struct Trial<'a> {
    key: &'a str,
    unit: Unit,
    template: &'a Node,
    scope: &'a Scope,
    result: Option<&'a (String, Unit)>,
}

impl<'a> Trial<'a> {
    /// None if the entry uses several of the `results`.
    pub fn new(
        key: &'a str,
        unit: Unit,
        template: &'a Node,
        scope: &'a Scope,
        results: &'a [(String, Unit)],
    ) -> Option<Self> {
        let names = Template::names_in(template);
        let mut used = results.iter().filter(|(name, _)| names.contains(name));
        let result = used.next();
        used.next().is_none().then_some(Self { key, unit, template, scope, result })
    }

    fn value(&self, result: f64) -> Option<f64> {
        let mut scope = self.scope.clone();
        if let Some((name, unit)) = self.result {
            scope.define(name, Template::Fixed(Node::number(&self.template.span, result, *unit)));
        }
        scope.eval(self.template).ok()?.in_unit(self.unit).ok()
    }

    /// Why the value is implausible, if it is so for every typical result.
    pub fn objection(&self, present: Option<f64>) -> Option<String> {
        let trials = self.result.map_or(&[0.0][..], |(_, unit)| typical_results(*unit));
        let why = |trial: &f64| objection(self.key, self.value(*trial)?, self.unit, present);
        let objections: Vec<String> = trials.iter().map(why).collect::<Option<_>>()?;
        Some(format!("for example, {}", objections[objections.len() / 2]))
    }

    /// Why the formula is wrong at any value: it only inverts a result that has the key's unit already,
    /// or scales it by the size of a prefix.
    pub fn misconversion(&self) -> Option<String> {
        let (name, unit) = self.result.filter(|(_, unit)| *unit == self.unit && unit.takes_prefix())?;
        if Template::names_in(self.template).len() > 1 {
            return None;
        }
        let (at_one, at_two) = (self.value(1.0)?, self.value(2.0)?);
        let is_near = |a: f64, b: f64| (a / b - 1.0).abs() < 1e-9;
        let is_prefix = |factor: f64| {
            [1e3, 1e6, 1e9].iter().any(|size| is_near(factor, *size) || is_near(factor, 1.0 / size))
        };
        let change = if is_near(at_two, at_one / 2.0) {
            "inverts it".to_owned()
        } else if is_near(at_two, 2.0 * at_one) && is_prefix(at_one) {
            format!("multiplies it by {at_one:.0e}")
        } else {
            return None;
        };
        Some(format!(
            "`{name}` is in {} already, as `{}` must be, but this {change}",
            unit.symbol(),
            self.key
        ))
    }
}

/// Warnings for the values of a qubit that have probably lost their units, and for idle keys of its `pulses`.
pub(crate) fn calibration_warnings(calibration: &Calibration, qubit: &str) -> Vec<Problem> {
    let mut warnings = Vec::new();
    let Some(values) = calibration.node.get("qubits").and_then(|qubits| qubits.get(qubit)) else {
        return warnings;
    };
    for key in KEYS.iter().filter(|key| key.unit != Unit::None) {
        if let Some(node) = values.get(key.name)
            && let Some(why) = node.bare_number().and_then(|value| objection(key.name, value, key.unit, None))
        {
            warnings.push(node.span.problem(why).help("write it with its unit"));
        }
    }
    for (name, pulse) in values.get("pulses").map_or(&[][..], Node::entries) {
        if let Some(node) = pulse.get("phase")
            && let Some(phase) = node.bare_number().filter(|phase| looks_like_degrees(*phase, true))
        {
            warnings.push(bare_phase(phase).at(&node.span));
        }
        if let Some(place) = pulse.key_place("name")
            && pulse.get("name").map(Node::as_str) != Some(name.as_str())
        {
            let problem = place.problem("`name` has no effect here: one named pulse cannot build on another");
            warnings.push(problem.help("write out its keys"));
        }
        if let Ok(spec) = pulse.read::<PulseSpec>()
            && let Some(Err(problem)) = spec.shape.map(|shape| spec.check_keys(shape))
        {
            warnings.push(problem.at(&name.span));
        }
    }
    warnings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_of_the_calibration_has_a_range_that_holds_its_default() {
        for key in KEYS.iter().filter(|key| !key.structured) {
            assert!(range(key.name).is_some(), "{}", key.name);
            assert_eq!(key.default.and_then(|value| objection(key.name, value, key.unit, None)), None);
        }
    }
}
