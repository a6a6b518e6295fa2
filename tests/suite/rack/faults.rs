//! Faults in the middle of a run: it recovers with the right data, or stops and can be resumed.

use super::Rack;
use crate::lab::{Ran, near};

/// Each point measures twice, and its neighbours are its opposite: 0 then 1, 1 then 0.
const ALTERNATING: &str = "
name: alternating
sweep: [{n: {start: 0, stop: 11, step: 1}}]
sequence:
  - gate: \"{{ 'X180' if n % 2 == 1 else 'Identity' }}\"
  - measure
  - wait: 1 us
  - gate: X180
  - measure
acquire: {averages: 2000, normalize: true}";

fn alternating(faults: &[&str]) -> Rack {
    let faults: Vec<String> = faults.iter().map(|fault| format!("--fault {fault}")).collect();
    let rack = Rack::new(&format!("--timeout 1s {}", faults.join(" ")));
    rack.lab.write("alternating.yaml", ALTERNATING);
    rack
}

#[track_caller]
fn has_each_reading_in_its_place(run: &Ran) {
    let data = run.table("data");
    let [n, index, population] = ["n", "acq_index", "population"].map(|name| data.numbers(name));
    let rows: Vec<usize> = (0..n.len()).filter(|&row| data.numbers("reference")[row].is_nan()).collect();
    assert_eq!(rows.len(), 24);
    for row in rows {
        near(population[row], (n[row] + index[row]) % 2.0, 0.25);
    }
}

#[test]
fn passing_faults_cost_only_time() {
    let faults = [
        "dc,garble,SOUR:LEV?,1",
        "drive,late,FREQ?,1",
        "awg,drop,WAV1,12",
        "awg,drop,AWGC:STOP,17",
        "scope,late,CURV,3",
        "scope,short,YMU,7",
        "scope,garble,CURV,10",
        "scope,deaf,ACQ:STATE,32",
        "scope,miss,ACQ:STATE,35-",
    ];
    let rack = alternating(&faults);
    has_each_reading_in_its_place(&rack.lab.ok("run alternating.yaml"));
    assert!(rack.log().iter().filter(|entry| entry["fault"].is_string()).count() >= faults.len());
}

#[test]
fn a_lasting_fault_stops_the_run_where_it_can_be_resumed() {
    for (fault, words) in [
        ("scope,drop,CURV,6-8", ["scope:", "CURVE?", "tried 3 times"]),
        ("awg,refuse,AWGC:RUN,5", ["awg:", "AWGC:RUN", "-221"]),
    ] {
        let rack = alternating(&[fault]);
        let stopped =
            rack.lab.run("run alternating.yaml --json").exits(3).says(&words).says(&["runner resume"]);
        assert!((1..12).contains(&stopped.json()["points"].as_u64().unwrap()));
        rack.has_switched_off(&["drive", "readout", "lo", "awg"]);
        has_each_reading_in_its_place(&rack.lab.run_with("resume --json", [stopped.folder()]).exits(0));
    }
}
