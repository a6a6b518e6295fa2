//! Pages that are one file each, with no script and no need of a network.

use std::fmt::{self, Display, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{Caption, verdict_word};
use crate::units::show_with_error;

pub(super) const STYLE: &str = include_str!("page.css");

/// A calibrated value that a run changed, or would change.
#[derive(Clone, Debug, Default)]
pub(crate) struct Change {
    pub key: String,
    pub before: String,
    pub after: String,
}

/// All that a run's page shows. A part that is empty is left out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Page {
    pub caption: Caption,
    pub png: Vec<u8>,
    /// Names and values, such as the station and the seed.
    pub facts: Vec<(String, String)>,
    pub changes: Vec<Change>,
    /// What the run would have changed, and did not.
    pub unwritten: Vec<Change>,
    /// Why an update was not made.
    pub not_updated: Vec<String>,
    /// A PNG of the pulses.
    pub diagram: Option<Vec<u8>>,
    /// The heading and the text of each file.
    pub files: Vec<(String, String)>,
    /// The command that repeats the run.
    pub command: String,
}

/// One entry of a queue.
#[derive(Clone, Debug, Default)]
pub(crate) struct QueueRow {
    pub entry: String,
    pub qubit: String,
    /// A verdict, or another word such as `skipped`.
    pub status: String,
    pub results: String,
    pub reasons: Vec<String>,
    /// The run's folder, relative to the page.
    pub link: Option<String>,
}

/// Text that stays text, in an element or in a quoted attribute.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            _ => f.write_char(c),
        })
    }
}

fn document(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
         <title>{}</title>\n<style>\n{STYLE}</style>\n<main>\n{body}</main>\n</html>\n",
        Text(title)
    )
}

/// The parts between two tags; nothing if there are none.
fn enclose(open: &str, parts: impl IntoIterator<Item = String>, close: &str) -> String {
    let inside: String = parts.into_iter().collect();
    if inside.is_empty() { inside } else { format!("{open}{inside}{close}\n") }
}

fn section(heading: &str, content: String) -> String {
    enclose(&format!("<section><h2>{heading}</h2>\n"), [content], "</section>")
}

fn list(items: &[String]) -> String {
    enclose("<ul>", items.iter().map(|item| format!("<li>{}</li>", Text(item))), "</ul>")
}

fn row(name: &str, values: &[&str]) -> String {
    let cells: String = values.iter().map(|value| format!("<td>{}</td>", Text(value))).collect();
    format!("<tr><th>{}</th>{cells}</tr>\n", Text(name))
}

fn badge(word: &str) -> String {
    let class = if ["ok", "refused", "failed", "simulated"].contains(&word) { word } else { "" };
    format!("<span class=\"badge {class}\">{}</span>", Text(word))
}

fn image(png: &[u8], description: &str) -> String {
    let open = format!("<img alt=\"{description}\" src=\"data:image/png;base64,");
    enclose(&open, [STANDARD.encode(png)], "\">")
}

/// A run's page.
pub(crate) fn html(page: &Page) -> String {
    let caption = &page.caption;
    let badges = [
        caption.simulated.then(|| badge("simulated")),
        caption.partial.as_ref().map(|partial| badge(&format!("partial: {partial}"))),
        caption.verdict.map(|verdict| badge(verdict_word(verdict))),
    ];
    let results = caption
        .results
        .iter()
        .map(|(name, own)| row(name, &[&show_with_error(own.value, own.error, own.unit)]));
    let changes = |changes: &[Change], [old, new]: [&str; 2]| {
        let rows = changes.iter().map(|change| row(&change.key, &[&change.before, &change.after]));
        enclose(&format!("<table><thead><tr><th><th>{old}<th>{new}</thead><tbody>"), rows, "</table>")
    };
    let files = page.files.iter().map(|(heading, text)| {
        format!("<details><summary>{}</summary><pre>{}</pre></details>\n", Text(heading), Text(text))
    });
    let parts = [
        format!(
            "<header><h1>{}</h1>{}</header>\n",
            Text(&caption.title),
            String::from_iter(badges.into_iter().flatten())
        ),
        enclose("<p>", [Text(&caption.subtitle).to_string()], "</p>"),
        section(
            "Results",
            enclose("<table class=\"results\">", results, "</table>") + &list(&caption.reasons),
        ),
        enclose("<section>", [image(&page.png, "The data and their analysis")], "</section>"),
        section(
            "Calibration",
            changes(&page.changes, ["before", "after"])
                + &list(&page.not_updated)
                + &changes(&page.unwritten, ["calibrated", "measured, not written"]),
        ),
        section("Pulses", image(page.diagram.as_deref().unwrap_or_default(), "The timing of one shot")),
        section(
            "This run",
            enclose("<table>", page.facts.iter().map(|(name, value)| row(name, &[value])), "</table>"),
        ),
        section("To repeat it", enclose("<pre>", [Text(&page.command).to_string()], "</pre>")),
        files.collect(),
    ];
    document(&caption.title, &parts.concat())
}

/// Whether a run's page was written to its end, and is not that of a run in progress.
pub(crate) fn is_of_a_whole_run(page: &str) -> bool {
    page.ends_with("</html>\n") && !page.contains(badge("partial").trim_end_matches("</span>"))
}

/// The address of the page in a folder. With all but plain characters encoded, and after `./`, a
/// folder's name cannot become a scheme, a host or a query.
fn address(folder: &str) -> String {
    let encode = |byte: u8| match byte {
        b'/' | b'\\' => "/".to_owned(),
        _ if byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    format!("./{}/report.html", folder.bytes().map(encode).collect::<String>())
}

/// A queue's index page.
pub(crate) fn queue_html(title: &str, rows: &[QueueRow], png: &[u8]) -> String {
    let rows = rows.iter().map(|row| {
        let entry = match &row.link {
            Some(folder) => format!("<a href=\"{}\">{}</a>", address(folder), Text(&row.entry)),
            None => Text(&row.entry).to_string(),
        };
        let (qubit, status, results, reasons) =
            (Text(&row.qubit), badge(&row.status), Text(&row.results), list(&row.reasons));
        format!("<tr><td>{entry}</td><td>{qubit}</td><td>{status}</td><td>{results}{reasons}</td></tr>\n")
    });
    let head =
        "<section><table class=\"queue\"><thead><tr><th>entry<th>qubit<th>status<th>results</thead><tbody>\n";
    let parts = [
        format!("<header><h1>{}</h1></header>\n", Text(title)),
        enclose(head, rows, "</table></section>"),
        enclose("<section>", [image(png, "The first panel of each entry")], "</section>"),
    ];
    document(title, &parts.concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::tests::caption;

    const MARKUP: &str = "</title></pre><script x=\"1\">&";

    #[test]
    fn every_text_of_a_run_stays_text() {
        let text = || MARKUP.to_owned();
        let mut caption = Caption {
            title: text(),
            subtitle: text(),
            reasons: vec![text()],
            partial: Some(text()),
            ..caption()
        };
        caption.results.insert(text(), caption.results[0]);
        let page = html(&Page {
            caption,
            png: b"PNG".to_vec(),
            facts: vec![(text(), text())],
            changes: vec![Change { key: text(), before: text(), after: text() }],
            unwritten: vec![Change { key: text(), before: text(), after: text() }],
            not_updated: vec![text()],
            diagram: None,
            files: vec![(text(), text())],
            command: text(),
        });
        assert_eq!(page.matches("&#60;script x=&#34;1&#34;&#62;&#38;").count(), 18);
        assert!(!page.contains("<script") && !page.contains("Pulses"));
        assert!(page.contains("29.80 ± 0.41 µs") && page.contains("base64,UE5H\""));
    }

    #[test]
    fn a_queue_links_only_to_folders_beside_it() {
        let text = || MARKUP.to_owned();
        let link = Some("javascript:a b#\"".into());
        let row = QueueRow {
            entry: text(),
            qubit: text(),
            status: text(),
            results: text(),
            reasons: vec![text()],
            link,
        };
        let page = queue_html(MARKUP, &[row], &[]);
        assert!(
            !page.contains("<script") && page.contains("href=\"./javascript%3Aa%20b%23%22/report.html\"")
        );
    }
}
