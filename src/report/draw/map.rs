//! Colour maps and their bars.

use std::ops::Range;

use super::font::Font;
use super::scale::{Extent, Scale};
use super::sheet::{Align, Drawn, GREY, INK, Rect, Sheet, TICK};
use crate::figure::Map;

/// Even steps along viridis (van der Walt and Smith, CC0), whose lightness only rises.
const VIRIDIS: [[u8; 3]; 9] = [
    [68, 1, 84],
    [71, 45, 123],
    [59, 82, 139],
    [44, 114, 142],
    [33, 145, 140],
    [40, 174, 128],
    [94, 201, 98],
    [173, 220, 48],
    [253, 231, 37],
];
const UNMEASURED: [u8; 3] = [244, 245, 247];
const BAR_GAP: f64 = 14.0;
const BAR_WIDTH: f64 = 20.0;

fn viridis(fraction: f64) -> [u8; 3] {
    let place = fraction.clamp(0.0, 1.0) * 8.0;
    let below = (place as usize).min(7);
    let share = place - below as f64;
    let mix =
        |c: usize| f64::from(VIRIDIS[below][c]) * (1.0 - share) + f64::from(VIRIDIS[below + 1][c]) * share;
    [0, 1, 2].map(|c| mix(c).round() as u8)
}

/// The edges of cells with these centres: halfway between them, and as far again at the ends.
fn edges(centres: &[f64]) -> Vec<f64> {
    match *centres {
        [] | [_] => vec![0.0, 1.0],
        [first, second, ..] => {
            let (before, last) = (centres[centres.len() - 2], centres[centres.len() - 1]);
            let inner = centres.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0);
            [1.5 * first - 0.5 * second].into_iter().chain(inner).chain([1.5 * last - 0.5 * before]).collect()
        }
    }
}

/// The extent that cells with these centres fill.
pub(super) fn cell_extent(centres: &[f64], log: bool) -> Extent {
    let places: Vec<f64> = centres.iter().map(|&at| if log { at.log10() } else { at }).collect();
    let mut extent = Extent::new(log);
    centres.iter().for_each(|&at| extent.include(at));
    if centres.len() > 1 {
        edges(&places).into_iter().for_each(|edge| extent.include(if log { 10f64.powf(edge) } else { edge }));
    }
    extent.padded(0.0)
}

/// For each pixel along an axis, the cells whose centres it holds, or else the one that it lies in.
fn cells_by_pixel(centres: &[f64], scale: &Scale, pixels: usize) -> Vec<Range<usize>> {
    let centres: Vec<f64> = centres.iter().map(|&at| scale.fraction(at)).collect();
    let edges = edges(&centres);
    let cells = |pixel: usize| {
        let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| (pixel as f64 + part) / pixels as f64);
        let held = centres.partition_point(|&at| at < from)..centres.partition_point(|&at| at < to);
        let after = edges.partition_point(|&edge| edge <= middle);
        if held.is_empty() && (1..=centres.len()).contains(&after) { after - 1..after } else { held }
    };
    (0..pixels).map(cells).collect()
}

/// The map's mean value in each pixel of a box, from the top row down; NaN where it has none.
pub(crate) fn resample(map: &Map, x: &Scale, y: &Scale, width: usize, height: usize) -> Vec<f64> {
    let (columns, rows) = (cells_by_pixel(&map.x, x, width), cells_by_pixel(&map.y, y, height));
    let mut pixels = Vec::with_capacity(width * height);
    for alike in rows.chunk_by(PartialEq::eq).rev() {
        let start = pixels.len();
        for run in columns.chunk_by(PartialEq::eq) {
            let cells =
                alike[0].clone().flat_map(|row| run[0].clone().map(move |column| row * map.x.len() + column));
            let values = cells.filter_map(|cell| map.values.get(cell)).filter(|value| value.is_finite());
            let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            pixels.resize(pixels.len() + run.len(), sum / count);
        }
        (1..alike.len()).for_each(|_| pixels.extend_from_within(start..start + width));
    }
    pixels
}

/// The scale of a map's colours.
pub(super) struct Colours {
    scale: Scale,
    font: Font,
}

impl Colours {
    pub fn new(map: &Map, height: f64, font: Font) -> Self {
        let mut extent = Extent::new(map.colour.log);
        map.values.iter().for_each(|&value| extent.include(value));
        Self { scale: Scale::new(&map.colour, extent.padded(0.0), height / (3.0 * font.height())), font }
    }

    /// The room that the bar and its labels need to the right of the axes.
    pub fn width(&self) -> f64 {
        BAR_GAP + BAR_WIDTH + 2.0 * TICK + self.scale.widest_label(self.font) + 10.0 + self.font.height()
    }

    pub fn draw(&self, sheet: &Sheet, rect: Rect, map: &Map, x: &Scale, y: &Scale) -> Drawn {
        let shades: Vec<[u8; 3]> = (0..256).map(|level| viridis(f64::from(level) / 255.0)).collect();
        let width = rect.width as usize;
        let values = resample(map, x, y, width, rect.height as usize);
        sheet.paint(rect, |column, row| match self.scale.fraction(values[row * width + column]) {
            fraction if fraction.is_nan() => UNMEASURED,
            fraction => shades[usize::from((fraction * 256.0) as u8)],
        });

        let bar = Rect::new(rect.right() + BAR_GAP, rect.top, BAR_WIDTH, rect.height);
        sheet.paint(bar, |_, row| viridis(1.0 - row as f64 / bar.height));
        sheet.frame(bar, GREY)?;
        for tick in &self.scale.ticks {
            let level = bar.bottom() - tick.at * bar.height;
            sheet.line((bar.right(), level), (bar.right() + TICK, level), GREY, 1.0)?;
            sheet.text(&tick.label, (bar.right() + 2.0 * TICK, level), Align::Left, self.font, INK)?;
        }
        let at = (rect.right() + self.width() - self.font.height() / 2.0, bar.centre().1);
        let font = self.font.shrunk(&self.scale.title, bar.height);
        sheet.upward_text(&font.elide(&self.scale.title, bar.height), at, Align::Center, font)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::Axis;

    #[test]
    fn uneven_cells_get_their_share_of_pixels_and_small_ones_are_averaged() {
        let values = vec![1.0, 2.0, 3.0, 5.0, f64::NAN, 7.0];
        let map = Map { x: vec![0.0, 2.0, 6.0], y: vec![0.0, 1.0], values, colour: Axis::default() };
        let [x, y] = [&map.x, &map.y].map(|at| Scale::new(&Axis::default(), cell_extent(at, false), 5.0));
        assert_eq!(resample(&map, &x, &y, 9, 2)[9..], [1.0, 1.0, 2.0, 2.0, 2.0, 3.0, 3.0, 3.0, 3.0]);
        assert_eq!(resample(&map, &x, &y, 1, 1), [3.6]);
    }
}
