"""Semi-Lagrangian transport: trace each node back over one step, and interpolate there.

_scheme          the method, and one step: trace, interpolate, limit, fix the mass
_interpolation   the parameters, and what `_patches`, `_stencils` and `_global` each offer
_limiter         clipping where the field is rough
_bounds          the range that the limiter allows, and the mass fixer
_related         tracers in a linear relation
"""

from spheretrans.methods.semi_lagrangian._scheme import INTERPOLATIONS, SemiLagrangian

__all__ = ["INTERPOLATIONS", "SemiLagrangian"]
