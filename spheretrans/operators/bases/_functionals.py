"""What is asked of a function at each of m points: its value, or a derivative.

Every basis is built from three kinds of function: spherical harmonics, kernels about the nodes, and
tails of kernels about the nodes. Each class here applies one question to all three kinds. It
answers with a matrix that has a row for each point and a column for each function.

A `Combination` is a sum of such functions, which was found in a basis and is evaluated without it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from spheretrans._util.linalg import blocks, product
from spheretrans._util.types import Array
from spheretrans.geometry import tangents
from spheretrans.harmonics import derivative, labels, spanning_degree, table
from spheretrans.kernels import Epsilon, RadialFunction, Tail

# Entries of a points-by-nodes matrix that are held at one time: 16 MB. Fewer would save memory,
# and spend more of the time in Python.
_BLOCK_ENTRIES = 2**21


@dataclass(frozen=True)
class Functionals(ABC):
    """One linear functional at each of the `points`, which have shape (m, 3)."""

    points: Array

    @abstractmethod
    def of_harmonics(self, harmonics: Array) -> Array:
        """The answer for each harmonic, from the table of their values at the points."""

    @abstractmethod
    def of_kernels(self, kernel: RadialFunction, epsilon: Epsilon, nodes: Array) -> Array:
        """The answer for the kernel about each node."""

    @abstractmethod
    def of_tails(self, tail: Tail, nodes: Array) -> Array:
        """The answer for the tail about each node."""

    def part(self, rows: slice) -> Self:
        """The same question at some of the points."""
        return replace(self, points=self.points[rows])


@dataclass(frozen=True)
class Values(Functionals):
    """The value at each point."""

    def of_harmonics(self, harmonics: Array) -> Array:
        return harmonics

    def of_kernels(self, kernel: RadialFunction, epsilon: Epsilon, nodes: Array) -> Array:
        return kernel.value(cdist(self.points, nodes, "sqeuclidean"), epsilon)

    def of_tails(self, tail: Tail, nodes: Array) -> Array:
        return tail.values(self.points, nodes)


@dataclass(frozen=True)
class Derivatives(Functionals):
    """velocity . grad at each point, for a tangent `velocity` of shape (m, 3)."""

    velocity: Array

    def of_harmonics(self, harmonics: Array) -> Array:
        return derivative(harmonics, self.points, self.velocity)

    def of_kernels(self, kernel: RadialFunction, epsilon: Epsilon, nodes: Array) -> Array:
        # A kernel is a function of x . node, which changes at the rate velocity . node.
        squared = cdist(self.points, nodes, "sqeuclidean")
        rates = kernel.slope(squared, epsilon) * (self.velocity @ nodes.T)
        return np.where(squared > 0, rates, 0)

    def of_tails(self, tail: Tail, nodes: Array) -> Array:
        return tail.derivatives(self.points, nodes, self.velocity)

    def part(self, rows: slice) -> Self:
        return replace(self, points=self.points[rows], velocity=self.velocity[rows])


@dataclass(frozen=True)
class Laplacians(Functionals):
    """The Laplace-Beltrami operator at each point."""

    def of_harmonics(self, harmonics: Array) -> Array:
        degrees, _ = labels(spanning_degree(harmonics.shape[1]))
        return -degrees * (degrees + 1) * harmonics

    def of_kernels(self, kernel: RadialFunction, epsilon: Epsilon, nodes: Array) -> Array:
        return kernel.laplacian(cdist(self.points, nodes, "sqeuclidean"), epsilon)

    def of_tails(self, tail: Tail, nodes: Array) -> Array:
        return tail.laplacians(self.points, nodes)


class Combination(ABC):
    """k functions, each a sum of the functions of one basis. It holds no n by n matrix."""

    nodes: Array
    """The nodes of the basis, (n, 3)."""

    @abstractmethod
    def apply(self, functionals: Functionals) -> Array:
        """The functionals of each function, (m, k), for few enough points to take at once."""

    def values(self, points: Array) -> Array:
        """The functions at the (m, 3) points, with shape (m, k)."""
        return self._in_blocks(Values(points))

    def derivatives(self, points: Array, velocity: Array) -> Array:
        """velocity . grad of the functions, (m, k), for a tangent velocity at each point."""
        return self._in_blocks(Derivatives(points, velocity))

    def gradients(self, points: Array) -> Array:
        """The gradients along the sphere, as Cartesian vectors, with shape (m, k, 3)."""
        parts = []
        for direction in tangents(points):
            rates = self.derivatives(points, direction)
            parts.append(rates[:, :, None] * direction[:, None, :])
        return parts[0] + parts[1]

    def laplacians(self, points: Array) -> Array:
        """The Laplace-Beltrami operator of the functions, with shape (m, k)."""
        return self._in_blocks(Laplacians(points))

    def _in_blocks(self, functionals: Functionals) -> Array:
        height = 1 + _BLOCK_ENTRIES // len(self.nodes)
        count = max(len(functionals.points), 1)  # with no points, one empty block gives the shape
        parts = [self.apply(functionals.part(rows)) for rows in blocks(count, height)]
        return np.concatenate(parts)


@dataclass(frozen=True)
class HarmonicsAndTails(Combination):
    """The functions y(x) harmonic_amounts + t(x) tail_amounts, in the symbols of `_qr`."""

    nodes: Array
    tail: Tail
    harmonic_amounts: Array
    """M times the coefficients: a row for each harmonic, and a column for each function."""
    tail_amounts: Array
    """Z W times the coefficients: a row for each node, and a column for each function."""

    def apply(self, functionals: Functionals) -> Array:
        top = spanning_degree(len(self.harmonic_amounts))
        harmonics = functionals.of_harmonics(table(functionals.points, top))
        tails = functionals.of_tails(self.tail, self.nodes)
        return product(harmonics, self.harmonic_amounts) + product(tails, self.tail_amounts)
