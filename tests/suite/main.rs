//! Tests of the `runner` command, a module for each topic.
#![allow(dead_code)]

mod acquisition;
mod architecture;
mod calibration;
mod commands;
mod crashes;
mod cryoscope;
mod fits;
mod input;
mod lab;
mod queues;
mod rack;
mod running;
mod stations;
mod sweeps;
mod tables;
mod tuneup;
