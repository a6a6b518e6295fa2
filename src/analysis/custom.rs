//! Stages from outside the crate.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use schemars::JsonSchema;
use serde::Deserialize;

use super::stage::Method;
use super::{Concern, Estimate, Findings, Refusal};
use crate::table::Table;
use crate::units::Unit;

/// An analysis stage of your own. After [`register_stage`], a recipe runs it with
/// `custom: {name: NAME, parameters: {...}}`.
pub trait CustomStage: Send + Sync {
    /// The names and units of the results that it can give, the primary one first.
    fn outputs(&self) -> Vec<(String, Unit)>;

    /// Analyses a table, with the recipe's `parameters` in SI units.
    ///
    /// # Errors
    ///
    /// A refusal, which says what was seen and what to change.
    fn run(
        &self,
        table: &Table,
        parameters: &BTreeMap<String, f64>,
    ) -> Result<Vec<(String, Estimate)>, String>;
}

static REGISTERED: RwLock<BTreeMap<String, Arc<dyn CustomStage>>> = RwLock::new(BTreeMap::new());

/// Makes a stage known to every recipe that this process runs, in place of any other of that name.
pub fn register_stage(name: &str, stage: impl CustomStage + 'static) {
    REGISTERED.write().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned(), Arc::new(stage));
}

/// A stage that a program built on this library has registered.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Custom {
    /// The name under which it was registered.
    name: String,
    /// Numbers to hand to it, in SI units.
    #[serde(default)]
    parameters: BTreeMap<String, f64>,
}

impl Custom {
    fn find(&self) -> Result<Arc<dyn CustomStage>, String> {
        let registered = REGISTERED.read().unwrap_or_else(PoisonError::into_inner);
        registered.get(&self.name).cloned().ok_or_else(|| {
            let known: Vec<&str> = registered.keys().map(String::as_str).collect();
            let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
            format!(
                "no custom stage is called `{}` (this program has {known}); \
                 run the recipe with the program that calls `register_stage` for it",
                self.name
            )
        })
    }
}

impl Method for Custom {
    fn outputs(&self, _: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        self.find().map(|stage| stage.outputs()).unwrap_or_default()
    }

    fn variables(&self) -> Vec<&str> {
        Vec::new()
    }

    fn check(&self, _: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        self.find().err().map(Concern::Error).into_iter().collect()
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        let results = self.find().and_then(|stage| stage.run(table, &self.parameters)).map_err(Refusal)?;
        findings.results.extend(results);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{Stage, Verdict, analyze};

    struct Largest;

    impl CustomStage for Largest {
        fn outputs(&self) -> Vec<(String, Unit)> {
            vec![("largest".into(), Unit::Volt)]
        }

        fn run(
            &self,
            table: &Table,
            with: &BTreeMap<String, f64>,
        ) -> Result<Vec<(String, Estimate)>, String> {
            let largest = table.numbers("i").ok_or("no I")?.iter().copied().fold(f64::MIN, f64::max);
            Ok(vec![(
                "largest".into(),
                Estimate { value: largest * with["gain"], error: 0.1, unit: Unit::Volt },
            )])
        }
    }

    fn stage(name: &str) -> Stage {
        Stage::Custom(Custom { name: name.into(), parameters: [("gain".into(), 2.0)].into() })
    }

    #[test]
    fn a_registered_stage_gives_results_or_refuses() {
        register_stage("largest", Largest);
        let table = Table::default().with("i", Unit::Volt, vec![1.0, 3.0]);
        assert_eq!(analyze(&[stage("largest")], &table).results["largest"].value, 6.0);
        let refused = analyze(&[stage("largest")], &Table::default());
        assert_eq!((refused.verdict, refused.reasons), (Verdict::Refused, vec!["no I".to_owned()]));
    }

    #[test]
    fn an_unknown_stage_is_an_error_before_the_run() {
        assert!(matches!(stage("absent").check(&|_| None)[..], [Concern::Error(_)]));
    }
}
