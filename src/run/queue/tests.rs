//! How a queue's work grows with the station. Work is counted in allocations, which no clock disturbs.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use super::Draft;
use crate::document::Source;
use crate::run::{Lab, Options, Session};

struct Counting;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

// SAFETY: all is left to the system's allocator, and the counter needs no allocation.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations of validating `entries` on a station of so many qubits, and of running them if asked.
fn work(qubits: usize, entries: &str, run: bool) -> f64 {
    let mut station = crate::document::Node::parse(&crate::station::Station::builtin()).unwrap().to_json();
    for number in 1..qubits {
        station["qubits"][format!("q{number}")] = station["qubits"]["q0"].clone();
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("station.yaml");
    std::fs::write(&path, station.to_string()).unwrap();
    let options =
        Options { station: Some(path), out: Some(folder.path().into()), seed: Some(1), ..Options::default() };
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_thread.install(|| {
        let lab = Lab::open(&options).unwrap();
        let queue = Source::new("queue.yaml", format!("entries: {entries}"));
        let draft = Draft::from_file(&queue, None, &options, &lab).unwrap();
        if run {
            let mut queue = draft.store(&options, &lab).unwrap();
            queue.execute(&mut Session::new(&options, &(), Default::default()), lab).unwrap();
            assert_eq!(queue.status(), 0);
        }
        ALLOCATIONS.get() as f64
    })
}

/// What is built once in a process, such as the recipes' schema, would otherwise count for the first.
fn warm_up() {
    work(1, "[t1]", true);
}

#[test]
fn validating_every_qubit_takes_work_in_proportion() {
    warm_up();
    let entries = "[{recipe: t1, qubit: all}, {recipe: echo, qubit: all, needs: t1}]";
    let ratio = work(60, entries, false) / work(6, entries, false);
    assert!(ratio < 11.5, "{ratio}");
}

#[test]
fn a_run_takes_little_more_work_on_a_station_of_ten_times_the_qubits() {
    warm_up();
    let two_runs = |qubits| {
        let repeated = |count: u32| work(qubits, &format!("[{{recipe: t1, repeat: {count}}}]"), true);
        repeated(3) - repeated(1)
    };
    let ratio = two_runs(100) / two_runs(10);
    assert!(ratio < 1.3, "{ratio}");
}
