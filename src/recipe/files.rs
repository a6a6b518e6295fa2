//! The files that a recipe refers to: pulse programs, waveforms and weights.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use crate::document::{Problem, Source, Span, Spanned};

/// Reads each file once, so that all points and the run's folder get the same text.
#[derive(Debug, Default)]
pub(crate) struct Files(Mutex<Vec<Opened>>);

#[derive(Debug)]
struct Opened {
    written: String,
    place: Span,
    source: Arc<Source>,
}

/// What a file is called in a run's folder, where it lies beside `recipe.yaml` whatever its path was.
fn stored_name(written: &str) -> String {
    let flat = written.replace(['/', '\\', ':'], "_");
    let flat = flat.trim_start_matches(['.', '_']);
    let taken = ["yaml", "json", "parquet", "png", "html", "bin"]
        .iter()
        .any(|ending| flat.ends_with(&format!(".{ending}")));
    if taken || flat.is_empty() { format!("{flat}.txt") } else { flat.to_owned() }
}

/// The copy of a file, if the recipe or the calibration that names it is itself a stored copy.
fn stored_copy(name: &Spanned<String>) -> Option<PathBuf> {
    let (folder, file) = (name.span.source.folder(), name.span.source.path.as_ref()?.file_name()?);
    let holders = if file == "recipe.yaml" || file == "calibration.yaml" && folder.join("run.json").is_file()
    {
        vec![folder.to_owned()]
    } else if file == "calibration.yaml" && folder.join("queue.json").is_file() {
        // A queue keeps the copies with the recipes that use them.
        std::fs::read_dir(folder.join("entries")).ok()?.flatten().map(|entry| entry.path()).collect()
    } else {
        Vec::new()
    };
    holders.iter().map(|holder| holder.join(stored_name(name))).find(|copy| copy.is_file())
}

impl Files {
    /// The file that `name` means, relative to the file in which it is written.
    pub fn open(&self, name: &Spanned<String>) -> Result<Arc<Source>, Problem> {
        let mut opened = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) =
            opened.iter().find(|known| known.written == name.value && known.place.same_place(&name.span))
        {
            return Ok(known.source.clone());
        }
        let path = stored_copy(name).unwrap_or_else(|| name.span.source.folder().join(&name.value));
        let source = Source::read(&path);
        let source = source.map_err(|problem| problem.at(&name.span))?;
        if opened
            .iter()
            .any(|other| stored_name(&other.written) == stored_name(name) && other.source.text != source.text)
        {
            let problem = name.span.problem(format!(
                "two different files would be stored as `{}` with the run",
                stored_name(name)
            ));
            return Err(problem.help("rename one of them"));
        }
        opened.push(Opened { written: name.value.clone(), place: name.span.clone(), source: source.clone() });
        Ok(source)
    }

    /// Each file that has been read, under its name in a run's folder.
    pub fn copies(&self) -> Vec<(String, String)> {
        let opened = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut copies: Vec<_> =
            opened.iter().map(|file| (stored_name(&file.written), file.source.text.clone())).collect();
        copies.sort();
        copies.dedup();
        copies
    }
}
