"""Serves one QCoDeS instrument, or one class of the lab's own, over the bridge protocol."""

import base64
import importlib
import importlib.util
import json
import math
import os
import re
import sys
import traceback
from pathlib import Path
from typing import Any

# What one of a parameter's units is in ours: Hz, rad, V.
UNITS = {"kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6}
UNITS |= dict.fromkeys(["deg", "degree", "degrees", "°"], math.pi / 180)


class Mapped:
    """A generator, a DC source or named numbers, made of a QCoDeS instrument's parameters."""

    def __init__(self, instrument: Any, paths: dict[str, str]) -> None:
        self.instrument = instrument
        self.paths = paths

    def find(self, name: str) -> Any:
        from qcodes.parameters import ParameterBase

        found = self.instrument
        for step in self.paths.get(name, name).split("."):
            found = found[int(step)] if step.isdigit() else getattr(found, step, None)
        if isinstance(found, ParameterBase):
            return found
        known = ", ".join(self.instrument.parameters)
        raise LookupError(
            f"it has no parameter `{self.paths.get(name, name)}`; "
            f"map `{name}` under `parameters` to one of {known}, or to a channel's"
        )

    def read(self, name: str) -> float | None:
        parameter = self.find(name)
        value = parameter.get() if parameter.gettable else None
        return None if value is None else float(value) * UNITS.get(parameter.unit, 1)

    def write(self, name: str, value: float, tolerance: float) -> None:
        parameter = self.find(name)
        parameter.set(value / UNITS.get(parameter.unit, 1))
        found = self.read(name)
        if found is not None and abs(found - value) > tolerance:
            raise ValueError(f"{parameter.name} = {value} was read back as {found}")

    def is_on(self, name: str) -> bool:
        return str(self.find(name).get()).strip().lower() in ("true", "on", "1")

    def switch(self, name: str, on: bool) -> None:
        parameter = self.find(name)
        # Drivers differ in how they spell a switch.
        for spelling in (True, "on", "ON", 1) if on else (False, "off", "OFF", 0):
            try:
                parameter.validate(spelling)
            except (TypeError, ValueError):
                continue
            parameter.set(spelling)
            if parameter.gettable and self.is_on(name) != on:
                raise ValueError(f"{parameter.name} = {spelling} was not read back")
            return
        raise ValueError(f"{parameter.name} is no switch")

    def identity(self) -> str:
        return ",".join(str(part) for part in self.instrument.get_idn().values() if part)

    def set_frequency(self, frequency: float) -> None:
        self.write("frequency", frequency, 1e-6 * frequency)

    def set_power(self, power: float) -> None:
        self.write("power", power, 0.1)

    def set_phase(self, phase: float) -> None:
        if phase or "phase" in self.paths:
            self.write("phase", math.remainder(phase, math.tau), 0.02)

    def set_modulation(self, gated: bool, iq: bool) -> None:
        for name, on in [("gate", gated), ("iq", iq), ("modulation", gated or iq)]:
            if name in self.paths:
                self.switch(name, on)
            elif on and name != "modulation":
                raise LookupError(f"map `{name}` under `parameters`, or the tone would be continuous")

    def set_output(self, on: bool) -> None:
        self.switch("output", on)

    def level(self) -> float | None:
        if self.find("level").unit.endswith("A"):
            raise ValueError("its level is a current, and a bias is a voltage")
        return 0.0 if "output" in self.paths and not self.is_on("output") else self.read("level")

    def set_level(self, volts: float) -> None:
        if "output" in self.paths and not self.is_on("output"):
            self.write("level", 0.0, 1e-3)
            self.switch("output", True)
        self.write("level", volts, 1e-3)

    def set(self, name: str, value: float) -> None:
        # A parameter that takes only whole numbers refuses 3.0.
        self.find(name).set(int(value) if value == int(value) else value)

    def get(self, name: str) -> float:
        return float(self.find(name).get())

    def close(self) -> None:
        self.instrument.close()


class Shot:
    """One shot of an AWG: `sample_rate`, `period` in samples, and the `blocks` that are not silent."""

    def __init__(self, sample_rate: float, period: int, blocks: list[dict[str, Any]]) -> None:
        import numpy as np

        self.sample_rate, self.period, self.blocks = sample_rate, period, blocks
        for block in blocks:
            outputs = block["outputs"].items()
            block["outputs"] = {name: np.frombuffer(base64.b64decode(text), "<f4") for name, text in outputs}

    def samples(self, output: str) -> Any:
        """The whole period of an output such as `ch1` (volts) or `m2` (0 or 1)."""
        import numpy as np

        samples = np.zeros(self.period, np.float32)
        for block in self.blocks:
            samples[block["start"] : block["start"] + block["length"]] = block["outputs"].get(output, 0)
        return samples


def find_class(path: str) -> Any:
    file, colon, name = path.rpartition(":")
    if not colon:
        module, _, name = path.rpartition(".")
        return getattr(importlib.import_module(module), name)
    spec = importlib.util.spec_from_file_location(Path(file).stem, file)
    if spec is None or spec.loader is None:
        raise ImportError(f"{file} is no Python file")
    loaded = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, loaded)
    spec.loader.exec_module(loaded)
    return getattr(loaded, name)


def open_instrument(request: dict[str, Any]) -> Any:
    cls = find_class(request["class"])
    address = [request["address"]] if request["address"] else []
    if any(base.__module__.startswith("qcodes.") for base in cls.__mro__):
        if request["kind"] not in ("generator", "dc_source", "parameters"):
            raise TypeError(f"kind `{request['kind']}` needs a short class of your own around the QCoDeS driver")
        name = re.sub(r"\W|^(?=\d)", "_", request["name"])
        return Mapped(cls(name, *address, **request["arguments"]), request["parameters"])
    instrument = cls(*address, **request["arguments"])
    for fact in ("sample_rate", "full_scale", "trigger"):
        setattr(instrument, fact, request[fact])
    return instrument


def answer(instrument: Any, call: str, arguments: dict[str, Any]) -> Any:
    if call == "identity" and not hasattr(instrument, call):
        return type(instrument).__name__
    if call == "load":
        arguments["shots"] = [Shot(**shot) for shot in arguments["shots"]]
    result = getattr(instrument, call)(**arguments)
    if call == "fetch":
        import numpy as np

        channels = [base64.b64encode(np.asarray(volts, "<f4").tobytes()).decode() for volts in result]
        return {"channels": channels, "clipped": bool(getattr(instrument, "clipped", False))}
    if call == "sweep":
        return [[complex(value).real, complex(value).imag] for value in result]
    if call in ("level", "get"):
        return None if result is None else float(result)
    return str(result) if call == "identity" else None


def describe(error: Exception) -> str:
    """The error, and the line of the lab's own file that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).resolve().parent == Path.cwd()]
    own = [frame for frame in own if frame.filename.endswith(".py")]
    place = f" ({Path(own[-1].filename).name}:{own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def main() -> None:
    # Drivers print, and so do the libraries under them: the replies get a stream of their own.
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    instrument = None
    for line in sys.stdin.buffer:
        request = json.loads(line)
        reply, call = {"id": request.pop("id")}, request.pop("call")
        try:
            if call == "open":
                instrument = open_instrument(request)
            else:
                reply["result"] = answer(instrument, call, request)
        except Exception as error:  # noqa: BLE001 - whatever a driver raises is the caller's to report
            passing = isinstance(error, TimeoutError | ConnectionError)
            reply |= {"error": describe(error), "transient": passing}
        print(json.dumps(reply), file=replies, flush=True)
    if instrument is not None and hasattr(instrument, "close"):
        instrument.close()


if __name__ == "__main__":
    main()
