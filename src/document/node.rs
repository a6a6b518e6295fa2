//! A YAML value that remembers where it was written.

use std::sync::Arc;

use super::{Problem, Span, limit};
use crate::units::{Quantity, Unit, exact, parse_number};

/// A value and its place.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub span: Span,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Null,
    /// A scalar as written; what it means is up to the field that reads it.
    Text(Arc<str>),
    /// A computed number.
    Number(Quantity),
    List(Arc<[Node]>),
    /// Keys are always [`Value::Text`].
    Map(Arc<[(Node, Node)]>),
}

impl Node {
    pub fn new(span: &Span, value: Value) -> Self {
        Self { span: span.clone(), value }
    }

    pub fn text(span: &Span, text: &str) -> Self {
        Self::new(span, Value::Text(text.into()))
    }

    pub fn number(span: &Span, value: f64, unit: Unit) -> Self {
        Self::new(span, Value::Number(Quantity::new(value, unit)))
    }

    pub fn map<'a>(span: &Span, entries: impl IntoIterator<Item = (&'a str, Node)>) -> Self {
        Self::new(
            span,
            Value::Map(entries.into_iter().map(|(key, node)| (Node::text(span, key), node)).collect()),
        )
    }

    pub fn from_json(span: &Span, json: &serde_json::Value) -> Self {
        use serde_json::Value as Json;
        match json {
            Json::Null => Self::new(span, Value::Null),
            Json::Bool(yes) => Self::text(span, &yes.to_string()),
            Json::Number(number) => Self::number(span, number.as_f64().unwrap_or_default(), Unit::None),
            Json::String(text) => Self::text(span, text),
            Json::Array(items) => {
                Self::new(span, Value::List(items.iter().map(|item| Self::from_json(span, item)).collect()))
            }
            Json::Object(map) => {
                Self::map(span, map.iter().map(|(key, item)| (&**key, Self::from_json(span, item))))
            }
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    /// The text of a scalar as written; empty for anything else.
    pub fn as_str(&self) -> &str {
        if let Value::Text(text) = &self.value { text } else { "" }
    }

    /// The items of a list; none for anything else.
    pub fn items(&self) -> &[Node] {
        if let Value::List(items) = &self.value { items } else { &[] }
    }

    /// The entries of a map; none for anything else.
    pub fn entries(&self) -> &[(Node, Node)] {
        if let Value::Map(entries) = &self.value { entries } else { &[] }
    }

    /// The items of a list, or the values of a map.
    pub fn children(&self) -> impl Iterator<Item = &Node> {
        self.items().iter().chain(self.entries().iter().map(|(_, node)| node))
    }

    /// The scalars within, at any depth.
    pub fn scalars(&self) -> Vec<&Node> {
        match self.value {
            Value::List(_) | Value::Map(_) => self.children().flat_map(Node::scalars).collect(),
            _ => vec![self],
        }
    }

    /// The place of a map's key, if it is there and has a value.
    pub fn key_place(&self, key: &str) -> Option<&Span> {
        let entry = self.entries().iter().find(|(name, value)| name.as_str() == key && !value.is_null());
        entry.map(|(name, _)| &name.span)
    }

    /// The number that a scalar without a unit stands for.
    pub fn bare_number(&self) -> Option<f64> {
        self.quantity().filter(|quantity| quantity.unit == Unit::None).map(|quantity| quantity.value)
    }

    /// The value under a map's key, or at a list's index.
    pub fn get(&self, key: &str) -> Option<&Node> {
        match &self.value {
            Value::List(items) => items.get(key.parse::<usize>().ok()?),
            _ => self.entries().iter().find(|(name, _)| name.as_str() == key).map(|(_, node)| node),
        }
    }

    /// The place of the value at `path`, or of the last key on the way to it that exists.
    pub fn place(&self, path: &[impl AsRef<str>]) -> &Span {
        let (mut node, mut place) = (self, &self.span);
        for key in path.iter().map(AsRef::as_ref) {
            let Some(next) = node.get(key) else { return place };
            let written = node.entries().iter().find(|(name, _)| name.as_str() == key);
            (node, place) = (next, written.map_or(&next.span, |(name, _)| &name.span));
        }
        if matches!(node.value, Value::Text(_) | Value::Number(_)) { &node.span } else { place }
    }

    /// The quantity that a scalar stands for, if it is one.
    pub fn quantity(&self) -> Option<Quantity> {
        match &self.value {
            Value::Number(quantity) => Some(*quantity),
            Value::Text(text) if self.looks_numeric() => text.parse().ok(),
            _ => None,
        }
    }

    /// Whether the text starts as a number does.
    pub fn looks_numeric(&self) -> bool {
        self.as_str()
            .trim_start()
            .trim_start_matches(['-', '+', '−', '.'])
            .starts_with(|c: char| c.is_ascii_digit())
    }

    /// The scalar's value in SI units, given that it should have the dimension of `unit`.
    pub fn in_unit(&self, unit: Unit) -> Result<f64, Problem> {
        let value = match &self.value {
            Value::Number(quantity) => quantity.in_unit(unit),
            Value::Text(text) => text.parse().and_then(|quantity: Quantity| quantity.typed_in_unit(unit)),
            _ => Err(format!("found {}", self.describe())),
        };
        value.map_err(|message| match self.quantity() {
            Some(_) => self.span.problem(message),
            None => {
                let (what, example) = unit.describe();
                self.span.problem(message).help(format!("write {what}, such as `{example}`"))
            }
        })
    }

    /// The truth that a scalar stands for, if it is a word such as `true`, `off` or `yes`.
    pub fn flag(&self) -> Option<bool> {
        let among = |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(self.as_str()));
        let yes = among(["true", "on", "yes"]);
        (yes || among(["false", "off", "no"])).then_some(yes)
    }

    /// What the value is, for "found ..." in a message.
    pub fn describe(&self) -> String {
        match &self.value {
            Value::Null => "nothing".into(),
            Value::Text(text) => format!("`{}`", text.chars().take(60).collect::<String>()),
            Value::Number(quantity) => format!("`{quantity}`"),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a map of keys".into(),
        }
    }

    /// The number of values within, if that and their nesting are within the limits.
    pub(super) fn measure(&self, budget: &mut usize, depth: usize) -> Result<(), Problem> {
        if *budget == 0 || depth > limit::NESTING {
            return Err(too_large());
        }
        *budget -= 1;
        self.children().try_for_each(|child| child.measure(budget, depth + 1))
    }

    /// As JSON: numbers without a unit and `true` and `false` are typed, and all else is text.
    pub fn to_json(&self) -> serde_json::Value {
        let number = |value: f64| match value as i64 {
            whole if whole as f64 == value && value.abs() < 1e15 => whole.into(),
            _ => value.into(),
        };
        match &self.value {
            Value::Null => serde_json::Value::Null,
            Value::Number(Quantity { value, unit: Unit::None }) => number(*value),
            Value::Number(quantity) => exact(quantity.value, quantity.unit).into(),
            Value::Text(text) => match (&**text, parse_number(text)) {
                ("true", _) => true.into(),
                ("false", _) => false.into(),
                // Only where the number is spelt the same again: `010` may be a name.
                (text, Some(value)) if number(value).to_string().as_str() == text => number(value),
                (text, _) => text.into(),
            },
            Value::List(items) => items.iter().map(Node::to_json).collect(),
            Value::Map(entries) => entries.iter().map(|(key, node)| (key.as_str(), node.to_json())).collect(),
        }
    }

    /// As the text of a YAML file.
    pub fn to_yaml(&self) -> String {
        let json = self.to_json();
        serde_yaml::to_string(&json).unwrap_or_else(|_| json.to_string())
    }

    /// As YAML on one line.
    pub fn to_flow(&self) -> String {
        match (&self.value, self.to_json_scalar()) {
            (Value::List(items), _) => {
                format!("[{}]", items.iter().map(Node::to_flow).collect::<Vec<_>>().join(", "))
            }
            (Value::Map(entries), _) => {
                let pairs: Vec<_> =
                    entries.iter().map(|(k, v)| format!("{}: {}", k.to_flow(), v.to_flow())).collect();
                format!("{{{}}}", pairs.join(", "))
            }
            (_, serde_json::Value::String(text)) if is_plain(&text) => text,
            (_, scalar) => scalar.to_string(),
        }
    }

    fn to_json_scalar(&self) -> serde_json::Value {
        if matches!(self.value, Value::List(_) | Value::Map(_)) {
            serde_json::Value::Null
        } else {
            self.to_json()
        }
    }

    /// The same, with each text changed.
    pub fn map_text(&self, change: &dyn Fn(&str) -> String) -> Node {
        let value = match &self.value {
            Value::Text(text) => Value::Text(change(text).into()),
            Value::List(items) => Value::List(items.iter().map(|item| item.map_text(change)).collect()),
            Value::Map(entries) => {
                Value::Map(entries.iter().map(|(k, v)| (k.clone(), v.map_text(change))).collect())
            }
            other => other.clone(),
        };
        Node::new(&self.span, value)
    }
}

/// Whether text reads back the same without quotes, also inside braces.
fn is_plain(text: &str) -> bool {
    text.trim_start_matches('-').starts_with(char::is_alphanumeric)
        && !text.ends_with(' ')
        && !text.eq_ignore_ascii_case("null")
        && text.chars().all(|c| c.is_alphanumeric() || " _-+./^()".contains(c))
}

pub(super) fn too_large() -> Problem {
    Problem::new(format!(
        "this passes the limit of {} values or of {} levels of nesting",
        limit::VALUES,
        limit::NESTING
    ))
    .help("write long sweeps as {start, stop, points}, and long sequences with `repeat`")
}
