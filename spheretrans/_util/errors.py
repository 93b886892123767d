"""What the package raises and warns with."""

import contextlib
from collections.abc import Iterator

POOR = 1e-6
"""A relative rounding error above this brings an `AccuracyWarning`."""

NO_DIGITS = 0.1
"""From this relative error no digit is sure, nor is the estimate, which is linear in rounding."""

MOST_SHOWN = 80
"""The characters of a bad line or field in a message."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix.

    It is raised for a bad argument, config or file, and for a problem too large for the memory. It
    is a `ValueError`. The command prints the message and exits with status 2.

    Examples
    --------
    >>> import spheretrans as st
    >>> try:
    ...     st.nodes.icosahedral(100)
    ... except st.InputError as error:
    ...     print(error)
    count must be 10 k^2 + 2 for icosahedral nodes, not 100. Take 92 or 162.
    """


class ComputationError(RuntimeError):
    """The input was sound, but the computation gave no usable result.

    It is raised where, for example, a run blows up or its result cannot be written. It is a
    `RuntimeError`. The command prints the message and exits with status 1.

    Examples
    --------
    A script with many runs can go on past one that fails. This one has nothing to damp its noise.

    >>> import warnings
    >>> import spheretrans as st
    >>> config = {
    ...     "nodes": {"kind": "fibonacci", "count": 100},
    ...     "method": {"stabilization": "none"},
    ...     "flow": {"kind": "stationary-vortex"},
    ...     "initial": {"kind": "vortex"},
    ...     "time": {"end": 1000},
    ... }
    >>> try:
    ...     with warnings.catch_warnings(action="ignore"):
    ...         st.run(config)
    ... except st.ComputationError as error:
    ...     print(str(error).partition(":")[0])
    The solution blew up
    """


class AccuracyWarning(UserWarning):
    """Rounding may have spoilt a result. The message says why, and what to change.

    The result is still returned. Rounding brings this warning once its estimated relative error is
    above 1e-6. It is a `UserWarning`, so the filters of the `warnings` module apply to it.

    Examples
    --------
    A nearly flat kernel makes the direct algorithm lose its digits. A filter turns the warning
    into an exception.

    >>> import warnings
    >>> import spheretrans as st
    >>> nodes = st.nodes.fibonacci(100)
    >>> with warnings.catch_warnings(action="error", category=st.AccuracyWarning):
    ...     try:
    ...         st.differentiation_matrix(nodes, 0 * nodes, "imq", 0.05, algorithm="direct")
    ...     except st.AccuracyWarning:
    ...         print("not to be trusted")
    not to be trusted
    """


def error_in_words(error: float) -> str:
    """The end of a sentence that begins "The error is", for a relative error."""
    if error < NO_DIGITS:
        return f"about {error:.0e}"
    return "so large that no digit is sure"


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Name this file in any `InputError` that does not begin with it. The error keeps its class."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(f"{source}:"):
            error.args = (f"{source}: {error}",)
        raise
