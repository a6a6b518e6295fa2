use super::*;
use crate::table::{Column, Shots, Trace};

/// The first `rows` points of nested loops of these lengths, with the row's number as the signal.
fn sweep(shape: &[usize], rows: usize) -> Table {
    let mut table = Table::default();
    for (n, length) in shape.iter().enumerate() {
        let (name, inner) = (["a", "b", "c"][n], shape[n + 1..].iter().product::<usize>());
        table = table.with(name, Unit::Volt, (0..rows).map(|row| (row / inner % length) as f64).collect());
        table.loops.push(vec![name.into()]);
    }
    table.with("signal", Unit::None, (0..rows).map(|row| row as f64).collect())
}

fn labels(panel: &Panel) -> Vec<&str> {
    panel.series.iter().map(|series| series.label.as_str()).collect()
}

#[test]
fn no_loop_is_a_phasor_and_no_rows_are_an_empty_panel() {
    let table = Table::default().with("i", Unit::Volt, vec![0.32]).with("q", Unit::Volt, vec![0.25]);
    assert_eq!(labels(&overview(&table).panels[0]), ["", "I = 320 mV, Q = 250 mV"]);
    for empty in [Table::default(), sweep(&[3], 0), sweep(&[3, 3], 0)] {
        assert!(overview(&empty).panels[0].series.iter().all(|series| series.points.is_empty()));
    }
}

#[test]
fn one_loop_is_amplitude_and_unwrapped_phase_without_the_references() {
    let phases: Vec<f64> = (0..20).map(|n| 0.5 * f64::from(n)).collect();
    let mut table = sweep(&[20], 20)
        .with("i", Unit::Volt, phases.iter().map(|phase| 2.0 * phase.cos()).collect())
        .with("q", Unit::Volt, phases.iter().map(|phase| 2.0 * phase.sin()).collect())
        .with("reference", Unit::None, (0..20).map(|row| if row == 19 { 1.0 } else { f64::NAN }).collect());
    table.columns.shift_remove("signal");
    let ends: Vec<_> =
        overview(&table).panels.iter().map(|panel| *panel.series[0].points.last().unwrap()).collect();
    assert!(ends.len() == 2 && ends[0].0 == 18.0 && (ends[0].1 - 2.0).abs() + (ends[1].1 - 9.0).abs() < 1e-9);
}

#[test]
fn labels_and_channels_are_series_and_labels_alone_are_categories() {
    let mut table = sweep(&[3, 2], 6).with("acq_channel", Unit::None, vec![0.0, 0.0, 0.0, 0.0, 2.0, 0.0]);
    table.columns["b"] = Column::Text(["Y", "X"].repeat(3).into_iter().map(Into::into).collect());
    let panel = &overview(&table).panels[0];
    assert_eq!(labels(panel), ["b = Y, channel 0", "b = Y, channel 2", "b = X, channel 0"]);
    assert_eq!(panel.series[2].points, [(0.0, 1.0), (1.0, 3.0), (2.0, 5.0)]);
    table.loops.remove(0);
    assert_eq!(overview(&table).panels[0].x.categories, ["Y", "X"]);
}

#[test]
fn two_loops_are_a_map_that_grows_from_a_curve() {
    let map = overview(&sweep(&[4, 3], 5)).panels.remove(0).map.unwrap();
    assert_eq!(
        format!("{:?} {:?} {:?}", map.x, map.y, map.values),
        "[0.0, 1.0, 2.0] [0.0, 1.0] [0.0, 1.0, 2.0, 3.0, 4.0, NaN]"
    );
    assert_eq!(overview(&sweep(&[4, 3], 2)).panels[0].series[0].points, [(0.0, 0.0), (1.0, 1.0)]);
}

#[test]
fn a_window_that_follows_the_outer_loop_is_drawn_where_it_was() {
    let table = sweep(&[2, 3], 6).with("b", Unit::Hertz, vec![0.0, 1.0, 2.0, 1.5, 2.5, 3.5]);
    let map = overview(&table).panels.remove(0).map.unwrap();
    let at = |x: f64, line: usize| map.values[line * map.x.len() + map.x.partition_point(|&own| own < x)];
    assert_eq!(
        format!("{:?}", [at(0.1, 0), at(1.6, 0), at(3.0, 0), at(0.1, 1), at(1.6, 1)]),
        "[0.0, 2.0, NaN, NaN, 3.0]"
    );
}

#[test]
fn three_loops_are_a_few_slices_that_say_so() {
    let panels = overview(&sweep(&[10, 2, 2], 40)).panels;
    assert_eq!((panels.len(), panels[3].title.as_str()), (4, "a = 9 V (4 of 10 slices)"));
    assert_eq!(panels[3].map.as_ref().unwrap().values, [36.0, 37.0, 38.0, 39.0]);
}

#[test]
fn shots_are_clouds_and_traces_show_their_window() {
    let mut table = sweep(&[2], 2);
    assert!(traces(&table).is_none());
    let values = vec![Complex32::new(1.0, 2.0); 3];
    table.shots = (0..2).map(|row| Shots { row, values: values.clone() }).collect();
    assert_eq!(labels(&overview(&table).panels[0]), ["a = 0 V", "a = 1 V"]);
    (table.traces, table.window) = (vec![Trace { row: 1, step: 1e-9, values }], Some((1e-9, 2e-9)));
    let panel = traces(&table).unwrap();
    assert_eq!((labels(&panel), panel.series[1].points[2]), (vec!["I, a = 1 V", "Q, a = 1 V"], (2e-9, 2.0)));
    assert!(matches!(panel.marks[..], [Mark::Band { from: 1e-9, to: 2e-9, .. }]));
}
