"""Kernels as users would write them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from spheretrans.kernels import KERNELS, Kernel


class InverseQuadratic(Kernel):
    def derivative(self, squared, epsilon, order):
        factor = math.factorial(order) * (-(epsilon**2)) ** order
        return factor / (1 + epsilon**2 * squared) ** (order + 1)


class FlatInverseQuadratic(InverseQuadratic):
    def harmonic_coefficients(self, degrees, epsilon):
        k = degrees + 1
        s = 4 / (1 + math.hypot(1, 2 * epsilon)) ** 2
        series = special.hyp2f1(0.5, k, k + 0.5, (s * epsilon**2) ** 2)
        return 2 * np.pi * special.beta(k, 0.5) * s**k * series


class Gaussian(Kernel):
    def derivative(self, squared, epsilon, order):
        return (-(epsilon**2)) ** order * np.exp(-(epsilon**2) * squared)

    def harmonic_coefficients(self, degrees, epsilon):
        series = special.hyp0f1(degrees + 1.5, epsilon**4) * special.rgamma(degrees + 1.5)
        return 2 * np.pi**1.5 * np.exp(-2 * epsilon**2) * series


@dataclass
class Matern(Kernel):
    """s**nu K_nu(s), with s = epsilon r. Every order is NaN or infinite at r = 0."""

    nu: float = 1.5

    def derivative(self, squared, epsilon, order):
        s = epsilon * np.sqrt(squared)
        power = self.nu - order
        return (-(epsilon**2) / 2) ** order * s**power * special.kv(power, s)


@dataclass(frozen=True)
class Power(Kernel):
    """r**power."""

    power: float

    def derivative(self, squared, epsilon, order):
        half = self.power / 2
        return math.prod(half - k for k in range(order)) * squared ** (half - order)


class Copy(Kernel):
    """A built-in kernel, of which the package is told only `derivative`."""

    def __init__(self, name):
        self.name = name

    def derivative(self, squared, epsilon, order):
        return KERNELS[self.name].derivative(squared, epsilon, order)
