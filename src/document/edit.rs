//! Changing one value in a YAML text, and nothing else: comments, order and layout stay.

use std::sync::Arc;

use super::{Node, Problem, Problems, Source, Value};

/// The source with the value at `path` replaced, added or (with `None`) removed.
pub(crate) fn set_in_text(
    source: &Arc<Source>,
    path: &[&str],
    value: Option<&Node>,
) -> Result<Arc<Source>, Problems> {
    let root = Node::parse(source)?;
    let text = edited(&source.text, &root, path, value.map(Node::to_flow));
    let changed = Arc::new(Source { name: source.name.clone(), text, path: source.path.clone() });
    // Anchors and unusual layouts can defeat the edit, so it must prove itself.
    let mut expected = root.to_json();
    if let Some((key, parents)) = path.split_last() {
        let parent = parents.iter().try_fold(&mut expected, |json, key| {
            (json.is_object() || json.is_null()).then(|| &mut json[*key])
        });
        match (parent, value) {
            (Some(parent), Some(value)) if parent.is_object() || parent.is_null() => {
                parent[*key] = Node::parse(&Source::new("", value.to_flow()))?.to_json();
            }
            (Some(serde_json::Value::Object(map)), None) => drop(map.remove(*key)),
            _ => {}
        }
    }
    match Node::parse(&changed) {
        Ok(node) if without_empty(node.to_json()) == without_empty(expected) => Ok(changed),
        _ => Err(Problem::new(format!(
            "cannot change `{}` here without changing something else",
            path.join(".")
        ))
        .help("write this part as plain `key: value` lines, without anchors or aliases")
        .at(root.place(path))
        .into()),
    }
}

/// A map that has lost its last key reads back as null.
fn without_empty(json: serde_json::Value) -> serde_json::Value {
    match json {
        serde_json::Value::Object(map) if map.is_empty() => serde_json::Value::Null,
        serde_json::Value::Object(map) => {
            map.into_iter().map(|(key, value)| (key, without_empty(value))).collect()
        }
        other => other,
    }
}

fn edited(text: &str, root: &Node, path: &[&str], value: Option<String>) -> String {
    let line_start = |at: usize| text[..at].rfind('\n').map_or(0, |newline| newline + 1);
    let line_end = |at: usize| text[at..].find('\n').map_or(text.len(), |newline| at + newline);
    let splice =
        |from: usize, to: usize, new: &str| format!("{}{new}{}", &text[..from], &text[to.max(from)..]);
    let after_colon =
        |key: &Node| key.span.range.end + text[key.span.range.end..].find(':').map_or(0, |at| at + 1);
    let quoted = |key: &str| Node::text(&root.span, key).to_flow();

    // Walk down to the value, or to the deepest map on the way that exists.
    let (mut parent, mut node, mut key, mut depth) = (root, root, None, 0);
    while let Some((name, child)) =
        path.get(depth).and_then(|step| node.entries().iter().find(|(k, _)| k.as_str() == *step))
    {
        (parent, node, key, depth) = (node, child, Some(name), depth + 1);
    }
    let missing = &path[depth..];
    let in_braces = |node: &Node| node.span.text().starts_with(['{', '[']);
    let (start, end) = (node.span.range.start, node.span.range.end);

    let Some(value) = value else {
        return match key.filter(|_| missing.is_empty()) {
            None => text.to_owned(),
            Some(key) if in_braces(parent) => {
                let before = text[..key.span.range.start].trim_end();
                match before.strip_suffix(',') {
                    Some(before) => splice(before.len(), end, ""),
                    None => splice(
                        key.span.range.start,
                        text.len() - text[end..].trim_start_matches([',', ' ']).len(),
                        "",
                    ),
                }
            }
            Some(key) => splice(line_start(key.span.range.start), (line_end(end) + 1).min(text.len()), ""),
        };
    };
    let flow = |keys: &[&str]| {
        keys.iter().rev().fold(value.clone(), |inner, key| format!("{{{}: {inner}}}", quoted(key)))
    };
    let block = |indent: usize| {
        let keys = missing
            .iter()
            .enumerate()
            .map(|(level, key)| format!("\n{}{}:", " ".repeat(indent + 2 * level), quoted(key)));
        format!("{} {value}", keys.collect::<String>())
    };
    let column = |key: &Node| key.span.position().1 - 1;
    match (&node.value, key, missing) {
        (Value::Text(_), _, []) => splice(start, end, &value),
        (_, Some(_), []) if in_braces(node) => splice(start, end, &value),
        (Value::Null, Some(key), _)
            if missing.is_empty() || in_braces(parent) || end > key.span.range.end =>
        {
            splice(after_colon(key), end, &format!(" {}", flow(missing)))
        }
        (_, Some(key), []) => splice(after_colon(key), end, &format!(" {value}")),
        (Value::Map(entries), _, [first, rest @ ..]) if in_braces(node) => {
            let (at, comma) = entries.last().map_or((start + 1, ""), |(_, last)| (last.span.range.end, ", "));
            splice(at, at, &format!("{comma}{}: {}", quoted(first), flow(rest)))
        }
        // A key of the whole file goes before the first map, where people look for it.
        (Value::Map(entries), None, [only])
            if let Some((first, _)) = entries.iter().find(|(_, v)| !v.entries().is_empty()) =>
        {
            let at = line_start(first.span.range.start);
            splice(at, at, &format!("{}{}: {value}\n", " ".repeat(column(first)), quoted(only)))
        }
        (Value::Map(entries), ..) => {
            splice(line_end(end), line_end(end), &block(entries.first().map_or(0, |(k, _)| column(k))))
        }
        (_, Some(key), _) => splice(line_end(end), line_end(end), &block(column(key) + 2)),
        (_, None, _) => format!("{}{}\n", text.trim_end(), block(0)).trim_start().to_owned(),
    }
}
