//! Runs whose calibration is out of date.
