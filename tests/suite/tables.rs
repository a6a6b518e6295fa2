//! `analyze --as` on tables as labs save them, and `export`.

use std::f64::consts::TAU;
use std::fs::File;

use num_complex::Complex64;
use polars::prelude::{ParquetWriter, df};

use crate::lab::{Lab, near};

/// A scatter of about ±1 that is the same on every run.
fn scatter(n: u32) -> f64 {
    (f64::from(n * n) * 12.9898).sin()
}

/// Microseconds and millivolts of a decay with a T1 of 30 µs.
fn decay() -> impl DoubleEndedIterator<Item = (f64, f64)> {
    (0..61).map(|n| (2.5 * f64::from(n), 4.0 + 8.0 * (-f64::from(n) / 12.0).exp() + 0.05 * scatter(n)))
}

fn lines(rows: impl Iterator<Item = (f64, f64)>, line: impl Fn(f64, f64) -> String) -> String {
    rows.map(|(x, y)| line(x, y) + "\r\n").collect()
}

#[test]
fn every_way_of_saving_a_decay_gives_its_t1() {
    let lab = Lab::new();
    lab.write(
        "clean.csv",
        format!("delay,signal\n{}", lines(decay(), |t, v| format!("{},{}", t / 1e6, v / 1e3))),
    );
    let clean = lab.ok("analyze clean.csv --as t1").value("t1");
    near(clean, 30e-6, 0.5e-6);

    let german = lines(decay().rev(), |t, v| format!("{t};{v};").replace('.', ","));
    let german = format!("\u{feff}Messung 3;;\r\n;;\r\nDelay (µs);Signal (mV);\r\n{german}");
    lab.write("excel.csv", german.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let numpy = lines(decay(), |t, v| format!("{t:.18e} {v:.18e}"));
    lab.write("numpy.txt", [&b"# time/\xb5s signal\n"[..], numpy.as_bytes()].concat());
    let (times, levels): (Vec<i32>, Vec<f64>) = decay().map(|(t, v)| ((t * 1e3) as i32, v)).unzip();
    let mut frame = df!("delay_ns" => times, "signal" => levels).unwrap();
    ParquetWriter::new(File::create(lab.path("frame.parquet")).unwrap()).finish(&mut frame).unwrap();
    for file in ["excel.csv", "numpy.txt", "frame.parquet"] {
        near(lab.ok(&format!("analyze {file} --as t1")).value("t1"), clean, 1e-11);
    }
}

#[test]
fn a_doubtful_table_is_refused_with_the_option_that_reads_it() {
    let lab = Lab::new();
    lab.write("bare.csv", format!("delay,signal\n{}", lines(decay(), |t, v| format!("{t},{v}"))));
    lab.refuses("analyze bare.csv --as t1", &["bare.csv", "from 0 to 150", "--column delay=1:us"]);
    near(lab.ok("analyze bare.csv --as t1 --column delay=1:us").value("t1"), 30e-6, 0.5e-6);
    lab.write("book.xlsx", b"PK\x03\x04").refuses("analyze book.xlsx --as t1", &["save it as CSV"]);
    lab.write("torn.parquet", b"PAR1\x15\x04")
        .refuses("analyze torn.parquet --as t1", &["not a readable Parquet"]);
}

#[test]
fn a_touchstone_file_gives_its_resonator() {
    let points = (0..401).map(|n| {
        let detuning = 50e3 * (f64::from(n) - 200.0);
        let notch = 1.0 - 0.7 / Complex64::new(1.0, 2.0 * detuning / 1.5e6);
        let noise = 0.003 * Complex64::new(scatter(n), scatter(n + 500));
        let s21 = 0.1 * (notch + noise) * Complex64::cis(-TAU * 50e-9 * detuning);
        let (level, angle) = (20.0 * s21.norm().log10(), s21.arg().to_degrees());
        format!("{} -20 0 {level} {angle} -60 0 -20 0\n", 7200.0 + detuning / 1e6)
    });
    let lab = Lab::new();
    lab.write("notch.S2P", format!("! a notch\n# MHz S DB R 50\n{}", points.collect::<String>()));
    let ran = lab.ok("analyze notch.S2P --as trans_sweep");
    near(ran.value("resonator_frequency"), 7.2e9, 10e3);
    near(ran.value("linewidth"), 1.5e6, 30e3);
}

#[test]
fn a_bare_table_of_levels_is_offered_its_options_and_stops_the_wrong_ones() {
    // Through a lossy line the levels are negative; behind an amplifier only their noise gives them away.
    for gain in [0.1, 30.0] {
        let rows = (0..201).map(|n| {
            let detuning = 50e3 * (f64::from(n) - 100.0);
            let notch = 1.0 - 0.7 / Complex64::new(1.0, 2.0 * detuning / 1e6);
            let s21 = gain * (notch + 0.003 * Complex64::new(scatter(n), scatter(n + 500)));
            format!("{},{},{}\n", 5.5e9 + detuning, 20.0 * s21.norm().log10(), s21.arg().to_degrees())
        });
        let lab = Lab::new();
        lab.write("bare.csv", rows.collect::<String>());
        let (command, polar) =
            ("analyze bare.csv --as trans_sweep", "--column iq_amplitude=2:dB --column iq_phase=3:deg");
        lab.refuses(command, &["--column frequency=1:Hz", polar]);
        lab.refuses(&format!("{command} --column frequency=1 --column i=2 --column q=3"), &[polar]);
        if gain < 1.0 {
            lab.refuses(&format!("{command} --column frequency=1 --column signal=2"), &["signal=2:dB"]);
        }
        near(lab.ok(&format!("{command} --column frequency=1:Hz {polar}")).value("q_loaded"), 5500.0, 60.0);
    }
}

#[test]
fn a_bare_table_of_magnitudes_and_radians_is_offered_its_options() {
    for gain in [0.01, 1.0, 30.0] {
        let rows = (0..201).map(|n| {
            let detuning = 50e3 * (f64::from(n) - 100.0);
            let notch = 1.0 - 0.7 / Complex64::new(1.0, 2.0 * detuning / 1e6);
            let s21 = gain * (notch + 0.003 * Complex64::new(scatter(n), scatter(n + 500)));
            format!("{},{},{}\n", 5.5e9 + detuning, s21.norm(), s21.arg())
        });
        let polar = "--column iq_amplitude=2:lin --column iq_phase=3:rad";
        let lab = Lab::new();
        lab.write("bare.csv", rows.collect::<String>())
            .refuses("analyze bare.csv --as trans_sweep", &[polar]);
        let ran = lab.ok(&format!("analyze bare.csv --as trans_sweep --column frequency=1:Hz {polar}"));
        near(ran.value("q_loaded"), 5500.0, 60.0);
    }
}

#[test]
fn native_formats_are_named_by_their_content() {
    let hdf5 = b"\x89HDF\r\n\x1a\n";
    let files: [(Vec<u8>, &str); 9] = [
        (hdf5.into(), "an HDF5 file"),
        ([&[0; 512][..], hdf5].concat(), "an HDF5 file"),
        ([&hdf5[..], b"\0\0_NCProperties"].concat(), "NetCDF 4"),
        (b"CDF\x02\0\0\0\0".into(), "NetCDF 3"),
        ([&b"PK\x03\x04"[..], &[0; 22], b"\x05\0\0\0t.npy"].concat(), "NumPy archive"),
        (b"\x93NUMPY\x01\0".into(), "NumPy array"),
        ([&b"MATLAB 7.3 MAT-file"[..], &[b' '; 493], hdf5].concat(), "MATLAB"),
        (b"\x80\x04\x95".into(), "pickle"),
        (b"SQLite format 3\0".into(), "SQLite"),
    ];
    let lab = Lab::new();
    for (bytes, format) in files {
        lab.write("data.h5", bytes).refuses("analyze data.h5 --as t1", &[format, "CSV or Parquet"]);
    }
}

#[test]
fn flags_and_columns_without_effect_say_so() {
    let lab = Lab::new();
    lab.write(
        "t1.csv",
        format!("delay_us,signal,fridge\n{}", lines(decay(), |t, v| format!("{t},{v},0.01"))),
    );
    lab.ok("analyze t1.csv --as t1 --seed 3 --set averages=5").says(&[
        "column `fridge` is not used",
        "`--seed` has no effect",
        "`--set averages` has no effect",
    ]);
}

#[test]
fn a_run_reads_back_from_its_parquet_and_from_its_export() {
    for (recipe, result) in [("t1", "t1"), ("ramsey", "t2_star")] {
        let lab = Lab::new();
        let ran = lab.ok(&format!("run {recipe} --seed 1"));
        lab.write("export.csv", lab.run_with("export", [ran.folder()]).exits(0).stdout);
        for file in [lab.path("export.csv"), ran.folder().join("data.parquet")] {
            let again = lab.run_with(&format!("analyze --json --as {recipe}"), [file]).exits(0);
            near(again.value(result) / ran.value(result), 1.0, 1e-6);
        }
    }
}
