use super::*;
use crate::document::{Node, Source};

fn sweep(text: &str, rate: Option<f64>) -> Result<Sweep, Problems> {
    Sweep::new(&Declared::all(&Node::parse(&Source::new("r.yaml", text))?)?, rate)
}

fn values(range: &str, rate: Option<f64>) -> Vec<f64> {
    let sweep = sweep(&format!("- x: {range}"), rate).unwrap();
    (0..sweep.points()).map(|point| sweep.variables[0].number(point).unwrap()).collect()
}

#[test]
fn ranges_give_round_values_and_include_a_stop_on_the_grid() {
    assert_eq!(values("{start: 1, stop: 1.6, step: 0.1}", None), [1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6]);
    let fine = values("{start: 0, stop: 1, step: 0.03}", None);
    assert_eq!((fine.len(), fine[33]), (34, 0.99));
    assert_eq!(values("{start: 1 V, stop: -1 V, step: -1 V}", None), [1.0, 0.0, -1.0]);
    assert_eq!(values("{center: 5 GHz, span: 2 Hz, points: 3}", None), [5e9 - 1.0, 5e9, 5e9 + 1.0]);
    assert_eq!(values("{start: 1 us, stop: 1 ms, points: 4, scale: log}", None), [1e-6, 1e-5, 1e-4, 1e-3]);
    assert_eq!(values("{start: -30 dBm, stop: -20 dBm, step: 5 dB}", None), [-30.0, -25.0, -20.0]);
    assert_eq!(values("[1 us, 2 us, 5 us, 10 us]", Some(1e9)), [1e-6, 2e-6, 5e-6, 1e-5]);
}

#[test]
fn times_snap_to_the_grid_and_may_not_coincide() {
    let snapped = values("{start: 0 ns, stop: 100 ns, points: 21}", Some(250e6));
    assert_eq!((snapped.len(), snapped[1], snapped[3], snapped[20]), (21, 4e-9, 16e-9, 100e-9));
    let error = sweep("- x: {start: 0 ns, stop: 100 ns, points: 31}", Some(250e6)).unwrap_err().to_string();
    assert!(error.contains("coincide") && error.contains("4 ns"), "{error}");
    assert_eq!(values("[1 ns, 1 ns]", Some(1e9)), [1e-9, 1e-9]);
}

#[test]
fn staggered_points_keep_their_ends_their_order_and_the_grid() {
    for (rate, first, step) in
        (1..40).flat_map(|n| [(1e9, 0.5, n as f64), (250e6, 0.0, 4.0 + 1.3 * n as f64)])
    {
        let range = format!("start: {first} ns, stop: {} ns, points: 61", first + 60.0 * step);
        if sweep(&format!("- x: {{{range}}}"), Some(rate)).is_err() {
            continue;
        }
        let even = values(&format!("{{{range}}}"), Some(rate));
        let moved = values(&format!("{{{range}, stagger: true}}"), Some(rate));
        assert_eq!((moved[0], moved[60]), (even[0], even[60]));
        assert!(moved.is_sorted_by(|a, b| a < b), "{range}");
        for (moved, even) in moved.iter().zip(&even) {
            assert!((moved * rate - (moved * rate).round()).abs() < 1e-6);
            assert!((moved - even).abs() <= 0.3 * step * 1e-9 + 0.5 / rate + 1e-15, "{range}");
        }
    }
    let falling = values("{start: 1 V, stop: -1 V, step: -0.1 V, stagger: true}", None);
    assert!(falling.is_sorted_by(|a, b| a > b) && falling[1] != 0.9 && falling[20] == -1.0);
}

#[test]
fn no_faster_fringe_looks_like_a_slower_one_at_staggered_points() {
    // Two fringes that differ by `offset` look alike as far as exp(2πi × offset × t) is constant.
    let likeness = |times: &[f64], offset: f64| {
        let turn = |time: &f64| num_complex::Complex64::cis(std::f64::consts::TAU * offset * time);
        times.iter().map(turn).sum::<num_complex::Complex64>().norm() / times.len() as f64
    };
    let even = values("{start: 0 us, stop: 4 us, points: 101}", Some(1e9));
    let moved = values("{start: 0 us, stop: 4 us, points: 101, stagger: true}", Some(1e9));
    assert!(likeness(&even, 25e6) > 0.999);
    // Moves spread evenly over ±0.3 of a step leave sin(0.6π) / 0.6π = 0.5 of the first alias.
    let worst = (20..10_000).map(|n| likeness(&moved, f64::from(n) * 50e3)).fold(0.0, f64::max);
    assert!(worst < 0.6, "{worst}");
}

#[test]
fn a_table_has_a_row_for_each_pass_of_the_enclosing_loop() {
    let sweep = sweep(
        "- a: [u, v]\n- b: [1, 2]\n- c: [[X90, Y90], [X180], Y180]\n  d: {table: [[1, 2, 3], [4, 5, 6]]}",
        None,
    )
    .unwrap();
    assert_eq!(sweep.shape, [2, 2, 3]);
    assert_eq!(sweep.describe(9), "a = v, b = 2, c = X90 Y90, d = 4");
}

#[test]
fn mistakes_give_both_lengths_or_the_cure() {
    for (text, said) in [
        ("- a: [1, 2, 3]\n  b: [1, 2]", "`b` has 2 values, but `a` in the same loop has 3"),
        ("- a: [1, 2, 3]\n- b: {table: [[1], [2]]}", "2 rows, but the enclosing loop has 3"),
        ("- a: {start: 0, stop: 1, step: 0}", "never gets from 0 to 1"),
        ("- a: {start: 0, stop: 1, step: -0.1}", "sign of stop - start"),
        ("- a: {start: 0 us, stop: 150, points: 3}", "did you mean us?"),
        ("- a: {start: 0, stop: .nan, points: 3}", "not a finite number"),
        ("- a: [1 us, 2 GHz]", "a time is needed"),
        ("- a: {start: 0, stop: 360 deg, step: 90}", "give it its unit"),
        ("- a: {start: 1, stop: 9, points: 5, scale: log, stagger: true}", "for even steps"),
        ("- a: {start: 0, stop: 1}", "not fully given"),
        ("- a: {start: 0, stop: 1, step: 1e-12}", "limit"),
        ("- a: {start: 0, stop: 1, points: 1e5}\n- b: {start: 0, stop: 1, points: 1e5}", "limit"),
    ] {
        let message = sweep(text, None).unwrap_err().to_string();
        assert!(message.contains(said) && message.contains("r.yaml:"), "{message}");
    }
}
