"""Measures how busy the drivers keep emulated instruments. A benchmark of a minute, and no test."""

import json
import time

from emulators import Emulators


def share_of_time_measuring():
    """Of the wall time of a 60 s sweep, at about a second a point and 1 ms a command."""
    with Emulators("--realtime", "--latency", "1 ms") as rack:
        start = time.perf_counter()
        rack.run("run", "t1", "--set", "averages=3000")
        wall = time.perf_counter() - start
        return json.loads(rack.stop())["measuring"] / wall


def seconds_for_a_short_t1(*options):
    with Emulators(*options) as rack:
        start = time.perf_counter()
        rack.run("run", "t1", "--set", "points=31")
        return time.perf_counter() - start


if __name__ == "__main__":
    print(f"31-point T1: {seconds_for_a_short_t1():.2f} s")
    print(f"the same in real time: {seconds_for_a_short_t1('--realtime', '--latency', '1 ms'):.2f} s")
    print(f"share of a 60 s sweep spent measuring: {share_of_time_measuring():.1%}")
