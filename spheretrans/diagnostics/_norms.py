"""Error norms, as in Williamson et al. (1992), equations 82 to 84."""

import numpy as np

from spheretrans._util.types import Array


def l2_norms(fields: Array, areas: Array) -> Array:
    """The root of the integral of each column's square. No size of the values overflows it."""
    sizes = np.abs(fields).max(axis=0)
    return sizes * np.sqrt(areas @ (fields / np.where(sizes > 0, sizes, 1)) ** 2)


def error_norms(error: Array, exact: Array, areas: Array) -> dict[str, Array]:
    """The norms of each column. A relative norm is NaN where the exact field is zero throughout."""
    error, exact = np.abs(error), np.abs(exact)

    def relative(above: Array, below: Array) -> Array:
        return above / np.where(below > 0, below, np.nan)

    return {
        "error_max": error.max(axis=0),
        "error_l1": relative(areas @ error, areas @ exact),
        "error_l2": relative(l2_norms(error, areas), l2_norms(exact, areas)),
        "error_linf": relative(error.max(axis=0), exact.max(axis=0)),
    }
