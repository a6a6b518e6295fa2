//! One panel: its title, legend, axes and residual strip.

use plotters::prelude::{Color, Rectangle};

use super::font::Font;
use super::legend::{Key, Legend};
use super::map::{Colours, cell_extent};
use super::scale::{Extent, Scale, Tick};
use super::series::{Look, Pen, band_colour, draw_line, place_mark};
use super::sheet::{Align, Drawn, GREY, INK, Plot, Rect, Sheet, TICK};
use crate::figure::{Axis, Mark, Panel, Series, Style};

/// The share of a panel's height that its residual strip takes.
const STRIP: f64 = 0.2;
const STRIP_GAP: f64 = 14.0;

/// The room around a panel's axes. Panels side by side share the greatest, so that they line up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Margins {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

fn include_values(extent: &mut Extent, series: &Series) {
    series.points.iter().for_each(|at| extent.include(at.1));
    let ends = series.points.iter().zip(&series.errors).flat_map(|(at, error)| [at.1 - error, at.1 + error]);
    extent.include_near(ends);
}

/// The padded ranges of a panel's x and y. Expected curves and marks widen them only a little.
/// `aspect` is the width of the axes over their height.
pub(crate) fn extents(panel: &Panel, aspect: f64) -> (Extent, Extent) {
    if let Some(map) = &panel.map {
        return (cell_extent(&map.x, panel.x.log), cell_extent(&map.y, panel.y.log));
    }
    let (mut x, mut y) = (Extent::new(panel.x.log), Extent::new(panel.y.log));
    for series in &panel.series {
        series.points.iter().for_each(|at| x.include(at.0));
        if !matches!(series.style, Style::Excluded | Style::Dashed) {
            include_values(&mut y, series);
        }
    }
    let expected = panel.series.iter().filter(|series| series.style == Style::Dashed);
    y.include_near(expected.flat_map(|series| &series.points).map(|at| at.1));
    for mark in &panel.marks {
        match *mark {
            Mark::Vertical { x: at, .. } => x.include_near([at].into_iter()),

            Mark::Band { .. } => {}
        }
    }
    if panel.equal_axes && !panel.x.log && !panel.y.log {
        let (x, y) = (x.padded(0.05), y.padded(0.05));
        return (x.as_wide_as(y, aspect), y.as_wide_as(x, 1.0 / aspect));
    }
    (x.padded(0.025), y.padded(0.06))
}

fn residual_scale(panel: &Panel) -> Scale {
    let mut extent = Extent::new(false);
    for series in panel.residuals.iter().filter(|series| series.style != Style::Excluded) {
        let errors = series.errors.iter().chain(std::iter::repeat(&0.0));
        let sizes = series.points.iter().zip(errors).map(|(at, error)| at.1.abs() + error.max(0.0));
        sizes.flat_map(|size| [size, -size]).for_each(|value| extent.include(value));
    }
    Scale::new(&Axis::new("Residual", panel.y.unit), extent.padded(0.12), 3.5)
}

fn label_of(mark: &Mark) -> &str {
    let (Mark::Vertical { label, .. } | Mark::Band { label, .. }) = mark;
    label
}

/// A panel, measured for a cell of the picture.
pub(crate) struct Layout<'a> {
    panel: &'a Panel,
    font: Font,
    x: Scale,
    y: Scale,
    residuals: Option<Scale>,
    colours: Option<Colours>,
    /// The marks that lie on the axes, and how each is drawn.
    marks: Vec<(&'a Mark, Key)>,
    legend: Legend,
    /// The labels of x run upwards, since they do not fit side by side.
    upward: bool,
    /// The shape that the axes must keep if they are equal.
    aspect: f64,
}

impl<'a> Layout<'a> {
    pub fn new(panel: &'a Panel, width: f64, height: f64, font: Font) -> Self {
        let residuals =
            panel.residuals.iter().any(|series| !series.points.is_empty()).then(|| residual_scale(panel));
        // The ticks decide the margins, so they are chosen for an estimate of the axes' size.
        let height = (height - 6.0 * font.height()) * if residuals.is_some() { 1.0 - STRIP } else { 1.0 };
        let colours = panel.map.as_ref().map(|map| Colours::new(map, height, font));
        let width = width - 7.0 * font.height() - colours.as_ref().map_or(0.0, Colours::width);
        let aspect = (width / height).clamp(1.0, 1.7);
        let length = if panel.equal_axes { width.min(aspect * height) } else { width };
        let (x, y) = extents(panel, aspect);
        let pitch = if panel.y.categories.is_empty() { 2.2 } else { 1.2 } * font.height();
        let (x, y) = (Scale::across(&panel.x, x, length, font), Scale::new(&panel.y, y, height / pitch));

        let on_map = panel.map.is_some();
        let mut marks: Vec<(&Mark, Key)> = Vec::new();
        let (mut lines, mut bands) = (0.., 0..);
        for mark in panel.marks.iter().filter(|mark| place_mark(mark, &x).is_some()) {
            let is_band = |mark: &Mark| matches!(mark, Mark::Band { .. });
            let alike = |other: &Mark| label_of(other) == label_of(mark) && is_band(other) == is_band(mark);
            let key = match marks.iter().find(|(other, _)| alike(other)) {
                Some(&(_, key)) => key,
                None if is_band(mark) => Key::Band(bands.next().unwrap_or(0)),
                None if label_of(mark).is_empty() => Key::Line(Pen { halo: on_map, ..Pen::solid(GREY, 1.0) }),
                None => Key::Line(Pen::of_mark(lines.next().unwrap_or(0), on_map)),
            };
            marks.push((mark, key));
        }
        let drawn = panel.series.iter().filter(|series| !series.points.is_empty());
        let of_series = drawn.map(|s| (Key::Series(Look::new(s, &panel.series, on_map)), s.label.as_str()));
        let mut keys = Vec::new();
        for entry in of_series.chain(marks.iter().map(|&(mark, key)| (key, label_of(mark)))) {
            if !entry.1.is_empty() && !keys.contains(&entry) {
                keys.push(entry);
            }
        }
        let legend = Legend::new(&keys, width, Font::regular(font.size - 1));
        Self { panel, font, upward: !x.fits(length, font), x, y, residuals, colours, marks, legend, aspect }
    }

    fn title_height(&self) -> f64 {
        if self.panel.title.is_empty() { 0.0 } else { self.font.height() + 9.0 }
    }

    pub fn margins(&self) -> Margins {
        let (font, line) = (self.font, self.font.height());
        let y_labels =
            self.residuals.iter().chain([&self.y]).map(|y| y.widest_label(font)).fold(0.0, f64::max);
        let x_labels = if self.upward { self.x.widest_label(font) } else { 0.7 * line };
        let overhang = if self.upward { 0.0 } else { self.x.widest_label(font) / 2.0 };
        Margins {
            left: 22.0 + line + 2.0 * TICK + y_labels,
            top: 12.0 + self.title_height() + self.legend.height(),
            right: self.colours.as_ref().map_or(overhang.clamp(14.0, 40.0) + 8.0, |bar| bar.width() + 24.0),
            bottom: 2.0 * TICK + x_labels + line + 28.0,
        }
    }

    pub fn draw(&self, sheet: &Sheet, cell: Rect, margins: Margins) -> Drawn {
        let (panel, font) = (self.panel, self.font);
        let width = cell.width - margins.left - margins.right;
        let height = cell.height - margins.top - margins.bottom;
        let mut whole = Rect::new(cell.left + margins.left, cell.top + margins.top, width, height);
        let strip_height = if self.residuals.is_some() { (STRIP * height).round() + STRIP_GAP } else { 0.0 };
        let mut main = Rect::new(whole.left, whole.top, width, height - strip_height);
        let room = cell.right() - whole.left - 8.0;
        if panel.equal_axes {
            let side = main.height.min(main.width / self.aspect);
            main = Rect::new(main.left, main.top, self.aspect * side, side);
            whole = Rect { height: main.height + strip_height, ..main };
        }

        let title_font = Font::bold(font.size).shrunk(&panel.title, room);
        let at = (whole.left, cell.top + 6.0 + self.title_height() / 2.0);
        sheet.text(&title_font.elide(&panel.title, room), at, Align::Left, title_font, INK)?;
        self.legend.draw(sheet, whole.left, whole.top - 5.0 - self.legend.height())?;

        if let Some((colours, map)) = self.colours.as_ref().zip(panel.map.as_ref()) {
            colours.draw(sheet, main, map, &self.x, &self.y)?;
        }
        let title_left = whole.left - self.margins().left + 10.0 + font.height() / 2.0;
        let plot = self.draw_axes(sheet, main, &self.y, title_left, self.residuals.is_none())?;
        self.draw_marks(&plot, |key| matches!(key, Key::Band(_)))?;
        // Curves go over markers, so that a fit is seen through crowded data.
        let is_curve = |series: &&Series| matches!(series.style, Style::Line | Style::Dashed);
        for series in panel.series.iter().filter(|s| !is_curve(s)).chain(panel.series.iter().filter(is_curve))
        {
            Look::new(series, &panel.series, panel.map.is_some()).draw(&plot, series, &self.x, &self.y)?;
        }
        self.draw_marks(&plot, |key| matches!(key, Key::Line(_)))?;
        if panel.map.is_none() && panel.series.iter().all(|series| series.points.is_empty()) {
            sheet.text("no data", main.centre(), Align::Center, font, GREY)?;
        }

        if let Some(y) = &self.residuals {
            let strip =
                Rect::new(whole.left, main.bottom() + STRIP_GAP, whole.width, strip_height - STRIP_GAP);
            let plot = self.draw_axes(sheet, strip, y, title_left, true)?;
            draw_line(&plot, &[(0.0, y.fraction(0.0)), (1.0, y.fraction(0.0))], Pen::solid(GREY, 1.0))?;
            for series in &panel.residuals {
                Look::new(series, &panel.residuals, false).smaller(0.75).draw(&plot, series, &self.x, y)?;
            }
        }
        let title_font = Font::regular(font.size + 1).shrunk(&self.x.title, whole.width);
        let at = (whole.centre().0, whole.bottom() + self.margins().bottom - 14.0 - font.height() / 2.0);
        sheet.text(&title_font.elide(&self.x.title, whole.width), at, Align::Center, title_font, INK)
    }

    /// Draws one box with its y axis. Only the lowest box of a panel has the labels of x.
    fn draw_axes(&self, sheet: &Sheet, rect: Rect, y: &Scale, title_left: f64, lowest: bool) -> Drawn<Plot> {
        let mut ticks = self.x.ticks.clone();
        for Tick { at, label } in ticks.iter_mut().filter(|_| self.upward || !lowest) {
            let (label, place) =
                (std::mem::take(label), (rect.left + *at * rect.width, rect.bottom() + 2.0 * TICK));
            if lowest {
                sheet.upward_text(&label, place, Align::Right, self.font)?;
            }
        }
        let room = rect.height + 2.0 * STRIP_GAP;
        let font = Font::regular(self.font.size + 1).shrunk(&y.title, room);
        sheet.upward_text(&font.elide(&y.title, room), (title_left, rect.centre().1), Align::Center, font)?;
        sheet.axes(rect, &ticks, &y.ticks, self.font, self.panel.map.is_none())
    }

    fn draw_marks(&self, plot: &Plot, chosen: fn(&Key) -> bool) -> Drawn {
        for (mark, key) in self.marks.iter().filter(|(_, key)| chosen(key)) {
            match (place_mark(mark, &self.x), *key) {
                (Some(ends), Key::Line(pen)) => draw_line(plot, &ends, pen)?,
                (Some(corners), Key::Band(n)) => {
                    plot.draw(&Rectangle::new(corners, band_colour(n).filled()))?
                }
                _ => {}
            }
        }
        Ok(())
    }
}
