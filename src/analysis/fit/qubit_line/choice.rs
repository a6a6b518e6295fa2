//! Which of several lines is the qubit's.

use std::ops::Range;

use super::Trace;
use super::lorentzians::{Line, SLIGHT, tallest};
use crate::analysis::fit::model::Reading;
use crate::figure::Mark;
use crate::units::Unit;

/// How far below a transmon's line the two-photon and 1-2 lines lie: a half and a whole anharmonicity.
const BELOW: Range<f64> = 40e6..400e6;
/// A two-photon line is at most this share as wide as the qubit's, since its Rabi frequency is lower.
const TWO_PHOTON_WIDTH: f64 = 0.75;
/// The 1-2 line is about as wide as the qubit's, and at most this many times.
const HIGHER_LINE_WIDTH: f64 = 1.3;
/// A tone that drives two photons saturates the qubit's line, which is then at least this share as tall.
const SATURATED_HEIGHT: f64 = 0.35;
/// A second line with these shares of the height and of the area could as well be the qubit's.
const RIVAL_HEIGHT: f64 = 0.6;
const RIVAL_AREA: f64 = 0.4;
/// Below a line that is not broad, a two-photon line is mostly under this share as wide.
const USUAL_TWO_PHOTON_WIDTH: f64 = 0.15;
/// A line that may be drift still counts as a rival if it is within this factor of the qubit's in width.
const TWIN_WIDTH: f64 = 2.0;

fn is_rival(other: Line, main: Line) -> bool {
    let size = (other.height / main.height).abs();
    size > RIVAL_HEIGHT && size * other.width > RIVAL_AREA * main.width
}

impl Trace<'_> {
    /// Whether `low` lies where a transition to the second excited state of `high` would.
    fn is_below(&self, low: Line, high: Line) -> bool {
        self.context.unit == Unit::Hertz && BELOW.contains(&((high.center - low.center) * self.record.span()))
    }

    /// Whether `low` could be the two-photon line of `high`: below it, narrower, and of less area.
    fn is_two_photon_line(&self, low: Line, high: Line) -> bool {
        self.is_below(low, high)
            && low.width < TWO_PHOTON_WIDTH * high.width
            && (low.height * low.width).abs() < (high.height * high.width).abs()
    }

    /// Picks the qubit's line: the tallest, unless that is the two-photon line of a broader one above it.
    pub(super) fn choose(&self, real: &[Line], reading: &mut Reading) -> Result<Line, String> {
        let tallest = tallest(real).ok_or_else(|| self.no_line())?;
        let is_its_qubit = |line: &Line| {
            self.is_two_photon_line(tallest, *line) && (line.height / tallest.height).abs() > SATURATED_HEIGHT
        };
        let above = real.iter().copied().filter(is_its_qubit);
        let main = above.max_by(|a, b| a.width.total_cmp(&b.width)).unwrap_or(tallest);
        let is_weak = (main.height / tallest.height).abs() < RIVAL_HEIGHT;
        if is_weak && !self.is_broad(main) && tallest.width > USUAL_TWO_PHOTON_WIDTH * main.width {
            return Err(self.perhaps_two_photon(tallest));
        }
        for &other in real.iter().filter(|line| line.index != main.index) {
            let there = self.context.show(self.x(other.center));
            let size = (other.height / main.height).abs();
            let is_rival = is_rival(other, main);
            let is_higher_line =
                self.is_below(other, main) && other.width < HIGHER_LINE_WIDTH * main.width && size < 1.0;
            if self.is_two_photon_line(other, main) || is_higher_line && !is_rival {
                if !reading.marks.is_empty() {
                    continue;
                }
                reading.notes.push(format!(
                    "the narrower line at {there} is taken for a transition to the second excited state"
                ));
                reading
                    .marks
                    .push(Mark::Vertical { x: self.x(other.center), label: "higher transition".into() });
            } else if is_rival {
                return Err(self.two_lines(main, other));
            } else if size > SLIGHT {
                reading.notes.push(format!("there is a weaker line at {there}"));
            }
        }
        Ok(main)
    }

    /// Refuses the chosen line for what is too faint or too broad to be chosen itself: a twin, or something
    /// above it whose two-photon line it may be. `rise` is that of the background over the sweep.
    pub(super) fn check_choice(&self, line: Line, all: &[Line], rise: f64) -> Result<(), String> {
        let mut others = all.iter().copied().filter(|other| other.index != line.index);
        let is_its_qubit = |other: Line| {
            (other.height / line.height).abs() > SLIGHT
                && self.is_broad(other)
                && self.is_two_photon_line(line, other)
        };
        if others.clone().any(is_its_qubit) || self.is_broad(line) && rise / line.height > SATURATED_HEIGHT {
            return Err(self.perhaps_two_photon(line));
        }
        let is_twin = |&other: &Line| {
            is_rival(other, line)
                && other.height * line.height > 0.0
                && (1.0 / TWIN_WIDTH..TWIN_WIDTH).contains(&(other.width / line.width))
                && !self.is_two_photon_line(other, line)
        };
        others.find(is_twin).map_or(Ok(()), |twin| Err(self.two_lines(line, twin)))
    }

    fn two_lines(&self, one: Line, other: Line) -> String {
        let [here, there] = [one, other].map(|line| self.context.show(self.x(line.center)));
        format!(
            "there are two lines of like strength, at {here} and {there}; lower the power, or sweep over only one"
        )
    }

    fn perhaps_two_photon(&self, line: Line) -> String {
        format!(
            "the line at {} may be the two-photon line of a broader one above it; lower the power, which \
             makes a two-photon line vanish",
            self.context.show(self.x(line.center))
        )
    }
}
