"""Tracers in a linear relation, q_2 = a + b q_1, which exact transport keeps.

Chlorine and its dimer are such a pair. Interpolation keeps the relation too, but for its rounding,
which at a sharp edge is 5e-11 of the range in each step. To interpolate q_1 and q_2 - b q_1 instead
is the same in exact arithmetic, and gives both tracers the same rounding. Steps under a limiter do
that.
"""

import numpy as np

from spheretrans._util.types import Array
from spheretrans.methods.semi_lagrangian._interpolation import Sampler
from spheretrans.methods.semi_lagrangian._limiter import Sample

_UNRELATED = 1e-10  # two fields are related if 1 - |correlation| is below this


def slopes(fields: Array) -> Array:
    """For (n, k) fields: entry (i, j) is b if field i is a + b times field j, and otherwise 0."""
    anomalies = fields - fields[0]  # so that a constant gives exact zeros
    anomalies -= np.ones(len(fields)) @ anomalies / len(fields)
    sizes = np.array([np.abs(anomaly).max() or 1.0 for anomaly in anomalies.T])
    anomalies /= sizes  # so that no product overflows
    products = anomalies.T @ anomalies
    squares = np.diag(products)
    lengths = np.sqrt(squares)
    is_related = np.abs(products) > (1 - _UNRELATED) * np.outer(lengths, lengths)
    is_related &= squares > 0
    scaled = np.divide(products, squares, out=np.zeros_like(products), where=is_related)
    return scaled * sizes[:, None] / sizes


def sample_alike(sampler: Sampler, fields: Array) -> Sample:
    """What the sampler makes of the fields, with each related one found from the first such."""
    count = fields.shape[1]
    if count == 1:
        return sampler(fields)
    earlier = np.tril(slopes(fields), -1)
    followers = np.flatnonzero(earlier.any(axis=1))
    if not len(followers):
        return sampler(fields)
    leaders = np.argmax(earlier[followers] != 0, axis=1)
    factors = earlier[followers, leaders]
    remainders = fields.copy()
    remainders[:, followers] -= factors * fields[:, leaders]
    sample = sampler(remainders)
    # In ascending order, since a leader may itself follow an earlier field.
    for follower, leader, factor in zip(followers, leaders, factors, strict=True):
        sample.values[:, follower] += factor * sample.values[:, leader]
        if sample.roughness is not None:
            sample.roughness[:, follower] += factor * sample.roughness[:, leader]
    return sample
