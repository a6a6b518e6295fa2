//! What recipes do that a flag can act on.

use super::Experiment;

/// Each holds if it does for any of the experiments.
#[derive(Clone, Copy, Default)]
pub(crate) struct Uses {
    /// It plays random sequences.
    pub chance: bool,
    /// It has an `update`.
    pub update: bool,
    /// It has two loops or more.
    pub map: bool,
}

impl Uses {
    pub fn of(experiment: &Experiment) -> Self {
        Self {
            chance: experiment.recipe.is_random(),
            update: experiment.criteria.updated_keys().next().is_some(),
            map: experiment.sweep.shape.len() > 1,
        }
    }

    pub fn add(&mut self, Self { chance, update, map }: Self) {
        self.chance |= chance;
        self.update |= update;
        self.map |= map;
    }
}
