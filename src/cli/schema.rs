//! `runner schema`.

use super::{Exit, Output};
use crate::calibration::Beliefs;
use crate::document::{FileKind, schema_of};
use crate::recipe::RecipeFile;
use crate::run::QueueFile;
use crate::sim::Device;
use crate::station::StationFile;

/// Print the JSON Schema of a kind of file, from which editors complete keys
#[derive(clap::Args)]
#[command(after_help = "Example:\n  runner schema recipe > schemas/recipe.schema.json")]
pub(super) struct Args {
    /// The kind of file
    kind: FileKind,
}

pub(super) fn schema(kind: FileKind) -> serde_json::Value {
    let mut schema = match kind {
        FileKind::Recipe => schema_of::<RecipeFile>(true),
        FileKind::Station => schema_of::<StationFile>(false),
        FileKind::Calibration => schema_of::<Beliefs>(false),
        FileKind::Device => schema_of::<Device>(false),
        FileKind::Queue => schema_of::<QueueFile>(false),
    };
    schema["title"] = format!("runner {}", kind.name()).into();
    schema
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let schema = schema(args.kind);
    output.stream(|out| if output.json { writeln!(out, "{schema}") } else { writeln!(out, "{schema:#}") })
}
