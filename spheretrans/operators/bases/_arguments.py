"""What the public functions of this package share: checking the nodes, and warning the user."""

import warnings

from numpy.typing import ArrayLike

from spheretrans._util.errors import AccuracyWarning
from spheretrans.geometry import as_nodes, as_points
from spheretrans.operators.bases._sites import Sites, require_dense


def as_sites(nodes: ArrayLike) -> Sites:
    """The user's nodes, checked. Too many are refused before the slow search for duplicates."""
    points = as_points(nodes, "nodes")
    require_dense(len(points))
    return Sites(as_nodes(points))


def warn_of(warning: str | None) -> None:
    """Raise an `AccuracyWarning`, if there is a warning, at the line that called the caller."""
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=3)
