"""Transport by the global interpolant: one system for all the nodes, factored once.

A step solves for the interpolant's coefficients, and evaluates it at the departure points. That is
the most accurate interpolation, but repeating it can make noise grow, the more so the flatter the
kernel and the less even the nodes. Then each step first takes the field through a
`HarmonicFilter`, which `methods/_stabilization.py` chooses.

Source: Shankar and Wright (2018), "Mesh-free semi-Lagrangian methods for transport on a sphere
using radial basis functions".
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, ClassVar, TypeAlias

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, Progress
from spheretrans.geometry import lengths
from spheretrans.kernels import as_kernel
from spheretrans.methods._advection import damping_share
from spheretrans.methods._growth import TASK, History
from spheretrans.methods._stabilization import step_filter
from spheretrans.methods.semi_lagrangian._interpolation import (
    Interpolation,
    Parameters,
    Sampler,
    Samplers,
)
from spheretrans.methods.semi_lagrangian._limiter import Sample
from spheretrans.model import DiscreteProblem, Domain
from spheretrans.operators import Fit, GlobalSpace
from spheretrans.operators.bases import (
    Basis,
    HarmonicFilter,
    Sites,
    choose_basis,
    dense_bytes,
    require_dense,
)
from spheretrans.operators.patches import PatchSpace

# RBF-Direct is several times as fast as RBF-QR here, so "auto" takes it up to this rounding error.
# That is the error for noise: a field that the nodes resolve loses far less.
_GOOD_ENOUGH = 3e-7

_DIRECT_MATRICES = 7  # of n by n at the peak of a run in RBF-Direct, with a filter
_NODES_PER_STEP = 40  # the matrix of a whole step costs as much as n over this many steps

_Linear: TypeAlias = Callable[[Array], Array]
"""Takes fields of shape (n, k) to shape (m, k)."""


class GlobalInterpolation(Interpolation):
    """Interpolation, after a filter if the run needs one."""

    options: ClassVar[dict[str, Any]] = {
        "kernel": "imq",
        "algorithm": "auto",
        "hyperviscosity": "auto",
        "limiter": False,
    }
    dense = True

    space: GlobalSpace

    def __init__(
        self,
        parameters: Parameters,
        domain: Domain,
        turn: Callable[[Array], Array],
        progress: Progress,
    ) -> None:
        super().__init__(parameters, domain, turn, progress)
        self._progress = progress
        progress("Basis", 0, 1)
        basis = self._choose_basis(domain.sites(turn(domain.nodes)))
        self.space = GlobalSpace(domain.nodes, basis, turn)
        progress("Basis", 1, 1)
        self._patches = PatchSpace(domain.nodes, progress=progress) if parameters.limiter else None

    @classmethod
    def peak_bytes(cls, parameters: Parameters, nodes: int, tracers: int) -> int:
        if _suits_direct(parameters, nodes):
            return dense_bytes(nodes, _DIRECT_MATRICES)
        return dense_bytes(nodes)

    def roughness(self, fields: Array, fit: Fit | None = None) -> Array | None:
        """It is that of patches, since the limiter must know where a field is rough."""
        return self._patches.roughness(fields) if self._patches else None

    def samplers(self, problem: DiscreteProblem, steps: int) -> Samplers:
        run = _Steps(problem, self.space, steps, self._progress)
        asked = self.parameters.hyperviscosity
        harmonics = None
        if asked == "auto":
            harmonics = step_filter(problem, run.history) if steps else None
            strength = 1.0 if harmonics else 0.0
        else:
            strength = float(asked or 0)
            if strength:
                harmonics = HarmonicFilter.resolved(problem.domain.nodes, problem.domain.areas)

        def sampler(departures: Array, begin: float, end: float) -> Sampler:
            carry = run.carrier(departures, end - begin, harmonics, strength)
            return lambda fields: Sample(carry(fields), self.roughness(fields))

        return Samplers(sampler, strength)

    def _choose_basis(self, sites: Sites) -> Basis:
        parameters = self.parameters
        kernel = as_kernel(parameters.kernel)
        count = len(sites.nodes)
        assert parameters.algorithm
        epsilon = parameters.epsilon
        if epsilon is None:
            epsilon = kernel.usual_epsilon(count)
            if kernel.shaped:
                self.settings["epsilon"] = epsilon
        if parameters.algorithm == "auto" and _suits_direct(parameters, count):
            with suppress(InputError):  # the matrix may be singular, where that of RBF-QR is not
                direct = choose_basis(sites, kernel, epsilon, "direct", parameters.degree)
                if direct.accuracy <= _GOOD_ENOUGH:
                    return direct
                del direct
            require_dense(count)  # `peak_bytes` has counted on RBF-Direct
        return choose_basis(sites, kernel, epsilon, parameters.algorithm, parameters.degree)


class _Steps:
    """The `count` steps of one run, with no limiter."""

    def __init__(
        self, problem: DiscreteProblem, space: GlobalSpace, count: int, progress: Progress
    ) -> None:
        self._problem = problem
        self._space = space
        self._count = count
        self._progress = progress
        self._steady_step: _Linear | None = None

    def carrier(
        self,
        departures: Array,
        length: float,
        harmonics: HarmonicFilter | None,
        strength: float = 1.0,
    ) -> _Linear:
        """One step of that length, after any filter."""
        interpolate = self._interpolator(departures, length)
        if harmonics is None:
            return interpolate
        problem = self._problem
        share = 1.0
        if not problem.flow.steady:
            speed = lengths(departures - problem.domain.nodes).max() / length
            share = damping_share(problem, speed)
        damping_time = share * strength * problem.top_speed * length
        return lambda fields: interpolate(harmonics.damp(fields, damping_time))

    def history(self, harmonics: HarmonicFilter | None, fields: Array) -> History:
        """For a trial: one field, or a column for each of several, after each step."""
        problem = self._problem
        times = np.linspace(0, problem.end, self._count + 1).tolist()
        carry = None
        try:
            for begin, end in pairwise(times):
                if carry is None or not problem.flow.steady:
                    departures = problem.flow.trace(problem.domain.nodes, end, begin).places
                    carry = self.carrier(departures, end - begin, harmonics)
                fields = carry(fields.reshape(len(fields), -1)).reshape(fields.shape)
                self._progress(TASK, end, problem.end)
                yield end, fields
        finally:
            self._progress(TASK, problem.end, problem.end)

    def _interpolator(self, departures: Array, length: float) -> _Linear:
        """In a steady flow, many steps of the run's own length share one matrix."""
        problem = self._problem
        is_own_step = math.isclose(length * self._count, problem.end)
        matrix_pays = self._count * _NODES_PER_STEP > problem.domain.count
        if not (problem.flow.steady and is_own_step and matrix_pays):
            return lambda fields: self._space.interpolate(fields, departures)
        if self._steady_step is None:
            self._steady_step = self._space.interpolation_matrix(departures).dot
        return self._steady_step


def _suits_direct(parameters: Parameters, count: int) -> bool:
    """Whether the run will take RBF-Direct, if the nodes are even."""
    kernel = as_kernel(parameters.kernel)
    if parameters.algorithm != "auto" or not kernel.flattens:
        return parameters.algorithm == "direct"
    return parameters.epsilon is None or parameters.epsilon >= kernel.usual_epsilon(count)
