"""The space of patches, with the highest order that its nodes can bear.

Even nodes take evenly spread centres. Others are thinned first, and their centres follow the
density. Either way the patches are put to a trial: they interpolate noise of magnitude 1. Its peak
between the nodes is an estimate, from below, of their Lebesgue constant: the most that they can
magnify data. If that is too large, the next lower order is tried.
"""

import math

import numpy as np

from spheretrans._util.derivatives import polynomial_count
from spheretrans._util.errors import POOR, InputError, error_in_words
from spheretrans._util.lanes import LANES
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import UNIT_ROUNDOFF, Array, Progress, silent
from spheretrans.geometry import normalize
from spheretrans.nodes import bisection_order, tree_of, well_separated
from spheretrans.operators._laplacian import sparse_laplacian
from spheretrans.operators._space import Laplacian
from spheretrans.operators.patches._algebra import HIGHEST_DEGREE
from spheretrans.operators.patches._blend import PatchFit
from spheretrans.operators.patches._layout import (
    OVERLAP,
    PatchLayout,
    even_centers,
    following_centers,
    lay_out,
)
from spheretrans.operators.patches._locate import PatchPoints, locate
from spheretrans.operators.patches._orders import USUAL_SIZE, orders
from spheretrans.operators.patches._systems import Systems
from spheretrans.stencils import Polyharmonic

_EVEN = 1.35  # the largest patch's radius over the smallest's, on nodes that count as even
# On even nodes the estimate is about 2. On random ones the run's error was least at the highest
# order that kept it to about 5. The worst few patches, as at a coast, are left to the limiter.
LARGEST_LEBESGUE = 5.0
_BOUNDED_SHARE = 0.9  # of the patches, which must keep within that
_SINGULAR = 1e-4  # a patch that misses its own noise by this much has failed
_PROBES = 12  # points in each patch at which the noise is measured
_PROBED_RADIUS = 0.5  # of the patch's: about as far as it is the nearest


def patch_bytes(size: int, fields: int = 0) -> int:
    """About the memory that patches of that size take for each node, with a fit of such fields."""
    of_factors = OVERLAP * (6.3 * size + 40)
    coefficients = OVERLAP * (size + LANES * (HIGHEST_DEGREE + 1)) / size
    of_field = 8 * (coefficients + 11)  # with its copies on the way in and out
    return int(of_factors + fields * of_field)


class PatchSpace:
    """A `Space` of overlapping patches, whose interpolants are blended.

    Parameters
    ----------
    nodes
        Shape (n, 3).
    size
        The most nodes in a patch.
    power, degree
        Of the spline, which must be odd, and of the polynomials. By default they follow the size.

    Attributes
    ----------
    size, spline
        Those that were chosen.
    fitted
        The interpolants pass through so many nodes, which come first in the order. The rest are
        left out because they crowd those.
    """

    algorithm = "phs"

    def __init__(
        self,
        nodes: Array,
        size: int = USUAL_SIZE,
        power: int | None = None,
        degree: int | None = None,
        progress: Progress = silent,
    ) -> None:
        self._progress = progress
        self.order = bisection_order(nodes, LANES)
        self.nodes = nodes[self.order]
        self.fitted = len(nodes)
        if not self._build_on_even_nodes(size, power, degree):
            self._thin()
            self._build_on_any_nodes(size, power, degree)
        self.warning: str | None = None
        if self.accuracy > POOR:
            self.warning = (
                f"The relative rounding error of the patches is {error_in_words(self.accuracy)}. "
                "Space the nodes more evenly, or lower the power and the degree."
            )

    @property
    def is_in_bisection_order(self) -> bool:
        """Whether the nodes are, for groups of LANES. Leaving some out undoes that."""
        return self.fitted == len(self.nodes)

    def locate(self, points: Array) -> PatchPoints:
        """Find the patches of points of shape (m, 3), for any number of fits."""
        return locate(self._layout, points)

    def fit(self, values: Array, support: Array | None = None) -> PatchFit:
        """Solve the patches for values of shape (n, k).

        Given a `support`, which is true or false for each node or for each value, a patch outside
        it may be left 0.
        """
        return self._systems.fit(values, support)

    def roughness(self, values: Array) -> Array:
        """That of the fit, but with both arrays in the order of the nodes that were given.

        It is 0 at a node that is not fitted.
        """
        roughness = np.zeros(values.shape)
        roughness[self.order[: self.fitted]] = self.fit(values[self.order]).roughness
        return roughness

    def interpolate(self, values: Array, points: Array) -> Array:
        return self.fit(values).at(self.locate(points))

    @lazy_property
    def laplacian(self) -> Laplacian:
        return sparse_laplacian(self.nodes)

    def _build_on_even_nodes(self, size: int, power: int | None, degree: int | None) -> bool:
        """Whether the nodes proved even enough for that."""
        size, spline = orders(self.fitted, size, power, degree)[0]
        tree = tree_of(self.nodes)
        layout = lay_out(tree, even_centers(self.fitted, size), size)
        if layout.radii.max() > _EVEN * layout.radii.min():
            return False
        return self._is_well_conditioned(self._build(layout, spline))

    def _thin(self) -> None:
        kept = well_separated(self.nodes)
        kept_first = np.argsort(~kept, kind="stable")
        self.order = self.order[kept_first]
        self.nodes = self.nodes[kept_first]
        self.fitted = int(kept.sum())

    def _build_on_any_nodes(self, largest: int, power: int | None, degree: int | None) -> None:
        tree = tree_of(self.nodes[: self.fitted])
        trials = []
        for size, spline in orders(self.fitted, largest, power, degree):
            layout = lay_out(tree, following_centers(tree, size), size)
            lebesgue = self._build(layout, spline)
            if self._is_well_conditioned(lebesgue):
                return
            trials.append((lebesgue, layout, spline))
        # None passed, as may happen with a power or a degree of the user's. Take the best.
        lebesgue, layout, spline = min(trials, key=lambda trial: trial[0])
        if self._build(layout, spline) == math.inf:
            raise InputError(
                f"These nodes cannot carry patches with polynomials of degree {spline.degree}: "
                "they are too few, or lie on too few lines. Leave out kernel and degree, or "
                "raise patch_size."
            )

    def _is_well_conditioned(self, lebesgue: float) -> bool:
        """Whether the patches that were just built passed their trial."""
        return lebesgue <= LARGEST_LEBESGUE and self.accuracy <= POOR

    def _build(self, layout: PatchLayout, spline: Polyharmonic) -> float:
        """Factor these patches, and estimate their Lebesgue constant: infinite if they fail."""
        self.size = layout.members.shape[1]
        self.spline = spline
        self._layout = layout
        if self.size < polynomial_count(2, spline.degree):
            return math.inf
        self.__dict__.pop("_systems", None)  # so that two sets of factors are never held at once
        self._systems = Systems(layout, self.fitted, spline, self._progress)

        random = np.random.default_rng(0)
        noise = random.choice([-1.0, 1.0], (self.fitted, 1))
        central = layout.members[:, 0]
        points = np.vstack([self.nodes[central], _probes(layout, random)])
        at_nodes, between = np.split(self.interpolate(noise, points), [len(central)])
        self.accuracy = max(float(np.abs(at_nodes - noise[central]).max()), UNIT_ROUNDOFF)
        peaks = np.abs(between).reshape(-1, _PROBES).max(axis=1)
        if not (self.accuracy < _SINGULAR and np.isfinite(peaks).all()):
            return math.inf
        return float(np.quantile(peaks, _BOUNDED_SHARE))


def _probes(layout: PatchLayout, random: np.random.Generator) -> Array:
    """Points about each centre, on a circle and within it."""
    angles = random.uniform(0, 2 * math.pi, _PROBES)
    distances = _PROBED_RADIUS * np.sqrt(np.linspace(0.1, 1, _PROBES))
    offsets = distances * np.array([np.cos(angles), np.sin(angles)])
    centers = layout.frames[:, :1]
    axes = normalize(layout.frames[:, 1:]) * layout.radii[:, None, None]
    return normalize(centers + offsets.T @ axes).reshape(-1, 3)
