//! How often error bars cover the truth, clear signals pass, and noise passes.
//!
//! The ignored tests draw enough records to resolve one in a thousand, and print their counts.

use super::records::{self, Kind, Lab};
use super::{random, stage};
use crate::analysis::{Verdict, analyze};

#[derive(Debug, Default)]
struct Tally {
    /// Of all records, the fractions that are `ok`, and `ok` with the truth within five error bars.
    accepted: f64,
    right: f64,
    /// For each result, how often its error bar covers the truth.
    coverage: Vec<f64>,
}

fn tally(kind: &Kind, records: usize, signal: f64, drifting: bool) -> Tally {
    let (stages, mut lab) = ([stage(kind.stage)], Lab { random: random(7), signal, drifting });
    let names: Vec<String> =
        stages[0].outputs(&|_| Default::default()).into_iter().map(|(name, _)| name).collect();
    let (mut accepted, mut right, mut covered) = (0, 0, vec![(0, 0); names.len()]);
    for _ in 0..records {
        let (table, truths) = (kind.draw)(&mut lab);
        let analysis = analyze(&stages, &table);
        let mut worst: f64 = 0.0;
        for ((name, truth), (inside, given)) in names.iter().zip(truths).zip(&mut covered) {
            let Some(result) = analysis.results.get(name) else { continue };
            let miss = (result.value - truth).abs() / result.error;
            (*inside, *given, worst) = (*inside + u32::from(miss <= 1.0), *given + 1, worst.max(miss));
        }
        accepted += u32::from(analysis.verdict == Verdict::Ok);
        right += u32::from(analysis.verdict == Verdict::Ok && worst < 5.0);
    }
    Tally {
        accepted: f64::from(accepted) / records as f64,
        right: f64::from(right) / records as f64,
        coverage: covered.iter().map(|&(inside, given)| f64::from(inside) / f64::from(given)).collect(),
    }
}

fn assert_trustworthy(kind: &Kind, signals: usize, noises: usize) {
    let (clear, empty) = (tally(kind, signals, 1.0, false), tally(kind, noises, 0.0, false));
    println!(
        "{}\n  right {:.4}, coverage {:.3?}, noise accepted {}",
        kind.stage, clear.right, clear.coverage, empty.accepted
    );
    assert!(clear.right >= 0.99, "{clear:?}");
    // Error bars allow for a drift that the residuals cannot rule out, so white noise is covered over 68 %.
    assert!(clear.coverage.iter().all(|coverage| (0.60..=0.80).contains(coverage)), "{clear:?}");
    assert!(empty.accepted <= 0.001, "{empty:?}");
}

/// A drift as slow as the signal cannot be told from it, so more may be refused or taken for a signal.
fn assert_withstands_drift(kind: &Kind) {
    let (clear, empty) = (tally(kind, 2000, 1.0, true), tally(kind, 1000, 0.0, true));
    println!(
        "{}\n  with drift: right {:.4}, coverage {:.3?}, noise accepted {}",
        kind.stage, clear.right, clear.coverage, empty.accepted
    );
    assert!(clear.right >= 0.93, "{clear:?}");
    assert!(clear.coverage.iter().all(|&coverage| coverage >= 0.60), "{clear:?}");
    assert!(empty.accepted <= 0.01, "{empty:?}");
}

macro_rules! statistics {
    ($($name:ident: $kind:ident,)*) => {$(
        mod $name {
            #[test]
            fn is_trustworthy() {
                super::assert_trustworthy(&super::records::$kind, 300, 100);
            }

            #[test]
            #[ignore = "takes a while"]
            fn is_trustworthy_at_length() {
                super::assert_trustworthy(&super::records::$kind, 2000, 5000);
            }
        }
    )*};
}

statistics! {
    exponential: EXPONENTIAL,
    clifford_decay: CLIFFORD_DECAY,
    cosine: COSINE,
    damped_cosine: DAMPED_COSINE,
    quadratures: QUADRATURES,
    resonator: RESONATOR,
    qubit_line: QUBIT_LINE,
    line: LINE,
    single_shots: SINGLE_SHOTS,
}

macro_rules! drift {
    ($($name:ident: $kind:ident,)*) => {
        mod under_drift {$(
            #[test]
            #[ignore = "takes a while"]
            fn $name() {
                super::assert_withstands_drift(&super::records::$kind);
            }
        )*}
    };
}

drift! {
    exponential: EXPONENTIAL,
    clifford_decay: CLIFFORD_DECAY,
    cosine: COSINE,
    damped_cosine: DAMPED_COSINE,
    quadratures: QUADRATURES,
    resonator: RESONATOR,
    qubit_line: QUBIT_LINE,
    line: LINE,
}
