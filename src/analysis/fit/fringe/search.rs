//! Finding the fringe: first its frequency and its baseline, and then its envelope or second tone.

use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;

use super::form::{DAMPED, Form, Fringe, Wave};
use crate::analysis::fit::envelope::Envelope;
use crate::analysis::fit::rivals::{Choice, Rivals, hints_at};
use crate::analysis::noise::{Drift, sum_of_squares};
use crate::analysis::solver::Solution;

/// Structure in the residuals, as a fraction of the fringe, that is worth a search for another tone.
const NOTABLE: f64 = 0.2;
/// By how much χ² must fall for each form; see [`Rivals`].
const SLOPING: f64 = 21.0;
const SPLIT: f64 = 19.0;
const SPLIT_UNEQUALLY: f64 = 26.0;
const BEATING: f64 = 34.0;
/// A slower fringe cannot be told from a sloping baseline.
const SLOW: f64 = 1.5 * TAU;
/// How many frequencies beyond the Nyquist limit are fitted.
const CANDIDATES: usize = 3;

/// The best fit, and the frequency of an alias that fits nearly as well.
pub(super) struct Found {
    pub choice: Choice<Form>,
    pub alias: Option<f64>,
}

impl Fringe<'_> {
    pub fn search(&self) -> Option<Found> {
        let tone = self.find_tone()?;
        let (form, slope) = (tone.form, tone.solution.parameters[0]);
        let mut others = tone.doubts.iter().map(|doubt| doubt.parameters[0]);
        let alias = others.find(|&other| !self.band.is_even() && self.are_apart(slope, other));
        let choice = if tone.solution.parameters[1] < 0.0 {
            let steady = Form { wave: Wave::Steady, ..form };
            self.find_wave(steady, self.solve(steady, &[vec![slope]])?)
        } else {
            self.find_wave(form, tone.solution)
        };
        Some(Found { choice, alias })
    }

    /// Whether two frequencies are as far apart as aliases are.
    fn are_apart(&self, one: f64, other: f64) -> bool {
        let distance = if self.signed { one - other } else { one.abs() - other.abs() };
        distance.abs() > self.band.nyquist()
    }

    /// Frequencies and rates to start from: the peaks of the values' spectrum, for slow and fast decays.
    fn starts(&self, values: &[f64], highest: f64, count: usize) -> Vec<Vec<f64>> {
        let (spectrum, fastest) =
            (self.spectrum(values, highest), (1.0 / self.band.step / 3.0).clamp(2.0, 500.0));
        let rates =
            std::iter::successors(Some(0.7), |rate| Some(rate * 4.0)).take_while(|&rate| rate < fastest);
        let peaks =
            |rate| spectrum.peaks(rate, self.signed, count).into_iter().map(move |slope| vec![slope, rate]);
        rates.flat_map(peaks).collect()
    }

    /// The damped tone that fits best, on a flat or a sloping baseline.
    fn find_tone(&self) -> Option<Choice<Form>> {
        let [flat, sloping] = [false, true].map(|sloping| Form { wave: DAMPED, sloping });
        let (background, nyquist) = (self.background(false), self.band.nyquist());
        let mut starts = vec![vec![0.5 * TAU, 0.5]];
        if self.signed {
            starts.extend([vec![-0.5 * TAU, 0.5], vec![0.1, 2.0]]);
        }
        starts.extend(self.starts(&background, nyquist, 2));
        let plain = self.solve(flat, &starts)?;

        let shape = plain.parameters[..2].to_vec();
        // A baseline that relaxes by more than the fringe swings captures the fit, as a slow fringe.
        let may_be_captured =
            shape[0].abs() < SLOW || self.record.unexplained(&background, &plain.residuals) > NOTABLE;
        let powers = (1..=2).map(|power| self.u.iter().map(|u| u.powi(power)).collect());
        let may_slope = may_be_captured || hints_at(&self.covariance(flat, &plain), powers);
        let mut least = plain.misfit();
        let mut rivals = Rivals::new(flat, plain);
        if may_slope {
            let mut starts = vec![shape];
            if may_be_captured {
                starts.extend(self.starts(&self.background(true), nyquist, 2));
            }
            starts.retain(|start| start[0].abs() > SLOW);
            let solution =
                self.solve(sloping, &starts).filter(|solution| solution.parameters[0].abs() > SLOW);
            least = solution.as_ref().map_or(least, |solution| least.min(solution.misfit()));
            rivals.add(sloping, SLOPING, solution);
        }
        // The further the search goes, the higher is the peak that noise alone makes somewhere.
        let handicap = 2.0 * (self.band.searched / nyquist).ln();
        for start in self.beyond_nyquist(least) {
            rivals.add(flat, handicap, self.solve(flat, std::slice::from_ref(&start)));
            rivals.add(sloping, handicap + SLOPING, self.solve(sloping, &[start]));
        }
        Some(rivals.choose())
    }

    /// Starts beyond the Nyquist limit that could rival a fit that leaves these squares.
    fn beyond_nyquist(&self, squares: f64) -> Vec<Vec<f64>> {
        if self.band.is_even() {
            return Vec::new();
        }
        let (form, background) = (Form { wave: DAMPED, sloping: true }, self.background(true));
        let halfway = (squares + sum_of_squares(&background)) / 2.0;
        let starts = self.starts(&background, self.band.searched, CANDIDATES).into_iter();
        let mut ranked: Vec<(f64, Vec<f64>)> = starts
            .filter(|start| start[0].abs() > self.band.nyquist())
            .map(|start| (self.misfit_at(form, &start), start))
            .filter(|(misfit, _)| *misfit < halfway)
            .collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut chosen: Vec<Vec<f64>> = Vec::new();
        for (_, start) in ranked {
            if chosen.len() < CANDIDATES && chosen.iter().all(|other| self.are_apart(start[0], other[0])) {
                chosen.push(start);
            }
        }
        chosen
    }

    /// The plain tone, or another envelope or a second tone if the data demand one.
    fn find_wave(&self, plain: Form, solution: Solution) -> Choice<Form> {
        let (p, lead) = (&solution.parameters, self.lead);
        let (slope, rate) = (p[0], plain.wave.rate(p));
        let is_notable =
            self.record.unexplained(&self.background(plain.sloping), &solution.residuals) > NOTABLE;
        let changes = [Complex64::ONE, Complex64::I].into_iter().flat_map(|phase| {
            [0.5, 2.0].into_iter().map(move |power| self.tone(plain, p, phase, |u| u.powf(power)))
        });
        // These forms count their time from x = 0.
        let may_bend = lead >= 0.0 && (is_notable || hints_at(&self.covariance(plain, &solution), changes));
        let second_tones = match is_notable {
            true => self.second_tones(slope, &solution.residuals),
            false => Vec::new(),
        };

        // The baseline may have seemed to slope only because the envelope was wrong.
        let baselines: &[bool] = if plain.sloping { &[false, true] } else { &[false] };
        let of_baseline = |sloping: bool| SLOPING * (f64::from(sloping) - f64::from(plain.sloping));
        let mut rivals = Rivals::new(plain, solution);
        let mut enter = |wave: Wave, handicap: f64, starts: &[Vec<f64>]| {
            for &sloping in baselines.iter().filter(|&&sloping| !(sloping && wave == Wave::Beating)) {
                let form = Form { wave, sloping };
                let solution = self
                    .solve(form, starts)
                    .filter(|found| self.is_sound(wave, &found.parameters) && !self.is_mimicry(form, found));
                rivals.add(form, handicap + of_baseline(sloping), solution);
            }
        };
        let halves = [0.7, 1.5, 2.5, 4.0, 6.0, 9.0, 12.0];
        let mut pairs: Vec<[f64; 2]> = halves.map(|half| [slope - half, slope + half]).to_vec();
        pairs.extend(second_tones.into_iter().map(|other| [slope, other]));
        let with_rates = |shape: &dyn Fn([f64; 2], f64) -> Vec<f64>| -> Vec<Vec<f64>> {
            pairs.iter().flat_map(|&pair| [0.5, rate / 2.0, rate].map(|rate| shape(pair, rate))).collect()
        };
        if may_bend {
            for envelope in Envelope::RICHER {
                let starts: Vec<Vec<f64>> =
                    envelope.starts(rate).into_iter().map(|start| [vec![slope], start].concat()).collect();
                enter(Wave::Single(envelope), envelope.handicap(), &starts);
            }
            let equal =
                with_rates(&|[one, other], rate| vec![(one + other) / 2.0, rate, (other - one) / 2.0]);
            // With one tone the stronger, the plain fit lies near that one.
            let unequal = [-0.4, 0.4].map(|imbalance: f64| {
                with_rates(&|[one, other], rate| {
                    let half = (other - one) / 2.0;
                    vec![slope - imbalance.signum() * half, rate, half, imbalance]
                })
            });
            for envelope in [Envelope::Exponential, Envelope::Gaussian] {
                let more = envelope.handicap();
                enter(Wave::Split { equal: true, envelope }, SPLIT + more, &equal);
                enter(Wave::Split { equal: false, envelope }, SPLIT_UNEQUALLY + more, &unequal.concat());
            }
        }
        if is_notable {
            enter(Wave::Beating, BEATING, &with_rates(&|[one, other], rate| vec![one, rate, other]));
        }
        rivals.choose()
    }

    /// The frequencies of the highest peaks in the residuals of a tone at `slope`.
    fn second_tones(&self, slope: f64, residuals: &[f64]) -> Vec<f64> {
        let highest = (slope.abs() + self.band.nyquist()).min(self.band.searched);
        let peaks = self.spectrum(residuals, highest).peaks(0.0, self.signed, 3).into_iter();
        peaks.map(|peak| if self.signed { peak } else { peak.copysign(slope) }).collect()
    }

    /// Two Gaussian tones can follow most of a jump in the frequency. They count only if they leave no structure.
    fn is_mimicry(&self, form: Form, solution: &Solution) -> bool {
        matches!(form.wave, Wave::Split { envelope: Envelope::Gaussian, .. })
            && Drift::evident(&solution.residuals) != Drift::NONE
    }

    fn is_sound(&self, wave: Wave, p: &[f64]) -> bool {
        /// The weaker of two close tones has at least a twentieth of their amplitude.
        const MOST_IMBALANCE: f64 = 0.9;
        /// Noise can turn a slow decay into this much growth.
        const MOST_GROWTH: f64 = 0.3;
        match wave {
            Wave::Steady => true,
            Wave::Single(envelope) => envelope.is_sound(&p[1..]),
            Wave::Split { envelope, .. } => {
                let are_close = p[0].abs() > SLOW.max(4.0 * p[2].abs());
                // Without a node before they fade, Gaussian tones only mimic another fault, such as a jump.
                let has_node = p[1] > 0.0 && p[2].abs() > FRAC_PI_2 * p[1].max(1.0);
                let fades = if envelope == Envelope::Exponential { p[1] > -MOST_GROWTH } else { has_node };
                are_close && fades && wave.imbalance(p).abs() < MOST_IMBALANCE
            }
            // Two free tones that never beat within the record only mimic another envelope.
            Wave::Beating => {
                let ([one, other], _) = self.tones(wave, p);
                one.abs().min(other.abs()) > TAU && (one - other).abs() > 0.5 * TAU
            }
        }
    }

    /// Of a wave with two tones: their angular frequencies, and the first one's share of the power.
    pub fn tones(&self, wave: Wave, p: &[f64]) -> ([f64; 2], f64) {
        let (slopes, ratio) = match wave {
            Wave::Beating => ([p[0], p[2]], p[6].hypot(p[7]) / p[3].hypot(p[4])),
            _ => ([p[0] + p[2], p[0] - p[2]], (1.0 - wave.imbalance(p)) / (1.0 + wave.imbalance(p))),
        };
        (slopes.map(|slope| if self.signed { slope } else { slope.abs() }), 1.0 / (1.0 + ratio * ratio))
    }
}
