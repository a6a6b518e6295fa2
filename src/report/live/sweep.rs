//! The latest points of a sweep of any size, in bounded memory.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Serialize, Serializer};

use super::LiveLoop;
use crate::units::Unit;

const MOST_POINTS: usize = 4000;
const MOST_COLUMNS: usize = 500;
const MOST_CELLS: usize = 150_000;
const UNMEASURED: [f32; 2] = [f32::NAN; 2];

/// A loop, of which every `stride`-th value is kept.
#[derive(Clone, Debug, Serialize)]
struct Kept {
    #[serde(flatten)]
    kept: LiveLoop,
    #[serde(skip)]
    length: usize,
    #[serde(skip)]
    stride: usize,
}

impl Kept {
    fn new(whole: Option<&LiveLoop>, most: usize) -> Self {
        let single = LiveLoop { label: String::new(), unit: Unit::None, values: vec![0.0] };
        let whole = whole.filter(|whole| !whole.values.is_empty()).unwrap_or(&single);
        let (length, stride) = (whole.values.len(), whole.values.len().div_ceil(most));
        let values = whole.values.iter().copied().step_by(stride).collect();
        Self { kept: LiveLoop { label: whole.label.clone(), unit: whole.unit, values }, length, stride }
    }

    fn count(&self) -> usize {
        self.kept.values.len()
    }
}

/// The mean I and Q over two loops, for the present pass of the loops around them.
#[derive(Clone, Debug, Serialize)]
struct Grid {
    x: Kept,
    y: Kept,
    #[serde(serialize_with = "packed")]
    values: Vec<[f32; 2]>,
    /// How many values each mean is of.
    #[serde(skip)]
    counts: Vec<f32>,
    /// How often the loops around have stepped.
    #[serde(skip)]
    pass: usize,
}

/// As little-endian floats in base64, which is short and keeps NaN.
fn packed<S: Serializer>(values: &[[f32; 2]], serializer: S) -> Result<S::Ok, S::Error> {
    let bytes: Vec<u8> = values.as_flattened().iter().flat_map(|value| value.to_le_bytes()).collect();
    serializer.serialize_str(&STANDARD.encode(bytes))
}

impl Grid {
    fn new(x: Kept, y: Kept) -> Self {
        let cells = x.count() * y.count();
        Self { values: vec![UNMEASURED; cells], counts: vec![0.0; cells], x, y, pass: 0 }
    }

    fn set(&mut self, index: usize, value: [f32; 2]) {
        let (column, line) = (index % self.x.length, index / self.x.length);
        let (row, pass) = (line % self.y.length, line / self.y.length);
        if std::mem::replace(&mut self.pass, pass) != pass {
            self.values.fill(UNMEASURED);
            self.counts.fill(0.0);
        }
        if column.is_multiple_of(self.x.stride) && row.is_multiple_of(self.y.stride) {
            let cell = row / self.y.stride * self.x.count() + column / self.x.stride;
            self.counts[cell] += 1.0;
            let (mean, count) = (self.values[cell], self.counts[cell]);
            self.values[cell] =
                if count > 1.0 { [0, 1].map(|n| mean[n] + (value[n] - mean[n]) / count) } else { value };
        }
    }
}

/// The innermost loop, and the two innermost if there are two.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Sweep {
    curve: Option<Grid>,
    map: Option<Grid>,
}

impl Sweep {
    pub fn new(loops: Vec<LiveLoop>) -> Self {
        let (inner, outer) = (loops.last(), loops.iter().nth_back(1));
        let across = Kept::new(inner, MOST_COLUMNS);
        let upwards = Kept::new(outer, MOST_POINTS.min(MOST_CELLS / across.count()));
        Self {
            curve: Some(Grid::new(Kept::new(inner, MOST_POINTS), Kept::new(None, 1))),
            map: outer.map(|_| Grid::new(across, upwards)),
        }
    }

    pub fn set(&mut self, index: usize, value: [f32; 2]) {
        self.curve.iter_mut().chain(&mut self.map).for_each(|grid| grid.set(index, value));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(shape: &[u32], points: usize) -> (Grid, Grid) {
        let each = |&length| LiveLoop {
            label: "x".into(),
            unit: Unit::None,
            values: (0..length).map(f64::from).collect(),
        };
        let mut sweep = Sweep::new(shape.iter().map(each).collect());
        (0..points).for_each(|index| sweep.set(index, [index as f32, 0.0]));
        (sweep.curve.unwrap(), sweep.map.unwrap())
    }

    #[test]
    fn the_present_line_and_the_present_slice_are_kept() {
        let (curve, map) = filled(&[2, 2, 2], 7);
        let shown =
            |grid: Grid| format!("{:?}", grid.values.iter().map(|value| value[0]).collect::<Vec<_>>());
        assert_eq!([shown(curve), shown(map)], ["[6.0, NaN]", "[4.0, 5.0, 6.0, NaN]"]);
    }

    #[test]
    fn a_point_that_is_measured_again_is_averaged() {
        let mut sweep = Sweep::new(Vec::new());
        [1.0, 2.0, 6.0].into_iter().for_each(|i| sweep.set(0, [i, -i]));
        assert_eq!(sweep.curve.unwrap().values, [[3.0, -3.0]]);
    }

    #[test]
    fn ten_million_points_are_thinned_and_stay_under_their_own_coordinates() {
        let (curve, map) = filled(&[1000, 10_000], 10_000_000);
        assert!(curve.values.len() <= MOST_POINTS && map.values.len() <= MOST_CELLS);
        let (x, y) = (map.x.kept.values[7], map.y.kept.values[100]);
        assert_eq!(f64::from(map.values[100 * map.x.count() + 7][0]), y * 10_000.0 + x);
    }
}
