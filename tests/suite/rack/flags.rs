//! Flags that mean nothing to real instruments, and those of the emulators.

use super::safety::biased;

#[test]
fn the_simulator_s_flags_say_that_instruments_have_no_use_for_them() {
    let rack = biased("");
    rack.lab.finds_idle("run biased.yaml --seed 1 --realtime", &["--seed", "--realtime"]);
    rack.lab.finds_idle("run biased.yaml biased.yaml --seed 1", &["--seed"]);
    rack.lab.finds_idle("run biased.yaml --seed 1 --dry-run", &[]);
    rack.lab.write("device.yaml", "qubits: {q0: {}}");
    rack.lab.refuses("run biased.yaml --device device.yaml", &["is not simulated"]);
}

#[cfg(unix)]
#[test]
fn the_emulators_name_the_faults_that_never_acted() {
    use std::io::{BufRead, BufReader, Read, Write};
    use std::process::Stdio;

    let lab = crate::lab::Lab::new();
    let faults = "--fault lo,garble,IDN,1 --fault lo,short,CLS,1 --fault lo,drop,IDN,9";
    let mut serve = lab.command(&format!("sim serve --json --timeout 1s {faults}"));
    let mut server = serve.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let ready = BufReader::new(server.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let ready: serde_json::Value = serde_json::from_str(&ready).unwrap();
    let port = ready["instruments"]["lo"]["address"].as_str().unwrap().split("::").nth(2).unwrap();
    let mut link = std::net::TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
    link.write_all(b"*CLS\n*IDN?\n").and_then(|()| link.read_exact(&mut [0])).unwrap();
    super::signals::send(&server, nix::libc::SIGINT);
    let ran = lab.finished(server.wait_with_output().unwrap()).exits(0);
    assert!(!ran.stderr.contains("garble"), "{}", ran.stderr);
    ran.says(&["--timeout has no effect", "lo,short,CLS,1 had no effect", "lo,drop,IDN,9 had no effect"]);
}
