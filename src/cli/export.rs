//! `runner export`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use super::{Exit, Output};
use crate::document::Problem;
use crate::run::{Error, Stored};
use crate::store::export;

/// Write a run as CSV, which spreadsheets open safely and `analyze` reads back
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  runner export runs/20270105-101500-t1 > t1.csv\n  runner export runs/20270105-102000-single_shot --table shots -o shots.csv"
)]
pub(super) struct Args {
    /// The run's folder
    folder: PathBuf,
    /// Which of its tables
    #[arg(long, default_value = "data", value_parser = ["data", "shots", "traces", "results"])]
    table: String,
    /// The file to write [default: standard output]
    #[arg(long, short, value_name = "FILE", alias = "out")]
    output: Option<PathBuf>,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let gathered = Stored::open(&args.folder)?.gather()?;
    let notes = gathered.iter().flat_map(|(_, notes)| notes);
    notes.for_each(|note| output.warn(&Problem::new(note)));
    let source = gathered
        .as_ref()
        .map_or(&*args.folder, |(scratch, _)| scratch.path())
        .join(format!("{}.parquet", args.table));
    if !source.exists() {
        let problem = Problem::new(format!("the run in {} has no {}", args.folder.display(), args.table));
        let help = match args.table.as_str() {
            "results" => "an unfinished run has none to export; `runner resume` finishes it",
            _ => "`bins: append` keeps shots, and `keep_traces: true` keeps traces",
        };
        return Err(problem.help(help).into());
    }
    let Some(path) = &args.output else {
        if output.json {
            return Err(Problem::new("with --json, the CSV cannot go to standard output")
                .help("name a file with --output")
                .into());
        }
        return output.stream(|out| export::csv(&source, out));
    };
    if path
        .extension()
        .is_some_and(|ending| ["parquet", "json", "yaml", "bin"].iter().any(|stored| ending == *stored))
    {
        return Err(Problem::new(format!("{} is no name for a CSV file", path.display()))
            .help("end it in .csv")
            .into());
    }
    let mut file = BufWriter::new(File::create(path).map_err(Error::disk(path))?);
    export::csv(&source, &mut file).and_then(|()| file.flush()).map_err(Error::disk(path))?;
    output.object(&serde_json::json!({"file": path}));
    output.say(&format!("wrote {}", path.display()));
    Ok(0)
}
