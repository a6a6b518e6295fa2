//! A `runner` with a driver and an analysis stage of its own, added from outside the crate.
//!
//!     cargo run --example extend -- run docs/examples/extend.yaml
//!     cargo run --example extend -- check --station docs/examples/extend_station.yaml

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

use runner::instrument::{Connection, Fault, FaultKind, Handle, Instrument, Kind, Parameters};
use runner::{CustomStage, Estimate, Table, Unit};

/// Reads a fridge's temperatures from its log, which has a line `NAME VALUE` for each reading.
struct FridgeLog {
    connection: Connection,
    path: PathBuf,
}

impl FridgeLog {
    fn connect(connection: &Connection) -> Result<Handle, Fault> {
        let file = connection.argument("file").and_then(|file| file.as_str());
        let file =
            file.ok_or_else(|| connection.fault(FaultKind::Refused, "give it `arguments: {file: LOG}`"))?;
        Ok(Handle::Parameters(Box::new(Self {
            connection: connection.clone(),
            path: connection.folder().join(file),
        })))
    }
}

impl Instrument for FridgeLog {
    fn identity(&mut self) -> Result<String, Fault> {
        Ok(format!("fridge log, mixing chamber at {} K", self.get("mixing_chamber")?))
    }
}

impl Parameters for FridgeLog {
    fn set(&mut self, name: &str, _: f64) -> Result<(), Fault> {
        Err(self.connection.fault(FaultKind::Refused, format!("`{name}` can only be read")))
    }

    fn get(&mut self, name: &str) -> Result<f64, Fault> {
        // A transient fault is tried again, which helps while the fridge is writing its log.
        let fault = |why: String| {
            self.connection.fault(FaultKind::Transient, format!("{}: {why}", self.path.display()))
        };
        let log = std::fs::read_to_string(&self.path).map_err(|error| fault(error.to_string()))?;
        let latest = log.lines().rev().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
        latest.ok_or_else(|| fault(format!("no reading of `{name}`")))
    }
}

/// The mean population of the sweep's points, with its standard error.
struct MeanPopulation;

impl CustomStage for MeanPopulation {
    fn outputs(&self) -> Vec<(String, Unit)> {
        vec![("mean_population".into(), Unit::None)]
    }

    fn run(&self, table: &Table, _: &BTreeMap<String, f64>) -> Result<Vec<(String, Estimate)>, String> {
        let columns = table.numbers("population").zip(table.numbers("reference"));
        let (populations, references) = columns.ok_or("there is no population; add `normalize: true`")?;
        let rows = populations.iter().zip(references).filter(|(_, reference)| reference.is_nan());
        let values: Vec<f64> = rows.map(|(population, _)| *population).collect();
        if values.len() < 5 {
            return Err("an error bar needs at least five points".into());
        }
        let count = values.len() as f64;
        let value = values.iter().sum::<f64>() / count;
        let variance = values.iter().map(|one| (one - value).powi(2)).sum::<f64>() / (count - 1.0);
        Ok(vec![(
            "mean_population".into(),
            Estimate { value, error: (variance / count).sqrt(), unit: Unit::None },
        )])
    }
}

fn main() -> ExitCode {
    runner::register_driver("fridge_log", Kind::Parameters, FridgeLog::connect);
    runner::register_stage("mean_population", MeanPopulation);
    runner::main()
}
