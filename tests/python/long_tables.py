"""Analyses tables of a million rows, and checks that they take about as much memory as a decay does.

RUNNER=target/debug/runner python tests/python/long_tables.py
"""

import cmath
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

RUNNER = os.environ.get("RUNNER", "target/debug/runner")
ROWS = 1_000_000
MOST_TIMES_A_DECAY = 1.6
CENTER, WIDTH = 7.2e9, 1.5e6
FRINGE, PI_AMPLITUDE = 500e3, 0.4


def decay(share: float) -> tuple[float, complex]:
    return 150e-6 * share, math.exp(-5 * share)


def fringe(share: float) -> tuple[float, complex]:
    return 24e-6 * share, math.exp(-2 * share) * math.cos(math.tau * FRINGE * 24e-6 * share)


def rabi(share: float) -> tuple[float, complex]:
    return share, -math.cos(math.pi * share / PI_AMPLITUDE)


def notch(share: float) -> tuple[float, complex]:
    detuning = 20e6 * (share - 0.5)
    cable = cmath.exp(-1j * math.tau * 50e-9 * detuning)
    return CENTER + detuning, cable * (1 - 0.7 / complex(1, 2 * detuning / WIDTH))


def line(share: float) -> tuple[float, complex]:
    detuning = 20e6 * (share - 0.5)
    return CENTER + detuning, 1 + 1 / (1 + (2 * detuning / WIDTH) ** 2)


def analyze(recipe: str, variable: str, curve: Callable[[float], tuple[float, complex]]) -> tuple[float, int]:
    """The primary result, and the peak memory in the system's unit."""
    noise = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "table.csv"
        with table.open("w", encoding="utf-8") as file:
            file.write(f"{variable},i,q\n")
            for row in range(ROWS):
                x, z = curve(row / ROWS)
                file.write(f"{x},{noise.gauss(z.real, 0.02):.5f},{noise.gauss(z.imag, 0.02):.5f}\n")
        command = [RUNNER, "analyze", str(table), "--as", recipe, "--json", "--out", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            results = json.load(process.stdout)["results"]
            memory = os.wait4(process.pid, 0)[2].ru_maxrss
    return next(iter(results.values()))["value"], memory


def main() -> int:
    _, usual = analyze("t1", "delay", decay)
    failed = False
    for recipe, variable, curve, truth, tolerance in [
        ("ramsey", "delay", fringe, FRINGE, FRINGE / 1000),
        ("rabi", "amplitude", rabi, PI_AMPLITUDE, PI_AMPLITUDE / 1000),
        ("trans_sweep", "frequency", notch, CENTER, WIDTH / 1000),
        ("spec_sweep", "frequency", line, CENTER, WIDTH / 1000),
    ]:
        value, memory = analyze(recipe, variable, curve)
        print(f"{recipe}: {value - truth:+.2g} off, in {memory / usual:.2f} times the memory of t1")
        failed |= abs(value - truth) > tolerance or memory > MOST_TIMES_A_DECAY * usual
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
