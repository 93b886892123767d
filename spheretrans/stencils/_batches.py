"""Running a kernel over many stencils, and judging the rounding errors that it reports."""

from collections.abc import Callable
from functools import partial

import numpy as np

from spheretrans._util.errors import POOR, InputError, error_in_words
from spheretrans._util.lanes import LANES
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array, Progress, silent
from spheretrans.stencils._kernels import StencilKernel
from spheretrans.stencils._phs import Polyharmonic

_POINTS_PER_BATCH = 2**17  # more would spread Python's overhead further, but leave the cache
WORK_PER_REPORT = 2**31
"""Operations between reports of progress, at which all threads wait."""


def in_batches(
    task: Callable[[slice], Array], count: int, size: int, progress: Progress = silent
) -> Array:
    """Run `task` on batches of `count` stencils of `size` points each, on several threads.

    `task` is given the rows of a batch. It stores their weights itself, and returns their errors.
    The errors of all the stencils are returned, with shape (count,).
    """
    errors = np.empty(count)
    work_per_stencil = size**3
    batch_size = LANES * max(1, _POINTS_PER_BATCH // size // LANES)
    round_size = max(batch_size, WORK_PER_REPORT // work_per_stencil)

    def run_share(round_start: int, share: slice) -> None:
        """Do one thread's share of a round. The share is counted from the round's start."""
        stop = round_start + share.stop
        for start in range(round_start + share.start, stop, batch_size):
            rows = slice(start, min(start + batch_size, stop))
            errors[rows] = task(rows)

    for round_start in range(0, count, round_size):
        round_stop = min(round_start + round_size, count)
        over_rows(partial(run_share, round_start), round_stop - round_start, work_per_stencil)
        progress("Stencils", round_stop, count)
    return errors


def review(errors: Array, kernel: StencilKernel, where: Callable[[int], str]) -> str | None:
    """Refuse stencils that have no weights. Return a warning's text if rounding has spoilt any.

    `errors` come from the kernel's `weights`, and `where` puts the place of a row into words.
    """
    if not len(errors):
        return None
    worst = int(np.argmax(errors))  # the first NaN, if there is one
    if errors[worst] <= POOR:
        return None
    if isinstance(kernel, Polyharmonic):
        if np.isnan(errors[worst]):
            raise InputError(
                f"The stencil of {where(worst)} cannot carry polynomials of degree "
                f"{kernel.degree}: its points lie on too few lines or planes, or on a low-degree "
                "curve. Enlarge the stencils, or lower the degree."
            )
        change_of_kernel = "lower the power and the degree"
    else:
        change_of_kernel = "raise epsilon"
    return (
        f"The relative rounding error of the weights at {where(worst)} is "
        f"{error_in_words(errors[worst])}. "
        f"Space the points more evenly, use smaller stencils, or {change_of_kernel}."
    )
