"""Solve a driven, flux-pulsed three-level transmon with QuTiP, as a reference for the simulator.

Without arguments, checks that the committed file is what QuTiP gives. With --write, writes it.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import qutip
from scipy import linalg, signal

FILE = Path(__file__).resolve().parents[2] / "src" / "sim" / "tests" / "qutip.json"

DEVICE = {
    "qubit_frequency": 5.1e9,
    "anharmonicity": -220e6,
    "t1": 30e-6,
    "t2": 20e-6,
    "thermal_population": 0.01,
    "rabi_rate": 60e6,
    "sweet_spot": 0.0,
    "flux_period": 2.0,
    "flux_line": {"rise_time": 0.5e-9, "exponentials": []},
}
TAILS = {
    "rise_time": 0.5e-9,
    "exponentials": [
        {"amplitude": 0.08, "tau": 25e-9},
        {"amplitude": -0.03, "tau": 100e-9},
    ],
}

# A stretch is [samples, I, Q, flux]: how long three voltages are held.
Stretches = list[list[Any]]


def gaussian(peak: complex, samples: int = 32, drag: float = 0.0, flux: float = 0.0) -> Stretches:
    x = (np.arange(samples) + 0.5) / samples * 4 - 2
    bell = np.exp(-x * x / 2)
    shape = peak * (bell - np.exp(-2) - 1j * drag * x * bell) / (1 - np.exp(-2))
    return [[1, round(float(v.real), 5), round(float(v.imag), 5), flux] for v in shape]


def hold(samples: int, drive: float = 0.0, flux: float = 0.0) -> Stretches:
    return [[samples, drive, 0.0, flux]]


def case(
    name: str,
    stretches: Stretches,
    carrier: float = 5.1e9,
    rate: float = 1e9,
    bias: float = 0.0,
    **device: Any,
) -> dict[str, Any]:
    settings = {"name": name, "carrier": carrier, "sample_rate": rate, "bias": bias}
    return settings | {"device": DEVICE | device, "stretches": stretches}


def cases() -> list[dict[str, Any]]:
    half = gaussian(0.25)
    lossy: dict[str, Any] = {"t1": 0.8e-6, "t2": 0.5e-6, "thermal_population": 0.06}
    return [
        case("pi pulse", gaussian(0.49)),
        case("detuned", gaussian(0.8), carrier=5.112e9),
        case("leaky", gaussian(1.0, samples=8), rabi_rate=200e6),
        case("drag", gaussian(1.0, samples=8, drag=0.36), rabi_rate=200e6),
        case("ramsey about y", half + hold(700) + gaussian(0.25j), carrier=5.1013e9),
        case("decay", gaussian(0.49) + hold(600), **lossy),
        case(
            "decay of state 2",
            hold(40, 1.0) + hold(150) + hold(13, 1.0),
            carrier=4.99e9,
            **lossy,
        ),
        case("long square", hold(1500, 0.3), carrier=5.097e9, **lossy),
        case("cryoscope", half + hold(37, flux=0.2) + hold(20) + half, flux_line=TAILS),
        case(
            "drive on a flux edge",
            gaussian(0.6, flux=0.12) + half,
            carrier=5.06e9,
            flux_line=TAILS,
        ),
        case(
            "biased, with no low-pass",
            half + hold(25, flux=-0.1) + half,
            carrier=5.07e9,
            rate=1.2e9,
            bias=0.05,
            sweet_spot=-0.04,
            flux_line=TAILS | {"rise_time": 0.0},
        ),
        case(
            "slow AWG",
            gaussian(0.4, samples=8) + hold(50) + hold(5, 0.2),
            carrier=5.102e9,
            rate=250e6,
        ),
    ]


def flux_line(line: dict[str, Any]) -> tuple[Any, Any]:
    """In nanoseconds: d(state)/dt = M state and flux = C state; the last state is the held input."""
    top, bottom = np.poly1d([1.0]), np.poly1d([1.0])
    for tail in line["exponentials"]:
        pole = np.poly1d([tail["tau"] * 1e9, 1.0])
        top = top * pole + bottom * np.poly1d([tail["amplitude"] * tail["tau"] * 1e9, 0.0])
        bottom = bottom * pole
    bottom = bottom * np.poly1d([line["rise_time"] * 1e9, 1.0])
    a, b, c, d = signal.tf2ss(top.coeffs, bottom.coeffs)
    return np.block([[a, b], [np.zeros((1, len(a) + 1))]]), np.hstack([c, d])[0]


def solve(case: dict[str, Any]) -> list[float]:
    device = case["device"]
    a, n = qutip.destroy(3), qutip.num(3)
    decay, thermal = 1e-9 / device["t1"], device["thermal_population"]
    collapse = [
        np.sqrt(decay * (1 - thermal)) * qutip.projection(3, 0, 1),
        np.sqrt(decay * thermal) * qutip.projection(3, 1, 0),
        np.sqrt(2 * decay) * qutip.projection(3, 1, 2),
        np.sqrt(2 * (1e-9 / device["t2"] - decay / 2)) * n,
    ]
    matrix, output = flux_line(device["flux_line"])
    line = np.zeros(len(matrix))
    charging = -device["anharmonicity"]

    def detuning(t: float) -> float:
        pulse = output @ linalg.expm(matrix * t) @ line if line.any() else 0.0
        flux = (case["bias"] + pulse - device["sweet_spot"]) / device["flux_period"]
        frequency = (device["qubit_frequency"] + charging) * np.sqrt(abs(np.cos(np.pi * flux))) - charging
        return float(2e-9 * np.pi * (frequency - case["carrier"]))

    state = qutip.Qobj(np.diag([1 - thermal, thermal, 0]))
    for samples, i, q, flux in case["stretches"]:
        time = samples * 1e9 / case["sample_rate"]
        line[-1] = flux
        rabi = 2e-9 * np.pi * device["rabi_rate"] * complex(i, q)
        fixed = -1e-9 * np.pi * charging * n * (n - 1) + (rabi * a + rabi.conjugate() * a.dag()) / 2
        options = {"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**7, "method": "dop853"}
        state = qutip.mesolve([fixed, [n, detuning]], state, [0, time], collapse, options=options).states[-1]
        line = linalg.expm(matrix * time) @ line
    return [round(float(p.real), 8) for p in state.diag()]


def main() -> None:
    fresh = [case | {"populations": solve(case)} for case in cases()]
    if sys.argv[1:] == ["--write"]:
        FILE.write_text("[\n" + ",\n".join(json.dumps(case, separators=(",", ":")) for case in fresh) + "\n]\n")
        return
    for new, old in zip(fresh, json.loads(FILE.read_text()), strict=True):
        error = np.abs(np.subtract(new.pop("populations"), old.pop("populations"))).max()
        if new != old or error > 1e-6:
            sys.exit(f"{FILE.name} is stale in `{new['name']}`; run this script with --write")
    print(f"QuTiP {qutip.__version__} reproduces the {len(fresh)} cases of {FILE.name}")


if __name__ == "__main__":
    main()
