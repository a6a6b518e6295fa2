//! A panel's legend, which stands above the axes and so never hides data.

use super::font::Font;
use super::series::{Look, Pen, band_colour, draw_line};
use super::sheet::{Align, Drawn, INK, Rect, Sheet};

const SAMPLE: f64 = 30.0;
const GAP: f64 = 20.0;
const MOST_ROWS: usize = 4;

/// What stands before an entry's label.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Key {
    Series(Look),
    Line(Pen),
    Band(usize),
}

struct Entry {
    key: Option<Key>,
    label: String,
    left: f64,
    row: usize,
}

/// Entries that flow into rows.
pub(super) struct Legend {
    entries: Vec<Entry>,
    font: Font,
}

impl Legend {
    pub fn new(keys: &[(Key, &str)], width: f64, font: Font) -> Self {
        let (mut entries, mut left, mut row) = (Vec::<Entry>::new(), 0.0, 0);
        for (n, &(key, label)) in keys.iter().enumerate() {
            let label = font.elide(label, width - SAMPLE - 8.0);
            let length = SAMPLE + 8.0 + font.width(&label);
            if left > 0.0 && left + length > width {
                (left, row) = (0.0, row + 1);
            }
            if row == MOST_ROWS {
                entries.push(Entry { key: None, label: format!("and {} more", keys.len() - n), left, row });
                break;
            }
            entries.push(Entry { key: Some(key), label, left, row });
            left += length + GAP;
        }
        Self { entries, font }
    }

    fn pitch(&self) -> f64 {
        self.font.height() + 5.0
    }

    pub fn height(&self) -> f64 {
        self.entries.last().map_or(0.0, |entry| (entry.row + 1) as f64 * self.pitch())
    }

    pub fn draw(&self, sheet: &Sheet, left: f64, top: f64) -> Drawn {
        for entry in &self.entries {
            let middle = top + (entry.row as f64 + 0.5) * self.pitch();
            let sample = Rect::new(left + entry.left, middle - 7.0, SAMPLE, 14.0);
            match entry.key {
                Some(Key::Series(look)) => look.sample(&sheet.plot(sample))?,
                Some(Key::Line(pen)) => draw_line(&sheet.plot(sample), &[(0.0, 0.5), (1.0, 0.5)], pen)?,
                Some(Key::Band(n)) => sheet.fill(sample, band_colour(n))?,
                None => {}
            }
            sheet.text(&entry.label, (sample.right() + 8.0, middle), Align::Left, self.font, INK)?;
        }
        Ok(())
    }
}
