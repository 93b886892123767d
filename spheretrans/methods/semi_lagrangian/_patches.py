"""Transport on patches, whose systems are factored once and serve every step and tracer."""

from collections.abc import Callable
from typing import Any, ClassVar

from spheretrans._util.types import Array, Progress
from spheretrans.methods.semi_lagrangian._interpolation import (
    Interpolation,
    Parameters,
    Sampler,
    Samplers,
)
from spheretrans.methods.semi_lagrangian._limiter import Limiter, Sample
from spheretrans.model import DiscreteProblem, Domain
from spheretrans.operators import Fit
from spheretrans.operators.patches import (
    USUAL_SIZE,
    LayeredSpace,
    Patches,
    PatchSpace,
    checked_power,
    patch_bytes,
)


class PatchInterpolation(Interpolation):
    """Plain interpolation. The limiter keeps it stable."""

    options: ClassVar[dict[str, Any]] = {"patch_size": USUAL_SIZE, "limiter": "auto"}

    space: Patches

    def __init__(
        self,
        parameters: Parameters,
        domain: Domain,
        turn: Callable[[Array], Array],
        progress: Progress,
    ) -> None:
        super().__init__(parameters, domain, turn, progress)
        assert parameters.patch_size
        power = checked_power(parameters.patch_size, parameters.kernel, parameters.degree)
        self._patches = PatchSpace(
            domain.nodes, parameters.patch_size, power, parameters.degree, progress
        )
        self.space = LayeredSpace(self._patches, domain.levels) if domain.levels else self._patches

    @classmethod
    def derived(cls, parameters: Parameters) -> dict[str, Any]:
        assert parameters.patch_size
        checked_power(parameters.patch_size, parameters.kernel, parameters.degree)
        return {}

    @classmethod
    def peak_bytes(cls, parameters: Parameters, nodes: int, tracers: int) -> int:
        assert parameters.patch_size
        return nodes * (patch_bytes(parameters.patch_size) + 600 + 200 * tracers)

    def limiter(self) -> Limiter:
        patches = self._patches
        levels = len(self.space.nodes) // len(patches.nodes)
        fitted = patches.nodes[: patches.fitted]
        return Limiter(fitted, levels, are_ordered=patches.is_in_bisection_order)

    def roughness(self, fields: Array, fit: Fit) -> Array | None:
        return fit.roughness

    def samplers(self, problem: DiscreteProblem, steps: int) -> Samplers:
        def sampler(departures: Array, begin: float, end: float) -> Sampler:
            located = self.space.locate(departures)

            def sample(fields: Array) -> Sample:
                fit = self.space.fit(fields)
                return Sample(fit.at(located), fit.roughness, located.nearest, located.ranks)

            return sample

        return Samplers(sampler)
