//! Tests of the `runner` command, a module for each topic.

mod acquisition;
mod architecture;
mod calibration;
mod chip;
mod commands;
mod crashes;
mod cryoscope;
mod curve_shapes;
mod cycles;
mod fits;
mod formats;
mod input;
mod lab;
mod library;
mod queues;
mod rack;
mod resuming;
mod running;
mod silence;
mod spectra;
mod stale;
mod stations;
mod survey;
mod sweeps;
mod tables;
mod tuneup;
