"""How much of an interpolant is the rounding of its own data.

No algorithm can mend that. Data in single precision are wrong in the eighth digit, and a flat
kernel on uneven nodes may magnify that a million times. The interpolant is linear in its data, so
the effect is measured by interpolating random noise as large as the rounding.

A value u_j that is rounded to a relative spacing of e has an error of about e |u_j| / 4. Rounding
its node moves it by about e / 4, which acts as an error of that times the slope of the data.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from spheretrans._util.types import Array
from spheretrans.geometry import normalize

# Fields of noise. More would steady the estimate, and each costs as much as a field of the user's.
NOISE_FIELDS = 4
# Points between the nodes at which a new interpolant is checked, at n operations each.
_PROBE_POINTS = 96
# Slopes are taken towards so many neighbours, which lie in enough directions to find the steepest.
_NEIGHBORS = 4


class DataNoise:
    """Random fields as large as the rounding errors of the data.

    Parameters
    ----------
    nodes, fields
        The checked nodes, and the columns of `Fields`, whose sizes are about 1.
    given_nodes, given_values
        The same as the user gave them, which shows their precision.

    Attributes
    ----------
    columns
        The noise at the nodes, with a column for each draw.
    precision
        The name of the coarser of the two precisions, such as "float32".
    """

    def __init__(
        self, nodes: Array, fields: Array, given_nodes: ArrayLike, given_values: ArrayLike
    ) -> None:
        of_nodes = _precision(given_nodes)
        of_values = _precision(given_values)
        self.precision = min(of_nodes, of_values).name
        errors = np.zeros(len(nodes))
        if not _is_exact(given_values):
            errors += np.finfo(of_values).eps * np.abs(fields).max(axis=1)
        if of_nodes != np.float64:
            errors += np.finfo(of_nodes).eps * _slopes(nodes, fields)
        draws = np.random.default_rng(0).standard_normal((len(nodes), NOISE_FIELDS))
        self.columns = errors[:, None] / 4 * draws

    def without_noise(self, results: Array) -> Array:
        """From results with a column for each field and then for each draw, those of the fields."""
        return results[:, :-NOISE_FIELDS]

    def relative_error(self, results: Array) -> float:
        """The largest result for the noise, over the size of the data or of their own results."""
        sizes = np.abs(results).max(axis=0, initial=0)
        sizes = sizes.reshape(len(sizes), -1).max(axis=1)  # over the components of a gradient
        smallest_field = max(sizes[:-NOISE_FIELDS].min(), 1.0)
        return float(sizes[-NOISE_FIELDS:].max() / smallest_field)


def points_between(nodes: Array) -> Array:
    """A few points among the nodes, each part of the way from a node to one of its neighbours."""
    some = nodes[:: 1 + len(nodes) // _PROBE_POINTS]
    rank = min(_NEIGHBORS + 1, len(nodes))  # the first is the node itself
    _, neighbors = KDTree(nodes).query(some, [rank])
    return normalize(0.6 * some + 0.4 * nodes[neighbors[:, 0]])  # antipodes have no midpoint


def _precision(given: ArrayLike) -> np.dtype:
    """The type to which the numbers were rounded, even if they have since been made float64."""
    array = np.asarray(given)
    dtype = array.real.dtype
    if dtype.kind == "f" and dtype.itemsize < 8:
        return dtype
    if _fits(array, np.float32) and not _is_exact(array):
        return np.dtype(np.float32)
    return np.dtype(np.float64)


def _is_exact(given: ArrayLike) -> bool:
    """Whether the numbers are whole, or as short as 0.25, in a type that could hold far more."""
    array = np.asarray(given)
    if array.real.dtype.kind == "f" and array.real.dtype.itemsize < 8:
        return False
    parts = _parts(array)
    are_whole = np.all(parts == np.round(parts)) and np.abs(parts).max() < 2**53
    return bool(are_whole) or _fits(array, np.float16)


def _fits(array: Array, dtype: type) -> bool:
    """Whether this type holds every number without rounding it."""
    parts = _parts(array)
    with np.errstate(over="ignore", under="ignore"):
        return bool(np.all(parts.astype(dtype) == parts))


def _parts(array: Array) -> Array:
    """The real and imaginary parts of all the numbers, as float64."""
    return array.astype(complex).ravel().view(float)


def _slopes(nodes: Array, fields: Array) -> Array:
    """At each node, the steepest slope of any field towards the nearest nodes."""
    slopes = np.zeros(len(nodes))
    distances, neighbors = KDTree(nodes).query(nodes, _NEIGHBORS + 1)
    for k in range(1, min(_NEIGHBORS + 1, len(nodes))):  # neighbour 0 is the node itself
        rises = np.abs(fields[neighbors[:, k]] - fields).max(axis=1)
        slopes = np.maximum(slopes, rises / distances[:, k])
    return slopes
