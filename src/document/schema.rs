//! JSON Schemas of the files as people write them, and checks against them.

use schemars::JsonSchema;
use schemars::transform::{RecursiveTransform, Transform};
use serde_json::{Value as Json, json};

use super::{Node, Problems};

/// The schema of `T`, widened to all that the reader accepts: numbers and flags in YAML's other
/// spellings, numbers as names, and (with `templates`) a template in place of any value.
pub(crate) fn schema_of<T: JsonSchema>(templates: bool) -> Json {
    let mut schema =
        schemars::generate::SchemaSettings::draft07().into_generator().into_root_schema_for::<T>();
    RecursiveTransform(widen).transform(&mut schema);
    let mut json = schema.to_value();
    if templates {
        admit_templates(&mut json);
        json["definitions"]["Template"] = json!({
            "description": "A template, such as \"{{ delay }}\".",
            "type": "string",
            "pattern": "\\{[{%]",
        });
    }
    json
}

fn widen(schema: &mut schemars::Schema) {
    let Some(object) = schema.as_object_mut() else { return };
    object.remove("format");
    if let Some(Json::String(description)) = object.get_mut("description") {
        *description = description.replace('\n', " ");
    }
    // A variant's description stands on the one-key map around it, but editors show the key's.
    if let Some(description) = object.get("description").cloned()
        && let Some(Json::Object(keys)) = object.get_mut("properties")
        && keys.len() == 1
        && let Some(Json::Object(key)) = keys.values_mut().next()
    {
        key.entry("description").or_insert(description);
    }
    let mut types: Vec<Json> = match object.get("type") {
        Some(Json::Array(types)) => types.clone(),
        Some(one) => vec![one.clone()],
        None => return,
    };
    let has = |name: &str| types.contains(&name.into());
    let free = !["pattern", "enum", "const"].iter().any(|key| object.contains_key(*key));
    let (more, pattern): (&[&str], _) = match () {
        () if has("string") && free => (&["number", "boolean"], None),
        () if has("string") => return,
        () if has("integer") || has("number") => (&["string"], Some("^[-+−]?[0-9.][-+0-9._eE]*$")),
        () if has("boolean") => (
            &["string", "integer"],
            Some("^([Tt]rue|TRUE|[Ff]alse|FALSE|[Oo]n|ON|[Oo]ff|OFF|[Yy]es|YES|[Nn]o|NO)$"),
        ),
        () if has("null") => return,
        () => (&["null"], None),
    };
    types.extend(more.iter().map(|name| Json::from(*name)));
    object.insert("type".into(), types.into());
    object.extend(pattern.map(|pattern| ("pattern".to_owned(), pattern.into())));
}

fn admit_templates(schema: &mut Json) {
    let admit = |value: &mut Json| {
        admit_templates(value);
        let Some(object) = value.as_object_mut() else { return };
        if object.keys().any(|key| key != "description") {
            let description = object.shift_remove("description").map(|text| ("description".to_owned(), text));
            let either = ("anyOf".to_owned(), json!([object, {"$ref": "#/definitions/Template"}]));
            *value = description.into_iter().chain([either]).collect();
        }
    };
    for (key, value) in schema.as_object_mut().into_iter().flatten() {
        match (key.as_str(), value) {
            ("properties", Json::Object(map)) => map.values_mut().for_each(admit),
            ("definitions", Json::Object(map)) => map.values_mut().for_each(admit_templates),
            ("anyOf" | "oneOf" | "allOf", Json::Array(list)) => list.iter_mut().for_each(admit_templates),
            ("items" | "additionalProperties", value) => admit(value),
            _ => {}
        }
    }
}

/// Checks a file as written against its schema.
pub(crate) fn check_against(schema: &Json, node: &Node) -> Result<(), Problems> {
    let validator = jsonschema::draft7::new(schema).map_err(|error| node.span.problem(error.to_string()))?;
    let mut problems = Problems::default();
    for error in validator.iter_errors(&node.to_json()) {
        let pointer = error.instance_path().to_string();
        let path: Vec<String> =
            pointer.split('/').skip(1).map(|key| key.replace("~1", "/").replace("~0", "~")).collect();
        let problem = node.place(&path).problem(format!("this does not fit the schema: {}", error.masked()));
        problems.push(
            problem.help("`runner schema KIND` prints the schema, from which editors complete the keys"),
        );
    }
    problems.or(())
}
