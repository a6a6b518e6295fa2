//! The choice among several forms of one model, and the doubt that is left.
//!
//! Each form has a handicap, by which it must lower χ² to win over the plainest. A form that loses
//! narrowly may still be the true one, so its result widens the winner's error bar.

use super::misfit::{LEAST_FREEDOM, MATTERS};
use crate::analysis::significance::{improvement, local_excess};
use crate::analysis::solver::{Covariance, Solution};

/// A form that loses by more than this in χ², handicaps included, leaves no doubt.
const DECISIVE: f64 = 9.0;
/// Doubt adds at most this fraction of a result to its error.
const MOST_DOUBT: f64 = 1.0 / 3.0;
/// A term that lowers χ² by less than this, to first order, is not worth a fit.
const HINT: f64 = 5.5;
/// Fits that leave less than this fraction of the plainest one's squares are all exact, and tie.
const EXACT: f64 = 1e-9;

/// Whether any one of these terms promises that a richer form could come near winning.
pub(super) fn hints_at(fit: &Covariance, terms: impl IntoIterator<Item = Vec<f64>>) -> bool {
    let parameters = fit.directions().len() + 1;
    let promises = |term| improvement(fit.residuals(), &fit.residuals_with(&[term]), parameters) > HINT;
    !fit.is_exact() && terms.into_iter().any(promises)
}

/// Fits of the same points. The first is the plainest.
pub(super) struct Rivals<F>(Vec<Rival<F>>);

struct Rival<F> {
    form: F,
    handicap: f64,
    solution: Solution,
}

/// The form that won, and those that lost narrowly.
pub(super) struct Choice<F> {
    pub form: F,
    pub solution: Solution,
    pub doubts: Vec<Doubt<F>>,
}

pub(super) struct Doubt<F> {
    pub form: F,
    pub parameters: Vec<f64>,
    /// From 1 for a tie to 0 for a decisive loss.
    weight: f64,
}

impl<F> Rivals<F> {
    pub fn new(form: F, solution: Solution) -> Self {
        Self(vec![Rival { form, handicap: 0.0, solution }])
    }

    pub fn plainest(&self) -> &Solution {
        &self.0[0].solution
    }

    /// Enters a fit, unless there is none, or too few points are left to judge it by.
    pub fn add(&mut self, form: F, handicap: f64, solution: Option<Solution>) {
        let plainest = self.plainest().parameters.len();
        let can_be_judged = |solution: &Solution| {
            let parameters = solution.parameters.len();
            parameters <= plainest || parameters + LEAST_FREEDOM <= solution.residuals.len()
        };
        self.0.extend(solution.filter(can_be_judged).map(|solution| Rival { form, handicap, solution }));
    }

    pub fn choose(self) -> Choice<F> {
        let plainest = self.plainest();
        let solutions = || self.0.iter().map(|rival| &rival.solution);
        let closest = solutions().min_by(|a, b| a.misfit().total_cmp(&b.misfit())).unwrap_or(plainest);
        let freedom = plainest.residuals.len().saturating_sub(closest.parameters.len()) as f64;
        let worth = freedom / local_excess(&plainest.residuals, &closest.residuals);
        let floor = (EXACT * plainest.misfit()).max(f64::MIN_POSITIVE);
        let score =
            |rival: Rival<F>| (rival.handicap + worth * (rival.solution.misfit() + floor).ln(), rival);
        let mut scored: Vec<(f64, Rival<F>)> = self.0.into_iter().map(score).collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (best, Rival { form, solution, .. }) = scored.remove(0);
        let doubts = scored.into_iter().filter(|(score, _)| score - best < DECISIVE).map(|(score, rival)| {
            let weight = 1.0 - ((score - best) / DECISIVE).powi(2);
            Doubt { form: rival.form, parameters: rival.solution.parameters, weight }
        });
        Choice { form, solution, doubts: doubts.collect() }
    }
}

impl<F> Choice<F> {
    /// The winner's estimate with an error that reaches towards what the narrow losers give, and the
    /// loser that matters to it, if one does.
    pub fn widen(
        &self,
        (value, error): (f64, f64),
        of_loser: impl Fn(&Doubt<F>) -> f64,
    ) -> ((f64, f64), Option<&Doubt<F>>) {
        let reach =
            |doubt: &Doubt<F>| doubt.weight * (of_loser(doubt) - value).abs().min(MOST_DOUBT * value.abs());
        let furthest = self.doubts.iter().max_by(|a, b| reach(a).total_cmp(&reach(b)));
        let widened = error.hypot(furthest.map_or(0.0, reach));
        ((value, widened), furthest.filter(|_| widened > MATTERS * error))
    }
}
