//! `runner check`.

use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, json};

use super::{Exit, Output};
use crate::document::Problem;
use crate::hardware::{Bench, StationLock};
use crate::run::{Error, Lab, Options};

/// Connect to each of the station's instruments and show its identity, changing nothing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  runner check --station fridge2.yaml")]
pub(super) struct Args {
    /// The station file [default: ./station.yaml, else the built-in simulated station]
    #[arg(long, value_name = "FILE")]
    station: Option<PathBuf>,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let lab = Lab::open(&Options { station: args.station, ..Options::default() })?;
    lab.check_ready(false)?;
    let station = &lab.station;
    // Even a question would disturb a run that is waiting for an answer.
    let lock = StationLock::take(&station.name, &station.configs, "check").map_err(Error::Failed)?;
    lock.left_unsafe().iter().for_each(|warning| output.warn(&Problem::new(warning)));
    let (mut instruments, mut rows, mut faults) = (Map::new(), Vec::new(), Vec::new());
    // One at a time, so that a silent instrument does not hide the others.
    for ((name, config), model) in station.configs.iter().zip(&station.models) {
        let alone = IndexMap::from([(name.clone(), config.clone())]);
        let identity = if model.simulated {
            Ok("simulated".to_owned())
        } else {
            Bench::connect(&alone, &lab.station_folder, Arc::default())
                .and_then(|mut bench| bench.identities())
                .map(|identities| identities.into_values().collect())
        };
        let mut entry =
            json!({"driver": config.driver, "address": config.address, "identity": identity.as_ref().ok()});
        if let Err(fault) = &identity {
            entry["error"] = fault.message.clone().into();
            faults.push(fault.to_string());
        }
        instruments.insert(name.clone(), entry);
        let identity = identity.unwrap_or_else(|_| "NO ANSWER".to_owned());
        rows.push(vec![
            name.clone(),
            config.driver.clone(),
            config.address.clone().unwrap_or_default(),
            identity,
        ]);
    }
    lock.release_untouched();
    output.object(
        &json!({"station": station.name, "simulated": lab.is_simulated(), "instruments": instruments}),
    );
    output.say(&format!("station {}{}", station.name, if lab.is_simulated() { " (simulated)" } else { "" }));
    output.table(&["instrument", "driver", "address", "identity"], &rows);
    if faults.is_empty() { Ok(0) } else { Err(Error::Failed(faults.join("\n"))) }
}
