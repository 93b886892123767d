"""The kernels that users ask for, by a name or with an object of their own."""

import re

from spheretrans._util.checks import choice, fold
from spheretrans._util.errors import InputError
from spheretrans.kernels._families import Bessel, GeneralizedMultiquadric, Sech, Spline
from spheretrans.kernels._kernel import Kernel, RadialFunction
from spheretrans.kernels._piecewise import Cubic, Wendland
from spheretrans.kernels._smooth import (
    Gaussian,
    InverseMultiquadric,
    InverseQuadratic,
    Multiquadric,
)
from spheretrans.kernels._user import UserKernel

KERNELS: dict[str, RadialFunction] = {
    "mq": Multiquadric(),
    "imq": InverseMultiquadric(),
    "iq": InverseQuadratic(),
    "ga": Gaussian(),
    "cubic": Cubic(),
    "tps": Spline(2),
    "w2": Wendland(4, (1, 4)),
    "w4": Wendland(6, (3, 18, 35)),
    "w6": Wendland(8, (1, 8, 25, 32)),
}
"""Those of the sphere."""
for _name, _kernel in KERNELS.items():
    _kernel.name = _name

_OFF_THE_SPHERE: dict[str, RadialFunction] = {
    "sech": Sech(),
    "w4-1d": Wendland(5, (1, 5, 8)),
    **{f"phs{power}": Spline(power) for power in range(1, 26)},
}

_BESSEL = re.compile(
    r"""
    bessel                                      # such as "bessel" or "bessel(2)"
    (?: \( (?P<dimension> [2-9] | [1-9]\d ) \) )?
    """,
    re.VERBOSE,
)
_GENERALIZED_MULTIQUADRIC = re.compile(
    r"""
    gmq \(                                      # such as "gmq(1.5)" or "gmq(-.5)"
    (?P<beta> [-+]? (?: \d+ \.? \d* | \. \d+ ) )
    \)
    """,
    re.VERBOSE,
)
_USUAL_DIMENSION = 3  # of a Bessel kernel
_LARGEST_BETA = 50


def as_kernel(given: object) -> RadialFunction:
    """The sphere's kernel from a name in any letter case, or from a `Kernel`, which is checked.

    What is measured of a user's kernel is kept with the result, so pass that on.
    """
    if isinstance(given, RadialFunction):
        return given
    if isinstance(given, Kernel):
        return UserKernel(given)
    if isinstance(given, str):
        return kernel_named(given)
    if isinstance(given, type) and issubclass(given, Kernel):
        name = given.__name__
        raise InputError(f"The kernel must be an instance, such as {name}(), not the class {name}.")
    what = repr(given)
    if callable(given) or hasattr(given, "derivative"):
        what = getattr(given, "__name__", type(given).__name__)
    raise InputError(
        f"The kernel must be a name ({', '.join(KERNELS)}) or an instance of a class that derives "
        f"from spheretrans.Kernel and has the method `derivative`, not {what}."
    )


def kernel_named(name: object) -> RadialFunction:
    """The sphere's kernel of that name, in any letter case."""
    return KERNELS[choice(name, KERNELS, "kernel")]


def euclidean_kernel(name: object) -> RadialFunction:
    """As `kernel_named`, with also "sech", "w4-1d", "phs5", "gmq(1.5)", "bessel(2)" and so on."""
    if isinstance(name, Kernel):
        raise InputError(
            f"A kernel object such as {type(name).__name__} serves only on the sphere. Here give "
            'the name of a kernel, such as "imq".'
        )
    spelling = fold(str(name)).replace(" ", "")
    named = KERNELS | _OFF_THE_SPHERE
    if spelling in named:
        return named[spelling]
    bessel = _BESSEL.fullmatch(spelling)
    if bessel:
        return Bessel(int(bessel["dimension"] or _USUAL_DIMENSION))
    multiquadric = _GENERALIZED_MULTIQUADRIC.fullmatch(spelling)
    if multiquadric:
        return _generalized_multiquadric(float(multiquadric["beta"]))
    raise InputError(
        f"Unknown kernel {name!r}. Choose from: {', '.join(KERNELS)}, sech, w4-1d, phs1 to phs25, "
        "gmq(beta) such as gmq(1.5), and bessel(d) with d from 2 to 99."
    )


def _generalized_multiquadric(beta: float) -> RadialFunction:
    is_polynomial = beta >= 0 and beta.is_integer()
    if is_polynomial or abs(beta) > _LARGEST_BETA:
        raise InputError(
            f"The beta of gmq(beta) must lie between -{_LARGEST_BETA} and {_LARGEST_BETA}, and not "
            f"be 0, 1, 2, ..., which give polynomials; not {beta:g}."
        )
    return GeneralizedMultiquadric(beta)
