//! A flag, or a key of a queue, takes effect or says that it does not.

use crate::lab::Lab;

impl Lab {
    /// Expects the command to succeed, and to warn that just these have no effect.
    #[track_caller]
    pub fn finds_idle(&self, line: &str, idle: &[&str]) {
        let ran = self.run(line).exits(0);
        let warned = ran.stderr.lines().filter_map(|line| line.split_once(" has no effect"));
        let warned: Vec<&str> = warned.map(|(start, _)| start).collect();
        let is_expected =
            warned.len() == idle.len() && warned.iter().zip(idle).all(|(said, name)| said.ends_with(name));
        assert!(is_expected, "{line}:\n{}", ran.stderr);
    }
}

fn lab() -> Lab {
    let lab = Lab::new();
    lab.ok("init");
    lab.write("plain.yaml", "{name: plain, sweep: [{v: [0 V, 0.1 V]}], set: {bias.voltage: '{{ v }}'}}");
    lab
}

#[test]
fn planning_says_which_flags_are_for_measuring() {
    let lab = lab();
    for command in ["plan t1", "validate t1", "validate station.yaml queues/nightly.yaml"] {
        lab.finds_idle(
            &format!("{command} --qubit q0 --station station.yaml --calibration calibration.yaml"),
            &[],
        );
        let line = format!("{command} --out x --dry-run");
        lab.finds_idle(&line, &["--out", "--dry-run"]);
    }
    lab.finds_idle("plan t1 --seed 1 --device device.yaml", &["--device", "--seed"]);
    lab.finds_idle("validate t1 rb --seed 1", &[]);
    lab.finds_idle("plan t1 --point 0 --samples", &["--samples"]);
    lab.finds_idle("plan t1 --point 0 --samples --json", &[]);
    lab.run("plan t1 --point 0 --diagram shot.svg").exits(0).says(&["shot.svg is written as a PNG"]);
    lab.finds_idle(
        "validate station.yaml --set a=1 --qubit q7 --calibration none.yaml",
        &["--set", "--calibration", "--qubit"],
    );
    // Here the dry run lends the calibration that the lab lacks.
    Lab::new().finds_idle("plan t1 --station @recipes/stations/rack.yaml --dry-run", &[]);
}

#[test]
fn a_run_says_which_flags_it_has_no_use_for() {
    let lab = lab();
    lab.finds_idle("run t1 --seed 1 --update --label x --out more --live --live-view curve", &[]);
    lab.finds_idle("run t1 --seed 1 --update --dry-run --json", &["--update"]);
    lab.finds_idle(
        "run plain.yaml --update --quiet --live --live-view map",
        &["--update", "--live-view map"],
    );
    lab.finds_idle("run plain.yaml plain.yaml --update", &["--update"]);
    lab.finds_idle("run plain.yaml t1 --seed 1 --update", &[]);
    lab.finds_idle("completions bash --json", &["--json"]);
}

#[test]
fn a_queue_says_which_keys_and_flags_it_has_no_use_for() {
    let lab = lab();
    lab.write("q.yaml", "entries: [{recipe: plain.yaml, qubit: q0}, t1]");
    lab.finds_idle("queue q.yaml --seed 1 --qubit q0 --set points=31", &[]);
    lab.finds_idle("queue q.yaml --qubit q0 --set points=31 --shard 1/2", &["--qubit", "--set points"]);
    lab.run("queue q.yaml --shard 3/3").exits(0).says(&["--shard leaves nothing to run"]);

    lab.write(
        "q.yaml",
        "entries: [{recipe: plain.yaml, retry: [{}]}, {recipe: t1, repeat: 2, max_age: 1 h}]",
    );
    lab.finds_idle("validate q.yaml", &["`retry`"]);
    lab.finds_idle("queue q.yaml --seed 1 --update", &["`retry`", "`repeat`"]);
    Lab::new()
        .write("q.yaml", "entries: [{recipe: t1, max_age: 1 h}]")
        .finds_idle("validate q.yaml", &["`max_age`"]);
}
