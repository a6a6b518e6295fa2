//! Shows the recipe's [`UnitCheck`] the value of every field, at some points of the sweep.

use super::Audit;
use crate::analysis::Stage;
use crate::document::{Node, Spanned, units_asked};
use crate::pulse::{ProgramNumbers, Step};
use crate::recipe::{Acquire, TimingSection, UnitCheck};
use crate::run::Experiment;

impl Experiment {
    pub(super) fn audit_units(&self, audit: &mut Audit) {
        let mut fields = units_asked::<TimingSection>(&self.evaluated("timing"));
        fields.extend(units_asked::<Acquire>(&self.evaluated("acquire")));
        fields.extend(units_asked::<Vec<Spanned<Stage>>>(&self.evaluated("analysis")));
        for (name, bounds) in self.evaluated("expect").entries() {
            let unit = self.criteria.unit_of(name.as_str()).unwrap_or_default();
            fields.extend(bounds.children().map(|bound| (bound.clone(), unit)));
        }
        let mut programs = ProgramNumbers::default();
        for point in self.sweep.sample_points() {
            let values = |number: usize| self.sweep.variables[number].value(point);
            for entry in &self.lines.entries {
                fields.extend(entry.value.eval(&values).ok().zip(entry.knob.unit()));
            }
            if let Some(Ok(steps)) = self.sequence.as_ref().map(|sequence| sequence.eval(&values)) {
                fields.extend(units_asked::<Vec<Spanned<Step>>>(&steps));
                steps.read::<Vec<Node>>().iter().flatten().for_each(|step| programs.add_steps(step));
            }
        }
        fields.extend(programs.quantities);

        let mut check = UnitCheck::new(&self.recipe, &self.bound, &self.sweep, &self.criteria);
        check.fields(&fields);
        programs.phases.iter().for_each(|phase| check.turns(phase));
        audit.warnings.extend(check.warnings.problems());
        check.errors.problems().for_each(|problem| audit.errors.push(problem));
    }
}
