"""The sizes and splines that patches may have, and which of them to try."""

from typing import NamedTuple

from spheretrans._util.checks import fold, whole
from spheretrans._util.derivatives import polynomial_count
from spheretrans._util.errors import InputError
from spheretrans.operators.patches._algebra import HIGHEST_DEGREE
from spheretrans.stencils import ALIASES, SMALLEST_ON_SPHERE, Polyharmonic

USUAL_SIZE = 84
LARGEST_SIZE = 300
"""Memory grows with the size, and beyond this the error no longer falls."""

# From each size up, the default spline. Each has about three nodes for every monomial.
_SPLINES = {
    110: Polyharmonic(power=15, degree=7),
    84: Polyharmonic(power=13, degree=6),
    60: Polyharmonic(power=9, degree=5),
    40: Polyharmonic(power=7, degree=4),
    26: Polyharmonic(power=5, degree=3),
    15: Polyharmonic(power=3, degree=2),
    8: Polyharmonic(power=3, degree=1),
    4: Polyharmonic(power=1, degree=0),
}
USUAL_SPLINE = _SPLINES[USUAL_SIZE]
_LARGEST_SHARE = 0.5  # of the nodes in one patch: a hemisphere is stretched twofold at its rim

# The power 2 m + 1 needs polynomials of degree m or more.
_POWERS = {f"phs{2 * m + 1}": 2 * m + 1 for m in range(HIGHEST_DEGREE + 1)}


def takes_kernel(kernel: object, degree: int | None) -> bool:
    """Whether patches can have this kernel and degree. None leaves the choice to them."""
    if kernel is not None and not (isinstance(kernel, str) and kernel in _POWERS):
        return False
    least_degree = _POWERS[kernel] // 2 if kernel else 0
    return degree is None or least_degree <= degree <= HIGHEST_DEGREE


def checked_power(size: int, kernel: object, degree: int | None) -> int | None:
    """The power of the named spline, if one is named, once all three are found to suit patches."""
    if whole(size, "patch_size", SMALLEST_ON_SPHERE) > LARGEST_SIZE:
        raise InputError(f"patch_size must be at most {LARGEST_SIZE}, not {size}.")
    if degree is not None:
        whole(degree, "degree")
    name = None
    if kernel is not None:
        name = fold(str(kernel))
        name = ALIASES.get(name, name)
    if not takes_kernel(name, degree):
        raise InputError(
            f'Patches take the odd splines "phs1" to "phs{2 * HIGHEST_DEGREE + 1}", with a degree '
            f"from half the power, rounded down, to {HIGHEST_DEGREE}; not kernel {kernel!r} with "
            f"degree {degree}. Change kernel or degree, or leave them out."
        )
    power = _POWERS[name] if name else None
    least_degree = degree or (power or 0) // 2
    needed = polynomial_count(2, least_degree) + 1
    if size < needed:
        raise InputError(
            f"Polynomials of degree {least_degree} need a patch_size of at least {needed}, not "
            f"{size}. Lower the order, or enlarge the patches to three times that."
        )
    return power


class Order(NamedTuple):
    """The nodes in a patch, and its spline."""

    size: int
    spline: Polyharmonic


def orders(count: int, size: int, power: int | None, degree: int | None) -> list[Order]:
    """What to try on so many nodes, best first. A power or a degree that is given is kept."""
    size = max(min(size, int(_LARGEST_SHARE * count)), 1)
    sizes = [size] + [smaller for smaller in _SPLINES if smaller < _listed_size(size)]
    candidates: list[Order] = []
    for each in sizes:
        spline = _spline(each, power, degree)
        if each > polynomial_count(2, spline.degree) or not candidates:
            least_size = min(polynomial_count(2, spline.degree) + 1, count)
            candidates.append(Order(max(each, least_size), spline))
    if power is not None and degree is not None:
        return candidates[:1]
    return candidates


def _listed_size(size: int) -> int:
    """The size in `_SPLINES` whose spline serves this one."""
    return max((least for least in _SPLINES if least <= size), default=min(_SPLINES))


def _spline(size: int, power: int | None, degree: int | None) -> Polyharmonic:
    """The power 2 m + 1 needs polynomials of degree m or more."""
    usual = _SPLINES[_listed_size(size)]
    if degree is None:
        degree = max(usual.degree, (power or 0) // 2)
    return Polyharmonic(power or min(usual.power, 2 * degree + 1), degree)
