//! How a table's shots were played, as far as that bears on what the data mean.

/// The column that marks the loop of a recipe's `cycle`. It holds 1 for a step that is added, and -1
/// for one that is subtracted.
pub(crate) const CYCLE_SIGN: &str = "cycle_sign";

/// What the plan knows of a measurement and its data do not show. Nothing is known of an imported table.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Conditions {
    /// How long the qubit has to relax between the shots of a sequence that drives it.
    pub rest: Option<Rest>,
    /// For a pulsed read-out: when the integration starts and stops, in seconds after the tone comes on.
    pub pulsed_window: Option<(f64, f64)>,
    /// The sweep variables with the values X90 and Y90, each with what Y90 does to a fringe.
    pub quadratures: Vec<(String, Quadrature)>,
    /// The loops that come back to values that they have had before.
    pub returning_loops: Vec<ReturningLoop>,
}

/// How the fringe with Y90 lies to that with X90, if the qubit is above the drive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quadrature {
    /// By a quarter period, as when the second of two half flips has the axis.
    Lags,
    Leads,
    /// The gates give no such pair of fringes, as in an echo.
    Neither,
}

/// The time between shots, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rest {
    /// The least time from the end of one sequence to the start of the next.
    pub shortest: f64,
    /// The period of the shots, if all have the same.
    pub constant_period: Option<f64>,
    /// The gates come in one burst that the sweep does not stretch, after which the qubit only relaxes.
    pub only_relaxes: bool,
}

/// A loop that takes some values more than once, as a sweep there and back does.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ReturningLoop {
    /// The loop's first variable.
    pub variable: String,
    /// The points from one of its values to the next. The steps of a cycle count as one point.
    pub stride: u64,
    /// For each of its values in turn: 1 the first time that the loop is there, 2 the second, and so on.
    pub visits: Vec<u32>,
}
