"""Runs recipes through the bridge: QCoDeS's drivers, and classes such as a lab would write."""

import json
import os
import shutil
import signal
import sys
import time
import unittest

import polars as pl
import yaml
from emulators import ROOT, Emulators

os.environ["RUNNER_PYTHON"] = sys.executable
MOCKS = "qcodes.instrument_drivers.mock_instruments"
CLASSES = '''
import os, time

class Dial:
    """A source that cannot be read back."""
    def level(self):
        return None
    def set_level(self, volts):
        with open("levels.txt", "a") as file:
            print(volts, file=file)

class Moody:
    """A meter whose second reading goes wrong, once."""
    def __init__(self, mood):
        self.mood, self.readings = mood, 0
    def get(self, name):
        print("drivers print")
        self.readings += 1
        if self.readings == 2 and not os.path.exists(self.mood):
            open(self.mood, "w").close()
            {"dies": lambda: os._exit(1), "hangs": lambda: time.sleep(600), "raises": lambda: 1 / 0}[self.mood]()
        return 4.2

class Analyzer:
    def sweep(self, start, stop, points, power, dwell):
        detunings = [(start + (stop - start) * n / (points - 1) - 7.203e9) / 1e6 for n in range(points)]
        return [1 - 0.8 / (1 + 2j * x) + 1e-3 * (n * n % 7 - 2) for n, x in enumerate(detunings)]
    def stop(self):
        pass
'''


class Bridge(unittest.TestCase):
    def setUp(self):
        self.rack = self.enterContext(Emulators())
        self.station = yaml.safe_load((self.rack.folder / "station.yaml").read_text())
        (self.rack.folder / "own.py").write_text(CLASSES)

    def write(self, **files):
        for name, contents in (files | {"station": self.station}).items():
            (self.rack.folder / f"{name}.yaml").write_text(json.dumps(contents))

    def add(self, name, kind, cls, **keys):
        self.station["instruments"][name] = {"driver": "qcodes", "kind": kind, "class": cls, **keys}

    def data(self, run):
        return pl.read_parquet(self.rack.folder / run["folder"] / "data.parquet")

    def use_the_example(self):
        self.station = yaml.safe_load((ROOT / "recipes/stations/qcodes.yaml").read_text()) | {"emulated": True}
        for name, instrument in self.station["instruments"].items():
            instrument["address"] = self.rack.address(name)
        shutil.copy(ROOT / "recipes/stations/qcodes_classes.py", self.rack.folder)

    def test_the_example_station_measures_a_rabi_oscillation(self):
        self.use_the_example()
        self.write(rabi={"extends": "rabi", "vars": {"points": 21}, "set": {"bias.voltage": "5 mV"}})
        run, _ = self.rack.run("run", "./rabi.yaml", "--set", "averages=4000")
        # The built-in device turns at 60 MHz a volt, and a gate of 1 V has an area of 2.141 × 8 ns.
        self.assertAlmostEqual(run["results"]["pi_amplitude"]["value"], 0.5 / (60e6 * 2.141 * 8e-9), delta=0.01)
        self.assertEqual(self.rack.outputs("lo"), [False, True, False])
        self.assertEqual(self.rack.outputs("dc"), [0, 0.00167, 0.00333, 0.005])

    @unittest.skipUnless(os.name == "posix", "signals a process group")
    def test_ctrl_c_spares_the_bridge_until_the_safe_state(self):
        self.use_the_example()
        self.write()
        run = self.rack.start("run", "t1", "--set", "points=2001", process_group=0)
        while run.poll() is None and True not in self.rack.outputs("awg"):
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGINT)
        _, errors = run.communicate()
        self.assertEqual(run.returncode, 130, errors)
        for name in ("lo", "awg"):
            self.assertEqual(self.rack.outputs(name)[-2:], [True, False])

    def test_any_parameter_is_swept_and_read(self):
        self.add("mock", "parameters", f"{MOCKS}.MockParabola", parameters={"height": "parabola"})
        self.station["lines"]["sample"] = {"instrument": "mock"}
        recipe = {"name": "p", "sweep": [{"x": [-1, 0.5, 3]}], "set": {"sample.x": "{{ x }}"}}
        self.write(parabola=recipe | {"acquire": {"read": ["sample.height"]}})
        self.assertEqual(self.data(self.rack.run("run", "parabola.yaml")[0])["sample_height"].to_list(), [1, 0.25, 9])
        self.write(typo=recipe | {"set": {"sample.xx": "{{ x }}"}})
        self.assertIn("no parameter `xx`", self.rack.run("run", "typo.yaml", status=3)[1])

    def test_a_source_that_cannot_be_read_back_asks_and_never_jumps(self):
        levels = self.rack.folder / "levels.txt"
        self.add("dc", "dc_source", "own.py:Dial", ramp={"step": 0.125, "interval": 0})
        self.write(hold={"name": "hold", "vars": {"v": 0.5}, "set": {"bias.voltage": "{{ v }}"}})
        self.assertIn("starting_level", self.rack.run("run", "hold.yaml", status=3)[1])
        self.assertFalse(levels.exists())
        self.assertNotIn(True, self.rack.outputs("readout"))

        self.station["instruments"]["dc"]["starting_level"] = "250 mV"
        self.write()
        self.rack.run("run", "hold.yaml")
        self.assertIn("starting_level: 500 mV", self.rack.run("run", "hold.yaml", "--set", "v=0.25", status=3)[1])
        self.station["instruments"]["dc"]["starting_level"] = "500 mV"
        self.write()
        self.rack.run("run", "hold.yaml", "--set", "v=0.25")
        self.assertEqual(levels.read_text().split(), ["0.375", "0.5", "0.375", "0.25"])

    def test_a_child_that_dies_or_hangs_is_started_again_and_an_exception_is_shown(self):
        self.station["lines"]["fridge"] = {"instrument": "meter"}
        for mood in ("dies", "hangs", "raises"):
            self.add("meter", "parameters", "own.py:Moody", arguments={"mood": mood}, timeout="2 s")
            self.write(log={"name": "log", "sweep": [{"n": [1, 2, 3]}], "acquire": {"read": ["fridge.kelvin"]}})
            run, errors = self.rack.run("run", "log.yaml", status=3 if mood == "raises" else 0)
            self.assertEqual(self.data(run)["fridge_kelvin"].to_list(), [4.2] * (1 if mood == "raises" else 3))
        self.assertRegex(errors, r"meter: `get` failed: ZeroDivisionError.*own\.py:\d+")

    def test_an_analyzer_class_behind_the_station_s_own_command(self):
        host = (ROOT / "src/hardware/bridge/host.py").read_text()
        program = host.replace('find_class(request["class"])', 'find_class("own.py:Analyzer")')
        (self.rack.folder / "program.py").write_text(program)
        command = [sys.executable, "program.py"]
        self.station["instruments"]["vna"] = {"driver": "bridge", "kind": "network_analyzer", "command": command}
        self.station["qubits"]["q0"]["readout"]["analyzer"] = "vna"
        self.write()
        results = self.rack.run("run", "trans_sweep")[0]["results"]
        self.assertAlmostEqual(results["resonator_frequency"]["value"], 7.203e9, delta=1e4)


if __name__ == "__main__":
    unittest.main()
