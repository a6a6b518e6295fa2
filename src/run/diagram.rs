//! One point's programs as a timing diagram: what each instrument really gets.

use super::{Compiler, Error, Experiment};
use crate::hardware::{Body, Program, Track};
use crate::report::{self, Lane};
use crate::station::Out;

/// The outline of a track, in seconds and volts, from the start of the shot to `end`.
fn outline(track: Option<&Track>, program: &Program, origin: f64, scale: f64, end: f64) -> Vec<(f64, f64)> {
    let time = |sample: u64| origin + sample as f64 / program.sample_rate;
    let mut points = vec![(0.0, 0.0)];
    for piece in track.into_iter().flat_map(|track| &track.pieces) {
        points.push((time(piece.start), 0.0));
        match &piece.body {
            Body::Level { value, .. } => points
                .extend([piece.start, piece.end()].map(|sample| (time(sample), f64::from(*value) * scale))),
            Body::Samples(samples) => {
                let middle = |sample: u64| time(sample) + 0.5 / program.sample_rate;
                points.extend(
                    (piece.start..)
                        .zip(samples.iter())
                        .map(|(sample, value)| (middle(sample), f64::from(*value) * scale)),
                );
            }
        }
        points.push((time(piece.end()), 0.0));
    }
    points.push((points.last().map_or(end, |last| last.0.max(end)), 0.0));
    points
}

/// A PNG with a lane for each line that plays, and for its gate.
pub(crate) fn timing_diagram(experiment: &Experiment, point: u64) -> Result<Vec<u8>, Error> {
    let played = Compiler::new(experiment).point(point, false)?;
    let (shot, station) = (&played.shot, &experiment.lab.station);
    let curve = |out: Out, scale: f64| {
        let ((_, programs), origin) =
            shot.programs.iter().zip(&shot.origins).find(|((awg, _), _)| *awg == out.awg)?;
        let track = programs[0].track(out.output);
        Some((
            track.is_some(),
            outline(track, &programs[0], *origin, if out.is_marker() { 1.0 } else { scale }, shot.duration),
        ))
    };
    let mut lanes = Vec::new();
    for (index, line) in station.lines.iter().enumerate() {
        let name = line.name_for(&experiment.qubit);
        let recorded = shot.recording.iter().flat_map(|recording| {
            let own = recording.windows.iter().filter(|window| window.line == index);
            own.map(|window| (window.start, window.start + window.length as f64 / recording.sample_rate))
        });
        let mut windows: Vec<(f64, f64)> = recorded.collect();
        for (label, outs) in
            [(name.to_owned(), [line.i, line.q]), (format!("{name} gate"), [line.gate, None])]
        {
            let curves: Vec<_> =
                outs.into_iter().flatten().filter_map(|out| curve(out, line.scale)).collect();
            let is_used = played.lines.contains(&index) || line.triggers.is_some();
            if is_used && (curves.iter().any(|(plays, _)| *plays) || !windows.is_empty()) {
                lanes.push(Lane {
                    label,
                    curves: curves.into_iter().map(|(_, curve)| curve).collect(),
                    windows: std::mem::take(&mut windows),
                });
            }
        }
    }
    let values = Some(experiment.sweep.describe(point))
        .filter(|values| !values.is_empty() && point < experiment.sweep.points());
    let title = format!(
        "{}, point {point}{}",
        experiment.recipe.name,
        values.map(|values| format!(": {values}")).unwrap_or_default()
    );
    report::diagram(&title, &lanes).map_err(Error::Failed)
}
