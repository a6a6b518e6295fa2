//! Random sequences of single-qubit Clifford gates, for randomized benchmarking.

use std::sync::LazyLock;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::step::GateName::{self, Identity, X90, X180, Xm90, Y90, Y180, Ym90};

/// A rotation of the Bloch sphere that maps axes to axes.
type Rotation = [[i8; 3]; 3];

const UNTURNED: Rotation = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

fn then(first: Rotation, second: Rotation) -> Rotation {
    std::array::from_fn(|row| {
        std::array::from_fn(|column| (0..3).map(|k| second[row][k] * first[k][column]).sum())
    })
}

fn rotation(gate: GateName) -> Rotation {
    const QUARTER_X: Rotation = [[1, 0, 0], [0, 0, -1], [0, 1, 0]];
    const QUARTER_Y: Rotation = [[0, 0, 1], [0, 1, 0], [-1, 0, 0]];
    let (share, axis) = gate.rotation();
    let quarter = if axis.abs() == 1.0 { QUARTER_Y } else { QUARTER_X };
    let quarters = (2.0 * share) as usize * if axis == 0.0 || axis == 1.0 { 1 } else { 3 };
    (0..quarters).fold(UNTURNED, |turned, _| then(turned, quarter))
}

/// The 24 Cliffords, each with a shortest way to play it: 1.875 gates on average.
static GROUP: LazyLock<Vec<(Rotation, Vec<GateName>)>> = LazyLock::new(|| {
    let mut group = vec![(UNTURNED, Vec::new())];
    let mut next = 0;
    while let Some((turned, gates)) = group.get(next).cloned() {
        for gate in [X180, Y180, X90, Xm90, Y90, Ym90] {
            let turned = then(turned, rotation(gate));
            if group.iter().all(|(known, _)| *known != turned) {
                group.push((turned, [&gates[..], &[gate]].concat()));
            }
        }
        next += 1;
    }
    group[0].1 = vec![Identity];
    group
});

/// The gates of `length` random Cliffords, and of the one that undoes them.
pub(crate) fn random_cliffords(length: usize, seed: u64) -> Vec<&'static str> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut chosen: Vec<_> = (0..length).map(|_| &GROUP[random.random_range(0..GROUP.len())]).collect();
    let net = chosen.iter().fold(UNTURNED, |net, (turned, _)| then(net, *turned));
    chosen.extend(GROUP.iter().find(|(turned, _)| then(net, *turned) == UNTURNED));
    chosen.iter().flat_map(|(_, gates)| gates).map(|gate| gate.label()).collect()
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn the_group_is_whole_and_short() {
        assert_eq!(GROUP.len(), 24);
        assert_eq!(GROUP.iter().map(|(_, gates)| gates.len()).sum::<usize>(), 45);
    }

    #[test]
    fn a_sequence_brings_a_spinor_back() {
        for seed in 0..20 {
            let mut state = [Complex64::new(0.6, 0.0), Complex64::new(0.0, 0.8) * Complex64::cis(0.3)];
            let start = state;
            for name in random_cliffords(50, seed) {
                let (share, axis) = serde_yaml::from_str::<GateName>(name).unwrap().rotation();
                let (sin, cos) = (share * std::f64::consts::FRAC_PI_2).sin_cos();
                let (turn, off) =
                    (Complex64::cis(axis * std::f64::consts::FRAC_PI_2), Complex64::new(0.0, -sin));
                state =
                    [cos * state[0] + off * turn.conj() * state[1], off * turn * state[0] + cos * state[1]];
            }
            let overlap = start[0].conj() * state[0] + start[1].conj() * state[1];
            assert!((overlap.norm() - 1.0).abs() < 1e-9);
        }
        assert_ne!(random_cliffords(50, 1), random_cliffords(50, 2));
    }
}
