//! The `flux_parabola` stage: the detuning against the amplitude of a flux pulse.

use std::f64::consts::TAU;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use super::bloch::{Bloch, FEWEST, Source};
use super::figure;
use super::polynomial::{Polynomial, usual_step};
use crate::analysis::noise::median;
use crate::analysis::stage::Method;
use crate::analysis::{Concern, Findings, Refusal};
use crate::table::Table;
use crate::units::{Curvature, Seconds, Unit, Volts};

/// The powers of the amplitude in the phase: a bias off the sweet spot adds the first, and the
/// flux arc's departure from a parabola the fourth, and far out the sixth.
const MODELS: [&[i32]; 4] = [&[0], &[0, 2], &[0, 2, 1], &[0, 2, 1, 4]];
const WIDE_MODEL: &[i32] = &[0, 2, 1, 4, 3, 6];

/// The most turns by which one step of the phase may differ from the step before.
const SHARPEST_BEND: f64 = 0.35;

/// The phase after a flux pulse of fixed length, against its amplitude. Gives `flux_curvature`:
/// near the sweet spot, the detuning is flux_curvature × amplitude².
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Parabola {
    /// The sweep variable that is the pulse's amplitude.
    x: String,
    /// The sweep variable that names the last gate, X90 or Y90.
    axis: String,
    /// The pulse's length. An imported table's own `duration` column comes first.
    duration: Seconds,
    /// How well that length is known at the qubit; it adds to the error bar.
    duration_error: Option<Seconds>,
    /// The value so far, which tells before the run whether the steps are fine enough.
    flux_curvature: Option<Curvature>,
    /// Sweep variables that only repeat the measurement, and are averaged.
    #[serde(default)]
    pool: Vec<String>,
    /// The acquisition channel; the lowest by default.
    channel: Option<u32>,
    /// Which acquisition of the shot; the last by default.
    index: Option<u32>,
}

/// A polynomial in the scaled amplitude, and the unwrapped angles of the points that it follows.
struct Track {
    fit: Polynomial<'static>,
    angles: Vec<(usize, f64)>,
    /// The robust scatter of all points about the fit.
    scatter: f64,
}

/// The angle of `vector` that is nearest to `guess`.
fn nearest(vector: Complex64, guess: f64) -> f64 {
    guess + (vector * Complex64::cis(-guess)).arg()
}

impl Track {
    /// Goes outwards from zero amplitude, where the phase is slow, and unwraps each point by the
    /// fit to those before. So the phase may come to take many turns a step.
    fn follow(x: &[f64], vectors: &[Complex64], order: &[usize]) -> Option<Self> {
        let mut points: Vec<(f64, f64)> = Vec::new();
        let (mut fit, mut fitted) = (None::<Polynomial>, 0);
        for &k in order {
            let guess = fit.as_ref().map_or(0.0, |fit| fit.at(x[k]));
            let angle = nearest(vectors[k], guess);
            if points.len() < 6 || (angle - guess).abs() < 1.5 {
                points.push((x[k], angle));
            }
            if points.len() > fitted + fitted / 50 {
                fitted = points.len();
                let powers = MODELS[[2, 6, 16].iter().filter(|&&least| fitted >= least).count()];
                fit = Polynomial::fit(if fitted >= 50 { WIDE_MODEL } else { powers }, points.iter().copied());
            }
        }
        Self::about(&fit?, x, vectors)
    }

    /// Fits again, to all points but the glitches, unwrapped by `guide`.
    fn about(guide: &Polynomial, x: &[f64], vectors: &[Complex64]) -> Option<Self> {
        let misses: Vec<f64> =
            x.iter().zip(vectors).map(|(&x, &z)| nearest(z, guide.at(x)) - guide.at(x)).collect();
        let scatter = 1.4826 * median(misses.iter().map(|miss| miss.abs()));
        let length = median(vectors.iter().map(|z| z.norm()));
        let is_good =
            |&k: &usize| misses[k].abs() < (5.0 * scatter).max(0.15) && vectors[k].norm() < 3.0 * length;
        let angles: Vec<_> = (0..x.len()).filter(is_good).map(|k| (k, guide.at(x[k]) + misses[k])).collect();
        let fit = |powers| Polynomial::fit(powers, angles.iter().map(|&(k, angle)| (x[k], angle)));
        let (plain, wide) = (fit(MODELS[3])?, fit(WIDE_MODEL)?);
        let gain = (plain.solution.misfit() / wide.solution.misfit() - 1.0) * (angles.len() as f64 - 6.0);
        Some(Self {
            fit: if gain > 14.0 && angles.len() >= 2 * FEWEST { wide } else { plain },
            angles,
            scatter,
        })
    }
}

impl Method for Parabola {
    fn outputs(&self, _: &dyn Fn(&str) -> Unit) -> Vec<(String, Unit)> {
        vec![("flux_curvature".into(), Unit::HertzPerVoltSquared)]
    }

    fn variables(&self) -> Vec<&str> {
        vec![&self.x, &self.axis]
    }

    fn check(&self, values: &dyn Fn(&str) -> Option<Vec<f64>>) -> Vec<Concern> {
        if self.duration.0 <= 0.0 {
            return vec![Concern::Error("the flux pulse's `duration` must be above zero".into())];
        }
        let Some(amplitudes) = values(&self.x) else { return Vec::new() };
        if amplitudes.len() < FEWEST {
            return vec![Concern::Warning(format!("the phase needs at least {FEWEST} values of {}", self.x))];
        }
        let aliased = |known: &Curvature| Self::bend(known.0, self.duration.0, &amplitudes) > SHARPEST_BEND;
        self.flux_curvature.filter(aliased).map(|_| Concern::Warning(self.too_coarse())).into_iter().collect()
    }

    fn run(&self, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        let source = Source {
            x: &self.x,
            axis: &self.axis,
            pool: &self.pool,
            channel: self.channel,
            index: self.index,
        };
        source.each(table, findings, |bloch, findings| self.analyze(bloch, table, findings))
    }
}

impl Parabola {
    /// By how many turns the phase's step changes from one amplitude to the next.
    fn bend(curvature: f64, duration: f64, amplitudes: &[f64]) -> f64 {
        2.0 * curvature.abs() * duration * usual_step(amplitudes).powi(2)
    }

    fn too_coarse(&self) -> String {
        format!(
            "the steps of {} are too coarse, so the phase is aliased; raise points, or lower max_amplitude or duration",
            self.x
        )
    }

    fn duration(&self, table: &Table, findings: &mut Findings) -> f64 {
        let stated = table
            .numbers("duration")
            .map(|values| median(values.iter().copied().filter(|value| value.is_finite())));
        match stated.filter(|&duration| table.imported && duration > 0.0) {
            Some(duration) => duration,
            None if table.imported => {
                let assumed = self.duration;
                findings.notes.push(format!(
                    "the pulse is taken to be {assumed} long; --set duration=... says otherwise"
                ));
                assumed.0
            }
            None => self.duration.0,
        }
    }

    fn analyze(&self, mut bloch: Bloch, table: &Table, findings: &mut Findings) -> Result<(), Refusal> {
        let duration = self.duration(table, findings);
        let known = self.flux_curvature.filter(|_| !table.imported);
        if known.is_some_and(|known| Self::bend(known.0, duration, &bloch.at) > SHARPEST_BEND) {
            return Err(Refusal(self.too_coarse()));
        }
        let largest = bloch.at.iter().fold(0.0, |largest: f64, volts| largest.max(volts.abs()));
        let x: Vec<f64> = bloch.at.iter().map(|volts| volts / largest).collect();
        let mut order: Vec<usize> = (0..x.len()).collect();
        order.sort_by(|&a, &b| x[a].abs().total_cmp(&x[b].abs()));

        let lost = || {
            Refusal(
                "the phase follows no parabola above the noise; check the gates and the flux line, raise averages \
                 and points, or change max_amplitude"
                    .into(),
            )
        };
        // A glitch among the first points would lead the whole track astray.
        let tracks =
            [0, 1, 3, 6].into_iter().filter_map(|skip| Track::follow(&x, &bloch.vectors, &order[skip..]));
        let mut track = tracks
            .reduce(|best, next| if next.scatter < 0.7 * best.scatter { next } else { best })
            .ok_or_else(lost)?;
        let fitted =
            |track: &Track| track.angles.iter().map(|&(k, _)| (k, track.fit.at(x[k]))).collect::<Vec<_>>();
        for _ in 0..2 {
            bloch.round_off(&fitted(&track));
            track = Track::about(&track.fit, &x, &bloch.vectors).ok_or_else(lost)?;
        }
        let (count, factors) = (x.len() as f64, &track.fit.solution.parameters);
        let follows = bloch.follows(&fitted(&track), factors.len(), count.powi(3));
        if !follows || track.scatter > 0.5 || (track.angles.len() as f64) < 0.8 * count {
            return Err(lost());
        }
        let excluded =
            (0..x.len()).filter(|k| track.angles.binary_search_by_key(k, |point| point.0).is_err());
        figure::leave_out(findings, &excluded.map(|k| bloch.at[k]).collect::<Vec<_>>(), &bloch.missing);

        let per_radian = if table.imported { factors[1].signum() } else { 1.0 } / (TAU * duration);
        let detuning = |angle: f64| (angle - factors[0]) * per_radian;
        let points = track
            .angles
            .iter()
            .map(|&(k, angle)| (bloch.at[k], detuning(angle), detuning(track.fit.at(x[k]))));
        findings.panels.push(figure::parabola(&bloch.axis, &points.collect::<Vec<_>>()));

        let (curvature, error) = track.fit.covariance().estimate(|p| p[1] * per_radian / largest.powi(2));
        if factors[1].abs() < if bloch.normalized { 1.0 } else { 1.5 * TAU }
            || error.is_nan()
            || error > 0.05 * curvature.abs()
        {
            return Err(Refusal(
                "the phase bends too little to tell by how much; raise max_amplitude, duration or averages"
                    .into(),
            ));
        }
        if Self::bend(curvature, duration, &bloch.at) > SHARPEST_BEND {
            return Err(Refusal(self.too_coarse()));
        }
        if curvature < 0.0 {
            return Err(Refusal(format!(
                "the qubit seems to move up with the flux: either the bias is not at the upper sweet spot, or {}",
                self.too_coarse()
            )));
        }
        let vertex = factors[2] / (2.0 * factors[1]);
        let offset = Volts((vertex * largest * 1e4).round() / 1e4);
        if vertex.abs() > 0.5 {
            return Err(Refusal(format!(
                "the parabola's vertex is {offset} of flux pulse away: either the bias is off the sweet spot, or {}",
                self.too_coarse()
            )));
        } else if vertex.abs() > (3.0 * error / curvature).max(0.02) {
            findings
                .notes
                .push(format!("the bias is off the sweet spot by as much as a flux pulse of {offset}"));
        }
        let timing =
            self.duration_error.filter(|_| !table.imported).map_or(0.0, |time| curvature * time.0 / duration);
        findings.give("flux_curvature", curvature, error.hypot(timing), Unit::HertzPerVoltSquared);
        Ok(())
    }
}
