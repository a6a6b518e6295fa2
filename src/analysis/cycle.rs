//! The steps of a recipe's `cycle`: combined into one row a point, and compared with each other.

use std::collections::HashMap;

use num_complex::Complex32;
use schemars::JsonSchema;
use serde::Deserialize;

use super::signal::{Projection, Rows};
use super::slices::Key;
use super::{Analysis, Findings, Verdict};
use crate::table::{CYCLE_SIGN, Column, Shots, Table, Trace};

/// The columns that hold the signal. In all others, a point keeps the value of its first step.
const SIGNALS: [&str; 6] = ["i", "q", "population", "signal", "x", "y"];
/// Neighbours on one curve are at most this many points apart, since an inner loop may be that long.
const LONGEST_LAG: usize = 4;
/// A difference between the steps is real if it is this many times its own error.
const SIGNIFICANCE: f64 = 3.0;
/// A difference of less than this share of the limit is not worth a word.
const NEGLIGIBLE_SHARE: f64 = 0.4;

/// The rows of a table, in groups: the steps of each point and acquisition, or a reference by itself.
struct Steps<'a> {
    signs: &'a [f64],
    /// The cycle's variables.
    names: &'a [String],
    length: usize,
    groups: Vec<Vec<usize>>,
}

impl<'a> Steps<'a> {
    fn of(table: &'a Table) -> Option<Self> {
        let names = table.loops.iter().find(|names| names.iter().any(|name| name == CYCLE_SIGN))?;
        let signs = table.numbers(CYCLE_SIGN)?;
        let others = table.loops.iter().filter(|other| *other != names).flatten().map(String::as_str);
        let columns: Vec<&Column> =
            others.chain(["acq_channel", "acq_index"]).filter_map(|name| table.columns.get(name)).collect();
        let own: Vec<&Column> = names.iter().filter_map(|name| table.columns.get(name)).collect();
        let step = |row: usize| own.iter().map(move |column| Key::of(column, row));

        let (mut groups, mut open) = (Vec::<Vec<usize>>::new(), HashMap::<Vec<Key>, usize>::new());
        for (row, sign) in signs.iter().enumerate() {
            if sign.is_nan() {
                groups.push(vec![row]);
                continue;
            }
            let group = open
                .entry(columns.iter().map(|column| Key::of(column, row)).collect())
                .or_insert(groups.len());
            // A sweep that comes back to a point starts the cycle again.
            if groups.get(*group).is_none_or(|rows| step(rows[0]).eq(step(row))) {
                *group = groups.len();
                groups.push(Vec::new());
            }
            groups[*group].push(row);
        }
        // An unfinished run may end within a cycle.
        let length = groups.iter().map(Vec::len).max().unwrap_or(0);
        groups.retain(|rows| rows.len() == length || signs[rows[0]].is_nan());
        Some(Self { signs, names, length, groups })
    }

    fn is_reference(&self, rows: &[usize]) -> bool {
        self.signs[rows[0]].is_nan()
    }

    /// The mean of a point's steps, each with its sign.
    fn signed_mean(&self, rows: &[usize], value: impl Fn(usize) -> f64) -> f64 {
        rows.iter().map(|&row| self.signs[row] * value(row)).sum::<f64>() / rows.len() as f64
    }

    fn subtracts(&self) -> bool {
        self.signs.contains(&-1.0)
    }

    /// One value for each group. A difference of steps is put about the level halfway between the
    /// references, or else about the mean of all steps, so that it reads as the plain sequence would.
    fn combine(&self, values: &[f64], channels: Option<&[f64]>) -> Vec<f64> {
        let channel = |row: usize| channels.map_or(0, |channels| channels[row].to_bits());
        let mut sums = HashMap::<(u64, bool), (f64, f64)>::new();
        for row in (0..values.len()).filter(|&row| values[row].is_finite()) {
            let sum = sums.entry((channel(row), self.signs[row].is_nan())).or_default();
            *sum = (sum.0 + values[row], sum.1 + 1.0);
        }
        let level = |row: usize| {
            let sum = sums.get(&(channel(row), true)).or(sums.get(&(channel(row), false)));
            sum.map_or(0.0, |(sum, count)| sum / count)
        };
        let subtracts = self.subtracts();
        let combine = |rows: &Vec<usize>| match (self.is_reference(rows), subtracts) {
            (true, _) => values[rows[0]],
            (false, true) => level(rows[0]) + self.signed_mean(rows, |row| values[row]),
            (false, false) => self.signed_mean(rows, |row| values[row]),
        };
        self.groups.iter().map(combine).collect()
    }
}

/// The table with one row for each point and acquisition; `None` if it has no cycle.
///
/// The cycle's variables are gone from it. Its column of signs holds their mean: 0 if the cycle subtracts.
pub(super) fn combined(table: &Table) -> Option<Table> {
    let steps = Steps::of(table)?;
    let first_rows = || steps.groups.iter().map(|rows| rows[0]);
    let mut combined = Table {
        columns: Default::default(),
        shots: Vec::new(),
        traces: Vec::new(),
        loops: table.loops.clone(),
        conditions: table.conditions.clone(),
        ..*table
    };
    combined.loops.retain(|names| names != steps.names);
    for (name, column) in &table.columns {
        let column = match column {
            Column::Numbers { unit, .. } if name == CYCLE_SIGN => {
                let values = steps.groups.iter().map(|rows| steps.signed_mean(rows, |_| 1.0)).collect();
                Column::Numbers { unit: *unit, values }
            }
            _ if steps.names.contains(name) => continue,
            Column::Numbers { unit, values }
                if SIGNALS.contains(&name.as_str()) && !is_swept(table, name) =>
            {
                Column::Numbers { unit: *unit, values: steps.combine(values, table.numbers("acq_channel")) }
            }
            Column::Numbers { unit, values } => {
                Column::Numbers { unit: *unit, values: first_rows().map(|row| values[row]).collect() }
            }
            Column::Text(labels) => Column::Text(first_rows().map(|row| labels[row].clone()).collect()),
        };
        combined.columns.insert(name.clone(), column);
    }
    combine_details(table, &steps, &mut combined);
    Some(combined)
}

fn is_swept(table: &Table, name: &String) -> bool {
    table.loops.iter().any(|names| names.contains(name))
}

/// A point gets the single shots of all its steps, and the mean of their traces.
fn combine_details(table: &Table, steps: &Steps, combined: &mut Table) {
    let shots: HashMap<usize, &Shots> = table.shots.iter().map(|shots| (shots.row, shots)).collect();
    let traces: HashMap<usize, &Trace> = table.traces.iter().map(|trace| (trace.row, trace)).collect();
    for (row, rows) in steps.groups.iter().enumerate() {
        if shots.contains_key(&rows[0]) {
            let all = rows.iter().filter_map(|row| shots.get(row)).flat_map(|shots| &shots.values);
            combined.shots.push(Shots { row, values: all.copied().collect() });
        }
        let Some(first) = traces.get(&rows[0]) else { continue };
        let mut values = vec![Complex32::ZERO; first.values.len()];
        for trace in rows.iter().filter_map(|row| traces.get(row)) {
            let sign = if steps.signs[trace.row] < 0.0 { -1.0 } else { 1.0 };
            let weight = sign / rows.len() as f32;
            values.iter_mut().zip(&trace.values).for_each(|(sum, value)| *sum += value * weight);
        }
        combined.traces.push(Trace { row, step: first.step, values });
    }
}

/// How far the steps of a cycle may differ, where they should give the same signal.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Agreement {
    /// The limit: the r.m.s. departure of the steps from their mean, as a share of the signal's own r.m.s. change.
    within: f64,
    /// The share by which the primary result is off at that limit. It is taken to grow with the
    /// square of the departure, and widens the error bar.
    shift: Option<f64>,
    /// What it means if the steps differ, and what to do about it.
    otherwise: String,
}

impl Agreement {
    /// What is wrong with it as written.
    pub fn mistake(&self) -> Option<&'static str> {
        if !(self.within > 0.0 && self.within <= 1.0) {
            return Some("`within` is a share of the signal, above 0 and at most 1");
        }
        if self.shift.is_some_and(|shift| !(0.0..=1.0).contains(&shift)) {
            return Some("`shift` is a share of the result, from 0 to 1");
        }
        None
    }

    /// Refuses an analysis whose steps differ by more than the limit, and notes a lesser difference.
    pub fn judge(&self, table: &Table, analysis: &mut Analysis) {
        let Some((square, error)) = departure(table) else { return };
        // The square of the departure, as a share of the limit's.
        let (share, is_real) = (square / self.within.powi(2), square > SIGNIFICANCE * error);
        let seen = if square < 1.0 {
            format!("the steps of the cycle differ by {:.0} % of the signal", 100.0 * square.sqrt())
        } else {
            "the steps of the cycle differ by more than the signal".to_owned()
        };
        if is_real && share > 1.0 {
            analysis.verdict = Verdict::Refused;
            analysis.results.clear();
            analysis.products.clear();
            analysis.figure.withdraw_fits();
            // Advice that was drawn from the withdrawn fit would mislead.
            analysis.reasons.retain(|reason| !reason.contains("the fit allows for"));
            analysis.reasons.insert(0, format!("{seen}; {}", self.otherwise));
            return;
        }
        // A departure that the noise hides shifts the result all the same.
        let share = if is_real { share } else { share.max(0.0).hypot(error / self.within.powi(2)) };
        let matters = share > NEGLIGIBLE_SHARE.powi(2);
        if !is_real && !matters {
            return;
        }
        if is_real && matters {
            analysis.reasons.push(format!("{seen}; {}", self.otherwise));
        } else if share > 1.0 && analysis.verdict == Verdict::Ok {
            let doubt = "the noise hides whether the steps of the cycle agree; raise averages";
            analysis.reasons.push(format!("{doubt}. If they do not, {}", self.otherwise));
        }
        if let Some((shift, (primary, _))) = self.shift.zip(analysis.results.first()) {
            // The results of slices are numbered.
            let stem = |name: &str| name.split('[').next().map(str::to_owned);
            let primary = stem(primary);
            for (_, result) in analysis.results.iter_mut().filter(|(name, _)| stem(name) == primary) {
                result.error = result.error.hypot(shift * share * result.value);
            }
        }
    }
}

/// The mean square departure of the steps from their mean, over the variance of that mean, and the
/// error of this ratio. Both are taken from what neighbouring points share, which noise adds nothing to.
fn departure(table: &Table) -> Option<(f64, f64)> {
    let steps = Steps::of(table)?;
    let rows = Rows::select(table, None, None, &mut Findings::default()).ok()?;
    let signal = Projection::new(table, &rows).ok()?;
    let is_whole = |group: &&Vec<usize>| {
        rows.data.binary_search(&group[0]).is_ok() && group.iter().all(|&row| signal.at(row).is_finite())
    };
    let points: Vec<&Vec<usize>> = steps.groups.iter().filter(is_whole).collect();
    let count = points.len() as f64;
    let level = points.iter().copied().flatten().map(|&row| signal.at(row)).sum::<f64>()
        / count
        / steps.length as f64;
    let value = |row: usize| signal.at(row) - level;
    let means: Vec<f64> = points.iter().map(|rows| steps.signed_mean(rows, value)).collect();

    let lags = (1..=LONGEST_LAG).take_while(|lag| 2 * lag < points.len());
    let (lag, variance) = lags.map(|lag| (lag, shared(&means, lag))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let (mut square, mut noise) = (0.0, 0.0);
    for step in 0..steps.length {
        let departure =
            |(rows, mean): (&&Vec<usize>, &f64)| steps.signs[rows[step]] * value(rows[step]) - mean;
        let departures: Vec<f64> = points.iter().zip(&means).map(departure).collect();
        square += shared(&departures, lag) / steps.length as f64;
        noise += (shared(&departures, 0) - shared(&departures, lag)) / steps.length as f64;
    }
    // Where the signal itself does not stand out of the noise, there is nothing to compare with.
    let error = noise / count.sqrt();
    (variance > SIGNIFICANCE * error).then(|| (square / variance, error / variance))
}

/// The mean product of values that are `lag` apart.
fn shared(values: &[f64], lag: usize) -> f64 {
    super::noise::dot(&values[lag..], &values[..values.len() - lag]) / (values.len() - lag) as f64
}
