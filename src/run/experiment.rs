//! A recipe for one qubit in one lab: all that is the same for every point.

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;

use super::lines::Lines;
use super::{Lab, Options};
use crate::acquire::{Reduction, Weighting};
use crate::document::{Either, Node, Problem, Problems, Source, Span, Spanned, Template};
use crate::plan::Sweep;
use crate::pulse::{self, PROGRAM_RATE, PulseSpec, Samples, WaveformCache};
use crate::recipe::{
    Acquire, Background, Bins, Bound, Criteria, Measurement, Protocol, Recipe, TimingSection,
};
use crate::station::{Period, Timing, common_rate};
use crate::units::Seconds;

/// The rest between shots, in lifetimes: it leaves 5e-5 of an excitation.
const LIFETIMES: f64 = 10.0;
/// The rest between shots while `t1` is not known.
const UNKNOWN_REST: f64 = 500e-6;
const DEFAULT_AVERAGES: u32 = 1000;

/// A recipe, ready to be compiled point by point.
pub(crate) struct Experiment {
    pub recipe: Recipe,
    pub lab: Lab,
    pub qubit: String,
    pub seed: u64,
    /// The names that the recipe's templates can use.
    pub bound: Bound,
    pub sweep: Sweep,
    pub variables: IndexMap<String, serde_json::Value>,
    pub criteria: Criteria,
    /// None for continuous tones.
    pub sequence: Option<Template>,
    pub lines: Lines,
    pub timing: Timing,
    pub measurement_buffer: f64,
    pub settle: f64,
    pub fixed_length: bool,
    pub averages: u32,
    pub passes: u32,
    pub normalize: bool,
    pub background: Option<Background>,
    pub reduction: Reduction,
    /// The weights of `protocol: weighted`, as they were read.
    pub weights: Option<Samples>,
    waveforms: WaveformCache,
    /// Where `acquire.window` is written.
    pub window_span: Option<Span>,
    /// The read-out line's analyzer, if it does the measuring.
    pub analyzer: Option<usize>,
    /// What checking the whole plan has found.
    pub totals: super::check::Totals,
}

impl Experiment {
    /// Reads a recipe by its name or path, and checks every point.
    pub fn open(recipe: &str, options: &Options, lab: &Lab) -> Result<Self, Problems> {
        let recipe = Recipe::read(&Recipe::find(recipe, Path::new(""))?)?.set(&options.overrides()?)?;
        Self::new(recipe, lab, options.qubit.as_deref(), options.seed.unwrap_or_else(crate::seed::draw))?
            .checked()
    }

    /// Evaluates all that does not depend on the point. [`Experiment::checked`] comes next.
    pub fn new(recipe: Recipe, lab: &Lab, qubit: Option<&str>, seed: u64) -> Result<Self, Problems> {
        let (qubit, station) = (lab.qubit(qubit)?, &lab.station);
        let has_quadrature = station.line("drive", &qubit).is_ok_and(|line| station.lines[line].q.is_some());
        let recipe = if has_quadrature { recipe } else { recipe.without_builtin_cycle() };
        let bound = recipe.bind(&lab.surroundings(&qubit, seed), false)?;
        let steps = recipe.section("sequence");
        let grid = if has_key(&steps, "program") {
            common_rate(station.grid(), PROGRAM_RATE)
        } else {
            station.grid()
        };
        let mut problems = Problems::default();
        let sweep = problems.keep(Sweep::new(&bound.variables, (!steps.is_null()).then_some(grid)));
        let measurement = problems.keep(recipe.measurement(&bound));
        let criteria = problems.keep(recipe.criteria(&bound, false));
        let lines =
            measurement.as_ref().and_then(|measurement| problems.keep(Lines::new(measurement, lab, &qubit)));
        let (Some(sweep), Some(Measurement { sequence, timing, acquire, .. }), Some(criteria), Some(lines)) =
            (sweep, measurement, criteria, lines)
        else {
            return Err(problems);
        };

        let waveforms = WaveformCache::default();
        let weights = weights(&acquire, &recipe, lab, &qubit, &waveforms)?;
        let reduction = reduction(&acquire, weights.as_ref())?;
        let receiver = station.line("readout", &qubit).ok();
        let is_plain = sequence.is_none()
            && !reduction.shots
            && !reduction.traces
            && reduction.weighting.matched.is_none();
        let pause = |time: &Option<Spanned<Seconds>>| match time {
            Some(time) if !(0.0..=3600.0).contains(&time.0) => {
                Err(time.span.problem("this must be from 0 up to the limit of an hour"))
            }
            time => Ok(time.as_ref().map_or(0.0, |time| time.0)),
        };
        let averages = acquire.averages.as_ref().map_or(Ok(DEFAULT_AVERAGES), counted)?;
        let averages = averages.div_ceil(recipe.cycle_length());
        let experiment = Self {
            variables: recipe.variables(&bound),
            timing: shot_timing(
                &timing,
                &acquire,
                lab,
                &qubit,
                sequence.is_some(),
                [pause(&timing.start_buffer)?, pause(&timing.end_buffer)?],
            )?,
            measurement_buffer: pause(&timing.measurement_buffer)?,
            settle: pause(&timing.settle)?,
            fixed_length: timing.fixed_length.unwrap_or(false),
            passes: acquire.passes.as_ref().map_or(Ok(1), counted)?.min(averages),
            averages,
            normalize: match &acquire.normalize {
                Some(on) if on.value && sequence.is_none() => {
                    return Err(on
                        .span
                        .problem("`normalize` plays a π pulse, so it needs a `sequence`")
                        .help("`background` suits continuous tones")
                        .into());
                }
                normalize => normalize.as_ref().is_some_and(|on| on.value),
            },
            background: acquire.background.as_ref().map(|background| background.value),
            window_span: acquire.window.map(|window| window.span),
            analyzer: receiver.and_then(|line| station.lines[line].analyzer).filter(|_| is_plain),
            totals: Default::default(),
            lab: lab.clone(),
            recipe,
            qubit,
            seed,
            bound,
            sweep,
            criteria,
            sequence,
            lines,
            reduction,
            weights,
            waveforms,
        };
        Ok(if timing.constant_period == Some(true) { experiment.with_constant_period() } else { experiment })
    }

    /// The sweep's points and the references after them.
    pub fn all_points(&self) -> u64 {
        self.sweep.points() + if self.normalize { 2 } else { 0 }
    }

    /// The sweep variables' names, loop by loop.
    pub fn loops(&self) -> Vec<Vec<String>> {
        self.sweep
            .variables
            .chunk_by(|a, b| a.level == b.level)
            .map(|level| level.iter().map(|variable| variable.name.clone()).collect())
            .collect()
    }
}

fn has_key(node: &Node, key: &str) -> bool {
    node.entries().iter().any(|(name, _)| name.as_str() == key)
        || node.children().any(|child| has_key(child, key))
}

fn counted(count: &Spanned<u32>) -> Result<u32, Problem> {
    if count.value > 0 { Ok(count.value) } else { Err(count.span.problem("this must be at least 1")) }
}

fn shot_timing(
    section: &TimingSection,
    acquire: &Acquire,
    lab: &Lab,
    qubit: &str,
    pulsed: bool,
    [start_buffer, end_buffer]: [f64; 2],
) -> Result<Timing, Problem> {
    let (station, calibration) = (&lab.station, &lab.calibration);
    let rest = |qubit: &str| match calibration.value(qubit, "t1") {
        _ if !pulsed => 0.0,
        Some(t1) => (LIFETIMES * t1).min(pulse::limit::SHOT_LENGTH),
        None => UNKNOWN_REST,
    };
    let rest_on = |line: usize| station.qubits_on(line).into_iter().map(rest).fold(0.0, f64::max);
    let filter = |qubit: &String| {
        let filter = calibration.qubit(qubit)?.flux_filter.as_ref()?;
        Some((station.find_line("flux", qubit)?, filter.clone()))
    };
    let record_length = acquire.record_length.as_ref().and_then(|length| length.0.as_ref());
    if let Some(length) =
        record_length.filter(|length| length.0 <= 0.0 || length.0 > pulse::limit::SHOT_LENGTH)
    {
        return Err(length.span.problem(format!(
            "a record must be longer than zero, and within the limit of {}",
            Seconds(pulse::limit::SHOT_LENGTH)
        )));
    }
    Ok(Timing {
        start_buffer,
        end_buffer,
        period: match section.period.as_ref().and_then(|period| period.0.as_ref()) {
            Some(period) => Period::Fixed(period.0, period.span.clone()),
            None => Period::Relaxed(rest(qubit)),
        },
        rests: (0..station.lines.len()).map(rest_on).collect(),
        record_length: record_length.map(|length| length.0),
        delay: acquire.delay.unwrap_or_default().0,
        receiver: station.line("readout", qubit).ok(),
        filters: station.qubits.iter().filter_map(filter).collect(),
    })
}

fn weights(
    acquire: &Acquire,
    recipe: &Recipe,
    lab: &Lab,
    qubit: &str,
    waveforms: &WaveformCache,
) -> Result<Option<Samples>, Problem> {
    let protocol = acquire.protocol.as_ref().filter(|given| given.value == Protocol::Weighted);
    let (weights, span) = match (protocol, &acquire.weights) {
        (None, Some(weights)) => {
            return Err(weights.span.problem("`weights` would not be used").help("add `protocol: weighted`"));
        }
        (None, None) => return Ok(None),
        (Some(_), Some(weights)) => (&weights.value, &weights.span),
        (Some(protocol), None) => {
            let calibrated = lab.calibration.qubit(qubit).and_then(|qubit| qubit.readout_weights.as_ref());
            let missing = || lab.calibration.missing(qubit, "readout_weights").at(&protocol.span);
            (calibrated.ok_or_else(missing)?, &protocol.span)
        }
    };
    let samples = weights.samples.read(waveforms, |file| recipe.files.open(file));
    let mut samples = samples.map_err(|problem| problem.at(span))?;
    if samples.values.iter().all(|value| value.norm() == 0.0)
        || weights.step.is_some_and(|step| step.0 <= 0.0)
    {
        return Err(span.problem("weights need a sample that is not zero, and a `step` above zero"));
    }
    if let Some(Seconds(step)) = weights.step {
        samples.warn_if_stretched("step", step, span);
        samples.step = Some(step);
    }
    Ok(Some(samples))
}

fn reduction(acquire: &Acquire, weights: Option<&Samples>) -> Result<Reduction, Problem> {
    let is = |protocol| acquire.protocol.as_ref().filter(|given| given.value == protocol);
    let append = acquire.bins.as_ref().filter(|bins| bins.value == Bins::Append);
    if let Some(bins) = append {
        if is(Protocol::Trace).is_some() {
            return Err(bins
                .span
                .problem("a trace can only be averaged")
                .help("use `protocol: integration`, with `keep_traces: true` for the mean trace"));
        }
        if acquire.background.is_some() {
            return Err(bins
                .span
                .problem("a background cannot be subtracted from single shots")
                .help("remove `background`, or use `bins: average`"));
        }
    }
    let window = acquire.window.as_ref().map(|window| {
        let ends = match &window.value {
            Either::Long(window) => Some((window.start.0, window.stop.0)),
            Either::Short(ends) => {
                <[Seconds; 2]>::try_from(&ends[..]).ok().map(|[start, stop]| (start.0, stop.0))
            }
        };
        ends.filter(|(start, stop)| 0.0 <= *start && start < stop).ok_or_else(|| {
            window
                .span
                .problem(
                    "a window is {start, stop}, from the start of the acquisition, with 0 ≤ start < stop",
                )
                .help("`delay` starts the record earlier")
        })
    });
    Ok(Reduction {
        weighting: Weighting {
            window: window.transpose()?,
            matched: weights.map(|weights| (weights.values.clone(), weights.step)),
        },
        shots: append.is_some(),
        traces: is(Protocol::Trace).is_some() || acquire.keep_traces == Some(true),
    })
}

impl pulse::Context for Experiment {
    fn grid(&self) -> f64 {
        self.lab.station.grid()
    }

    fn line(&self, name: &str, qubit: Option<&str>) -> Result<pulse::Line, Problem> {
        let station = &self.lab.station;
        if qubit.is_some() {
            self.lab.qubit(qubit)?;
        }
        Ok(station.pulse_line(station.line(name, qubit.unwrap_or(&self.qubit))?))
    }

    fn calibrated(&self, key: &'static str, qubit: Option<&str>) -> Result<f64, Problem> {
        let (calibration, qubit) = (&self.lab.calibration, qubit.unwrap_or(&self.qubit));
        calibration.value(qubit, key).ok_or_else(|| calibration.missing(qubit, key))
    }

    fn qubits_on(&self, line: usize) -> Vec<Option<&str>> {
        let qubits = self.lab.station.qubits_on(line).into_iter();
        qubits.map(|qubit| (qubit != self.qubit).then_some(qubit)).collect()
    }

    fn named_pulses(&self, qubit: Option<&str>) -> Vec<(&str, &PulseSpec)> {
        let values = self.lab.calibration.qubit(qubit.unwrap_or(&self.qubit));
        let pulses = values.and_then(|values| values.pulses.as_ref());
        pulses.into_iter().flatten().map(|(name, spec)| (name.as_str(), spec)).collect()
    }

    fn open(&self, file: &Spanned<String>) -> Result<Arc<Source>, Problem> {
        self.recipe.files.open(file)
    }

    fn waveforms(&self) -> &WaveformCache {
        &self.waveforms
    }
}
