//! Tests of the `runner` command, a module for each topic.
#![allow(dead_code)]

mod lab;
mod tables;
