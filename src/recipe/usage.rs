//! Which of a recipe's variables are in use.

use std::sync::Arc;

use indexmap::IndexSet;

use super::Recipe;
use crate::document::{Node, Problem, Span, Template};

/// The sections that say what is played and recorded, besides `sweep`.
const PLAYED: [&str; 5] = ["set", "sequence", "cycle", "timing", "acquire"];
/// The sections that say what is made of the data.
const JUDGED: [&str; 3] = ["analysis", "expect", "update"];

impl Recipe {
    /// Whether a variable has a part in what is played and recorded, by itself or through others.
    pub fn plays(&self, variable: &str) -> bool {
        self.used_by(&["sweep"], false).contains(variable) || self.used_by(&PLAYED, false).contains(variable)
    }

    /// The names that these sections use, by themselves or through vars. With `hiding`, the names of sweep
    /// variables are left out, since they do not mean the var.
    fn used_by(&self, sections: &[&str], hiding: bool) -> IndexSet<String> {
        let (vars, sweep) = (self.section("vars"), self.section("sweep"));
        let cycle = self.node.get("cycle").and_then(|cycle| cycle.get("steps"));
        let is_hidden =
            |name: &str| hiding && sweep.items().iter().chain(cycle).any(|level| level.get(name).is_some());
        let names_in = |node: &Node| Template::names_in(node).into_iter().filter(|name| !is_hidden(name));
        let mut used: IndexSet<String> =
            sections.iter().flat_map(|name| names_in(&self.section(name))).collect();
        let mut next = 0;
        while let Some(name) = used.get_index(next) {
            used.extend(vars.get(name).into_iter().flat_map(names_in));
            next += 1;
        }
        used
    }

    /// The dotted names that a value uses, by itself or through vars.
    pub fn paths_behind(&self, value: &Node) -> IndexSet<String> {
        let (vars, mut next) = (self.section("vars"), 0);
        let mut paths: IndexSet<String> = Template::paths_in(value.as_str()).into_iter().collect();
        while let Some(path) = paths.get_index(next) {
            let values = vars.get(path).map(Node::scalars).unwrap_or_default();
            paths.extend(values.into_iter().flat_map(|node| Template::paths_in(node.as_str())));
            next += 1;
        }
        paths
    }

    fn vars_in_use(&self) -> IndexSet<String> {
        let mut used = self.used_by(&["sweep"], false);
        used.extend(self.used_by(&[&PLAYED[..], &JUDGED[..]].concat(), true));
        used
    }

    /// A warning for each override that changes nothing.
    pub(super) fn idle_overrides(&self) -> Vec<Problem> {
        let used = self.vars_in_use();
        let is_flag = |key: &Node| key.span.source.name == "--set";
        let mut warnings = Vec::new();
        for (position, key) in self.overridden.iter().enumerate() {
            let name = key.as_str();
            let mut later = self.overridden[position + 1..].iter().filter(|other| other.as_str() == name);
            if is_flag(key) && later.clone().any(is_flag) {
                warnings
                    .push(key.span.problem(format!("`{name}` is set again, so this value has no effect")));
            } else if later.next().is_none() && !used.contains(name) {
                let message =
                    format!("nothing in `{}` uses `{name}`, so setting it changes nothing", self.name);
                warnings.push(key.span.problem(message));
            }
        }
        warnings
    }

    /// Warnings for the vars that nothing uses, and for templates where none is evaluated.
    pub fn idle_keys(&self) -> Vec<Problem> {
        let mut warnings = Vec::new();
        for key in ["name", "description"] {
            if let Some(node) =
                self.node.get(key).filter(|node| !Template::paths_in(node.as_str()).is_empty())
            {
                warnings.push(
                    node.span.problem(format!("`{key}` is plain text, so this template is not evaluated")),
                );
            }
        }
        // A recipe that extends another may leave inherited vars unused, by replacing their section.
        // The copy in a run's folder has them all in one file.
        let source = &self.node.span.source;
        let is_copy = source.path.as_ref().is_some_and(|path| path.ends_with(crate::store::RECIPE))
            && source.text.starts_with("kind: recipe\nformat:");
        let is_own = |place: &Span| Arc::ptr_eq(&place.source, source) && !is_copy;
        let vars = self.section("vars");
        let own: Vec<&Node> =
            vars.entries().iter().map(|(key, _)| key).filter(|key| is_own(&key.span)).collect();
        let used = if own.is_empty() { IndexSet::new() } else { self.vars_in_use() };
        for key in own {
            let name = key.as_str();
            if !used.contains(name) && self.overridden.iter().all(|other| other.as_str() != name) {
                let problem =
                    key.span.problem(format!("nothing uses the variable `{name}`, so it has no effect"));
                warnings.push(problem.help(format!("use it as \"{{{{ {name} }}}}\", or remove it")));
            }
        }
        warnings
    }
}
