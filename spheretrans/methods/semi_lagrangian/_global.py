"""Transport by the global interpolant: one system for all the nodes, factored once.

A step solves for the interpolant's coefficients, and evaluates it at the departure points. That is
the most accurate interpolation, but repeating it can make noise grow, the more so the flatter the
kernel and the less even the nodes. Where a trial (`methods/_growth`) shows that it would, each step
first takes the field through a `HarmonicFilter`. On uneven nodes that filter keeps only low
degrees, and may do more harm than the noise. So it is dropped if the run's fields fare better
without.

Source: Shankar and Wright (2018), "Mesh-free semi-Lagrangian methods for transport on a sphere
using radial basis functions".
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, Progress
from spheretrans.diagnostics import l2_norms
from spheretrans.geometry import lengths
from spheretrans.kernels import kernel_named
from spheretrans.methods._growth import TASK, History, grows
from spheretrans.methods._march import step_count
from spheretrans.methods.semi_lagrangian._transport import Sample, Sampler, Transport
from spheretrans.model import Problem
from spheretrans.operators import GlobalSpace
from spheretrans.operators.bases import (
    Basis,
    HarmonicFilter,
    choose_basis,
    dense_bytes,
    require_dense,
)
from spheretrans.operators.patches import PatchSpace

if TYPE_CHECKING:
    from spheretrans.methods.semi_lagrangian._method import SemiLagrangian

# The default epsilon is the root of the number of nodes over this. That is about the flattest
# kernel for which RBF-Direct keeps seven digits on even nodes, and a flatter one gains little.
_FLATNESS = {"imq": 17.0, "iq": 18.0, "mq": 12.0, "ga": 8.0}
_WENDLAND_EPSILON = 0.5  # with which the kernel just covers the sphere
# RBF-Direct is several times as fast as RBF-QR here, so "auto" takes it up to this rounding error.
# That is the error for noise: a field that the nodes resolve loses far less.
_GOOD_ENOUGH = 3e-7
_DIRECT_MATRICES = 7  # of n by n at the peak of a run in RBF-Direct, with a filter
_HARMLESS = 0.25  # with a larger error than this, the filter is kept for the bounds that it holds
_HOPELESS = 1e6  # an error at which a trial stops early
_NODES_PER_STEP = 40  # the matrix of a whole step costs as much as n over this many steps

_Linear: TypeAlias = Callable[[Array], Array]
"""Takes fields of shape (n, k) to shape (m, k)."""


class GlobalTransport(Transport):
    """Interpolation, after a filter if the run needs one."""

    options: ClassVar[dict[str, Any]] = {
        "kernel": "imq",
        "algorithm": "auto",
        "hyperviscosity": "auto",
        "limiter": False,
    }
    reach = 0.6
    dense = True

    space: GlobalSpace

    def __init__(self, method: "SemiLagrangian", problem: Problem, progress: Progress) -> None:
        super().__init__(method, problem, progress)
        self._progress = progress
        progress("Basis", 0, 1)
        self.space = GlobalSpace(problem.nodes, self._choose_basis(), problem.flow.upright)
        progress("Basis", 1, 1)
        self._patches = PatchSpace(problem.nodes, progress=progress) if method.limiter else None
        self._steps = 0
        if problem.end:
            self._steps = step_count(problem.end, self.choose_step() * problem.unit.pace)
        self._steady_step: _Linear | None = None

        self._filter: HarmonicFilter | None = None
        self._strength = 0.0
        if method.hyperviscosity == "auto":
            self._choose_filter()
        elif method.hyperviscosity:
            self._filter = HarmonicFilter.resolved(problem.nodes, problem.areas)
            self._strength = float(method.hyperviscosity)
        self.details["hyperviscosity"] = self._strength

    @classmethod
    def peak_bytes(cls, method: "SemiLagrangian", nodes: int, tracers: int) -> int:
        if _suits_direct(method, nodes):
            return dense_bytes(nodes, _DIRECT_MATRICES)
        return dense_bytes(nodes)

    def to_points(self, points: Array) -> Sampler:
        return lambda fields: self._sample(self.space.interpolate(fields, points), fields)

    def to_departures(self, departures: Array, begin: float, end: float) -> Sampler:
        carry = self._carrier(departures, end - begin)
        return lambda fields: self._sample(carry(fields), fields)

    def _choose_filter(self) -> None:
        """The first with which the run passes its trial; or none, if that does as well."""
        if not self._grows():
            return
        exact = self._exact_shapes()
        plain_error = self._error(exact)
        self._strength = 1.0
        for harmonics in HarmonicFilter.resolved(self.problem.nodes, self.problem.areas).levels():
            self._filter = harmonics
            if not self._grows():
                break
        if plain_error < _HARMLESS and plain_error < self._error(exact):
            self._filter = None
            self._strength = 0.0

    def _carrier(self, departures: Array, length: float) -> _Linear:
        """One step of that length, with no limiter."""
        interpolate = self._interpolator(departures, length)
        harmonics = self._filter
        if harmonics is None:
            return interpolate
        problem = self.problem
        share = 1.0
        if not problem.flow.steady:
            share = problem.damping_share(lengths(departures - problem.nodes).max() / length)
        damping_time = share * self._strength * problem.top_speed * length
        return lambda fields: interpolate(harmonics.damp(fields, damping_time))

    def _choose_basis(self) -> Basis:
        method = self.method
        sites = self.problem.sites
        count = len(sites.nodes)
        assert method.kernel and method.algorithm
        epsilon = method.epsilon
        if epsilon is None:
            epsilon = _usual_epsilon(method.kernel, count)
            if kernel_named(method.kernel).shaped:
                self.settings["epsilon"] = epsilon
        if method.algorithm == "auto" and _suits_direct(method, count):
            with suppress(InputError):  # the matrix may be singular, where that of RBF-QR is not
                direct = choose_basis(sites, method.kernel, epsilon, "direct", method.degree)
                if direct.accuracy <= _GOOD_ENOUGH:
                    return direct
                del direct
            require_dense(count)  # `peak_bytes` has counted on RBF-Direct
        return choose_basis(sites, method.kernel, epsilon, method.algorithm, method.degree)

    def _interpolator(self, departures: Array, length: float) -> _Linear:
        """In a steady flow, many steps of the run's own length share one matrix."""
        problem = self.problem
        is_own_step = math.isclose(length * self._steps, problem.end)
        matrix_pays = self._steps * _NODES_PER_STEP > len(problem.nodes)
        if not (problem.flow.steady and is_own_step and matrix_pays):
            return lambda fields: self.space.interpolate(fields, departures)
        if self._steady_step is None:
            self._steady_step = self.space.interpolation_matrix(departures).dot
        return self._steady_step

    def _grows(self) -> bool:
        """The trial takes the run's own steps."""
        return bool(self._steps) and grows(self.problem, self._history, self.problem.end)

    def _history(self, fields: Array) -> History:
        """One field, or a column for each of several, after each of the run's steps."""
        problem = self.problem
        times = np.linspace(0, problem.end, self._steps + 1).tolist()
        carry = None
        try:
            for begin, end in pairwise(times):
                if carry is None or not problem.flow.steady:
                    departures = problem.flow.trace(problem.nodes, end, begin).places
                    carry = self._carrier(departures, end - begin)
                fields = carry(fields.reshape(len(fields), -1)).reshape(fields.shape)
                self._progress(TASK, end, problem.end)
                yield end, fields
        finally:
            self._progress(TASK, problem.end, problem.end)

    def _exact_shapes(self) -> Array:
        """The initial fields and the sources, as the flow alone leaves them at the end."""
        problem = self.problem
        return problem.shapes(problem.flow.trace(problem.nodes, problem.end, 0.0).places)

    def _error(self, exact: Array) -> float:
        """The worst l2 error among those, each over its distance from its mean."""
        problem = self.problem
        shapes = problem.shapes(problem.nodes)
        varies = np.ptp(shapes, axis=0) > 0
        if not varies.any():  # a reaction may yet make fields, of which nothing is known
            return math.inf
        exact = exact[:, varies]
        sizes = l2_norms(exact - np.average(exact, axis=0, weights=problem.areas), problem.areas)
        for _, fields in self._history(shapes[:, varies]):
            errors = l2_norms(fields - exact, problem.areas)
            if not (errors < _HOPELESS * sizes).all():
                return math.inf
        return float((errors / sizes).max())

    def _sample(self, values: Array, fields: Array) -> Sample:
        """The limiter's roughness is that of patches, since it must show where a field is rough."""
        return Sample(values, self._patches.roughness(fields) if self._patches else None)


def _usual_epsilon(kernel: str, count: int) -> float:
    if kernel not in _FLATNESS:
        return _WENDLAND_EPSILON
    return float(f"{math.sqrt(count) / _FLATNESS[kernel]:.3g}")


def _suits_direct(method: "SemiLagrangian", count: int) -> bool:
    """Whether the run will take RBF-Direct, if the nodes are even."""
    if method.algorithm != "auto" or method.kernel not in _FLATNESS:
        return method.algorithm == "direct"
    return method.epsilon is None or method.epsilon >= _usual_epsilon(method.kernel, count)
