"""Runs every measured case through `runner analyze`, and compares it with its reference.

    RUNNER=target/debug/runner SHARED=../shared python tests/python/measured.py [FOLDER]

The run folders, with their pictures, are kept in FOLDER if one is given.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

RUNNER = os.environ.get("RUNNER", "target/debug/runner")
MEASURED = Path(os.environ.get("SHARED", "../shared")) / "measured"


def faults(case: dict[str, Any], out: str) -> list[str]:
    """What is wrong with the analysis of one case."""
    table = str(MEASURED / case["file"])
    command = [RUNNER, "analyze", table, "--as", case["kind"], "--json", "--out", out]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    verdict, status = ("ok", 0) if case["verdict"] == "ok" else ("refused", 1)
    if done.returncode != status:
        return [f"exit status {done.returncode}, not {status}: {done.stdout}{done.stderr}"]

    run = json.loads(done.stdout)
    found = []
    if run["verdict"] != verdict:
        found.append(f"the verdict is {run['verdict']}, not {verdict}")
    if verdict == "refused" and (run["results"] or not run["reasons"]):
        found.append("a refusal must give a reason and no value")
    if not (Path(run["folder"]) / "report.png").is_file():
        found.append("there is no picture")
    for name, expected in case["expect"].items():
        value = run["results"].get(name, {}).get("value")
        if value is None or abs(value - expected["value"]) > expected["tolerance"]:
            found.append(f"{name} is {value}, not {expected['value']} +/- {expected['tolerance']}")
    return found


def main() -> int:
    cases = json.loads((MEASURED / "cases.json").read_text(encoding="utf-8"))
    right = 0
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases:
            found = faults(case, sys.argv[1] if len(sys.argv) > 1 else scratch)
            right += not found
            for fault in found:
                print(f"{case['file']}: {fault}")
    print(f"{right} of {len(cases)} measured cases are right")
    return 0 if cases and right == len(cases) else 1


if __name__ == "__main__":
    sys.exit(main())
