"""What the public interpolant and matrices share: their arguments, and warning the user."""

import warnings

from numpy.typing import ArrayLike

from spheretrans._util.checks import fold
from spheretrans._util.errors import AccuracyWarning, InputError
from spheretrans.geometry import as_nodes, as_points
from spheretrans.kernels import Epsilon, Kernel
from spheretrans.operators.bases import Sites, require_dense


def as_sites(nodes: ArrayLike) -> Sites:
    """The user's nodes, checked. Too many are refused before the slow search for duplicates."""
    points = as_points(nodes, "nodes")
    require_dense(len(points))
    return Sites(as_nodes(points))


def global_settings(
    kernel: str | Kernel | None, epsilon: Epsilon | None
) -> tuple[str | Kernel, Epsilon]:
    """The two for a global basis, with the default in place of None."""
    if kernel is None:
        kernel = "imq"
    if epsilon is None:
        epsilon = 0.5
    return kernel, epsilon


def refuse_global_settings(size_name: str, kernel: object, algorithm: object) -> None:
    """Refuse what only a global basis has, beside the argument that asks for a local method."""
    if kernel is not None and not isinstance(kernel, str):
        name = getattr(kernel, "__name__", type(kernel).__name__)
        raise InputError(
            f'With {size_name}, the kernel must be a name such as "phs5", not an object ({name}). '
            f"A Kernel of your own needs the global basis: leave out {size_name}."
        )
    if fold(str(algorithm)) != "auto":
        raise InputError(
            f"algorithm = {algorithm!r} is for the global basis. Leave it out, or {size_name}."
        )


def warn_of(warning: str | None) -> None:
    """Raise an `AccuracyWarning`, if there is a warning, at the line that called the caller."""
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=3)
