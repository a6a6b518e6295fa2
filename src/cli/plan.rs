//! `runner plan`.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::json;

use super::flags::Planning;
use super::output::{counted, rough_time};
use super::{Exit, Output, flag_audit};
use crate::document::Problem;
use crate::run::{Error, Experiment, Lab, PointPlan, Uses, timing_diagram};
use crate::units::{Hertz, Radians, Seconds, Volts};

/// Show a recipe's sweep and its time, or one point's settings and pulses; touches no instrument
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  runner plan ramsey\n  runner plan cryoscope --point 40 --diagram shot.png"
)]
pub(super) struct Args {
    /// A recipe file, or a built-in name
    recipe: String,
    /// List what each instrument gets at this point, counted from 0
    #[arg(long, value_name = "N")]
    point: Option<u64>,
    /// Draw that point's timing diagram into a PNG file
    #[arg(long, value_name = "FILE", requires = "point")]
    diagram: Option<PathBuf>,
    /// With --json, add the samples of every AWG output
    #[arg(long, requires = "point")]
    samples: bool,
    #[command(flatten)]
    planning: Planning,
}

pub(super) fn run(args: Args, output: &Output) -> Exit {
    let options = args.planning.options();
    let experiment = Experiment::open(&args.recipe, &options, &Lab::open(&options)?)?;
    experiment.totals.warnings.iter().for_each(|warning| output.warn(warning));
    output.idle_flag("--device", options.device.is_some(), "a plan does not depend on the simulated chip");
    flag_audit::in_planning(&options, &experiment.lab, Uses::of(&experiment), output);
    output.idle_flag("--samples", args.samples && !output.json, "only --json shows them");
    let Some(point) = args.point else {
        overview(&experiment, output);
        return if output.json { output.stream(|out| write_json(&experiment, out)) } else { Ok(0) };
    };
    let points = experiment.sweep.points();
    if point >= points {
        return Err(Problem::new(format!("there is no point {point}: the sweep has {points}"))
            .help(format!("they are numbered from 0 to {}", points - 1))
            .into());
    }
    let plan = PointPlan::new(&experiment, point, args.samples && output.json)?;
    output.object(&plan);
    detail(&experiment, point, &plan, output);
    if let Some(path) = &args.diagram {
        if path.extension().is_some_and(|ending| !ending.eq_ignore_ascii_case("png")) {
            output.warn(&Problem::new(format!("{} is written as a PNG, whatever its name", path.display())));
        }
        std::fs::write(path, timing_diagram(&experiment, point)?).map_err(Error::disk(path))?;
        output.say(&format!("\ndiagram: {}", path.display()));
    }
    Ok(0)
}

/// Value by value, since there may be millions.
fn write_json(Experiment { sweep, totals, .. }: &Experiment, out: &mut dyn Write) -> io::Result<()> {
    write!(
        out,
        "{{\"shape\":{},\"points\":{},\"duration\":{},\"values\":{{",
        json!(sweep.shape),
        sweep.points(),
        json!(totals.duration)
    )?;
    for (number, variable) in sweep.variables.iter().enumerate() {
        write!(out, "{}{}:[", if number == 0 { "" } else { "," }, json!(variable.name))?;
        for point in 0..sweep.points() {
            let value =
                variable.label(point).map_or_else(|| json!(variable.number(point)), |label| json!(label));
            write!(out, "{}{value}", if point == 0 { "" } else { "," })?;
        }
        write!(out, "]")?;
    }
    writeln!(out, "}}}}")
}

fn overview(experiment: &Experiment, output: &Output) {
    let Experiment { recipe, qubit, lab, sweep, totals, averages, passes, .. } = experiment;
    output.line(&format!("{} on {qubit}, station {}", recipe.name, lab.station.name));
    let rows = sweep.variables.iter().map(|variable| {
        let count = variable.first_points().len();
        let mut values: Vec<String> = variable
            .first_points()
            .take(if count > 6 { 3 } else { 6 })
            .map(|point| variable.show(point))
            .collect();
        values.extend(
            variable
                .first_points()
                .next_back()
                .filter(|_| count > 6)
                .map(|last| format!("… {}", variable.show(last))),
        );
        vec![
            format!("  loop {}", variable.level + 1),
            variable.name.clone(),
            format!("{} values", sweep.shape[variable.level]),
            values.join(", "),
        ]
    });
    output.table(&[], &rows.collect::<Vec<_>>());
    for (variable, declared) in sweep.variables.iter().zip(&experiment.bound.variables) {
        if let Some(seconds) = sweep.largest_move(variable, declared) {
            let (name, most) = (&variable.name, crate::units::Seconds(seconds));
            output.line(&format!("  `{name}` is moved to the sample grid, by up to {most}"));
        }
    }
    let extras = [
        (experiment.normalize, " and 2 references".to_owned()),
        (experiment.background.is_some(), ", each with its background".to_owned()),
        (true, format!(", {averages} averages")),
        (*passes > 1, format!(" in {passes} passes")),
    ];
    let extras: String = extras.into_iter().filter_map(|(applies, text)| applies.then_some(text)).collect();
    output.line(&format!(
        "{}{extras}: {} of instrument time",
        counted(sweep.points(), "point"),
        rough_time(totals.duration)
    ));
}

fn detail(experiment: &Experiment, point: u64, plan: &PointPlan, output: &Output) {
    let values = experiment.sweep.describe(point);
    output
        .line(format!("point {point} of {}: {values}", experiment.recipe.name).trim_end_matches([':', ' ']));
    output.line(&format!(
        "a shot takes {}, and one starts every {}\n",
        Seconds(plan.duration),
        Seconds(plan.period)
    ));
    let rows = plan.instruments.iter().flat_map(|(name, lines)| {
        lines
            .iter()
            .enumerate()
            .map(move |(row, text)| vec![if row == 0 { name.clone() } else { String::new() }, text.clone()])
    });
    output.table(&["instrument", "gets"], &rows.collect::<Vec<_>>());
    let rows = plan.pulses.iter().map(|pulse| {
        let analog = |text: String| if pulse.is_digital { String::new() } else { text };
        let detuning = if pulse.detuning == 0.0 { String::new() } else { Hertz(pulse.detuning).to_string() };
        let name =
            pulse.name.as_ref().map_or(pulse.shape.to_owned(), |name| format!("{name} ({})", pulse.shape));
        let [start, duration] = [pulse.start, pulse.duration].map(|time| Seconds(time).to_string());
        vec![
            pulse.line.clone(),
            start,
            duration,
            name,
            analog(Volts(pulse.amplitude).to_string()),
            analog(Radians(pulse.phase).to_string()),
            detuning,
        ]
    });
    if !plan.pulses.is_empty() {
        output.line("");
        output.table(
            &["line", "start", "duration", "pulse", "amplitude", "phase", "detuning"],
            &rows.collect::<Vec<_>>(),
        );
    }
}
