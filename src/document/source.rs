//! Texts, and places in them.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Problem, limit};

/// A text that a user wrote: a file, a built-in one, or an argument.
#[derive(Debug)]
pub(crate) struct Source {
    /// What messages call it.
    pub name: String,
    pub text: String,
    /// Where it lies, if it is a file.
    pub path: Option<PathBuf>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), path: None })
    }

    /// Reads a file in whatever encoding it was saved.
    pub fn read(path: &Path) -> Result<Arc<Self>, Problem> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(limit::FILE_SIZE + 1).read_to_end(&mut bytes))
            .map_err(|error| Problem::new(format!("cannot read {name}: {error}")))?;
        if bytes.len() as u64 > limit::FILE_SIZE {
            let megabytes = limit::FILE_SIZE >> 20;
            return Err(Problem::new(format!("{name} is larger than the limit of {megabytes} MiB"))
                .help("write long sweeps as {start, stop, points}"));
        }
        let decoded =
            crate::text::decode(&bytes).map_err(|error| Problem::new(format!("{name}: {error}")))?;
        Ok(Arc::new(Self { name, text: decoded.text, path: Some(path.to_owned()) }))
    }

    /// The folder that relative paths in the text start from.
    pub fn folder(&self) -> &Path {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }
}

/// A stretch of a source.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub source: Arc<Source>,
    /// In bytes.
    pub range: Range<usize>,
    /// The template that brought the value written here to where it is used.
    pub used_at: Option<Arc<Span>>,
}

impl Span {
    pub fn new(source: &Arc<Source>, range: Range<usize>) -> Self {
        Self { source: source.clone(), range, used_at: None }
    }

    /// A span over all of a text that stands in no file.
    pub fn whole(name: &str, text: &str) -> Self {
        Self::new(&Source::new(name, text), 0..text.len())
    }

    pub fn text(&self) -> &str {
        self.source.text.get(self.range.clone()).unwrap_or_default()
    }

    pub fn same_place(&self, other: &Span) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && self.range == other.range
    }

    /// Line and column, from 1.
    pub fn position(&self) -> (usize, usize) {
        let before = self.source.text.get(..self.range.start).unwrap_or_default();
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count();
        (before.matches('\n').count() + 1, column + 1)
    }

    /// A problem at this place.
    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::new(message).at(self)
    }
}

impl std::fmt::Display for Span {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (line, column) = self.position();
        write!(f, "{}:{line}:{column}", self.source.name)
    }
}
