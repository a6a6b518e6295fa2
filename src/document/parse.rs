//! YAML text to nodes.

use std::collections::HashMap;
use std::sync::Arc;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};

use super::node::too_large;
use super::{Node, Problem, Problems, Source, Span, Value, limit};

impl Node {
    /// Parses the one YAML document in `source`.
    pub fn parse(source: &Arc<Source>) -> Result<Node, Problems> {
        // Word processors and web pages leave non-breaking spaces, which YAML takes for letters.
        let text = source.text.replace(['\u{a0}', '\u{2007}', '\u{2009}', '\u{202f}'], " ");
        let offsets = if source.text.is_ascii() {
            Vec::new()
        } else {
            source.text.char_indices().map(|(at, _)| at as u32).collect()
        };
        let mut builder = Builder {
            source,
            offsets,
            parser: Parser::new_from_str(&text),
            anchors: HashMap::new(),
            budget: limit::VALUES,
            problems: Problems::default(),
        };
        let document = builder.document();
        let mut problems = builder.problems;
        match problems.keep(document) {
            Some(node) => problems.or(node),
            None => Err(problems),
        }
    }
}

struct Builder<'a> {
    source: &'a Arc<Source>,
    /// The byte at which each character starts; the parser counts characters.
    offsets: Vec<u32>,
    parser: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Node>,
    budget: usize,
    problems: Problems,
}

impl<'a> Builder<'a> {
    fn span(&self, from: usize, to: usize) -> Span {
        let end = self.source.text.len();
        let byte = |at: usize| match self.offsets.get(at) {
            Some(byte) => *byte as usize,
            None if self.offsets.is_empty() => at.min(end),
            None => end,
        };
        Span::new(self.source, byte(from)..byte(to.max(from)))
    }

    fn next(&mut self) -> Result<(Event<'a>, Span), Problem> {
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, self.span(span.start.index(), span.end.index()))),
            Some(Err(error)) => {
                let at = error.marker().index();
                Err(explain(&self.span(at, at + 1), error.info()))
            }
            None => Ok((Event::StreamEnd, self.span(0, 0))),
        }
    }

    fn document(&mut self) -> Result<Node, Problem> {
        let mut document = Node::new(&self.span(0, 0), Value::Null);
        loop {
            match self.next()? {
                (Event::StreamEnd, _) => return Ok(document),
                (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
                (event, span) => match self.node(event, span, 0)? {
                    node if node.is_null() => {}
                    node if document.is_null() => document = node,
                    node => {
                        let problem = node.span.problem("a second YAML document starts here");
                        return Err(problem.help("remove the `---`, or give each document a file of its own"));
                    }
                },
            }
        }
    }

    fn node(&mut self, event: Event<'a>, mut span: Span, depth: usize) -> Result<Node, Problem> {
        if depth > limit::NESTING || self.budget == 0 {
            return Err(too_large().at(&span));
        }
        self.budget -= 1;
        let (value, anchor) = match event {
            Event::Scalar(text, ScalarStyle::Plain, anchor, _) if matches!(&*text, "" | "~" | "null") => {
                (Value::Null, anchor)
            }
            Event::Scalar(text, style, anchor, _) => {
                if matches!(style, ScalarStyle::SingleQuoted | ScalarStyle::DoubleQuoted) {
                    span.range.end = span.range.start + quoted_length(span.text());
                }
                (Value::Text(text.into()), anchor)
            }
            Event::SequenceStart(anchor, _) => (self.list(&mut span, depth)?, anchor),
            Event::MappingStart(anchor, _) => (self.map(&mut span, depth)?, anchor),
            Event::Alias(anchor) => {
                let node =
                    self.anchors.get(&anchor).ok_or_else(|| span.problem("this alias refers to itself"))?;
                node.measure(&mut self.budget, depth)
                    .map_err(|problem| problem.also(", with its aliases").at(&span))?;
                (node.value.clone(), 0)
            }
            _ => (Value::Null, 0),
        };
        let node = Node { span, value };
        if anchor != 0 {
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn list(&mut self, span: &mut Span, depth: usize) -> Result<Value, Problem> {
        let mut items: Vec<Node> = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd | Event::StreamEnd, end) => {
                    close(span, '[', &end, items.last());
                    return Ok(Value::List(items.into()));
                }
                (event, at) => items.push(self.node(event, at, depth + 1)?),
            }
        }
    }

    fn map(&mut self, span: &mut Span, depth: usize) -> Result<Value, Problem> {
        let mut entries: Vec<(Node, Node)> = Vec::new();
        let mut seen: HashMap<String, Span> = HashMap::new();
        let mut merged = Vec::new();
        let end = loop {
            let key = match self.next()? {
                (Event::MappingEnd | Event::StreamEnd, end) => break end,
                (event, at) => self.node(event, at, depth + 1)?,
            };
            let (event, at) = self.next()?;
            let mut value = self.node(event, at, depth + 1)?;
            if value.is_null() && !matches!(value.span.text(), "~" | "null") {
                value.span = key.span.clone();
            }
            if !matches!(key.value, Value::Text(_)) {
                self.problems.push(explain(&key.span, "a key must be a name"));
            } else if key.as_str() == "<<" {
                merged.extend(value.items().iter().chain([&value]).flat_map(Node::entries).cloned());
            } else if let Some(first) = seen.insert(key.as_str().to_owned(), key.span.clone()) {
                let problem = key.span.problem(format!("the key `{}` is repeated", key.as_str()));
                return Err(problem.help(format!("it is on line {} too; keep only one", first.position().0)));
            } else {
                entries.push((key, value));
            }
        };
        close(span, '{', &end, entries.last().map(|(_, value)| value));
        merged.retain(|(key, _)| seen.insert(key.as_str().to_owned(), key.span.clone()).is_none());
        entries.extend(merged);
        Ok(Value::Map(entries.into()))
    }
}

/// The bytes up to the closing quote; the parser's span runs on over a comment after it.
fn quoted_length(text: &str) -> usize {
    let (bytes, mut at) = (text.as_bytes(), 1);
    while let Some(byte) = bytes.get(at) {
        at += match (bytes[0], byte, bytes.get(at + 1)) {
            (b'"', b'\\', _) | (b'\'', b'\'', Some(b'\'')) => 2,
            (quote, byte, _) if quote == *byte => return at + 1,
            _ => 1,
        };
    }
    text.len()
}

/// Stretches a collection's span to its closing bracket, or in block style to its last value.
fn close(span: &mut Span, opening: char, end: &Span, last: Option<&Node>) {
    let text = &span.source.text;
    let closed = text[span.range.start..]
        .starts_with(opening)
        .then(|| text[end.range.start..].find([']', '}']))
        .flatten();
    span.range.end = match (closed, last) {
        (Some(offset), _) => end.range.start + offset + 1,
        (None, Some(last)) => last.span.range.end.max(span.range.start),
        (None, None) => span.range.end,
    };
}

/// Puts the parser's complaint in the user's terms where the line shows a familiar slip.
fn explain(span: &Span, complaint: &str) -> Problem {
    let text = &span.source.text;
    let start = text[..span.range.start].rfind('\n').map_or(0, |at| at + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let within = |at: usize, length: usize| Span::new(&span.source, start + at..start + at + length);
    let indentation = &line[..line.len() - line.trim_start().len()];
    let unquoted = line.find("{{").or(line.find("{%")).filter(|at| !line[..*at].contains(['"', '\'']));
    if complaint.contains("recursion") {
        too_large().at(span)
    } else if let Some(at) = indentation.find('\t').or(line.find('\t').filter(|_| complaint.contains("tab")))
    {
        within(at, 1).problem("YAML does not allow a tab here").help("indent with spaces")
    } else if let Some(at) = unquoted {
        let length = line.rfind("}}").filter(|end| *end > at).map_or(line.len(), |end| end + 2) - at;
        let template = within(at, length);
        template.problem("a template needs quotes around it").help(format!("write \"{}\"", template.text()))
    } else {
        span.problem(format!("this is not valid YAML: {complaint}")).help(
            "check the indentation, the brackets and the space after each colon, here and on the line above",
        )
    }
}
