//! Finding a recipe, following `extends`, and applying overrides.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{BUILTINS, Files, Recipe, RecipeFile, builtin};
use crate::document::{
    FileKind, Node, Problem, Problems, Source, Span, Template, Value, check_against, near_miss, schema_of,
    unknown,
};
use crate::units::Unit;

/// The longest chain of `extends`.
const MAX_CHAIN: usize = 32;

impl Recipe {
    /// The text of the file at `name`, relative to `folder`, or else of the built-in recipe.
    pub fn find(name: &str, folder: &Path) -> Result<Arc<Source>, Problem> {
        let path = folder.join(name);
        match builtin::find(name) {
            Some(_) if !path.is_file() => Self::builtin(name),
            None if !path.exists() => {
                let problem =
                    Problem::new(format!("`{}` is neither a file nor a built-in recipe", path.display()));
                let stem = path.file_stem().unwrap_or_default().to_string_lossy();
                let beside = path.with_extension("yaml");
                Err(problem.help(match near_miss(&stem, BUILTINS.iter().map(|(name, _)| *name)) {
                    _ if beside.is_file() => format!("did you mean `{}`?", beside.display()),
                    Some(name) => format!("did you mean the built-in `{name}`?"),
                    None => "`runner recipes` lists the built-in ones".to_owned(),
                }))
            }
            _ => Source::read(&path),
        }
    }

    pub fn builtin(name: &str) -> Result<Arc<Source>, Problem> {
        let (name, text) = builtin::find(name)
            .ok_or_else(|| unknown("built-in recipe", name, BUILTINS.iter().map(|(name, _)| *name)))?;
        Ok(Source::new(format!("the built-in recipe {name}"), text))
    }

    pub fn read(source: &Arc<Source>) -> Result<Self, Problems> {
        let (mut parts, mut replaced) = (Vec::new(), Vec::new());
        let node = merged(source, &mut Vec::new(), &mut parts, &mut replaced)?;
        let file: RecipeFile = node.read()?;
        let name = file.name.filter(|name| !name.trim().is_empty());
        let name = name.ok_or_else(|| {
            node.span
                .problem("the key `name` is missing")
                .help("add `name: my_recipe`, or `extends` another recipe")
        })?;
        Ok(Self {
            name,
            description: file.description.unwrap_or_default().trim().to_owned(),
            node,
            files: Files::default(),
            warnings: Vec::new(),
            overridden: Vec::new(),
            replaced,
            parts,
        })
    }

    /// Splits a `NAME=VALUE` argument. The value is YAML, but never a template.
    pub fn parse_override(argument: &str) -> Result<(Node, Node), Problem> {
        let whole = Span::whole("--set", argument);
        let (name, text) = argument
            .split_once('=')
            .ok_or_else(|| whole.problem("this needs a value").help("write --set NAME=VALUE"))?;
        let (key, place) = (
            Span::new(&whole.source, 0..name.len()),
            Span::new(&whole.source, name.len() + 1..argument.len()),
        );
        let structured = text
            .trim_start()
            .starts_with(['[', '{', '"', '\''])
            .then(|| Node::parse(&Source::new(format!("--set {name}"), text)).ok());
        let value = structured.flatten().unwrap_or_else(|| Node::text(&place, text.trim()));
        Ok((Node::text(&key, name.trim()), Template::verbatim(&value)))
    }

    /// Overrides some of the recipe's `vars`.
    pub fn set(mut self, overrides: &[(Node, Node)]) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        if overrides.is_empty() {
            return Ok(self);
        }
        for (key, value) in overrides {
            self.overridden.push(key.clone());
            let vars = self.section("vars");
            match vars.get(key.as_str()) {
                None => problems.push(
                    unknown("variable", key.as_str(), names(&vars))
                        .also(&format!(" of `{}`", self.name))
                        .at(&key.span),
                ),
                Some(default) => {
                    problems.keep(same_dimension(default, value));
                    self.replaced.push((value.clone(), default.clone()));
                }
            }
            self.node = overlay(
                &self.node,
                &[(Node::text(&key.span, "vars"), overlay(&vars, &[(key.clone(), value.clone())]))],
            );
        }
        self.warnings = self.idle_overrides();
        problems.or(self)
    }

    /// Adds limits to the recipe's `expect`, in place of any on the same results.
    pub fn expecting(mut self, limits: &Node) -> Self {
        self.node = overlay(
            &self.node,
            &[(Node::text(&limits.span, "expect"), overlay(&self.section("expect"), limits.entries()))],
        );
        self
    }

    /// This recipe's measurement, with the analysis of another. Variables that both have keep their values here.
    pub fn analysed_as(mut self, other: &Recipe) -> Self {
        let vars = overlay(&other.section("vars"), self.section("vars").entries());
        let sections = ["analysis", "expect", "update"].map(|name| (name, other.section(name)));
        self.node = overlay(
            &self.node,
            Node::map(&self.node.span, sections.into_iter().chain([("vars", vars)])).entries(),
        );
        self
    }

    /// A section as written; null if it is not there.
    pub fn section(&self, name: &str) -> Node {
        self.node.get(name).cloned().unwrap_or_else(|| Node::new(&self.node.span, Value::Null))
    }

    /// A file that runs again as it is.
    pub fn to_yaml(&self) -> String {
        FileKind::Recipe.stamp(&self.node).to_yaml()
    }

    /// Checks the users' files, templates and all, against the schema that editors use.
    pub fn check_schema(&self) -> Result<(), Problems> {
        self.parts.iter().try_for_each(|part| check_against(&schema_of::<RecipeFile>(true), part))
    }
}

fn names(map: &Node) -> impl Iterator<Item = &str> {
    map.entries().iter().map(|(key, _)| key.as_str())
}

/// A map with `over` in place of its entries of the same keys, and the rest of `over` after them.
fn overlay(base: &Node, over: &[(Node, Node)]) -> Node {
    let mut entries = base.entries().to_vec();
    for entry in over {
        match entries.iter_mut().find(|(key, _)| key.as_str() == entry.0.as_str()) {
            Some(old) => *old = entry.clone(),
            None => entries.push(entry.clone()),
        }
    }
    Node::new(&base.span, Value::Map(entries.into()))
}

/// A value in place of a quantity must be one of the same dimension, even where only arithmetic uses it.
fn same_dimension(default: &Node, value: &Node) -> Result<(), Problem> {
    match default.quantity().filter(|default| default.unit != Unit::None) {
        Some(default) if matches!(&value.value, Value::Text(text) if !text.contains('{')) => {
            value.in_unit(default.unit).map(drop)
        }
        _ => Ok(()),
    }
}

/// `chain` holds the files that extend this one.
fn merged(
    source: &Arc<Source>,
    chain: &mut Vec<PathBuf>,
    parts: &mut Vec<Node>,
    replaced: &mut Vec<(Node, Node)>,
) -> Result<Node, Problems> {
    let node = FileKind::Recipe.parse(source)?;
    if source.path.is_some() {
        parts.push(node.clone());
    }
    let Some(parent) = node.get("extends").filter(|parent| !parent.is_null()) else { return Ok(node) };
    let identity = |source: &Source| source.path.as_ref().and_then(|path| path.canonicalize().ok());
    let base = Recipe::find(&parent.read::<String>()?, source.folder())
        .map_err(|problem| problem.at(&parent.span))?;
    chain.extend(identity(source));
    if identity(&base).is_some_and(|path| chain.contains(&path)) || chain.len() > MAX_CHAIN {
        let names: Vec<_> =
            chain.iter().filter_map(|path| path.file_name()).map(|name| name.display().to_string()).collect();
        let problem = parent.span.problem(format!(
            "`extends` runs in a cycle, or past the limit of {MAX_CHAIN} files: {} → {}",
            names.join(" → "),
            parent.as_str()
        ));
        return Err(problem.help("remove one `extends`; a built-in recipe is named without `.yaml`").into());
    }
    let base = super::cycle::inherited(merged(&base, chain, parts, replaced)?, &node);

    let own = node.entries().iter().filter(|(key, _)| key.as_str() != "extends").map(|(key, section)| {
        match base.get(key.as_str()) {
            Some(old)
                if ["vars", "set"].contains(&key.as_str())
                    && matches!(section.value, Value::Map(_) | Value::Null) =>
            {
                (key.clone(), overlay(old, section.entries()))
            }
            _ => (key.clone(), section.clone()),
        }
    });
    let whole = Node::new(&node.span, overlay(&base, &own.collect::<Vec<_>>()).value);
    let (mut problems, used) = (Problems::default(), Template::names_in(&whole));
    let inherited = base.get("vars").cloned().unwrap_or_else(|| Node::new(&base.span, Value::Null));
    for (key, value) in node.get("vars").map_or(&[][..], Node::entries) {
        match inherited.get(key.as_str()) {
            Some(default) => {
                problems.keep(same_dimension(default, value));
                replaced.push((value.clone(), default.clone()));
            }
            None if used.contains(key.as_str()) => {}
            None => problems.push(
                unknown("variable", key.as_str(), names(&inherited)).also(": nothing uses it").at(&key.span),
            ),
        }
    }
    problems.or(whole)
}
