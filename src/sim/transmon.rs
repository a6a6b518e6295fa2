//! A three-level transmon in the frame that rotates with its drive.
//!
//! H = Δ·n + α/2·n(n−1) + (Ω·a + Ω*·a†)/2, with Δ the qubit's frequency less the frame's and
//! Ω ∝ I + iQ, all in radians a second. The collapse operators are √(Γ(1−p))·|0⟩⟨1|, √(Γp)·|1⟩⟨0|,
//! √(2Γ)·|1⟩⟨2| and √(2Γφ)·n, where Γ = 1/T1, p is the thermal population and Γφ = 1/T2 − Γ/2.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use num_complex::Complex64;

use super::QubitDevice;

/// The probabilities of the states 0, 1 and 2.
pub(super) type Populations = [f64; 3];

/// Up to this many seconds of constant drive are one step: half the decay, the exact unitary, the
/// other half. The error is of the order of (step/T2)·(Ω·step)²/12.
const SHORT_STEP: f64 = 2.1e-9;

/// A density matrix.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Density {
    pub populations: Populations,
    /// ρ01, ρ12 and ρ02.
    coherences: [Complex64; 3],
}

impl Density {
    pub fn mixed(populations: Populations) -> Self {
        Self { populations, ..Self::default() }
    }

    pub fn is_coherent(&self) -> bool {
        self.coherences != [Complex64::ZERO; 3]
    }

    fn to_vector(self) -> [f64; 9] {
        let ([p0, p1, p2], [a, b, c]) = (self.populations, self.coherences);
        [p0, p1, p2, a.re, a.im, b.re, b.im, c.re, c.im]
    }

    fn from_vector(v: [f64; 9]) -> Self {
        let coherences = from_fn(|k| Complex64::new(v[3 + 2 * k], v[4 + 2 * k]));
        Self { populations: [v[0], v[1], v[2]], coherences }
    }

    /// ρ → U ρ U†
    fn rotate(&mut self, u: &Matrix) {
        let ([p0, p1, p2], [r01, r12, r02]) = (self.populations, self.coherences);
        let row = |[a, b, c]: [Complex64; 3]| {
            [
                a * p0 + b * r01.conj() + c * r02.conj(),
                a * r01 + b * p1 + c * r12.conj(),
                a * r02 + b * r12 + c * p2,
            ]
        };
        let left = [row(u[0]), row(u[1]), row(u[2])];
        let entry = |j: usize, k: usize| {
            left[j][0] * u[k][0].conj() + left[j][1] * u[k][1].conj() + left[j][2] * u[k][2].conj()
        };
        self.populations = [entry(0, 0).re, entry(1, 1).re, entry(2, 2).re];
        self.coherences = [entry(0, 1), entry(1, 2), entry(0, 2)];
    }
}

type Matrix = [[Complex64; 3]; 3];

/// What a stretch of time does to any state, as the images of nine basis states.
#[derive(Clone)]
pub(super) struct Propagator([[f64; 9]; 9]);

impl Propagator {
    pub fn of(evolve: impl FnOnce(&mut [Density])) -> Self {
        let mut basis: [Density; 9] = from_fn(|j| Density::from_vector(from_fn(|k| f64::from(j == k))));
        evolve(&mut basis);
        Self(basis.map(Density::to_vector))
    }

    fn image(&self, vector: [f64; 9]) -> [f64; 9] {
        let mut sum = [0.0; 9];
        for (weight, column) in vector.iter().zip(&self.0) {
            for (sum, entry) in sum.iter_mut().zip(column) {
                *sum += weight * entry;
            }
        }
        sum
    }

    pub fn apply(&self, states: &mut [Density]) {
        for state in states {
            *state = Density::from_vector(self.image(state.to_vector()));
        }
    }
}

/// Relaxation and dephasing over a given time, in closed form.
#[derive(Clone, Copy)]
pub(super) struct Decay {
    time: f64,
    thermal: f64,
    /// exp(−t/T1)
    survival: f64,
    coherences: [f64; 3],
}

impl Decay {
    pub fn populations(&self, [p0, p1, p2]: Populations) -> Populations {
        let (total, e) = (p0 + p1 + p2, self.survival);
        let rest = self.thermal * total;
        let p1 = rest + (p1 - rest) * e + (2.0 - self.thermal) * p2 * e * (1.0 - e);
        let p2 = p2 * e * e;
        [total - p1 - p2, p1, p2]
    }

    fn apply(&self, state: &mut Density) {
        state.populations = self.populations(state.populations);
        for (coherence, factor) in state.coherences.iter_mut().zip(self.coherences) {
            *coherence *= factor;
        }
    }
}

pub(super) struct Transmon {
    anharmonicity: f64,
    /// 1/T1
    pub relaxation: f64,
    pub thermal: f64,
    /// The rates at which ρ01, ρ12 and ρ02 decay.
    decoherence: [f64; 3],
}

impl Transmon {
    pub fn new(truth: &QubitDevice) -> Self {
        let (relaxation, thermal) = (1.0 / truth.t1.0, truth.thermal_population);
        let dephasing = 1.0 / truth.coherence_time() - relaxation / 2.0;
        let decoherence = [
            relaxation / 2.0 + dephasing,
            relaxation * (3.0 - thermal) / 2.0 + dephasing,
            relaxation * (2.0 + thermal) / 2.0 + 4.0 * dephasing,
        ];
        Self { anharmonicity: TAU * truth.anharmonicity.0, relaxation, thermal, decoherence }
    }

    pub fn at_rest(&self) -> Populations {
        [1.0 - self.thermal, self.thermal, 0.0]
    }

    pub fn decay(&self, time: f64) -> Decay {
        Decay {
            time,
            thermal: self.thermal,
            survival: (-self.relaxation * time).exp(),
            coherences: self.decoherence.map(|rate| (-rate * time).exp()),
        }
    }

    /// Evolves without a drive, at a mean `detuning`.
    pub fn idle(&self, states: &mut [Density], detuning: f64, time: f64) {
        let decay = self.decay(time);
        let lower = Complex64::cis(detuning * time);
        let upper = Complex64::cis((detuning + self.anharmonicity) * time);
        for state in states {
            decay.apply(state);
            let [r01, r12, r02] = state.coherences;
            state.coherences = [r01 * lower, r12 * upper, r02 * lower * upper];
        }
    }

    /// Evolves under a constant `drive`. `half` keeps the last step's decay for the next.
    pub fn drive(
        &self,
        states: &mut [Density],
        drive: Complex64,
        detuning: f64,
        time: f64,
        half: &mut Decay,
    ) {
        if drive == Complex64::ZERO {
            return self.idle(states, detuning, time);
        }
        if time > SHORT_STEP {
            // The exponential of the Liouvillian, by scaling and squaring.
            let doublings = (8.0 * time / SHORT_STEP).log2().ceil() as i32;
            let step = time / 2f64.powi(doublings);
            let mut whole = Propagator::of(|basis| self.drive(basis, drive, detuning, step, half));
            for _ in 0..doublings {
                whole = Propagator(whole.0.map(|column| whole.image(column)));
            }
            return whole.apply(states);
        }
        if half.time != time / 2.0 {
            *half = self.decay(time / 2.0);
        }
        let unitary = self.unitary(drive, detuning, time);
        for state in states {
            half.apply(state);
            state.rotate(&unitary);
            half.apply(state);
        }
    }

    /// exp(−iHt), up to a global phase.
    fn unitary(&self, drive: Complex64, detuning: f64, time: f64) -> Matrix {
        // Without the drive's phase and its own trace, Ht is real and tridiagonal. Then
        // H³ = p·H + q (Cayley-Hamilton), so each term of the series is three numbers.
        let size = drive.norm_sqr().sqrt().max(f64::MIN_POSITIVE);
        let mean = detuning + self.anharmonicity / 3.0;
        let mut h = [
            -mean,
            detuning - mean,
            2.0 * detuning + self.anharmonicity - mean,
            size / 2.0,
            size * FRAC_1_SQRT_2,
        ]
        .map(|rate| rate * time);
        let half_square = |[d0, d1, d2, a, b]: [f64; 5]| (d0 * d0 + d1 * d1 + d2 * d2) / 2.0 + a * a + b * b;
        let mut squarings = 0;
        while half_square(h) > 0.75 && squarings < 64 {
            h = h.map(|entry| entry / 2.0);
            squarings += 1;
        }
        let [d0, d1, d2, a, b] = h;
        let (p, q) = (half_square(h), d0 * d1 * d2 - d0 * b * b - d2 * a * a);
        let (mut cos, mut sin) = ([0.0; 3], [0.0; 3]);
        let mut power = [1.0, 0.0, 0.0];
        for (even, odd) in SERIES {
            for (sum, factor) in [(&mut cos, even), (&mut sin, odd)] {
                *sum = from_fn(|k| sum[k] + factor * power[k]);
                power = [q * power[2], power[0] + p * power[2], power[1]];
            }
        }
        let [c0, c1, c2]: [Complex64; 3] = from_fn(|k| Complex64::new(cos[k], -sin[k]));
        let diagonal = |d: f64, off: f64| c0 + c1 * d + c2 * (d * d + off);
        let (u01, u12, u02) = ((c1 + c2 * (d0 + d1)) * a, (c1 + c2 * (d1 + d2)) * b, c2 * (a * b));
        let turn = drive / size;
        let twice = turn * turn;
        let mut u = [
            [diagonal(d0, a * a), u01 * turn, u02 * twice],
            [u01 * turn.conj(), diagonal(d1, a * a + b * b), u12 * turn],
            [u02 * twice.conj(), u12 * turn.conj(), diagonal(d2, b * b)],
        ];
        for _ in 0..squarings {
            u = from_fn(|j| from_fn(|k| u[j][0] * u[0][k] + u[j][1] * u[1][k] + u[j][2] * u[2][k]));
        }
        u
    }

    /// The state that a continuous `drive` leads to: the master equation solved with dρ/dt = 0.
    pub fn steady(&self, drive: Complex64, detuning: f64) -> Density {
        let size = drive.norm_sqr().sqrt();
        if size == 0.0 {
            return Density::mixed(self.at_rest());
        }
        let (a, b) = (size / 2.0, size * FRAC_1_SQRT_2);
        let [g01, g12, g02] = self.decoherence;
        let lower = Complex64::new(g01, -detuning).inv();
        let upper = Complex64::new(g12, -detuning - self.anharmonicity).inv();
        let both =
            (Complex64::new(g02, -2.0 * detuning - self.anharmonicity) + lower * b * b + upper * a * a).inv();
        // The coherences are linear in u = p0 − p1 and w = p1 − p2.
        let coherences = |u: f64, w: f64| {
            let r02 = (upper * w - lower * u) * both * (a * b);
            [Complex64::I * (r02 * b + a * u) * lower, Complex64::I * (b * w - r02 * a) * upper, r02]
        };
        let (by_u, by_w) = (coherences(1.0, 0.0), coherences(0.0, 1.0));
        // dp0/dt and dp2/dt, each as a row that multiplies the populations.
        let row = |u: f64, w: f64| [u, w - u, -w];
        let mut ground = row(-2.0 * a * by_u[0].im, -2.0 * a * by_w[0].im);
        ground[0] -= self.relaxation * self.thermal;
        ground[1] += self.relaxation * (1.0 - self.thermal);
        let mut second = row(2.0 * b * by_u[1].im, 2.0 * b * by_w[1].im);
        second[2] -= 2.0 * self.relaxation;
        let populations = null_vector(ground, second);
        let [r01, r12, r02] = coherences(populations[0] - populations[1], populations[1] - populations[2]);
        let turn = drive / size;
        Density { populations, coherences: [r01 * turn, r12 * turn, r02 * turn * turn] }
    }
}

/// The populations that both rows map to zero.
pub(super) fn null_vector(a: [f64; 3], b: [f64; 3]) -> Populations {
    let cross = [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
    let total: f64 = cross.iter().sum();
    cross.map(|entry| entry / total)
}

/// The Taylor coefficients of cosine and sine, enough for double precision up to one radian.
const SERIES: [(f64, f64); 9] = {
    let mut series = [(1.0, 1.0); 9];
    let mut k = 1;
    while k < series.len() {
        let even = -series[k - 1].1 / (2 * k) as f64;
        series[k] = (even, even / (2 * k + 1) as f64);
        k += 1;
    }
    series
};
