//! The flux line, and the qubit frequency that follows it.

use std::f64::consts::PI;

use super::device::{FluxLine, QubitDevice};

/// Transients below this many volts are over.
const SETTLED: f64 = 1e-9;

/// The qubit's frequency against flux.
pub(super) struct Squid {
    top: f64,
    charging: f64,
    sweet_spot: f64,
    period: f64,
}

impl Squid {
    pub fn new(truth: &QubitDevice) -> Self {
        Self {
            top: truth.qubit_frequency.0,
            charging: -truth.anharmonicity.0,
            sweet_spot: truth.sweet_spot.0,
            period: truth.flux_period.0,
        }
    }

    /// Hz, with `volts` of bias and pulse together.
    pub fn frequency(&self, volts: f64) -> f64 {
        let flux = (volts - self.sweet_spot) / self.period;
        (self.top + self.charging) * (PI * flux).cos().abs().sqrt() - self.charging
    }
}

/// The line's step response, low-pass included, as 1 + Σ weight·exp(−t/tau).
pub(super) struct StepResponse(Vec<Mode>);

#[derive(Clone, Copy)]
struct Mode {
    weight: f64,
    tau: f64,
}

impl StepResponse {
    pub fn new(line: &FluxLine) -> Self {
        let rise = line.rise_time.0;
        let mut modes = Vec::new();
        for tail in &line.exponentials {
            // Partial fractions need distinct poles.
            let tau = if (tail.tau.0 - rise).abs() < 1e-6 * rise { rise * (1.0 + 1e-6) } else { tail.tau.0 };
            modes.push(Mode { weight: tail.amplitude * tau / (tau - rise), tau });
        }
        if rise > 0.0 {
            let weight = -1.0 - modes.iter().map(|mode| mode.weight).sum::<f64>();
            modes.push(Mode { weight, tau: rise });
        }
        Self(modes)
    }
}

/// The flux at the qubit from now on, for as long as the AWG holds its present sample.
pub(super) struct Flux<'a> {
    squid: &'a Squid,
    line: &'a StepResponse,
    /// The bias and the AWG's sample together.
    level: f64,
    /// What is left of each mode of the line, in volts.
    transients: Vec<f64>,
}

impl<'a> Flux<'a> {
    pub fn new(squid: &'a Squid, line: &'a StepResponse, bias: f64) -> Self {
        Self { squid, line, level: bias, transients: vec![0.0; line.0.len()] }
    }

    pub fn step_to(&mut self, level: f64) {
        for (transient, mode) in self.transients.iter_mut().zip(&self.line.0) {
            *transient += mode.weight * (level - self.level);
        }
        self.level = level;
    }

    pub fn is_settled(&self) -> bool {
        self.transients.iter().all(|&transient| transient == 0.0)
    }

    fn live(&self) -> impl Iterator<Item = (f64, f64)> {
        let all = self.transients.iter().zip(&self.line.0).map(|(&volts, mode)| (volts, mode.tau));
        all.filter(|&(volts, _)| volts != 0.0)
    }

    /// The qubit's frequency, `time` seconds from now.
    pub fn frequency(&self, time: f64) -> f64 {
        self.squid
            .frequency(self.level + self.live().map(|(volts, tau)| volts * (-time / tau).exp()).sum::<f64>())
    }

    /// For how many seconds the frequency is as good as a polynomial of low degree.
    pub fn smooth_for(&self) -> f64 {
        self.live()
            .map(|(volts, tau)| if volts.abs() > 1e-3 { tau } else { 3.0 * tau })
            .fold(f64::INFINITY, f64::min)
    }

    pub fn pass(&mut self, time: f64) {
        for (transient, mode) in self.transients.iter_mut().zip(&self.line.0) {
            if *transient != 0.0 {
                let left = *transient * (-time / mode.tau).exp();
                *transient = if left.abs() < SETTLED { 0.0 } else { left };
            }
        }
    }

    /// Lets `time` pass, and gives the mean of the qubit's frequency over it.
    pub fn mean_frequency(&mut self, time: f64) -> f64 {
        // Three-point Gauss-Legendre quadrature.
        const NODE: f64 = 0.387_298_334_620_741_7;
        let (mut left, mut cycles) = (time, 0.0);
        while left > 0.0 && !self.is_settled() {
            let step = left.min(self.smooth_for());
            let at = |node: f64| self.frequency((0.5 + node) * step);
            cycles += (5.0 * at(-NODE) + 8.0 * at(0.0) + 5.0 * at(NODE)) / 18.0 * step;
            self.pass(step);
            left -= step;
        }
        if left > 0.0 {
            cycles += self.frequency(0.0) * left;
        }
        cycles / time
    }
}
