"""Real, orthonormal spherical harmonics and their surface gradients.

The names in ``__all__`` are public. The others serve the rest of the package, and may change.
"""

from spheretrans.harmonics._gradients import derivative as derivative
from spheretrans.harmonics._gradients import surface_gradients
from spheretrans.harmonics._values import labels as labels
from spheretrans.harmonics._values import project as project
from spheretrans.harmonics._values import real_harmonics
from spheretrans.harmonics._values import spanning_degree as spanning_degree
from spheretrans.harmonics._values import table as table

__all__ = ["real_harmonics", "surface_gradients"]
