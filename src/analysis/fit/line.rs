//! A straight line.

use super::misfit::Misfit;
use super::model::{Context, Fitted, Parameter, Reading};
use super::record::{Record, unexplained};
use crate::analysis::Refusal;
use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;

/// The most structure in the residuals, as a fraction of the signal, that a line may leave.
const GROSS: f64 = 0.25;

pub(super) fn fit(record: &Record, context: &Context) -> Result<Fitted, Refusal> {
    let (u, start, span) = (record.fractions(), record.start, record.span());
    let basis = |out: &mut [f64]| {
        let (slope, constant) = out.split_at_mut(u.len());
        slope.copy_from_slice(&u);
        constant.fill(1.0);
    };
    let solution = Solution::linear(&record.real(), 2, basis).ok_or_else(|| context.no_solution())?;
    let (x, background) = (&context.stage.x, record.about_mean());
    let contest =
        Contest { background: &background, model: &solution.residuals, parameters: 2, extra: 1, trials: 1.0 };
    let reading = if !contest.is_won() {
        Err(Refusal(format!(
            "the signal does not change with {x} beyond its noise; {} or raise averages",
            context.widen()
        )))
    } else if unexplained(&background, &solution.residuals) > GROSS {
        Err(Refusal(format!("the signal is no straight line; sweep {x} over a shorter stretch")))
    } else {
        let covariance = solution.separable_covariance(2, |_, out| basis(out));
        let misfit = Misfit::find(&covariance, &record.x(), &[]);
        let (slope, crossing) = (|p: &[f64]| p[0] / span, |p: &[f64]| start - span * p[1] / p[0]);
        let root = Some(misfit.estimate(crossing))
            .filter(|root| (record.start..=record.end).contains(&root.0))
            .ok_or_else(|| format!("the line crosses zero outside the sweep; {}", context.widen()));
        let values = vec![
            (Parameter::Slope, Ok(misfit.estimate(slope))),
            (Parameter::Offset, Ok(misfit.estimate(|p| p[1] - p[0] * start / span))),
            (Parameter::Root, root),
        ];
        let note = misfit.note(context, slope).or_else(|| misfit.note(context, crossing));
        Ok(Reading { values, notes: note.into_iter().collect(), ..Reading::default() })
    };
    let p = solution.parameters;
    Ok(Fitted::real(record, move |x, _| p[0] * (x - start) / span + p[1], reading))
}
