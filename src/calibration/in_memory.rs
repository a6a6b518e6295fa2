//! Changes that only later runs see. No text is edited, and only the changed qubit is read again.

use super::{Calibration, Change, QubitCalibration};
use crate::document::{Node, Problems, Source, Value};

impl Calibration {
    /// The calibration with the changes made. It is not for saving: its text stays the old one.
    pub fn with(&self, changes: &[Change]) -> Result<Self, Problems> {
        let mut changed = self.clone();
        for change in changes {
            let name = format!("what an earlier entry gives {}", change.qubit);
            let key = Node::text(&self.node.span, &change.key).to_flow();
            let line = |new| Node::parse(&Source::new(name, format!("{key}: {new}")));
            let line = change.new.as_ref().map(line).transpose()?;
            let value = line.as_ref().and_then(|line| line.get(&change.key));
            changed.node = replaced(&changed.node, &change.path(), value);
        }
        let mut problems = Problems::default();
        for name in changes.iter().map(|change| &change.qubit).collect::<indexmap::IndexSet<_>>() {
            let Some(node) = changed.node.get("qubits").and_then(|qubits| qubits.get(name)) else { continue };
            let qubit: QubitCalibration = node.read()?;
            problems.0.extend(qubit.problems().into_iter().map(|(path, why)| node.place(&path).problem(why)));
            changed.beliefs.qubits.insert(name.clone(), qubit);
        }
        problems.or(changed)
    }
}

/// The map with the value at `path` replaced, added or (with `None`) removed.
fn replaced(map: &Node, path: &[&str], value: Option<&Node>) -> Node {
    let Some((key, rest)) = path.split_first() else { return map.clone() };
    let mut entries = map.entries().to_vec();
    let place = entries.iter().position(|(name, _)| name.as_str() == *key);
    let inner = place.map_or(Node::new(&map.span, Value::Null), |place| entries[place].1.clone());
    match (place, if rest.is_empty() { value.cloned() } else { Some(replaced(&inner, rest, value)) }) {
        (Some(place), Some(new)) => entries[place].1 = new,
        (None, Some(new)) => entries.push((Node::text(&new.span, key), new)),
        (Some(place), None) => drop(entries.remove(place)),
        (None, None) => {}
    }
    Node::new(&map.span, Value::Map(entries.into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::Unit;

    #[test]
    fn it_comes_to_the_same_as_editing_the_text() {
        let text = "qubits:\n  q0: {t1: 30 us, bias: 0 V}\n  q1: {t1: 20 us}\n";
        let before = Calibration::read(&Source::new("calibration.yaml", text)).unwrap();
        let change = |qubit: &str, key: &str, new: Option<&str>| Change {
            qubit: qubit.into(),
            key: key.into(),
            old: None,
            new: new.map(Into::into),
            value: None,
            error: None,
            unit: Unit::None,
        };
        let changes = [
            change("q1", "t1", Some("25 us")),
            change("q0", "bias", None),
            change("q0", "custom.depth", Some("[1, 2]")),
            change("q2", "readout_weights", Some("{samples: [1]}")),
        ];
        let text =
            changes.iter().fold(before.source().clone(), |text, change| change.made_in(&text).unwrap());
        let (edited, kept) = (Calibration::read(&text).unwrap(), before.with(&changes).unwrap());
        assert_eq!(kept.node.to_json(), edited.node.to_json());
        assert_eq!((kept.value("q1", "t1"), kept.value("q0", "bias")), (Some(25e-6), None));
        let refused = before.with(&[change("q0", "t1", Some("-1 us"))]).unwrap_err();
        assert!(refused.to_string().contains("above zero"));
    }
}
