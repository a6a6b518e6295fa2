//! Nodes with templates in them. Whatever does not depend on the sweep is evaluated once, when it is
//! compiled, and a bare `{{ variable }}` never reaches the template engine.

use std::collections::HashSet;
use std::sync::Arc;

use super::jinja::{self, Code, Dynamic};
use super::node::too_large;
use super::{Node, Problem, Span, Value, limit};
use crate::units::Unit;

/// A node that may depend on the variables of a sweep.
#[derive(Clone)]
pub(crate) enum Template {
    Fixed(Node),
    /// A bare sweep variable, by its number.
    Variable(usize, Span),
    Code(Arc<Compiled>),
    List(Span, Arc<[Template]>),
    Map(Span, Arc<[(Node, Template)]>),
}

pub(crate) struct Compiled {
    pub(super) code: Code,
    pub(super) span: Span,
    pub(super) fixed: Vec<(Arc<str>, Dynamic)>,
    pub(super) varying: Vec<(Arc<str>, Template)>,
    /// What to say if the value turns out undefined.
    pub(super) undefined: Option<Problem>,
}

/// Gives the value of a sweep variable by its number.
pub(crate) type Values<'a> = &'a dyn Fn(usize) -> Value;

impl Template {
    pub fn eval(&self, values: Values) -> Result<Node, Problem> {
        Ok(match self {
            Template::Fixed(node) => node.clone(),
            Template::Variable(number, span) => Node::new(span, values(*number)),
            Template::Code(compiled) => compiled.eval(values)?,
            Template::List(span, items) => Node::new(
                span,
                Value::List(items.iter().map(|item| item.eval(values)).collect::<Result<_, _>>()?),
            ),
            Template::Map(span, entries) => {
                let entries = entries.iter().map(|(key, item)| Ok((key.clone(), item.eval(values)?)));
                Node::new(span, Value::Map(entries.collect::<Result<_, Problem>>()?))
            }
        })
    }

    /// The node with 0 for each bare sweep variable, and null for all that is computed from one.
    pub fn outline(&self) -> Node {
        match self {
            Template::Fixed(node) => node.clone(),
            Template::Variable(_, span) => Node::number(span, 0.0, Unit::None),
            Template::Code(compiled) => Node::new(&compiled.span, Value::Null),
            Template::List(span, items) => {
                Node::new(span, Value::List(items.iter().map(Template::outline).collect()))
            }
            Template::Map(span, entries) => Node::new(
                span,
                Value::Map(entries.iter().map(|(key, item)| (key.clone(), item.outline())).collect()),
            ),
        }
    }

    /// Each use of a sweep variable, with its place where the use is bare.
    pub fn variables(&self) -> Vec<(usize, Option<&Span>)> {
        match self {
            Template::Fixed(_) => Vec::new(),
            Template::Variable(number, span) => vec![(*number, Some(span))],
            Template::Code(compiled) => compiled
                .varying
                .iter()
                .flat_map(|(_, inner)| inner.variables())
                .map(|(n, _)| (n, None))
                .collect(),
            Template::List(_, items) => items.iter().flat_map(Template::variables).collect(),
            Template::Map(_, entries) => entries.iter().flat_map(|(_, item)| item.variables()).collect(),
        }
    }

    /// Variables that use each other can double in size with each line, as aliases can.
    pub(super) fn measure(&self, budget: &mut usize, depth: usize) -> Result<(), Problem> {
        *budget = budget.checked_sub(1).filter(|_| depth <= limit::NESTING).ok_or_else(too_large)?;
        match self {
            Template::Fixed(node) => node.measure(budget, depth),
            Template::Variable(..) => Ok(()),
            Template::Code(code) => {
                code.varying.iter().try_for_each(|(_, item)| item.measure(budget, depth + 1))
            }
            Template::List(_, items) => items.iter().try_for_each(|item| item.measure(budget, depth + 1)),
            Template::Map(_, entries) => {
                entries.iter().try_for_each(|(_, item)| item.measure(budget, depth + 1))
            }
        }
    }

    /// The names that the templates within `node` start from. Those that cannot be read give none.
    pub fn names_in(node: &Node) -> HashSet<String> {
        let mut names: HashSet<String> = node.children().flat_map(Self::names_in).collect();
        names.extend(Self::paths_in(node.as_str()).iter().map(|path| root(path).to_owned()));
        names
    }

    /// The dotted names that a text uses; none if it is no template, or cannot be read.
    pub fn paths_in(text: &str) -> Vec<String> {
        if !jinja::is_template(text) {
            return Vec::new();
        }
        Code::compile(text).map(|(_, paths)| paths).unwrap_or_default()
    }

    /// A node whose texts come out of a template as they are, braces and all.
    pub fn verbatim(node: &Node) -> Node {
        node.map_text(&|text| match jinja::is_template(text) {
            true => text.replace('{', "{{ '{' }}"),
            false => text.to_owned(),
        })
    }
}

impl Compiled {
    pub(super) fn eval(&self, values: Values) -> Result<Node, Problem> {
        let mut names = self.fixed.clone();
        for (name, template) in &self.varying {
            names.push((name.clone(), jinja::to_dynamic(&template.eval(values)?)));
        }
        let undefined = || {
            let general = || Problem::new("this template uses a key or an index that does not exist");
            self.undefined.clone().unwrap_or_else(general).at(&self.span)
        };
        // An undefined value fails in many ways: in arithmetic, in a filter, as an argument.
        let value = self.code.run(names).map_err(|error| match error.kind() {
            minijinja::ErrorKind::OutOfFuel => jinja::explain(&error, &self.span),
            minijinja::ErrorKind::UndefinedError => undefined(),
            _ if self.undefined.is_some() && !has_fallback(self.span.text()) => undefined(),
            _ => jinja::explain(&error, &self.span),
        })?;
        jinja::to_node(&value, &self.span, &mut { limit::VALUES }, 0)?.ok_or_else(undefined)
    }
}

pub(super) fn root(path: &str) -> &str {
    path.split('.').next().unwrap_or(path)
}

pub(super) fn has_fallback(text: &str) -> bool {
    text.contains("default") || text.contains("defined")
}
