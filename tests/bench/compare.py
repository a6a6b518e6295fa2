"""Measures runner and each peer back to back, on the same work, and prints the ratios.

Run it through tests/bench/run, which builds the binary and installs the peers. Arguments choose
rows by name. It is a benchmark, and no test: it fails only if the two sides disagree on a result.
"""

import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

# Both sides get one core where the work is compared core for core.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
RUNNER = os.environ["RUNNER"]
# What was done, our figure, the peer's, the ratio, and the target.
Row = tuple[str, str, str, str, str]

MAP = """
name: map
vars: {rows: 1000}
sweep:
  - bias: {start: -0.5 V, stop: 0.5 V, points: "{{ rows }}"}
  - frequency: {center: 7.2 GHz, span: 20 MHz, points: 1000}
set:
  bias.voltage: "{{ bias }}"
  readout.frequency: "{{ frequency }}"
"""


def timed(*command: str | Path) -> tuple[float, float]:
    """The wall time and the peak memory in MiB of a command, run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.yaml").write_text(MAP)
        # A child's peak starts from its parent's, so a small process stands between.
        meter = (
            "import resource, subprocess, sys, time; start = time.perf_counter();"
            "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
            "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        printed = subprocess.check_output([sys.executable, "-S", "-c", meter, *command], cwd=folder)
        seconds, kibibytes = map(float, printed.split())
        return seconds, kibibytes / 1024


def median(tries: int, *command: str | Path) -> float:
    return statistics.median(timed(*command)[0] for _ in range(tries))


def fastest(work: Callable[[], object], tries: int = 5) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(tries))


def stage(*arguments: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plain_rabi.yaml").write_text("extends: rabi\ncycle: null\n")
        return json.loads(subprocess.check_output([RUNNER, "bench", *arguments], cwd=folder))


def show(seconds: float) -> str:
    scale, unit = next((s, u) for s, u in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")] if seconds >= s)
    return f"{seconds / scale:.3g} {unit}"


def race(work: str, ours: float, peer: str, theirs: float, target: int) -> Row:
    return work, show(ours), f"{peer}: {show(theirs)}", f"{theirs / ours:.1f} ×", f"{target} ×"


def startup() -> Iterator[Row]:
    theirs = median(5, os.environ["QQ"], "--help")
    ours = median(21, RUNNER, "run", ROOT / "recipes" / "t1.yaml")
    yield race("all of `runner run recipes/t1.yaml`", ours, "Qibocal's `qq --help`", theirs, 30)


def simulation() -> Iterator[Row]:
    import qutip

    ours = stage("simulate", "plain_rabi.yaml")
    a, n = qutip.destroy(3), qutip.num(3)
    decay, thermal = 1 / 30e3, 0.01
    collapse = [
        np.sqrt(decay * (1 - thermal)) * qutip.projection(3, 0, 1),
        np.sqrt(decay * thermal) * qutip.projection(3, 1, 0),
        np.sqrt(2 * decay) * qutip.projection(3, 1, 2),
        np.sqrt(2 * (1 / 20e3 - decay / 2)) * n,
    ]
    # QuTiP gets the smooth pulse, on which its adaptive steps are far faster than on held samples,
    # with the area that the samples have.
    floor = np.exp(-2)
    height = sum(i for i, _ in ours["envelope"]) / (8 * np.sqrt(2 * np.pi) * 0.9544997361 - 32 * floor)
    drag = ours["envelope"][8][1] / (7.5 / 8 * np.exp(-((7.5 / 8) ** 2) / 2)) * (1 - floor)

    def in_phase(t: float, volts: float) -> float:
        return float(volts * height * (np.exp(-((t - 16) ** 2) / 128) - floor))

    def quadrature(t: float, volts: float) -> float:
        return float(volts * height * drag * (16 - t) / 8 * np.exp(-((t - 16) ** 2) / 128))

    drive = np.pi * 0.06
    terms = [-np.pi * 0.22 * n * (n - 1), [drive * (a + a.dag()), in_phase]]
    terms += [[1j * drive * (a - a.dag()), quadrature]] if drag else []
    solver = qutip.MESolver(qutip.QobjEvo(terms, args={"volts": 0.0}), collapse, options={"atol": 1e-7, "rtol": 1e-5})
    start = qutip.Qobj(np.diag([1 - thermal, thermal, 0]))

    def sweep() -> Any:
        return [solver.run(start, [0, 32], args={"volts": volts}).states[-1].diag() for volts in ours["amplitudes"]]

    theirs = fastest(sweep, 3) / len(ours["amplitudes"])
    apart = np.abs(np.real(sweep()) - ours["populations"]).max()
    assert apart < 2e-3, f"the populations differ by {apart}"
    yield race("one point of a Rabi sweep, on one core", ours["seconds"], "QuTiP's `MESolver`", theirs, 50)
    whole = median(3, RUNNER, "run", "rabi", "--set", "points=10000") / 20000  # each in two steps
    yield race("a whole 20,000-point `rabi` run, a point", whole, "the same", theirs, 20)


def big_map() -> Iterator[Row]:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment

    points = 50_000
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        initialise_or_create_database_at(f"{folder}/peer.db")
        measurement = Measurement(load_or_create_experiment("map", "none"))
        for name in ["bias", "frequency"]:
            measurement.register_custom_parameter(name)
        measurement.register_custom_parameter("s21", setpoints=["bias", "frequency"], paramtype="complex")
        with measurement.run() as saver:

            def add() -> None:
                for point in range(points):
                    saver.add_result(("bias", point // 1000), ("frequency", point % 1000), ("s21", 1 + 1j))

            theirs = fastest(add, 2) / points
    ours = median(3, RUNNER, "run", "map.yaml") / 1e6
    yield race("a million-point map from YAML to PNG, a point", ours, "QCoDeS's `add_result`", theirs, 10)


def demodulation() -> Iterator[Row]:
    ours = stage("demodulate")
    codes = np.random.default_rng(1).integers(-32768, 32767, (ours["traces"], 2048), dtype=np.int16)
    phase = 2 * np.pi * 0.05 * np.arange(2048)
    kernel = np.stack([np.cos(phase), -np.sin(phase)], axis=1).astype(np.float32)
    blocks = codes.reshape(-1, 64, 2048)
    theirs = codes.size / fastest(lambda: [block.astype(np.float32) @ kernel for block in blocks])
    for peer, rate, target in [("NumPy", theirs, 1.5), ("reading memory", ours["memory_rate"], 0.7)]:
        figures = f"{ours['rate'] / 1e9:.1f} GS/s", f"{peer}: {rate / 1e9:.1f} GS/s", f"{ours['rate'] / rate:.2f} ×"
        yield "demodulating int16 traces of 2048 samples", *figures, f"{target} ×"


def fit() -> Iterator[Row]:
    import lmfit

    delay = np.linspace(0, 40e-6, 101)
    signal = 0.5 + 0.45 * np.exp(-delay / 20e-6) * np.cos(2 * np.pi * 250e3 * delay)
    signal += np.random.default_rng(1).normal(0, 0.02, delay.size)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/r.csv", np.c_[delay, signal], delimiter=",", header="delay,signal", comments="")
        ours = stage("fit", f"{folder}/r.csv")

    def fringe(t: Any, offset: float, height: float, decay: float, frequency: float, phase: float) -> Any:
        return offset + height * np.exp(-t / decay) * np.cos(2 * np.pi * frequency * t + phase)

    model = lmfit.Model(fringe)

    def peer() -> Any:
        peak = np.fft.rfftfreq(101, 0.4)[np.abs(np.fft.rfft(signal - signal.mean())).argmax()]
        start = {"offset": signal.mean(), "height": np.ptp(signal) / 2, "decay": 15, "frequency": peak, "phase": 0.1}
        return model.fit(signal, t=delay * 1e6, **start)

    apart = abs(peer().params["frequency"].value * 1e6 - ours["results"]["fringe_frequency"]["value"])
    assert ours["verdict"] == "ok" and apart < 500, ours
    yield race("fit and verdict of a 101-point Ramsey", ours["seconds"], "lmfit, one start", fastest(peer, 50), 3)


def sockets() -> Iterator[Row]:
    sys.path.append(str(ROOT / "tests" / "python"))
    from rack_speed import share_of_time_measuring

    share = share_of_time_measuring()
    yield "time spent measuring, over sockets", f"{share:.1%}", "all of it", f"{share:.3f} ×", "0.95 ×"


def scaling() -> Iterator[Row]:
    for work, recipe, variable, million in [
        ("ten million points", "map.yaml", "rows", 1000),
        ("ten million single shots", "single_shot", "averages", 500_000),
    ]:
        one = median(3, RUNNER, "run", recipe, "--set", f"{variable}={million}")
        ten, memory = timed(RUNNER, "run", recipe, "--set", f"{variable}={10 * million}")
        ours = f"{show(ten)}, {memory:.0f} MiB"
        yield work, ours, f"our million: {show(one)}", f"{ten / one:.1f} × as long", "12 ×, 300 MiB"


def main() -> None:
    print("| work | runner | peer | ratio | target |\n|---|---|---|---|---|")
    for rows in [startup, simulation, big_map, demodulation, fit, sockets, scaling]:
        if rows.__name__ in sys.argv or len(sys.argv) == 1:
            for row in rows():
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
