"""Damping the growing modes of a method, as weakly as its run allows.

Each method has levels of stabilization, from the weakest up, and takes the first with which a trial
of the run (`_growth`) does not grow. That search is `_weakest`.

The global method, whose top speed is U, has these levels of its matrix D:

1. D itself. In solid-body rotation this often needs no trial, as the spectrum is imaginary.
2. D + U H, where H is `hyperviscosity`. This is enough on even nodes.
3. D F + U G, where F and G are the projection and the damping of a `HarmonicFilter`. On uneven
   nodes the interpolant magnifies noise, and D with it, so noise is kept away from D.
4. The same with blunter and blunter filters.

Damping spares smooth modes, which may still grow very slowly. So in a steady flow the real parts
of the eigenvalues that are still positive are set to zero, if the run is long or the damping was
not left to a trial.

RBF-FD doubles the strength of its hyperviscosity from level to level. Semi-Lagrangian steps with
the global interpolant have the levels of the `HarmonicFilter`. The other semi-Lagrangian steps need
no trial: on patches the limiter keeps them bounded, and on stencils they take `USUAL_STRENGTH`.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array, Progress
from spheretrans.methods._advection import DenseAdvection, StencilAdvection
from spheretrans.methods._findings import Cause, Refusal
from spheretrans.methods._growth import (
    HOPELESS,
    LONG_RUN,
    History,
    grows,
    grows_late,
    grows_soon,
    stencils_grow,
)
from spheretrans.model import DiscreteProblem
from spheretrans.operators import GlobalSpace
from spheretrans.operators.bases import HarmonicFilter, hyperviscosity, without_growth

STABILIZATIONS = ("auto", "none", "eigenvalues", "hyperviscosity")

USUAL_STRENGTH = 0.25
"""Of the hyperviscosity on stencils."""

_LARGE = 64  # stencils from this size are chosen for accuracy, so they first try a lighter touch
_DOUBLINGS = 6  # of the strength, before the search gives up
_HARMLESS = 0.25  # with more error than this when unfiltered, a run keeps its filter

Level = TypeVar("Level")


def _weakest(levels: Iterable[Level], would_grow: Callable[[Level], bool]) -> tuple[Level, bool]:
    """The first level that passes its trial, or else the last; and whether it has passed."""
    for level in levels:
        if not would_grow(level):
            return level, True
    return level, False


class DenseStabilization:
    """That of the global method.

    Parameters
    ----------
    asked
        One of `STABILIZATIONS`.
    is_neutral
        Whether the spectrum is known to be imaginary. Then "auto" computes nothing.

    Attributes
    ----------
    name
        The one that is in use, which is never "auto".
    """

    def __init__(
        self,
        problem: DiscreteProblem,
        space: GlobalSpace,
        asked: str,
        is_neutral: bool,
        progress: Progress,
    ) -> None:
        if asked == "eigenvalues" and not problem.flow.steady:
            raise Refusal(Cause.NEEDS_STEADY_FLOW, '"eigenvalues" needs a steady flow.')
        self._problem = problem
        self._space = space
        self._progress = progress
        is_long = problem.top_speed * problem.end > LONG_RUN
        self._zeroes_growth = problem.flow.steady and (is_long or asked == "hyperviscosity")
        self.name = asked
        if asked == "auto":
            needs_none = problem.flow.steady and (is_neutral or self._passes_undamped())
            self.name = "none" if needs_none else "hyperviscosity"

    @lazy_property
    def advection(self) -> DenseAdvection:
        """The stabilized operator. A plain rotation never asks for it."""
        if self.name == "hyperviscosity":
            return _weakest(self._damped_levels(), self._grows_damped)[0]
        advection = DenseAdvection.plain(self._problem, self._space)
        if self.name == "eigenvalues":
            _zero_growth(advection)
        return advection

    def _passes_undamped(self) -> bool:
        """If it does, its matrix is kept."""
        plain = DenseAdvection.plain(self._problem, self._space)
        if self._grows_soon(plain) or self._grows_late(plain):
            return False
        self.advection = plain
        return True

    def _damped_levels(self) -> Iterator[DenseAdvection]:
        """Those from the second on. Each may overwrite the one before."""
        domain = self._problem.domain
        damping = hyperviscosity(domain.nodes)
        plain = DenseAdvection.plain(self._problem, self._space)
        yield plain.damped(damping)
        del damping

        sharpest = HarmonicFilter.resolved(domain.nodes, domain.areas)
        for part in plain.parts:
            sharpest.project_columns(part)
        for harmonics in sharpest.levels():
            yield plain.damped(harmonics.damping())

    def _grows_damped(self, advection: DenseAdvection) -> bool:
        """The eigenvalues are dear, so they are found only for a level that has begun well."""
        if self._grows_soon(advection):
            return True
        if self._zeroes_growth:
            _zero_growth(advection)
        return self._grows_late(advection)

    def _grows_soon(self, advection: DenseAdvection) -> bool:
        # Single precision halves the time of a product, and a trial needs few digits.
        matrix_at = partial(advection.matrix, precision=np.float32)
        return grows_soon(self._problem, matrix_at, self._progress)

    def _grows_late(self, advection: DenseAdvection) -> bool:
        problem = self._problem
        return problem.flow.steady and grows_late(problem, advection.matrix(), self._progress)


def _zero_growth(advection: DenseAdvection) -> None:
    advection.parts = [-without_growth(-advection.matrix())]


def stencil_strength(advection: StencilAdvection, progress: Progress) -> tuple[float, bool]:
    """The strength of the hyperviscosity of RBF-FD, and whether it stops noise from growing."""

    def strengths() -> Iterator[float]:
        if advection.space.size >= _LARGE:
            yield USUAL_STRENGTH / 2
            advection.narrow_roughness(_LARGE - 1)
        for doublings in range(_DOUBLINGS):
            yield USUAL_STRENGTH * 2**doublings

    def would_grow(strength: float) -> bool:
        return stencils_grow(advection.problem, advection.operator(strength), progress)

    strength, has_passed = _weakest(strengths(), would_grow)
    if has_passed:
        return strength, True
    return 4 * USUAL_STRENGTH, False  # the strongest would only cost accuracy and steps


def step_filter(
    problem: DiscreteProblem, history: Callable[[HarmonicFilter | None, Array], History]
) -> HarmonicFilter | None:
    """The filter for semi-Lagrangian steps, whose `history` carries fields with a given one.

    On uneven nodes a filter keeps only low degrees, and may do more harm than the noise. So it is
    dropped if the run's own fields fare better without.
    """

    def would_grow(harmonics: HarmonicFilter | None) -> bool:
        return grows(problem, partial(history, harmonics), problem.end)

    if not would_grow(None):
        return None
    domain = problem.domain
    levels = HarmonicFilter.resolved(domain.nodes, domain.areas).levels()
    harmonics, _ = _weakest(levels, would_grow)

    exact = problem.shapes(problem.flow.trace(domain.nodes, problem.end, 0.0).places)
    plain_error = _error(problem, partial(history, None), exact)
    if plain_error >= _HARMLESS:
        return harmonics
    filtered_error = _error(problem, partial(history, harmonics), exact)
    return None if plain_error < filtered_error else harmonics


def _error(problem: DiscreteProblem, history: Callable[[Array], History], exact: Array) -> float:
    """The worst l2 error of `Problem.shapes` at the end, each over its distance from its mean."""
    domain = problem.domain
    shapes = problem.shapes(domain.nodes)
    varies = np.ptp(shapes, axis=0) > 0
    if not varies.any():  # a reaction may yet make fields, of which nothing is known
        return math.inf
    exact = exact[:, varies]
    sizes = domain.norms(exact - domain.mean(exact))
    for _, fields in history(shapes[:, varies]):
        errors = domain.norms(fields - exact)
        if not (errors < HOPELESS * sizes).all():
            return math.inf
    return float((errors / sizes).max())
