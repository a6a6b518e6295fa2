//! Nodes to Rust types, through serde. A bad value or key is noted and reading goes on, so that one
//! pass finds all of them.

use std::cell::{Cell, RefCell};

use serde::Deserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor};

use super::placed::{HANDED_OVER, NODE_TOKEN};
use super::{Node, Problem, Problems, Source, Value, unknown};
use crate::units::{QUANTITY_TOKEN, Unit};

impl Node {
    /// The node as a `T`, or everything that is wrong with it.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, Problems> {
        let notes = Notes::default();
        let result = T::deserialize(Reader { node: self, notes: &notes });
        let mut problems = notes.problems.into_inner();
        match result {
            Ok(value) => problems.or(value),
            // The key is most likely there, misspelt, and that has been said.
            Err(problem) if problem.message.ends_with("is missing") && notes.misspelt.get() => Err(problems),
            Err(problem) => {
                problems.push(problem.at(&self.span));
                Err(problems)
            }
        }
    }
}

/// Each quantity within `node`, with the unit that it must have for `node` to be a `T`.
pub(crate) fn units_asked<T: DeserializeOwned>(node: &Node) -> Vec<(Node, Unit)> {
    let notes = Notes { asked: Some(RefCell::default()), ..Notes::default() };
    let _ = T::deserialize(Reader { node, notes: &notes });
    notes.asked.unwrap_or_default().into_inner()
}

#[derive(Default)]
struct Notes {
    problems: RefCell<Problems>,
    misspelt: Cell<bool>,
    asked: Option<RefCell<Vec<(Node, Unit)>>>,
}

impl de::Error for Problem {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Problem::new(message.to_string())
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Self {
        unknown("name", word, known.iter().copied())
    }

    fn unknown_field(word: &str, known: &'static [&'static str]) -> Self {
        unknown("key", word, known.iter().copied())
    }

    fn missing_field(key: &'static str) -> Self {
        Problem::new(format!("the key `{key}` is missing"))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    node: &'a Node,
    notes: &'a Notes,
}

impl<'a> Reader<'a> {
    fn on<'b>(self, node: &'b Node) -> Reader<'b>
    where
        'a: 'b,
    {
        Reader { node, notes: self.notes }
    }

    fn expected(self, what: &str) -> Problem {
        self.node.span.problem(format!("expected {what}, but found {}", self.node.describe()))
    }

    fn noted<T>(self, result: Result<T, Problem>, stand_in: T) -> T {
        result.unwrap_or_else(|problem| {
            self.notes.problems.borrow_mut().push(problem);
            stand_in
        })
    }

    fn placed<T>(self, result: Result<T, Problem>) -> Result<T, Problem> {
        result.map_err(|problem| problem.at(&self.node.span))
    }

    fn whole(self, least: f64, most: f64) -> f64 {
        let value = self
            .node
            .quantity()
            .filter(|quantity| quantity.unit == Unit::None)
            .map(|quantity| quantity.value);
        let whole =
            value.filter(|value| (value - value.round()).abs() < 1e-9 && (least..=most).contains(value));
        let range = if value.is_some_and(|value| value > most) {
            format!("up to the limit of {most}")
        } else {
            format!("from {least} up")
        };
        let wanted = || self.expected(&format!("a whole number {range}"));
        self.noted(whole.map(f64::round).ok_or_else(wanted), 1.0)
    }

    /// Text in place of a collection is what `{% for %}` rendered, and is YAML in its turn.
    fn rendered(self) -> Option<Node> {
        let text = self.node.as_str().trim_start();
        let is_template = self.node.span.text().contains("{%");
        let node = Node::parse(&Source::new(format!("the template at {}", self.node.span), text)).ok()?;
        (is_template && !matches!(node.value, Value::Text(_))).then_some(node)
    }

    fn entries<'de, V: Visitor<'de>>(self, keys: Option<&[&str]>, visitor: V) -> Result<V::Value, Problem> {
        match &self.node.value {
            Value::Null | Value::Map(_) => {
                let entries = Entries { reader: self, rest: self.node.entries().iter(), keys, value: None };
                self.placed(visitor.visit_map(entries))
            }
            Value::Text(_) if let Some(node) = self.rendered() => self.on(&node).entries(keys, visitor),
            _ => Err(match keys {
                Some(keys) => {
                    self.expected("`key: value` pairs").help(format!("the keys are: {}", keys.join(", ")))
                }
                None => self.expected("`key: value` pairs"),
            }),
        }
    }
}

macro_rules! whole_numbers {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
            // A seed has more digits than a float holds.
            let exact = self.node.as_str().parse::<$type>();
            visitor.$visit(exact.unwrap_or_else(|_| self.whole(<$type>::MIN as f64, <$type>::MAX as f64) as $type))
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Problem;

    whole_numbers!(deserialize_u8 visit_u8 u8, deserialize_u16 visit_u16 u16, deserialize_u32 visit_u32 u32,
        deserialize_u64 visit_u64 u64, deserialize_i32 visit_i32 i32, deserialize_i64 visit_i64 i64);

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.node.value {
            Value::List(_) => self.deserialize_seq(visitor),
            Value::Map(_) => self.deserialize_map(visitor),
            Value::Number(quantity) => self.placed(visitor.visit_f64(quantity.value)),
            _ => {
                let scalar = self.node.to_json().deserialize_any(visitor);
                self.placed(scalar.map_err(de::Error::custom))
            }
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        let digit =
            || self.node.quantity().filter(|q| q.value == 0.0 || q.value == 1.0).map(|q| q.value == 1.0);
        let flag = self.node.flag().or_else(digit).ok_or_else(|| self.expected("`true` or `false`"));
        visitor.visit_bool(self.noted(flag, false))
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_f64(self.noted(self.node.in_unit(Unit::None), 1.0))
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.placed(match &self.node.value {
            Value::Text(text) => visitor.visit_str(text),
            Value::Number(_) => visitor.visit_str(&self.node.to_flow()),
            _ => visitor.visit_str(self.noted(Err(self.expected("text")), "")),
        })
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.deserialize_str(visitor)
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        if self.node.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Problem> {
        if let Some(unit) = name.strip_prefix(QUANTITY_TOKEN).and_then(Unit::from_symbol) {
            if let Some(asked) = &self.notes.asked {
                asked.borrow_mut().push((self.node.clone(), unit));
            }
            return visitor.visit_f64(self.noted(self.node.in_unit(unit), 1.0));
        }
        if name == NODE_TOKEN {
            HANDED_OVER.set(Some(self.node.clone()));
        }
        self.placed(visitor.visit_newtype_struct(self))
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.node.value {
            Value::Null | Value::List(_) => {
                let items = self.node.items().iter().map(|item| self.on(item));
                self.placed(de::value::SeqDeserializer::new(items).deserialize_any(visitor))
            }
            Value::Text(_) if let Some(node) = self.rendered() => self.on(&node).deserialize_seq(visitor),
            _ => Err(self.expected("a list").help("write it as [a, b], or start each item with `- `")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.entries(None, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        self.entries(Some(keys), visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        let nothing = Node::new(&self.node.span, Value::Null);
        let (name, content) = match (&self.node.value, self.node.entries()) {
            (Value::Text(_) | Value::Number(_), _) => (self.node, &nothing),
            (_, [(name, content)]) => (name, content),
            (_, [(first, _), (second, _), ..]) => {
                let (first, extra) = (first.as_str(), second.as_str());
                return Err(second.span.problem(format!("`{extra}` cannot stand beside `{first}`")).help(
                    format!("indent it further if it belongs to `{first}`, or start a new item with `- `"),
                ));
            }
            _ => return Err(self.expected(&format!("one of {}", names.join(", ")))),
        };
        self.placed(visitor.visit_enum(Variant { name: self.on(name), content: self.on(content) }))
    }

    serde::forward_to_deserialize_any!(i8 i16 char bytes byte_buf unit unit_struct tuple tuple_struct ignored_any);
}

impl<'de> IntoDeserializer<'de, Problem> for Reader<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

struct Entries<'a> {
    reader: Reader<'a>,
    rest: std::slice::Iter<'a, (Node, Node)>,
    keys: Option<&'a [&'a str]>,
    value: Option<&'a Node>,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Problem;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Problem> {
        for (key, value) in self.rest.by_ref() {
            match self.keys {
                Some(keys) if !keys.contains(&key.as_str()) => {
                    self.reader
                        .noted(Err(unknown("key", key.as_str(), keys.iter().copied()).at(&key.span)), ());
                    self.reader.notes.misspelt.set(true);
                }
                _ => {
                    self.value = Some(value);
                    return seed.deserialize(self.reader.on(key)).map(Some);
                }
            }
        }
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Problem> {
        let value = self.reader.on(self.value.unwrap_or(self.reader.node));
        value.placed(seed.deserialize(value))
    }
}

struct Variant<'a> {
    name: Reader<'a>,
    content: Reader<'a>,
}

impl<'de, 'a> de::EnumAccess<'de> for Variant<'a> {
    type Error = Problem;
    type Variant = Reader<'a>;

    fn variant_seed<V: DeserializeSeed<'de>>(self, seed: V) -> Result<(V::Value, Reader<'a>), Problem> {
        Ok((seed.deserialize(self.name)?, self.content))
    }
}

impl<'de> de::VariantAccess<'de> for Reader<'_> {
    type Error = Problem;

    fn unit_variant(self) -> Result<(), Problem> {
        if self.node.is_null() { Ok(()) } else { Err(self.expected("no value")) }
    }

    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Result<T::Value, Problem> {
        self.placed(seed.deserialize(self))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Problem> {
        self.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        self.entries(Some(keys), visitor)
    }
}
