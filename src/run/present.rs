//! The lab of a stored run or queue: as it was at the start, and what has changed in it since.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value as Json;

use super::{Lab, Options};
use crate::document::{FileKind, Node, Problem, Problems, Source};
use crate::hardware::Kind;
use crate::station::Station;
use crate::store::Origin;

/// The keys of an instrument that protect the chip, and have no part in what is measured.
const SAFEGUARDS: [&str; 7] =
    ["safe", "ramp", "starting_level", "min_frequency", "max_frequency", "min_power", "max_power"];
/// The keys of a line that say what reaches the chip through it.
const CABLING: [&str; 8] = ["generator", "i", "q", "output", "source", "instrument", "combine", "scale"];

/// What the folder of a run or a queue records of its lab.
pub(super) struct Whereabouts<'a> {
    pub folder: &'a Path,
    pub dry_run: bool,
    pub origin: Option<&'a Origin>,
    pub station_folder: Option<&'a Path>,
    pub calibration_path: Option<&'a Path>,
}

/// The lab in which measuring goes on: the stored one, under the present limits.
pub(super) struct Present {
    pub lab: Lab,
    /// The station file from which the limits are, if they are not the stored ones.
    pub new_limits: Option<PathBuf>,
    /// The lines that the lab's station file cables differently, each with the error for using it.
    pub rewired: Vec<(usize, Problem)>,
    pub warnings: Vec<Problem>,
}

fn read_station(path: &Path) -> Result<Station, Problems> {
    Station::read(FileKind::Station.parse(&Source::read(path)?)?)
}

impl Whereabouts<'_> {
    fn relocate(&self, path: &Path) -> Option<PathBuf> {
        Origin::relocate(self.origin, path, self.folder)
    }

    /// The lab as the folder stores it. Its paths lead to the lab that the folder is in today.
    pub fn stored_lab(&self) -> Result<Lab, Problems> {
        let file = |kind: FileKind| Some(self.folder.join(format!("{}.yaml", kind.name())));
        let options = Options {
            station: file(FileKind::Station),
            calibration: file(FileKind::Calibration),
            device: file(FileKind::Device).filter(|path| path.exists()),
            dry_run: self.dry_run,
            ..Options::default()
        };
        let station_folder = self.station_folder.map(|path| self.relocate(path).unwrap_or(path.to_owned()));
        Ok(Lab {
            station_folder: station_folder.unwrap_or(self.folder.to_owned()),
            calibration_path: self.calibration_path.and_then(|path| self.relocate(path)),
            ..Lab::open(&options)?
        })
    }

    /// `options` may name the station at other addresses, and another calibration to update.
    pub fn present(&self, stored: &Lab, options: &Options) -> Result<Present, Problems> {
        let calibration_path = options.calibration.clone().or(stored.calibration_path.clone());
        let lab = Lab { calibration_path, ..stored.clone() };
        let mut present = Present { lab, new_limits: None, rewired: Vec::new(), warnings: Vec::new() };
        present.warnings.extend(self.warn_of_two_labs(options));
        let Some(path) = options.station.clone().or_else(|| self.station_file(stored)) else {
            present.warnings.extend(self.station_folder.filter(|_| stored.device.is_none()).map(|_| {
                Problem::new("the lab's station file is not found, so only the stored limits hold")
                    .help("name it with --station")
            }));
            return Ok(present);
        };
        let file = read_station(&path)?;
        let limited = with_limits_of(&stored.station, &file)?;
        if limited.node.to_json() != stored.station.node.to_json() {
            present.new_limits = Some(path.clone());
        }
        if options.station.is_none() {
            if stored.device.is_none() {
                present.rewired = self.rewired(&limited, &file);
            }
            present.lab.station = Arc::new(limited);
            return Ok(present);
        }
        let wiring = |station: &Station| {
            let lines = ["qubits", "lines"].map(|key| station.node.get(key).map(Node::to_json));
            (station.name.clone(), station.emulated, station.models.clone(), lines)
        };
        if wiring(&file) != wiring(&limited) {
            let problem = Problem::new(format!(
                "{} is not the station that {} was begun on",
                path.display(),
                self.folder.display()
            ));
            let help = "only addresses and limits may differ; leave out --station to use the stored one";
            return Err(problem.help(help).into());
        }
        present.lab.station_folder = file.node.span.source.folder().to_owned();
        present.lab.station = Arc::new(file);
        Ok(present)
    }

    fn warn_of_two_labs(&self, options: &Options) -> Option<Problem> {
        let origin = self.origin?;
        let station = origin.station.as_deref().filter(|_| options.station.is_none());
        let calibration = self.calibration_path.filter(|_| options.calibration.is_none());
        let lab = station
            .into_iter()
            .chain(calibration)
            .find_map(|path| origin.lab_elsewhere(path, self.folder))?;
        let problem = Problem::new(format!(
            "this began in {}, so the limits and the calibration of that lab are used, and not those of this folder",
            lab.display()
        ));
        Some(problem.help("--station and --calibration name others"))
    }

    /// The lab's own file of the stored station.
    fn station_file(&self, stored: &Lab) -> Option<PathBuf> {
        if let Some(path) = self.origin.and_then(|origin| self.relocate(origin.station.as_ref()?)) {
            return Some(path);
        }
        // Otherwise only its folder is known, and its name tells it from other stations there.
        let folder = self.relocate(self.station_folder?)?;
        let has_its_name = |path: &PathBuf| {
            let node = Source::read(path).ok().and_then(|source| FileKind::Station.parse(&source).ok());
            node.is_some_and(|node| {
                node.get("instruments").is_some()
                    && node.get("name").is_some_and(|name| name.as_str() == stored.station.name)
            })
        };
        let files = std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path());
        let is_yaml = |path: &PathBuf| path.extension().is_some_and(|end| end == "yaml" || end == "yml");
        let namesakes: Vec<PathBuf> = files.filter(is_yaml).filter(has_its_name).collect();
        match &namesakes[..] {
            [only] => Some(only.clone()),
            _ => namesakes.into_iter().find(|path| path.ends_with("station.yaml")),
        }
    }

    fn rewired(&self, stored: &Station, file: &Station) -> Vec<(usize, Problem)> {
        let [then, now] = [stored, file].map(|station| station.node.to_json());
        let problem = |line: usize| {
            let path = line_path(stored, line);
            let [then, now] = [&then, &now].map(|json| path.iter().fold(json, |json, key| &json[*key]));
            let key = CABLING.into_iter().find(|key| then[key] != now[key])?;
            let problem = file.node.place(&[&path[..], &[key]].concat()).problem(format!(
                "the line `{}` is not cabled as it was when {} began",
                stored.lines[line].name,
                self.folder.display()
            ));
            Some((line, problem.help("measure again, or put the cable and this file back as they were")))
        };
        (0..stored.lines.len()).filter_map(problem).collect()
    }
}

/// The keys that lead to a line in its station's file.
fn line_path(station: &Station, line: usize) -> Vec<&str> {
    let line = &station.lines[line];
    match &line.qubit {
        Some(qubit) => vec!["qubits", qubit, line.role()],
        None => vec!["lines", &line.name],
    }
}

/// The stored station, with the limits, ramps and safe states that `file` has for its lines and instruments.
fn with_limits_of(stored: &Station, file: &Station) -> Result<Station, Problems> {
    let (mut merged, present) = (stored.node.to_json(), file.node.to_json());
    let mut adopt = |path: &[&str], key: &str| {
        let from = path.iter().try_fold(&present, |json, key| json.get(key));
        let to = path.iter().try_fold(&mut merged, |json, key| json.get_mut(key));
        if let (Some(Json::Object(from)), Some(Json::Object(to))) = (from, to) {
            match from.get(key) {
                Some(value) => to.insert(key.to_owned(), value.clone()),
                None => to.remove(key),
            };
        }
    };
    (0..stored.lines.len()).for_each(|line| adopt(&line_path(stored, line), "limits"));
    for ((name, config), model) in stored.configs.iter().zip(&stored.models) {
        if file.configs.get(name).is_some_and(|present| present.driver == config.driver) {
            // Of other instruments, the full scale is a setting on which the data depend.
            let range = (model.kind == Kind::DcSource).then_some("full_scale");
            SAFEGUARDS.into_iter().chain(range).for_each(|key| adopt(&["instruments", name], key));
        }
    }
    Station::read(Node::from_json(&file.node.span, &merged))
}
