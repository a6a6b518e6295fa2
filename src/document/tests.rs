use serde::Deserialize;

use super::*;
use crate::units::{Hertz, Seconds};

fn parse(text: &str) -> Result<Node, Problems> {
    Node::parse(&Source::new("test.yaml", text))
}

fn scope(vars: &str) -> Scope {
    let mut scope = Scope::default();
    for (name, value) in parse(vars).unwrap().entries() {
        scope.define(name.as_str(), Template::Fixed(value.clone()));
    }
    scope
}

fn eval(vars: &str, text: &str) -> Result<Node, Problems> {
    scope(vars).eval(&parse(text).unwrap())
}

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
struct Sample {
    averages: u32,
    cw: bool,
    qubit: String,
    frequency: Hertz,
}

#[test]
fn the_type_of_the_field_decides() {
    let read = |text: &str| parse(text).unwrap().read::<Sample>().unwrap();
    let averages = ["1e3", "010", "1_000"].map(|n| read(&format!("averages: {n}")).averages);
    assert_eq!(averages, [1000, 10, 1000]);
    assert!(!read("cw: off").cw && read("cw: on").cw);
    assert_eq!([read("qubit: no").qubit, read("qubit: 1").qubit], ["no", "1"]);
    assert_eq!(read("frequency: 5100 MHz"), read("frequency:\u{a0}5.1\u{a0}GHz"));
}

#[test]
fn all_mistakes_are_reported_at_once() {
    let problems =
        parse("# µ\naverage: 10\nfrequency: 5.1\ncw: 5.1 ns\n").unwrap().read::<Sample>().unwrap_err();
    insta::assert_snapshot!(problems);
}

#[test]
fn slips_of_yaml_name_the_line_and_the_cure() {
    for (text, place, cure) in [
        ("a:\n\tb: 1\n", "2:1", "indent with spaces"),
        ("a: 1\nb: 2\na: 3\n", "3:1", "line 1 too"),
        ("a: 1\nwait: {{ delay }}\n", "2:7", "write \"{{ delay }}\""),
        ("a: 1\nwait: {{ delay }} ns\n", "2:7", "write \"{{ delay }}\""),
        ("a: 1\n---\nb: 2\n", "3:1", "remove the `---`"),
    ] {
        let message = parse(text).unwrap_err().to_string();
        assert!(message.contains(&format!("test.yaml:{place}")) && message.contains(cure), "{message}");
    }
}

#[test]
fn aliases_work_but_cannot_explode() {
    let merged = parse("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}").unwrap();
    assert_eq!(merged.get("b").unwrap().to_flow(), "{q: 3, p: 1}");
    let mut bomb = String::from("a0: &a0 [1, 1]\n");
    for n in 1..40 {
        bomb += &format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1);
    }
    for text in [bomb, "[".repeat(100_000), "- ".repeat(1000)] {
        assert!(parse(&text).unwrap_err().to_string().contains("limit"));
    }
}

#[test]
fn a_bare_variable_keeps_its_unit_and_arithmetic_drops_it() {
    let vars = "{f: 5 GHz, t: 20 us, n: 20}";
    let seconds = |text: &str| eval(vars, text)?.read::<Seconds>();
    assert!(seconds("'{{ f }}'").unwrap_err().to_string().contains("a time is needed"));
    assert_eq!(seconds("'{{ 2 * t }}'").unwrap(), Seconds(40e-6));
    assert_eq!(seconds("'{{ n }} ns'").unwrap(), Seconds(20e-9));
    assert!(seconds("'{{ t }} ns'").unwrap_err().to_string().contains("already has a unit"));
    assert!(seconds("'{{ n }}'").unwrap_err().to_string().contains("did you mean us?"));
}

#[test]
fn templates_give_lists_and_branch() {
    let list = |text: &str| eval("{n: 2, cw: off}", text).unwrap().read::<Vec<String>>().unwrap();
    assert_eq!(list("\"{{ ['X90'] * n }}\""), ["X90", "X90"]);
    assert_eq!(list("'[{% for i in range(n) %}g{{ i }}, {% endfor %}]'"), ["g0", "g1"]);
    assert_eq!(list("['{% if cw %}a{% else %}b{% endif %}']"), ["b"]);
}

#[test]
fn template_mistakes_and_runaways_are_refused() {
    for (text, said) in [
        ("{{ max_dealy }}", "did you mean `max_delay`?"),
        ("{{ 1 if true else max_dealy }}", "did you mean `max_delay`?"),
        ("{{ 1.0 / (max_delay - max_delay) }}", "1.0 / 0.0"),
        ("{{ 'a' * 90000000 }}", "limit"),
        ("{% for i in range(9999) %}{% for j in range(9999) %}{% endfor %}{% endfor %}", "limit"),
    ] {
        let message = eval("max_delay: 1 us", &format!("\"{text}\"")).unwrap_err().to_string();
        assert!(message.contains(said), "{message}");
    }
}

#[test]
fn verbatim_text_is_never_evaluated() {
    let text = Node::text(&Span::whole("--set", ""), "{{ 7 * 7 }} {% raw %}");
    assert_eq!(Scope::default().eval(&Template::verbatim(&text)).unwrap().as_str(), text.as_str());
}

#[test]
fn edits_keep_comments_and_order() {
    let set = |text: &str, path: &str, value: Option<&str>| {
        let (path, value): (Vec<_>, _) =
            (path.split('.').collect(), value.map(|value| parse(value).unwrap()));
        set_in_text(&Source::new("c.yaml", text), &path, value.as_ref()).map(|source| source.text.clone())
    };
    let text = "# µ top\nq:\n  a:\n    x: \"1 us\"  # why\n    f:\n      - 1\n      - 2\n  # next\n  b: {x: 2}\n  c:\n";
    for (path, value, old, new) in [
        ("q.a.x", Some("3 us"), "\"1 us\"  # why", "3 us  # why"),
        ("q.a.y", Some("4"), "- 2\n", "- 2\n    y: 4\n"),
        ("q.a.f", Some("{b: [1, -2]}"), "\n      - 1\n      - 2", " {b: [1, -2]}"),
        ("q.b.y", Some("4"), "{x: 2}", "{x: 2, y: 4}"),
        ("q.c.y", Some("4"), "c:\n", "c:\n    y: 4\n"),
        ("q.d.y", Some("4"), "c:\n", "c:\n  d:\n    y: 4\n"),
        ("s", Some("lab"), "top\n", "top\ns: lab\n"),
        ("q.a.f", None, "    f:\n      - 1\n      - 2\n", ""),
        ("q.b.x", None, "{x: 2}", "{}"),
    ] {
        assert_eq!(set(text, path, value).unwrap(), text.replace(old, new), "{path}");
    }
    assert_eq!(
        set("a: 'it''s' # why\nb: \"\\\"\" # so\n", "b", Some("1")).unwrap(),
        "a: 'it''s' # why\nb: 1 # so\n"
    );
    assert_eq!(set("", "q.a", Some("1")).unwrap(), "q:\n  a: 1\n");
    assert!(set("a: &x {t: 1}\nb: *x\n", "a.t", Some("2")).unwrap_err().to_string().contains("anchors"));
}
