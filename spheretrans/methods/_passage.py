"""The parcels that reach the nodes at the end of a step, and what the sources have given them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from spheretrans._util.types import Array
from spheretrans.methods._diffuse import diffuse
from spheretrans.methods._edge import kept_share
from spheretrans.model import DiscreteProblem, Traced
from spheretrans.operators import Space

_KEPT = 3  # steps: the run's own, a side step to a save, and a part of either
Value = TypeVar("Value")


class Plume(NamedTuple):
    """What the sources add in one step. Each part has shape (n, tracers).

    Attributes
    ----------
    left, decayed
        As in `Emission`: without diffusion.
    diffused
        What is left with diffusion, in a tracer that has it.
    """

    left: Array
    decayed: Array
    diffused: Array


class _Recent(Generic[Value]):
    """The results of a function of a time and a step, of which the latest few are kept."""

    def __init__(self) -> None:
        self._results: dict[tuple[float, float], Value] = {}

    def get(self, compute: Callable[[float, float], Value], time: float, step: float) -> Value:
        key = time, step
        result = self._results.pop(key, None) or compute(*key)
        self._results[key] = result  # as the latest
        if len(self._results) > _KEPT:
            del self._results[next(iter(self._results))]
        return result


def same_length(step: float) -> float:
    """The step, so rounded that lengths which differ by rounding are one."""
    return float(f"{step:.13g}")


class Passages:
    """Those of any step, for the nodes of a space. In a steady flow, like steps share theirs.

    The nodes outside a region are in its halo, and their parcels follow the continued wind.
    """

    def __init__(self, problem: DiscreteProblem, space: Space) -> None:
        self._problem = problem
        self._space = space
        self._halo = np.flatnonzero(~problem.domain.inside[space.order])
        self._traces: _Recent[Traced] = _Recent()
        self._plumes: _Recent[Plume] = _Recent()

    def back(self, time: float, step: float) -> Traced:
        """The trace of the nodes from the end of a step to its beginning. Do not change it."""
        if self._problem.flow.steady:
            time = 0.0
        return self._traces.get(self._back, time, same_length(step))

    def plume(self, time: float, step: float) -> Plume:
        """That of a step."""
        processes = self._problem.processes
        if self._problem.flow.steady and len(processes.spans(time, time + step)) == 1:
            last_switch, _ = processes.spans(0.0, time + step)[-1]
            time, step = last_switch, same_length(step)
        return self._plumes.get(self._plume, time, step)

    def _back(self, time: float, step: float) -> Traced:
        problem = self._problem
        flow = problem.parcel_flow
        nodes = self._space.nodes
        back = flow.trace(nodes, time + step, time, problem.path_tolerance)
        if back.left_at is not None:
            halo = self._halo
            free = flow.continued().trace(nodes[halo], time + step, time, problem.path_tolerance)
            back.places[halo] = free.places
            back.left_at[halo] = np.nan
            if back.log_density is not None:
                back.log_density[halo] = free.log_density
        return back

    def _plume(self, time: float, step: float) -> Plume:
        problem = self._problem
        processes = problem.processes
        decay = processes.decay
        nodes = self._space.nodes
        window = time, time + step, problem.path_tolerance
        emissions = problem.paths.emission(nodes, *window)
        if region := problem.flow.region:
            free_paths = replace(problem.paths, flow=problem.parcel_flow.continued())
            in_halo = free_paths.emission(nodes[self._halo], *window)
            ends = self.back(time, step).places[self._halo], nodes[self._halo]
            kept = kept_share(region, *map(region.depth, ends))
            for emission, its_halo in zip(emissions, in_halo, strict=True):
                emission.left[self._halo] = kept[:, None] * its_halo.left

        left, decayed, diffused = np.zeros((3, *emissions[0].left.shape))
        for (first, last), new in zip(processes.spans(time, time + step), emissions, strict=True):
            length = last - first
            decayed += decay.lost(length) * left + new.decayed
            left = decay.surviving(length) * left + new.left
            for tracer in np.flatnonzero(processes.diffusing & processes.fed):
                diffused[:, [tracer]] = diffuse(
                    self._space.laplacian,
                    diffused[:, [tracer]],
                    processes.diffusivities[tracer],
                    length,
                    decay.rates[tracer],
                    forcing=new.left[:, [tracer]] / decay.accumulated(length)[tracer],
                )
        return Plume(left, decayed, diffused)
