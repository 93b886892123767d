"""From an operator and a field to the solution in time. Fields are (nodes, tracers) arrays."""

from spheretrans.integrators._expm import Exponential
from spheretrans.integrators._krylov import krylov_history
from spheretrans.integrators._rk4 import (
    Rate,
    Stepper,
    accurate_step,
    amplification,
    outer_eigenvalues,
    rk4_stepper,
    stable_step,
)
from spheretrans.integrators._rotation import rotation_propagator
from spheretrans.integrators._sparse import StencilOperator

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
