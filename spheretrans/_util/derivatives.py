"""Differential operators with constant coefficients, and what they do to radial functions.

An operator is a sum of partial derivatives D^a, where a holds an order for each axis. By the
multinomial theorem, power p of the Laplacian is

    the sum, over all h whose entries add up to p, of  p! / (h_1! ... h_d!)  D^(2 h).

A radial function is f(|x|**2). Along one axis, its derivative of order a is

    the sum, over k from 0 to a // 2, of  a! / (k! (a - 2k)!)  (2 x)**(a - 2k)  f^(a - k),

where f^(j) is derivative j of f. Here k counts the pairs of derivatives in which the second falls
on the factor 2 x that the first brought out. Over several axes the factors multiply.
"""

import math
import numbers
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Self, TypeAlias

import numpy as np

from spheretrans._util.checks import whole
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array

Orders: TypeAlias = tuple[int, ...]
"""An order of differentiation, or an exponent, for each axis."""
DerivativeName: TypeAlias = Orders | list[int] | int | str
"""A derivative as the user gives it: see `Derivative.named`."""

_HIGHEST_ORDER = 24  # the most that the smoothest spline, phs25, has at its centre

_LAPLACIAN = re.compile(  # such as "laplacian", "laplacian^2" or "laplacian ** 4"
    r"""
    laplacian
    (?: [ ]* (?: \^ | \*\* ) [ ]* (?P<power> \d{1,3} ) )?
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Derivative:
    """A sum of partial derivatives of one total order, each with an integer factor."""

    partials: tuple[tuple[Orders, int], ...]

    @classmethod
    def named(cls, name: object, dimension: int) -> Self:
        """From an order for each axis, "laplacian", or a power of it such as "laplacian^2".

        A plain number is an order on the line, and 0 is the function itself in any dimension.
        """
        if isinstance(name, str):
            power = _laplacian_power(name)
            if power is not None and 2 * power <= _HIGHEST_ORDER:
                return cls(_laplacian_partials(power, dimension))
        else:
            orders = _orders(name, dimension)
            if orders is not None and sum(orders) <= _HIGHEST_ORDER:
                return cls(((orders, 1),))
        example = (1,) + (0,) * (dimension - 1)
        raise InputError(
            f"derivative must be an order for each of the {dimension} axes, such as {example}, or "
            f'"laplacian" or "laplacian^2", of total order at most {_HIGHEST_ORDER}; not {name!r}.'
        )

    @property
    def order(self) -> int:
        """The total order."""
        orders, _ = self.partials[0]
        return sum(orders)

    def radial(self) -> dict[tuple[Orders, int], int]:
        """The operator on f(|x|**2): at [monomial, j], the factor of x**monomial f^(j)."""
        terms: Counter[tuple[Orders, int]] = Counter()
        for orders, factor in self.partials:
            for pairs in product(*(range(order // 2 + 1) for order in orders)):
                monomial = []
                weight = factor
                for order, k in zip(orders, pairs, strict=True):
                    exponent = order - 2 * k
                    monomial.append(exponent)
                    weight *= 2**exponent * math.perm(order, 2 * k) // math.factorial(k)
                terms[tuple(monomial), sum(orders) - sum(pairs)] += weight
        return terms


@cache
def exponents(dimension: int, degree: int) -> Array:
    """Shape (monomials, dimension): those of the monomials up to `degree`, in order of degree."""
    candidates = product(range(degree + 1), repeat=dimension)
    rows = [row for row in candidates if sum(row) <= degree]
    return np.array(sorted(rows, key=sum), np.int64).reshape(-1, dimension)


def polynomial_count(dimension: int, degree: int) -> int:
    """How many monomials there are up to `degree`. For a degree of -1 there are none."""
    return math.comb(degree + dimension, dimension)


def three_axes(orders: Sequence[int]) -> Orders:
    """The orders padded with zeros, so that one compiled loop serves every dimension."""
    return (*orders, 0, 0)[:3]


def _laplacian_power(name: str) -> int | None:
    """The power of the Laplacian that the name spells, if it spells one."""
    match = _LAPLACIAN.fullmatch(name.strip().lower())
    if match is None:
        return None
    return int(match["power"] or 1)


def _laplacian_partials(power: int, dimension: int) -> tuple[tuple[Orders, int], ...]:
    partials = []
    for halves in exponents(dimension, power).tolist():
        if sum(halves) == power:
            orders = tuple(2 * half for half in halves)
            multinomial = math.factorial(power) // math.prod(map(math.factorial, halves))
            partials.append((orders, multinomial))
    return tuple(partials)


def _orders(name: object, dimension: int) -> Orders | None:
    """The order for each axis that the name gives, if it gives one."""
    if isinstance(name, np.ndarray):
        name = name.tolist()
    if isinstance(name, numbers.Integral):
        name = [name] * dimension if name == 0 else [name]
    if not isinstance(name, tuple | list) or len(name) != dimension:
        return None
    return tuple(whole(order, "The order of a derivative") for order in name)


def quadratic_terms(places: Array) -> Array:
    """x, y, x^2, x y and y^2, along the last axis, for places of shape (..., 2)."""
    x, y = places[..., 0], places[..., 1]
    return np.stack([x, y, x * x, x * y, y * y], axis=-1)
