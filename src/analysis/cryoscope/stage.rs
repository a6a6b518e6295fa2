//! The `cryoscope` stage: its keys, and the way from a table to its results.

use std::f64::consts::TAU;

use schemars::JsonSchema;
use serde::Deserialize;

use super::bloch::{Bloch, FEWEST, Source};
use super::flatness::Step;
use super::phase::Phase;
use super::polynomial::{savitzky_golay, usual_step};
use super::pulse::Pulse;
use super::response::Fits;
use super::{detuning, figure};
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::pulse::Filter;
use crate::table::Table;
use crate::units::{Curvature, Hertz, Seconds, Unit, Volts};

/// The qubit's detuning against the time at which a flux pulse is cut off. Gives `detuning`; for a
/// square pulse also `flatness` and `flux_filter`. Of an imported table, only the data are believed.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cryoscope {
    /// The sweep variable that truncates the pulse.
    x: String,
    /// The sweep variable that names the last gate, X90 or Y90.
    axis: String,
    /// The pulse's amplitude.
    amplitude: Option<Volts>,
    /// The pulse's samples, as multiples of the amplitude; square by default.
    waveform: Option<Vec<f64>>,
    /// The length to which `waveform` is stretched; by default the longest truncation time.
    length: Option<Seconds>,
    /// The time from the end of the whole pulse to the middle of the second gate.
    padding: Option<Seconds>,
    /// The flux AWG's rate, without which no filter is made.
    sample_rate: Option<Hertz>,
    /// The qubit's frequency, which tells how far its flux arc departs from a parabola.
    qubit_frequency: Option<Hertz>,
    /// Gives the expected detuning, and unfolds one beyond the Nyquist limit.
    flux_curvature: Option<Curvature>,
    /// The filter through which the pulses were played, and on which the new one builds.
    flux_filter: Option<Filter>,
    /// The points in the Savitzky-Golay window of the drawn detuning: odd, and 7 by default.
    smoothing: Option<usize>,
    /// Sweep variables that only repeat the measurement, and are averaged.
    #[serde(default)]
    pool: Vec<String>,
    /// The acquisition channel; the lowest by default.
    channel: Option<u32>,
    /// Which acquisition of the shot; the last by default.
    index: Option<u32>,
}

impl Method for Cryoscope {
    fn outputs(&self, _: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        let outputs = [("detuning", Unit::Hertz), ("flatness", Unit::None), ("flux_filter", Unit::None)];
        outputs.map(|(name, unit)| (name.to_owned(), unit)).into()
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.x, &self.axis]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        let mut concerns = Vec::new();
        if self.smoothing.is_some_and(|window| window % 2 == 0 || !(3..=1001).contains(&window)) {
            concerns
                .push(Concern::Error("`smoothing` must be an odd number of points from 3 to 1001".into()));
        }
        match values(&self.x).as_deref() {
            Some(times @ [.., last]) if times.len() >= FEWEST => {
                concerns.extend(detuning::foresee_alias(&self.pulse(*last), 1.0 / usual_step(times)));
            }
            Some(_) => concerns
                .push(Concern::Warning(format!("the phase needs at least {FEWEST} values of {}", self.x))),
            None => {}
        }
        concerns
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        let source = Source {
            x: &self.x,
            axis: &self.axis,
            pool: &self.pool,
            channel: self.channel,
            index: self.index,
        };
        source.each(table, findings, |bloch, findings| {
            let length = bloch.at[bloch.at.len() - 1];
            let pulse = if table.imported {
                Pulse { imported: true, length, ..Pulse::default() }
            } else {
                self.pulse(length)
            };
            self.analyze(bloch, &pulse, findings)
        })
    }
}

impl Cryoscope {
    /// The pulse of a sweep that ends at `last`.
    fn pulse(&self, last: f64) -> Pulse<'_> {
        Pulse {
            imported: false,
            samples: self.waveform.as_deref().unwrap_or_default(),
            length: self.length.map_or(last, |length| length.0),
            padding: self.padding.map(|padding| padding.0),
            sample_rate: self.sample_rate.map(|rate| rate.0).filter(|&rate| rate > 0.0),
            qubit_frequency: self
                .qubit_frequency
                .map(|frequency| frequency.0)
                .filter(|&frequency| frequency > 0.0),
            expected: self
                .flux_curvature
                .zip(self.amplitude)
                .map(|(curvature, volts)| curvature.0.abs() * volts.0.powi(2)),
            filter: self.flux_filter.as_ref(),
        }
    }

    fn analyze(&self, mut bloch: Bloch, pulse: &Pulse, findings: &mut Findings) -> Result<(), Refusal> {
        let (rate, smoothing) = (1.0 / usual_step(&bloch.at), self.smoothing.unwrap_or(7).max(3));
        let (centre, reach) = (pulse.expected.unwrap_or(0.0), rate / 2.0 / pulse.peak_square().max(1e-12));
        let exposure = pulse.exposure(&bloch.at);
        let mut phase = Phase::new(&mut bloch, &exposure, centre - reach..centre + reach)
            .ok_or_else(detuning::no_turning)?;
        figure::leave_out(findings, &phase.excluded, &bloch.missing);
        if pulse.imported
            && let padding @ 1.. = phase.trim_padding()
        {
            findings.notes.push(format!(
                "the pulse seems to be padded with zeros, so {padding} points at the ends are left out"
            ));
        }

        let fits = pulse.is_square().then(|| Fits::new(&phase, pulse)).flatten();
        let found = detuning::settled(pulse, &bloch, &phase, fits.as_ref());

        let sign = if pulse.imported { phase.swing().signum() } else { 1.0 };
        let slopes = savitzky_golay(&phase.times, &phase.angles, smoothing);
        let measured =
            phase.times.iter().zip(slopes).map(|(&time, slope)| (time, sign * slope / TAU)).collect();
        let curve = |full: f64| bloch.at.iter().map(|&time| (time, full * pulse.square(time))).collect();
        let result = found.as_ref().ok().map(|(detuning, _)| curve(sign * detuning));
        findings.panels.push(figure::detuning(&bloch.axis, measured, pulse.expected.map(curve), result));

        let (detuning, error) = found?;
        detuning::check_alias(pulse, detuning, rate, findings)?;
        findings.give("detuning", detuning.abs(), error, Unit::Hertz);
        match &fits {
            Some(fits) => {
                Step { pulse, phase: &phase, fits, detuning, smoothing }.report(&bloch.axis, findings)
            }
            None => {
                findings.notes.push("flatness and flux_filter are left out: they need a square pulse".into())
            }
        }
        Ok(())
    }
}
