//! Flags that several commands share.

use std::path::PathBuf;

use crate::report::View;
use crate::run::Options;
use crate::units::{Quantity, Unit};

/// Where things are.
#[derive(clap::Args, Default)]
#[command(about = None, next_help_heading = "Lab")]
pub(super) struct Place {
    /// The station file [default: ./station.yaml, else the built-in simulated station]
    #[arg(long, value_name = "FILE")]
    pub station: Option<PathBuf>,
    /// The calibration file [default: ./calibration.yaml, else a built-in one when simulating]
    #[arg(long, value_name = "FILE")]
    pub calibration: Option<PathBuf>,
    /// The simulated chip's file [default: the station's own, else the built-in device]
    #[arg(long, value_name = "FILE")]
    pub device: Option<PathBuf>,
    /// The qubit [default: the station's first]
    #[arg(long, value_name = "NAME")]
    pub qubit: Option<String>,
    /// Where run folders go [default: runs]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

/// How a recipe is planned.
#[derive(clap::Args)]
#[command(about = None)]
pub(super) struct Planning {
    /// Override one of the recipe's vars; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// For simulator noise and random sequences [default: drawn, and recorded]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Check against the station's real limits, then measure on the simulator; contacts no instrument
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    place: Place,
}

/// What becomes of a run.
#[derive(clap::Args)]
#[command(about = None)]
pub(super) struct Keeping {
    /// Write the recipe's `update` to the calibration file, if the verdict is ok
    #[arg(long)]
    pub update: bool,
    /// A word for the folder's name, by which `list` finds the run again
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
}

/// How a measurement is followed.
#[derive(clap::Args)]
#[command(about = None, next_help_heading = "Watching")]
pub(super) struct Watching {
    /// Let the simulator take as long as the hardware would
    #[arg(long)]
    pub realtime: bool,
    /// Follow the run in a browser, on a page served at 127.0.0.1
    #[arg(long)]
    pub live: bool,
    /// The page's port; 0 takes a free one
    #[arg(long, value_name = "PORT", default_value_t = 0, requires = "live")]
    pub live_port: u16,
    /// How often the page updates
    #[arg(long, value_name = "TIME", default_value = "500 ms", value_parser = interval, requires = "live")]
    pub live_interval: f64,
    /// What the page draws: the inner loop as a curve, or two loops as a map
    #[arg(long, value_name = "VIEW", value_enum, default_value = "auto", requires = "live")]
    pub live_view: View,
}

fn interval(text: &str) -> Result<f64, String> {
    let seconds = text.parse::<Quantity>()?.in_unit(Unit::Second)?;
    if (0.01..=3600.0).contains(&seconds) {
        Ok(seconds)
    } else {
        Err("give a time from 10 ms to 3600 s".into())
    }
}

impl Place {
    pub fn options(self) -> Options {
        let Place { station, calibration, device, qubit, out } = self;
        Options { station, calibration, device, qubit, out, ..Options::default() }
    }
}

impl Planning {
    pub fn options(self) -> Options {
        Options { set: self.set, seed: self.seed, dry_run: self.dry_run, ..self.place.options() }
    }
}

impl Keeping {
    pub fn apply(self, options: Options) -> Options {
        Options { update: self.update, label: self.label, ..options }
    }
}
