//! The station, the calibration and the device, as a folder that must stand alone stores them.
//!
//! They grow with the number of qubits, and a queue has a run for each qubit. So a file is turned into
//! text once, and again only when it has changed.

use std::sync::{Arc, Mutex, PoisonError};

use serde_json::Value as Json;

use super::Lab;
use crate::document::{FileKind, Node};

/// The last copy of each kind of file, which the clones of a [`Lab`] share.
#[derive(Default)]
pub(super) struct Copies(Mutex<Vec<Arc<FileCopy>>>);

struct FileCopy {
    kind: FileKind,
    /// What it was made from. Nodes never change, so the same address means the same contents.
    node: Node,
    json: Arc<Json>,
    yaml: String,
}

impl Lab {
    fn copy(&self, kind: FileKind) -> Option<Arc<FileCopy>> {
        let node = match kind {
            FileKind::Station => &self.station.node,
            FileKind::Calibration => &self.calibration.node,
            FileKind::Device => &self.device.as_ref()?.1,
            FileKind::Recipe | FileKind::Queue => return None,
        };
        let mut copies = self.copies.0.lock().unwrap_or_else(PoisonError::into_inner);
        copies.retain(|copy| copy.kind != kind || std::ptr::eq(copy.node.entries(), node.entries()));
        if copies.iter().all(|copy| copy.kind != kind) {
            let (json, yaml) = (Arc::new(node.to_json()), kind.stamp(node).to_yaml());
            copies.push(Arc::new(FileCopy { kind, node: node.clone(), json, yaml }));
        }
        copies.iter().find(|copy| copy.kind == kind).cloned()
    }

    /// The text of each file that the lab has.
    pub(super) fn files(&self) -> Vec<(FileKind, String)> {
        let kinds = [FileKind::Station, FileKind::Calibration, FileKind::Device];
        kinds.into_iter().filter_map(|kind| Some((kind, self.copy(kind)?.yaml.clone()))).collect()
    }

    /// One of them as `run.json` has it; null if there is none.
    pub(super) fn json(&self, kind: FileKind) -> Arc<Json> {
        self.copy(kind).map(|copy| copy.json.clone()).unwrap_or_default()
    }
}
