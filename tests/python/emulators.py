"""Starts `runner sim serve` in a folder of its own, for the checks that need instruments."""

import json
import os
import signal
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RUNNER = str(Path(os.environ.get("RUNNER", ROOT / "target/debug/runner")).resolve())


class Emulators:
    """A context in which `station.yaml` in `folder` names running emulators."""

    def __init__(self, *options):
        self.temporary = tempfile.TemporaryDirectory()
        self.folder = Path(self.temporary.name)
        command = [RUNNER, "sim", "serve", "--json", "--seed", "1", "--write-station", "station.yaml"]
        self.server = subprocess.Popen(
            [*command, "--log", "log.jsonl", *options], cwd=self.folder, stdout=subprocess.PIPE, text=True
        )
        self.instruments = json.loads(self.server.stdout.readline())["instruments"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self.temporary.cleanup()

    def stop(self):
        """Ends the emulators, and gives what else they printed."""
        if self.server.returncode is not None:
            return ""
        self.server.terminate()
        return self.server.communicate()[0]

    def address(self, name):
        return self.instruments[name]["address"]

    def outputs(self, name):
        """The states through which an instrument's output has gone."""
        entries = map(json.loads, (self.folder / "log.jsonl").read_text().splitlines())
        states = [entry["output"] for entry in entries if entry["instrument"] == name]
        return [state for index, state in enumerate(states) if index == 0 or state != states[index - 1]]

    def start(self, *arguments, **options):
        environment = os.environ | {"RUNNER_LOCK_DIR": str(self.folder / "locks")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # In a script's background SIGINT is ignored, which a child inherits; a handler it does not.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        return subprocess.Popen([RUNNER, *arguments, "--json"], cwd=self.folder, env=environment, **pipes, **options)

    def run(self, *arguments, status=0):
        """The last JSON object of a `runner` command, and its standard error."""
        process = self.start(*arguments)
        out, errors = process.communicate()
        assert process.returncode == status, (process.returncode, out, errors)
        return json.loads(out.splitlines()[-1]) if out else None, errors
