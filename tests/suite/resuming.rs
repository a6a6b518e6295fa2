//! Stored runs that are resumed, moved, damaged or analysed again.
