//! A recipe's variables, evaluated in their surroundings, and the sections that say what to play.

use indexmap::IndexMap;

use super::{Acquire, Recipe, TimingSection};
use crate::calibration::{Calibration, KEYS};
use crate::document::{Node, Problem, Problems, Scope, Span, Template, units_asked};
use crate::plan::Declared;
use crate::pulse::{self, Step, random_cliffords};
use crate::units::{Quantity, Unit, parse_symbol};

/// The columns of the data files, which a sweep variable or a parameter that is read would collide with.
pub(crate) const COLUMNS: [&str; 16] = [
    "run",
    "point",
    "acq_channel",
    "acq_index",
    "i",
    "q",
    "iq_amplitude",
    "iq_phase",
    "population",
    "reference",
    "signal",
    "background_i",
    "background_q",
    "repetition",
    "trace_index",
    "trace_time",
];
const PROVIDED: [&str; 4] = ["cal", "station", "qubit", "cliffords"];
const MAX_VARS: usize = 1000;

/// What a recipe's templates can know of the lab.
pub(crate) struct Surroundings<'a> {
    pub calibration: &'a Calibration,
    pub qubit: &'a str,
    /// Calibration values that default to the station's.
    pub defaults: Vec<(&'static str, f64)>,
    /// What templates know as `station`; nothing for a table measured elsewhere.
    pub station: Vec<(&'static str, Quantity)>,
    pub seed: u64,
}

/// A recipe's names, ready for its sections to be compiled against.
#[derive(Clone)]
pub(crate) struct Bound {
    pub scope: Scope,
    pub variables: Vec<Declared>,
}

/// What to play. Only the sweep variables are still open.
pub(crate) struct Measurement {
    /// Each `LINE.SETTING`, with its value.
    pub set: Vec<(Node, Template)>,
    /// None for continuous tones.
    pub sequence: Option<Template>,
    pub timing: TimingSection,
    pub acquire: Acquire,
}

impl Surroundings<'_> {
    fn scope(&self) -> Scope {
        let (mut scope, nowhere) = (Scope::default(), Span::whole("", ""));
        let cal = self.calibration.as_node(self.qubit, &self.defaults);
        for key in KEYS.iter().filter(|key| cal.get(key.name).is_none()) {
            scope.define_absent(&format!("cal.{}", key.name), self.calibration.missing(self.qubit, key.name));
        }
        scope.define("cal", Template::Fixed(cal));
        scope.define("qubit", Template::Fixed(Node::text(&nowhere, self.qubit)));
        let facts =
            self.station.iter().map(|(name, fact)| (*name, Node::number(&nowhere, fact.value, fact.unit)));
        match self.station[..] {
            [] => scope.define_absent("station", Problem::new("no station is known")),
            _ => scope.define("station", Template::Fixed(Node::map(&nowhere, facts))),
        }
        let seed = self.seed;
        scope.define_function("cliffords", move |arguments| match arguments {
            [length, ..]
                if (0.0..=(pulse::limit::PULSES / 2) as f64).contains(length) && length.fract() == 0.0 =>
            {
                let mixed = arguments
                    .iter()
                    .fold(seed, |seed, argument| crate::seed::derive(seed, argument.to_bits()));
                Ok(random_cliffords(*length as usize, mixed))
            }
            _ => Err(format!(
                "cliffords(length, sample) takes a whole length, up to the limit of {}",
                pulse::limit::PULSES / 2
            )),
        });
        scope
    }
}

impl Recipe {
    /// Whether it names a template function that draws on the run's seed.
    pub fn is_random(&self) -> bool {
        let mut templates =
            self.node.entries().iter().filter(|(key, _)| !["name", "description"].contains(&key.as_str()));
        templates.any(|(_, section)| section.to_flow().contains("cliffords"))
    }

    /// Evaluates the variables. With `imported`, the sweep only has to give its names and units.
    pub fn bind(&self, surroundings: &Surroundings, imported: bool) -> Result<Bound, Problems> {
        let (base, vars, sweep) = (surroundings.scope(), self.section("vars"), self.loops()?);
        // Within `sweep`, a name means the var; elsewhere a sweep variable hides a var of its name.
        let mut outer = base.clone();
        let names = sweep.items().iter().flat_map(Node::entries).map(|(key, _)| key.as_str());
        names
            .filter(|name| vars.get(name).is_none())
            .for_each(|name| outer.define_variable(name, 0, Unit::None));
        define_vars(&mut outer, &vars)?;
        let mut variables =
            Declared::all(&if imported { outer.eval_or_null(&sweep)? } else { outer.eval(&sweep)? })?;

        let mut problems = Problems::default();
        for Declared { name, span, .. } in &variables {
            if COLUMNS.contains(&name.to_lowercase().as_str()) {
                problems.push(
                    span.problem(format!("`{name}` is the name of a data column"))
                        .help("give the sweep variable another name"),
                );
            }
            problems.keep(check_name(name, span));
        }
        problems.or(())?;
        let scope_for = |variables: &[Declared]| {
            let mut scope = base.clone();
            variables
                .iter()
                .enumerate()
                .for_each(|(number, variable)| scope.define_variable(&variable.name, number, variable.unit));
            define_vars(&mut scope, &vars).map(|()| scope)
        };
        let mut scope = scope_for(&variables)?;
        if variables.iter().any(|variable| variable.unit == Unit::None) {
            for (number, unit) in self.units_of_use(&scope) {
                variables[number].unit =
                    if variables[number].unit == Unit::None { unit } else { variables[number].unit };
            }
            scope = scope_for(&variables)?;
        }
        for variable in variables.iter_mut().filter(|variable| variable.unit == Unit::None) {
            variable.seconds = time_unit_after(&self.section("sequence"), &variable.name);
        }
        Ok(Bound { scope, variables })
    }

    /// The unit that each bare use of a sweep variable asks for: `wait: "{{ delay }}"` makes it a time.
    fn units_of_use(&self, scope: &Scope) -> Vec<(usize, Unit)> {
        let mut found = Vec::new();
        for (key, value) in self.section("set").entries() {
            let units = [
                ("frequency", Unit::Hertz),
                ("power", Unit::Dbm),
                ("phase", Unit::Radian),
                ("voltage", Unit::Volt),
            ];
            let unit = units.iter().find(|(setting, _)| key.as_str().rsplit('.').next() == Some(setting));
            if let (Ok(Template::Variable(number, _)), Some((_, unit))) =
                (scope.compile_with(value, true), unit)
            {
                found.push((number, *unit));
            }
        }
        for step in
            self.section("sequence").items().iter().filter_map(|step| scope.compile_with(step, true).ok())
        {
            let asked = units_asked::<Step>(&step.outline());
            for (number, place) in step.variables() {
                let unit =
                    asked.iter().find(|(node, _)| place.is_some_and(|place| place.same_place(&node.span)));
                found.extend(unit.map(|(_, unit)| (number, *unit)));
            }
        }
        found
    }

    pub fn measurement(&self, Bound { scope, .. }: &Bound) -> Result<Measurement, Problems> {
        let mut problems = Problems::default();
        let set = self.section("set");
        let set = set
            .entries()
            .iter()
            .filter_map(|(key, value)| Some((key.clone(), problems.keep(scope.compile(value))?)))
            .collect();
        let sequence = Some(self.section("sequence")).filter(|steps| !steps.is_null());
        let sequence = sequence.and_then(|steps| problems.keep(scope.compile(&steps)));
        let timing = problems
            .keep(scope.eval(&self.section("timing")).and_then(|node| node.read()))
            .unwrap_or_default();
        let acquire = problems
            .keep(scope.eval(&self.section("acquire")).and_then(|node| node.read()))
            .unwrap_or_default();
        // The steps' own slips are reported together with the rest.
        if let Some(sequence) = sequence.as_ref().filter(|_| !problems.0.is_empty()) {
            let open =
                |problem: &Problem| problem.span.as_ref().is_some_and(|span| span.text().contains('{'));
            let slips = sequence.outline().read::<Vec<Step>>().err().unwrap_or_default();
            slips.0.into_iter().filter(|problem| !open(problem)).for_each(|problem| problems.push(problem));
        }
        problems.or(Measurement { set, sequence, timing, acquire })
    }

    /// The value of each var that has one for the whole run, in SI units.
    pub fn variables(&self, Bound { scope, .. }: &Bound) -> IndexMap<String, serde_json::Value> {
        let value = |name: &str| match scope.get(name)? {
            Template::Fixed(node) => Some(
                node.quantity()
                    .map_or(node.clone(), |quantity| Node::number(&node.span, quantity.value, Unit::None))
                    .to_json(),
            ),
            _ => None,
        };
        self.section("vars")
            .entries()
            .iter()
            .filter_map(|(key, _)| Some((key.as_str().to_owned(), value(key.as_str())?)))
            .collect()
    }
}

/// The size of the unit in the first `"{{ name }} ns"`, or the like, within `node`.
fn time_unit_after(node: &Node, name: &str) -> Option<f64> {
    let own = node
        .as_str()
        .strip_prefix("{{")
        .and_then(|rest| rest.split_once("}}"))
        .filter(|(inside, _)| inside.trim() == name);
    let own =
        own.and_then(|(_, symbol)| parse_symbol(symbol.trim())).filter(|(unit, _)| *unit == Unit::Second);
    own.map(|(_, size)| size).or_else(|| node.children().find_map(|child| time_unit_after(child, name)))
}

fn check_name(name: &str, span: &Span) -> Result<(), Problem> {
    if PROVIDED.contains(&name) {
        return Err(span
            .problem(format!("`{name}` already means something in templates"))
            .help("take another name"));
    }
    if name.is_empty()
        || name.starts_with(|c: char| c.is_ascii_digit())
        || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    {
        return Err(span
            .problem(format!("`{name}` cannot be used in a template"))
            .help("a variable's name has only letters, digits and `_`"));
    }
    Ok(())
}

/// Defines each var after those that it uses, unless a sweep variable has its name.
fn define_vars(scope: &mut Scope, vars: &Node) -> Result<(), Problems> {
    if vars.entries().len() > MAX_VARS {
        return Err(vars.span.problem(format!("this passes the limit of {MAX_VARS} variables")).into());
    }
    let mut problems = Problems::default();
    let open = vars.entries().iter().filter(|(key, _)| {
        problems.keep(check_name(key.as_str(), &key.span)).is_some() && scope.get(key.as_str()).is_none()
    });
    let mut waiting: IndexMap<&str, _> =
        open.map(|(key, value)| (key.as_str(), (key, value, Template::names_in(value)))).collect();
    while let Some(next) =
        waiting.values().position(|(.., uses)| !uses.iter().any(|name| waiting.contains_key(name.as_str())))
    {
        let Some((name, (_, value, _))) = waiting.shift_remove_index(next) else { break };
        match scope.compile(value) {
            Ok(template) => scope.define(name, template),
            // It is an error only if something needs it.
            Err(mut why) if why.0.iter().all(|problem| problem.absent) => {
                scope.define_absent(name, why.0.swap_remove(0))
            }
            Err(why) => {
                scope.define_absent(name, why.0[0].clone());
                problems.keep(Err::<(), _>(why));
            }
        }
    }
    if let Some((key, ..)) = waiting.values().next() {
        let names: Vec<&str> = waiting.keys().copied().collect();
        problems.push(
            key.span
                .problem(format!("these variables use each other in a cycle: {}", names.join(", ")))
                .help("an override replaces a variable, so it cannot build on the old value; give one of them a plain value"),
        );
    }
    problems.or(())
}
