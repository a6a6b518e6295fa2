//! An axis's range, prefix and ticks.

use super::font::Font;
use crate::figure::Axis;
use crate::units::{Unit, axis_scale};

/// Values are held within this size, and spans above its inverse, so that nothing overflows.
const HUGE: f64 = 1e150;
/// Labels that would need more steps than this from zero are given as offsets from a round value.
const MOST_STEPS: f64 = 5e4;
/// The widest label of a category, in pixels.
const CATEGORY_WIDTH: f64 = 150.0;

/// The range of the values on an axis; of their logarithms, if the axis is logarithmic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    low: f64,
    high: f64,
    log: bool,
    /// All values are whole numbers, as counts are, so no tick belongs between them.
    whole: bool,
}

impl Extent {
    pub fn new(log: bool) -> Self {
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY, log, whole: true }
    }

    /// A value's place on the axis, which is not finite if it has none.
    fn place(&self, value: f64) -> f64 {
        match value {
            _ if self.log => value.log10().max(f64::NEG_INFINITY),
            _ if value.is_finite() => value.clamp(-HUGE, HUGE),
            _ => value,
        }
    }

    pub fn include(&mut self, value: f64) {
        let place = self.place(value);
        if place.is_finite() {
            (self.low, self.high) = (self.low.min(place), self.high.max(place));
            self.whole = self.whole && value.fract() == 0.0;
        }
    }

    /// Includes a value unless that would more than double the range.
    pub fn include_near(&mut self, values: impl Iterator<Item = f64>) {
        let (before, span) = (*self, self.high - self.low);
        let near = |&value: &f64| (before.low - span..=before.high + span).contains(&before.place(value));
        values.filter(|value| span <= 0.0 || near(value)).for_each(|value| self.include(value));
    }

    /// With a share of the range added at each end, and some range even if all values are equal.
    pub fn padded(self, share: f64) -> Self {
        let (low, high) = if self.low > self.high { (0.0, 1.0) } else { (self.low, self.high) };
        let size = low.abs().max(high.abs());
        let pad = match high - low {
            span if span > 1e-12 * size && span > 1.0 / HUGE => share * span,
            _ if self.log || size < 1.0 / HUGE => 1.0,
            _ => 0.05 * size,
        };
        Self { low: low - pad, high: high + pad, ..self }
    }

    /// Widened about its middle to `ratio` times the range of `other`, if that is greater.
    pub fn as_wide_as(self, other: Self, ratio: f64) -> Self {
        let pad = (ratio * (other.high - other.low) - (self.high - self.low)).max(0.0) / 2.0;
        Self { low: self.low - pad, high: self.high + pad, ..self }
    }
}

/// A labelled place on an axis.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tick {
    /// A fraction of the axis's length.
    pub at: f64,
    pub label: String,
}

/// An axis, ready to draw.
#[derive(Clone, Debug)]
pub(crate) struct Scale {
    extent: Extent,
    /// The axis's label, with the unit and the offset of the ticks.
    pub title: String,
    pub ticks: Vec<Tick>,
}

impl Scale {
    /// A scale with at most about `most` ticks, over a padded extent.
    pub fn new(axis: &Axis, mut extent: Extent, most: f64) -> Self {
        if let Some((low, high)) = axis.range {
            extent = Extent::new(extent.log);
            [low, high].into_iter().for_each(|end| extent.include(end));
            extent = Extent { whole: false, ..extent.padded(0.0) };
        }
        let mut scale = Self { extent, title: axis.label.clone(), ticks: Vec::new() };
        let most = most.clamp(2.0, 100.0);
        if !axis.categories.is_empty() {
            scale.name_categories(&axis.categories, most);
        } else if extent.log && extent.high - extent.low > 1.0 {
            scale.mark_decades(axis.unit, most);
        } else {
            scale.mark_evenly(axis.unit, most);
        }
        scale
    }

    /// A horizontal scale of this length in pixels, with as many numbers as fit side by side.
    pub fn across(axis: &Axis, extent: Extent, length: f64, font: Font) -> Self {
        if !axis.categories.is_empty() {
            return Self::new(axis, extent, length / font.height());
        }
        let mut most = length / (3.5 * font.height());
        loop {
            let scale = Self::new(axis, extent, most);
            if most <= 2.0 || scale.fits(length, font) {
                return scale;
            }
            most *= 0.8;
        }
    }

    /// Whether the labels stay apart when written side by side.
    pub fn fits(&self, length: f64, font: Font) -> bool {
        self.ticks.windows(2).all(|pair| {
            let needed = (font.width(&pair[0].label) + font.width(&pair[1].label) + font.height()) / 2.0;
            (pair[1].at - pair[0].at) * length >= needed
        })
    }

    pub fn widest_label(&self, font: Font) -> f64 {
        self.ticks.iter().map(|tick| font.width(&tick.label)).fold(0.0, f64::max)
    }

    /// Where a value lies: 0 to 1 on the axis, beyond that off it, and NaN if it is missing.
    pub fn fraction(&self, value: f64) -> f64 {
        let Extent { low, high, .. } = self.extent;
        if value.is_nan() {
            value
        } else {
            ((self.extent.place(value) - low) / (high - low)).clamp(-1e6, 1e6)
        }
    }

    fn tick(&mut self, value: f64, label: String) {
        let at = self.fraction(value);
        if (-1e-6..=1.0 + 1e-6).contains(&at) {
            self.ticks.push(Tick { at: at.clamp(0.0, 1.0), label });
        }
    }

    fn add_symbol(&mut self, symbol: &str) {
        if !symbol.is_empty() {
            self.title = format!("{} ({symbol})", self.title).trim_start().to_owned();
        }
    }

    fn name_categories(&mut self, names: &[String], most: f64) {
        self.extent = Extent { low: -0.5, high: names.len() as f64 - 0.5, log: false, whole: true };
        for (at, name) in names.iter().enumerate().step_by(names.len().div_ceil(most as usize)) {
            self.tick(at as f64, Font::regular(20).elide(name, CATEGORY_WIDTH));
        }
    }

    fn mark_decades(&mut self, unit: Unit, most: f64) {
        let Extent { low, high, .. } = self.extent;
        let (divisor, symbol) = axis_scale(10f64.powf((low + high) / 2.0 + 0.5), unit);
        self.add_symbol(&symbol);
        let shift = divisor.log10().round() as i32;
        let (first, last) = (low.floor() as i32 - shift, high.ceil() as i32 - shift);
        let plain = first >= -4 && last <= 6;
        let digits: &[f64] =
            if plain && 3.0 * (high - low) <= most + 1.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        for power in (first..=last).step_by(((high - low) / most).ceil() as usize) {
            for digit in digits {
                let value = digit * 10f64.powi(power);
                let label = if plain { number(value, 10f64.powi(power)) } else { power_of_ten(power) };
                self.tick(value * divisor, label);
            }
        }
    }

    fn mark_evenly(&mut self, unit: Unit, most: f64) {
        let Extent { low, high, log, whole } = self.extent;
        let [low, high] = [low, high].map(|end| if log { 10f64.powf(end.clamp(-300.0, 300.0)) } else { end });
        if high <= low {
            return;
        }
        let mut step = round_step((high - low) / most);
        // Two labels are the fewest from which a scale can be read.
        while (high / step).floor() - (low / step).ceil() < 1.0 {
            step = round_step(step / 2.6);
        }
        if whole && unit == Unit::None && high - low >= 1.0 {
            step = step.max(1.0);
        }
        let mut offset = 0.0;
        if low.abs().max(high.abs()) > MOST_STEPS * step {
            let grain;
            (offset, grain) = roundest(low, high);
            let (divisor, symbol) = prefix(offset.abs(), unit);
            let (sign, size) = (if offset > 0.0 { '−' } else { '+' }, offset.abs() / divisor);
            let title = format!("{} {sign} {} {symbol}", self.title, number(size, grain / divisor));
            self.title = title.trim_end().to_owned();
        }
        let multiples =
            ((low - offset) / step - 1e-6).ceil() as i64..=((high - offset) / step + 1e-6).floor() as i64;
        let largest = multiples.start().abs().max(multiples.end().abs()).max(1) as f64 * step;
        let (divisor, symbol) = prefix(largest, unit);
        self.add_symbol(&symbol);
        for multiple in multiples {
            let value = multiple as f64 * step;
            self.tick(offset + value, number(value / divisor, step / divisor));
        }
    }
}

/// The least of 1, 2, 5, 10, ... times a power of ten that is not below `least`.
fn round_step(least: f64) -> f64 {
    let decade = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|digit| digit * decade >= least * (1.0 - 1e-9)).unwrap_or(10.0) * decade
}

/// The number in a range that has the fewest digits, and the worth of its last one.
fn roundest(low: f64, high: f64) -> (f64, f64) {
    let mut grain = 10f64.powf(low.abs().max(high.abs()).log10().floor());
    loop {
        let value = ((low + high) / 2.0 / grain).round() * grain;
        if (low..=high).contains(&value) || grain < (high - low) / 10.0 {
            return (value, grain);
        }
        grain /= 10.0;
    }
}

/// What to divide values up to `size` by, and its symbol: a prefix, or else a power of ten.
fn prefix(size: f64, unit: Unit) -> (f64, String) {
    let (divisor, symbol) = axis_scale(size, unit);
    if (0.00999..1e5).contains(&(size / divisor)) {
        return (divisor, symbol);
    }
    let power = 3 * ((size.log10() + 1e-9) / 3.0).floor() as i32;
    if (unit, power) == (Unit::Radian, -3) {
        return (1e-3, "mrad".into());
    }
    (10f64.powi(power), format!("×{} {}", power_of_ten(power), axis_scale(1.0, unit).1).trim_end().to_owned())
}

fn power_of_ten(power: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(power.to_string().chars().map(raise)).collect()
}

/// A tick's number, to the digit of its step.
fn number(value: f64, step: f64) -> String {
    let decimals = (-(step.log10() + 1e-6).floor()).max(0.0) as usize;
    if value == 0.0 { "0".into() } else { format!("{value:.decimals$}").replace('-', "−") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: &[f64]) -> String {
        let mut extent = Extent::new(axis.log);
        values.iter().for_each(|&value| extent.include(value));
        let scale = Scale::new(axis, extent.padded(0.02), 6.0);
        let labels: Vec<&str> = scale.ticks.iter().map(|tick| tick.label.as_str()).collect();
        format!("{}: {}", scale.title, labels.join(" "))
    }

    #[test]
    fn ticks_are_short_and_in_the_unit_of_the_title() {
        let cases: [(Unit, &[f64], &str); 8] = [
            (Unit::Second, &[0.0, 150e-6], "x (µs): 0 50 100 150"),
            (Unit::Hertz, &[7.195e9, 7.205e9], "x (GHz): 7.196 7.198 7.200 7.202 7.204"),
            (Unit::Hertz, &[7.1999e9, 7.2001e9], "x − 7.2 GHz (kHz): −100 −50 0 50 100"),
            (Unit::Volt, &[-0.02, 0.031], "x (mV): −20 −10 0 10 20 30"),
            (Unit::None, &[1e-5, 5e-5], "x (×10⁻⁶): 10 20 30 40 50"),
            (Unit::None, &[0.0, 2.0], "x: 0 1 2"),
            (Unit::Dbm, &[-30.0, -30.0], "x (dBm): −31.5 −31.0 −30.5 −30.0 −29.5 −29.0 −28.5"),
            (Unit::None, &[f64::NAN], "x: 0 1"),
        ];
        for (unit, values, expected) in cases {
            assert_eq!(labels(&Axis::new("x", unit), values), expected);
        }
    }

    #[test]
    fn a_logarithmic_axis_passes_over_zero() {
        let axis = |unit| Axis { log: true, ..Axis::new("x", unit) };
        assert_eq!(labels(&axis(Unit::None), &[0.0, 1.0, 1000.0]), "x: 1 10 100 1000");
        assert_eq!(labels(&axis(Unit::Second), &[1e-6, 5e-5]), "x (µs): 1 2 5 10 20 50");
        assert_eq!(labels(&axis(Unit::None), &[1e-8, 1e-5]), "x: 10⁻⁸ 10⁻⁷ 10⁻⁶ 10⁻⁵");
    }
}
