//! Warnings for what is not played as it is written, mostly because the sample grid changes it.

use super::layout::Layout;
use super::{Envelope, Pulse, PulseSpec, Shape};
use crate::document::{Problem, Span};
use crate::units::Seconds;

/// A pulse's length sets its area, so a change of this share shows in the result.
pub(super) const OF_A_LENGTH: f64 = 0.02;
/// Waits add up unrounded and only the next pulse's start is moved, so a computed one is given more room.
pub(super) const OF_A_WAIT: f64 = 0.1;

impl Layout<'_> {
    /// Warns if the grid changes the time `what` by more than `share` of it. A time that a user has typed out
    /// is meant as it stands, and is held to the share of a length.
    pub(super) fn warn_of_rounding(&mut self, what: &'static str, seconds: f64, share: f64, span: &Span) {
        let is_typed = || span.source.path.is_some() && span.used_at.is_none() && !span.text().contains("{{");
        let (rate, share) = (self.rate, if share > OF_A_LENGTH && is_typed() { OF_A_LENGTH } else { share });
        let played = (seconds * rate).round() / rate;
        if (played - seconds).abs() <= share * seconds + 1e-15 {
            return;
        }
        self.warnings.add(what, span, || {
            let [asked, played, period] = [seconds, played, 1.0 / rate].map(Seconds);
            if played.0 == 0.0 {
                Problem::new(format!("{what} of {asked} rounds to nothing on the sample grid of {period}"))
                    .help("check its unit; arithmetic in a template gives seconds, so no unit follows it")
            } else {
                Problem::new(format!("{what} of {asked} becomes {played} on the sample grid of {period}"))
                    .help(format!("take a multiple of {period}"))
            }
        });
    }

    /// Warns of the keys of a pulse, `nominal` seconds long, that are not played as they are written.
    pub(super) fn warn_of_pulse(&mut self, spec: &PulseSpec, nominal: f64, span: &Span) {
        // A Gaussian keeps its width and its area, whatever the grid.
        if !matches!(spec.shape(), Shape::Gaussian | Shape::Drag) {
            self.warn_of_rounding("a duration", nominal, OF_A_LENGTH, span);
        }
        if let Some(start) = spec.start {
            self.warn_of_rounding("a `start`", start.0, OF_A_WAIT, span);
        }
        match spec.truncate {
            Some(cut) if cut.0 > nominal + 1.0 / self.rate => {
                self.warnings.add("late truncate", span, || {
                    Problem::new(format!(
                        "`truncate` at {cut} cuts nothing off a pulse of {}",
                        Seconds(nominal)
                    ))
                    .help("lengthen `duration`, or cut earlier")
                })
            }
            Some(cut) => self.warn_of_rounding("a `truncate`", cut.0, OF_A_LENGTH, span),
            None => {}
        }
        if spec.channel.is_some() && spec.acquire.is_none() {
            self.warnings.add("channel", span, || {
                Problem::new("`channel` has no effect, since this pulse acquires nothing")
                    .help("add `acquire: true`; the output that plays a pulse is its `line`")
            });
        }
    }

    /// Warns of a shape that is finer than the samples of its line.
    pub(super) fn warn_of_lost_detail(&mut self, pulse: &Pulse, sample_rate: f64) {
        let period = Seconds(1.0 / sample_rate);
        let is_lost = |time: f64| time > 0.0 && time <= period.0 / 2.0;
        let lost = match &pulse.envelope {
            _ if pulse.duration == 0.0 => return,
            Envelope::Gaussian { sigma, .. } if is_lost(*sigma) => "`sigma` is",
            Envelope::FlatTop { rise, .. } if is_lost(*rise) => "`rise` is",
            Envelope::Steps { length, values, .. }
                if (length * sample_rate).round() + 1.0 < values.len() as f64 =>
            {
                "in this duration, the shape's values are"
            }
            _ => return,
        };
        self.warnings.add("lost detail", &pulse.span, || {
            Problem::new(format!(
                "{lost} too short for the line's samples of {period}, so the shape is not played as written"
            ))
            .help("check the units, or lengthen it")
        });
    }
}
