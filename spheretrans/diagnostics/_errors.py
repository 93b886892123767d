"""The norms of an error, and the relative l2 error as estimated from a sample of the nodes.

With areas a, the tracer q and the exact solution e, that error is

    sqrt(sum a (q - e)**2 / sum a e**2).

If node i is in the sample with chance p_i, then the sum of a_i / p_i times a term over the sample
estimates its sum over all nodes without bias (Horvitz and Thompson 1952). The chances are high
where the tracer is and where it varies, so that a small plume is not missed. They are highest at
its peak and its trough, where a limiter may put all the error into a few nodes.
"""

from dataclasses import dataclass

import numpy as np

from spheretrans._util.types import Array
from spheretrans.model import l2_norms

DEVIATIONS = 2
"""The standard deviations by which the error of a sample may be off."""

BLOCK = 8
"""So many neighbouring nodes are judged together. The order of the nodes must keep them so."""

_EVEN_SHARE = 0.25  # of the sample, spread by area alone: the tracer may be lost where it belongs
_ROUGH_WEIGHT = 0.7  # of the roughness, beside 1 for all else
_EXTREMES = 12  # so many of a tracer's highest nodes, and of its lowest,
_EXTREME_SHARE = 0.125  # have this share of the sample; even in a small one they are all taken


@dataclass(frozen=True)
class NodeSample:
    """Some nodes, with the tracers there.

    Attributes
    ----------
    rows
        Shape (m,): which nodes.
    chances
        Shape (m,): the chance that each had of being taken.
    weights
        Shape (m,): the area that each stands for.
    tracers
        Shape (m, tracers).
    """

    rows: Array
    chances: Array
    weights: Array
    tracers: Array

    def error(self, exact: Array, again: Array | None = None) -> tuple[Array, Array]:
        """From the exact values at the sample: each tracer's error, and its standard deviation.

        If the values are random, and exact only on average, give another draw of them as `again`.
        Each square is then the product of the two draws, in which their noise cancels on average.
        """
        units = np.abs(exact).max(axis=0)  # so that no square overflows
        units[units == 0] = 1.0
        first = exact / units
        second = first if again is None else again / units
        tracers = self.tracers / units
        wrong = self.weights[:, None] * (tracers - first) * (tracers - second)
        whole = self.weights[:, None] * first * second
        size = np.where(whole.sum(axis=0) > 0, whole.sum(axis=0), np.nan)
        squared = np.maximum(wrong.sum(axis=0) / size, 0)
        # The variance of a ratio of two sums, to first order, as if nodes were drawn one by one.
        uncertain = 1 - self.chances if again is None else np.ones(len(self.chances))
        variance = uncertain @ ((wrong - squared * whole) / size) ** 2
        error = np.sqrt(squared)
        return error, np.sqrt(squared + np.sqrt(variance)) - error


def draw_sample(
    tracers: Array, areas: Array, order: Array, size: int, roughness: Array | None = None
) -> NodeSample:
    """About `size` nodes. In the `order` of the nodes, neighbours in space must lie together.

    The nodes are taken at equal steps of their summed chances along that order. That spreads them
    evenly, and gives the same sample every time. The `roughness`, in the tracers' shape, draws more
    of it to where it is large.
    """
    importance = _importance(tracers[order], areas[order])
    if roughness is not None:
        importance += _ROUGH_WEIGHT * _shares(np.abs(roughness[order]), areas[order])
    chances = _chances(importance, size)
    marks = np.floor(np.cumsum(chances) + 0.5)
    taken = (np.diff(marks, prepend=0) > 0) | (chances == 1)
    rows = order[taken]
    return NodeSample(rows, chances[taken], areas[rows] / chances[taken], tracers[rows])


def _importance(tracers: Array, areas: Array) -> Array:
    """Each node's claim on the sample: by its area, and by the features of each tracer."""
    starts = np.arange(0, len(areas), BLOCK)
    features = np.zeros(len(areas))
    extremes = np.zeros(len(areas))
    count = min(_EXTREMES, len(areas))
    for tracer in tracers.T:
        ranked = np.argpartition(tracer, [count - 1, -count])
        extremes[ranked[:count]] += 1
        extremes[ranked[-count:]] += 1
        highest = np.maximum.reduceat(tracer, starts)
        lowest = np.minimum.reduceat(tracer, starts)
        background = np.median(lowest)
        height = np.maximum(highest - background, background - lowest)
        # The root gives weight to the low edges of a plume, where much of the error is.
        for measure in (height, np.sqrt(highest - lowest)):
            share = areas * np.repeat(measure, BLOCK)[: len(areas)]
            if share.any():
                features += share / share.sum()
    features /= 2 * tracers.shape[1]
    return (
        _EVEN_SHARE * areas / areas.sum()
        + _EXTREME_SHARE * extremes / extremes.sum()
        + (1 - _EVEN_SHARE - _EXTREME_SHARE) * features
    )


def _shares(measures: Array, areas: Array) -> Array:
    """Each node's share of the integral of a measure, on average over the columns."""
    totals = areas @ measures
    return areas * (measures / np.where(totals > 0, totals, 1)).mean(axis=1)


def _chances(importance: Array, size: int) -> Array:
    """In proportion to the importance, but at most 1, and with the sum `size`."""
    if size >= len(importance):
        return np.ones(len(importance))
    certain = np.zeros(len(importance), bool)
    while True:
        scale = (size - certain.sum()) / importance[~certain].sum()
        beyond_one = ~certain & (scale * importance > 1)
        if not beyond_one.any():
            return np.where(certain, 1.0, scale * importance)
        certain |= beyond_one


def error_norms(error: Array, exact: Array, areas: Array) -> dict[str, Array]:
    """The norms of each column, as in Williamson et al. (1992), equations 82 to 84.

    A relative norm is NaN where the exact field is zero throughout.
    """
    error, exact = np.abs(error), np.abs(exact)

    def relative(above: Array, below: Array) -> Array:
        return above / np.where(below > 0, below, np.nan)

    return {
        "error_max": error.max(axis=0),
        "error_l1": relative(areas @ error, areas @ exact),
        "error_l2": relative(l2_norms(error, areas), l2_norms(exact, areas)),
        "error_linf": relative(error.max(axis=0), exact.max(axis=0)),
    }
