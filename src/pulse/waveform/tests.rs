use proptest::prelude::*;

use super::*;

fn read(text: &str) -> Result<Samples, String> {
    read_file(&Source::new("w.csv", text)).map_err(|problem| problem.to_string())
}

#[track_caller]
fn assert_values(text: &str, expected: &[(f64, f64)]) -> Samples {
    let samples = read(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    let is_near =
        |(value, (i, q)): (&Complex64, &(f64, f64))| (value - Complex64::new(*i, *q)).norm() < 1e-12;
    assert!(
        samples.values.len() == expected.len() && samples.values.iter().zip(expected).all(is_near),
        "{text:?}: {:?}",
        samples.values
    );
    samples
}

#[test]
fn every_spelling_of_one_column_gives_the_same_samples() {
    for text in [
        "0.1\n0.4\n-0.2",
        "# One weight for each third, in time\r\n0.1\r\n\r\n0.4 # the top\r\n\r\n-0.2#end\r\n",
        "amplitude\n0,1\n0,4\n-0,2\n",
        "my own pulse\n0.1\n0.4\n-0.2\n",
        "sample\n0.1\n0.4\n-0.2\n",
        "Amplitude (mV)\n100\n400\n-200\n",
        "100 mV\n400 mV\n-200 mV\n",
        "\"0,1\"\n\"0,4\"\n\"-0,2\"\n",
        "0,1;\n0,4;\n-0,2;\n",
        "index,value\n1,0.1\n2,0.4\n3,-0.2\n",
        ",0\n0,0.1\n1,0.4\n2,-0.2\n",
    ] {
        let samples = assert_values(text, &[(0.1, 0.0), (0.4, 0.0), (-0.2, 0.0)]);
        assert_eq!((samples.step, samples.warnings.problems().count()), (None, 0), "{text:?}");
    }
}

#[test]
fn every_spelling_of_i_and_q_gives_the_same_samples() {
    for text in [
        "0.1,0\n0,0.4\n-0.2,0\n",
        "0.1, 0\n0, 0.4\n-0.2, 0\n",
        "  0.1   0\n  0     0.4\n -0.2   0\n",
        "0.1\t\t0\n0\t\t0.4\n-0.2\t\t0\n",
        "0,1;0\n0;0,4\n-0,2;0\n",
        "0,1\t0\n0\t0,4\n-0,2\t0\n",
        "q,i\n0,0.1\n0.4,0\n0,-0.2\n",
        "# imag real\n0 0.1\n0.4 0\n0 -0.2\n",
        ",I,Q\n0,0.1,0\n1,0,0.4\n2,-0.2,0\n",
        "i;q\nmV;mV\n100;0\n0;400\n-200;0\n",
        "amplitude,phase (deg)\n0.1,0\n0.4,90\n0.2,180\n",
        "(0.1+0j)\n(0+0.4j)\n(-0.2+0j)\n",
    ] {
        let samples = assert_values(text, &[(0.1, 0.0), (0.0, 0.4), (-0.2, 0.0)]);
        assert_eq!(samples.warnings.problems().count(), 0, "{text:?}");
    }
    assert_values("i,q\n0,1\n1,0\n", &[(0.0, 1.0), (1.0, 0.0)]);
    assert_values("1,0\n0,-1\n", &[(1.0, 0.0), (0.0, -1.0)]);
}

#[test]
fn a_column_of_times_gives_the_step_and_is_not_played() {
    for text in [
        "time,amplitude\n0,0.1\n2e-9,0.4\n4e-9,0.7\n",
        "t (ns);y\n0;0,1\n2;0,4\n4;0,7\n",
        "I\ttime_us\n0.1\t0\n0.4\t0.002\n0.7\t0.004\n",
        "# time amplitude\n0 0.1\n2e-9 0.4\n4e-9 0.7\n",
    ] {
        let samples = assert_values(text, &[(0.1, 0.0), (0.4, 0.0), (0.7, 0.0)]);
        assert!((samples.step.unwrap() - 2e-9).abs() < 1e-18, "{text:?}");
    }
}

#[test]
fn what_is_ambiguous_stops_at_its_line() {
    for (text, line, words) in [
        ("0,0\n0,05\n0,1\n", 2, "may be the one number 0.05"),
        ("i,q\n0.1,0.2\n,0.3\n", 3, "missing"),
        ("i,q\n0.1,0.2\n0.3\n", 3, "missing"),
        ("0.1,0.2\n,\n0.3,0.1\n", 2, "missing"),
        ("0.1\t0.2\n\t0.3\n", 2, "missing"),
        ("0.1 0.2\n    0.3\n", 2, "missing"),
        ("nan\n0.4\n", 1, "missing"),
        ("0.4\n#N/A\n0.2\n", 2, "missing"),
        ("0.4\nhigh\n", 2, "not a number"),
        ("0,0.1\n1e-9,0.4\n2e-9,0.7\n", 1, "rises as times do"),
        ("x,y\n0,0.1\n1,0.4\n2,0.7\n", 1, "rises as times do"),
        ("time,i\n0,0.1\n1,0.4\n2,0.7\n", 1, "no unit of time"),
        ("time (ns),i\n0,0.1\n1,0.4\n5,0.7\n", 1, "even steps"),
        ("amplitude,phase\n0.1,0\n0.4,90\n", 1, "looks like degrees"),
        ("amplitude (dB)\n-3\n0\n", 1, "is in dB"),
        ("i,q\n0,1,0,2\n", 1, "2 headings"),
        ("0.1,0.2,0.3\n", 1, "not clear"),
        ("i,i\n0.1,0.2\n", 1, "not clear"),
    ] {
        let error = read(text).expect_err(text);
        assert!(error.starts_with(&format!("w.csv:{line}:")) && error.contains(words), "{text:?}: {error}");
    }
}

#[test]
fn a_likely_reading_is_taken_with_a_warning() {
    for (text, words) in [
        ("a,b\n0.4,0.1\n0.2,0\n", "taken for I"),
        ("0.1,0.1\n0.2,0.3\n0.3,0.1\n", "taken for I"),
        ("0\n0.5,0.1\n0\n", "its Q is 0"),
        ("0.1\n\n0.2\n0.3\n", "line 2 is empty"),
        ("time (ns),i\n10,0.1\n11,0.2\n", "times start at 10 ns"),
    ] {
        let warnings: Vec<String> = read(text).unwrap().warnings.problems().map(|w| w.to_string()).collect();
        assert!(warnings.len() == 1 && warnings[0].contains(words), "{text:?}: {warnings:?}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn any_text_gives_finite_samples_or_an_error(text in "(i|q|time|nan|µ|#|\"|[-0-9.,;e \t\r\n\n]){0,30}") {
        if let Ok(samples) = read(&text) {
            prop_assert!(!samples.values.is_empty() && samples.values.iter().all(|value| value.is_finite()));
        }
    }
}
