//! Resonators, qubit lines and clouds of shots whose shape is not the plain one.
