//! A plotters back end that anti-aliases.
//!
//! The coordinates of plotters are whole numbers, and the wide lines of its own bitmap back end are
//! jagged. Here it draws in dots, several to a pixel, and each pixel is blended by its distance from
//! the shape. That looks like drawing large and scaling down, at a fraction of the cost.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ops::Range;

use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind, FontStyle,
    FontTransform,
};

use super::font::{Font, Stamp};

/// Dots to a pixel.
pub(super) const DOTS: i32 = 8;
/// The positions within a pixel at which a character can start.
const SHIFTS: f64 = 3.0;
/// Half the height of a capital letter, as a share of the font's size.
const HALF_CAPITAL: f64 = 0.31;

type Point = (f32, f32);
type Outcome = Result<(), DrawingErrorKind<Infallible>>;

/// An RGB image, white to begin with.
pub(crate) struct Canvas {
    width: usize,
    height: usize,
    pixels: Vec<[u8; 3]>,
    /// How much of each pixel the present stroke covers, so that its joints are not blended twice.
    cover: Vec<u8>,
    covered: Vec<usize>,
    stamps: HashMap<(Font, char, u8), Stamp>,
}

fn point((x, y): BackendCoord) -> Point {
    (x as f32 / DOTS as f32, y as f32 / DOTS as f32)
}

/// The pixels whose centres lie between two positions.
fn between(from: f32, to: f32, limit: usize) -> Range<usize> {
    (from + 0.5) as usize..((to + 0.5) as usize).min(limit)
}

fn blend(pixel: &mut [u8; 3], colour: BackendColor, cover: f32) {
    let weight = (cover.clamp(0.0, 1.0) * colour.alpha as f32 * 256.0) as i32;
    for (old, new) in pixel.iter_mut().zip(<[u8; 3]>::from(colour.rgb)) {
        *old = (i32::from(*old) + (i32::from(new) - i32::from(*old)) * weight / 256) as u8;
    }
}

fn font_of(style: &impl BackendTextStyle) -> Font {
    Font { size: (style.size() / f64::from(DOTS)) as u32, bold: matches!(style.style(), FontStyle::Bold) }
}

impl Canvas {
    pub(super) fn new(width: usize, height: usize) -> Self {
        let (pixels, cover) = (vec![[255; 3]; width * height], vec![0; width * height]);
        Self { width, height, pixels, cover, covered: Vec::new(), stamps: HashMap::new() }
    }

    /// Part of one row of pixels, or nothing if it is off the canvas.
    pub(super) fn row(&mut self, y: usize, x: Range<usize>) -> &mut [[u8; 3]] {
        self.pixels.chunks_exact_mut(self.width).nth(y).and_then(|row| row.get_mut(x)).unwrap_or_default()
    }

    pub(super) fn png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        encoder.set_filter(png::Filter::Up);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }

    /// Blends the pixels of a box by their distance outside a shape.
    fn shade(&mut self, from: Point, to: Point, colour: BackendColor, outside: impl Fn(Point) -> f32) {
        for y in between(from.1 - 0.5, to.1 + 0.5, self.height) {
            for x in between(from.0 - 0.5, to.0 + 0.5, self.width) {
                let cover = 0.5 - outside((x as f32 + 0.5, y as f32 + 0.5));
                blend(&mut self.pixels[y * self.width + x], colour, cover);
            }
        }
    }

    fn cover_segment(&mut self, a: Point, b: Point, half: f32) {
        let (dx, dy, reach) = (b.0 - a.0, b.1 - a.1, half + 0.5);
        let per_square = 1.0 / (dx * dx + dy * dy).max(1e-6);
        for y in between(a.1.min(b.1) - reach, a.1.max(b.1) + reach, self.height) {
            let py = y as f32 + 0.5 - a.1;
            // Only the stretch of the segment within reach of this row matters.
            let x_at = |y: f32| a.0 + dx * (y / dy).clamp(0.0, 1.0);
            let (from, to) = if dy == 0.0 { (a.0, b.0) } else { (x_at(py - reach), x_at(py + reach)) };
            for x in between(from.min(to) - reach, from.max(to) + reach, self.width) {
                let px = x as f32 + 0.5 - a.0;
                let along = ((px * dx + py * dy) * per_square).clamp(0.0, 1.0);
                let (ex, ey) = (px - along * dx, py - along * dy);
                let cover = ((reach - (ex * ex + ey * ey).sqrt()) * 255.0) as u8;
                let at = y * self.width + x;
                if cover > self.cover[at] {
                    if self.cover[at] == 0 {
                        self.covered.push(at);
                    }
                    self.cover[at] = cover;
                }
            }
        }
    }

    fn stroke(&mut self, mut points: Vec<Point>, style: &impl BackendStyle) {
        let half = style.stroke_width() as f32 / DOTS as f32 / 2.0;
        // A rule or a tick is sharp only with its edge on a pixel's edge.
        if let [a, b] = &mut points[..] {
            let snap = |at: f32| (at - half).round() + half;
            if a.0 == b.0 {
                (a.0, b.0) = (snap(a.0), snap(a.0));
            } else if a.1 == b.1 {
                (a.1, b.1) = (snap(a.1), snap(a.1));
            }
        }
        points.windows(2).for_each(|pair| self.cover_segment(pair[0], pair[1], half));
        let colour = style.color();
        for at in self.covered.drain(..) {
            blend(&mut self.pixels[at], colour, f32::from(std::mem::take(&mut self.cover[at])) / 255.0);
        }
    }
}

impl DrawingBackend for Canvas {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        (self.width as u32 * DOTS as u32, self.height as u32 * DOTS as u32)
    }

    fn ensure_prepared(&mut self) -> Outcome {
        Ok(())
    }

    fn present(&mut self) -> Outcome {
        Ok(())
    }

    fn draw_pixel(&mut self, at: BackendCoord, colour: BackendColor) -> Outcome {
        self.draw_rect(at, (at.0 + DOTS, at.1 + DOTS), &colour, true)
    }

    fn draw_line<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S) -> Outcome {
        self.draw_path([from, to], style)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Outcome {
        self.stroke(path.into_iter().map(point).collect(), style);
        Ok(())
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        a: BackendCoord,
        b: BackendCoord,
        style: &S,
        fill: bool,
    ) -> Outcome {
        if !fill {
            let corners = [a, (b.0, a.1), b, (a.0, b.1), a];
            return corners.windows(2).try_for_each(|side| self.draw_line(side[0], side[1], style));
        }
        let (a, b, colour) = (point(a), point(b), style.color());
        for y in between(a.1, b.1, self.height) {
            let columns = between(a.0, b.0.max(a.0 + 1.0), self.width);
            self.row(y, columns).iter_mut().for_each(|pixel| blend(pixel, colour, 1.0));
        }
        Ok(())
    }

    fn draw_circle<S: BackendStyle>(
        &mut self,
        centre: BackendCoord,
        radius: u32,
        style: &S,
        fill: bool,
    ) -> Outcome {
        let ((x, y), radius) = (point(centre), radius as f32 / DOTS as f32);
        let half = if fill { 0.0 } else { style.stroke_width() as f32 / DOTS as f32 / 2.0 };
        let reach = radius + half;
        self.shade((x - reach, y - reach), (x + reach, y + reach), style.color(), |at| {
            let outside = ((at.0 - x).powi(2) + (at.1 - y).powi(2)).sqrt() - radius;
            if fill { outside } else { outside.abs() - half }
        });
        Ok(())
    }

    /// Fills a convex polygon whose corners run clockwise, as those of markers do.
    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Outcome {
        let corners: Vec<Point> = corners.into_iter().map(point).collect();
        let from = corners.iter().fold((f32::MAX, f32::MAX), |low, at| (low.0.min(at.0), low.1.min(at.1)));
        let to = corners.iter().fold((0.0f32, 0.0f32), |high, at| (high.0.max(at.0), high.1.max(at.1)));
        let normal = |(a, b): (&Point, &Point)| {
            let length = (b.0 - a.0).hypot(b.1 - a.1).max(1e-6);
            (*a, ((b.1 - a.1) / length, (a.0 - b.0) / length))
        };
        let sides: Vec<(Point, Point)> =
            corners.iter().zip(corners.iter().cycle().skip(1)).map(normal).collect();
        self.shade(from, to, style.color(), |at| {
            sides.iter().map(|(a, n)| (at.0 - a.0) * n.0 + (at.1 - a.1) * n.1).fold(f32::MIN, f32::max)
        });
        Ok(())
    }

    /// Draws text level, or running upwards.
    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, at: BackendCoord) -> Outcome {
        let (font, colour, (x, y)) = (font_of(style), style.color(), point(at));
        let upwards = matches!(style.transform(), FontTransform::Rotate270);
        let (along, across) = if upwards { (-y, x) } else { (x, y) };
        let mut pen = f64::from(along)
            - match style.anchor().h_pos {
                HPos::Left => 0.0,
                HPos::Center => font.width(text) / 2.0,
                HPos::Right => font.width(text),
            };
        let drop = match style.anchor().v_pos {
            VPos::Top => 2.0 * HALF_CAPITAL,
            VPos::Center => HALF_CAPITAL,
            VPos::Bottom => 0.0,
        };
        let baseline = (f64::from(across) + drop * font.height()).round() as i32;
        for c in text.chars() {
            let shift = ((pen - pen.floor()) * SHIFTS) as u8;
            let stamp = self.stamps.entry((font, c, shift));
            for &(u, v, cover) in &*stamp.or_insert_with(|| font.stamp(c, f32::from(shift) / SHIFTS as f32)) {
                let (u, v) = (pen.floor() as i32 + u, baseline + v);
                let (x, y) = if upwards { (v, -u - 1) } else { (u, v) };
                if (0..self.width as i32).contains(&x) && (0..self.height as i32).contains(&y) {
                    blend(&mut self.pixels[y as usize * self.width + x as usize], colour, cover);
                }
            }
            pen += font.advance(c);
        }
        Ok(())
    }

    fn estimate_text_size<S: BackendTextStyle>(
        &self,
        text: &str,
        style: &S,
    ) -> Result<(u32, u32), DrawingErrorKind<Infallible>> {
        Ok(((font_of(style).width(text) * f64::from(DOTS)) as u32, style.size() as u32))
    }
}
