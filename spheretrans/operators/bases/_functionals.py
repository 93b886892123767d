"""What is asked of a function at each of m points: its value, or a derivative.

Every basis is built from three kinds of function: spherical harmonics, kernels about the nodes, and
tails of kernels about the nodes. Each class here applies one question to all three kinds. It
answers with a matrix that has a row for each point and a column for each function.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from spheretrans._util.types import Array
from spheretrans.harmonics import derivative, labels, spanning_degree
from spheretrans.kernels import Epsilon, RadialFunction, Tail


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
