//! Read-out weights from the mean traces of 0 and 1, tested on traces that they were not made from.

use num_complex::{Complex32, Complex64};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::{check_counts, each_pass, enough, mean, require};
use crate::analysis::signal::{Rows, column};
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::figure::{Axis, Panel, Series, Style};
use crate::table::{Table, Trace};
use crate::units::{Seconds, Unit, exact};

const FEWEST_ROUNDS: usize = 3;
const FEWEST_WEIGHTS: usize = 4;
/// The difference of the states must have this many times the power of its noise.
const LEAST_POWER: f64 = 10.0;

/// Takes the excited trace less the ground one as weights. Gives `snr_gain`, which is `weighted_snr`
/// over `flat_snr`, and the `readout_weights` for an update.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MatchedFilter {
    /// The sweep variable that holds the prepared state, 0 or 1.
    state: String,
    /// The sweep variable that repeats the two, at least three times.
    rounds: String,
    /// How long each weight lasts; it is rounded to whole samples.
    step: Seconds,
    /// The shots in each trace, from which the signal-to-noise ratio of one follows.
    averages: u32,
}

impl Method for MatchedFilter {
    fn outputs(&self, _: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        ["snr_gain", "weighted_snr", "flat_snr", "readout_weights"]
            .map(|name| (name.into(), Unit::None))
            .into()
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.state, &self.rounds]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        let mut concerns = check_counts(values, &[(&self.state, 2), (&self.rounds, FEWEST_ROUNDS)]);
        concerns.extend((self.step.0 <= 0.0).then(|| Concern::Error("`step` must be above zero".into())));
        concerns
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        each_pass(self, table, findings, |rows, findings| self.analyze(table, rows, findings))
    }
}

type Bins = Vec<Complex64>;

fn binned(trace: &Trace, samples: usize) -> Bins {
    let sum =
        |bin: &[Complex32]| bin.iter().map(|z| Complex64::new(z.re.into(), z.im.into())).sum::<Complex64>();
    trace.values.chunks_exact(samples).map(|bin| sum(bin) / samples as f64).collect()
}

fn norm(bins: &[Complex64]) -> f64 {
    bins.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()
}

fn less(a: &[Complex64], b: &[Complex64]) -> Bins {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The part of `signal` along `weights`. White noise is the same along any of them.
fn along(weights: &[Complex64], signal: &[Complex64]) -> f64 {
    weights.iter().zip(signal).map(|(w, z)| (w.conj() * z).re).sum::<f64>() / norm(weights)
}

fn flat(weights: &[Complex64]) -> Bins {
    vec![weights.iter().sum(); weights.len()]
}

/// The amplifier's noise in one round's difference, summed over its bins, as smooth weights meet it.
fn noise_power(round: &[Complex64], weights: &[Complex64]) -> f64 {
    // Along the weights, the scatter is also that of how many shots were excited.
    let share = along(weights, round) / norm(weights);
    let rest: Bins = round.iter().zip(weights).map(|(z, w)| z - w * share).collect();
    // Demodulation smooths the trace, so neighbours share some of their noise.
    let shared: f64 = rest.windows(2).map(|pair| (pair[0].conj() * pair[1]).re).sum();
    let own = norm(&rest).powi(2);
    (own + 2.0 * shared).max(own / 2.0)
}

impl MatchedFilter {
    fn analyze(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let states = column(table, &self.state)?;
        let of_state = |state: f64| {
            let own = move |trace: &&Trace| {
                states[trace.row] == state && rows.data.binary_search(&trace.row).is_ok()
            };
            table.traces.iter().filter(own)
        };
        let first = of_state(0.0).next().ok_or_else(|| {
            Refusal(
                "there is no trace of state 0; prepare 0 and 1, and acquire with `protocol: trace`".into(),
            )
        })?;
        let samples = ((self.step.0 / first.step).round() as usize).max(1);
        let differences: Vec<Bins> = (of_state(1.0).zip(of_state(0.0)))
            .map(|(excited, ground)| less(&binned(excited, samples), &binned(ground, samples)))
            .collect();
        enough(&self.rounds, differences.len(), FEWEST_ROUNDS)?;
        let count = differences.iter().map(Vec::len).min().unwrap_or(0);
        require(count >= FEWEST_WEIGHTS, || format!("the trace holds only {count} weights; lower step"))?;

        let (rounds, step) = (differences.len() as f64, samples as f64 * first.step);
        let sum: Bins = (0..count).map(|k| differences.iter().map(|round| round[k]).sum()).collect();
        let weights: Bins = sum.iter().map(|z| z / rounds).collect();
        // The variance is that of one quadrature of one bin, in one round's difference.
        let freedom = (2 * count - 3) as f64 * (rounds - 1.0);
        let variance = differences.iter().map(|round| noise_power(round, &weights)).sum::<f64>() / freedom;
        let noise = (variance / rounds).sqrt();
        findings.panels.push(panel(&weights, step, noise, table.unit("i")));
        require(norm(&weights).powi(2) > LEAST_POWER * 2.0 * count as f64 * noise * noise, || {
            "the traces of 0 and 1 hardly differ beyond their noise; check the pi pulse and the read-out \
             frequency, raise averages, or raise step"
                .into()
        })?;

        let held_out = |shape: fn(&[Complex64]) -> Bins| {
            mean(differences.iter().map(|round| along(&shape(&less(&sum, round)), round)))
        };
        let (weighted, plain) = (held_out(<[Complex64]>::to_vec), held_out(flat));
        let gain = weighted / plain;
        // The two share their noise as far as they overlap, which is 1/gain; the rest is of second order.
        let overlap = along(&flat(&weights), &weights) / norm(&weights);
        let first_order = (1.0 - 2.0 * gain * overlap + gain * gain).max(0.0);
        let second_order = 2.0 * count as f64 * (noise / weighted).powi(2);
        let error = noise / plain.abs() * (first_order + second_order).sqrt();
        require(gain - 1.0 > 2.0 * error, || {
            format!(
                "the weights give {gain:.3} ± {error:.3} times the signal-to-noise ratio of a flat window, which is \
                 no clear gain; raise averages, or keep the flat window"
            )
        })?;

        findings.give("snr_gain", gain, error, Unit::None);
        let one_shot = (variance / 2.0 * f64::from(self.averages)).sqrt();
        if one_shot > 0.0 {
            for (name, separation) in [("weighted_snr", weighted), ("flat_snr", plain)] {
                let error = noise.hypot(separation * (1.5 / freedom).sqrt());
                findings.give(name, separation / one_shot, error / one_shot, Unit::None);
            }
        }
        let largest = weights.iter().map(|z| z.norm()).fold(0.0, f64::max);
        // Adding zero turns −0 into 0.
        let rounded = |part: f64| (part / largest * 100.0).round() / 100.0 + 0.0;
        let pairs: Vec<[f64; 2]> = weights.iter().map(|z| [rounded(z.re), rounded(z.im)]).collect();
        let step = exact((step * 1e15).round() / 1e15, Unit::Second);
        findings.products.insert("readout_weights".into(), json!({"samples": pairs, "step": step}));
        Ok(())
    }
}

fn panel(weights: &[Complex64], step: f64, noise: f64, unit: Unit) -> Panel {
    let series = |label: &str, group: usize, part: fn(&Complex64) -> f64| {
        let points = weights.iter().enumerate().map(|(k, z)| ((k as f64 + 0.5) * step, part(z)));
        Series {
            errors: vec![noise; weights.len()],
            ..Series::new(label, Style::Joined, group, points.collect())
        }
    };
    Panel {
        title: "Weights".into(),
        x: Axis::new("Time", Unit::Second),
        y: Axis::new("Excited less ground", unit),
        series: vec![series("I", 0, |z| z.re), series("Q", 1, |z| z.im)],
        ..Panel::default()
    }
}
