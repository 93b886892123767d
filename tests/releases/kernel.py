"""Plumes in a zonal rotation, as integrals of the heat kernel."""

import numpy as np

from spheretrans.geometry import angle, from_lonlat

RADIUS = 6_371_220.0
DAY = 86400.0
TURN = 360 / (12 * DAY)  # degrees east in a second
KAPPA = 1e5
LIFETIME = 3 * DAY

ZONAL = {
    "flow": {"alpha_degrees": 0},
    "diffusion": {"coefficient": "1e5 m2/s"},
    "decay": {"lifetime": "3 days"},
}


def plume(points, center, youngest, oldest, weight=None, bell=0.0, turn=TURN):
    """In m-2 s: the integral over the age of puffs of unit mass, times any weight of the age.

    They set out from a point, or from a Gaussian bell whose radius is so many metres.
    """
    if oldest <= youngest:
        return np.zeros(len(points))
    edges = np.sqrt(youngest) + (np.sqrt(oldest) - np.sqrt(youngest)) * np.linspace(0, 1, 801) ** 2
    total = np.zeros(len(points))
    for age, length in zip(((edges[1:] + edges[:-1]) / 2) ** 2, np.diff(edges**2), strict=True):
        distances = RADIUS * angle(points, from_lonlat(center[0] + turn * age, center[1]))
        variance = 2 * KAPPA * age + (bell / 2.25) ** 2 / 2
        puff = np.exp(-(distances**2) / (2 * variance) - age / LIFETIME) / (2 * np.pi * variance)
        total += length * puff * (weight(age) if weight else 1)
    return total


def nodes_of(result):
    return from_lonlat(result.lon.values, result.lat.values)


def l2(values, exact, weights=1.0):
    return np.sqrt(np.sum(weights * (values - exact) ** 2) / np.sum(weights * exact**2))


def seconds(times):
    return (times.values - times.values[0]) / np.timedelta64(1, "s")
