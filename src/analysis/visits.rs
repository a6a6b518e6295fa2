//! Loops that come back to a value, as in a sweep there and back. The visits are kept apart,
//! since hysteresis is the difference between them.

use std::collections::HashMap;

use super::slices::Key;
use crate::table::{ReturningLoop, Table};

/// Later visits are drawn together with this one.
pub(super) const MOST_DRAWN: usize = 4;
/// In an imported table, this many rows or more at one value are a sweep of their own.
const SHORTEST_SWEEP: usize = 5;

/// For each row, how often this loop has been at the row's value. `None` if it never comes back to one.
pub(super) fn of_loop(table: &Table, names: &[String]) -> Option<Vec<u32>> {
    if table.imported {
        return from_order(table, names);
    }
    let returning = table.conditions.returning_loops.iter().find(|own| names.contains(&own.variable))?;
    Some(from_plan(table, returning))
}

/// "visit 2", for a message.
pub(super) fn name(visit: u32) -> String {
    format!("visit {visit}")
}

/// The same for a picture.
pub(super) fn label(visit: u32) -> String {
    if (visit as usize) < MOST_DRAWN { name(visit) } else { format!("{} and later", name(visit)) }
}

/// Rows are in the order of their points, and a point has each acquisition once.
fn from_plan(table: &Table, returning: &ReturningLoop) -> Vec<u32> {
    let columns = ["acq_channel", "acq_index"].map(|name| table.numbers(name));
    let (mut point, mut acquisitions) = (0, Vec::new());
    let mut visits = Vec::with_capacity(table.rows());
    for row in 0..table.rows() {
        let acquisition = columns.map(|values| values.map_or(0.0, |values| values[row]));
        if acquisitions.contains(&acquisition) {
            point += 1;
            acquisitions.clear();
        }
        acquisitions.push(acquisition);
        visits.push(returning.visits[(point / returning.stride) as usize % returning.visits.len()]);
    }
    visits
}

/// Nothing is known of an imported table but the order of its rows, which shows the visits of an
/// outer loop as blocks of rows.
fn from_order(table: &Table, names: &[String]) -> Option<Vec<u32>> {
    let columns: Vec<_> = names.iter().filter_map(|name| table.columns.get(name)).collect();
    let same = |a: &usize, b: &usize| columns.iter().all(|column| Key::of(column, *a) == Key::of(column, *b));
    let states = table.numbers("reference");
    let rows: Vec<usize> =
        (0..table.rows()).filter(|&row| states.is_none_or(|all| all[row].is_nan())).collect();
    let outer: Vec<_> = (table.loops.iter().take_while(|own| *own != names).flatten())
        .filter_map(|name| table.columns.get(name))
        .collect();
    let (mut counts, mut visits) = (HashMap::<Vec<Key>, u32>::new(), vec![1; table.rows()]);
    for block in rows.chunk_by(same) {
        if block.len() < SHORTEST_SWEEP && block.last() != rows.last() {
            return None;
        }
        let values = outer.iter().chain(&columns).map(|column| Key::of(column, block[0]));
        let count = counts.entry(values.collect()).or_default();
        *count += 1;
        block.iter().for_each(|&row| visits[row] = *count);
    }
    counts.values().any(|count| *count > 1).then_some(visits)
}
