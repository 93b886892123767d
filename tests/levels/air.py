"""A wind in three dimensions that is known by a formula, and its parcels by SciPy.

With s from 0 at the top to 1 at the bottom, and a harmonic Y of degree 2, omega = W sin(pi s) Y.
The gradient of (pi W / 6) cos(pi s) Y / (bottom - top) has the divergence that balances it. A
rotation about a tilted axis, which is faster aloft, is added to that.
"""

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

from spheretrans.geometry import from_lonlat

RADIUS = 6_371_220.0
DAY = 86400.0
GRAVITY = 9.80665
TOP, BOTTOM = 20_000.0, 100_000.0
AXIS = np.array([0.3, -0.2, 1.0])
HARMONIC = np.array([[1.0, 0.4, 0.7], [0.4, -0.6, -0.5], [0.7, -0.5, -0.4]])  # it has no trace
OMEGA = 0.08  # Pa/s
HPA = [200, 250, 300, 375, 450, 525, 600, 700, 775, 850, 925, 1000]


def velocity(places, time=0.0):
    """In radians and Pa a second. The overturning swells with the time."""
    points = places[..., :3]
    share = (places[..., 3] - TOP) / (BOTTOM - TOP)
    pulled = points @ HARMONIC
    harmonic = np.sum(pulled * points, axis=-1)
    strength = OMEGA * (1 + time / (4 * DAY))
    potential = strength * np.pi / 6 * np.cos(np.pi * share) / (BOTTOM - TOP)
    wind = 2 * potential[..., None] * (pulled - harmonic[..., None] * points)
    wind += ((25 - 15 * share) / RADIUS)[..., None] * np.cross(AXIS, points)
    omega = strength * np.sin(np.pi * share) * harmonic
    return np.concatenate([wind, omega[..., None]], axis=-1)


def wind(days=None, step=4.0, hpa=HPA):
    """On a grid. With `days` it varies in time."""
    coords = {"lat": np.linspace(-90, 90, round(180 / step) + 1), "lon": np.arange(0, 360, step)}
    pressure, lat, lon = np.meshgrid(100.0 * np.array(hpa), *coords.values(), indexing="ij")
    places = np.concatenate([from_lonlat(lon, lat), pressure[..., None]], axis=-1)
    east, north = (
        from_lonlat(lon + 90, 0 * lat),
        np.cross(places[..., :3], from_lonlat(lon + 90, 0)),
    )
    slices = []
    for day in days or [0]:
        rates = velocity(places, day * DAY)
        dims = "level", "lat", "lon"
        parts = {
            "u": (dims, RADIUS * np.sum(rates[..., :3] * east, axis=-1), {"units": "m/s"}),
            "v": (dims, RADIUS * np.sum(rates[..., :3] * north, axis=-1), {"units": "m/s"}),
            "omega": (dims, rates[..., 3], {"units": "Pa/s"}),
        }
        slices.append(xr.Dataset(parts, coords | {"level": ("level", hpa, {"units": "hPa"})}))
    if not days:
        return slices[0]
    times = np.datetime64("2020-01-01", "ns") + np.array(days) * np.timedelta64(1, "D")
    return xr.concat(slices, xr.DataArray(times, dims="time", name="time"))


def followed(places, begin, end, varies=False, falling=0.0):
    """Where parcels are at the end, which may also fall through the air at so many m/s."""

    def rates(time, flat):
        parcels = flat.reshape(-1, 4)
        moves = velocity(parcels, time * varies)
        moves[:, 3] += GRAVITY * density(parcels[:, 3]) * falling
        return moves.ravel()

    solution = solve_ivp(rates, (begin, end), np.ravel(places), "DOP853", rtol=1e-9, atol=1e-9)
    return solution.y[:, -1].reshape(-1, 4)


def density(pressures):
    """That of the standard troposphere."""
    return 1.225 * (pressures / 101_325) ** 0.80974


def raised_cosine(pressures, top, bottom):
    inside = (top < pressures) & (pressures < bottom)
    return inside * np.sin(np.pi * (pressures - top) / (bottom - top)) ** 2


def places_of(result):
    """Shape (level, node, 4)."""
    points = from_lonlat(result.lon.values, result.lat.values)
    pressures = result.level.values[:, None, None] + 0 * points[:, :1]
    return np.concatenate([points + 0 * pressures, pressures], axis=-1)


def l2(values, exact, weights=1.0):
    values, exact, weights = map(np.asarray, (values, exact, weights))
    return np.sqrt(np.nansum(weights * (values - exact) ** 2) / np.nansum(weights * exact**2))


def amount(result, name):
    """The integral of a field that is per square metre."""
    return RADIUS**2 * (result[name] * result.area).sum("node")
