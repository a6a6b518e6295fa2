//! What is left of one shot's excitation in the next, which dents the Bloch vector's circle.
//!
//! With a share ε left, a normalised component s reads as (s + ε)/(1 + ε·s). Errors of the gates and
//! of the references only make an ellipse of the circle, so ε is whatever makes the best ellipse.

use num_complex::Complex64;

use crate::analysis::significance::Contest;
use crate::analysis::solver::Solution;

/// The shares that are tried are the multiples of this step, up to 0.6.
const STEP: f64 = 0.02;
const STEPS: u32 = 30;
/// The terms of an ellipse: x², xy, y², x and y.
const TERMS: usize = 5;
/// Taking ε out must leave at most this share of the misfit.
const MOST_MISFIT: f64 = 0.7;

/// Takes the dent out of the vectors if they show one, and says so.
pub(super) fn take_out(vectors: &mut [Complex64]) -> Option<String> {
    let plain = ellipse(vectors, 0.0)?;
    let shares = (1..=STEPS).map(|step| f64::from(step) * STEP);
    let fits = shares.filter_map(|left| Some((left, ellipse(vectors, left)?)));
    let (left, best) = fits.min_by(|a, b| a.1.misfit().total_cmp(&b.1.misfit()))?;
    let (background, model) = (&plain.residuals, &best.residuals);
    let contest = Contest { background, model, parameters: TERMS + 1, extra: 1, trials: 1.0 };
    if best.misfit() > MOST_MISFIT * plain.misfit() || !contest.beats_white_noise() {
        return None;
    }
    vectors.iter_mut().for_each(|z| *z = restored(*z, left));
    Some(format!(
        "about {:.0} % of each shot's excitation seems to be left for the next, which the analysis allows for; \
         run `t1 --update` to lengthen the wait between shots",
        100.0 * left
    ))
}

/// The real part rises with the excited population, and the imaginary part falls with it.
fn restored(z: Complex64, left: f64) -> Complex64 {
    Complex64::new((z.re - left) / (1.0 - left * z.re), (z.im + left) / (1.0 + left * z.im))
}

/// The ellipse nearest to the restored vectors. Its residuals are relative to its size.
fn ellipse(vectors: &[Complex64], left: f64) -> Option<Solution> {
    let count = vectors.len();
    let points: Vec<Complex64> = vectors.iter().map(|&z| restored(z, left)).collect();
    let centre = points.iter().sum::<Complex64>() / count as f64;
    Solution::linear(&vec![1.0; count], TERMS, |out| {
        for (k, z) in points.iter().map(|z| z - centre).enumerate() {
            let terms = [z.re * z.re, z.re * z.im, z.im * z.im, z.re, z.im];
            terms.into_iter().enumerate().for_each(|(term, value)| out[term * count + k] = value);
        }
    })
}
