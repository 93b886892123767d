"""Points that lie in one plane, or on one line, but for their rounding.

An approximation on points that are exactly in a plane is the same on both sides of it. If rounding
has moved them out of the plane, a flat kernel can take those moves for real depth, and then they
decide its values off the plane. How far the two sides differ shows how far that has gone.
"""

from typing import NamedTuple

import numpy as np

from spheretrans._util.derivatives import Derivative
from spheretrans._util.errors import POOR
from spheretrans._util.scattered import THINNEST
from spheretrans._util.types import Array
from spheretrans.euclidean._collocation import Collocation

_ASIDE = 0.1  # of the width: how far from the plane the two sides are compared, for a derivative
_ASYMMETRY_OF_IMAGES = 100  # times the resolution over the width, since images are rounded too


class Mirror(NamedTuple):
    """A plane or a line."""

    origin: Array
    """Shape (d,): a point of it."""
    normals: Array
    """Shape (1, d) or (2, d): orthonormal directions out of it."""
    resolution: float
    """How far rounding may move a point near it."""

    @property
    def warning(self) -> str:
        """What to tell the user if the two sides differ."""
        own_dimension = len(self.origin) - len(self.normals)
        place = "in one plane" if own_dimension == 2 else "on one line"
        return (
            f"The points lie {place} but for their rounding, which so flat a kernel takes for "
            "real, and which then decides its values. Give the points in coordinates of that "
            "line or plane, or raise epsilon."
        )

    def agrees(self, fit: Collocation, targets: Array, derivative: Derivative) -> bool:
        """Whether the solution is the same at the targets as at their images."""
        width = fit.space.width
        if derivative.order > 0:  # even in the plane, that depends on the values beside it
            targets = targets + _ASIDE * width * self.normals.sum(axis=0)
        heights = (targets - self.origin) @ self.normals.T
        images = targets - 2 * heights @ self.normals

        # The probes are evaluated too, so that the largest value is one of ordinary size.
        places = np.vstack([targets, images, fit.probes])
        values = fit.evaluate(places, Derivative.named(0, len(self.origin))).values.astype(float)
        at_targets, at_images, _ = np.split(values, [len(targets), 2 * len(targets)])
        with np.errstate(invalid="ignore"):
            asymmetry = np.abs(at_targets - at_images).max(axis=0)
        tolerance = max(POOR, _ASYMMETRY_OF_IMAGES * self.resolution / width)
        return bool((asymmetry <= tolerance * np.abs(values).max(axis=0)).all())


def find_mirror(points: Array, resolution: float) -> Mirror | None:
    """The line or plane that holds the (n, d) points to within their resolution, if one does."""
    count, dimension = points.shape
    if dimension == 1 or count <= dimension:  # so few points are in one exactly
        return None
    offsets = points - points[0]  # exact, where the points are far from the origin
    middle = offsets.mean(axis=0)
    _, singular_values, directions = np.linalg.svd(offsets - middle, full_matrices=False)
    spreads = singular_values / np.sqrt(count)  # root mean square, along each direction
    thin = spreads <= max(resolution, THINNEST * np.ptp(offsets, axis=0).max())
    if thin.all() or not thin.any():
        return None
    return Mirror(points[0] + middle, directions[thin], resolution)
