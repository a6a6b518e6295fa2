//! The order in which a run measures. It is fixed by the plan, so that the number of readings in a
//! journal says where to go on.

use super::Experiment;

/// The most single shots, over all its acquisitions, that one reading holds.
const MOST_SHOTS: f64 = 50_000.0;

/// Some repetitions of one point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Job {
    pub point: u64,
    pub first: u32,
    pub count: u32,
}

/// Pass by pass; in each the references, so that an unfinished run has them, and then the points;
/// for each of those, its takes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Jobs {
    points: u64,
    references: u64,
    passes: u64,
    takes: u64,
    averages: u64,
}

impl Experiment {
    /// How many takes each pass of a point is split into, so that none is longer than a batch.
    /// The simulator draws an average at once, however long it is.
    pub(super) fn takes(&self) -> u32 {
        let repetitions = f64::from(self.averages / self.passes);
        let by_time = repetitions * self.totals.longest_period / self.lab.station.batch;
        let by_size = repetitions * self.totals.acquisitions as f64 / MOST_SHOTS;
        let takes = match (self.reduction.shots, self.lab.device.is_some() || self.analyzer.is_some()) {
            (true, _) => by_time.round().max(by_size.ceil()),
            (false, true) => 1.0,
            (false, false) => by_time.round(),
        };
        takes.clamp(1.0, repetitions) as u32
    }
}

impl Jobs {
    pub fn new(experiment: &Experiment, takes: u32) -> Self {
        let points = experiment.sweep.points();
        let (passes, averages) = (experiment.passes.into(), experiment.averages.into());
        Self {
            points,
            references: experiment.all_points() - points,
            passes,
            takes: takes.max(1).into(),
            averages,
        }
    }

    pub fn count(&self) -> u64 {
        self.passes * (self.points + self.references) * self.takes
    }

    /// The jobs of one pass.
    pub fn in_a_pass(&self) -> u64 {
        self.count() / self.passes
    }

    /// At most so many of the first `done` jobs, ascending: the latest of each reference, and others
    /// that are spread over the last pass, or are the very last.
    pub fn repeats(&self, done: u64, most: u64, only_latest: bool) -> Vec<u64> {
        let latest = |reference: u64| {
            let since = done.checked_sub(reference * self.takes + 1)?;
            Some(done - 1 - since % self.in_a_pass())
        };
        let mut numbers: Vec<u64> = (0..self.references).filter_map(latest).collect();
        let others = most - numbers.len() as u64;
        let reach = done.min(if only_latest { others } else { self.in_a_pass() });
        numbers.extend((0..others).map(|step| done - 1 - step * reach / others));
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    #[inline]
    pub fn get(&self, number: u64) -> Job {
        let all = self.points + self.references;
        if self.passes * self.takes == 1 {
            return Job { point: (number + self.points) % all, first: 0, count: self.averages as u32 };
        }
        let (pass, place, take) = (number / self.takes / all, number / self.takes % all, number % self.takes);
        let start = |share: u64| (share * self.averages / (self.passes * self.takes)) as u32;
        let share = pass * self.takes + take;
        Job {
            point: (place + self.points) % all,
            first: start(share),
            count: start(share + 1) - start(share),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_repetition_of_every_point_is_measured_once() {
        let jobs = Jobs { points: 3, references: 2, passes: 4, takes: 3, averages: 103 };
        let mut next = [0; 5];
        for job in (0..jobs.count()).map(|number| jobs.get(number)) {
            assert!(job.first == next[job.point as usize] && job.count > 0);
            next[job.point as usize] += job.count;
        }
        assert_eq!((next, jobs.get(0).point, jobs.get(6).point), ([103; 5], 3, 0));
    }

    #[test]
    fn both_references_and_only_finished_jobs_are_repeated() {
        let jobs = Jobs { points: 30, references: 2, passes: 2, takes: 3, averages: 60 };
        for done in 1..jobs.count() {
            let numbers = jobs.repeats(done, 10, done % 2 == 0);
            let has = |point| numbers.iter().any(|number| jobs.get(*number).point == point);
            assert!(numbers.len() <= 10 && numbers.last() == Some(&(done - 1)));
            assert!(has(30) && (has(31) || done <= 3), "{done}: {numbers:?}");
        }
    }
}
