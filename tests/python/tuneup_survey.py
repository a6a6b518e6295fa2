"""Runs the tune-up on random simulated devices, and compares what it ends with to their truth.

Fails if a tune-up ends `ok` with a wrong value, or if fewer than 95 % end `ok`.
"""

import argparse
import json
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RUNNER = Path(os.environ.get("RUNNER", ROOT / "target/debug/runner")).resolve()
SIGMA = 8e-9
# Of a 1 V gate, in volt seconds: a Gaussian cut at two sigma, lowered to zero and scaled back.
GATE_AREA = SIGMA * (math.sqrt(2 * math.pi) * math.erf(math.sqrt(2)) - 4 * math.exp(-2)) / (1 - math.exp(-2))
# The largest miss that passes. The bias is in periods, the read-out in linewidths, the qubit in Hz.
TOLERANCES = {
    "bias": 0.01,
    "readout": 0.25,
    "qubit_frequency": 20e3,
    "pi_amplitude": 0.01,
    "drag": 0.2,
    "t1": 0.2,
    "t2_echo": 0.2,
}

Values = dict[str, float]


def draw(seed: int) -> tuple[Values, Values]:
    """A device, and its design values. A third of all draws lie at an end of their range."""
    rng = random.Random(seed)

    def between(low: float, high: float) -> float:
        return min(max(rng.uniform(1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low), low), high)

    t1, period = between(15e-6, 60e-6), between(1, 4)
    device = {
        "qubit_frequency": between(4e9, 6e9),
        "anharmonicity": between(-350e6, -150e6),
        "t1": t1,
        "t2": t1 * between(0.2, 2),
        "thermal_population": between(0, 0.08),
        "rabi_rate": between(35e6, 150e6),
        "resonator_frequency": between(6.6e9, 8e9),
        "linewidth": between(0.8e6, 2.5e6),
        "dispersive_shift": between(-2.5e6, -0.4e6),
        "sweet_spot": period * between(-0.1, 0.1),
        "flux_period": period,
    }
    design = {
        "qubit_frequency": device["qubit_frequency"] + between(-150e6, 150e6),
        "readout_frequency": device["resonator_frequency"] + between(-20e6, 20e6),
        "pi_amplitude": between(0.6, 1.4) * 0.5 / (device["rabi_rate"] * GATE_AREA),
        "bias": 0,
    }
    return device, design


def misses(device: Values, found: Values) -> Values:
    flux = (found["sweet_spot"] - device["sweet_spot"]) / device["flux_period"]
    charging = -device["anharmonicity"]
    frequency = (device["qubit_frequency"] + charging) * math.sqrt(abs(math.cos(math.pi * flux))) - charging
    return {
        "bias": flux,
        "readout": (found["resonator_frequency"] - device["resonator_frequency"]) / device["linewidth"],
        "qubit_frequency": found["qubit_frequency"] - frequency,
        "pi_amplitude": found["pi_amplitude"] * 2 * device["rabi_rate"] * GATE_AREA - 1,
        "drag": found["drag"] * 4 * math.pi * device["anharmonicity"] * SIGMA - 1,
        "t1": found["t1"] / device["t1"] - 1,
        "t2_echo": found["t2_echo"] / device["t2"] - 1,
    }


def tune(seed: int, device: Values, design: Values) -> tuple[int, list[dict], float, str]:
    """The exit status, the runs, the instrument time and the messages."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in [("device", device), ("calibration", design)]:
            Path(folder, f"{name}.yaml").write_text(json.dumps({"qubits": {"q0": values}}))
        queue = ["queue", str(ROOT / "recipes/queues/tuneup.yaml"), "--update", "--json"]
        command = [str(RUNNER), *queue, "--device", "device.yaml", "--seed", str(seed)]
        ran = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        time = sum(json.loads(path.read_text())["instrument_time"] for path in Path(folder).rglob("queue.json"))
    return ran.returncode, [json.loads(line) for line in ran.stdout.splitlines()], time, ran.stderr


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first device")
    options = parser.parse_args()

    good, times, wrong = [], [], 0
    for seed in range(options.first, options.first + options.devices):
        device, design = draw(seed)
        status, runs, time, messages = tune(seed, device, design)
        for run in runs:
            if run["verdict"] != "ok":
                print(f"{seed}: {run['name']} {run['verdict']}: {run['reasons'][0]}", flush=True)
        if status != 0:
            print(f"{seed}: STOPPED with status {status} on {device}\n{'' if runs else messages}", flush=True)
            continue
        results = [run["results"] for run in runs if run["verdict"] == "ok"]
        missed = misses(device, {name: result["value"] for each in results for name, result in each.items()})
        if beyond := {name: miss for name, miss in missed.items() if abs(miss) > TOLERANCES[name]}:
            print(f"{seed}: WRONG {beyond} on {device}", flush=True)
            wrong += 1
            continue
        good.append(missed)
        times.append(time)

    print(f"{len(good)} of {options.devices} tuned, {wrong} ok but wrong")
    if good:
        print(f"instrument time: median {statistics.median(times):.0f} s, longest {max(times):.0f} s")
        for name in TOLERANCES:
            sizes = [abs(missed[name]) for missed in good]
            print(f"{name}: median miss {statistics.median(sizes):.2g}, worst {max(sizes):.2g}")
    return int(wrong > 0 or len(good) < 0.95 * options.devices)


if __name__ == "__main__":
    sys.exit(main())
