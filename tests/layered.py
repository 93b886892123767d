"""Small results on levels, and the formulas that they should follow."""

import warnings
from functools import cache

import numpy as np
import xarray as xr

import spheretrans as st

GRAVITY = 9.80616  # of the test flows
LAYERS = {"low": (950e2, 500e2), "high": (700e2, 300e2)}
NAMES = list(LAYERS)
CENTER = 20.0, 30.0
LIFETIME = 200  # days
TURNED = {
    "nodes": {"kind": "fibonacci", "count": 1000},
    "levels": {"count": 10},
    "flow": {"kind": "solid-body", "alpha_degrees": 0},
    "initial": [
        {"kind": "gaussian-bell", "center": list(CENTER), "radius": 1.5, "name": name}
        | {"layer": list(LAYERS[name]), "units": units}
        for name, units in zip(NAMES, ["ppm", "ppb"], strict=True)
    ],
    "decay": {"lifetime": f"{LIFETIME} days"},
    "time": {"end": "1 day", "steps": 1},
    "output": {"deposit": True, "stations": {"A": [50, 30]}},
}


@cache
def turned():
    """Two layers of a bell, which go east by 30 degrees in a day, and slowly decay."""
    return st.run(TURNED)


def bell(lat, lon, days):
    lat, east = np.radians(lat), np.radians(lon - CENTER[0] - 30 * days)
    middle = np.radians(CENTER[1])
    cosine = np.sin(lat) * np.sin(middle) + np.cos(lat) * np.cos(middle) * np.cos(east)
    return np.exp(-((2.25 * np.arccos(np.clip(cosine, -1, 1)) / 1.5) ** 2) - days / LIFETIME)


def layer(name, pressures):
    bottom, top = LAYERS[name]
    return np.sin(np.pi * np.clip((pressures - top) / (bottom - top), 0, 1)) ** 2


@cache
def regional():
    """A layer that is the same everywhere, in a calm over 40 W to 40 E and 20 to 70 N."""
    axes = {"level": ("level", [1000.0, 600, 200], {"units": "hPa"})}
    axes |= {"lat": np.arange(20, 71, 5.0), "lon": np.arange(-40, 41, 5.0)}
    calm = ("level", "lat", "lon"), np.zeros((3, 11, 17)), {"units": "m/s"}
    table = {
        "nodes": {"kind": "fibonacci", "count": 2000},
        "levels": {"count": 8},
        "flow": xr.Dataset({"u": calm, "v": calm}, axes),
        "initial": {"kind": "constant", "value": 1, "layer": list(LAYERS["low"])},
        "time": {"end": "1 h", "steps": 1},
    }
    with warnings.catch_warnings(action="ignore"):
        return st.run(table)
