"""A first plume to propose in a regional wind or an ocean, on scales that suit the flow.

Only the orders of magnitude matter here, so the numbers are rounded.
"""

from typing import Any, NamedTuple

import numpy as np

from spheretrans._util.types import Array
from spheretrans.geometry import angle, normalize, tangents, to_lonlat
from spheretrans.model import GriddedFlow, WindSeries
from spheretrans.nodes import fibonacci

_EARTH = 6.371e6  # m
_CANDIDATES = 20_000  # places for the source: enough to find an ocean's narrow currents
_OCEAN_WIDTH = 0.5  # radians: about a basin
_OCEAN_QUANTILE = 0.99  # of the speeds: most of an ocean is nearly still
_RADII_IN_WIDTH = 12
_RADII_IN_PATH = 3  # at least, so that a short run still shows a plume
_SPREAD = 1 / 3  # of the source's radius: sqrt(2 kappa t) at the end
_TRACED = 300  # candidates, at most


class Release(NamedTuple):
    """The length of the run in seconds, and the sections [initial], [[source]] and [diffusion]."""

    length: float
    sections: dict[str, Any]


def first_release(series: WindSeries, longest: float) -> Release:
    """For a run of at most that many seconds. A wind without a region is an ocean's."""
    flow = GriddedFlow(series, _EARTH, longest)
    region = flow.region
    points = region.sample(_CANDIDATES) if region else fibonacci(_CANDIDATES)
    speeds = _speeds(flow, points)
    if region:
        width, speed = region.width, float(np.sqrt(np.mean(speeds**2)))
        depths = region.depth(points)
        points = points[depths >= depths.max() / 2]
    else:
        width, speed = _OCEAN_WIDTH, float(np.quantile(speeds, _OCEAN_QUANTILE))
    length = longest
    radius = width / _RADII_IN_WIDTH
    if speed:
        length = min(longest, width / speed)
        radius = min(radius, speed * length / _RADII_IN_PATH)

    lon, lat = to_lonlat(_best_place(flow, points, radius, length))
    decimals = max(1, int(np.ceil(-np.log10(np.degrees(radius)))) + 1)
    source = {
        "kind": "gaussian-bell",
        "center": [round(float(lon), decimals), round(float(lat), decimals)],
        "radius": f"{_rounded(radius * _EARTH / 1000):g} km",
        "rate": "1 kg/s",
    }
    coefficient = (_SPREAD * radius * _EARTH) ** 2 / (2 * length)
    diffusion = {"coefficient": f"{_rounded(coefficient):g} m2/s"}
    sections = {"initial": {"kind": "constant"}, "source": [source], "diffusion": diffusion}
    return Release(length, sections)


def _best_place(flow: GriddedFlow, points: Array, radius: float, length: float) -> Array:
    """That from which a parcel gets farthest. In an ocean, the water must move all about it."""
    if not flow.region:
        offsets = [side * way for way in tangents(points) for side in (radius, -radius)]
        rim = [normalize(points + offset) for offset in offsets]
        slowest = np.min([_speeds(flow, each) for each in (points, *rim)], axis=0)
        points = points[np.argsort(-slowest)[:_TRACED]]
    points = points[:: max(len(points) // _TRACED, 1)]
    return points[angle(flow.trace(points, 0.0, length).places, points).argmax()]


def _speeds(flow: GriddedFlow, points: Array) -> Array:
    return np.linalg.norm(flow.velocity(points, 0.0), axis=1)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
