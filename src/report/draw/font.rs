//! The built-in typeface: measuring, wrapping and rasterising text.

use std::sync::LazyLock;

use ab_glyph::{Font as _, FontRef, GlyphId, PxScaleFont, ScaleFont};

static FACES: LazyLock<[FontRef<'static>; 2]> = LazyLock::new(|| {
    [dejavu::sans::regular(), dejavu::sans::bold()]
        .map(|bytes| FontRef::try_from_slice(bytes).expect("the built-in font is valid"))
});

/// A size and weight of DejaVu Sans.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Font {
    /// From the top of the ascenders to the bottom of the descenders, in pixels.
    pub size: u32,
    pub bold: bool,
}

/// How much of each pixel one character covers, as offsets from its origin on the baseline.
pub(super) type Stamp = Vec<(i32, i32, f32)>;

impl Font {
    pub const fn regular(size: u32) -> Self {
        Self { size, bold: false }
    }

    pub const fn bold(size: u32) -> Self {
        Self { size, bold: true }
    }

    pub fn height(self) -> f64 {
        f64::from(self.size)
    }

    fn face(self) -> PxScaleFont<&'static FontRef<'static>> {
        FACES[usize::from(self.bold)].as_scaled(self.size as f32)
    }

    fn glyph(self, c: char) -> GlyphId {
        self.face().glyph_id(if c.is_control() { ' ' } else { c })
    }

    pub(super) fn advance(self, c: char) -> f64 {
        f64::from(self.face().h_advance(self.glyph(c)))
    }

    /// The character, moved to the right by `shift`, a fraction of a pixel.
    pub(super) fn stamp(self, c: char, shift: f32) -> Stamp {
        let glyph = self.glyph(c).with_scale_and_position(self.size as f32, (shift, 0.0));
        let mut stamp = Stamp::new();
        if let Some(outline) = self.face().outline_glyph(glyph) {
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, cover| {
                if cover > 0.004 {
                    stamp.push((corner.x as i32 + x as i32, corner.y as i32 + y as i32, cover.min(1.0)));
                }
            });
        }
        stamp
    }

    pub fn width(self, text: &str) -> f64 {
        text.chars().map(|c| self.advance(c)).sum()
    }

    /// The length in bytes of the longest start of `text` that fits.
    fn fitting(self, text: &str, width: f64) -> usize {
        let mut used = 0.0;
        let beyond = text.char_indices().find(|&(_, c)| {
            used += self.advance(c);
            used > width + 0.01
        });
        beyond.map_or(text.len(), |(at, _)| at)
    }

    /// The text, cut short with an ellipsis if it is too wide.
    pub fn elide(self, text: &str, width: f64) -> String {
        if self.fitting(text, width) == text.len() {
            return text.to_owned();
        }
        format!("{}…", text[..self.fitting(text, width - self.advance('…'))].trim_end())
    }

    /// The font, made up to a third smaller so that the text fits.
    pub fn shrunk(self, text: &str, width: f64) -> Self {
        let ratio = (width / self.width(text).max(1.0)).clamp(0.67, 1.0);
        Self { size: (self.height() * ratio) as u32, ..self }
    }

    /// The text in at most `most` lines, broken at spaces where there are any.
    pub fn wrap(self, text: &str, width: f64, most: usize) -> Vec<String> {
        let (mut rest, mut lines) = (text.trim(), Vec::new());
        while !rest.is_empty() {
            let end = self.fitting(rest, width);
            if end == rest.len() || end == 0 || lines.len() + 1 >= most {
                lines.push(self.elide(rest, width));
                break;
            }
            let end = rest[..end].rfind(' ').unwrap_or(end);
            lines.push(rest[..end].to_owned());
            rest = rest[end..].trim_start();
        }
        lines
    }
}
