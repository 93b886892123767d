"""Tracer transport on the sphere with radial basis functions.

The names in ``__all__`` are the public API. They load on first use, so that the command starts
fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spheretrans._util.errors import AccuracyWarning, ComputationError, InputError
from spheretrans._version import __version__ as __version__

if TYPE_CHECKING:
    from spheretrans import euclidean, harmonics, nodes, stencils
    from spheretrans._matrices import differentiation_matrix, laplacian_matrix
    from spheretrans._run import run, spectrum
    from spheretrans.kernels import Kernel, best_epsilon
    from spheretrans.model import Flow
    from spheretrans.operators import Interpolant
    from spheretrans.plotting import animate, plot
    from spheretrans.runs import regrid, sample, trajectories

__all__ = [
    "AccuracyWarning",
    "ComputationError",
    "Flow",
    "InputError",
    "Interpolant",
    "Kernel",
    "animate",
    "best_epsilon",
    "differentiation_matrix",
    "euclidean",
    "harmonics",
    "laplacian_matrix",
    "nodes",
    "plot",
    "regrid",
    "run",
    "sample",
    "spectrum",
    "stencils",
    "trajectories",
]

_MODULES = {
    "Flow": "model",
    "Interpolant": "operators",
    "Kernel": "kernels",
    "animate": "plotting",
    "best_epsilon": "kernels",
    "differentiation_matrix": "_matrices",
    "laplacian_matrix": "_matrices",
    "plot": "plotting",
    "regrid": "runs",
    "run": "_run",
    "sample": "runs",
    "spectrum": "_run",
    "trajectories": "runs",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
