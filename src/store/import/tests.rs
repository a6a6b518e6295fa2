use proptest::prelude::*;

use super::*;

fn request(variable: &str, options: &[&str]) -> Request {
    let unit = match variable {
        "delay" => Unit::Second,
        "frequency" => Unit::Hertz,
        "amplitude" => Unit::Volt,
        _ => Unit::None,
    };
    let loops = vec![vec![(variable.into(), unit)], vec![("axis".into(), Unit::None)]];
    Request { loops, columns: options.iter().map(|&option| option.into()).collect(), decimal: None }
}

fn import(text: &str, extension: &str, request: &Request) -> Result<Imported, String> {
    read_text(text.as_bytes(), extension, request, roles::choices(request)?)
}

/// The table's columns, to nine digits.
fn shown(imported: Result<Imported, String>) -> String {
    let column = |(name, column): (&String, &Column)| match column {
        Column::Text(labels) => format!("{name} {labels:?}"),
        Column::Numbers { values, .. } => {
            let round = |value: &f64| format!("{:.8e}", (value * 1e13).round() / 1e13 + 0.0).parse().unwrap();
            format!("{name} {:?}", values.iter().map(round).collect::<Vec<f64>>())
        }
    };
    imported.map_or_else(
        |error| error,
        |read| read.table.columns.iter().map(column).collect::<Vec<_>>().join("; "),
    )
}

fn csv(text: &str, variable: &str, options: &[&str]) -> String {
    shown(import(text, "csv", &request(variable, options)))
}

#[test]
fn files_as_labs_save_them_give_the_clean_table() {
    let files = [
        "delay,i,q\n0,0.5,-1\n2.5e-6,0.25,3\n",
        "Delay (µs);I;Q\r\n0;0,5;-1\r\n2,5;0,25;3",
        "sep=;\nDELAY_US;I;Q;\n;;;\n0;0.5;-1;\n\n2.5;0.25;3;\n;;;\n",
        "T1 of q0, Monday\nAverages,1000\nRange,0,2.5\n\n,delay [ns],I,Q\n0,0,0.5,-1\n1,2500,0.25,3\nEND\n",
        "# delay was swept\n# delay i q\n# 2 points\n0.0e+00 5.0e-01 -1\n# pause\n2.5e-06 2.5e-01 3\n",
        "# delay,i,q\n0 0.5 -1\n2.5e-6 0.25 3\n",
        "  Delay time (us)   Re(S21)   Im(S21)\n  ---  ---  ---\n   0   0,5   -1\n   2,5   0,25   3\n",
        "q\tnote\tt\ti\nmV\t\tms\tmV\n-1000\tfirst point\t0\t500\n3000\t\t0.0025\t250\n",
        "\"Delay\n(us)\",\"I\",\"Q\"\n\"0\",\"0,5\",\"−1\"\n\"2,5\",\"0,25\",\"3\"\n",
        "\"delay\" \"i\" \"q\"\n\"1\" 0 0.5 -1\n\"2\" 2.5e-06 0.25 3\n",
        "delay, i, q\n0, 0.5, -1 # cold\ndelay, i, q\n2.5 us, 0.25, 3\n5 us, 0.1",
        "| delay/us | i | q |\n|---|---|---|\n| 0 | 50% | -1 |\n| 2.5 | 25% | 3 |\n",
        "delay_us\ti\tq\tdate\n0\t0,5\t-1\t5 1 2026 at 9 or 10\n2.5\t0,25\t3\t5 1 2026 at 9 or 10\n",
        "     delay     i   q\n0      0   0.5  -1\n1  2.5e-6  0.25   3",
        "delay\t\ti\t\tq\n0\t\t\t0.5\t-1\n2.5e-6\t0.25\t3\n",
    ];
    for text in files {
        assert_eq!(csv(text, "delay", &[]), "delay [0.0, 2.5e-6]; i [0.5, 0.25]; q [-1.0, 3.0]", "{text}");
    }
}

#[test]
fn amplitude_and_phase_become_i_and_q() {
    let files = [
        "frequency,amplitude,phase\n7.2e9,1,0\n7.3e9,0.1,1.5707963267948966\n",
        "freq [GHz],mag (dB),Phase (°)\n7.2,0,0\n7.3,-20,90\n",
        "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n7200000000,0,0\n7300000000,-20,90\nEND\n",
        "f_mhz;|S21|;arg(S21) [deg]\n7.200,0;1;0\n7.300,0;0,1;90\n",
    ];
    for text in files {
        let expected = "frequency [7200000000.0, 7300000000.0]; i [1.0, 0.0]; q [0.0, 0.1]";
        assert_eq!(csv(text, "frequency", &[]), expected, "{text}");
    }
    assert_eq!(
        csv("freq_ghz,S21 (dB)\n7,-40\n", "frequency", &[]),
        "frequency [7000000000.0]; signal [0.01]"
    );
    let rabi = "amplitude,drive amplitude (mV),phase\n2,100,0\n";
    assert_eq!(csv(rabi, "amplitude", &[]), "amplitude [0.1]; i [2.0]; q [0.0]");
}

#[test]
fn any_s_parameter_channel_and_second_header_line_is_read() {
    let headers = [
        "Freq(GHz),S34(REAL),S34(IMAG)",
        "CH1_Freq_GHz,CH1_S21re,CH1_S21im",
        "vna.freq (GHz),vna.S21_real,vna.S21_imag",
        "pna1_freq_GHz,pna1_tr1_real,pna1_tr1_imaginary",
        "freq[GHz],re:Trc1_S43,im:Trc1_S43",
        "f (GHz),RES21,IMS21",
        "Freq [GHz],\"re(S(2,1))\",\"im(S(2,1))\"",
        "frequency_ghz,Channel A I,Channel A Q",
        "frequency_ghz,q0_i,q0_q",
        "% DATA\n% FREQ   S21\n% GHz   Re.   Im.",
        "Frequency,S21,\nGHz,Real,Imag",
        "Frequency,S21,S21\nGHz,Real,Imag",
    ];
    for header in headers {
        let rows = if header.starts_with('%') { "7 1 2\n8 3 4\n" } else { "7,1,2\n8,3,4\n" };
        let expected = "frequency [7000000000.0, 8000000000.0]; i [1.0, 3.0]; q [2.0, 4.0]";
        assert_eq!(csv(&format!("{header}\n{rows}"), "frequency", &[]), expected, "{header}");
    }
    for header in ["f_ghz db:Trc1_S21 deg:Trc1_S21", "f_ghz S21dB S21deg", "# FREQ S21\n# GHz dB deg"] {
        let read = csv(&format!("{header}\n7 -20 90\n"), "frequency", &[]);
        assert_eq!(read, "frequency [7000000000.0]; i [0.0]; q [0.1]", "{header}");
    }
    assert!(csv("f_ghz,S21re,S11im\n7,1,2\n", "frequency", &[]).contains("different S-parameters"));
}

#[test]
fn complex_cells_are_i_and_q() {
    let rows = [
        "1\t(0.5-0.25j)\n2\t(-1e-01+2j)",
        "1,0.5-0.25i\n2,-0.1+2i",
        "1   0.5000 - 0.2500i\n2  -0.1000 + 2.0000i",
        " (1.0e+00+0.0e+00j)  (5.0e-01+-2.5e-01j)\n (2.0e+00+0.0e+00j)  (-1.0e-01+2.0e+00j)",
        "1;0,5-0,25i\n2;-0,1+2i",
        "1,np.complex128(0.5-0.25j)\n2,np.complex128(-0.1+2j)",
    ];
    let expected = "delay [1e-6, 2e-6]; i [0.5, -0.1]; q [-0.25, 2.0]";
    for rows in rows {
        for options in [&["delay=1:us"][..], &["delay=1:us", "signal=2"], &["delay=1:us", "i=2", "q=2"]] {
            assert_eq!(csv(rows, "delay", options), expected, "{rows}");
        }
    }
    let odd = "delay_us,trace\n1,2j\n2,3\n3,(nan+nanj)\n";
    assert!(csv(odd, "delay", &[]).ends_with("i [0.0, 3.0, NaN]; q [2.0, 0.0, NaN]"));
    assert!(csv(odd, "delay", &["iq_amplitude=2"]).contains("`--column signal=2` reads it as I and Q"));
}

#[test]
fn magnitudes_and_reflections_are_marked_and_unused_columns_named() {
    let read = |text, extension| import(text, extension, &request("frequency", &[])).unwrap();
    let cases = [
        ("f_ghz,S22 (dB)\n7,-3\n", "csv", (true, true)),
        ("f_ghz,mag\n7,3\n", "csv", (true, false)),
        ("f_ghz,signal\n7,3\n", "csv", (false, false)),
        ("f_ghz,S11re,S11im\n7,3,1\n", "csv", (false, true)),
        ("# GHz S RI R 50\n7 1 2\n", "s1p", (false, true)),
        ("# GHz S RI R 50\n7 1 2 3 4 5 6 7 8\n8 2 3 4 5 6 7 8 9\n", "s2p", (false, false)),
    ];
    for (text, extension, marks) in cases {
        let table = read(text, extension).table;
        assert_eq!((table.magnitude_only, table.reflection), marks, "{text}");
    }
    assert_eq!(read(",frequency,signal,power\n0,7e9,1,2\n", "csv").notes, ["column `power` is not used"]);
}

#[test]
fn references_labels_and_missing_values() {
    let expected = r#"delay [1e-6, 2e-6, 3e-6, NaN]; axis ["X", "Y", "X", ""]; signal [1.0, NaN, 2.0, 5.0]; reference [NaN, NaN, NaN, 1.0]"#;
    let files = [
        "delay,axis,signal,reference\n1e-6,X,1,\n2e-6,Y,#N/A,\n3e-6,X,2,\n,,5,1\n",
        "delay,axis,signal,reference\n1e-6,X,1\n2e-6,Y,9.91e37\n3e-6,X,2\n#N/A,X,5,1.0\n",
        "delay axis signal reference\n1e-6 X 1 \n2e-6 Y NaN \n3e-6 X 2 \n  5 1\n",
    ];
    for text in files {
        assert_eq!(csv(text, "delay", &[]), expected, "{text}");
    }
}

#[test]
fn what_is_doubtful_stops_with_its_cause_and_the_option_cures_it() {
    let cases: [(&str, &str, &str, &[&str], &str); 10] = [
        ("delay,signal\n0,1\n150,2\n", "delay", "`--column delay=1:us`", &["delay=1:us"], "0.00015]"),
        (
            "frequency,signal\n7.2,1\n7.3,2\n",
            "frequency",
            "frequency=1:GHz",
            &["frequency=:GHz"],
            "7300000000.0]",
        ),
        (
            "f,mag,phase\n7e9,1,-180\n8e9,1,90\n",
            "frequency",
            "like degrees",
            &["phase=3:deg"],
            "i [-1.0, 0.0]",
        ),
        (
            "f,mag\n7e9,-20\n8e9,-40\n",
            "frequency",
            "iq_amplitude=2:dB",
            &["iq_amplitude=mag:dB"],
            "[0.1, 0.01]",
        ),
        ("length,population\n1,95\n2,80\n", "length", "population=2:%", &["population=2:%"], "[0.95, 0.8]"),
        ("delay (cycles),signal\n0,1\n4,2\n", "delay", "no known unit", &["delay=delay:ns"], "4e-9]"),
        ("delay (GHz),signal\n0,1\n4,2\n", "delay", "is a frequency", &["delay=1:ns"], "4e-9]"),
        ("0,1\n4,2\n", "delay", "no header", &["delay=1:ns", "signal=2"], "[0.0, 4e-9]; signal [1.0, 2.0]"),
        (
            "Zeit,A,B\n0,1,2\n4,2,3\n",
            "delay",
            "1 `Zeit`",
            &["delay=\"zeit:us\"", "i=B", "q=2"],
            "i [2.0, 3.0]",
        ),
        ("amp,amplitude\n0.1,1\n", "amplitude", "could both be", &["amplitude=1"], "[0.1]; signal [1.0]"),
    ];
    for (text, variable, cause, options, cured) in cases {
        let error = import(text, "csv", &request(variable, &[])).unwrap_err();
        assert!(error.contains(cause), "{text}: {error}");
        assert!(csv(text, variable, options).contains(cured), "{text}: {}", csv(text, variable, options));
    }
    let text = "delay_ns;signal\n1,500;7\n";
    assert!(csv(text, "delay", &[]).contains("line 2: the mark in `1,500` could part decimals or thousands"));
    for (mark, delay) in [(',', "1.5e-9"), ('.', "1.5e-6")] {
        let request = Request { decimal: Some(mark), ..request("delay", &[]) };
        assert_eq!(shown(import(text, "csv", &request)), format!("delay [{delay}]; signal [7.0]"));
    }
}

#[test]
fn a_broken_table_is_refused_at_its_line() {
    let cases = [
        ("delay_us,signal\n0,1\n1,O.5\n2,3\n", "line 3: `O.5` in column `signal` is not a number"),
        ("delay_us,signal\n(1.5),2-\n1,2\n2,3\n", "line 2: `(1.5)`"),
        ("delay_us,signal\nl,1\n1,2\n2,3\n", "line 2: `l`"),
        ("delay_us,signal\n0,1\n1,2\nMean,1.5\n", "line 4: `Mean`"),
        ("delay_us,signal\n0,5,1,5\n1,5,2,5\n", "line 2 has 4 cells"),
        ("delay_us,i,q\n0,1,2\n1,2\n2,3,4\n", "line 3 has 2 cells"),
        ("delay_us i q reference\n0 1 2\n1 2 3\n4 5 0\n4   5 1\n", "write `nan`"),
        ("delay_us;signal\n0;1.5\n1;2,5\n", "line 3: `2,5`"),
        ("delay_us,signal\n0,1\n1,2\ndelay_ns,signal\n2,3\n", "line 4 has no numbers"),
        ("delay_us,signal\n0,1\ndelay_ns,signal\n2,3\n4,5\n", "line 3 has no numbers"),
        ("delay,signal\n1 us,1\n2,2\n", "line 3: the cell in column `delay` has no unit"),
        ("delay_us,i (mV),q\n1,1,1\n", "same kind of unit"),
        ("delay_us,signal,reference\n0,1,0\n1,2,0\n", "marks every row"),
        ("delay_us,signal,reference\n0,1,\n1,2,0.3\n", "line 3: column `reference` is 0.3"),
        ("delay_us,i\n0,1\n", "no columns make one signal"),
        ("delay,signal\n", "no rows of numbers"),
    ];
    for (text, cause) in cases {
        assert!(csv(text, "delay", &[]).contains(cause), "{text}: {}", csv(text, "delay", &[]));
    }
}

#[test]
fn unwrapped_radians_are_told_from_degrees() {
    let reads = |phase: &dyn Fn(f64) -> f64| {
        let rows = (0..400)
            .map(|n| f64::from(n * 7 % 400))
            .map(|n| format!("{},1,{}\n", 7e9 + 1e4 * n, phase(n / 400.0)));
        import(
            &format!("frequency,amplitude,phase\n{}", rows.collect::<String>()),
            "csv",
            &request("frequency", &[]),
        )
        .is_ok()
    };
    let resonance = |x: f64| 2.0 * (40.0 * (x - 0.5)).atan();
    assert!(reads(&|x| 120.0 * x + resonance(x)));
    assert!(reads(&|x| -900.0 - 40.0 * x + 0.3 * resonance(x)));
    assert!(!reads(&|x| (3.0 * x + 0.2 * resonance(x)).to_degrees()));
    assert!(!reads(&|x| 50.0 + 3.0 / (1.0 + (40.0 * (x - 0.5)).powi(2))));
    assert!(!reads(&|x| (720.0 * x) % 360.0 - 180.0));
}

#[test]
fn touchstone_in_every_form() {
    let files = [
        ("s1p", "! made here\n# GHz S MA R 50\n7.2 1 0\n7.3 0.1 90 ! dip\n"),
        ("s1p", "#\n7,2 1 0\n7,3 0,1 90\n"),
        ("txt", "# Hz S RI R 50\n7.2e9 1 0\n7.3e9 0 0.1\n"),
        ("s2p", "# mhz s db r 50\n7200 -3 0 0 0 -9 0 -3 0\n7300 -4 0 -20 90 -8 0 -3 0\n7200 1 0.5 20 0.3\n"),
        ("s2p", "# GHz S RI R 50\n7.2 1 0 0 0 0 0 0 0\n7.3 0 0.1 0 0 0 0 0 0\n"),
        (
            "ts",
            "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Reference]\n50 50\n\
             [Number of Frequencies] 2\n[Network Data]\n7.2 5 5 6 6\n1 0 7 7\n7.3 4 4 3 3 0 0.1 2 2\n[End]\n",
        ),
    ];
    for (extension, text) in files {
        let expected = "frequency [7200000000.0, 7300000000.0]; i [1.0, 0.0]; q [0.0, 0.1]";
        assert_eq!(shown(import(text, extension, &request("frequency", &[]))), expected, "{text}");
    }
    let read = |text, extension, options| shown(import(text, extension, &request("frequency", options)));
    assert!(read("# GHz S RI\n7 1 2 3 4 5 6 7 8\n", "s2p", &["signal=s12"]).ends_with("i [5.0]; q [6.0]"));
    assert!(
        read("# GHz S RI\n7 1 2\n8 1 2\n9 1 2\n", "s2p", &[]).contains("line 3: a point of a 2-port file")
    );
    assert!(read("# GHz Z RI R 50\n7 1 2\n", "s1p", &[]).contains("not S-parameters"));
}

#[test]
fn a_file_beyond_a_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_TEXT_BYTES + 1).unwrap();
    assert!(read(file.path(), &request("delay", &[])).unwrap_err().contains("may have 256 MiB"));
    assert!(csv(&"\n".repeat(MAX_ROWS + 2), "delay", &[]).contains("20000000 rows"));
    assert!(csv(&"1,".repeat(MAX_COLUMNS + 1), "delay", &[]).contains("transpose"));
    assert!(csv(&"1,".repeat(MAX_LINE_BYTES), "delay", &[]).contains("line 1 is longer"));
}

fn scraps() -> impl Strategy<Value = String> {
    let scraps = "delay|i|q|signal|phase|mag|reference|axis| (us)|(|)|µ|°|\"|#|!|,|,|;|\t| |\n|\n|\n|1|0|2.5|1,5|-|e9|nan|\
                  é|# GHz S RI\n|[Network Data]|[Number of Ports] ";
    prop::collection::vec(prop::sample::select(scraps.split('|').collect::<Vec<_>>()), 0..40)
        .prop_map(|all| all.concat())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, ..crate::testing::seeded() })]

    #[test]
    fn any_text_is_a_whole_table_or_refused(
        start in prop::sample::select(vec!["", "delay_us,i,q\n1,2,3\n", "delay_us mag phase\n", "# Hz S DB\n1 2 3\n"]),
        text in scraps(),
        extension in prop::sample::select(vec!["csv", "csv", "s1p", "s2p"]),
        column in prop::option::weighted(0.2, scraps()),
    ) {
        let request = Request { columns: column.iter().map(|column| format!("delay={column}")).collect(), ..request("delay", &[]) };
        if let Ok(Imported { table, .. }) = import(&format!("{start}{text}"), extension, &request) {
            prop_assert!(table.rows() > 0 && table.columns.values().all(|column| column.len() == table.rows()));
        }
    }
}
