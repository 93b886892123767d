"""Nodes that are denser in patches, from unequal charges (Piret 2007, section 5.2.2).

Repulsion spreads the charge evenly, so the number of nodes per area is inversely proportional to
the charge of each. With d the distance of a place from the nearest centre,

    nearness = 1                                        for d < radius,
               (1 + cos(pi (d - radius) / width)) / 2   in the ring of transition,
               0                                        for d > radius + width,

    density ~ ratio^nearness,    charge ~ contrast^(-nearness).

For a continuum the contrast would equal the ratio. Point charges fall short of that, so the
contrast is corrected a few times from the ratio that the nodes have reached.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import finite, non_negative
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, Progress, silent
from spheretrans.geometry import angle, from_lonlat
from spheretrans.nodes import _counts
from spheretrans.nodes._coulomb import coulomb
from spheretrans.nodes._descent import descend
from spheretrans.nodes._formulas import SHAKE, fibonacci, jitter, mean_spacing, random_generator
from spheretrans.nodes._quadrature import areas

_TASK = "Refined nodes"
_LARGEST_RATIO = 100

# A charge belongs to a place rather than a node, so it is set anew after each round of steps.
_ROUNDS = 20
_STEPS_PER_ROUND = 40

# The contrast is corrected early enough for the nodes to settle, and by a bounded factor, since
# the ratio is measured on few nodes.
_CORRECTED_ROUNDS = (5, 10, 14)
_CORRECTION_RANGE = (0.8, 1.25)
_FEWEST_MEASURED = 3

# The ring of transition. A narrow one spends few nodes, but the spacing must change gently.
_USUAL_WIDTH = 0.5  # radians
_SPACINGS_PER_E_FOLD = 1.5


@dataclass(frozen=True)
class _Patches:
    """The centres, of shape (m, 3); the radius; and the width of the ring, both in radians."""

    centers: Array
    radius: float
    width: float

    def nearness(self, points: Array) -> Array:
        """1 inside the patches and 0 far outside."""
        distance = np.full(len(points), math.inf)
        for center in self.centers:
            distance = np.minimum(distance, angle(points, center))
        into_ring = np.clip(distance - self.radius, 0, self.width)
        return 0.5 + 0.5 * np.cos(math.pi * into_ring / self.width)


def refined(
    count: int,
    center: ArrayLike = (0, 0),
    radius: float = 0.5,
    density_ratio: float = 3,
    seed: int = 0,
    *,
    progress: Progress = silent,
) -> Array:
    """Locally even nodes that are denser inside one or more circular patches.

    Parameters
    ----------
    count
        From 1 to 20,000. The time grows as its square.
    center : array_like, shape (2,) or (m, 2)
        The (longitude, latitude) of a patch in degrees, or a list of them.
    radius
        Of each patch, in radians. The density is constant inside, and falls smoothly over a
        further min(radius, 0.5), or more where the nodes are too few to follow so steep a fall.
    density_ratio
        Nodes per area inside the patches, over that far outside. From 1 to 100.
    seed
        A whole number, 0 or more, that picks the start and so the local minimum.
    progress
        Called at each round of steps as ``progress(task, done, total)``, with a text and two
        numbers.

    Returns
    -------
    ndarray, shape (count, 3)
        Unit vectors.

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    The cap within 0.5 radians of the north pole is 6% of the sphere, so it would hold 12 of 200
    even nodes. Refined, it holds more than twice as many.

    >>> import numpy as np
    >>> import spheretrans as st
    >>> nodes = st.nodes.refined(200, center=(0, 90), radius=0.5, density_ratio=4)
    >>> in_cap = nodes[:, 2] > np.cos(0.5)
    >>> print(in_cap.sum() > 24)
    True
    """
    count = _counts.refined(count)
    rng = random_generator(seed)
    centers = _checked_centers(center)
    radius = _checked_radius(radius)
    ratio = _checked_ratio(density_ratio)
    patches = _Patches(centers, radius, _transition_width(count, radius, ratio))

    nodes = _first_guess(count, patches, ratio, rng)
    contrast = ratio
    for round_number in range(_ROUNDS):
        progress(_TASK, round_number, _ROUNDS)
        nearness = patches.nearness(nodes)
        if round_number in _CORRECTED_ROUNDS:
            contrast *= _shortfall(nodes, nearness, ratio)
        charges = contrast**-nearness
        charges /= charges.mean()
        cell_areas = 4 * math.pi / count * charges
        spacing = np.sqrt(cell_areas)[:, None]
        if round_number == 0:
            nodes = jitter(nodes, SHAKE * spacing, rng)
        energy = functools.partial(coulomb, charges=charges)
        nodes = descend(energy, nodes, spacing, _STEPS_PER_ROUND)
    progress(_TASK, _ROUNDS, _ROUNDS)
    return nodes


def _checked_centers(center: ArrayLike) -> Array:
    """The centres as unit vectors."""
    lonlat = np.atleast_2d(finite(center, "center"))
    if lonlat.ndim != 2 or lonlat.shape[1] != 2 or not len(lonlat):
        raise InputError(
            f"center must be [longitude, latitude] in degrees, or a list of them, not {center!r}."
        )
    lon, lat = lonlat.T
    if (np.abs(lat) > 90).any():
        raise InputError(
            f"center must have latitudes from -90 to 90, not {center!r}. Put the longitude first."
        )
    return from_lonlat(lon, lat)


def _checked_radius(radius: float) -> float:
    radius = non_negative(radius, "radius")
    if not 0 < radius < math.pi:
        raise InputError(f"radius must be between 0 and pi, not {radius:g}. Give it in radians.")
    return radius


def _checked_ratio(ratio: float) -> float:
    ratio = non_negative(ratio, "density_ratio")
    if not 1 <= ratio <= _LARGEST_RATIO:
        raise InputError(f"density_ratio must be from 1 to {_LARGEST_RATIO}, not {ratio:g}.")
    return ratio


def _transition_width(count: int, radius: float, ratio: float) -> float:
    """The width of the ring in which the density falls."""
    usual = min(radius, _USUAL_WIDTH)
    gentle = _SPACINGS_PER_E_FOLD * math.log(ratio) * mean_spacing(count)
    halfway_to_antipode = (math.pi - radius) / 2
    return min(max(usual, gentle), halfway_to_antipode)


def _shortfall(nodes: Array, nearness: Array, ratio: float) -> float:
    """The density ratio that was asked for, over the one that the nodes have."""
    inside = nearness == 1
    outside = nearness == 0
    if min(inside.sum(), outside.sum()) < _FEWEST_MEASURED:
        return 1.0
    cell_areas = areas(nodes)
    shortfall = ratio * cell_areas[inside].mean() / cell_areas[outside].mean()
    return float(np.clip(shortfall, *_CORRECTION_RANGE))


def _first_guess(count: int, patches: _Patches, ratio: float, rng: np.random.Generator) -> Array:
    """Distinct points with about the right density, free of large random lumps.

    This is systematic sampling. Walk through a fine lattice, add up the density on the way, and
    pick a point at equal steps of that sum.
    """
    # Twice as fine as the patches need, so that no point is picked twice.
    lattice = fibonacci(math.ceil(2 * ratio * count))

    # The walk goes round one zone of latitude after another, each about a spacing wide.
    colatitude = np.arccos(lattice[:, 2])
    longitude = np.arctan2(lattice[:, 1], lattice[:, 0])
    zone = np.floor(colatitude * math.sqrt(count / (4 * math.pi)))
    lattice = lattice[np.lexsort((longitude, zone))]

    running_sum = np.cumsum(ratio ** patches.nearness(lattice))
    fractions = (np.arange(count) + rng.random()) / count
    picks = np.searchsorted(running_sum, fractions * running_sum[-1])
    return lattice[picks]
