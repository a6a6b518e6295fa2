//! The timing diagram of one shot, with long quiet stretches drawn short.

use plotters::style::{Color, RGBColor};

use super::draw::{Align, Drawn, Font, GREY, INK, PALE, Pen, Rect, Sheet, colour, draw_line};
use crate::units::{Unit, show};

const WIDTH: f64 = 1120.0;
const LANE: f64 = 84.0;
const TOP: f64 = 76.0;
const MOST_LANES: usize = 32;
const LABEL: Font = Font::bold(18);
const SMALL: Font = Font::regular(16);
const WINDOW: RGBColor = RGBColor(40, 160, 100);
/// Anything shorter is an edge, not a pulse, and need not be resolved.
const EDGE: f64 = 4e-9;

/// A stretch is never drawn shorter than the first few gates, which set the scale for the eye.
const GATES: f64 = 60e-9;

/// What one line or output plays.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lane {
    pub label: String,
    /// Seconds and volts, joined by straight lines: one curve, or I and Q.
    pub curves: Vec<Vec<(f64, f64)>>,
    /// The start and the end of each acquisition.
    pub windows: Vec<(f64, f64)>,
}

/// A stretch of time, in which either nothing changes or something always does.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Stretch {
    from: f64,
    to: f64,
    shortened: bool,
    /// Where it starts and ends, as fractions of the axis.
    places: (f64, f64),
}

/// The time axis: stretches end to end.
struct Timeline(Vec<Stretch>);

impl Timeline {
    fn new(lanes: &[Lane]) -> Self {
        let curves = || lanes.iter().flat_map(|lane| &lane.curves);
        let changes = curves().flat_map(|curve| curve.windows(2)).filter(|pair| pair[0].1 != pair[1].1);
        let ends = curves().flat_map(|curve| curve.first().into_iter().chain(curve.last())).map(|at| at.0);
        let instants =
            lanes.iter().flat_map(|lane| &lane.windows).flat_map(|&(from, to)| [from, to]).chain(ends);
        let mut busy: Vec<(f64, f64)> =
            changes.map(|pair| (pair[0].0, pair[1].0)).chain(instants.map(|at| (at, at))).collect();
        busy.retain(|(from, to)| (to - from).is_finite() && from <= to);
        busy.sort_by(|a, b| a.0.total_cmp(&b.0));
        busy.dedup_by(|next, run| {
            let joins = next.0 < run.1 + EDGE;
            run.1 = if joins { run.1.max(next.1) } else { run.1 };
            joins
        });

        let quiet = busy.windows(2).map(|pair| (pair[0].1, pair[1].0));
        let lengths = busy.iter().copied().chain(quiet).map(|(from, to)| to - from);
        let shortest = lengths.filter(|&length| length >= EDGE).fold(f64::INFINITY, f64::min);
        let in_all: f64 = busy.iter().map(|(from, to)| to - from).sum();
        let limit = (3.0 * shortest).max(0.15 * in_all).max(in_all.min(GATES));
        let (mut stretches, mut drawn) = (Vec::new(), 0.0);
        let times: Vec<f64> = busy.iter().flat_map(|&(from, to)| [from, to]).collect();
        for (n, pair) in times.windows(2).enumerate().filter(|(_, pair)| pair[1] > pair[0]) {
            let shortened = n % 2 == 1 && pair[1] - pair[0] > 2.0 * limit;
            let end = drawn + if shortened { limit } else { pair[1] - pair[0] };
            stretches.push(Stretch { from: pair[0], to: pair[1], shortened, places: (drawn, end) });
            drawn = end;
        }
        stretches.iter_mut().for_each(|each| each.places = (each.places.0 / drawn, each.places.1 / drawn));
        Self(stretches)
    }

    fn place(&self, time: f64) -> f64 {
        let found = self.0.get(self.0.partition_point(|each| each.to < time)).or(self.0.last());
        found.map_or(0.0, |&Stretch { from, to, places: (start, end), .. }| {
            (start + (end - start) * (time - from) / (to - from)).clamp(0.0, 1.0)
        })
    }
}

/// A PNG with one lane for each line, on a common time axis.
pub(crate) fn diagram(title: &str, lanes: &[Lane]) -> Result<Vec<u8>, String> {
    let shown = &lanes[..lanes.len().min(MOST_LANES)];
    let timeline = Timeline::new(shown);
    let left =
        36.0 + shown.iter().map(|lane| LABEL.width(&lane.label).ceil()).fold(110.0, f64::max).min(240.0);
    let area = Rect::new(left, TOP, WIDTH - left - 48.0, LANE * shown.len() as f64);
    Sheet::png(WIDTH, area.bottom() + 72.0, |sheet| {
        let font = Font::bold(23);
        sheet.text(&font.elide(title, WIDTH - 48.0), (24.0, 28.0), Align::Left, font, INK)?;
        draw_time(sheet, area, &timeline)?;
        for (n, lane) in shown.iter().enumerate() {
            draw_lane(sheet, Rect { top: TOP + LANE * n as f64, height: LANE, ..area }, lane, &timeline)?;
        }
        let any = |test: fn(&Lane) -> bool| shown.iter().any(test);
        let keys = [
            (any(|lane| lane.curves.len() > 1), "I".to_owned(), colour(0).mix(1.0)),
            (any(|lane| lane.curves.len() > 1), "Q".to_owned(), colour(1).mix(1.0)),
            (any(|lane| !lane.windows.is_empty()), "acquisition".to_owned(), WINDOW.mix(0.3)),
            (timeline.0.iter().any(|each| each.shortened), "constant, drawn short".to_owned(), PALE.mix(1.0)),
            (lanes.len() > shown.len(), format!("{MOST_LANES} of {} lanes", lanes.len()), PALE.mix(0.0)),
        ];
        let (mut left, middle) = (area.left, area.bottom() + 52.0);
        for (_, label, shade) in keys.into_iter().filter(|key| key.0) {
            sheet.fill(Rect::new(left, middle - 6.0, 22.0, 12.0), shade)?;
            sheet.text(&label, (left + 28.0, middle), Align::Left, SMALL, GREY)?;
            left += 52.0 + SMALL.width(&label);
        }
        Ok(())
    })
}

/// Shades the shortened stretches with their true lengths above, and gives the times at which they meet.
fn draw_time(sheet: &Sheet, area: Rect, timeline: &Timeline) -> Drawn {
    let x = |place: f64| area.left + place * area.width;
    for stretch in timeline.0.iter().filter(|stretch| stretch.shortened) {
        let (from, to) = (x(stretch.places.0), x(stretch.places.1));
        let (length, middle) = (show(stretch.to - stretch.from, Unit::Second), (from + to) / 2.0);
        let font = SMALL.shrunk(&length, to - from);
        if font.width(&length) <= to - from {
            sheet.text(&length, (middle, area.top - 12.0), Align::Center, font, GREY)?;
        }
        sheet.fill(Rect::new(from + 1.0, area.top, to - from - 2.0, area.height), PALE.mix(0.7))?;
        for at in [middle - 3.0, middle + 3.0] {
            sheet.line((at - 3.0, area.bottom() + 6.0), (at + 3.0, area.bottom() - 6.0), INK, 1.25)?;
        }
    }
    sheet.line((area.left, area.bottom()), (area.right(), area.bottom()), GREY, 1.0)?;
    let mut free_from = f64::MIN;
    for time in timeline.0.iter().map(|each| each.from).chain(timeline.0.last().map(|last| last.to)) {
        let (at, label) = (x(timeline.place(time)), show(time, Unit::Second));
        let half = SMALL.width(&label) / 2.0;
        if at - half >= free_from && half < 48.0 {
            sheet.line((at, area.bottom()), (at, area.bottom() + 6.0), GREY, 1.0)?;
            sheet.text(&label, (at, area.bottom() + 19.0), Align::Center, SMALL, INK)?;
            free_from = at + half + 14.0;
        }
    }
    Ok(())
}

fn draw_lane(sheet: &Sheet, rect: Rect, lane: &Lane, timeline: &Timeline) -> Drawn {
    let levels = lane.curves.iter().flatten().map(|at| at.1).filter(|level| level.is_finite());
    let (low, high) = levels.fold((0.0f64, 0.0f64), |(low, high), level| (low.min(level), high.max(level)));
    let (room, middle) = (rect.left - 36.0, rect.centre().1);
    sheet.text(&LABEL.elide(&lane.label, room), (24.0, middle - 9.0), Align::Left, LABEL, INK)?;
    if high > low {
        let peak: f64 = format!("{:.2e}", if high >= -low { high } else { low }).parse().unwrap_or(high);
        let peak = format!("peak {}", show(peak, Unit::Volt).replace('-', "−"));
        sheet.text(&SMALL.elide(&peak, room), (24.0, middle + 12.0), Align::Left, SMALL, GREY)?;
    }
    for &(from, to) in lane.windows.iter().filter(|(from, to)| from <= to) {
        let [from, to] = [from, to].map(|time| rect.left + timeline.place(time) * rect.width);
        sheet.fill(Rect::new(from, rect.top + 4.0, to - from, rect.height - 8.0), WINDOW.mix(0.3))?;
    }
    let height = |level: f64| 0.14 + if high > low { 0.72 * (level - low) / (high - low) } else { 0.0 };
    let plot = sheet.plot(rect);
    draw_line(&plot, &[(0.0, height(0.0)), (1.0, height(0.0))], Pen::solid(RGBColor(190, 195, 202), 1.0))?;
    for (n, curve) in lane.curves.iter().enumerate().rev() {
        let points: Vec<_> =
            curve.iter().map(|at| (timeline.place(at.0), height(at.1).clamp(0.0, 1.0))).collect();
        draw_line(&plot, &points, Pen::solid(colour(n), 2.0))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::report::tests::{Image, odd_number};

    fn square(from: f64, to: f64, end: f64) -> Vec<(f64, f64)> {
        vec![(0.0, 0.0), (from, 0.0), (from, 0.1), (to, 0.1), (to, 0.0), (end, 0.0)]
    }

    #[test]
    fn a_gate_stays_visible_beside_a_long_wait() {
        let gate = (0..=32).map(|n| (1e-9 * f64::from(n), f64::from(n * (32 - n)))).chain([(102e-6, 0.0)]);
        let drive = Lane { curves: vec![gate.collect()], ..Lane::default() };
        let readout = Lane { curves: vec![square(100e-6, 102e-6, 102e-6)], ..Lane::default() };
        let timeline = Timeline::new(&[drive, readout]);
        assert!(timeline.place(32e-9) > 0.1);
        assert_eq!(timeline.0.iter().map(|each| each.shortened).collect::<Vec<_>>(), [false, true, true]);
    }

    #[test]
    fn stretches_of_like_lengths_are_to_scale() {
        let timeline = Timeline::new(&[Lane { curves: vec![square(2e-6, 7e-6, 10e-6)], ..Lane::default() }]);
        assert!((timeline.place(7e-6) - 0.7).abs() < 1e-12);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, ..crate::testing::seeded() })]

        #[test]
        fn any_numbers_are_drawn_inside_the_picture(points in prop::collection::vec((odd_number(), odd_number()), 0..6)) {
            let lane = Lane { label: "long ".repeat(50), curves: vec![points.clone()], windows: points };
            prop_assert!(Image::new(&diagram("title", &[lane]).unwrap()).has_clear_edges());
        }
    }
}
