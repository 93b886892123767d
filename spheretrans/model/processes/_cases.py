"""The reactions of the test cases.

The terminator chemistry of Lauritzen et al. (2015, Geosci. Model Dev. 8, 1299-1313).

Sunlight splits Cl2 into two Cl at the rate k1, and these recombine at the rate k2:

    dCl/dt = 2 k1 Cl2 - 2 k2 Cl^2,        dCl2/dt = -k1 Cl2 + k2 Cl^2.

So the total T = Cl + 2 Cl2 is kept. With r = k1 / (4 k2) and D = sqrt(r^2 + 2 r T), the first is

    dCl/dt = -2 k2 (Cl - B) (Cl - B + 2 D),

where B = D - r is the balance. That is a logistic equation for the excess x = Cl - B, and so

    x(t) = x E / (1 + 2 k2 x (1 - E) / (4 k2 D)),        E = exp(-4 k2 D t).

A Turing system: the Brusselator of Prigogine and Lefever (1968).

    du/dt = rate (a - (b + 1) u + u^2 v),        dv/dt = rate (b u - u^2 v).

Its balance is u = a, v = b / a. With diffusion, a small disturbance of it by a harmonic of degree l
grows at the largest eigenvalue of

    rate [[b - 1, a^2], [-b, -a^2]] - l (l + 1) diag(kappa_u, kappa_v).

The balance is stable without diffusion if b < 1 + a^2. A pattern can grow from it all the same if
b > (1 + a sqrt(kappa_u / kappa_v))^2, for which v must diffuse faster than u.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from spheretrans._util.types import Array
from spheretrans.model.fields import RECOMBINATION, balanced_chlorine, photolysis
from spheretrans.model.processes._reaction import Reaction


@dataclass(frozen=True)
class Terminator(Reaction):
    """By day it comes to balance in a second. By night it takes days."""

    species = ("Cl", "Cl2")
    in_seconds = True
    has_closed_form = True

    def rates(self, values: Array, points: Array, time: float) -> Array:
        atoms, molecules = values.T
        splitting = photolysis(points) * molecules - RECOMBINATION * atoms**2
        return np.column_stack([2 * splitting, -splitting])

    def solve(self, values: Array, points: Array, length: float) -> Array:
        # A method without a limiter leaves negative values. They would blow up, so they sit out.
        present = np.maximum(values, 0)
        atoms, molecules = present.T
        total = atoms + 2 * molecules
        k1 = photolysis(points)
        balance = balanced_chlorine(k1, total)
        exponent = -(4 * RECOMBINATION * balance + k1) * length  # -4 k2 D t
        excess = atoms - balance
        crowding = 2 * RECOMBINATION * excess * length * exprel(exponent)
        atoms = np.clip(balance + excess * np.exp(exponent) / (1 + crowding), 0, total)
        return np.column_stack([atoms, (total - atoms) / 2]) + (values - present)


@dataclass(frozen=True)
class Turing(Reaction):
    """The activator u and the substrate v."""

    a: float = 3.0
    b: float = 6.0
    rate: float = 1.0

    species = ("u", "v")

    def rates(self, values: Array, points: Array, time: float) -> Array:
        u, v = values.T
        conversion = u * (u * v - self.b)
        return self.rate * np.column_stack([self.a - u + conversion, -conversion])
