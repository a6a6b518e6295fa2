//! The real drivers, through sockets, against `runner sim serve`.

mod breaks;
mod faults;
mod flags;
mod recipes;
mod safety;
#[cfg(unix)]
mod signals;
#[cfg(unix)]
mod unread;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use serde_json::Value;

use crate::lab::Lab;

/// A lab whose `station.yaml` names running emulators.
struct Rack {
    lab: Lab,
    server: Child,
}

impl Rack {
    fn new(options: &str) -> Self {
        Self::in_lab(Lab::new(), options)
    }

    fn in_lab(lab: Lab, options: &str) -> Self {
        let line =
            format!("sim serve --json --seed 1 --write-station station.yaml --log log.jsonl {options}");
        let mut rack = Self { server: lab.command(&line).stdout(Stdio::piped()).spawn().unwrap(), lab };
        let ready = BufReader::new(rack.server.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        assert_eq!(
            serde_json::from_str::<Value>(&ready).unwrap()["instruments"]["scope"]["driver"],
            "dpo7000"
        );
        rack
    }

    /// Changes the station file.
    fn edit(&self, change: impl FnOnce(&mut Value)) {
        let mut station: Value = serde_yaml::from_str(&self.lab.read("station.yaml")).unwrap();
        change(&mut station);
        self.lab.write("station.yaml", station.to_string());
    }

    fn log(&self) -> Vec<Value> {
        // The last line may be half written.
        self.lab.read("log.jsonl").lines().map_while(|line| serde_json::from_str(line).ok()).collect()
    }

    fn commands(&self, instrument: &str) -> Vec<String> {
        let own = self.log().into_iter().filter(|entry| entry["instrument"] == instrument);
        own.map(|entry| entry["command"].as_str().unwrap().to_owned()).collect()
    }

    /// The states through which an instrument's output has gone.
    fn outputs(&self, instrument: &str) -> Vec<Value> {
        let own = self.log().into_iter().filter(|entry| entry["instrument"] == instrument);
        let mut outputs: Vec<Value> = own.map(|entry| entry["output"].clone()).collect();
        outputs.dedup();
        outputs
    }

    /// Expects that these have been on, and are off.
    #[track_caller]
    fn has_switched_off(&self, instruments: &[&str]) {
        for instrument in instruments {
            assert!(self.outputs(instrument).ends_with(&[true.into(), false.into()]), "{instrument}");
        }
    }
}

impl Drop for Rack {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
