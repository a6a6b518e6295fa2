//! How a table's shots were played, as far as that bears on what the data mean.

/// What the plan knows of a measurement and its data do not show. Nothing is known of an imported table.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Conditions {
    /// The seconds that the qubit has to relax between one shot's read-out and the next shot.
    pub rest: Option<f64>,
    /// For a pulsed read-out: when the integration starts and stops, in seconds after the tone comes on.
    pub pulsed_window: Option<(f64, f64)>,
    /// The sweep variables that choose the first gate of the sequence, and not the last.
    pub first_gate_variables: Vec<String>,
}
