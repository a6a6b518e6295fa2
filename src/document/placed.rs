//! Field types that see the node they are read from.

use std::borrow::Cow;
use std::cell::Cell;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer};

use super::{Node, Span, Value};

// serde's data model has no room for a position, so the reader leaves the node here for the types
// below, which ask for it under this newtype name.
pub(super) const NODE_TOKEN: &str = "$node";
thread_local!(pub(super) static HANDED_OVER: Cell<Option<Node>> = const { Cell::new(None) });

/// A type that is read with its node in view.
trait FromNode<'de>: Sized {
    fn from_node<D: Deserializer<'de>>(node: Node, content: D) -> Result<Self, D::Error>;
}

fn with_node<'de, T: FromNode<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    struct Take<T>(std::marker::PhantomData<T>);

    impl<'de, T: FromNode<'de>> Visitor<'de> for Take<T> {
        type Value = T;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("a value from a YAML file")
        }

        fn visit_newtype_struct<D: Deserializer<'de>>(self, content: D) -> Result<T, D::Error> {
            T::from_node(
                HANDED_OVER.take().ok_or_else(|| de::Error::custom("the value has no source"))?,
                content,
            )
        }
    }

    deserializer.deserialize_newtype_struct(NODE_TOKEN, Take(std::marker::PhantomData))
}

/// A field that is kept as written.
impl<'de> FromNode<'de> for Node {
    fn from_node<D: Deserializer<'de>>(node: Node, _: D) -> Result<Self, D::Error> {
        Ok(node)
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        with_node(deserializer)
    }
}

impl JsonSchema for Node {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Any".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({})
    }
}

/// A value and where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Spanned<T> {
    pub value: T,
    pub span: Span,
}

impl<T> std::ops::Deref for Spanned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<'de, T: Deserialize<'de>> FromNode<'de> for Spanned<T> {
    fn from_node<D: Deserializer<'de>>(node: Node, content: D) -> Result<Self, D::Error> {
        Ok(Self { value: T::deserialize(content)?, span: node.span })
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Spanned<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        with_node(deserializer)
    }
}

impl<T: JsonSchema> JsonSchema for Spanned<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}

/// A field with a short form, and a long one that is a map of keys or (with `LIST`) a list.
#[derive(Clone, Debug)]
pub(crate) enum Either<Short, Long, const LIST: bool = false> {
    Short(Short),
    Long(Long),
}

/// One item or a list of them.
pub(crate) type OneOrMore<T> = Either<T, Vec<T>, true>;

impl<T> OneOrMore<T> {
    pub fn items(&self) -> &[T] {
        match self {
            Either::Short(item) => std::slice::from_ref(item),
            Either::Long(items) => items,
        }
    }
}

impl<'de, S: Deserialize<'de>, L: Deserialize<'de>, const LIST: bool> FromNode<'de> for Either<S, L, LIST> {
    fn from_node<D: Deserializer<'de>>(node: Node, content: D) -> Result<Self, D::Error> {
        let long = match &node.value {
            Value::Map(_) => !LIST,
            Value::List(_) => LIST,
            // A list that a template rendered as text.
            Value::Text(text) => LIST && text.trim_start().starts_with('['),
            _ => false,
        };
        if long { L::deserialize(content).map(Self::Long) } else { S::deserialize(content).map(Self::Short) }
    }
}

impl<'de, S: Deserialize<'de>, L: Deserialize<'de>, const LIST: bool> Deserialize<'de>
    for Either<S, L, LIST>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        with_node(deserializer)
    }
}

impl<S: JsonSchema, L: JsonSchema, const LIST: bool> JsonSchema for Either<S, L, LIST> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("{}Or{}", S::schema_name(), L::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [generator.subschema_for::<S>(), generator.subschema_for::<L>()]})
    }
}
