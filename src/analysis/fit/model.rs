//! The list of models, and what passes between the stage and a model.

use std::fmt;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::record::{Point, Record};
use super::{Fit, cosine, exponential, fringe, line, qubit_line, resonator};
use crate::analysis::Refusal;
use crate::figure::Mark;
use crate::table::Table;
use crate::units::{Unit, show};

/// A curve to fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Model {
    /// amplitude·exp(−x/decay) + offset, as in T1 and echo.
    Exponential,
    /// amplitude·p^x + offset with error_per_clifford = (1 − p)/2, as in randomized benchmarking.
    CliffordDecay,
    /// A Rabi oscillation that starts at x = 0; `pi` is its first extremum after that.
    Cosine,
    /// amplitude·exp(−x/decay)·cos(2π·frequency·x + phase) + offset, as in Ramsey.
    DampedCosine,
    /// A dip, peak or reflection in I and Q, with cable delay, on a smooth background.
    Resonator,
    /// A Lorentzian line in spectroscopy; a two-photon line beside it is recognised.
    QubitLine,
    /// slope·x + offset, which crosses zero at `root`.
    Line,
}

/// A number that a model determines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Parameter {
    /// The x over which the signal falls to 1/e.
    Decay,
    /// The size of the decay, oscillation or line.
    Amplitude,
    /// The constant term.
    Offset,
    /// (1 − p)/2 for a decay as p^x.
    ErrorPerClifford,
    /// The x at which the oscillation has made half a turn.
    Pi,
    /// Periods for each unit of x; positive.
    Frequency,
    /// The phase at x = 0.
    Phase,
    /// The qubit's frequency: `drive_frequency` plus the signed fringe.
    Resonance,
    /// Where the resonance or line lies.
    Center,
    /// The full width at half maximum.
    Width,
    /// center/width.
    QLoaded,
    /// The internal quality factor of a notch or a reflection.
    QInternal,
    /// The coupling quality factor of a notch or a reflection, allowing for asymmetry.
    QCoupling,
    /// The change for each unit of x.
    Slope,
    /// The x at which the line crosses zero.
    Root,
}

impl Model {
    pub fn fit(self, record: &Record, context: &Context) -> Result<Fitted, Refusal> {
        match self {
            Model::Exponential | Model::CliffordDecay => exponential::fit(record, context),
            Model::Cosine => cosine::fit(record, context),
            Model::DampedCosine => fringe::fit(record, context),
            Model::Resonator => resonator::fit(record, context),
            Model::QubitLine => qubit_line::fit(record, context),
            Model::Line => line::fit(record, context),
        }
    }

    pub fn parameters(self) -> &'static [Parameter] {
        use Parameter::*;
        match self {
            Model::Exponential => &[Decay, Amplitude, Offset],
            Model::CliffordDecay => &[ErrorPerClifford, Decay, Amplitude, Offset],
            Model::Cosine => &[Pi, Frequency, Phase, Amplitude, Offset],
            Model::DampedCosine => &[Frequency, Decay, Resonance, Phase, Amplitude, Offset],
            Model::Resonator => &[Center, Width, QLoaded, QInternal, QCoupling],
            Model::QubitLine => &[Center, Width, Amplitude],
            Model::Line => &[Slope, Offset, Root],
        }
    }

    /// With fewer distinct x, nothing is left over to judge the fit by.
    pub fn fewest_points(self) -> usize {
        match self {
            Model::Line => 4,
            Model::Exponential | Model::CliffordDecay => 5,
            Model::Cosine => 7,
            Model::DampedCosine | Model::QubitLine => 8,
            Model::Resonator => 10,
        }
    }

    /// Whether the model reads I and Q themselves, not their projection on the qubit's states.
    pub fn is_spectral(self) -> bool {
        matches!(self, Model::Resonator | Model::QubitLine)
    }
}

impl Parameter {
    pub fn unit(self, x: Unit, y: Unit) -> Unit {
        use Parameter::*;
        match self {
            Decay | Pi | Center | Width | Root => x,
            Amplitude | Offset => y,
            Frequency if x == Unit::Second => Unit::Hertz,
            Resonance => Unit::Hertz,
            Phase => Unit::Radian,
            Frequency | ErrorPerClifford | QLoaded | QInternal | QCoupling | Slope => Unit::None,
        }
    }
}

/// As written in a recipe.
impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What a model may know besides the points.
pub(super) struct Context<'a> {
    pub stage: &'a Fit,
    /// The table that the points are from, for how they were measured.
    pub table: &'a Table,
    /// The unit of x.
    pub unit: Unit,
    pub imported: bool,
    /// The values are excited populations.
    pub normalized: bool,
}

impl Context<'_> {
    /// An x for a message, to three digits unless it is a carrier frequency.
    pub fn show(&self, x: f64) -> String {
        rounded(x, self.unit)
    }

    /// A number of periods for each unit of x, for a message.
    pub fn show_frequency(&self, frequency: f64) -> String {
        rounded(frequency, Parameter::Frequency.unit(self.unit, Unit::None))
    }

    /// The advice to sweep further.
    pub fn widen(&self) -> String {
        let (x, extent) = (&self.stage.x, self.stage.extent.as_ref());
        extent.map_or_else(|| format!("sweep {x} further"), |extent| format!("raise {extent}"))
    }

    /// The advice to take smaller steps.
    pub fn refine(&self) -> String {
        let extent = self.stage.extent.as_ref();
        extent.map_or_else(|| "take more points".into(), |extent| format!("lower {extent} or raise points"))
    }

    /// The refusal when the solver finds nothing at all.
    pub fn no_solution(&self) -> Refusal {
        Refusal(format!("no {} curve fits these values; look at the picture", self.stage.model))
    }
}

fn rounded(value: f64, unit: Unit) -> String {
    let digits = if unit == Unit::Hertz && value.abs() >= 1e9 { 4 } else { 2 };
    show(format!("{value:.digits$e}").parse().unwrap_or(value), unit)
}

/// What of a point's I and Q a curve describes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum View {
    /// The value, which is real.
    Real,
    /// The part along a unit vector.
    Along(Complex64),
    Magnitude,
    /// Both, after turning back a phase of `slope`·(x − `origin`).
    Turned {
        slope: f64,
        origin: f64,
    },
}

impl View {
    pub fn of(self, point: &Point) -> Complex64 {
        match self {
            View::Real => point.z,
            View::Along(direction) => (point.z * direction.conj()).re.into(),
            View::Magnitude => point.z.norm().into(),
            View::Turned { slope, origin } => point.z * Complex64::cis(-slope * (point.x - origin)),
        }
    }
}

/// A model's best curve, and its verdict on it.
pub(super) struct Fitted {
    /// The value in the view, at an x and for a quadrature.
    pub curve: Box<dyn Fn(f64, bool) -> Complex64>,
    pub view: View,
    /// The stretch of x that was fitted.
    pub window: (f64, f64),
    pub reading: Result<Reading, Refusal>,
}

impl Fitted {
    /// A real curve through the whole record.
    pub fn real(
        record: &Record,
        curve: impl Fn(f64, bool) -> f64 + 'static,
        reading: Result<Reading, Refusal>,
    ) -> Self {
        let curve = Box::new(move |x, quadrature| curve(x, quadrature).into());
        Self { curve, view: View::Real, window: (record.start, record.end), reading }
    }

    pub fn is_accepted(&self) -> bool {
        self.reading.is_ok()
    }

    pub fn covers(&self, x: f64) -> bool {
        (self.window.0..=self.window.1).contains(&x)
    }

    /// Data less curve.
    pub fn residual(&self, point: &Point) -> Complex64 {
        self.view.of(point) - (self.curve)(point.x, point.quadrature)
    }
}

/// A value with its standard deviation, or why the data leave it open.
pub(super) type Value = Result<(f64, f64), String>;

/// What an accepted fit says.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    pub values: Vec<(Parameter, Value)>,
    pub notes: Vec<String>,
    pub marks: Vec<Mark>,
    /// Which of its forms the model took, for the picture's legend.
    pub form: Option<String>,
}

/// A positive estimate, if its error is at most that fraction of it.
pub(super) fn within(estimate: (f64, f64), fraction: f64, why: impl FnOnce() -> String) -> Value {
    if estimate.0 > 0.0 && estimate.1 <= fraction * estimate.0 { Ok(estimate) } else { Err(why()) }
}
