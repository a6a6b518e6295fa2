//! Single shots: the straight line that best tells the states apart, in time linear in the shots.

mod clouds;
mod preparation;

use std::f64::consts::PI;

use indexmap::IndexMap;
use num_complex::{Complex32, Complex64};
use schemars::JsonSchema;
use serde::Deserialize;

use self::clouds::Cloud;
use super::noise::{median, quantile};
use super::signal::{Readings, Rows, column};
use super::stage::Method;
use super::{Concern, Findings, Refusal, slices};
use crate::figure::{Axis, Mark, Panel, Series, Style};
use crate::table::Table;
use crate::units::{Unit, show};

/// The thresholds tried along a direction.
const BINS: usize = 2048;
/// At most this many shots of a state choose the direction; all of them set the threshold.
const SAMPLE: usize = 20_000;
const FEWEST: usize = 20;
/// The chance with which two equal clouds may pass for different ones.
const FALSE_ALARM: f64 = 1e-4;
/// The search over directions tries about this many independent lines.
const DIRECTIONS: f64 = 100.0;
/// Choosing the line on the shots that judge it saves about this many mistakes, times the cube root of their number.
const SELECTION_BIAS: f64 = 0.8;

/// Finds the straight line that best tells single shots of the states 0 and 1 apart.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Discriminate {
    /// The sweep variable that holds the prepared state, 0 or 1.
    state: String,
    /// The name of each result, and which score it is. The first is the primary result.
    results: IndexMap<String, Score>,
    /// Sweep variables that only repeat the measurement, so that their shots are taken together.
    #[serde(default)]
    pool: Vec<String>,
    /// The acquisition channel; by default the lowest.
    channel: Option<u32>,
    /// Which acquisition of a shot, from 0; by default the last.
    index: Option<u32>,
}

/// How well the line tells the states apart.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Score {
    /// 1 − (P(1|0) + P(0|1))/2.
    Fidelity,
    /// P(1|0): how often a prepared 0 is read as 1.
    GroundError,
    /// P(0|1): how often a prepared 1 is read as 0.
    ExcitedError,
}

impl Method for Discriminate {
    fn outputs(&self, _: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        self.results.keys().map(|name| (name.clone(), Unit::None)).collect()
    }

    fn variables(&self) -> Vec<&str> {
        std::iter::once(&self.state).chain(&self.pool).map(String::as_str).collect()
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        match values(&self.state) {
            Some(states) if states.contains(&0.0) && states.contains(&1.0) => Vec::new(),
            _ => vec![Concern::Error(format!("`{}` must take the values 0 and 1", self.state))],
        }
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        let rows = Rows::select(table, self.channel, self.index, findings)?;
        slices::each(table, &rows, &self.variables(), findings, |rows, findings| {
            self.separate(table, rows, findings)
        })
    }
}

impl Discriminate {
    fn separate(&self, table: &Table, rows: &Rows, findings: &mut Findings) -> Result<(), Refusal> {
        let (states, readings) = (column(table, &self.state)?, Readings::of(table)?);
        let shots = Shots { table, rows, states, readings };
        let mut counts = [0; 2];
        let skipped = shots.visit(|state, _| counts[state] += 1);
        if counts[0].min(counts[1]) < FEWEST {
            return Err(Refusal(format!(
                "there are {} shots of state 0 and {} of state 1, and {FEWEST} of each are needed; \
                 raise averages, and keep the shots with `bins: append`",
                counts[0], counts[1]
            )));
        }
        if skipped > 0 {
            findings.notes.push(format!(
                "shots without a value, or with a state other than 0 or 1, are left out: {skipped}"
            ));
        }

        let (mut sample, mut seen) = ([Vec::new(), Vec::new()], [0; 2]);
        shots.visit(|state, shot| {
            if seen[state] % counts[state].div_ceil(SAMPLE) == 0 {
                sample[state].push(shot);
            }
            seen[state] += 1;
        });
        let mut histogram = Histogram::spanning(&sample, best_direction(&sample));
        shots.visit(|state, shot| histogram.add(state, shot));
        let (threshold, wrong) = histogram.best_threshold();
        let further = clouds::further(&sample);
        findings.panels.extend(panels(&sample, &histogram, threshold, &further, readings.unit));

        // The tail of the Kolmogorov-Smirnov statistic, times an allowance for the search over directions.
        let [n0, n1] = counts.map(|count| count as f64);
        let contrast = 1.0 - wrong[0] - wrong[1];
        if DIRECTIONS * (-2.0 * n0 * n1 / (n0 + n1) * contrast * contrast).exp() > FALSE_ALARM {
            return Err(Refusal(
                "the shots of the two states cannot be told apart; check the pi pulse with `rabi` and the \
                 read-out frequency with `trans_sweep`, or raise the read-out's amplitude or duration"
                    .into(),
            ));
        }
        // Binomial, with Laplace's rule so that no error in 1000 shots is not a certainty.
        let errors = [(wrong[0], n0), (wrong[1], n1)].map(|(p, n)| {
            let p = (p * n + 1.0) / (n + 2.0);
            (p * (1.0 - p) / n).sqrt()
        });
        let bias = SELECTION_BIAS * ((wrong[0] * n0 + wrong[1] * n1).max(1.0)).cbrt() / (n0 + n1);
        // A shot of a further cloud is in neither state, so it counts as right only by where the line happens to run.
        let is_read_as = |state: usize, shot: &Complex64| {
            ((shot * histogram.direction.conj()).re > threshold) == (state == 1)
        };
        let doubtful = [0, 1].map(|state| {
            let shots = further.iter().flat_map(|cloud| &cloud.shots[state]);
            let count = shots.filter(|shot| is_read_as(state, shot)).count() as f64;
            // Two Poisson errors more, so that the bar covers the true share too.
            (count + 2.0 * count.sqrt()) / sample[state].len() as f64
        });
        // The rest between shots and the pi pulse are the calibration's, which is known to be at stake only in a run.
        let unprepared =
            table.conditions.rest.and_then(|_| preparation::left_in_ground(&sample, histogram.direction));
        let doubtful = [doubtful[0], doubtful[1] + unprepared.unwrap_or(0.0)];
        findings.notes.extend(unprepared.map(preparation::describe));
        findings.notes.extend(further.iter().map(|cloud| describe(cloud, &sample, readings.unit)));
        for (name, score) in &self.results {
            let (value, error, doubtful) = match score {
                Score::Fidelity => (
                    (1.0 + contrast) / 2.0,
                    errors[0].hypot(errors[1]) / 2.0,
                    (doubtful[0] + doubtful[1]) / 2.0,
                ),
                Score::GroundError => (wrong[0], errors[0], doubtful[0]),
                Score::ExcitedError => (wrong[1], errors[1], doubtful[1]),
            };
            findings.give(name, value, error.hypot(bias) + doubtful, Unit::None);
        }
        Ok(())
    }
}

/// The note on a further cloud.
fn describe(cloud: &Cloud, sample: &[Vec<Complex64>; 2], unit: Unit) -> String {
    let share = |state: usize| 100.0 * cloud.shots[state].len() as f64 / sample[state].len() as f64;
    let state = usize::from(share(1) > share(0));
    let [i, q] = [cloud.center.re, cloud.center.im]
        .map(|part| show(format!("{part:.1e}").parse().unwrap_or(part), unit));
    format!(
        "{:.0} % of the shots of state {state} form a third cloud near I = {i}, Q = {q}, as with leakage to a higher \
         level, and the error bars allow for their all being wrong; tune the gate with `drag`, or lower the read-out's power",
        share(state)
    )
}

/// The shots where they lie: behind the rows of a run, or as the rows of an imported table.
struct Shots<'a> {
    table: &'a Table,
    rows: &'a Rows,
    states: &'a [f64],
    readings: Readings<'a>,
}

impl Shots<'_> {
    /// Calls `visit` with each usable shot and its state, and returns how many others there are.
    fn visit(&self, mut visit: impl FnMut(usize, Complex64)) -> usize {
        let mut skipped = 0;
        let mut offer = |row: usize, shot: Complex64| match self.states[row] {
            0.0 if shot.is_finite() => visit(0, shot),
            1.0 if shot.is_finite() => visit(1, shot),
            _ => skipped += 1,
        };
        if self.table.imported {
            self.rows.data.iter().for_each(|&row| offer(row, self.readings.at(row)));
        }
        for shots in self.table.shots.iter().filter(|shots| self.rows.data.binary_search(&shots.row).is_ok())
        {
            shots
                .values
                .iter()
                .for_each(|&Complex32 { re, im }| offer(shots.row, Complex64::new(re.into(), im.into())));
        }
        skipped
    }
}

/// Searches all directions, starting from that between the clouds' centres, then more finely.
fn best_direction(sample: &[Vec<Complex64>; 2]) -> Complex64 {
    let [ground, excited] = sample
        .each_ref()
        .map(|shots| Complex64::new(median(shots.iter().map(|z| z.re)), median(shots.iter().map(|z| z.im))));
    let mistakes = |angle: f64| {
        let mut histogram = Histogram::spanning(sample, Complex64::cis(angle));
        for (state, shots) in sample.iter().enumerate() {
            shots.iter().for_each(|&shot| histogram.add(state, shot));
        }
        histogram.best_threshold().1.iter().sum::<f64>()
    };
    let mut best = (excited - ground).arg();
    for (step, reach) in [(PI / 16.0, 16), (PI / 96.0, 5)] {
        // Nearest first, so that among equals the natural direction wins.
        let angles = (0..=2 * reach).map(|k: i32| best + step * f64::from((k + 1) / 2 * (1 - k % 2 * 2)));
        best = angles
            .map(|angle| (mistakes(angle), angle))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(best, |b| b.1);
    }
    Complex64::cis(best)
}

/// Both states' shots, projected on a direction. Strays count in the outermost bins.
struct Histogram {
    direction: Complex64,
    start: f64,
    width: f64,
    counts: Vec<[u32; 2]>,
}

impl Histogram {
    fn spanning(sample: &[Vec<Complex64>; 2], direction: Complex64) -> Self {
        let few = sample.iter().flat_map(|shots| shots.iter().step_by(shots.len().div_ceil(500)));
        let along = few.map(|shot| (shot * direction.conj()).re);
        let (low, high) = (quantile(along.clone(), 0.02), quantile(along, 0.98));
        let range = (high - low).max(f64::MIN_POSITIVE);
        Self {
            direction,
            start: low - 0.3 * range,
            width: 1.6 * range / BINS as f64,
            counts: vec![[0; 2]; BINS],
        }
    }

    fn add(&mut self, state: usize, shot: Complex64) {
        let bin = ((shot * self.direction.conj()).re - self.start) / self.width;
        self.counts[(bin as usize).min(BINS - 1)][state] += 1;
    }

    /// The threshold with the fewest mistakes, and the fraction of each state beyond it.
    fn best_threshold(&self) -> (f64, [f64; 2]) {
        let totals = [0, 1].map(|state| self.counts.iter().map(|bin| f64::from(bin[state])).sum::<f64>());
        let (mut below, mut best, mut first, mut last) = ([0.0; 2], [1.0, 0.0], 0, 0);
        for (bin, counts) in self.counts.iter().enumerate() {
            below = [0, 1].map(|state| below[state] + f64::from(counts[state]));
            let wrong = [1.0 - below[0] / totals[0], below[1] / totals[1]];
            if wrong[0] + wrong[1] < best[0] + best[1] {
                (best, first) = (wrong, bin + 1);
            }
            if wrong == best {
                last = bin + 1;
            }
        }
        // Where the clouds do not touch, the middle of the gap.
        (self.start + self.width * (first + last) as f64 / 2.0, best)
    }
}

fn panels(
    sample: &[Vec<Complex64>; 2],
    histogram: &Histogram,
    threshold: f64,
    further: &[Cloud],
    unit: Unit,
) -> [Panel; 2] {
    let label = |state: usize| format!("prepared {state}");
    let mut clouds: Vec<Series> = (0..2)
        .map(|state| {
            let shots = sample[state].iter().step_by(sample[state].len().div_ceil(4000));
            Series::new(label(state), Style::Cloud, state, shots.map(|z| (z.re, z.im)).collect())
        })
        .collect();
    let across = sample.iter().flatten().map(|shot| (shot * histogram.direction.conj()).im);
    let ends = [0.0005, 0.9995]
        .map(|end| Complex64::new(threshold, quantile(across.clone(), end)) * histogram.direction);
    clouds.push(Series::new("threshold", Style::Dashed, 2, ends.map(|z| (z.re, z.im)).into()));
    if !further.is_empty() {
        let centers = further.iter().map(|cloud| (cloud.center.re, cloud.center.im));
        clouds.push(Series::new("third cloud", Style::Excluded, 2, centers.collect()));
    }

    let merged = BINS / 64;
    let outline = |state: usize| {
        let bins = histogram.counts.chunks(merged).enumerate().map(|(k, bins)| {
            let center = histogram.start + histogram.width * merged as f64 * (k as f64 + 0.5);
            (center, bins.iter().map(|bin| f64::from(bin[state])).sum())
        });
        Series::new(label(state), Style::Steps, state, bins.collect())
    };
    [
        Panel {
            x: Axis::new("I", unit),
            y: Axis::new("Q", unit),
            series: clouds,
            equal_axes: true,
            ..Panel::default()
        },
        Panel {
            x: Axis::new("Signal across the threshold", unit),
            y: Axis::new("Shots", Unit::None),
            series: vec![outline(0), outline(1)],
            marks: vec![Mark::Vertical { x: threshold, label: "threshold".into() }],
            ..Panel::default()
        },
    ]
}
