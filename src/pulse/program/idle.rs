//! What a pulse program or its variables say to no effect.

use std::collections::HashSet;

use super::ProgramStep;
use super::parse::{Program, Statement, Word, variable};
use crate::document::{Notices, Problem, Spanned};

/// A variable's kind and number, such as `("ph", 3)`.
type Name = (&'static str, u8);

/// Adds the variables that the statements name to `used`, and warns of phases that look like degrees.
fn walk(statements: &[Spanned<Statement>], used: &mut HashSet<Name>, warnings: &mut Notices) {
    let name = |word: &Spanned<Word>| match word.value {
        Word::Variable(kind, number) => Some((kind, number)),
        Word::Number(_) => None,
    };
    for statement in statements {
        match &statement.value {
            Statement::Delay(time) => used.extend(name(time)),
            Statement::Increment(number) => used.extend([("ipp", *number)]),
            Statement::Loop { times, body } => {
                used.extend(name(times));
                walk(body, used, warnings);
            }
            Statement::Pulses(pulses) => {
                for pulse in pulses {
                    used.extend(
                        pulse.delay.iter().chain(&pulse.phase).chain([&pulse.duration]).filter_map(name),
                    );
                    used.extend(["sp", "m", "o"].map(|kind| (kind, pulse.shape)));
                    if let Some(Spanned { value: Word::Number(turns), span }) = &pulse.phase
                        && turns.abs() > 1.0
                    {
                        warnings.add("turns", span, || {
                            Problem::new(format!(
                                "a phase here is in turns, so this is {turns} times round the circle"
                            ))
                            .help("a quarter turn, 90°, is 0.25")
                        });
                    }
                }
            }
        }
    }
}

impl ProgramStep {
    pub(super) fn warn_of_idle(&self, program: &Program, warnings: &mut Notices) {
        let mut used = HashSet::new();
        walk(&program.body, &mut used, warnings);
        for (name, node) in &self.vars {
            let Some((kind, number)) = variable(name) else { continue };
            // A value that a template brought is written somewhere else.
            let place = node.span.used_at.as_deref().unwrap_or(&node.span);
            if !used.contains(&(kind, number)) {
                warnings.add("unused program variable", place, || {
                    Problem::new(format!("{} does not use `{name}`, so it has no effect", *self.file))
                        .help("remove it, or check its number")
                });
            }
            for (own, key) in [("m", "modulation"), ("m", "mod"), ("o", "offset")] {
                if kind == "sp"
                    && let Some(place) = node.key_place(key)
                    && self.vars.keys().any(|other| variable(other) == Some((own, number)))
                {
                    warnings.add("replaced", place, || {
                        Problem::new(format!("`{key}` has no effect, since `{own}{number}` replaces it"))
                            .help("keep only one")
                    });
                }
            }
        }
        for (number, cycle) in &program.cycles {
            if !used.contains(&("ph", *number)) {
                warnings.add("unused cycle", &cycle.span, || {
                    Problem::new(format!("no pulse has the phase `ph{number}`, so its cycle has no effect"))
                        .help(format!("give it to a pulse, as in `( p1:sp1 ph{number} ):channel`"))
                });
            } else if cycle.len() > 1 && !used.contains(&("ipp", *number)) {
                warnings.add("unused cycle", &cycle.span, || {
                    Problem::new(format!("only the first step of `ph{number}` is ever played")).help(format!(
                        "`ipp{number}` moves it on within a shot; each shot starts at the first step"
                    ))
                });
            }
        }
        for name in &program.unused_macros {
            warnings.add("unused macro", &name.span, || {
                Problem::new(format!("nothing uses `{}`, so it has no effect", name.value)).help("remove it")
            });
        }
    }
}
