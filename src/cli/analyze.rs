//! `runner analyze`.

use std::path::{Path, PathBuf};

use super::flags::{Keeping, Planning};
use super::idle_flags::Shared;
use super::{Exit, Output};
use crate::document::Problem;
use crate::recipe::Recipe;
use crate::run::{Reanalysis, Stored, analyze_table};
use crate::store::import::Request;
use crate::units::{Quantity, Unit};

/// Analyse and report a stored run again, or a table that was measured elsewhere
#[derive(clap::Args)]
#[command(after_help = "Examples:
  runner analyze runs/20270105-101500-t1
  runner analyze runs/20270105-101500-t1 --window 300ns..1.5us
  runner analyze decay.csv --as t1
  runner analyze scan.txt --as t1 --column delay=Time:us --column signal=2")]
pub(super) struct Args {
    /// A run's folder, or a table: CSV, TSV, plain text, Parquet or Touchstone
    #[arg(value_name = "FOLDER|FILE")]
    path: PathBuf,
    /// The recipe whose analysis is used; a table needs one
    #[arg(long = "as", value_name = "RECIPE")]
    recipe: Option<String>,
    /// Which of a table's columns holds NAME (a header, or a number from 1), and in what unit
    #[arg(long, value_name = "NAME=COLUMN[:UNIT]")]
    column: Vec<String>,
    /// A table's decimal mark, where the file leaves it open
    #[arg(long, value_name = "MARK")]
    decimal: Option<char>,
    /// Integrate a run's stored traces again, over this stretch of the acquisition
    #[arg(long, value_name = "START..STOP", value_parser = window)]
    window: Option<(f64, f64)>,
    #[command(flatten)]
    keeping: Keeping,
    #[command(flatten)]
    planning: Planning,
}

fn window(text: &str) -> Result<(f64, f64), String> {
    let time = |text: &str| text.parse::<Quantity>()?.typed_in_unit(Unit::Second);
    let (start, stop) = text
        .split_once("..")
        .or(text.split_once([':', ',']))
        .ok_or("write START..STOP, such as 300ns..1.5us")?;
    match (time(start)?, time(stop)?) {
        (start, stop) if 0.0 <= start && start < stop => Ok((start, stop)),
        _ => Err("the start must be from 0 up, and before the stop".into()),
    }
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let (options, path) = (args.keeping.apply(args.planning.options()), &args.path);
    let recipe = args.recipe.map(|name| Recipe::read(&Recipe::find(&name, Path::new(""))?)).transpose()?;
    output.idle_flags(
        &options,
        &[Shared::Station, Shared::Device, Shared::Seed],
        "`analyze` measures nothing",
    );
    if !options.update {
        output.idle_flags(
            &options,
            &[Shared::DryRun],
            "`analyze` measures nothing, and --update is not given",
        );
    }
    let outcome = match recipe {
        _ if !path.exists() => {
            return Err(Problem::new(format!("there is no file or folder {}", path.display())).into());
        }
        recipe if path.is_dir() => {
            let stored = Stored::open(path)?;
            let qubit = &stored.record.summary.qubit;
            let is_another = options.qubit.as_ref().is_some_and(|given| given != qubit);
            output.idle_flag("--qubit", is_another, &format!("this is a run of {qubit}"));
            output.idle_flags(
                &options,
                &[Shared::Out, Shared::Label],
                "a stored run keeps its folder and its label",
            );
            output.idle_flag("--column", !args.column.is_empty(), "it is for a table in a file");
            output.idle_flag("--decimal", args.decimal.is_some(), "it is for a table in a file");
            if !options.update {
                let why =
                    "a run is analysed with its stored calibration, and without --update none is written";
                output.idle_flags(&options, &[Shared::Calibration], why);
            }
            stored.analyze(Reanalysis { recipe, window: args.window }, &options)?
        }
        _ if args.window.is_some() => {
            return Err(Problem::new("--window is for the folder of a run that kept its traces").into());
        }
        Some(recipe) => {
            let request = Request { loops: Vec::new(), columns: args.column, decimal: args.decimal };
            analyze_table(path, &recipe.set(&options.overrides()?)?, request, &options)?
        }
        None => {
            let problem =
                Problem::new(format!("{} is a file, so it needs a recipe to be analysed as", path.display()));
            return Err(problem
                .help("add --as RECIPE, such as `--as t1`; `runner recipes` lists them")
                .into());
        }
    };
    output.outcome(&outcome, true);
    Ok(outcome.status())
}
