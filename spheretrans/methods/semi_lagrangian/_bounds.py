"""The range to which the limiter holds each tracer, and the mass fixer, which works within it.

Bounds have shape (2, tracers): the least values, and the greatest.
"""

import numpy as np

from spheretrans._util.types import Array
from spheretrans.methods.semi_lagrangian._related import slopes

# A smooth peak lies between the nodes, and so is higher than any of them. To clip it would cost all
# the accuracy of a high order. This share of the range is room enough for one that is resolved.
_MARGIN = 0.01


def widened(bounds: Array, tracers: Array) -> Array:
    """The bounds with a margin, which does not let a tracer of one sign take the other.

    Tracers in a linear relation, q_2 = a + b q_1, stay in it only if they are clipped alike. So
    where zero cuts the margin of one, the matching margins of the others are cut too.
    """
    low, high = bounds
    distance = high - low
    has_range = distance > 0
    room_to_zero = np.where([low >= 0, high <= 0], np.abs(bounds), np.inf)
    shares = np.minimum(room_to_zero / np.where(has_range, distance, 1), _MARGIN)
    if has_range.sum() > 1 and shares.min() < _MARGIN:
        shares = _shared(shares, tracers)
    margins = np.minimum(shares * distance, room_to_zero)  # lest rounding carry one across zero
    return np.array([low - margins[0], high + margins[1]])


def _shared(shares: Array, tracers: Array) -> Array:
    """The least share at each end, among the tracers that are related to each."""
    relations = slopes(tracers)
    alike = np.where(relations > 0, shares[:, None, :], np.inf)
    mirrored = np.where(relations < 0, shares[::-1, None, :], np.inf)
    return np.minimum(shares, np.minimum(alike, mirrored).min(axis=2))


def restore_masses(tracers: Array, weights: Array, masses: Array, bounds: Array) -> None:
    """`restore_mass` for each tracer. The weights have the tracers' shape."""
    for each in zip(tracers.T, weights.T, masses, bounds.T, strict=True):
        restore_mass(*each)


def restore_mass(field: Array, weights: Array, mass: float, bounds: Array) -> None:
    """Change the field in place so that `weights @ field` is `mass`, within its two bounds.

    The change goes where the field lies between them, as it does at the edges where mass was lost.
    What those places cannot take is spread over all the room that is left.
    """
    low, high = bounds
    if high > low:
        between = np.maximum((field - low) * ((high - field) / (high - low)), 0)
        _spread(field, weights, mass - weights @ field, between)
    missing = mass - weights @ field
    room = high - field if missing > 0 else field - low
    _spread(field, weights, missing, np.maximum(room, 0))


def _spread(field: Array, weights: Array, missing: float, room: Array) -> None:
    """Add the missing mass in proportion to the room at each node, as far as that goes."""
    capacity = weights @ room
    if capacity > 0:
        field += np.clip(missing, -capacity, capacity) / capacity * room
