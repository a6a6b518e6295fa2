"""How a queue's cost grows with its length and with the station. Linux only.

python tests/bench/queues.py target/release/runner
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

RUNNER = Path(sys.argv[1]).resolve()
REFUSED = {"recipe": "t1", "vars": {"max_delay": "100 ns"}}


def station(count):
    """Qubits with generators of their own, which share an AWG and a digitizer."""
    instruments = {
        "awg": {"driver": "sim", "kind": "awg"},
        "card": {"driver": "sim", "kind": "digitizer", "sample_rate": "500 MHz", "full_scale": "0.5 V"},
    }
    qubits = {}
    for n in range(count):
        instruments |= {f"{role}{n}": {"driver": "sim", "kind": "generator"} for role in ("drive", "readout", "lo")}
        qubits[f"q{n}"] = {
            "drive": {"generator": f"drive{n}", "i": "awg.ch1", "q": "awg.ch2", "gate": "awg.m1", "power": "0 dBm"},
            "readout": {
                "generator": f"readout{n}",
                "i": "awg.ch3",
                "gate": "awg.m2",
                "local_oscillator": f"lo{n}",
                "intermediate_frequency": "50 MHz",
                "inputs": ["card.ch1"],
            },
        }
    lines = {"trigger": {"output": "awg.m3", "triggers": "card"}}
    return {"name": "many", "instruments": instruments, "qubits": qubits, "lines": lines}


def spent():
    """The CPU seconds of the children that have ended, and the bytes written by them and by this process."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return usage.ru_utime + usage.ru_stime, int(counts["wchar"])


def cost(command, entries, qubits=1, status=0):
    with tempfile.TemporaryDirectory() as lab:
        Path(lab, "station.yaml").write_text(json.dumps(station(qubits)))
        Path(lab, "queue.yaml").write_text(json.dumps({"entries": entries}))
        before = spent()
        ran = subprocess.run([RUNNER, command, "queue.yaml", "--seed", "1"], cwd=lab, capture_output=True, check=False)
        assert ran.returncode == status, ran.stderr.decode()
        return [end - start for start, end in zip(before, spent(), strict=True)]


def bytes_a_run(length):
    """A refusal stops the queue after 2 runs or after 12, so the difference is that of ten runs."""
    few, more = (
        cost("queue", [{"recipe": "t1", "repeat": runs}, REFUSED, {"recipe": "t1", "repeat": length - 13}], status=1)[1]
        for runs in (2, 12)
    )
    return (more - few) / 10


for length in (100, 10_000):
    print(f"a run in a queue of {length}: {bytes_a_run(length) / 1e3:.0f} kB written")
for command in ("validate", "queue"):
    few, many = (cost(command, [{"recipe": "t1", "qubit": "all"}], qubits)[0] for qubits in (10, 100))
    print(f"{command}, 10 and 100 qubits: {few:.2f} s and {many:.2f} s of CPU, {many / few:.1f} times")
