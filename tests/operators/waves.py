"""A plane wave on the sphere with its derivatives, and node sets that are not even."""

import numpy as np

import spheretrans as st
from spheretrans.geometry import from_lonlat, normalize

WAVE = np.array([1.0, 2.0, -1.5])


def wave(points):
    return np.sin(points @ WAVE)


def gradient(points):
    phase = (points @ WAVE)[:, None]
    return np.cos(phase) * (WAVE - phase * points)


def laplacian(points):
    phase = points @ WAVE
    return -np.sin(phase) * (WAVE @ WAVE - phase**2) - 2 * phase * np.cos(phase)


def graded(count):
    """Nodes whose spacing grows fourfold from one side of the sphere to the other."""
    return normalize(st.nodes.fibonacci(count) + np.array([0.36, 0, 0.48]))


def grid(lon, lat):
    return from_lonlat(*np.meshgrid(lon, lat)).reshape(-1, 3)


def with_hole(count):
    nodes = st.nodes.fibonacci(count)
    return nodes[nodes[:, 0] < 0.8]
