"""An AWG and a digitizer for the bridge, around QCoDeS's drivers of two Tektronix instruments.

A class for a vendor's SDK has the same methods. After construction, each object is given the
station's `sample_rate` and `full_scale`. Constructing one must change no output.
"""

import time
from typing import Any

from qcodes.instrument_drivers.tektronix import TektronixAWG5014, TektronixDPO7000


class Awg:
    """Plays the whole shot as one waveform a channel, round and round."""

    sample_rate: float
    full_scale: float

    def __init__(self, address: str) -> None:
        self.awg = TektronixAWG5014("awg", address, visalib="@py", terminator="\n")

    def identity(self) -> str:
        return self.awg.ask("*IDN?")

    def load(self, shots: list[Any]) -> None:
        (shot,) = shots
        self.awg.run_mode("CONT")
        self.awg.clock_freq(self.sample_rate)
        for n in range(1, 5):
            m1, m2 = [shot.samples(f"m{marker}").astype(int) for marker in (2 * n - 1, 2 * n)]
            self.awg.send_waveform_to_list(shot.samples(f"ch{n}") / self.full_scale, m1, m2, f"shot{n}")
            self.awg.write(f"SOUR{n}:VOLT {2 * self.full_scale};:SOUR{n}:WAV 'shot{n}';:OUTP{n} 1")

    def start(self, repetitions: int) -> None:
        self.awg.run()

    def stop(self) -> None:
        self.awg.stop()

    def close(self) -> None:
        self.awg.close()


class Digitizer:
    """Gives the mean record after the one trigger of each shot."""

    full_scale: float

    def __init__(self, address: str) -> None:
        self.scope = TektronixDPO7000("scope", address, visalib="@py")
        self.inputs: list[int] = []

    def identity(self) -> str:
        return self.scope.ask("*IDN?")

    def arm(
        self, inputs: list[int], sample_rate: float, samples: int, triggers: int, repetitions: int, averaged: bool
    ) -> None:
        if not (averaged and triggers == 1 and 2 <= repetitions <= 10240):
            raise ValueError("this example takes only means of 2 to 10240 records")
        self.inputs = inputs
        write = self.scope.write
        for n in inputs:
            write(f"SEL:CH{n} ON;:CH{n}:TER 50;SCA {self.full_scale / 5}")
        write(f"HOR:MODE MAN;POS 0;MODE:SAMPLER {sample_rate};RECO {samples};:DAT:STOP {samples}")
        write("TRIG:AUXL 0.5;A:MODE NORM;EDGE:SOU AUX;:WFMO:BYT_NR 2")
        write(f"ACQ:MODE AVE;NUMAV {repetitions};STOPA SEQ;STATE ON")
        self.wait_for("TRIG:A:READY?", "1")

    def fetch(self) -> list[Any]:
        self.wait_for("ACQ:STATE?", "0")
        return [self.scope.channel[n - 1].waveform.trace() for n in self.inputs]

    def wait_for(self, query: str, reply: str) -> None:
        # The runner keeps the deadline, and ends this process when that has passed.
        while self.scope.ask(query).strip() != reply:
            time.sleep(0.001)

    def close(self) -> None:
        self.scope.close()
