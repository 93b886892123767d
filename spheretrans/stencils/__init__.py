"""RBF-generated finite differences (RBF-FD) on the line, in the plane and in space.

The names in ``__all__`` are public. The others serve the rest of the package, and may change.

    _api, _matrix     the public functions, for one stencil and for many
    _kernels          a kernel from its name
    _batches          many stencils on several threads, and the verdict on their errors
    _phs              polyharmonic splines: `_phs_system` builds what `_saddle` solves,
                      with `_util.householder`, on the vector type of `_util.lanes`
    _gaussian         Gaussians: directly, or by `_rbf_ga`, and both use
                      `_leibniz` and `_elimination`
"""

from spheretrans.stencils._api import cardinal, lebesgue, split, weights
from spheretrans.stencils._batches import WORK_PER_REPORT as WORK_PER_REPORT
from spheretrans.stencils._batches import in_batches as in_batches
from spheretrans.stencils._batches import review as review
from spheretrans.stencils._kernels import ALIASES as ALIASES
from spheretrans.stencils._kernels import LARGEST as LARGEST
from spheretrans.stencils._kernels import SMALLEST_ON_SPHERE as SMALLEST_ON_SPHERE
from spheretrans.stencils._kernels import StencilKernel as StencilKernel
from spheretrans.stencils._kernels import kernel_name as kernel_name
from spheretrans.stencils._kernels import stencil_kernel as stencil_kernel
from spheretrans.stencils._matrix import matrix
from spheretrans.stencils._phs import Polyharmonic as Polyharmonic

__all__ = ["cardinal", "lebesgue", "matrix", "split", "weights"]
