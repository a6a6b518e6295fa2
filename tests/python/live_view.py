"""Follow real runs in headless Chromium, and open the pages that they leave.

Needs `chromium` and `chromedriver` on PATH, and the binary in $RUNNER.
With a folder as its argument, it keeps screenshots there.
"""

import base64
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

RUNNER = os.path.abspath(os.environ["RUNNER"])
MARKUP = "<img src=x onerror=\"document.title='ran'\">"
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1240,1000",
]
CHEVRON = """
name: chevron
sweep:
  - detuning: {center: 0 MHz, span: 40 MHz, points: 21}
  - length: {start: 4 ns, stop: 164 ns, points: 41}
sequence:
  - pulse: {line: drive, shape: square, amplitude: 0.25 V, duration: "{{ length }}", detuning: "{{ detuning }}"}
  - measure
acquire: {averages: 30}
"""
# The canvas's pixels that are neither white nor grey.
COLOURED = """
const canvas = document.getElementById("plot");
const data = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
return data.filter((red, n) => n % 4 === 0 && Math.abs(red - data[n + 2]) > 40).length;
"""


class Browser:
    """The few WebDriver commands that the checks need."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        options = {
            "binary": shutil.which("chromium"),
            "args": FLAGS + ["--no-sandbox"] * is_root,
        }
        wanted = {
            "goog:chromeOptions": options,
            "goog:loggingPrefs": {"browser": "SEVERE"},
        }
        session = self.call("POST", "/session", {"capabilities": {"alwaysMatch": wanted}})
        self.address += f"/session/{session['sessionId']}"

    def call(self, method: str, path: str, body: Any = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.address + path, data, method=method)
        with self.opener.open(request, timeout=120) as reply:
            return json.load(reply)["value"]

    def open(self, url: str) -> None:
        self.call("POST", "/url", {"url": url})

    def run(self, script: str) -> Any:
        return self.call("POST", "/execute/sync", {"script": script, "args": []})

    def text(self, selector: str) -> str:
        return str(self.run(f"return document.querySelector('{selector}').textContent"))

    def choose(self, control: str, value: str) -> None:
        query = {
            "using": "xpath",
            "value": f"//select[@id='{control}']/option[.='{value}']",
        }
        (option,) = self.call("POST", "/element", query).values()
        self.call("POST", f"/element/{option}/click", {})

    def plot(self) -> tuple[str, int]:
        """What the canvas says that it shows, and of how many points."""
        label = self.run("return document.getElementById('plot').getAttribute('aria-label')")
        found = re.fullmatch(r"(.*), (\d+) points", label or "")
        return (found[1], int(found[2])) if found else ("", 0)

    def screenshot(self, name: str) -> None:
        for folder in sys.argv[1:]:
            Path(folder, f"{name}.png").write_bytes(base64.b64decode(self.call("GET", "/screenshot")))

    def assert_no_errors(self) -> None:
        errors = self.call("POST", "/se/log", {"type": "browser"})
        assert not errors, errors


@contextlib.contextmanager
def started(command: list[str], pattern: str, folder: Path) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
    """A process, and what it first prints that fits the pattern."""
    with tempfile.NamedTemporaryFile(dir=folder) as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        try:
            output = Path(log.name).read_text
            wait_for(
                pattern,
                lambda: process.poll() is not None or re.search(pattern, output()),
            )
            found = re.search(pattern, output())
            assert found, output()
            yield process, found[1]
        finally:
            process.terminate()
            process.wait()


def wait_for(what: str, condition: Callable[[], Any]) -> None:
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)


@contextlib.contextmanager
def live(browser: Browser, lab: Path, *arguments: str) -> Iterator[None]:
    """Opens the page of a command, and afterwards sees the command to its end."""
    command = [
        RUNNER,
        *arguments,
        "--realtime",
        "--live",
        "--live-interval",
        "100 ms",
        "--seed",
        "1",
    ]
    with started(command, r"(http://127\.0\.0\.1:\d+/)", lab) as (process, url):
        browser.open(url)
        yield
        wait_for("the end", lambda: browser.text("#badge") == "ended")
        assert process.wait(60) == 0
        fetched = browser.run("return performance.getEntriesByType('resource').map(each => each.name)")
        assert fetched and all(name.startswith(url) for name in fetched), fetched
        browser.assert_no_errors()


def a_curve_grows(browser: Browser, lab: Path) -> None:
    recipe = {
        "extends": "t1",
        "name": MARKUP,
        "description": MARKUP,
        "vars": {"averages": 600},
    }
    (lab / "odd.yaml").write_text(json.dumps(recipe))
    with live(browser, lab, "run", "odd.yaml", "--out", "curve"):
        wait_for("the first points", lambda: browser.plot()[1] > 0)
        (kind, early), ink = browser.plot(), browser.run(COLOURED)
        assert kind.startswith("curve") and early < 51, (kind, early)
        assert browser.run("return document.getElementById('interval').value") == "0.1"
        wait_for(
            "the time left",
            lambda: re.fullmatch(r"\d+ %, .* left", browser.text("#state")),
        )
        wait_for("more points", lambda: browser.plot()[1] > max(early, 20))
        browser.screenshot("curve")
    assert browser.plot()[1] == 51 and browser.run(COLOURED) > ink
    assert browser.text("#name").startswith(MARKUP) and browser.run("return document.images.length") == 0

    (page,) = lab.glob("curve/*/report.html")
    browser.open(page.as_uri())
    assert browser.text("h1").startswith(MARKUP) and "µs" in browser.text(".results")
    assert browser.run("return [...document.images].map(image => image.naturalWidth > 500)") == [True, True]
    browser.assert_no_errors()
    browser.screenshot("report")


def the_steps_of_a_cycle_are_one_point(browser: Browser, lab: Path) -> None:
    with live(browser, lab, "run", "echo", "--set", "points=21", "--out", "cycle"):
        wait_for("the first points", lambda: browser.plot()[1] > 0)
    kind, count = browser.plot()
    assert kind.startswith("curve") and count == 21, (kind, count)


def a_queue_shows_its_map_and_its_state(browser: Browser, lab: Path) -> None:
    (lab / "chevron.yaml").write_text(CHEVRON)
    entries = [
        {"recipe": "rabi", "vars": {"averages": 100}},
        {"recipe": "chevron.yaml"},
    ]
    (lab / "queue.yaml").write_text(json.dumps({"entries": entries}))
    with live(browser, lab, "queue", "queue.yaml", "--out", "queue"):
        wait_for(
            "the map",
            lambda: browser.plot()[0].startswith("map") and browser.plot()[1] > 200,
        )
        states = browser.run("return [...document.getElementById('entries').rows].map(row => row.cells[1].textContent)")
        assert states == ["ok", "running"], states
        browser.screenshot("map")
    filled = browser.run(COLOURED)
    browser.choose("view", "curve")
    browser.choose("quantity", "phase")
    assert browser.plot()[0] == "curve of phase" and browser.run(COLOURED) < filled / 10

    (index,) = lab.glob("queue/*/index.html")
    browser.open(index.as_uri())
    browser.screenshot("queue")
    browser.open(browser.run("return document.links[1].href"))
    assert browser.text("h1").startswith("chevron")
    browser.assert_no_errors()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        lab = Path(name)
        with started(["chromedriver", "--port=0"], r"successfully on port (\d+)", lab) as (_, port):
            browser = Browser(f"http://127.0.0.1:{port}")
            try:
                for check in [a_curve_grows, the_steps_of_a_cycle_are_one_point, a_queue_shows_its_map_and_its_state]:
                    check(browser, lab)
                    print(f"ok: {check.__name__.replace('_', ' ')}")
            finally:
                browser.call("DELETE", "")


if __name__ == "__main__":
    main()
