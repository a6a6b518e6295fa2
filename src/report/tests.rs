use proptest::prelude::*;

use super::*;
use crate::figure::{Axis, Figure, Map, Mark, Panel, Series, Style};
use crate::units::Unit;

/// A decoded PNG.
pub(super) struct Image {
    pub width: usize,
    pub pixels: Vec<[u8; 3]>,
}

impl Image {
    pub fn new(bytes: &[u8]) -> Self {
        let mut reader = ::png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap();
        let mut buffer = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut buffer).unwrap().width as usize;
        Self { width, pixels: buffer.as_chunks().0.to_vec() }
    }

    /// The columns and rows of the pixels of one colour.
    pub fn find(&self, colour: [u8; 3]) -> Vec<(usize, usize)> {
        let found = self.pixels.iter().enumerate().filter(|(_, pixel)| **pixel == colour);
        found.map(|(at, _)| (at % self.width, at / self.width)).collect()
    }

    /// Whether the outermost pixels are white, so that nothing was cut off.
    pub fn has_clear_edges(&self) -> bool {
        let rows: Vec<_> = self.pixels.chunks(self.width).collect();
        let sides = rows.iter().flat_map(|row| [&row[0], &row[self.width - 1]]);
        sides.chain(rows[0]).chain(rows[rows.len() - 1]).all(|pixel| *pixel == [255; 3])
    }
}

fn curve(count: usize, span: (f64, f64), f: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    (0..count)
        .map(|n| span.0 + (span.1 - span.0) * n as f64 / (count - 1) as f64)
        .map(|x| (x, f(x)))
        .collect()
}

pub(super) fn decay() -> Panel {
    let (model, noise) = (|t: f64| (-t / 30e-6).exp(), |t: f64| 0.02 * (t * 7.7e11).sin());
    Panel {
        x: Axis::new("delay", Unit::Second),
        y: Axis::new("population", Unit::None),
        series: vec![
            Series::new("data", Style::Points, 0, curve(51, (0.0, 150e-6), |t| model(t) + noise(t))),
            Series::new("fit", Style::Line, 0, curve(400, (0.0, 150e-6), model)),
            Series::new("left out", Style::Excluded, 0, vec![(40e-6, 9.0), (70e-6, f64::NAN)]),
        ],
        marks: vec![Mark::Vertical { x: 30e-6, label: "t1".into() }],
        residuals: vec![Series::new("", Style::Points, 0, curve(51, (0.0, 150e-6), noise))],
        ..Panel::default()
    }
}

/// A map that is dark but for its corner of high x and high y.
pub(super) fn corner_map() -> Panel {
    let values = (0..100).map(|cell| if cell % 10 >= 8 && cell / 10 >= 8 { 1e-3 } else { 0.0 }).collect();
    let x = (0..10).map(|n| 7.1999e9 + 2e4 * f64::from(n)).collect();
    let map =
        Map { x, y: (0..10).map(f64::from).collect(), values, colour: Axis::new("amplitude", Unit::Volt) };
    Panel {
        x: Axis::new("frequency", Unit::Hertz),
        y: Axis::new("bias", Unit::Volt),
        map: Some(map),
        ..Panel::default()
    }
}

pub(super) fn caption() -> Caption {
    Caption {
        title: "t1 on q0".into(),
        subtitle: "Excite the qubit, wait, and read it out.".into(),
        verdict: Some(Verdict::Ok),
        results: [("t1".into(), Estimate { value: 2.98e-5, error: 4.1e-7, unit: Unit::Second })].into(),
        reasons: vec!["2 points were left out of the fit".into()],
        simulated: true,
        partial: None,
    }
}

fn draw(panels: Vec<Panel>, caption: &Caption) -> Image {
    Image::new(&png(&Figure { panels }, caption).unwrap())
}

#[test]
fn only_a_simulated_run_bears_the_mark() {
    let marked =
        |simulated| draw(vec![decay()], &Caption { simulated, ..caption() }).find([88, 62, 168]).len();
    assert!(marked(true) > 2000);
    assert_eq!(marked(false), 0);
}

#[test]
fn a_map_has_x_to_the_right_and_y_upwards() {
    let image = draw(vec![corner_map()], &Caption::default());
    let (bright, dark) = (image.find([253, 231, 37]), image.find([68, 1, 84]));
    let share = bright.len() as f64 / (bright.len() + dark.len()) as f64;
    assert!((share - 0.04).abs() < 0.002, "{share}");
    let (column, row) = bright[bright.len() / 2];
    assert!(column > image.width * 2 / 3 && row < 160, "{column} {row}");
}

#[test]
fn long_text_and_many_panels_stay_inside_the_picture() {
    let long = "Wide words <&> \u{202e}\0\n量子 ".repeat(40);
    let mut panel = Panel { title: long.clone(), ..decay() };
    (panel.x.label, panel.y.label) = (long.clone(), long.clone());
    panel.x.categories = vec![long.clone(); 300];
    panel
        .series
        .extend((0..30).map(|n| Series::new(format!("{n} {long}"), Style::Joined, n, vec![(0.0, 0.5)])));
    let caption = Caption {
        title: long.clone(),
        subtitle: "x".repeat(5000),
        reasons: vec![long.clone(); 14],
        partial: Some(long.clone()),
        ..caption()
    };
    for count in [0, 1, 5] {
        let figure = Figure { panels: vec![panel.clone(); count] };
        let picture = table_png(&caption, &["a", "b"], &[vec![long.clone(); 2]], &figure).unwrap();
        assert!(Image::new(&picture).has_clear_edges(), "{count}");
    }
}

pub(super) fn odd_number() -> impl Strategy<Value = f64> {
    let special =
        [0.0, 1.0, 7.2e9, 7.2e9 + 1e-5, 5e-324, 1e-300, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    prop_oneof![prop::sample::select(special.to_vec()), -2.0..2.0]
}

pub(super) fn odd_panel() -> impl Strategy<Value = Panel> {
    use Style::*;
    let numbers = || prop::collection::vec(odd_number(), 0..4);
    let axis = || {
        (0..9usize, any::<bool>(), prop::option::weighted(0.2, (odd_number(), odd_number())))
            .prop_map(|(unit, log, range)| Axis { log, range, ..Axis::new("x", Unit::ALL[unit]) })
    };
    let style = prop::sample::select(vec![Points, Joined, Line, Dashed, Excluded, Cloud, Steps]);
    let series =
        (style, 0..9usize, numbers(), numbers(), numbers()).prop_map(|(style, group, x, y, errors)| Series {
            errors,
            ..Series::new("s", style, group, x.into_iter().zip(y).collect())
        });
    let map = (numbers(), numbers(), numbers(), axis()).prop_map(|(x, y, values, colour)| Map {
        x,
        y,
        values,
        colour,
    });
    let parts = (axis(), axis(), prop::collection::vec(series, 0..3), prop::option::weighted(0.3, map));
    (parts, odd_number(), odd_number(), any::<bool>()).prop_map(
        |((x, y, series, map), from, to, equal_axes)| {
            let marks = vec![Mark::Band { from, to, label: "b".into() }];
            Panel { x, y, map, residuals: series.clone(), series, marks, equal_axes, title: String::new() }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, ..crate::testing::seeded() })]

    #[test]
    fn any_numbers_are_drawn_inside_the_picture(panels in prop::collection::vec(odd_panel(), 16)) {
        prop_assert!(draw(panels, &Caption::default()).has_clear_edges());
    }
}
