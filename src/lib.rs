//! Measure superconducting qubits from short YAML recipes.
#![allow(dead_code, unused_imports)]

mod analysis;
mod document;
mod figure;
mod hardware;
mod pulse;
mod report;
mod sim;
mod store;
mod table;
mod text;
mod units;

#[cfg(test)]
mod testing {
    use proptest::test_runner::{Config, RngSeed};

    /// Property tests draw the same cases on every run.
    pub fn seeded() -> Config {
        Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
    }
}
