"""One dense solve in one precision, with a measure of what rounding did to it.

The function s of a `TrialSpace`, with n kernels and m polynomials, must meet n conditions
(L_i s)(x_i) = f_i. Each L_i is a derivative, or the identity. With m constraints on the kernels'
coefficients, that is a square system:

    [ A    P ] [ lambda ]   [ f ]        A_ij = L_i phi(|x - c_j|) at x_i
    [ Q^T  0 ] [ mu     ] = [ 0 ]        P_il = L_i p_l at x_i,  Q_jl = p_l(c_j)

Smoothing adds a number to each A_ii. Each row is scaled so that its largest entry is 1.
Each field of data is a right-hand side.

The error. The condition number overstates it by far, since the errors of the coefficients mostly
cancel in s. But both kinds of rounding act as noise in the right-hand side:

- that of the arithmetic, of size (rounding unit) * |coefficients| in every row;
- that of data which came as floats, of size (their rounding unit) * |f_i| in row i.

So a few random right-hand sides of each kind, the trials, are solved for beside the data. Wherever
s is evaluated they are too, and show how large the error has become there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util import extended
from spheretrans._util.columns import Fields
from spheretrans._util.derivatives import Derivative
from spheretrans._util.types import UNIT_ROUNDOFF, Array
from spheretrans.euclidean._arithmetic import BLOCK_ENTRIES, TRIALS, Arithmetic
from spheretrans.euclidean._data import Data, as_fields, sample
from spheretrans.euclidean._space import TrialSpace

# The probes are the places at which a solve's error is first judged. Errors peak at the edge.
_PROBES_AT_THE_EDGE = 16
_PROBES_ANYWHERE = 32


class Condition(NamedTuple):
    """At these points this derivative must equal the data, which the user calls `name`."""

    points: Array
    derivative: Derivative
    data: Data
    name: str
    least_rounding: float = 0.0
    """Data that are rounded at all are taken to have this relative error, or more."""


class Equations(NamedTuple):
    """All that defines a solution."""

    space: TrialSpace
    conditions: Sequence[Condition]
    diagonal: Array
    """Shape (n,): what smoothing adds to each A_ii."""


class Evaluation(NamedTuple):
    """A solution's values at some points, and the estimates of their error."""

    values: Array
    """Shape (points, fields), in the working arithmetic."""
    rounding_error: float
    """Relative, from the arithmetic."""
    data_error: float
    """Relative, from data that were rounded to floats."""


class Collocation(extended.Picklable):
    """The function of the space that meets the conditions, for each field of their data.

    It keeps neither the matrix nor the user's functions, so it is small, and can be pickled.

    Attributes
    ----------
    fields
        The user's data. Here a field is one of its real columns.
    data_rounding
        The coarsest rounding unit of the data.
    coefficients
        Shape (n, fields): those of the kernels.
    probes
        Some points among those of the conditions.
    rounding_error, data_error
        As in `Evaluation`, at the probes.
    condition_error
        The condition number times the rounding unit.
    """

    def __init__(self, equations: Equations, arithmetic: Arithmetic) -> None:
        space, conditions, diagonal = equations
        self.space = space
        self.arithmetic = arithmetic
        self._rows = [(condition.points, condition.derivative) for condition in conditions]
        self._diagonal = diagonal
        self._identity = Derivative.named(0, space.dimension)
        count = len(space.centers)
        arithmetic.require_memory(count**2, f"A dense matrix for {count:,} points")

        with arithmetic.active():
            matrix, row_scales = self._matrix()
            self.fields, row_rounding = _data(conditions, arithmetic)
            data = self.fields.columns
            self.data_rounding = float(row_rounding.max())
            field_count = data.shape[1]
            constraints = np.zeros((len(matrix) - count, field_count), int)
            sides = np.vstack([data, constraints]) / row_scales

            # All fields share the trials. A row's noise in the data goes with the field that is
            # largest there, relative to its own peak.
            peaks = np.abs(sides).max(axis=0)
            shares = np.abs(sides / _nonzero(peaks)).max(axis=1, keepdims=True)
            shares[:count] *= row_rounding[:, None] / UNIT_ROUNDOFF
            trials = np.random.default_rng(0).standard_normal((len(matrix), TRIALS))
            self._solutions = arithmetic.solve(matrix, np.hstack([sides, trials, trials * shares]))

            coefficients, trial_solutions, _ = _split_columns(self._solutions)
            self.coefficients = coefficients[:count]
            # An entry is rounded twice: when it is made, and in the elimination.
            self._rounding_noise = 2 * arithmetic.rounding * _lengths(coefficients.T)
            self._data_noise = UNIT_ROUNDOFF * peaks
            self.condition_error = float(arithmetic.rounding * _lengths(trial_solutions.T).max())

        self.probes = _probes(np.vstack([condition.points for condition in conditions]))
        self._field_sizes = arithmetic.numbers(np.zeros(field_count))
        at_probes = self.evaluate(self.probes, self._identity)
        self._field_sizes = np.abs(at_probes.values).max(axis=0)
        self.rounding_error = at_probes.rounding_error
        self.data_error = at_probes.data_error
        if not all(self._in_range(derivative) for _, derivative in self._rows):
            self.condition_error = math.inf

    def evaluate(self, points: Array, derivative: Derivative) -> Evaluation:
        """The derivative of each field at the (count, d) points."""
        if not len(points):
            return Evaluation(self.coefficients[:0], 0.0, 0.0)
        arithmetic = self.arithmetic
        block_height = 1 + BLOCK_ENTRIES // len(self._solutions)
        with arithmetic.active():
            blocks = []
            for block in np.array_split(points, math.ceil(len(points) / block_height)):
                functions = self.space.functions(block, derivative, arithmetic)
                blocks.append(arithmetic.product(functions, self._solutions))
            values, rounding_trials, data_trials = _split_columns(np.vstack(blocks))

            # A derivative that vanishes is judged against one of ordinary size.
            width = arithmetic.numbers(self.space.width)
            ordinary_sizes = self._field_sizes / width**derivative.order
            sizes = _nonzero(np.maximum(np.abs(values).max(axis=0), ordinary_sizes))
            rounding_error = _lengths(rounding_trials).max() * (self._rounding_noise / sizes).max()
            data_error = _lengths(data_trials).max() * (self._data_noise / sizes).max()
        if not self._in_range(derivative):
            rounding_error = math.inf
        return Evaluation(values, float(rounding_error), float(data_error))

    def leave_one_out(self) -> Array:
        """Shape (n, fields): what each condition would miss by if it and its centre were dropped.

        For condition i that is lambda_i over entry (i, i) of the matrix's inverse (Rippa 1999).
        """
        count = len(self.space.centers)
        with self.arithmetic.active():
            matrix, row_scales = self._matrix()
            inverse = self.arithmetic.solve(matrix, np.eye(len(matrix), count))
            return self.coefficients * row_scales[:count] / np.diag(inverse)[:, None]

    def _in_range(self, derivative: Derivative) -> bool:
        """Whether the arithmetic can hold this derivative. The trials would miss an underflow."""
        return bool(self.arithmetic.bits) or self.space.fits_in_floats(derivative)

    def _matrix(self) -> tuple[Array, Array]:
        """The matrix with the largest entry of each row made 1; and those entries, as a column."""
        space = self.space
        blocks = [
            space.functions(points, derivative, self.arithmetic)
            for points, derivative in self._rows
        ]
        constraints = space.polynomials(space.centers, self._identity, self.arithmetic).T
        corner = np.zeros((len(constraints), len(constraints)), int)
        blocks.append(np.hstack([constraints, corner]))
        matrix = np.vstack(blocks)
        matrix[np.diag_indices(len(self._diagonal))] += self.arithmetic.numbers(self._diagonal)
        row_scales = np.abs(matrix).max(axis=1, keepdims=True)
        if not (row_scales > 0).all():
            raise ZeroDivisionError
        return matrix / row_scales, row_scales


def _data(conditions: Sequence[Condition], arithmetic: Arithmetic) -> tuple[Fields, Array]:
    """The data of all the conditions, and the rounding unit of each row."""
    samples = [sample(each.data, each.points, arithmetic, each.name) for each in conditions]
    fields = as_fields(samples, " and ".join(each.name for each in conditions))
    row_rounding = []
    for condition, sampled in zip(conditions, samples, strict=True):
        rounding = sampled.rounding
        if rounding > 0:
            rounding = max(rounding, condition.least_rounding)
        row_rounding += [rounding] * len(condition.points)
    return fields, np.array(row_rounding)


def _split_columns(columns: Array) -> list[Array]:
    """Those of the fields, of the arithmetic's trials, and of the data's trials."""
    return np.hsplit(columns, [-2 * TRIALS, -TRIALS])


def _nonzero(sizes: Array) -> Array:
    """Sizes to divide by: a field that is all zero has the size 1."""
    return np.where(sizes > 0, sizes, 1)


def _lengths(rows: Array) -> Array:
    """The length of each row. Squares of floats could overflow or underflow."""
    if rows.dtype == object:
        return (rows * rows).sum(axis=1) ** 0.5
    return np.hypot.reduce(rows, axis=1, initial=0)


def _probes(points: Array) -> Array:
    """Random averages of neighbouring points, which lie among the points but off any grid lines."""
    count, dimension = points.shape
    random = np.random.default_rng(0)
    from_middle = np.linalg.norm(points - points.mean(axis=0), axis=1)
    outermost = np.argsort(-from_middle)[:_PROBES_AT_THE_EDGE]
    anywhere = random.integers(count, size=_PROBES_ANYWHERE)
    seeds = points[np.append(outermost, anywhere)]
    neighbour_count = min(count, 2 * dimension)
    _, neighbours = KDTree(points).query(seeds, range(1, neighbour_count + 1))
    shares = random.dirichlet(np.ones(neighbour_count), len(seeds))
    return np.einsum("ij,ijk->ik", shares, points[neighbours])
