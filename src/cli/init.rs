//! `runner init`.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use super::schema::schema;
use super::{Exit, Output};
use crate::calibration::Calibration;
use crate::document::FileKind;
use crate::run::{Error, quoted};
use crate::sim::Device;
use crate::station::Station;

/// Lay out a lab folder in which every command works at once; existing files are kept
#[derive(clap::Args)]
#[command(after_help = "Example:\n  runner init lab && cd lab && runner run recipes/daily_t1.yaml --update")]
pub(super) struct Args {
    /// The folder [default: the present one]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

fn files() -> Vec<(String, String)> {
    // The shipped files lie one folder deeper than a lab's do.
    let moved = |text: &str| text.replacen("$schema=../../", "$schema=", 1);
    let queue = |text: &str| text.replacen("$schema=../../", "$schema=../", 1);
    let station =
        moved(&Station::builtin().text).replacen("instruments:", "device: device.yaml\ninstruments:", 1);
    let files = [
        ("station.yaml", station.replacen(" This is the built-in station.", "", 1)),
        ("device.yaml", moved(Device::BUILTIN).replacen("the built-in simulated", "the simulated", 1)),
        ("calibration.yaml", moved(&Calibration::builtin().text)),
        ("recipes/daily_t1.yaml", include_str!("starter/daily_t1.yaml").to_owned()),
        ("recipes/fine_ramsey.yaml", include_str!("starter/fine_ramsey.yaml").to_owned()),
        ("recipes/time_rabi.yaml", include_str!("starter/time_rabi.yaml").to_owned()),
        ("queues/nightly.yaml", queue(include_str!("../../recipes/queues/nightly.yaml"))),
        ("queues/tuneup.yaml", queue(include_str!("../../recipes/queues/tuneup.yaml"))),
        (".gitignore", "/runs\n.*.lock\n.*.level\n".to_owned()),
    ];
    let schemas = FileKind::ALL
        .map(|kind| (format!("schemas/{}.schema.json", kind.name()), format!("{:#}\n", schema(kind))));
    files.into_iter().map(|(name, text)| (name.to_owned(), text)).chain(schemas).collect()
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let folder = args.folder.unwrap_or_default();
    for (name, text) in files() {
        let path = folder.join(name);
        let is_new = !path.exists();
        if is_new {
            let made =
                path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create_new(&path));
            made.and_then(|mut file| file.write_all(text.as_bytes())).map_err(Error::disk(&path))?;
        }
        output.object(&serde_json::json!({"file": path, "written": is_new}));
        output.say(&format!("{} {}", if is_new { "wrote" } else { "kept " }, path.display()));
    }
    let enter =
        if folder.as_os_str().is_empty() { String::new() } else { format!("  cd {}\n", quoted(&folder)) };
    output.say(&format!("\nThe station is simulated. Try:\n{enter}  runner run recipes/daily_t1.yaml --update\n  runner queue queues/nightly.yaml"));
    Ok(0)
}
