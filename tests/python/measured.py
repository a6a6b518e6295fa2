"""Runs every measured case through `runner analyze`, and compares it with its reference.

    RUNNER=target/debug/runner SHARED=../shared python tests/python/measured.py [FOLDER] [--only TEXT]

The run folders, with their pictures, are kept in FOLDER if one is given.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

RUNNER = os.environ.get("RUNNER", "target/debug/runner")
SHARED = Path(os.environ.get("SHARED", "../shared"))
COLLECTIONS = ["measured", "measured-more"]


def faults(collection: str, case: dict[str, Any], out: str) -> list[str]:
    """What is wrong with the analysis of one case."""
    table = SHARED / collection / case["file"]
    command = [RUNNER, "analyze", str(table), "--as", case["kind"], "--json"]
    command += ["--out", out, "--label", table.stem]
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
    parser = argparse.ArgumentParser(description="Checks the analysis of the measured cases.")
    parser.add_argument("folder", nargs="?", help="keep the run folders here")
    parser.add_argument("--only", default="", metavar="TEXT", help="only files whose name holds TEXT")
    arguments = parser.parse_args()
    tried = wrong = 0
    with tempfile.TemporaryDirectory() as scratch:
        for collection in COLLECTIONS:
            cases = json.loads((SHARED / collection / "cases.json").read_text(encoding="utf-8"))
            cases = [case for case in cases if arguments.only in case["file"]]
            right = 0
            for case in cases:
                found = faults(collection, case, arguments.folder or scratch)
                right += not found
                for fault in found:
                    print(f"{case['file']}: {fault}")
            print(f"{right} of {len(cases)} cases of {collection} are right")
            tried += len(cases)
            wrong += len(cases) - right
    return 0 if tried and not wrong else 1


if __name__ == "__main__":
    sys.exit(main())
