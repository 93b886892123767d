"""What a step on 30 levels costs, in steps on one, and the memory of a large run on levels.

usage: python benchmarks/levels.py

A step's cost is its processor time on one thread, and the least of a few. The wind on levels is
that of flow.py, which turns with the height and has a divergence. The plume is a bell of 3,000 km
in the middle third of the air, and the ripples fill all of it.
"""

import sys
import time
from itertools import islice, product
from pathlib import Path

import numpy as np
import xarray as xr
from _measure import process
from flow import six_hourly_wind

from spheretrans._util import threads
from spheretrans.config import build, load

LEVELS = 30
STEPS = 4
LAYER = ["700 hPa", "400 hPa"]
CONFIG = Path(__file__).parents[1] / "configs" / "deformational_3d.toml"


def wind_on_levels() -> xr.Dataset:
    flat = six_hourly_wind(1)
    hectopascals = np.arange(100, 1001, 50)
    layers = []
    for index, pressure in enumerate(hectopascals):
        turned = flat.roll(lon=index) * (1.3 - pressure / 1000)
        overturning = np.cos(np.pi * (pressure - 100) / 900) * np.sin(np.radians(4 * flat.lat))
        layers.append(turned.assign(v=turned.v + 3 * overturning))
    level = xr.DataArray(hectopascals, dims="level", name="level", attrs={"units": "hPa"})
    wind = xr.concat(layers, level)
    for component in wind.values():
        component.attrs["units"] = "m/s"
    return wind


def step_seconds(wind: xr.Dataset, tracer: str, levels: int | None) -> float:
    initial = {"kind": "noise"}
    if tracer == "plume":
        initial = {"center": [0, 45], "radius": "3000 km", "layer": levels and LAYER}
    table = {
        "nodes": {"kind": "fibonacci", "count": 40_000},
        "levels": levels and {"count": levels},
        "method": {"kind": "semi-lagrangian"},
        "flow": {"source": wind, "level": None if levels else "500 hPa"},
        "initial": initial,
        "time": {"end": "1 day", "steps": STEPS},
    }
    snapshots = build.scheme(load(table)).snapshots()
    steps = (time.process_time() for snapshot in snapshots if not snapshot.is_save)
    return float(np.diff(list(islice(steps, STEPS))).min())


def main() -> None:
    wind = wind_on_levels()
    winds = {"steady": wind.isel(time=0), "six-hourly": wind}
    threads.limit(1)
    with threads.blas_at_most(1):
        for name, tracer in product(winds, ("plume", "ripples")):
            case = winds[name], tracer
            turns = [[step_seconds(*case, levels) for levels in (None, LEVELS)] for _ in range(2)]
            one, many = np.min(turns, axis=0)
            print(
                f"{tracer} in a {name} wind: {many:.2f} s, or {many / one:.1f} steps on one level"
            )
    run = [sys.executable, "-c", "import sys, spheretrans as st; st.run(sys.argv[1])", CONFIG]
    seconds, gigabytes, _ = process(run)
    print(f"{CONFIG.name}, 40,000 nodes by 60 levels: {gigabytes:.2f} GB, {seconds:.0f} s")


if __name__ == "__main__":
    main()
