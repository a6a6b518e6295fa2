//! Panels to pixels.
//!
//! A [`Sheet`] is a plotters drawing area on our own anti-aliasing back end. A [`Scale`] turns an
//! axis's values into fractions of its length and chooses the ticks. A [`Layout`] measures one
//! panel and then draws its axes, map, series and legend on the sheet.

mod canvas;
mod font;
mod legend;
mod map;
mod panel;
mod scale;
mod series;
mod sheet;

pub(super) use font::Font;
pub(super) use map::resample;
pub(super) use panel::{Layout, Margins, extents};
pub(super) use scale::Scale;
pub(super) use series::{Pen, colour, draw_line};
pub(super) use sheet::{Align, Drawn, GREY, INK, PALE, Rect, Sheet};
