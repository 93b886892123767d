"""Transport on stencils: a small system is solved for every few departure points, at every step.

Where a parcel moves less than the spacing, interpolation has the growing modes of RBF-FD, and gets
its hyperviscosity. Where parcels move further, that gives way to compensation (Dupont and Liu
2003): the field is carried there and back, which makes the error of a step twice, and half of that
is taken off beforehand.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from spheretrans._util.types import Array, Progress
from spheretrans.kernels import Kernel
from spheretrans.methods._local import SPEED_FLOOR, Stencils, stencil_operators
from spheretrans.methods._stabilization import USUAL_STRENGTH
from spheretrans.methods.semi_lagrangian._interpolation import (
    Interpolation,
    Parameters,
    Sampler,
    Samplers,
)
from spheretrans.methods.semi_lagrangian._limiter import Sample
from spheretrans.model import DiscreteProblem, Domain, ModelFlow
from spheretrans.operators import Fit, StencilSpace, StencilWeights
from spheretrans.stencils import Polyharmonic

_LARGEST_SPLINE = 26  # rough fields gain nothing from the default splines of larger stencils
_SMOOTHER = 40  # nodes at most in the measure of roughness
_FADE = 5.0  # a move is long from this over the usual 1-norm of the gradient weights
_LEAST_OWN_WEIGHT = 0.01  # of a node in its own roughness, whose weights have a 1-norm of 1


@dataclass(frozen=True, kw_only=True)
class _InterpolatingStencils(Stencils):
    def usual_spline(self, size: int) -> Polyharmonic:
        return super().usual_spline(min(size, _LARGEST_SPLINE))


def _stencils_of(parameters: Parameters) -> Stencils:
    assert parameters.stencil_size and not isinstance(parameters.kernel, Kernel)
    return _InterpolatingStencils(
        stencil_size=parameters.stencil_size,
        kernel=parameters.kernel,
        degree=parameters.degree,
        epsilon=parameters.epsilon,
    )


class StencilInterpolation(Interpolation):
    """Interpolation with hyperviscosity and compensation."""

    options: ClassVar[dict[str, Any]] = {
        "stencil_size": Stencils.stencil_size,
        "hyperviscosity": "auto",
        "compensation": True,
        "limiter": False,
    }
    reach = 0.3

    space: StencilSpace

    def __init__(
        self,
        parameters: Parameters,
        domain: Domain,
        turn: Callable[[Array], Array],
        progress: Progress,
    ) -> None:
        super().__init__(parameters, domain, turn, progress)
        stencils = _stencils_of(parameters)
        self.space = stencils.space(domain.nodes)
        self.settings |= stencils.settings(domain.count)
        self._strength = USUAL_STRENGTH
        if isinstance(parameters.hyperviscosity, int | float):
            self._strength = parameters.hyperviscosity

        size = min(self.space.size, _SMOOTHER)
        columns, weights, self._norms = stencil_operators(self.space, size, progress)
        self._roughness = StencilWeights(
            order=np.arange(len(columns)),
            columns=np.ascontiguousarray(columns[:, :size]),
            weights=weights[:, 2:, :size].copy(),
        )
        self._own_weights = np.maximum(weights[:, 2, :1], _LEAST_OWN_WEIGHT)
        spacing = np.sqrt(domain.areas[self.space.order])
        # By the median, since the odd stencil with large weights is what most needs damping.
        self._long_moves = spacing * _FADE / np.median(self._norms * spacing)

    @classmethod
    def derived(cls, parameters: Parameters) -> dict[str, Any]:
        stencils = _stencils_of(parameters).with_defaults()
        return {"kernel": stencils.kernel, "degree": stencils.degree}

    @classmethod
    def peak_bytes(cls, parameters: Parameters, nodes: int, tracers: int) -> int:
        return _stencils_of(parameters).peak_bytes(nodes, tracers)

    def roughness(self, fields: Array, fit: Fit) -> Array:
        return self._roughness(fields) / self._own_weights

    def samplers(self, problem: DiscreteProblem, steps: int) -> Samplers:
        return Samplers(partial(self._sampler, problem.flow), self._strength)

    def _sampler(self, flow: ModelFlow, departures: Array, begin: float, end: float) -> Sampler:
        nodes = self.space.nodes
        forth = self.space.locate(departures)
        back = None
        if self.parameters.compensation:
            arrivals = flow.trace(nodes, begin, end)
            back = self.space.locate(arrivals.places)
        moves = np.linalg.norm(departures - nodes, axis=1)
        moves += SPEED_FLOOR * moves.max()
        shortness = np.hypot(1, moves / self._long_moves) ** -3
        damping = np.minimum(self._strength * moves * self._norms * shortness, 1)[:, None]
        compensation = (1 - shortness[:, None]) / 2

        def sample(fields: Array) -> Sample:
            roughness = self._roughness(fields)
            fields = fields - damping * roughness
            if back:
                fields += compensation * (fields - back(forth(fields)))
            return Sample(forth(fields), roughness / self._own_weights)

        return sample
