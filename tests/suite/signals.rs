//! Signals, terminals and cancelling: every way out of a run reaches the safe state.
