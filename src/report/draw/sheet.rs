//! The page that is drawn on, measured in pixels.

use std::cell::RefCell;
use std::convert::Infallible;
use std::ops::Range;
use std::rc::Rc;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Canvas, DOTS};
use super::font::Font;
use super::scale::Tick;

pub(crate) const INK: RGBColor = RGBColor(28, 32, 38);
pub(crate) const GREY: RGBColor = RGBColor(96, 103, 112);
pub(crate) const PALE: RGBColor = RGBColor(232, 234, 238);

/// The length of a tick; its label is twice as far from the axis.
pub(super) const TICK: f64 = 5.0;

pub(crate) type Align = HPos;
pub(crate) type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<Infallible>>;
/// The inside of a pair of axes, on which both coordinates run from 0 to 1.
pub(crate) type Plot = DrawingArea<Canvas, Cartesian2d<Ruler, Ruler>>;

pub(super) fn dots(pixels: f64) -> i32 {
    (pixels * f64::from(DOTS)).round() as i32
}

pub(super) fn stroke(colour: impl Color, width: f64) -> ShapeStyle {
    colour.stroke_width(dots(width) as u32)
}

/// A plot's width and height in pixels.
pub(super) fn size_of(plot: &Plot) -> (f64, f64) {
    let (width, height) = plot.dim_in_pixel();
    (f64::from(width) / f64::from(DOTS), f64::from(height) / f64::from(DOTS))
}

/// A box on the sheet; y runs downwards.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    /// A box of whole pixels, so that its edges are sharp.
    pub fn new(left: f64, top: f64, width: f64, height: f64) -> Self {
        let [width, height] = [width, height].map(|length| length.round().max(1.0));
        Self { left: left.round(), top: top.round(), width, height }
    }

    pub fn right(self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(self) -> f64 {
        self.top + self.height
    }

    pub fn centre(self) -> (f64, f64) {
        (self.left + self.width / 2.0, self.top + self.height / 2.0)
    }

    fn corners(self) -> [(i32, i32); 2] {
        [(dots(self.left), dots(self.top)), (dots(self.right()), dots(self.bottom()))]
    }
}

/// An axis as plotters sees it: fractions of its length, with ticks of our choice.
#[derive(Clone)]
pub(crate) struct Ruler(Vec<Tick>);

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, fraction: &f64, (from, to): (i32, i32)) -> i32 {
        from + (f64::from(to - from) * fraction.clamp(0.0, 1.0)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = if hint.weight().allow_light_points() { &[] } else { &self.0[..] };
        ticks.iter().map(|tick| tick.at).collect()
    }

    fn range(&self) -> Range<f64> {
        0.0..1.0
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, at: &f64) -> String {
        self.0.iter().find(|tick| tick.at == *at).map(|tick| tick.label.clone()).unwrap_or_default()
    }
}

fn text_style(font: Font, colour: RGBColor) -> TextStyle<'static> {
    let weight = if font.bold { FontStyle::Bold } else { FontStyle::Normal };
    FontDesc::new(FontFamily::SansSerif, f64::from(dots(font.height())), weight).color(&colour)
}

/// A white page.
pub(crate) struct Sheet {
    canvas: Rc<RefCell<Canvas>>,
    root: DrawingArea<Canvas, Shift>,
}

impl Sheet {
    /// A PNG of what `draw` puts on a sheet of this size.
    pub fn png(width: f64, height: f64, draw: impl FnOnce(&Sheet) -> Drawn) -> Result<Vec<u8>, String> {
        let canvas = Rc::new(RefCell::new(Canvas::new(width as usize, height as usize)));
        let sheet = Sheet { root: (&canvas).into(), canvas };
        draw(&sheet).map_err(|error| error.to_string())?;
        sheet.canvas.borrow().png().map_err(|error| error.to_string())
    }

    /// One line of text, whose middle is at the height given.
    pub fn text(&self, text: &str, (x, y): (f64, f64), align: Align, font: Font, colour: RGBColor) -> Drawn {
        let style = text_style(font, colour).pos(Pos::new(align, VPos::Center));
        self.root.draw_text(text, &style, (dots(x), dots(y)))
    }

    /// As [`Sheet::text`], running upwards.
    pub fn upward_text(&self, text: &str, (x, y): (f64, f64), align: Align, font: Font) -> Drawn {
        let style = text_style(font, INK).pos(Pos::new(align, VPos::Center));
        self.root.draw_text(text, &style.transform(FontTransform::Rotate270), (dots(x), dots(y)))
    }

    pub fn line(&self, from: (f64, f64), to: (f64, f64), colour: RGBColor, width: f64) -> Drawn {
        self.root.draw(&PathElement::new([from, to].map(|(x, y)| (dots(x), dots(y))), stroke(colour, width)))
    }

    pub fn fill(&self, rect: Rect, colour: impl Color) -> Drawn {
        self.root.draw(&Rectangle::new(rect.corners(), colour.filled()))
    }

    pub fn frame(&self, rect: Rect, colour: RGBColor) -> Drawn {
        let [corner, (right, bottom)] = rect.corners();
        let corners = [(corner.0 - 1, corner.1 - 1), (right - 1, bottom)];
        self.root.draw(&Rectangle::new(corners, stroke(colour, 1.0)))
    }

    /// Sets each pixel of a box, by its column and row within the box.
    pub fn paint(&self, rect: Rect, colour_at: impl Fn(usize, usize) -> [u8; 3]) {
        let mut canvas = self.canvas.borrow_mut();
        for y in 0..rect.height as usize {
            let row = canvas.row(rect.top as usize + y, rect.left as usize..rect.right() as usize);
            row.iter_mut().enumerate().for_each(|(x, pixel)| *pixel = colour_at(x, y));
        }
    }

    /// A box to draw series in, with nothing around it.
    pub fn plot(&self, rect: Rect) -> Plot {
        let [(left, top), (right, bottom)] = rect.corners();
        let area = self.root.clone().shrink((left, top), (right - left, bottom - top));
        let pixels = (left..right, Range { start: bottom, end: top });
        area.apply_coord_spec(Cartesian2d::new(Ruler(Vec::new()), Ruler(Vec::new()), pixels))
    }

    /// A framed box with ticks and their labels below it and to its left.
    pub fn axes(&self, rect: Rect, x: &[Tick], y: &[Tick], font: Font, grid: bool) -> Drawn<Plot> {
        // The labels may run beyond their area; the caller has left room for them.
        let ([(left, top), (right, bottom)], room) = (rect.corners(), dots(2.0 * TICK));
        let area = self.root.clone().shrink((left - room, top), (right - left + room, bottom - top + room));
        let mut chart = ChartBuilder::on(&area)
            .set_left_and_bottom_label_area_size(room)
            .build_cartesian_2d(Ruler(x.to_vec()), Ruler(y.to_vec()))?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(stroke(PALE, 1.0))
            .axis_style(stroke(GREY, 1.0))
            .label_style(text_style(font, INK))
            .set_all_tick_mark_size(dots(TICK));
        if !grid {
            mesh.disable_mesh();
        }
        mesh.draw()?;
        self.frame(rect, GREY)?;
        Ok(chart.plotting_area().clone())
    }
}
