//! Clouds of shots besides the two states' own, as leakage to a third level gives.
//!
//! A cloud is a peak in the density of shots that a significant valley parts from every higher peak.
//! The bridge of shots that decay during the read-out has no such valley, nor has a cloud that is
//! merely wide or bent.

use std::collections::{BTreeMap, HashSet};

use num_complex::Complex64;

use crate::analysis::noise::{median, robust_deviation};

/// The side of a cell of the grid, in standard deviations of a cloud.
const CELL: f64 = 0.5;
/// The density at a cell is the number of shots within this many cells.
const RADIUS: i32 = 2;
/// A peak stands this many Poisson errors above its valley, which is at most this share as high.
const SIGNIFICANCE: f64 = 4.0;
const DEEPEST_RIDGE: f64 = 0.7;
/// Shots with fewer distinct values are counts, and each value would pass for a cloud.
const FEWEST_VALUES: usize = 100;
/// A cloud with a smaller share of either state's shots is not worth a word.
const LEAST_SHARE: f64 = 0.01;

type Cell = (i32, i32);

/// A cloud that is neither state's own.
pub(super) struct Cloud {
    pub center: Complex64,
    /// Its shots, by the state that was prepared.
    pub shots: [Vec<Complex64>; 2],
}

/// The further clouds among the shots of the two prepared states.
pub(super) fn further(sample: &[Vec<Complex64>; 2]) -> Vec<Cloud> {
    let values: HashSet<_> =
        sample.iter().flatten().map(|shot| (shot.re.to_bits(), shot.im.to_bits())).collect();
    if values.len() < FEWEST_VALUES {
        return Vec::new();
    }
    let [ground, excited] = sample.each_ref().map(|shots| Spread::of(shots));
    let spread = if excited.area() < ground.area() { excited } else { ground };
    let cell = |shot: Complex64| {
        let z = spread.whitened(shot) / CELL;
        // A stray may lie anywhere, and its neighbouring cells must have numbers too.
        let [column, row] = [z.re, z.im].map(|part| part.round().clamp(-1e9, 1e9) as i32);
        (column, row)
    };
    let peaks = peaks(sample.iter().flatten().map(|&shot| cell(shot)));
    let mut clouds: BTreeMap<Cell, [Vec<Complex64>; 2]> = BTreeMap::new();
    for (state, shots) in sample.iter().enumerate() {
        for &shot in shots {
            if let Some(&peak) = peaks.get(&cell(shot)) {
                clouds.entry(peak).or_default()[state].push(shot);
            }
        }
    }
    let mut clouds: Vec<[Vec<Complex64>; 2]> = clouds.into_values().collect();
    for state in 0..2 {
        if let Some(own) = (0..clouds.len()).max_by_key(|&k| clouds[k][state].len()) {
            clouds.remove(own);
        }
    }
    clouds.retain(|shots| {
        (0..2).any(|state| shots[state].len() as f64 >= LEAST_SHARE * sample[state].len() as f64)
    });
    clouds.into_iter().map(|shots| Cloud { center: middle(&shots.concat()), shots }).collect()
}

fn middle(shots: &[Complex64]) -> Complex64 {
    Complex64::new(median(shots.iter().map(|z| z.re)), median(shots.iter().map(|z| z.im)))
}

/// For each cell that belongs to a cloud, the cell of that cloud's peak.
///
/// Cells are taken from the densest down, and each joins its densest neighbour's peak. Where two peaks
/// meet, the lower one is merged into the higher unless it stands well above that level.
fn peaks(shots: impl Iterator<Item = Cell>) -> BTreeMap<Cell, Cell> {
    let around = |(column, row): Cell, radius: i32| {
        let square = (-radius..=radius).flat_map(move |right| (-radius..=radius).map(move |up| (right, up)));
        square
            .filter(move |(right, up)| right * right + up * up <= radius * radius + 1)
            .map(move |(right, up)| (column + right, row + up))
    };
    let mut counts: BTreeMap<Cell, f64> = BTreeMap::new();
    shots.for_each(|cell| *counts.entry(cell).or_default() += 1.0);
    let mut density: BTreeMap<Cell, f64> = BTreeMap::new();
    for (&cell, count) in &counts {
        around(cell, RADIUS).for_each(|near| *density.entry(near).or_default() += count);
    }
    let stands_out = |peak: f64, valley: f64| {
        valley < DEEPEST_RIDGE * peak && peak - valley > SIGNIFICANCE * (peak + valley).sqrt()
    };

    let mut cells: Vec<Cell> = density.keys().copied().collect();
    cells.sort_by(|a, b| density[b].total_cmp(&density[a]));
    // Each cell leads to a denser one, and a peak to itself.
    let mut uphill: BTreeMap<Cell, Cell> = BTreeMap::new();
    let peak_of = |uphill: &BTreeMap<Cell, Cell>, mut cell: Cell| {
        while uphill[&cell] != cell {
            cell = uphill[&cell];
        }
        cell
    };
    for &cell in &cells {
        let mut neighbours: Vec<Cell> = around(cell, 1).filter(|near| uphill.contains_key(near)).collect();
        neighbours.sort_by(|a, b| density[b].total_cmp(&density[a]));
        let met: Vec<Cell> = neighbours.iter().map(|&near| peak_of(&uphill, near)).collect();
        let highest = met.iter().copied().max_by(|a, b| density[a].total_cmp(&density[b])).unwrap_or(cell);
        for peak in met.iter().filter(|peak| !stands_out(density[peak], density[&cell])) {
            uphill.insert(*peak, highest);
        }
        uphill.insert(cell, met.first().copied().unwrap_or(cell));
    }
    let found = cells.into_iter().map(|cell| (cell, peak_of(&uphill, cell)));
    found.filter(|(_, peak)| stands_out(density[peak], 0.0)).collect()
}

/// The ellipse of one standard deviation of a state's main cloud.
#[derive(Clone, Copy)]
struct Spread {
    center: Complex64,
    /// The unit vector along the first axis.
    axis: Complex64,
    deviations: [f64; 2],
}

impl Spread {
    /// Starts from all the shots, and closes in on those near the middle.
    fn of(shots: &[Complex64]) -> Self {
        /// The core reaches this many standard deviations, which holds 96 % of a Gaussian cloud.
        const CORE: f64 = 2.5;
        /// Shots that are one real number have no width across; this share of their length stands in.
        const THINNEST: f64 = 1e-6;
        let of_core = |core: &[Complex64]| {
            let center = middle(core);
            let axis =
                Complex64::cis(core.iter().map(|z| (z - center).powi(2)).sum::<Complex64>().arg() / 2.0);
            let turned = || core.iter().map(|z| (z - center) * axis.conj());
            let deviations =
                [robust_deviation(turned().map(|z| z.re)), robust_deviation(turned().map(|z| z.im))];
            let least = (THINNEST * deviations[0].max(deviations[1])).max(f64::MIN_POSITIVE);
            Self { center, axis, deviations: deviations.map(|deviation| deviation.max(least)) }
        };
        (0..4).fold(of_core(shots), |spread, _| {
            let core: Vec<Complex64> =
                shots.iter().copied().filter(|&z| spread.whitened(z).norm() < CORE).collect();
            if core.is_empty() { spread } else { of_core(&core) }
        })
    }

    fn area(self) -> f64 {
        self.deviations[0] * self.deviations[1]
    }

    /// A shot's distance from the centre, in standard deviations along each axis.
    fn whitened(self, shot: Complex64) -> Complex64 {
        let z = (shot - self.center) * self.axis.conj();
        Complex64::new(z.re / self.deviations[0], z.im / self.deviations[1])
    }
}
