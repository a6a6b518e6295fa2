//! Least squares with error bars, for models given as closures.
//!
//! Derivatives are finite differences, so scale the parameters to be of order one or more.

use std::cell::{OnceCell, RefCell};

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};

use super::noise::{Noise, dot, sum_of_squares};

/// The relative step of finite differences, about the root of the machine's precision.
const STEP: f64 = 2e-8;
/// The solver stops when χ² falls by less than this, which moves nothing by a visible part of its error.
const SETTLED: f64 = 1e-3;
/// Residuals below this fraction of the data are rounding errors, whose pattern means nothing.
const EXACT: f64 = 1e-6;
/// A column adds nothing to the earlier ones if less than this fraction of its squares is its own.
const DEPENDENT: f64 = 1e-20;
/// The noise at the points that matter counts as different from the rest beyond this many standard errors.
const PLAINLY_DIFFERENT: f64 = 2.0;

/// The best parameters of a model, and how well the data determine them.
#[derive(Clone, Debug)]
pub(super) struct Solution {
    pub parameters: Vec<f64>,
    /// Data less model.
    pub residuals: Vec<f64>,
}

/// A model's linear neighbourhood at a [`Solution`], from which error bars follow.
#[derive(Clone, Debug)]
pub(super) struct Covariance {
    parameters: Vec<f64>,
    /// The scale of each parameter; factors have that of the data.
    sizes: Vec<f64>,
    /// The Jacobian, factorised.
    span: Span,
    residuals: Vec<f64>,
    /// The variance of the residuals, allowing for the parameters fitted.
    pub variance: f64,
    /// Worked out when the first error bar is asked for.
    noise: OnceCell<Noise>,
}

impl Solution {
    /// Minimises the squares of what `residuals(parameters, out)` writes: `rows` values of data less model.
    pub fn find(start: &[f64], rows: usize, residuals: impl Fn(&[f64], &mut [f64])) -> Option<Solution> {
        let mut problem =
            Problem { function: &residuals, parameters: DVector::zeros(0), at: vec![0.0; rows] };
        problem.set_params(&DVector::from_column_slice(start));
        if !start.is_empty() {
            let solver = LevenbergMarquardt::new()
                .with_ftol(SETTLED / rows as f64)
                .with_xtol(1e-10)
                .with_stepbound(1.0);
            problem = solver.with_patience(15).minimize(problem).0;
        }
        let solution = Solution { parameters: problem.parameters.as_slice().to_vec(), residuals: problem.at };
        solution.misfit().is_finite().then_some(solution)
    }

    /// Fits `y` with a sum of `terms` curves, whose factors need no starting values (variable
    /// projection). `basis(shape, out)` writes the curves one after another. The solution's
    /// parameters are the shape's, then the factors.
    pub fn separable(
        start: &[f64],
        y: &[f64],
        terms: usize,
        basis: impl Fn(&[f64], &mut [f64]),
    ) -> Option<Solution> {
        let span = RefCell::new(Span::new(y.len(), terms));
        let project = |shape: &[f64], out: &mut [f64]| {
            let mut span = span.borrow_mut();
            basis(shape, &mut span.q);
            span.factorize();
            out.copy_from_slice(y);
            span.remove_from(out)
        };
        let mut solution = Solution::find(start, y.len(), |shape, out| drop(project(shape, out)))?;
        let factors = project(&solution.parameters, &mut solution.residuals);
        solution.parameters.extend(factors);
        Some(solution)
    }

    /// As [`Solution::separable`], from the `polished` most promising of several starts.
    pub fn separable_from_best(
        starts: &[Vec<f64>],
        polished: usize,
        y: &[f64],
        terms: usize,
        basis: impl Fn(&[f64], &mut [f64]),
    ) -> Option<Solution> {
        let mut ranked: Vec<(f64, &Vec<f64>)> = starts
            .iter()
            .filter_map(|start| Some((Solution::linear(y, terms, |out| basis(start, out))?.misfit(), start)))
            .collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let solutions = ranked.iter().take(polished);
        solutions
            .filter_map(|(_, start)| Solution::separable(start, y, terms, &basis))
            .min_by(|a, b| a.misfit().total_cmp(&b.misfit()))
    }

    /// Fits `y` with a sum of `terms` fixed curves, which `basis` writes one after another.
    pub fn linear(y: &[f64], terms: usize, basis: impl Fn(&mut [f64])) -> Option<Solution> {
        let (mut span, mut residuals) = (Span::new(y.len(), terms), y.to_vec());
        basis(&mut span.q);
        span.factorize();
        let solution = Solution { parameters: span.remove_from(&mut residuals), residuals };
        solution.misfit().is_finite().then_some(solution)
    }

    /// The sum of the squared residuals.
    pub fn misfit(&self) -> f64 {
        sum_of_squares(&self.residuals)
    }

    /// The covariance of a solution from [`Solution::separable`], given the same terms and closure.
    pub fn separable_covariance(&self, terms: usize, basis: impl Fn(&[f64], &mut [f64])) -> Covariance {
        let rows = self.residuals.len();
        let (shape, factors) = self.parameters.split_at(self.parameters.len() - terms);
        let curve =
            |shape: &[f64], out: &mut [f64]| out.copy_from_slice(&combine(shape, factors, rows, &basis));
        let mut span = Span::new(rows, self.parameters.len());
        let (by_shape, by_factors) = span.q.split_at_mut(rows * shape.len());
        differentiate(&curve, shape, &combine(shape, factors, rows, &basis), by_shape);
        basis(shape, by_factors);
        span.factorize();
        let of_data = sum_of_squares(factors).sqrt().max(f64::MIN_POSITIVE);
        let sizes = shape.iter().map(|p| p.abs().max(1.0)).chain(factors.iter().map(|_| of_data)).collect();
        Covariance::new(self.parameters.clone(), sizes, span, self.residuals.clone())
    }
}

/// The sum of a separable model's curves, each times its factor.
pub(super) fn combine(
    shape: &[f64],
    factors: &[f64],
    rows: usize,
    basis: impl Fn(&[f64], &mut [f64]),
) -> Vec<f64> {
    let (mut curves, mut sum) = (vec![0.0; rows * factors.len()], vec![0.0; rows]);
    basis(shape, &mut curves);
    for (curve, factor) in curves.chunks_exact(rows.max(1)).zip(factors) {
        add_scaled(&mut sum, *factor, curve);
    }
    sum
}

impl Covariance {
    fn new(parameters: Vec<f64>, sizes: Vec<f64>, span: Span, residuals: Vec<f64>) -> Self {
        let variance = sum_of_squares(&residuals) / span.rows.saturating_sub(span.columns) as f64;
        Self { parameters, sizes, span, residuals, variance, noise: OnceCell::new() }
    }

    /// A function of the parameters, and its standard deviation: infinite if the data leave it open.
    ///
    /// The noise is taken from the residuals, with the drift that they allow, and with their local
    /// size where the points that matter are plainly noisier or quieter than the rest.
    pub fn estimate(&self, quantity: impl Fn(&[f64]) -> f64) -> (f64, f64) {
        let value = quantity(&self.parameters);
        let Some(influence) = self.influence(&quantity) else { return (value, f64::INFINITY) };
        if influence.iter().all(|&a| a == 0.0) {
            return (value, 0.0);
        }
        (value, self.local_scale(&influence) * self.noise().deviation_of_sum(&influence))
    }

    /// The standard deviation that a quantity with this influence would have without any drift.
    pub fn white_deviation(&self, influence: &[f64]) -> f64 {
        self.local_scale(influence) * (self.variance * sum_of_squares(influence)).sqrt()
    }

    /// How many times noisier than the rest the points with this influence are; 1 unless that is plain.
    fn local_scale(&self, influence: &[f64]) -> f64 {
        let weights: Vec<f64> = influence.iter().map(|a| a * a).collect();
        let total: f64 = weights.iter().sum();
        let unevenness = dot(&weights, &self.point_variances()) / total / self.variance;
        let chance_spread = (2.0 * sum_of_squares(&weights)).sqrt() / total;
        if (unevenness - 1.0).abs() > PLAINLY_DIFFERENT * chance_spread { unevenness.sqrt() } else { 1.0 }
    }

    /// How much a function of the parameters moves with each point; nothing if the data leave it open.
    pub fn influence(&self, quantity: impl Fn(&[f64]) -> f64) -> Option<Vec<f64>> {
        let value = quantity(&self.parameters);
        let slope = |(k, size): (usize, &f64)| {
            let mut moved = self.parameters.clone();
            moved[k] += STEP * size;
            (quantity(&moved) - value) / (moved[k] - self.parameters[k])
        };
        let mut gradient: Vec<f64> = self.sizes.iter().enumerate().map(slope).collect();
        gradient.resize(self.span.columns, 0.0);
        self.span.influence(&gradient)
    }

    /// Each point's own estimate of the noise variance, allowing for how far it pulls the curve to itself.
    fn point_variances(&self) -> Vec<f64> {
        /// Keeps the estimate finite for a point that the curve must pass through.
        const LEAST_FREEDOM: f64 = 1e-3;
        let mut freedom = vec![1.0; self.span.rows];
        for column in self.directions() {
            freedom.iter_mut().zip(column).for_each(|(left, q)| *left -= q * q);
        }
        self.residuals.iter().zip(freedom).map(|(r, freedom)| r * r / freedom.max(LEAST_FREEDOM)).collect()
    }

    pub fn noise(&self) -> &Noise {
        self.noise.get_or_init(|| Noise::behind(&self.residuals, &self.directions()))
    }

    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// Whether the curve meets the data to within rounding.
    pub fn is_exact(&self) -> bool {
        self.sizes.last().is_some_and(|of_data| self.variance.sqrt() < EXACT * of_data)
    }

    /// Orthonormal columns that span the changes of the curve that its parameters can make.
    pub fn directions(&self) -> Vec<&[f64]> {
        (0..self.span.columns).filter(|&k| self.span.r[(k, k)] > 0.0).map(|k| self.span.column(k)).collect()
    }

    /// The residuals that would be left, to first order, if the model had these further terms.
    pub fn residuals_with(&self, terms: &[Vec<f64>]) -> Vec<f64> {
        let mut further = Span::new(self.span.rows, terms.len());
        for (column, term) in further.q.chunks_exact_mut(self.span.rows.max(1)).zip(terms) {
            column.copy_from_slice(term);
            self.span.remove_from(column);
            if sum_of_squares(column) <= DEPENDENT * sum_of_squares(term) {
                column.fill(0.0);
            }
        }
        further.factorize();
        let mut residuals = self.residuals.clone();
        further.remove_from(&mut residuals);
        residuals
    }

    /// The neighbourhood of the same parameters in a model with these further terms.
    pub fn with(&self, terms: &[Vec<f64>]) -> Covariance {
        let (rows, known) = (self.span.rows, self.span.columns);
        let mut span = Span::new(rows, known + terms.len());
        span.q[..rows * known].copy_from_slice(&self.span.q);
        span.r.view_mut((0, 0), (known, known)).copy_from(&self.span.r);
        for (column, term) in span.q[rows * known..].chunks_exact_mut(rows.max(1)).zip(terms) {
            column.copy_from_slice(term);
        }
        span.factorize_from(known);
        let mut residuals = self.residuals.clone();
        span.remove_from(&mut residuals);
        Covariance::new(self.parameters.clone(), self.sizes.clone(), span, residuals)
    }
}

/// A matrix as orthonormal columns `q` times a triangle `r`. Modified Gram-Schmidt in place is
/// several times faster than a general QR for our few long columns, and skips dependent ones.
#[derive(Clone, Debug)]
struct Span {
    rows: usize,
    columns: usize,
    q: Vec<f64>,
    r: DMatrix<f64>,
}

impl Span {
    fn new(rows: usize, columns: usize) -> Self {
        Self { rows, columns, q: vec![0.0; rows * columns], r: DMatrix::zeros(columns, columns) }
    }

    fn column(&self, k: usize) -> &[f64] {
        &self.q[k * self.rows..][..self.rows]
    }

    fn factorize(&mut self) {
        self.factorize_from(0);
    }

    /// The columns before `first` are factorised already.
    fn factorize_from(&mut self, first: usize) {
        for k in first..self.columns {
            let (done, rest) = self.q.split_at_mut(k * self.rows);
            let column = &mut rest[..self.rows];
            let whole = sum_of_squares(column);
            for (j, earlier) in done.chunks_exact(self.rows.max(1)).enumerate() {
                self.r[(j, k)] = dot(earlier, column);
                add_scaled(column, -self.r[(j, k)], earlier);
            }
            let left = sum_of_squares(column);
            let norm = if left > DEPENDENT * whole { left.sqrt() } else { 0.0 };
            let scale = if norm > 0.0 { 1.0 / norm } else { 0.0 };
            column.iter_mut().for_each(|value| *value *= scale);
            self.r[(k, k)] = norm;
        }
    }

    /// Subtracts the best sum of the columns from `y`, and returns their factors.
    fn remove_from(&self, y: &mut [f64]) -> Vec<f64> {
        let mut factors = vec![0.0; self.columns];
        for (k, factor) in factors.iter_mut().enumerate() {
            *factor = dot(self.column(k), y);
            add_scaled(y, -*factor, self.column(k));
        }
        for k in (0..self.columns).rev() {
            let later: f64 = (k + 1..self.columns).map(|j| self.r[(k, j)] * factors[j]).sum();
            factors[k] = if self.r[(k, k)] > 0.0 { (factors[k] - later) / self.r[(k, k)] } else { 0.0 };
        }
        factors
    }

    /// How each point moves a quantity with this gradient: Q·R⁻ᵀ·gradient.
    fn influence(&self, gradient: &[f64]) -> Option<Vec<f64>> {
        let (mut along, mut influence) = (vec![0.0; self.columns], vec![0.0; self.rows]);
        for k in 0..self.columns {
            let earlier: Vec<f64> = (0..k).map(|j| self.r[(j, k)]).collect();
            let rest = gradient[k] - dot(&earlier, &along[..k]);
            // A column that repeats earlier ones leaves only those quantities open that it can change.
            let rounding = DEPENDENT.sqrt() * sum_of_squares(&earlier) * sum_of_squares(&along);
            let is_idle = self.r[(k, k)] == 0.0 && rest * rest <= rounding;
            along[k] = if is_idle { 0.0 } else { rest / self.r[(k, k)] };
            add_scaled(&mut influence, along[k], self.column(k));
        }
        along.iter().all(|value| value.is_finite()).then_some(influence)
    }
}

fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// Forward differences of `function`, whose value at `parameters` is `at`, a column for each parameter.
fn differentiate(function: &dyn Fn(&[f64], &mut [f64]), parameters: &[f64], at: &[f64], out: &mut [f64]) {
    let mut moved = parameters.to_vec();
    for (k, column) in out.chunks_exact_mut(at.len().max(1)).enumerate() {
        moved[k] += STEP * parameters[k].abs().max(1.0);
        let inverse_step = 1.0 / (moved[k] - parameters[k]);
        function(&moved, column);
        column.iter_mut().zip(at).for_each(|(value, at)| *value = (*value - at) * inverse_step);
        moved[k] = parameters[k];
    }
}

struct Problem<'a> {
    function: &'a dyn Fn(&[f64], &mut [f64]),
    parameters: DVector<f64>,
    /// The residuals at `parameters`.
    at: Vec<f64>,
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Problem<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, parameters: &DVector<f64>) {
        self.parameters = parameters.clone();
        (self.function)(parameters.as_slice(), &mut self.at);
    }

    fn params(&self) -> DVector<f64> {
        self.parameters.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        // A step into overflow must look bad to the solver, not end its search.
        let tamed = self.at.iter().map(|&value| if value.is_finite() { value } else { 1e100 });
        Some(DVector::from_vec(tamed.collect()))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut columns = vec![0.0; self.at.len() * self.parameters.len()];
        differentiate(self.function, self.parameters.as_slice(), &self.at, &mut columns);
        let finite = sum_of_squares(&columns).is_finite();
        finite.then(|| DMatrix::from_vec(self.at.len(), self.parameters.len(), columns))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_has_the_textbook_slope_and_error() {
        let y = [1.0, 3.2, 4.8, 7.1, 9.0];
        let basis = |_: &[f64], out: &mut [f64]| (0..5).for_each(|k| (out[k], out[5 + k]) = (1.0, k as f64));
        let solution = Solution::linear(&y, 2, |out| basis(&[], out)).unwrap();
        let (slope, error) = solution.separable_covariance(2, basis).estimate(|p| p[1]);
        // Sxy / Sxx and √(s² / Sxx), with Sxx = 10 and s² = 0.087 / 3.
        assert!((slope - 1.99).abs() < 1e-6 && (error - 0.0029_f64.sqrt()).abs() < 1e-6, "{slope} ± {error}");
    }

    #[test]
    fn factors_need_no_start() {
        let y: Vec<f64> = (0..20).map(|k| 5.0 - 3.0 * (-0.2 * f64::from(k)).exp()).collect();
        let basis = |p: &[f64], out: &mut [f64]| {
            (0..20).for_each(|k| (out[k], out[20 + k]) = ((-p[0] * k as f64).exp(), 1.0));
        };
        let solution = Solution::separable(&[1.0], &y, 2, basis).unwrap();
        for (found, truth) in solution.parameters.iter().zip([0.2, -3.0, 5.0]) {
            assert!((found - truth).abs() < 1e-6, "{:?}", solution.parameters);
        }
    }
}
