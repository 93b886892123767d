"""From an operator and a field to the solution in time. Fields are (nodes, tracers) arrays."""

from spheretrans.integrators._expm import Exponential
from spheretrans.integrators._krylov import krylov_history
from spheretrans.integrators._rk4 import Rate, Stepper, rk4_stepper
from spheretrans.integrators._rotation import rotation_propagator
from spheretrans.integrators._sparse import StencilOperator
from spheretrans.integrators._step_size import (
    accurate_step,
    amplification,
    outer_eigenvalues,
    stable_step,
)

__all__ = [
    "Exponential",
    "Rate",
    "StencilOperator",
    "Stepper",
    "accurate_step",
    "amplification",
    "krylov_history",
    "outer_eigenvalues",
    "rk4_stepper",
    "rotation_propagator",
    "stable_step",
]
