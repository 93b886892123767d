"""What fifty hourly stations and the deposit add to the time of a run.

usage: python benchmarks/release.py

A volcano emits for four days in a six-hourly wind. Each time is the processor time of the whole of
`st.run` on one thread, and the least of a few that take turns.
"""

import time
import warnings

import numpy as np
from flow import six_hourly_wind

import spheretrans as st
from spheretrans._util import threads

REPEATS = 2
DAYS = 4
STATIONS = {
    f"S{number}": place.tolist()
    for number, place in enumerate(np.random.default_rng(0).uniform([0, 35], [90, 60], (50, 2)))
}
WATCHED = {"stations": STATIONS, "deposit": True}
CASES = {
    "a bell of 300 km on 100,000 even nodes": ({"kind": "fibonacci", "count": 100_000}, "300 km"),
    "a point, with a tolerance of 0.03": ({"tolerance": 0.03}, None),
}


def seconds(nodes: dict, radius: str | None, output: dict) -> float:
    table = {
        "nodes": nodes,
        "method": {"kind": "semi-lagrangian"},
        "flow": six_hourly_wind(DAYS),
        "initial": {"kind": "constant"},
        "source": {"kind": "point", "center": [10, 45], "radius": radius, "rate": "1e5 kg/s"},
        "diffusion": {"coefficient": "1e5 m2/s"},
        "decay": {"lifetime": "3 days"},
        "time": {"end": f"{DAYS} days", "save_every": "1 day"},
        "output": output,
    }
    begin = time.process_time()
    st.run(table)
    return time.process_time() - begin


def main() -> None:
    warnings.simplefilter("ignore", st.AccuracyWarning)
    threads.limit(1)
    seconds({"tolerance": 0.3}, None, WATCHED)  # loads the compiled code
    for label, case in CASES.items():
        turns = [[seconds(*case, output) for output in ({}, WATCHED)] for _ in range(REPEATS)]
        plain, watched = np.min(turns, axis=0)
        print(f"{label}: {watched:.1f} s; {watched / plain:.2f} times the run without them")


if __name__ == "__main__":
    main()
