//! A resonance in I and Q: exp(i·turn·t)·(polynomial + factor·pole).
//!
//! The factors are complex, so one form covers dips, peaks and reflections of any asymmetry. It
//! equals the usual background·(1 − (Ql/Qe)/(1 + 2i·Ql·Δf/f)), but is linear in all except the
//! centre, the width and the delay.

use num_complex::Complex64;

use super::response::Response;
use super::{Resonance, Window, simplest};
use crate::analysis::solver::Solution;

/// The degree of the most curved background.
const HIGHEST_DEGREE: usize = 2;
/// A window is narrow if it reaches fewer widths than this to either side.
const NARROW: f64 = 5.0;

/// What a fit holds fixed.
#[derive(Clone, Copy)]
struct Form {
    response: Response,
    /// −1 where the instrument counts the phase the other way.
    sense: f64,
    degree: usize,
    /// The remaining delay. A sloping background can stand in for a small one, so it is fitted
    /// with a flat background only, as the last parameter of the shape.
    turn: Option<f64>,
    reach: f64,
}

impl Form {
    fn terms(self) -> usize {
        2 * (self.degree + 2)
    }

    /// The pole's factor, then the polynomial's.
    fn factors(self, parameters: &[f64]) -> Vec<Complex64> {
        let pairs = parameters[parameters.len() - self.terms()..].chunks_exact(2);
        pairs.map(|pair| Complex64::new(pair[0], pair[1])).collect()
    }

    fn field(self, shape: &[f64]) -> impl Fn(f64) -> Complex64 + use<> {
        let field = self.response.field(shape);
        move |t| {
            let z = field(t);
            Complex64::new(z.re, self.sense * z.im)
        }
    }

    fn basis(self, t: &[f64]) -> impl Fn(&[f64], &mut [f64]) {
        let turned = move |turn: f64| t.iter().map(|t| Complex64::cis(turn * t)).collect::<Vec<_>>();
        let fixed = self.turn.map(turned);
        move |shape, out| {
            let carrier =
                fixed.clone().unwrap_or_else(|| turned(shape[self.response.parameters()] / self.reach));
            let field = self.field(shape);
            write_columns(out, t.len(), |term, k| match term {
                0 => carrier[k] * field(t[k]),
                _ => carrier[k] * (t[k] / self.reach).powi(term as i32 - 1),
            });
        }
    }

    fn background(self, factors: &[Complex64], t: Complex64) -> Complex64 {
        factors[1..].iter().rev().fold(Complex64::ZERO, |sum, factor| sum * t / self.reach + factor)
    }

    /// The real part of the circle's diameter over the background, from where the response has its
    /// zero in the complex plane.
    fn depth(self, p: &[f64]) -> f64 {
        let (factors, half) = (self.factors(p), Complex64::new(0.0, self.sense * p[1].exp() / 2.0));
        let depth = |zero: Complex64| -factors[0] / self.background(&factors, zero);
        (0..6).fold(depth(p[0].into()), |d, _| depth(p[0] + half * (1.0 - d))).re
    }
}

/// Writes complex curves as real columns, two for each: for a real and for an imaginary factor.
fn write_columns(out: &mut [f64], points: usize, curve: impl Fn(usize, usize) -> Complex64) {
    for (term, pair) in out.chunks_exact_mut(4 * points).enumerate() {
        for k in 0..points {
            let z = curve(term, k);
            (pair[k], pair[points + k], pair[2 * points + k], pair[3 * points + k]) =
                (z.re, z.im, -z.im, z.re);
        }
    }
}

/// All of I, and then all of Q.
fn parts(window: &Window) -> Vec<f64> {
    window.z.iter().map(|z| z.re).chain(window.z.iter().map(|z| z.im)).collect()
}

/// A linear resonance.
pub(super) fn fit(window: &Window) -> Option<Resonance> {
    let (t, reach) = (&window.t[..], window.reach);
    let y = parts(window);
    // In a narrow window the resonance's own phase misleads the first guess of the delay, and so of its centre.
    let narrow = reach < NARROW;
    let (centers, polished) = if narrow { (&[0.0, -0.6, 0.6][..], 4) } else { (&[0.0][..], 1) };
    let turns = [0.0, -0.4, 0.4, -1.2, 1.2, -2.2, 2.2, -3.2, 3.2, -4.2, 4.2, -5.4, 5.4];
    let starts: Vec<Vec<f64>> =
        centers.iter().flat_map(|&center| turns.map(|turn| vec![center, 0.0, turn])).collect();
    let forms =
        [1.0, -1.0].map(|sense| Form { response: Response::Linear, sense, degree: 0, turn: None, reach });
    let [one, other] = forms.map(|form| {
        Solution::linear(&y, form.terms(), |out| form.basis(t)(&starts[0], out))
            .map_or(0.0, |rough| rough.misfit())
    });
    // Mostly the start already shows which way the circle runs.
    let likely =
        forms.into_iter().zip([one < 2.0 * other, other < 2.0 * one]).filter(|&(_, likely)| likely || narrow);
    let senses = likely.filter_map(|(form, _)| {
        Some((form, Solution::separable_from_best(&starts, polished, &y, form.terms(), form.basis(t))?))
    });
    let (flat, first) = senses.min_by(|a, b| a.1.misfit().total_cmp(&b.1.misfit()))?;
    with_background(window, flat, first)
}

/// Another response, from the best of these starts, with the sense and the delay of an earlier fit.
pub(super) fn refit(
    window: &Window,
    earlier: &Resonance,
    response: Response,
    starts: &[Vec<f64>],
) -> Option<Resonance> {
    let flat = Form { response, sense: earlier.sense, degree: 0, turn: None, reach: window.reach };
    let starts: Vec<Vec<f64>> =
        starts.iter().map(|start| [start, &[earlier.turn * window.reach][..]].concat()).collect();
    let first =
        Solution::separable_from_best(&starts, 3, &parts(window), flat.terms(), flat.basis(&window.t))?;
    with_background(window, flat, first)
}

/// A fit on a flat background, or on a curved one if the data demand it.
fn with_background(window: &Window, flat: Form, first: Solution) -> Option<Resonance> {
    let (t, reach, y) = (&window.t[..], window.reach, parts(window));
    let start = first.parameters[..flat.response.parameters()].to_vec();
    let turn = first.parameters[start.len()] / reach;
    let curved = (1..=HIGHEST_DEGREE).filter_map(|degree| {
        let form = Form { degree, turn: Some(turn), ..flat };
        Some((form, Solution::separable(&start, &y, form.terms(), form.basis(t))?))
    });
    let (form, solution) = simplest(std::iter::once((flat, first)).chain(curved))?;

    let smooth =
        |out: &mut [f64]| write_columns(out, t.len(), |term, k| (t[k] / reach).powi(term as i32).into());
    let field = form.field(&solution.parameters);
    let factors = form.factors(&solution.parameters);
    Some(Resonance {
        covariance: solution.separable_covariance(form.terms(), form.basis(t)),
        background: Solution::linear(&y, 2 * (form.degree + 3), smooth)?.residuals,
        height: factors[0].norm(),
        depth: Box::new(move |p| form.depth(p)),
        curve: Box::new(move |t| factors[0] * field(t) + form.background(&factors, t.into())),
        turn,
        sense: form.sense,
        response: form.response,
        solution,
    })
}
