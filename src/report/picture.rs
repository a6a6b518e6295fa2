//! A whole picture: the caption, a table if there is one, the grid of panels, and the reasons.

use plotters::style::{RGBColor, WHITE};

use super::draw::{Align, Drawn, Font, GREY, INK, Layout, Margins, PALE, Rect, Sheet};
use super::{Caption, verdict_word};
use crate::analysis::Verdict;
use crate::figure::{Figure, Panel};
use crate::units::show_with_error;

const MARGIN: f64 = 24.0;
const TITLE: Font = Font::bold(32);
const BADGE: Font = Font::bold(19);
const RESULT: Font = Font::regular(23);
const NOTE: Font = Font::regular(19);
/// What is beyond these is counted in a note, and is whole in the page and the JSON.
const MOST_PANELS: usize = 48;
const MOST_ROWS: usize = 100;
const MOST_REASONS: usize = 12;

/// The picture of a run.
pub(crate) fn png(figure: &Figure, caption: &Caption) -> Result<Vec<u8>, String> {
    table_png(caption, &[], &[], figure)
}

/// A picture with a table between the caption and the panels, as for a queue. A cell that is a
/// verdict's word gets its colour.
pub(crate) fn table_png(
    caption: &Caption,
    header: &[&str],
    rows: &[Vec<String>],
    figure: &Figure,
) -> Result<Vec<u8>, String> {
    let grid = Grid::new(&figure.panels[..figure.panels.len().min(MOST_PANELS)]);
    let mut page = Composition { width: grid.width, bottom: 16.0, items: Vec::new() };
    page.heading(caption);
    page.results(caption);
    page.table(header, &rows[..rows.len().min(MOST_ROWS)]);
    let top = page.bottom;
    page.bottom += grid.height();
    caption.reasons.iter().take(MOST_REASONS).for_each(|reason| page.note(reason));
    let counts = [
        (figure.panels.len(), MOST_PANELS, "panels"),
        (rows.len(), MOST_ROWS, "rows"),
        (caption.reasons.len(), MOST_REASONS, "reasons"),
    ];
    for (count, most, what) in counts.into_iter().filter(|(count, most, _)| count > most) {
        page.note(&format!("The first {most} of {count} {what} are shown."));
    }
    Sheet::png(page.width, page.bottom + 14.0, |sheet| {
        page.items.iter().try_for_each(|item| item.draw(sheet))?;
        grid.draw(sheet, top)
    })
}

fn verdict_colour(verdict: Verdict) -> RGBColor {
    match verdict {
        Verdict::Ok => RGBColor(22, 122, 66),
        Verdict::Refused => RGBColor(176, 92, 0),
        Verdict::Failed => RGBColor(184, 28, 40),
    }
}

enum Item {
    Text { text: String, at: (f64, f64), font: Font, colour: RGBColor },
    Fill(Rect, RGBColor),
}

impl Item {
    fn draw(&self, sheet: &Sheet) -> Drawn {
        match self {
            Item::Text { text, at, font, colour } => sheet.text(text, *at, Align::Left, *font, *colour),
            Item::Fill(rect, colour) => sheet.fill(*rect, *colour),
        }
    }
}

/// The words of a picture, placed from the top down before its height is known.
struct Composition {
    width: f64,
    bottom: f64,
    items: Vec<Item>,
}

impl Composition {
    fn text(&mut self, text: String, at: (f64, f64), font: Font, colour: RGBColor) {
        self.items.push(Item::Text { text, at, font, colour });
    }

    /// Wraps text between two edges, and moves down past it.
    fn paragraph(
        &mut self,
        text: &str,
        (left, right): (f64, f64),
        font: Font,
        colour: RGBColor,
        most: usize,
    ) {
        for line in font.wrap(text, right - left, most) {
            self.text(line, (left, self.bottom + 0.625 * font.height()), font, colour);
            self.bottom += 1.25 * font.height();
        }
    }

    fn heading(&mut self, caption: &Caption) {
        let badges = [
            caption.verdict.map(|verdict| (verdict_word(verdict).to_uppercase(), verdict_colour(verdict))),
            caption.partial.as_ref().map(|partial| (format!("PARTIAL: {partial}"), GREY)),
            caption.simulated.then(|| ("SIMULATED".to_owned(), RGBColor(88, 62, 168))),
        ];
        let mut right = self.width - MARGIN;
        for (text, colour) in badges.into_iter().flatten() {
            let text = BADGE.elide(&text, 0.35 * self.width);
            let width = BADGE.width(&text) + 24.0;
            let badge = Rect::new(right - width, self.bottom + 4.0, width, 32.0);
            self.items.push(Item::Fill(badge, colour));
            self.text(text, (badge.left + 12.0, badge.centre().1), BADGE, WHITE);
            right -= width + 10.0;
        }
        let below_badges = if right < self.width - MARGIN { self.bottom + 40.0 } else { 0.0 };
        self.paragraph(&caption.title, (MARGIN, right), TITLE.shrunk(&caption.title, right - MARGIN), INK, 2);
        self.bottom = self.bottom.max(below_badges);
        self.paragraph(&caption.subtitle, (MARGIN, self.width - MARGIN), NOTE, GREY, 3);
        self.bottom += 6.0;
    }

    /// The results side by side, the primary one in bold.
    fn results(&mut self, caption: &Caption) {
        let (mut left, pitch) = (MARGIN, 1.35 * RESULT.height());
        for (n, (name, result)) in caption.results.iter().enumerate() {
            let font = Font { bold: n == 0, ..RESULT };
            let value = show_with_error(result.value, result.error, result.unit).replace('-', "−");
            let text = font.elide(&format!("{name} = {value}"), self.width - 2.0 * MARGIN);
            let width = font.width(&text);
            if n == 0 || left + width > self.width - MARGIN {
                (left, self.bottom) = (MARGIN, self.bottom + pitch);
            }
            self.text(text, (left, self.bottom - pitch / 2.0), font, INK);
            left += width + 36.0;
        }
    }

    fn table(&mut self, header: &[&str], rows: &[Vec<String>]) {
        const GAP: f64 = 24.0;
        if header.is_empty() {
            return;
        }
        let bold = Font::bold(NOTE.size);
        let header: Vec<String> = header.iter().map(|&name| name.to_owned()).collect();
        let all = || std::iter::once(&header).chain(rows);
        let wanted = |column: usize| {
            all().filter_map(|row| row.get(column)).map(|cell| bold.width(cell)).fold(0.0, f64::max)
        };
        let wanted: Vec<f64> = (0..header.len()).map(|column| wanted(column) + GAP + 1.0).collect();
        // Narrow columns get all that they want, and the widest share the rest and wrap.
        let mut limit = self.width - 2.0 * MARGIN;
        while wanted.iter().map(|width| width.min(limit)).sum::<f64>() > self.width - 2.0 * MARGIN {
            limit *= 0.98;
        }
        for (n, row) in all().enumerate() {
            let (top, mut left, mut bottom) = (self.bottom + 5.0, MARGIN, self.bottom + 5.0);
            for (cell, width) in row.iter().zip(wanted.iter().map(|width| width.min(limit))) {
                let verdicts = [Verdict::Ok, Verdict::Refused, Verdict::Failed];
                let (font, colour) = match verdicts.into_iter().find(|&verdict| verdict_word(verdict) == cell)
                {
                    Some(verdict) => (bold, verdict_colour(verdict)),
                    None => (if n == 0 { bold } else { NOTE }, INK),
                };
                self.bottom = top;
                self.paragraph(cell, (left, left + width - GAP), font, colour, 3);
                (left, bottom) = (left + width, bottom.max(self.bottom));
            }
            self.bottom = bottom + 5.0;
            let rule = Rect::new(MARGIN, self.bottom, self.width - 2.0 * MARGIN, 1.0);
            self.items.push(Item::Fill(rule, if n == 0 { GREY } else { PALE }));
        }
        self.bottom += 16.0;
    }

    fn note(&mut self, text: &str) {
        self.text("•".into(), (MARGIN, self.bottom + 0.625 * NOTE.height()), NOTE, GREY);
        self.paragraph(text, (MARGIN + 20.0, self.width - MARGIN), NOTE, INK, 6);
        self.bottom += 3.0;
    }
}

/// Panels in rows of equal cells.
struct Grid<'a> {
    layouts: Vec<Layout<'a>>,
    columns: usize,
    width: f64,
    cell: (f64, f64),
}

impl<'a> Grid<'a> {
    fn new(panels: &'a [Panel]) -> Self {
        let (columns, width, height, font) = match panels.len() {
            0 | 1 => (1, 1120.0, 580.0, 22),
            2 | 4 => (2, 1520.0, 500.0, 21),
            3 | 5 | 6 | 9 => (3, 1860.0, 460.0, 20),
            7..=24 => (4, 2100.0, 400.0, 18),
            _ => (6, 2700.0, 350.0, 17),
        };
        let strips = panels.iter().any(|panel| !panel.residuals.is_empty());
        let cell = ((width - MARGIN) / columns as f64, if strips { 1.15 * height } else { height });
        let layouts =
            panels.iter().map(|panel| Layout::new(panel, cell.0, cell.1, Font::regular(font))).collect();
        Self { layouts, columns, width, cell }
    }

    fn height(&self) -> f64 {
        self.layouts.len().div_ceil(self.columns) as f64 * self.cell.1
    }

    fn draw(&self, sheet: &Sheet, top: f64) -> Drawn {
        let own: Vec<Margins> = self.layouts.iter().map(Layout::margins).collect();
        for (n, layout) in self.layouts.iter().enumerate() {
            let (row, column) = (n / self.columns, n % self.columns);
            let beside = own.iter().skip(row * self.columns).take(self.columns);
            let above_and_below = own.iter().skip(column).step_by(self.columns);
            let margins = Margins {
                left: above_and_below.map(|other| other.left).fold(0.0, f64::max),
                top: beside.map(|other| other.top).fold(0.0, f64::max),
                ..own[n]
            };
            let (width, height) = self.cell;
            let cell =
                Rect::new(MARGIN / 2.0 + column as f64 * width, top + row as f64 * height, width, height);
            layout.draw(sheet, cell, margins)?;
        }
        Ok(())
    }
}
