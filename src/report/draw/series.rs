//! Curves, markers and marks inside a pair of axes.

use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::scale::Scale;
use super::sheet::{Drawn, GREY, INK, Plot, dots, size_of, stroke};
use crate::figure::{Mark, Series, Style};

/// A position in fractions of the axes.
type Point = (f64, f64);

/// Neighbours differ in lightness as well as in hue, so they stay apart in grey.
const COLOURS: [RGBColor; 8] = [
    RGBColor(24, 98, 178),
    RGBColor(240, 150, 30),
    RGBColor(0, 72, 52),
    RGBColor(224, 122, 180),
    RGBColor(150, 40, 20),
    RGBColor(100, 190, 235),
    RGBColor(90, 50, 140),
    RGBColor(160, 170, 50),
];
const RED: RGBColor = RGBColor(214, 39, 40);
/// The corners of the markers after the circle, clockwise, in radii.
const SHAPES: [&[Point]; 4] = [
    &[(-0.88, -0.88), (0.88, -0.88), (0.88, 0.88), (-0.88, 0.88)],
    &[(0.0, -1.4), (1.25, 0.8), (-1.25, 0.8)],
    &[(0.0, -1.3), (1.15, 0.0), (0.0, 1.3), (-1.15, 0.0)],
    &[(-1.25, -0.8), (1.25, -0.8), (0.0, 1.4)],
];
/// Beyond this many, markers are thinned to one a pixel, and shots to a sample.
const CROWD: usize = 20_000;

pub(crate) fn colour(group: usize) -> RGBColor {
    COLOURS[group % COLOURS.len()]
}

/// How a line is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pen {
    pub colour: RGBColor,
    pub width: f64,
    /// The lengths of a dash and of a gap.
    pub dashes: Option<(f64, f64)>,
    /// With a white edge, to stand out from a map or from crowded markers.
    pub halo: bool,
}

impl Pen {
    pub fn solid(colour: RGBColor, width: f64) -> Self {
        Self { colour, width, dashes: None, halo: false }
    }

    /// The pen of the n-th kind of mark in a panel.
    pub(super) fn of_mark(n: usize, on_map: bool) -> Self {
        let (colour, dashes) =
            [(INK, (8.0, 6.0)), (RED, (1.5, 4.5)), (GREY, (18.0, 6.0)), (colour(6), (4.0, 9.0))][n % 4];
        Self { colour, width: 1.75, dashes: Some(dashes), halo: on_map }
    }
}

/// How a series looks, which depends on what else its panel holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Look {
    pub style: Style,
    group: usize,
    pen: Pen,
    radius: f64,
}

impl Look {
    pub fn new(series: &Series, all: &[Series], on_map: bool) -> Self {
        let markers = all.iter().filter(|other| matches!(other.style, Style::Points | Style::Joined));
        let crowd: usize = markers.clone().map(|other| other.points.len()).sum();
        let own = if on_map && series.group == 0 { RED } else { colour(series.group) };
        let fits_markers = !on_map && markers.clone().any(|other| other.group == series.group);
        // A curve over markers is darker than they are, so that it stands out in grey too.
        let shade = if fits_markers {
            0.6
        } else if crowd > 0 && !on_map {
            0.88
        } else {
            1.0
        };
        let [red, green, blue] = [own.0, own.1, own.2].map(|level| (f64::from(level) * shade) as u8);
        let (line, halo) = (RGBColor(red, green, blue), on_map || (fits_markers && crowd > 1000));
        let width = if series.points.len() > 300 && crowd == 0 && !on_map { 1.75 } else { 2.5 };
        let pen = match series.style {
            Style::Line => Pen { halo, ..Pen::solid(line, width) },
            Style::Dashed => Pen { colour: line, width: 2.25, dashes: Some((9.0, 8.0)), halo },
            Style::Steps => Pen::solid(own, 2.0),
            Style::Excluded => Pen::solid(RED, 2.0),
            Style::Points | Style::Joined | Style::Cloud => Pen { halo: on_map, ..Pen::solid(own, 1.25) },
        };
        let radius = (4.5 * (100.0 / crowd.max(1) as f64).powf(0.25)).clamp(1.25, 4.5);
        Self { style: series.style, group: series.group, pen, radius }
    }

    /// With markers of this share of the size, for a residual strip.
    pub fn smaller(self, share: f64) -> Self {
        Self { radius: (self.radius * share).max(1.25), ..self }
    }

    /// Draws the legend's sample across a small plot.
    pub fn sample(self, plot: &Plot) -> Drawn {
        if matches!(self.style, Style::Line | Style::Dashed | Style::Steps | Style::Joined) {
            draw_line(plot, &[(0.0, 0.5), (1.0, 0.5)], Pen { halo: false, ..self.pen })?;
        }
        match self.style {
            Style::Points | Style::Joined => Self { radius: 4.5, ..self }.marker(plot, (0.5, 0.5), 1.0),
            Style::Cloud => plot.draw(&Circle::new((0.5, 0.5), dots(4.5), self.pen.colour.filled())),
            Style::Excluded => plot.draw(&Cross::new((0.5, 0.5), dots(5.0), stroke(RED, 2.0))),
            Style::Line | Style::Dashed | Style::Steps => Ok(()),
        }
    }

    fn marker(self, plot: &Plot, at: Point, opacity: f64) -> Drawn {
        let shape = (self.group % (SHAPES.len() + 1)).checked_sub(1).map(|shape| SHAPES[shape]);
        let draw = |radius: f64, fill: ShapeStyle| match shape {
            None => plot.draw(&Circle::new(at, dots(radius), fill)),
            Some(corners) => {
                let corners: Vec<_> =
                    corners.iter().map(|(x, y)| (dots(x * radius), dots(y * radius))).collect();
                plot.draw(&(EmptyElement::at(at) + Polygon::new(corners, fill)))
            }
        };
        if self.pen.halo {
            draw(self.radius + 1.25, WHITE.filled())?;
        }
        draw(self.radius, self.pen.colour.mix(opacity).filled())
    }

    pub fn draw(self, plot: &Plot, series: &Series, x: &Scale, y: &Scale) -> Drawn {
        let points: Vec<Point> =
            series.points.iter().map(|at| (x.fraction(at.0), y.fraction(at.1))).collect();
        match self.style {
            Style::Line | Style::Dashed => draw_line(plot, &points, self.pen),
            Style::Steps => draw_line(plot, &steps(&points), self.pen),
            Style::Excluded => {
                let at_edge =
                    |at: &Point| (at.0, if at.1.is_nan() { 0.015 } else { at.1.clamp(0.015, 0.985) });
                let crosses = visible(plot, points.iter().map(at_edge));
                crosses.into_iter().try_for_each(|at| plot.draw(&Cross::new(at, dots(5.0), stroke(RED, 2.0))))
            }
            Style::Cloud => {
                let opacity = (12.0 / (points.len().min(CROWD) as f64).sqrt()).clamp(0.12, 0.8);
                let fill = self.pen.colour.mix(opacity).filled();
                let sample = points.iter().step_by(points.len().div_ceil(CROWD).max(1));
                sample
                    .filter(|at| inside(at))
                    .try_for_each(|&at| plot.draw(&Circle::new(at, dots(2.0), fill)))
            }
            Style::Points | Style::Joined => {
                if self.style == Style::Joined {
                    draw_line(plot, &points, self.pen)?;
                }
                if points.len() <= CROWD / 10 {
                    self.error_bars(plot, series, x, y)?;
                }
                visible(plot, points.into_iter()).into_iter().try_for_each(|at| self.marker(plot, at, 0.85))
            }
        }
    }

    fn error_bars(self, plot: &Plot, series: &Series, x: &Scale, y: &Scale) -> Drawn {
        for (&(at, value), error) in series.points.iter().zip(&series.errors) {
            let (at, [low, middle, high]) =
                (x.fraction(at), [-error, 0.0, *error].map(|d| y.fraction(value + d)));
            if inside(&(at, middle)) && error.is_finite() {
                let style = stroke(self.pen.colour.mix(0.55), 1.25);
                plot.draw(&PathElement::new([(at, low), (at, high)], style))?;
            }
        }
        Ok(())
    }
}

fn inside(at: &Point) -> bool {
    (0.0..=1.0).contains(&at.0) && (0.0..=1.0).contains(&at.1)
}

/// The points inside the axes, less those of a crowd that share a pixel with an earlier one.
fn visible(plot: &Plot, points: impl ExactSizeIterator<Item = Point>) -> Vec<Point> {
    if points.len() <= CROWD {
        return points.filter(inside).collect();
    }
    let (width, height) = size_of(plot);
    let (columns, rows) = (width / 1.5, height / 1.5);
    let mut taken = vec![false; (columns as usize + 1) * (rows as usize + 1)];
    let cell = |at: &Point| (at.1 * rows) as usize * (columns as usize + 1) + (at.0 * columns) as usize;
    points.filter(|at| inside(at) && !std::mem::replace(&mut taken[cell(at)], true)).collect()
}

/// A histogram's outline, from the centres of its bins.
fn steps(centres: &[Point]) -> Vec<Point> {
    let edges: Vec<f64> = centres.windows(2).map(|pair| (pair[0].0 + pair[1].0) / 2.0).collect();
    let bin = |(n, &(x, y)): (usize, &Point)| {
        let (left, right) = (n.checked_sub(1).map(|n| edges[n]), edges.get(n).copied());
        let mirror = |edge: Option<f64>| edge.map_or(x, |edge| 2.0 * x - edge);
        [(left.unwrap_or(mirror(right)), y), (right.unwrap_or(mirror(left)), y)]
    };
    centres.iter().enumerate().flat_map(bin).collect()
}

/// Keeps the first, lowest, highest and last of the points that follow each other in a pixel column.
fn thinned(points: &[Point], width: f64) -> Vec<Point> {
    let mut kept = Vec::new();
    for run in points.chunk_by(|a, b| (a.0 * width) as i64 == (b.0 * width) as i64) {
        let by_height = |a: &usize, b: &usize| run[*a].1.total_cmp(&run[*b].1);
        let (low, high) = ((0..run.len()).min_by(by_height), (0..run.len()).max_by(by_height));
        let mut chosen = vec![0, low.unwrap_or(0), high.unwrap_or(0), run.len() - 1];
        chosen.sort_unstable();
        chosen.dedup();
        kept.extend(chosen.into_iter().map(|at| run[at]));
    }
    // A long curve that doubles back, as in the I/Q plane, is hardly thinned by that.
    let stride = kept.len().div_ceil(CROWD).max(1);
    kept.into_iter().step_by(stride).collect()
}

/// The part of a segment inside the axes, by Liang and Barsky's method.
fn clip(a: Point, b: Point) -> Option<(Point, Point)> {
    let (mut enter, mut leave) = (0.0f64, 1.0f64);
    for (start, change) in [(a.0, b.0 - a.0), (a.1, b.1 - a.1)] {
        if change != 0.0 {
            let (at_zero, at_one) = (-start / change, (1.0 - start) / change);
            (enter, leave) = (enter.max(at_zero.min(at_one)), leave.min(at_zero.max(at_one)));
        } else if !(0.0..=1.0).contains(&start) {
            return None;
        }
    }
    let at = |t: f64| if t == 1.0 { b } else { (a.0 + t * (b.0 - a.0), a.1 + t * (b.1 - a.1)) };
    (enter <= leave).then(|| (at(enter), at(leave)))
}

/// A line through the points, broken where one is missing and where it leaves the axes.
pub(crate) fn draw_line(plot: &Plot, points: &[Point], pen: Pen) -> Drawn {
    let mut paths: Vec<Vec<Point>> = Vec::new();
    for stretch in points.split(|at| at.0.is_nan() || at.1.is_nan()) {
        for (from, to) in
            thinned(stretch, size_of(plot).0).windows(2).filter_map(|pair| clip(pair[0], pair[1]))
        {
            match paths.last_mut() {
                Some(path) if path.last() == Some(&from) => path.push(to),
                _ => paths.push(vec![from, to]),
            }
        }
    }
    let halo = pen.halo.then(|| stroke(WHITE.mix(0.85), pen.width + 2.0));
    for style in halo.into_iter().chain([stroke(pen.colour, pen.width)]) {
        for path in &paths {
            match pen.dashes {
                None => plot.draw(&PathElement::new(&path[..], style))?,
                Some((dash, gap)) => {
                    plot.draw(&DashedPathElement::new(path.iter().copied(), dots(dash), dots(gap), style))?
                }
            }
        }
    }
    Ok(())
}

/// The shade of a band.
pub(super) fn band_colour(n: usize) -> RGBAColor {
    [RGBColor(120, 130, 145), colour(1), colour(5)][n % 3].mix(0.2)
}

/// The ends of a mark's line, or the corners of its band; none if it lies off the axes.
pub(super) fn place_mark(mark: &Mark, x: &Scale) -> Option<[Point; 2]> {
    let ends = match *mark {
        Mark::Vertical { x: at, .. } => [(x.fraction(at), 0.0), (x.fraction(at), 1.0)],

        Mark::Band { from, to, .. } => {
            let [from, to] = [from, to].map(|end| x.fraction(end).clamp(0.0, 1.0));
            (from != to).then_some([(from, 1.0), (to, 0.0)])?
        }
    };
    ends.iter().all(inside).then_some(ends)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_one_point_spike() {
        let mut points: Vec<Point> = (0..100_000).map(|n| (f64::from(n) / 1e5, 0.5)).collect();
        points[41_237].1 = 0.9;
        let kept = thinned(&points, 500.0);
        assert!(kept.len() <= 2000 && kept.contains(&points[41_237]));
    }

    #[test]
    fn a_line_that_leaves_the_axes_keeps_its_slope() {
        assert_eq!(clip((0.5, 0.5), (1.0, 2.5)), Some(((0.5, 0.5), (0.625, 1.0))));
        assert_eq!(clip((0.0, 1.5), (1.0, 1.5)), None);
    }
}
