"""The table of node generators, by their names in configs and in the command."""

from collections.abc import Callable
from dataclasses import dataclass

from spheretrans._util.types import Array
from spheretrans.nodes import _counts
from spheretrans.nodes._determinant import maximal_determinant
from spheretrans.nodes._energy import minimal_energy
from spheretrans.nodes._formulas import fibonacci, icosahedral, random
from spheretrans.nodes._refined import refined


@dataclass(frozen=True)
class Generator:
    """One kind of node set.

    Attributes
    ----------
    make
        Takes the count and the options, and returns the nodes.
    options
        The names of the keywords that `make` takes, apart from `progress`.
    slow
        Whether `make` takes `progress`, and its result is worth caching.
    limit
        No larger count is accepted.
    check
        Raises the `InputError` that `make` would raise for a count, without computing anything.
    """

    make: Callable[..., Array]
    options: tuple[str, ...]
    slow: bool
    limit: int
    check: Callable[[int], int]


GENERATORS = {
    "minimal-energy": Generator(
        make=minimal_energy,
        options=("seed",),
        slow=True,
        limit=_counts.ENERGY_LIMIT,
        check=_counts.energy,
    ),
    "maximal-determinant": Generator(
        make=maximal_determinant,
        options=("seed",),
        slow=True,
        limit=_counts.DETERMINANT_LIMIT,
        check=_counts.determinant,
    ),
    "refined": Generator(
        make=refined,
        options=("seed", "center", "radius", "density_ratio"),
        slow=True,
        limit=_counts.REFINED_LIMIT,
        check=_counts.refined,
    ),
    "fibonacci": Generator(
        make=fibonacci,
        options=(),
        slow=False,
        limit=_counts.LINEAR_LIMIT,
        check=_counts.linear,
    ),
    "icosahedral": Generator(
        make=icosahedral,
        options=(),
        slow=False,
        limit=_counts.LINEAR_LIMIT,
        check=_counts.icosahedral,
    ),
    "random": Generator(
        make=random,
        options=("seed",),
        slow=False,
        limit=_counts.LINEAR_LIMIT,
        check=_counts.linear,
    ),
}
