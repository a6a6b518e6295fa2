"""Analyses spectra of a million rows, and checks that they take about as much memory as a decay does.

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


def decay(share: float) -> tuple[float, complex]:
    return 150e-6 * share, math.exp(-5 * share)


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
    for recipe, curve in [("trans_sweep", notch), ("spec_sweep", line)]:
        center, memory = analyze(recipe, "frequency", curve)
        print(f"{recipe}: {center - CENTER:+.0f} Hz off, in {memory / usual:.2f} times the memory of t1")
        failed |= abs(center - CENTER) > WIDTH / 1000 or memory > MOST_TIMES_A_DECAY * usual
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
