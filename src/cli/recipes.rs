//! `runner recipes`.

use super::{Exit, Output};
use crate::document::Source;
use crate::recipe::{BUILTINS, Recipe};

/// List the built-in recipes with their variables, or print one to copy
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  runner recipes\n  runner recipes t1 > recipes/my_t1.yaml")]
pub(super) struct Args {
    /// The recipe to print
    name: Option<String>,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let chosen = args.name.map(|name| Recipe::builtin(&name)).transpose()?;
    if let (Some(source), false) = (&chosen, output.json) {
        return output.stream(|out| out.write_all(source.text.as_bytes()));
    }
    for (name, text) in
        BUILTINS.iter().filter(|(_, text)| chosen.as_ref().is_none_or(|source| source.text == *text))
    {
        let recipe = Recipe::read(&Source::new(*name, *text))?;
        let vars = recipe.section("vars");
        output.object(&serde_json::json!({"name": name, "description": recipe.description, "vars": vars.to_json(), "text": text}));
        output.line(&format!("{name}: {}", recipe.description));
        let pairs = vars
            .entries()
            .iter()
            .map(|(key, value)| format!("{} = {}", key.as_str(), value.to_flow().trim_matches('"')));
        output.line(&format!("    {}\n", pairs.collect::<Vec<_>>().join(", ")));
    }
    Ok(0)
}
