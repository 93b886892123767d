"""Where the tracer is, so that a map can face it and need not cut it."""

import numpy as np
import xarray as xr

from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat, normalize, to_lonlat

_MOST_TIMES = 5  # that are looked at
_NOISE = 0.03  # of the tracer's typical excess over its background
_TURN = 30  # degrees between the longitudes on which a whole map may be centred
_NOTHING = 0.002  # of the tracer. An edge with less than this near it cuts nothing
_AS_GOOD = 3  # an edge with up to this many times the least tracer is not worth moving
_EVERYWHERE = 0.05  # the length of the mean of its unit vectors, below which it has no centre


class Whereabouts:
    """Those of one tracer. Without a tracer they are those of the places, such as trajectories."""

    def __init__(self, result: xr.Dataset) -> None:
        if result.sizes.get("time", 0) > _MOST_TIMES:
            times = np.linspace(0, result.sizes["time"] - 1, _MOST_TIMES).astype(int)
            result = result.isel(time=times)
        areas = result.get("area", np.cos(np.radians(result.lat)))
        fields = xr.broadcast(result.get("tracer", result.lon), areas, result.lon, result.lat)
        table = np.array([field.values.ravel() for field in fields], float)
        values, areas, self._lon, self._lat = table[:, np.isfinite(table).all(axis=0)]
        self._amounts = _amounts(values, areas) if "tracer" in result else np.ones(len(values))

    def center(self) -> tuple[float, float]:
        """The longitude and the latitude of its centre of mass, in whole degrees."""
        total = self._amounts @ from_lonlat(self._lon, self._lat)
        if np.linalg.norm(total) <= _EVERYWHERE * self._amounts.sum():
            return 0, 0
        lon, lat = to_lonlat(normalize(total[None]))
        return round(lon.item()), round(lat.item())

    def middle(self) -> float:
        """The middle longitude of a whole map: 0, unless another's edge cuts much less."""
        middles = np.arange(0, 360, _TURN)
        nearest_edge = np.rint((self._lon + 180) / _TURN).astype(int) % len(middles)
        cuts = np.bincount(nearest_edge, self._amounts, len(middles))
        is_clear = cuts <= _AS_GOOD * cuts.min() + _NOTHING * cuts.sum()
        if is_clear[0]:
            return 0
        clear = middles[is_clear]
        return float(clear[np.argmax(np.cos(np.radians(clear - self.center()[0])))])


def _amounts(values: Array, areas: Array) -> Array:
    """The tracer at each place beyond its background, on the side of that which has the more.

    The background is the median by area, since most graded nodes lie in the plume.
    """
    if not len(values):
        return values
    order = np.argsort(values)
    covered = np.cumsum(areas[order])
    excess = values - values[order[np.searchsorted(covered, covered[-1] / 2)]]
    excess = np.maximum(np.sign(areas @ excess) * excess, 0)
    if not excess.any():
        return excess
    excess /= excess.max()
    typical = np.average(excess, weights=areas * excess)
    return areas * excess * (excess > _NOISE * typical)
