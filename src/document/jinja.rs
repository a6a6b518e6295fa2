//! One string as a minijinja expression or template, and values to and from minijinja's.

use std::sync::{Arc, LazyLock};

use minijinja::value::{Rest, ValueKind};
use minijinja::{Environment, ErrorKind, Expression, UndefinedBehavior};

use super::node::too_large;
use super::{Node, Problem, Span, Value, limit};
use crate::units::Unit;

pub(super) type Dynamic = minijinja::Value;

static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_fuel(Some(limit::TEMPLATE_FUEL));
    // It is the one way to build a value that contains itself.
    environment.remove_global("namespace");
    environment.add_global("pi", std::f64::consts::PI);
    environment.add_function("sqrt", f64::sqrt);
    environment.add_function("exp", f64::exp);
    environment.add_function("log", f64::ln);
    environment.add_function("log10", f64::log10);
    environment.add_function("sin", f64::sin);
    environment.add_function("cos", f64::cos);
    environment
});

pub(super) fn is_template(text: &str) -> bool {
    text.contains("{{") || text.contains("{%")
}

pub(super) fn is_global(name: &str) -> bool {
    name == "loop" || ENVIRONMENT.globals().any(|(global, _)| global == name)
}

/// The expression of a string that is just one `{{ expression }}`.
pub(super) fn sole_expression(text: &str) -> Option<&str> {
    let inner = text.trim().strip_prefix("{{")?.strip_suffix("}}")?;
    (!inner.contains("{{") && !inner.contains("{%")).then(|| inner.trim())
}

/// A compiled string.
pub(super) enum Code {
    /// Keeps the type of its value.
    Expression(Expression<'static, 'static>),
    /// Renders to text; the environment holds just this template.
    Text(Box<Environment<'static>>),
}

impl Code {
    /// The code, and the dotted names that it uses, sorted.
    pub fn compile(text: &str) -> Result<(Code, Vec<String>), minijinja::Error> {
        let (code, names) = if let Some(expression) = sole_expression(text) {
            let expression = ENVIRONMENT.compile_expression_owned(expression.to_owned())?;
            let names = expression.undeclared_variables(true);
            (Code::Expression(expression), names)
        } else {
            let mut environment = ENVIRONMENT.clone();
            environment.add_template_owned("text", text.to_owned())?;
            let names = environment.get_template("text")?.undeclared_variables(true);
            (Code::Text(Box::new(environment)), names)
        };
        let mut names: Vec<String> = names.into_iter().collect();
        names.sort();
        Ok((code, names))
    }

    pub fn run(&self, names: Vec<(Arc<str>, Dynamic)>) -> Result<Dynamic, minijinja::Error> {
        let context = Dynamic::from_pairs(names);
        match self {
            Code::Expression(expression) => expression.eval(context),
            Code::Text(environment) => environment.get_template("text")?.render(context).map(Dynamic::from),
        }
    }
}

pub(super) fn explain(error: &minijinja::Error, span: &Span) -> Problem {
    match error.kind() {
        ErrorKind::OutOfFuel => span
            .problem(format!("this template passes the limit of {} steps of work", limit::TEMPLATE_FUEL))
            .help("use `repeat` or a sweep in place of a long loop"),
        ErrorKind::SyntaxError => span
            .problem(format!("this template cannot be read: {}", error.detail().unwrap_or("syntax error")))
            .help("inside {{ }} numbers are in SI units and have no unit, as in {{ delay + 20e-9 }}"),
        kind => span.problem(match error.detail() {
            Some(detail) => format!("this template fails: {detail} ({kind})"),
            None => format!("this template fails: {kind}"),
        }),
    }
}

/// A template function from numbers to a list of names.
pub(super) fn function(
    body: impl Fn(&[f64]) -> Result<Vec<&'static str>, String> + Send + Sync + 'static,
) -> Dynamic {
    Dynamic::from_function(move |arguments: Rest<f64>| {
        body(&arguments)
            .map(Dynamic::from)
            .map_err(|why| minijinja::Error::new(ErrorKind::InvalidOperation, why))
    })
}

/// Quantities become SI numbers, whole ones integers, so that they can count and index.
pub(super) fn to_dynamic(node: &Node) -> Dynamic {
    match (&node.value, node.quantity()) {
        (_, Some(number))
            if number.unit == Unit::None && number.value.fract() == 0.0 && number.value.abs() < 1e15 =>
        {
            Dynamic::from(number.value as i64)
        }
        (_, Some(number)) => Dynamic::from(number.value),
        (Value::Text(text), _) => node.flag().map_or_else(|| Dynamic::from(text.clone()), Dynamic::from),
        (Value::List(items), _) => Dynamic::from(items.iter().map(to_dynamic).collect::<Vec<_>>()),
        (Value::Map(entries), _) => {
            Dynamic::from_pairs(entries.iter().map(|(key, node)| (key.as_str(), to_dynamic(node))))
        }
        _ => Dynamic::from(()),
    }
}

/// `None` if something within is undefined.
pub(super) fn to_node(
    value: &Dynamic,
    span: &Span,
    budget: &mut usize,
    depth: usize,
) -> Result<Option<Node>, Problem> {
    if *budget == 0 || depth > limit::NESTING {
        return Err(too_large().at(span));
    }
    *budget -= 1;
    let items = || value.try_iter().map_err(|error| explain(&error, span));
    let value = match value.kind() {
        ValueKind::Undefined => None,
        ValueKind::None => Some(Value::Null),
        ValueKind::Bool => Some(Value::Text(value.is_true().to_string().into())),
        ValueKind::String => value.to_str().map(Value::Text),
        ValueKind::Number => match f64::try_from(value.clone()) {
            Ok(number) if number.is_finite() => return Ok(Some(Node::number(span, number, Unit::None))),
            _ => {
                let problem =
                    span.problem(format!("this template gives {value}, which is not a finite number"));
                return Err(problem.help("look for a division by zero"));
            }
        },
        ValueKind::Seq | ValueKind::Iterable => {
            let nodes = items()?.map(|item| to_node(&item, span, budget, depth + 1));
            nodes.collect::<Result<Option<_>, _>>()?.map(Value::List)
        }
        ValueKind::Map => {
            let entry = |key: Dynamic| {
                let node = to_node(&value.get_item(&key).unwrap_or_default(), span, budget, depth + 1)?;
                Ok(node.map(|node| (Node::text(span, &key.to_string()), node)))
            };
            items()?.map(entry).collect::<Result<Option<_>, Problem>>()?.map(Value::Map)
        }
        _ => {
            return Err(span
                .problem("this template gives a function, not a value")
                .help("call it, as in f(x)"));
        }
    };
    Ok(value.map(|value| Node::new(span, value)))
}
