//! Problems that many points of a sweep share, said once.

use super::{Problem, Span};

/// A template can render a thousand steps with one slip; this many places are enough to show it.
const MOST_OF_A_KIND: usize = 20;

/// Problems, at most one of each kind for each place.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notices(Vec<(&'static str, Problem)>);

impl Notices {
    /// `kind` is a word that tells one check from another. `problem` is called only if it is news.
    pub fn add(&mut self, kind: &'static str, span: &Span, problem: impl FnOnce() -> Problem) {
        // What a template renders is a new source at each point, so sources are compared by name.
        let is_here = |other: &Span| other.range == span.range && other.source.name == span.source.name;
        let known = || self.0.iter().filter(|(other, _)| *other == kind);
        if known().count() < MOST_OF_A_KIND
            && !known().any(|(_, other)| other.span.as_ref().is_some_and(is_here))
        {
            self.0.push((kind, problem().at(span)));
        }
    }

    pub fn merge(&mut self, other: &Notices) {
        for (kind, problem) in &other.0 {
            if let Some(span) = &problem.span {
                self.add(kind, span, || problem.clone());
            }
        }
    }

    pub fn problems(&self) -> impl Iterator<Item = Problem> + '_ {
        self.0.iter().map(|(_, problem)| problem.clone())
    }
}
