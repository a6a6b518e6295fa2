//! Every point against every limit, before any instrument is set.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::audit::{Audit, Seen};
use super::{Compiler, Experiment};
use crate::document::{Problem, Problems};

/// Points that one thread checks in a row.
const CHUNK: u64 = 2048;

/// What the whole plan comes to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Totals {
    /// The lines that any point uses. All points then use them, so that no tone comes and goes.
    pub lines: Vec<usize>,
    /// The length to which all sequences are padded; 0 unless `fixed_length` is asked for.
    pub fixed_length: f64,
    /// Seconds of instrument time.
    pub duration: f64,
    pub longest_period: f64,
    /// The most acquisitions in a shot.
    pub acquisitions: usize,
    /// The digitizer's seconds a sample.
    pub sample_step: f64,
    pub seen: Seen,
    pub warnings: Vec<Problem>,
}

/// What some points come to.
#[derive(Default)]
struct Survey {
    totals: Totals,
    /// Some point uses fewer lines than another.
    uneven: bool,
}

impl Survey {
    fn add_lines(&mut self, lines: &[usize]) {
        if self.totals.lines != lines {
            self.uneven |= !self.totals.lines.is_empty();
            self.totals.lines.extend(lines);
            self.totals.lines.sort_unstable();
            self.totals.lines.dedup();
        }
    }
}

impl Experiment {
    /// Compiles every point, so that the first fault of the plan is found now and not at night.
    pub fn checked(mut self) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let warnings = problems.keep(self.criteria.check(&self.sweep)).unwrap_or_default();
        if problems.keep(self.survey()).is_some() {
            let errors = self.review(warnings);
            problems.keep(errors.or(()));
        }
        problems.or(())?;
        self.recipe.check_schema()?;
        self.check_device()?;
        Ok(self)
    }

    /// Checks the experiment of a stored run, which must open even if a new run of it would be refused.
    /// What would refuse a new one is then among the warnings.
    pub fn checked_as_stored(mut self) -> Result<Self, Problems> {
        self.survey()?;
        let errors = self.review(self.criteria.check(&self.sweep).unwrap_or_else(|problems| problems.0));
        self.totals.warnings.extend(errors.0);
        Ok(self)
    }

    /// Audits the surveyed plan. Its warnings join `warnings` in the totals, and its errors are returned.
    fn review(&mut self, mut warnings: Vec<Problem>) -> Problems {
        if let Some(own) =
            self.lab.calibration.beliefs.station.as_ref().filter(|own| **own != self.lab.stamp())
        {
            warnings.push(Problem::new(format!(
                "the calibration belongs to the station `{own}`, not to `{}`",
                self.lab.stamp()
            )));
        }
        let Audit { warnings: found, errors } = self.audit();
        warnings.extend(found);
        self.totals.warnings = warnings;
        errors
    }

    fn survey(&mut self) -> Result<(), Problems> {
        let (points, all) = (self.sweep.points(), self.all_points());
        // A fault is most often at an end of a sweep, where a long one would otherwise get to last.
        if points > CHUNK {
            let mut compiler = Compiler::new(self);
            [0, points - 1].into_iter().try_for_each(|point| compiler.point(point, false).map(drop))?;
        }
        if self.fixed_length {
            let longest = |mut range: Range<u64>| {
                let compiler = Compiler::new(self);
                range.try_fold(0.0, |longest: f64, point| Ok(longest.max(compiler.timeline(point)?.duration)))
            };
            self.totals.fixed_length = in_chunks(all, longest)?.into_iter().fold(0.0, f64::max);
        }
        let mut whole = self.survey_of(points)?;
        self.totals.lines = whole.totals.lines.clone();
        let references = self.survey_range(points..all)?;
        if whole.uneven || references.totals.lines.len() > self.totals.lines.len() {
            self.totals.lines.extend(references.totals.lines);
            whole = self.survey_of(points)?;
        }
        whole.totals.seen.merge_references(&references.totals.seen);
        self.totals = Totals {
            fixed_length: self.totals.fixed_length,
            duration: whole.totals.duration + references.totals.duration,
            longest_period: whole.totals.longest_period.max(references.totals.longest_period),
            ..whole.totals
        };
        Ok(())
    }

    fn survey_of(&self, points: u64) -> Result<Survey, Problems> {
        let mut whole = Survey::default();
        for Survey { totals, uneven } in in_chunks(points, |range| self.survey_range(range))? {
            whole.add_lines(&totals.lines);
            whole.uneven |= uneven;
            whole.totals.duration += totals.duration;
            whole.totals.longest_period = whole.totals.longest_period.max(totals.longest_period);
            whole.totals.acquisitions = whole.totals.acquisitions.max(totals.acquisitions);
            whole.totals.sample_step = whole.totals.sample_step.max(totals.sample_step);
            whole.totals.seen.merge(totals.seen);
        }
        Ok(whole)
    }

    fn survey_range(&self, points: Range<u64>) -> Result<Survey, Problems> {
        let (mut compiler, mut survey, mut last) = (Compiler::new(self), Survey::default(), Vec::new());
        // The last shot that was not a background, and its settings while they are still to be compared.
        let (mut signal, mut signal_settings) = (None, Vec::new());
        for point in points {
            for background in self.variants() {
                let played = compiler.point(point, background)?;
                let seen = &mut survey.totals.seen;
                if !background && signal.as_ref().is_none_or(|signal| !Arc::ptr_eq(signal, &played)) {
                    seen.add(&played);
                    signal = Some(played.clone());
                }
                if self.background.is_some() && !seen.background_differs {
                    if background {
                        let pulses = signal.as_ref().map(|signal| signal.timeline.pulses.len());
                        seen.background_differs = signal_settings != compiler.settings
                            || pulses != Some(played.timeline.pulses.len());
                    } else {
                        signal_settings.clone_from(&compiler.settings);
                    }
                }
                survey.add_lines(&played.lines);
                let totals = &mut survey.totals;
                totals.duration += played.shot.period * f64::from(self.averages);
                totals.longest_period = totals.longest_period.max(played.shot.period);
                totals.acquisitions = totals.acquisitions.max(played.timeline.acquisitions.len());
                totals.sample_step = played
                    .shot
                    .recording
                    .as_ref()
                    .map_or(totals.sample_step, |recording| 1.0 / recording.sample_rate);
                if self.settle > 0.0 && last != compiler.settings {
                    totals.duration += self.settle * f64::from(self.passes);
                    last.clone_from(&compiler.settings);
                }
            }
        }
        Ok(survey)
    }

    /// Each point is measured as it is, and then perhaps for its background.
    pub fn variants(&self) -> impl Iterator<Item = bool> + use<> {
        [false, true].into_iter().take(1 + usize::from(self.background.is_some()))
    }

    /// What planning can do without, but measuring cannot.
    pub fn check_measurable(&self) -> Result<(), Problem> {
        if self.totals.acquisitions > 0 {
            return Ok(());
        }
        let problem = self.recipe.node.place(&["sequence"]).problem("this sequence measures nothing");
        Err(problem.help("end it with `- measure`, or give a pulse `acquire: true`"))
    }

    /// The qubits whose lines are in use, the measured one first.
    pub fn qubits(&self) -> Vec<String> {
        let lines = &self.lab.station.lines;
        let owner = |line: &usize| lines[lines[*line].joins.unwrap_or(*line)].qubit.clone();
        let qubits: indexmap::IndexSet<String> =
            [self.qubit.clone()].into_iter().chain(self.totals.lines.iter().filter_map(owner)).collect();
        qubits.into_iter().collect()
    }
}

/// Does `work` on each stretch of the points, on all cores, and stops at the first fault.
fn in_chunks<T: Send>(
    points: u64,
    work: impl Fn(Range<u64>) -> Result<T, Problems> + Sync,
) -> Result<Vec<T>, Problems> {
    let chunks = points.div_ceil(CHUNK);
    let mut done = Vec::new();
    for wave in (0..chunks).step_by(64) {
        let chunk = |number: u64| work(number * CHUNK..((number + 1) * CHUNK).min(points));
        let results: Vec<_> = if chunks == 1 {
            vec![chunk(0)]
        } else {
            (wave..(wave + 64).min(chunks)).into_par_iter().map(chunk).collect()
        };
        done.extend(results.into_iter().collect::<Result<Vec<T>, _>>()?);
    }
    Ok(done)
}
