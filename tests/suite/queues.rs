//! Batches of runs.

use crate::lab::{Lab, Ran, near};

const OFF: &str = "qubits:\n  q0: {qubit_frequency: 5.1004 GHz, readout_frequency: 7.2 GHz, pi_amplitude: 0.49 V, bias: 0 V}\n";

fn verdicts(ran: &Ran) -> Vec<String> {
    ran.objects()
        .iter()
        .map(|run| format!("{} {}", run["name"].as_str().unwrap(), run["verdict"].as_str().unwrap()))
        .collect()
}

#[test]
fn every_entry_is_validated_before_the_first_runs() {
    let lab = Lab::new();
    lab.write("q.yaml", "entries:\n  - t1\n  - {recipe: rabi, retry: [{max_amplitude: 3 V}]}\n  - {recipe: t1, needs: rabbi, vars: {pionts: 3}}");
    lab.refuses("queue q.yaml", &["beyond ±1 V", "did you mean `rabi`?", "did you mean `points`?"]);
}

#[test]
fn later_entries_see_earlier_updates_and_the_file_changes_only_on_request() {
    let lab = Lab::new();
    // The last entry needs a value that only the one before it measures.
    lab.write("q.yaml", "entries: [ramsey, ramsey, t1, {recipe: t1, vars: {max_delay: '{{ 4 * cal.t1 }}'}}]")
        .write("device.yaml", "qubits: {q0: {}}");
    for flags in ["", "--dry-run --update", "--update"] {
        let runs = lab
            .write("calibration.yaml", OFF)
            .ok(&format!("queue q.yaml --device device.yaml --seed 1 {flags}"))
            .objects();
        let fringe = |run: usize| runs[run]["results"]["fringe_frequency"]["value"].as_f64().unwrap();
        near(fringe(0) - fringe(1), 400e3, 2e3);
        assert_eq!(lab.read("calibration.yaml") == OFF, flags != "--update");
    }
}

#[test]
fn a_failure_stops_what_needs_it_and_the_rest_if_the_queue_says_so() {
    let lab = Lab::new();
    let entries = "entries:\n  - {recipe: t1, name: short, vars: {max_delay: 100 ns}}\n  - {recipe: echo, needs: short}\n  - {recipe: rabi, repeat: 2}";
    let ran = lab.write("q.yaml", entries).run("queue q.yaml --json --seed 1").exits(1);
    assert_eq!(verdicts(&ran), ["t1 refused"]);
    let ran = lab
        .write("q.yaml", format!("on_failure: continue\n{entries}"))
        .run("queue q.yaml --json --seed 1 --out more")
        .exits(1);
    assert_eq!(verdicts(&ran), ["t1 refused", "rabi ok", "rabi ok"]);
    assert_ne!(ran.objects()[1]["results"], ran.objects()[2]["results"]);
    ran.says(&["echo on q0: blocked"]);

    let table = lab
        .run("queue q.yaml --seed 1 --out table")
        .says(&["entry  qubit  verdict", "pi_amplitude ="])
        .stdout;
    let page = table.rsplit("summary: ").next().unwrap().trim();
    assert!(lab.path(page).with_file_name("summary.png").exists());
    assert!(
        lab.read(&page.replace("index.html", "junit.xml"))
            .contains(r#"tests="4" failures="1" errors="0" skipped="1""#)
    );
}

#[test]
fn a_refusal_is_retried_with_other_variables() {
    let lab = Lab::new();
    lab.write(
        "q.yaml",
        "entries: [{recipe: t1, vars: {max_delay: 100 ns}, retry: [{max_delay: 150 us}, {max_delay: 1 ms}]}]",
    );
    assert_eq!(verdicts(&lab.ok("queue q.yaml --seed 1")), ["t1 refused", "t1 ok"]);
}

#[test]
fn an_entry_runs_for_each_qubit_and_is_skipped_while_fresh() {
    let lab = Lab::new();
    lab.write(
        "calibration.yaml",
        std::fs::read(crate::lab::shipped("recipes/calibrations/builtin.yaml")).unwrap(),
    );
    let queue = |qubits: &str, age: &str| {
        lab.write("q.yaml", format!("entries: [{{recipe: t1, qubit: {qubits}, max_age: {age}}}]"));
        let ran = lab.ok("queue q.yaml --update --seed 1 --station @recipes/stations/two_qubits.yaml");
        ran.objects().iter().map(|run| run["qubit"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(queue("q0", "12 h"), ["q0"]);
    assert_eq!(queue("[q0, q1]", "12 h"), ["q1"]);
    assert_eq!(queue("all", "1 us"), ["q0", "q1"]);
}

#[test]
fn shards_share_out_the_entries_but_split_no_dependency() {
    let lab = Lab::new();
    let results =
        |flags: &str| lab.ok(&format!("queue @recipes/queues/nightly.yaml --seed 1 {flags}")).objects();
    let (whole, first, second) = (results(""), results("--shard 1/3"), results("--shard 2/3"));
    assert_eq!(
        [&first[0]["name"], &first[1]["name"], &second[0]["name"]],
        [&whole[0]["name"], &whole[3]["name"], &whole[1]["name"]]
    );
    assert_eq!((first.len(), second.len(), &first[0]["results"]), (2, 1, &whole[0]["results"]));
    lab.write("q.yaml", "entries: [rabi, {recipe: t1, needs: rabi}, echo]")
        .refuses("queue q.yaml --shard 1/2", &["split a dependency"]);
    lab.refuses("queue q.yaml --shard 0/2", &["from 1 to N"]);
}

#[test]
fn several_recipes_run_as_a_queue() {
    let lab = Lab::new();
    let ran = lab.run("run t1 rabi --set max_delay=100ns --json --seed 1").exits(1);
    assert_eq!(verdicts(&ran), ["t1 refused", "rabi ok"]);
}

/// Runs that end `ok`, one that is refused and so stops the queue, and the entries in `rest`.
fn stopping_queue(runs: u32, rest: &str) -> String {
    let refused = "{recipe: t1, name: short, vars: {max_delay: 100 ns}}";
    format!("entries: [{{recipe: t1, repeat: {runs}}}, {refused}, {rest}]")
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_writes_no_more_bytes_in_a_long_queue_than_in_a_short_one() {
    let written = |runs: u32, waiting: u32| {
        let lab = Lab::new();
        lab.write("q.yaml", stopping_queue(runs, &format!("{{recipe: rabi, repeat: {waiting}}}")));
        // The kernel adds a child's count to its parent's.
        let mut shell =
            lab.in_shell(r#""$0" "$@" > /dev/null 2>&1; cat /proc/$$/io; exit"#, "queue q.yaml --seed 1");
        let counts = lab.finished(shell.output().unwrap()).stdout;
        assert_eq!(lab.folders().len() as u32, runs + 2);
        counts.lines().find_map(|line| line.strip_prefix("wchar: ")).unwrap().parse::<f64>().unwrap()
    };
    let [short, long] = [1, 5000].map(|waiting| written(6, waiting) - written(2, waiting));
    assert!(long < 1.2 * short, "{short}, {long}");
}

#[test]
fn repeats_that_need_repeats_are_stored_in_proportion() {
    let size = |repeats: u32| {
        let lab = Lab::new();
        let rest =
            format!("{{recipe: rabi, repeat: {repeats}}}, {{recipe: echo, needs: rabi, repeat: {repeats}}}");
        let ran = lab.write("q.yaml", stopping_queue(1, &rest)).run("queue q.yaml --seed 1 --json").exits(1);
        ran.says(&[
            "rabi on q0: not run: the queue stopped at short on q0",
            "echo on q0: blocked: it needs rabi",
        ]);
        lab.folders().iter().find_map(|folder| folder.join("queue.json").metadata().ok()).unwrap().len()
    };
    assert!(size(500) < 11 * size(50));
}

#[test]
fn an_entry_needs_its_own_qubit_or_else_all() {
    let lab = Lab::new();
    let entries = "on_failure: continue
entries:
  - {recipe: t1, qubit: all, vars: {max_delay: \"{{ '100 ns' if qubit == 'q0' else '150 us' }}\"}}
  - {recipe: t1, name: own, qubit: all, needs: t1}
  - {recipe: t1, name: short, qubit: q0, vars: {max_delay: 100 ns}}
  - {recipe: t1, name: other, qubit: q1, needs: short}";
    let line = "queue q.yaml --seed 1 --json --station @recipes/stations/two_qubits.yaml";
    let ran = lab.write("q.yaml", entries).run(line).exits(1);
    assert_eq!(verdicts(&ran), ["t1 refused", "t1 ok", "t1 ok", "t1 refused"]);
    ran.says(&["own on q0: blocked", "other on q1: blocked: it needs short on q0"]);
}

#[test]
fn every_update_that_is_not_written_is_said() {
    let lab = Lab::new();
    lab.ok("init");
    lab.write("q.yaml", stopping_queue(1, "{recipe: echo, needs: short}, rabi"));
    let missed = [
        "short on q0: nothing was written to the calibration: the verdict is `refused`",
        "echo on q0: `t2_echo` was not written: the entry is blocked",
        "rabi on q0: `pi_amplitude` was not written: the entry was not run",
    ];
    let printed = lab.run("queue q.yaml --seed 1 --update").exits(1).says(&missed).stdout;
    assert!(!printed.contains("t1 on q0: nothing"), "{printed}");
    let page = printed.rsplit("summary: ").next().unwrap().trim();
    for text in [lab.read(page), lab.read(&page.replace("index.html", "junit.xml"))] {
        assert!(
            text.contains("nothing was written") && text.contains("was not written: the entry is blocked")
        );
    }
    for flag in ["--json", "--quiet"] {
        lab.run(&format!("queue q.yaml --seed 1 --update {flag}"))
            .says(&missed[1..])
            .says(&["nothing was written"]);
    }
    let unasked = lab.run("queue q.yaml --seed 1").stdout;
    assert!(unasked.contains("--update was not given\ninstrument time"), "{unasked}");
}
