//! A small plot in text, for a terminal at the far end of ssh.

use super::draw::{Scale, extents, resample};
use crate::figure::{Figure, Map, Panel, Style};

const ROWS: usize = 12;
const SHADES: [char; 5] = ['·', '░', '▒', '▓', '█'];
/// The bit of each dot of a Braille character, by row and column.
const BRAILLE: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// The first panel, in lines of at most `width` characters; nothing if there is no panel.
/// Measured points are `o`, those left out are `x`, and curves are dotted.
pub(crate) fn text_plot(figure: &Figure, width: usize) -> String {
    let Some(panel) = figure.panels.first() else { return String::new() };
    let width = width.clamp(30, 100);
    // A character is about twice as high as it is wide.
    let (x, y) = extents(panel, (width - 6) as f64 / (2 * ROWS) as f64);
    let y = Scale::new(&panel.y, y, 5.0);
    let margin = y.ticks.iter().map(|tick| tick.label.chars().count()).max().unwrap_or(0).min(10);
    let columns = width - margin - 2;
    let x = Scale::new(&panel.x, x, columns as f64 / 10.0);
    let (cells, heading) = match &panel.map {
        Some(map) => {
            (shade(map, &x, &y, columns), format!("{}; shade: {}, from · to █", y.title, map.colour.label))
        }
        None => (scatter(panel, &x, &y, columns), y.title.clone()),
    };

    let mut lines = vec![heading];
    for (row, cells) in cells.chunks(columns).enumerate() {
        let tick = y.ticks.iter().find(|tick| cell(1.0 - tick.at, ROWS) == Some(row));
        let (label, rule) = tick.map_or(("", '│'), |tick| (&tick.label, '┤'));
        lines.push(format!("{label:>margin$.margin$} {rule}{}", String::from_iter(cells)));
    }
    let (mut rule, mut labels) = (vec!['─'; columns], String::new());
    for (column, tick) in x.ticks.iter().filter_map(|tick| Some((cell(tick.at, columns)?, tick))) {
        let (length, used) = (tick.label.chars().count(), labels.chars().count());
        let start = (margin + 2 + column).saturating_sub(length / 2).min(width.saturating_sub(length));
        if start > used {
            rule[column] = '┬';
            labels += &format!("{}{}", " ".repeat(start - used), tick.label);
        }
    }
    let corner = format!("{:margin$} └{}", "", String::from_iter(rule));
    lines.extend([corner, labels, format!("{:margin$}  {:^columns$}", "", x.title)]);
    // Labels are users' text, which must not steer the terminal.
    let plain = |line: &String| line.chars().filter(|c| !c.is_control()).take(width).collect::<String>();
    lines.iter().map(|line| plain(line).trim_end().to_owned() + "\n").collect()
}

/// Which of `count` cells a fraction falls in.
fn cell(fraction: f64, count: usize) -> Option<usize> {
    (0.0..=1.0).contains(&fraction).then(|| ((fraction * count as f64) as usize).min(count - 1))
}

fn shade(map: &Map, x: &Scale, y: &Scale, columns: usize) -> Vec<char> {
    let values = resample(map, x, y, columns, ROWS);
    let (low, high) =
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), &at| (low.min(at), high.max(at)));
    let level = |value: &f64| cell((value - low) / (high - low).max(f64::MIN_POSITIVE), SHADES.len());
    values.iter().map(|value| level(value).map_or(' ', |level| SHADES[level])).collect()
}

fn scatter(panel: &Panel, x: &Scale, y: &Scale, columns: usize) -> Vec<char> {
    let (mut dots, mut markers) = (vec![0; ROWS * columns], vec![None; ROWS * columns]);
    let locate = |at: (f64, f64)| Some((cell(at.0, 2 * columns)?, cell(1.0 - at.1, 4 * ROWS)?));
    for series in &panel.series {
        let points: Vec<_> = series.points.iter().map(|at| (x.fraction(at.0), y.fraction(at.1))).collect();
        let marker = match series.style {
            Style::Excluded => Some('x'),
            Style::Points | Style::Joined if points.len() <= 2 * columns => {
                Some(['o', '+', '*', '#'][series.group % 4])
            }
            _ => None,
        };
        let mut put = |(column, row): (usize, usize)| match marker {
            Some(_) => markers[row / 4 * columns + column / 2] = marker,
            None => dots[row / 4 * columns + column / 2] |= BRAILLE[row % 4][column % 2],
        };
        points.iter().filter_map(|&at| locate(at)).for_each(&mut put);
        if matches!(series.style, Style::Line | Style::Dashed | Style::Steps) {
            for (a, b) in points.iter().zip(points.iter().skip(1)) {
                let steps = ((b.0 - a.0).hypot(b.1 - a.1).min(2.0) * 2.0 * columns as f64) as usize;
                let between = (1..steps).map(|step| step as f64 / steps as f64);
                between
                    .filter_map(|t| locate((a.0 + t * (b.0 - a.0), a.1 + t * (b.1 - a.1))))
                    .for_each(&mut put);
            }
        }
    }
    let pattern = |dots: u32| char::from_u32(0x2800 + dots).filter(|_| dots != 0);
    markers.into_iter().zip(dots).map(|(marker, dots)| marker.or(pattern(dots)).unwrap_or(' ')).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::report::tests::{corner_map, decay, odd_panel};

    #[test]
    fn a_decay_falls_from_the_top_left_and_a_map_has_its_corner() {
        let plot = text_plot(&Figure { panels: vec![decay()] }, 60);
        let lines: Vec<&str> = plot.lines().collect();
        assert_eq!((lines[0], lines[ROWS + 3].trim()), ("population", "delay (µs)"));
        assert!(lines[1].starts_with("1.0 ┤ o") && lines[ROWS].chars().count() > 55, "{plot}");
        let plot = text_plot(&Figure { panels: vec![corner_map()] }, 60);
        let lines: Vec<&str> = plot.lines().collect();
        assert!(lines[1].ends_with("·███████████") && !lines[ROWS].contains('█'), "{plot}");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_panel_keeps_to_the_width(mut panel in odd_panel(), width in 30..120usize) {
            panel.y.label = "\x1b[2J".repeat(50);
            let plot = text_plot(&Figure { panels: vec![panel] }, width);
            prop_assert!(plot.lines().all(|line| line.chars().count() <= width && !line.contains('\x1b')));
        }
    }
}
