//! What is wrong with the input, where, and how to mend it.

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource, Report, Severity,
};

use super::Span;

/// A line longer than this is named but not shown.
const LONGEST_SHOWN_LINE: usize = 400;
/// How many problems are spelt out.
const MOST_SHOWN: usize = 30;

#[derive(Clone, Debug, Default)]
pub(crate) struct Details {
    pub message: String,
    pub span: Option<Span>,
    pub help: Option<String>,
    /// The input is sound, but needs a value that is not known here, such as one not yet calibrated.
    pub absent: bool,
}

/// One fault of the input.
#[derive(Clone, Debug)]
pub(crate) struct Problem(Box<Details>);

impl std::ops::Deref for Problem {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl Problem {
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    /// Places the problem, unless it has a place already.
    pub fn at(mut self, span: &Span) -> Self {
        self.0.span.get_or_insert_with(|| span.clone());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub fn absent(mut self) -> Self {
        self.0.absent = true;
        self
    }

    /// Adds to the end of the message.
    pub fn also(mut self, text: &str) -> Self {
        self.0.message.push_str(text);
        self
    }

    /// The message, the source with the place underlined, and the cure.
    pub fn render(&self, warning: bool, colour: bool) -> String {
        let severity = if warning { Severity::Warning } else { Severity::Error };
        let mut diagnostic = MietteDiagnostic::new(&self.message).with_severity(severity);
        let mut help: Vec<String> = self.help.iter().cloned().collect();
        let shown = self.span.as_ref().filter(|span| is_showable(span));
        if let Some(span) = &self.span {
            let first_line = span.text().lines().next().unwrap_or_default().trim_end();
            let place = span.range.start..span.range.start + first_line.len();
            match shown {
                Some(_) => diagnostic = diagnostic.with_label(LabeledSpan::underline(place)),
                None => diagnostic.message = format!("{span}: {}", self.message),
            }
            help.extend(span.used_at.iter().map(|used| format!("the value is used at {used}")));
        }
        if !help.is_empty() {
            diagnostic = diagnostic.with_help(help.join("\n"));
        }
        let mut report = Report::new(diagnostic);
        if let Some(Span { source, .. }) = shown {
            report = report.with_source_code(NamedSource::new(&source.name, source.text.clone()));
        }
        let mut theme = if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        theme.characters.error = "error:".into();
        theme.characters.warning = "warning:".into();
        let mut text = String::new();
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).with_context_lines(1);
        match handler.render_report(&mut text, report.as_ref()) {
            Ok(()) => text.trim().to_owned(),
            Err(_) => self.to_string(),
        }
    }
}

fn is_showable(span: &Span) -> bool {
    let lines = span.source.text.lines().skip(span.position().0.saturating_sub(2));
    !span.source.text.is_empty() && lines.take(3).all(|line| line.len() <= LONGEST_SHOWN_LINE)
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(span) = &self.span {
            write!(f, "{span}: ")?;
        }
        f.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(f, " ({help})"))
    }
}

impl std::error::Error for Problem {}

/// Everything that is wrong with some input. It prints with each place underlined.
#[derive(Clone, Debug, Default)]
pub struct Problems(pub(crate) Vec<Problem>);

impl Problems {
    /// Adds a problem, unless the same is already said of the same place.
    pub(crate) fn push(&mut self, problem: Problem) {
        let same = |other: &Problem| {
            other.message == problem.message
                && match (&other.span, &problem.span) {
                    (Some(a), Some(b)) => a.same_place(b),
                    (a, b) => a.is_none() && b.is_none(),
                }
        };
        if self.0.len() > MOST_SHOWN || !self.0.iter().any(same) {
            self.0.push(problem);
        }
    }

    /// The value of a step that worked; the problems of one that did not are kept.
    pub(crate) fn keep<T>(&mut self, result: Result<T, impl Into<Problems>>) -> Option<T> {
        result.map_err(|more| more.into().0.into_iter().for_each(|problem| self.push(problem))).ok()
    }

    /// `value` if nothing is wrong.
    pub(crate) fn or<T>(self, value: T) -> Result<T, Problems> {
        if self.0.is_empty() { Ok(value) } else { Err(self) }
    }

    /// Adds to the end of each message.
    pub(crate) fn also(self, text: &str) -> Self {
        Self(self.0.into_iter().map(|problem| problem.also(text)).collect())
    }

    pub(crate) fn render(&self, colour: bool) -> String {
        let mut sorted: Vec<&Problem> = self.0.iter().collect();
        sorted.sort_by_key(|problem| problem.span.as_ref().map(|span| (&span.source.name, span.range.start)));
        let mut parts: Vec<_> = sorted.iter().take(MOST_SHOWN).map(|p| p.render(false, colour)).collect();
        if self.0.len() > MOST_SHOWN {
            parts.push(format!("and {} more", self.0.len() - MOST_SHOWN));
        }
        parts.join("\n\n")
    }
}

impl From<Problem> for Problems {
    fn from(problem: Problem) -> Self {
        Self(vec![problem])
    }
}

impl std::fmt::Display for Problems {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Problems {}

/// The name among `known` that `word` was most likely meant to be.
pub(crate) fn near_miss<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(64).collect::<String>().to_lowercase();
    let score = |name: &str| {
        let name = name.to_lowercase();
        let shorter = word.len().min(name.len());
        let contained = shorter >= 3 && (name.contains(&word) || word.contains(&name));
        let edits = strsim::normalized_damerau_levenshtein(&word, &name);
        if contained { edits.max(0.55) } else { edits }
    };
    let scored = known.into_iter().map(|name| (score(name), name));
    scored.filter(|(score, _)| *score >= 0.5).reduce(|a, b| if b.0 > a.0 { b } else { a }).map(|best| best.1)
}

/// "unknown WHAT `word`", with the near miss or the choices as the cure.
pub(crate) fn unknown<'a>(what: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> Problem {
    let known: Vec<&str> = known.into_iter().collect();
    let problem = Problem::new(format!("unknown {what} `{word}`"));
    match near_miss(word, known.iter().copied()) {
        Some(name) => problem.help(format!("did you mean `{name}`?")),
        None if known.is_empty() => problem.help("there is none here"),
        None => problem.help(format!("choose from: {}", known[..known.len().min(40)].join(", "))),
    }
}
