//! A linear resonance fitted again in another [`Response`], where the data or the plan call for it.

use std::f64::consts::PI;

use super::reading::MOST_STRUCTURE;
use super::response::Response;
use super::{Resonance, Window};
use crate::analysis::fit::model::{Context, View};
use crate::analysis::noise::structure;
use crate::analysis::significance::Contest;
use crate::units::{Unit, show};

/// A ring-up that takes less than this share of the mean field changes no result visibly.
const SLIGHT_RING_UP: f64 = 0.002;
/// How much of the ring-up counts is taken from the data if they give it to within this.
const MOST_SCALE_ERROR: f64 = 0.25;
/// The share of the ring-up's correction that is added to the error bars, when its scale is fitted and when not.
const CORRECTION_ERRORS: [f64; 2] = [0.1, 0.5];
/// With more structure in the residuals than this share of the circle, the pull may be large.
const PLAIN_STRUCTURE: f64 = 0.01;
/// The pulls to start from then, in widths. Most resonators are pulled down.
const PULLS: [f64; 8] = [0.4, 0.7, 1.0, 1.5, 2.5, 4.0, -0.7, -1.5];
/// A pull is believed if it leaves at most this share of the structure, since it moves the centre a long way.
const MOST_LEFT: f64 = 0.4;
/// A lesser pull, in widths, has many other causes, such as the second dip of a slightly warm qubit.
const LEAST_PULL: f64 = 0.02;

/// The fit to report.
pub(super) struct Refined {
    pub resonance: Resonance,
    /// The fit in another response, and the share of the distance to it that is added to each error bar.
    pub correction: Option<(Resonance, f64)>,
    pub note: Option<String>,
}

impl Refined {
    pub fn linear(resonance: Resonance) -> Self {
        Self { resonance, correction: None, note: None }
    }

    pub fn new(linear: Resonance, window: &Window, context: &Context) -> Self {
        if let Some((resonance, share, note)) = ring_up(&linear, window, context) {
            return Self { resonance, correction: Some((linear, share)), note: Some(note) };
        }
        let Some(pulled) = kerr(&linear, window) else { return Self::linear(linear) };
        let pull = pulled.solution.parameters[2] * pulled.solution.parameters[1].exp() * window.unit;
        let pull = format!("{} by {}", if pull > 0.0 { "down" } else { "up" }, context.show(pull.abs()));
        // In the magnitude alone, a mild pull looks much like a mismatch on an uneven background.
        let is_doubtful = !matches!(window.view, View::Turned { .. })
            && structure(&linear.solution.residuals) < MOST_STRUCTURE * linear.height;
        if is_doubtful {
            let note = format!(
                "the resonance leans as if the tone pulled a nonlinear (Kerr) resonator {pull}, which the error \
                 bars allow for; lower the power to check"
            );
            return Self { resonance: linear, correction: Some((pulled, 1.0)), note: Some(note) };
        }
        let note = format!(
            "the resonance leans as a nonlinear (Kerr) resonator's does: the tone pulls it {pull}, and the \
             results are those at low power; lower the power to check them"
        );
        Self { resonance: pulled, correction: None, note: Some(note) }
    }
}

fn ring_up(linear: &Resonance, window: &Window, context: &Context) -> Option<(Resonance, f64, String)> {
    let (from, to) = context.table.conditions.pulsed_window?;
    let [center, log_width] = [0, 1].map(|k| linear.solution.parameters[k]);
    let [start, stop] = [from.max(0.0), to].map(|time| PI * window.unit * time);
    let [known, scaled] = [false, true].map(|scaled| Response::RingUp { start, stop, scaled });
    let unsettled = 1.0 - known.field(&[center, log_width])(center).re;
    if context.unit != Unit::Hertz || stop <= start || unsettled < SLIGHT_RING_UP {
        return None;
    }
    let known = window.refit(linear, known, &[0.0, -0.5, -1.5].map(|less| vec![center, log_width + less]))?;
    let shape = vec![known.solution.parameters[0], known.solution.parameters[1], 1.0];
    let scaled = window.refit(&known, scaled, &[shape]);
    let (resonance, share) = match scaled {
        Some(scaled) if scaled.covariance.estimate(|p| p[2]).1 < MOST_SCALE_ERROR => {
            (scaled, CORRECTION_ERRORS[0])
        }
        _ => (known, CORRECTION_ERRORS[1]),
    };
    // After five time constants, under 1 % of the field is still to come.
    let settled = 5.0 / (PI * window.unit * resonance.solution.parameters[1].exp());
    let note = format!(
        "the window holds the resonator's ring-up, which the fit and its error bars allow for; the field has \
         settled {} after the tone comes on, so start `acquire.window` there, or use a continuous tone",
        show(format!("{settled:.1e}").parse().unwrap_or(settled), Unit::Second)
    );
    Some((resonance, share, note))
}

fn kerr(linear: &Resonance, window: &Window) -> Option<Resonance> {
    let [center, log_width] = [0, 1].map(|k| linear.solution.parameters[k]);
    let before = structure(&linear.solution.residuals);
    let (mut starts, mut directions) = (vec![vec![center, log_width, 0.0]], vec![true]);
    if before > PLAIN_STRUCTURE * linear.height {
        // The dip stays where it is, so the low-power centre lies nearly the pull above it.
        for log_width in [log_width - 0.5, log_width, log_width + 0.5] {
            for share in [0.4, 0.7, 1.0] {
                starts
                    .extend(PULLS.map(|pull| vec![center + share * pull * log_width.exp(), log_width, pull]));
            }
        }
        directions.push(false);
    }
    let fits =
        directions.into_iter().filter_map(|upward| window.refit(linear, Response::Kerr { upward }, &starts));
    let pulled = fits.min_by(|a, b| a.solution.misfit().total_cmp(&b.solution.misfit()))?;
    let (background, model) = (&linear.solution.residuals, &pulled.solution.residuals);
    let contest =
        Contest { background, model, parameters: pulled.solution.parameters.len(), extra: 1, trials: 1.0 };
    let is_large = pulled.solution.parameters[2].abs() > LEAST_PULL;
    (is_large && contest.is_won() && structure(model) <= MOST_LEFT * before).then_some(pulled)
}
