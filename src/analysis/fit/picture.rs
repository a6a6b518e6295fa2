//! The panels of a fit: data, curve, residuals and what was left out.

use num_complex::Complex64;

use super::model::{Context, Fitted, Model, Reading, View};
use super::record::{Point, Sweep};
use super::resonator;
use crate::figure::{Axis, Panel, Series, Style};
use crate::units::Unit;

/// Data beyond this many points are drawn as a line, since markers would merge.
const DENSE: usize = 3000;

pub(super) fn panels(sweep: &Sweep, attempt: Option<&(Fitted, Vec<usize>)>, context: &Context) -> Vec<Panel> {
    let record = &sweep.record;
    let fitted = attempt.map(|(fitted, _)| fitted);
    let view = match fitted {
        Some(fitted) => fitted.view,
        None if !record.complex => View::Real,
        None if context.stage.model == Model::Resonator && record.span() > 0.0 => {
            resonator::without_delay(&record.points)
        }
        None => View::Magnitude,
    };
    let scene = Scene { sweep, fitted, glitches: attempt.map_or(&[], |(_, out)| out), view, context };
    let magnitude = Axis::new("Magnitude", sweep.y.unit);
    match view {
        View::Real | View::Along(_) => vec![scene.against_x(sweep.y.clone(), &|z| z.re)],
        View::Magnitude => vec![scene.against_x(magnitude, &|z| z.re)],
        View::Turned { .. } => {
            let mean: Complex64 = record.points.iter().map(|point| view.of(point)).sum();
            let mut phase = scene
                .against_x(Axis::new("Phase less cable delay", Unit::Radian), &|z| (z * mean.conj()).arg());
            for (_, residual) in phase.residuals.iter_mut().flat_map(|series| &mut series.points) {
                *residual = Complex64::cis(*residual).arg();
            }
            let mut panels = vec![scene.against_x(magnitude, &|z| z.norm()), phase];
            panels.extend(fitted.map(|fitted| scene.plane(fitted)));
            panels
        }
    }
}

struct Scene<'a> {
    sweep: &'a Sweep,
    fitted: Option<&'a Fitted>,
    glitches: &'a [usize],
    view: View,
    context: &'a Context<'a>,
}

impl Scene<'_> {
    fn kept(&self) -> impl Iterator<Item = &Point> {
        let points = self.sweep.record.points.iter().enumerate();
        points.filter(|(k, _)| self.glitches.binary_search(k).is_err()).map(|(_, point)| point)
    }

    fn against_x(&self, y: Axis, part: &dyn Fn(Complex64) -> f64) -> Panel {
        let mut panel =
            Panel { x: Axis::of_column(&self.context.stage.x, self.context.unit), y, ..Panel::default() };
        panel.x.log = self.is_geometric();
        let place = |point: &Point| (point.x, part(self.view.of(point)));
        let both = self.sweep.record.quadratures().count() == 2;
        for (group, quadrature) in
            self.sweep.record.quadratures().map(|points| points[0].quadrature).enumerate()
        {
            let own = || self.kept().filter(|point| point.quadrature == quadrature);
            let label = if both { ["X90", "Y90"][group] } else { "data" };
            let data: Vec<(f64, f64)> = own().map(place).collect();
            if is_repeated(&data) {
                panel.series.push(Series::new("", Style::Cloud, group, data.clone()));
            }
            panel.series.push(measured(label, group, data));
            let Some(fitted) = self.fitted else { continue };
            let at = |x: f64| part((fitted.curve)(x, quadrature));
            let residuals =
                own().filter(|point| fitted.covers(point.x)).map(place).map(|(x, y)| (x, y - at(x)));
            panel.residuals.push(measured("", group, residuals.collect()));
            // A single curve gets a colour of its own, to show on top of dense data.
            let colour = if both { group } else { 1 };
            // A refused curve may swing wildly between the points, and must not squash them.
            let (low, high) = own()
                .map(place)
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), (_, y)| (low.min(y), high.max(y)));
            let tamed = |x: f64| (x, at(x).max(2.0 * low - high).min(2.0 * high - low));
            let mut lines = vec![self.grid(fitted).map(tamed).collect::<Vec<_>>()];
            if is_too_fast_to_draw(&lines[0]) {
                lines = outline(fitted.window, |x| tamed(x).1).into();
            }
            for (k, line) in lines.into_iter().enumerate() {
                let mut curve = curve_series(fitted, colour, line);
                // The legend names the fit once.
                if k > 0 || (both && group == 0) {
                    curve.label.clear();
                }
                panel.series.push(curve);
            }
        }
        let glitches = self.glitches.iter().map(|&k| place(&self.sweep.record.points[k]));
        let missing = self.sweep.missing.iter().filter(|x| x.is_finite()).map(|&x| (x, f64::NAN));
        let excluded: Vec<(f64, f64)> = glitches.chain(missing).collect();
        if !excluded.is_empty() {
            panel.series.push(Series::new("left out", Style::Excluded, 2, excluded));
        }
        if let Some(Ok(reading)) = self.fitted.map(|fitted| &fitted.reading) {
            panel.marks.clone_from(&reading.marks);
        }
        panel
    }

    /// The resonance circle.
    fn plane(&self, fitted: &Fitted) -> Panel {
        let data = self.kept().filter(|point| fitted.covers(point.x)).map(|point| self.view.of(point));
        let data: Vec<(f64, f64)> = data.map(|z| (z.re, z.im)).collect();
        let style = if data.len() > DENSE { Style::Cloud } else { Style::Points };
        let curve = self.grid(fitted).map(|x| (fitted.curve)(x, false)).map(|z| (z.re, z.im));
        Panel {
            x: Axis::new("I less cable delay", self.sweep.y.unit),
            y: Axis::new("Q less cable delay", self.sweep.y.unit),
            series: vec![Series::new("data", style, 0, data), curve_series(fitted, 1, curve.collect())],
            equal_axes: true,
            ..Panel::default()
        }
    }

    /// Where to draw the curve: finely enough for two points a period.
    fn grid(&self, fitted: &Fitted) -> impl Iterator<Item = f64> {
        let (from, to) = fitted.window;
        let steps = (8 * self.sweep.record.points.len()).clamp(400, 8000);
        let geometric = self.is_geometric();
        (0..=steps).map(move |k| match (k as f64 / steps as f64, geometric) {
            (u, true) => from * (to / from).powf(u),
            (u, false) => from + (to - from) * u,
        })
    }

    /// Whether a decay's steps grow so fast that most points would crowd at the start of a linear axis.
    fn is_geometric(&self) -> bool {
        let record = &self.sweep.record;
        let decay = matches!(self.context.stage.model, Model::Exponential | Model::CliffordDecay);
        let middle = record.points.get(record.points.len() / 2);
        decay && record.start > 0.0 && middle.is_some_and(|middle| middle.x < record.end / 8.0)
    }
}

/// Whether a curve turns so often that it would be a solid band, and hide the data.
fn is_too_fast_to_draw(curve: &[(f64, f64)]) -> bool {
    const MOST_TURNS: usize = 320;
    curve.windows(3).filter(|near| (near[1].1 - near[0].1) * (near[2].1 - near[1].1) < 0.0).count()
        > MOST_TURNS
}

/// The lower and the upper edge of a fast oscillation.
fn outline((from, to): (f64, f64), curve: impl Fn(f64) -> f64) -> [Vec<(f64, f64)>; 2] {
    const STRETCHES: u32 = 150;
    const SAMPLES: u32 = 64;
    let width = (to - from) / f64::from(STRETCHES);
    [f64::min, f64::max].map(|extreme| {
        let edge = |stretch: u32| {
            let start = from + width * f64::from(stretch);
            // Even samples could all meet the oscillation at one phase.
            let values =
                (0..SAMPLES).map(|k| curve(start + width * (f64::from(k) / f64::from(SAMPLES)).sqrt()));
            (start + width / 2.0, values.fold(f64::NAN, extreme))
        };
        (0..STRETCHES).map(edge).collect()
    })
}

fn curve_series(fitted: &Fitted, group: usize, points: Vec<(f64, f64)>) -> Series {
    match &fitted.reading {
        Ok(Reading { form: Some(form), .. }) => {
            Series::new(format!("fit: {form}"), Style::Line, group, points)
        }
        Ok(_) => Series::new("fit", Style::Line, group, points),
        Err(_) => Series::new("refused fit", Style::Dashed, group, points),
    }
}

fn is_repeated(points: &[(f64, f64)]) -> bool {
    !points.is_empty() && points.len() >= 3 * points.chunk_by(|a, b| a.0 == b.0).count()
}

/// Measured values; where each x was repeated, their means with the error of the mean.
fn measured(label: &str, group: usize, points: Vec<(f64, f64)>) -> Series {
    if !is_repeated(&points) {
        return Series::new(
            label,
            if points.len() > DENSE { Style::Line } else { Style::Points },
            group,
            points,
        );
    }
    let mut series = Series::new(label, Style::Points, group, Vec::new());
    for repeats in points.chunk_by(|a, b| a.0 == b.0) {
        let count = repeats.len() as f64;
        let mean = repeats.iter().map(|point| point.1).sum::<f64>() / count;
        let squares: f64 = repeats.iter().map(|point| (point.1 - mean).powi(2)).sum();
        series.points.push((repeats[0].0, mean));
        series.errors.push((squares / count / (count - 1.0).max(1.0)).sqrt());
    }
    series
}
