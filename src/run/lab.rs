//! The station, the calibration and the simulated device that a run uses.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::copies::Copies;
use super::simulate;
use crate::calibration::{Calibration, CalibrationFile, Change};
use crate::document::{FileKind, Node, Problem, Problems, Source, unknown};
use crate::recipe::Surroundings;
use crate::sim::Device;
use crate::station::Station;
use crate::store::Origin;
use crate::units::{Quantity, Unit};

/// How to run a recipe: the flags of `runner run`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The station file; by default `./station.yaml`, else the built-in simulated station.
    pub station: Option<PathBuf>,
    /// The calibration file; by default `./calibration.yaml`, else a built-in one when simulating.
    pub calibration: Option<PathBuf>,
    /// The simulated chip's file.
    pub device: Option<PathBuf>,
    /// The qubit; by default the station's first.
    pub qubit: Option<String>,
    /// `NAME=VALUE` overrides of the recipe's `vars`.
    pub set: Vec<String>,
    /// Where run folders go; by default `runs`.
    pub out: Option<PathBuf>,
    /// Goes into the name of the run's folder.
    pub label: Option<String>,
    /// For simulator noise and random sequences; drawn when absent.
    pub seed: Option<u64>,
    /// Checks against the station's limits, then measures on the simulator.
    pub dry_run: bool,
    /// The simulator takes as long as the hardware would.
    pub realtime: bool,
    /// Writes the recipe's `update` to the calibration file, if the verdict is `ok`.
    pub update: bool,
}

impl Options {
    pub(crate) fn out(&self) -> &Path {
        self.out.as_deref().unwrap_or(Path::new("runs"))
    }

    pub(crate) fn calibration_path(&self) -> Option<PathBuf> {
        given_or_here(&self.calibration, "calibration.yaml")
    }

    pub(crate) fn overrides(&self) -> Result<Vec<(Node, Node)>, Problem> {
        self.set.iter().map(|argument| crate::recipe::Recipe::parse_override(argument)).collect()
    }
}

fn given_or_here(given: &Option<PathBuf>, name: &str) -> Option<PathBuf> {
    given.clone().or_else(|| Path::new(name).exists().then(|| name.into()))
}

/// What is around a recipe.
#[derive(Clone)]
pub(crate) struct Lab {
    pub station: Arc<Station>,
    /// Where the station's own paths start from.
    pub station_folder: PathBuf,
    pub calibration: Arc<Calibration>,
    /// None for the built-in calibration, or where there is none.
    pub calibration_path: Option<PathBuf>,
    /// The chip, and its file as written, when the simulator measures.
    pub device: Option<Arc<(Device, Node)>>,
    pub dry_run: bool,
    pub(super) copies: Arc<Copies>,
}

pub(crate) fn read_device(source: &Arc<Source>) -> Result<(Device, Node), Problems> {
    let node = FileKind::Device.parse(source)?;
    let device: Device = node.read()?;
    let problems = device.problems().into_iter().map(|(path, message)| node.place(&path).problem(message));
    Problems(problems.collect()).or((device, node))
}

impl Lab {
    pub fn open(options: &Options) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let station = given_or_here(&options.station, "station.yaml")
            .map_or_else(|| Ok(Station::builtin()), |path| Source::read(&path));
        let station = problems.keep(
            station
                .map_err(Problems::from)
                .and_then(|source| Station::read(FileKind::Station.parse(&source)?)),
        );
        let calibration_path = options.calibration_path();
        let calibration = calibration_path.as_ref().and_then(|path| problems.keep(Calibration::open(path)));
        let own = station
            .as_ref()
            .and_then(|station| station.device.as_ref())
            .filter(|_| !options.dry_run && station.as_ref().is_some_and(Station::is_simulator));
        let device = options.device.as_ref().or(own).map(|path| read_device(&Source::read(path)?));
        let device = device.and_then(|device| problems.keep(device));
        let Some(station) = station else { return Err(problems) };
        problems.or(())?;

        let simulated = options.dry_run || station.is_simulator();
        if let (Some(path), false) = (&options.device, simulated) {
            let problem = Problem::new(format!(
                "{} describes a simulated chip, but the station `{}` is not simulated",
                path.display(),
                station.name
            ));
            return Err(problem.help("add --dry-run, or leave out --device").into());
        }
        let device = match (device, &calibration) {
            _ if !simulated => None,
            (Some(device), _) => Some(device),
            (None, Some(calibration)) if options.dry_run => {
                Some(read_device(&simulate::device_from(calibration, &station))?)
            }
            (None, _) => Some(read_device(&simulate::for_qubits(
                Source::new("the built-in device", Device::BUILTIN),
                &station,
            )?)?),
        };
        let calibration = match calibration {
            Some(calibration) => calibration,
            None if simulated || station.emulated => {
                Calibration::read(&simulate::for_qubits(Calibration::builtin(), &station)?)?
            }
            None => Calibration::read(&Source::new("no calibration", ""))?,
        };
        let station_folder = station.node.span.source.folder().to_owned();
        let (station, calibration) = (Arc::new(station), Arc::new(calibration));
        Ok(Self {
            station,
            station_folder,
            calibration,
            calibration_path,
            device: device.map(Arc::new),
            dry_run: options.dry_run,
            copies: Arc::default(),
        })
    }

    /// Where a run or a queue in `folder` begins.
    pub fn origin(&self, folder: &Path) -> Option<Origin> {
        Origin::new(folder, self.station.node.span.source.path.as_deref())
    }

    /// The station's folder and the calibration's file, as they are found from any directory.
    pub fn absolute_paths(&self) -> (Option<PathBuf>, Option<PathBuf>) {
        let absolute = |path: &Path| std::path::absolute(Path::new(".").join(path)).ok();
        let has_file = self.station.node.span.source.path.is_some();
        (
            absolute(&self.station_folder).filter(|_| has_file),
            self.calibration_path.as_deref().and_then(absolute),
        )
    }

    /// Lets later runs see these changes, whether or not they are written.
    pub fn hand_on(&mut self, changes: &[Change]) -> Result<(), Problems> {
        if !changes.is_empty() {
            self.calibration = Arc::new(self.calibration.with(changes)?);
        }
        Ok(())
    }

    /// Whether results are the simulator's, directly or through emulators.
    pub fn is_simulated(&self) -> bool {
        self.device.is_some() || self.station.emulated
    }

    /// What updates are stamped with. A simulated station never passes for a real one of its name.
    pub fn stamp(&self) -> String {
        let name = &self.station.name;
        let simulated = self.station.is_simulator() || self.station.emulated;
        if simulated && name != "simulator" { format!("{name} (simulated)") } else { name.clone() }
    }

    /// The qubit of this name, or the station's first.
    pub fn qubit(&self, name: Option<&str>) -> Result<String, Problem> {
        let qubits = &self.station.qubits;
        match name {
            None => Ok(qubits[0].clone()),
            Some(name) if qubits.iter().any(|known| known == name) => Ok(name.to_owned()),
            Some(name) => Err(unknown("qubit", name, qubits.iter().map(String::as_str))
                .also(&format!(" on the station `{}`", self.station.name))),
        }
    }

    /// The largest pulse, in volts, that one of a qubit's lines can play.
    pub(super) fn largest_pulse(&self, line: &str, qubit: &str) -> f64 {
        let most = |index: usize| {
            let limit = self.station.lines[index].limits.amplitude.map_or(f64::INFINITY, |limit| limit.0);
            self.station.pulse_line(index).full_scale.min(limit)
        };
        // A line that is not there is reported by the pulse that needs it.
        self.station.find_line(line, qubit).map_or(1.0, most)
    }

    pub fn surroundings<'a>(&'a self, qubit: &'a str, seed: u64) -> Surroundings<'a> {
        let line = |name| self.station.find_line(name, qubit).map(|index| &self.station.lines[index]);
        let powers = [("drive_power", line("drive")), ("readout_power", line("readout"))];
        let flux_rate =
            line("flux").and_then(|line| line.player()).map(|out| self.station.models[out.awg].sample_rate);
        let rate = flux_rate.map_or(self.station.grid(), |rate| rate.min(self.station.grid()));
        let largest = |name| Quantity::new(self.largest_pulse(name, qubit), Unit::Volt);
        let (min_bias, max_bias) = line("bias").map_or((-1.0, 1.0), |line| {
            let reach = |source: usize| self.station.models[source].full_scale * line.scale.abs();
            let ((low, high), reach) = (line.voltage_limits(), line.source.map_or(1.0, reach));
            (low.max(-reach), high.min(reach))
        });
        Surroundings {
            calibration: &self.calibration,
            qubit,
            defaults: powers.into_iter().filter_map(|(key, line)| Some((key, line?.power))).collect(),
            station: vec![
                ("sample_rate", Quantity::new(rate, Unit::Hertz)),
                ("sample_period", Quantity::new(1.0 / rate, Unit::Second)),
                ("max_drive", largest("drive")),
                ("max_flux", largest("flux")),
                ("min_bias", Quantity::new(min_bias, Unit::Volt)),
                ("max_bias", Quantity::new(max_bias, Unit::Volt)),
            ],
            seed,
        }
    }

    /// What planning can do without, but measuring and updating cannot.
    pub fn check_ready(&self, update: bool) -> Result<(), Problems> {
        let mut problems = Problems::default();
        for (name, config) in self.station.configs.iter().filter(|_| self.device.is_none()) {
            problems.keep(config.ready().map_err(|(key, message)| {
                self.station.node.place(&["instruments", name, key]).problem(message)
            }));
        }
        if update && !self.dry_run {
            problems.keep(self.check_updatable());
        }
        problems.or(())
    }

    fn check_updatable(&self) -> Result<(), Problem> {
        let Some(path) = &self.calibration_path else {
            return Err(Problem::new("--update needs a calibration file to write to, and there is no ./calibration.yaml")
                .help("`runner init` makes one; or write one that starts with `qubits:`, and name it with --calibration"));
        };
        CalibrationFile::new(path).check_writable()?;
        self.calibration.check_stamp(&self.stamp())
    }
}
