//! Whether the files in a run's folder are still those that it was measured with.
//!
//! The journal has only the points' numbers, which another sweep would put at other values.

use serde_json::Value as Json;

use super::Experiment;
use crate::document::{FileKind, Node, Problem, Source};
use crate::store::{self, Record};

/// Keys of a station that say only how an instrument is reached.
const ADDRESSING: [&str; 3] = ["address", "adapter", "timeout"];

pub(super) fn checksum(text: &str) -> u32 {
    crc32fast::hash(text.as_bytes())
}

/// The first of the station, the calibration and the device that differs from its copy in `run.json`.
pub(super) fn edited_lab_file(record: &Record) -> Option<String> {
    let copies = [
        (FileKind::Station, &record.station_file),
        (FileKind::Calibration, &record.calibration),
        (FileKind::Device, &record.device),
    ];
    copies.into_iter().find_map(|(kind, copy)| {
        let name = format!("{}.yaml", kind.name());
        let path = record.summary.folder.join(&name);
        if !path.exists() {
            return (!copy.is_null()).then_some(name);
        }
        // A file that cannot be read is reported by whoever needs it.
        let file = Node::parse(&Source::read(&path).ok()?).ok()?;
        let text = kind.stamp(&Node::from_json(&file.span, copy)).to_yaml();
        let original = Node::parse(&Source::new("the copy", text.as_str())).ok()?;
        let ignored = if kind == FileKind::Station { &ADDRESSING[..] } else { &[] };
        (!is_same(&kind.stamp(&file).to_json(), &original.to_json(), ignored)).then_some(name)
    })
}

/// The recipe, or the first of the files that it refers to, if that has been edited.
pub(super) fn edited_recipe_file(record: &Record, experiment: &Experiment) -> Option<String> {
    if record.recipe_checksum != checksum(&experiment.recipe.node.span.source.text) {
        return Some(store::RECIPE.to_owned());
    }
    let is_edited = |(name, text): &(String, String)| {
        record.file_checksums.get(name).is_some_and(|original| *original != checksum(text))
    };
    experiment.recipe.files.copies().into_iter().find(is_edited).map(|(name, _)| name)
}

/// Refuses an unfinished run whose file of this name has been edited.
pub(super) fn refuse(record: &Record, edited: Option<String>) -> Result<(), Problem> {
    let Some(name) = edited else { return Ok(()) };
    let path = record.summary.folder.join(name);
    Err(Problem::new(format!("{} has been edited since this unfinished run began", path.display()))
        .help("put it back as it was; to measure with the new values, start a new run"))
}

fn is_same(a: &Json, b: &Json, ignored: &[&str]) -> bool {
    match (a, b) {
        (Json::Object(one), Json::Object(other)) => {
            let mut keys = one.keys().chain(other.keys()).filter(|key| !ignored.contains(&key.as_str()));
            keys.all(|key| is_same(&a[key], &b[key], ignored))
        }
        (Json::Array(a), Json::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b, ignored))
        }
        // Reading JSON may round the last digit.
        _ => match a.as_f64().zip(b.as_f64()) {
            Some((a, b)) => (a - b).abs() <= 1e-14 * a.abs(),
            None => a == b,
        },
    }
}
