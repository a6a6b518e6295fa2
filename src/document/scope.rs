//! The names that templates can use, and compiling against them.

use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;

use super::jinja::{self, Code, Dynamic};
use super::node::too_large;
use super::template::{Compiled, has_fallback, root};
use super::{Node, Problem, Problems, Span, Template, Value, limit, unknown};
use crate::units::{Unit, parse_symbol};

/// The names that templates can use.
#[derive(Clone, Default)]
pub(crate) struct Scope {
    /// Each with its value for the template engine, once that has been needed.
    names: IndexMap<String, (Template, OnceLock<Dynamic>)>,
    functions: IndexMap<String, Dynamic>,
    /// Dotted names that are right but have no value here, and what to say when one is needed.
    absent: IndexMap<String, Problem>,
}

impl Scope {
    pub fn define(&mut self, name: &str, template: Template) {
        self.absent.swap_remove(name);
        self.names.insert(name.to_owned(), (template, OnceLock::new()));
    }

    pub fn define_absent(&mut self, path: &str, why: Problem) {
        self.names.shift_remove(path);
        self.absent.insert(path.to_owned(), why.absent());
    }

    pub fn define_function(
        &mut self,
        name: &str,
        body: impl Fn(&[f64]) -> Result<Vec<&'static str>, String> + Send + Sync + 'static,
    ) {
        self.functions.insert(name.to_owned(), jinja::function(body));
    }

    pub fn get(&self, name: &str) -> Option<&Template> {
        self.names.get(name).map(|(template, _)| template)
    }

    pub fn compile(&self, node: &Node) -> Result<Template, Problems> {
        self.compile_with(node, false)
    }

    /// Evaluates a node that may not depend on the sweep.
    pub fn eval(&self, node: &Node) -> Result<Node, Problems> {
        fixed(self.compile_with(node, false)?, node)
    }

    /// As [`Scope::eval`], but a template that needs an absent value gives null.
    pub fn eval_or_null(&self, node: &Node) -> Result<Node, Problems> {
        fixed(self.compile_with(node, true)?, node)
    }

    /// With `absent_is_null`, as for [`Scope::eval_or_null`].
    pub fn compile_with(&self, node: &Node, absent_is_null: bool) -> Result<Template, Problems> {
        let mut problems = Problems::default();
        let mut budget = limit::VALUES;
        let template = self.walk(node, &mut |leaf| {
            // Once the budget is spent, no further template is run.
            let compiled = if budget == 0 { Err(too_large().at(&node.span)) } else { self.string(leaf) };
            let measured = compiled.and_then(|template| {
                template.measure(&mut budget, 0).map(|()| template).map_err(|problem| problem.at(&node.span))
            });
            let null = || Template::Fixed(Node::new(&leaf.span, Value::Null));
            match measured {
                Err(problem) if problem.absent && absent_is_null => null(),
                other => problems.keep(other).unwrap_or_else(null),
            }
        });
        problems.or(template)
    }

    fn walk(&self, node: &Node, string: &mut dyn FnMut(&Node) -> Template) -> Template {
        let is_fixed = |template: &Template| matches!(template, Template::Fixed(_));
        let (template, all_fixed) = match &node.value {
            Value::Text(text) if jinja::is_template(text) => return string(node),
            Value::List(items) => {
                let items: Arc<[Template]> = items.iter().map(|item| self.walk(item, string)).collect();
                (Template::List(node.span.clone(), items.clone()), items.iter().all(is_fixed))
            }
            Value::Map(entries) => {
                let entries: Arc<[_]> =
                    entries.iter().map(|(key, item)| (key.clone(), self.walk(item, string))).collect();
                (
                    Template::Map(node.span.clone(), entries.clone()),
                    entries.iter().all(|(_, item)| is_fixed(item)),
                )
            }
            _ => return Template::Fixed(node.clone()),
        };
        let folded = all_fixed.then(|| template.eval(&|_| Value::Null).ok()).flatten();
        folded.map_or(template, Template::Fixed)
    }

    /// What a dotted name stands for, as far as that is known before the sweep runs.
    fn lookup(&self, path: &str) -> Result<Option<Template>, Problem> {
        let mut keys = path.split('.');
        let name = keys.next().unwrap_or_default();
        let absent = self.absent.iter().find(|(absent, _)| {
            path.strip_prefix(*absent).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        });
        if let Some((_, why)) = absent {
            return Err(why.clone());
        }
        let mut node = match self.get(name) {
            Some(Template::Fixed(node)) => node,
            Some(varying) => return Ok((name == path).then(|| varying.clone())),
            None if self.functions.contains_key(name) || jinja::is_global(name) => return Ok(None),
            None => {
                let known = self.names.keys().chain(self.functions.keys()).chain(self.absent.keys());
                return Err(unknown(
                    "variable",
                    name,
                    known.map(String::as_str).filter(|name| !name.contains('.')),
                ));
            }
        };
        for key in keys {
            let not_there = || {
                let absent = self.absent.keys().filter_map(|path| path.strip_prefix(name)?.strip_prefix('.'));
                let known = node.entries().iter().map(|(key, _)| key.as_str()).chain(absent);
                unknown("key", key, known).also(&format!(" in `{name}`"))
            };
            node = node.get(key).ok_or_else(not_there)?;
        }
        Ok(Some(Template::Fixed(node.clone())))
    }

    fn string(&self, node: &Node) -> Result<Template, Problem> {
        let (text, span) = (node.as_str(), &node.span);
        let (code, paths) = Code::compile(text).map_err(|error| jinja::explain(&error, span))?;
        if let (Some(expression), [path]) = (jinja::sole_expression(text), &paths[..])
            && expression == path
            && let Some(template) = self.lookup(path).map_err(|problem| problem.at(span))?
        {
            return Ok(match template {
                Template::Variable(number, _) => Template::Variable(number, span.clone()),
                Template::Fixed(mut value) if value.span.source.text.is_empty() => {
                    value.span = span.clone();
                    Template::Fixed(value)
                }
                Template::Fixed(mut value) => {
                    value.span.used_at = Some(Arc::new(span.clone()));
                    Template::Fixed(value)
                }
                other => other,
            });
        }
        self.refuse_second_unit(text, span)?;
        let mut compiled =
            Compiled { code, span: span.clone(), fixed: Vec::new(), varying: Vec::new(), undefined: None };
        for path in &paths {
            match self.lookup(path) {
                // A misspelling is an error also in a branch that is not taken today.
                Err(problem) if !problem.absent && !has_fallback(text) => return Err(problem.at(span)),
                Err(problem) => compiled.undefined = compiled.undefined.or(Some(problem)),
                Ok(_) => {}
            }
            let name = root(path);
            match (self.names.get(name), self.functions.get(name)) {
                (Some((Template::Fixed(node), converted)), _) => {
                    let value = converted.get_or_init(|| jinja::to_dynamic(node));
                    compiled.fixed.push((name.into(), value.clone()));
                }
                (Some((varying, _)), _) => compiled.varying.push((name.into(), varying.clone())),
                (None, Some(function)) => compiled.fixed.push((name.into(), function.clone())),
                (None, None) => {}
            }
        }
        match compiled.varying.is_empty() {
            true => compiled.eval(&|_| Value::Null).map(Template::Fixed),
            false => Ok(Template::Code(Arc::new(compiled))),
        }
    }

    /// `"{{ delay }} ns"` would be read as 2e-5 ns when `delay` is 20 µs.
    fn refuse_second_unit(&self, text: &str, span: &Span) -> Result<(), Problem> {
        for (inside, after) in text.split("{{").skip(1).filter_map(|part| part.split_once("}}")) {
            let (name, symbol) =
                (inside.trim(), after.trim_start().split([' ', ',', ']', '{']).next().unwrap_or_default());
            let unit = match self.lookup(name) {
                Ok(Some(Template::Fixed(node))) => node.quantity().map(|quantity| quantity.unit),
                // A sweep variable's span is a sample of its values.
                Ok(Some(Template::Variable(_, sample))) => {
                    Node::text(&sample, sample.text()).quantity().map(|q| q.unit)
                }
                _ => None,
            };
            if unit.is_some_and(|unit| unit != Unit::None) && parse_symbol(symbol).is_some() {
                let problem =
                    span.problem(format!("`{name}` already has a unit, so `{symbol}` cannot follow it"));
                return Err(problem.help(format!("write \"{{{{ {name} }}}}\" alone")));
            }
        }
        Ok(())
    }

    /// Defines the sweep variable with this number.
    pub fn define_variable(&mut self, name: &str, number: usize, unit: Unit) {
        self.define(name, Template::Variable(number, Span::whole(name, &format!("1 {}", unit.symbol()))));
    }
}

fn fixed(template: Template, node: &Node) -> Result<Node, Problems> {
    if let Template::Fixed(node) = template {
        return Ok(node);
    }
    let uses = template.variables();
    let place = uses.iter().find_map(|(_, span)| *span).unwrap_or(&node.span);
    let problem = place.problem("this is the same for the whole run, so it cannot use a sweep variable");
    Err(problem.help("sweep variables go in `set` and `sequence`").into())
}
