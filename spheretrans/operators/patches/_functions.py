"""A fit on patches as functions of their own: values and derivatives, at points in any order.

The derivatives are those of each patch's interpolant, blended with the weights of the values. The
derivatives of those weights are left out: they would multiply only the patches' disagreement, which
is interpolation error.

In a patch's plane, with s the squared distance from the node (x_j, y_j), `_algebra` has the kernel

    phi = s^(q + 1/2) - the sum over k of a_k s^k.

Its derivatives have the same form, with h = q + 1/2 and one power of s less:

    d phi / dx    = 2 h (x - x_j) [s^(q - 1/2) - the sum over k of (k / h) a_k s^(k - 1)],
    Laplacian phi = 4 h^2         [s^(q - 1/2) - the sum over k of (k / h)^2 a_k s^(k - 1)].

By `_layout`, the point p has x = p . f / (1 + p . c), where c and f are rows of the patch's frame.
So along the sphere

    grad x = (f - x (c + p)) / (1 + p . c),

and likewise for y. The projection keeps angles, so the sphere's Laplacian is the plane's times
|grad x|^2.
"""

import math
from typing import Any

import numpy as np

from spheretrans._util import memory
from spheretrans._util.compiled import compiled
from spheretrans._util.errors import InputError
from spheretrans._util.householder import dot
from spheretrans._util.lanes import (
    LaneArray,
    allocate,
    inlined_on_lanes,
    quick_sqrt,
    sum_of_lanes,
    view,
)
from spheretrans._util.threads import over_rows
from spheretrans._util.types import Array
from spheretrans.nodes import bisection_order
from spheretrans.operators.patches._algebra import kernel, squared_distance
from spheretrans.operators.patches._blend import (
    BLOCK,
    REACH,
    PointPatchPairs,
    pair_up,
    room_for_pairs,
)
from spheretrans.operators.patches._layout import PatchLayout, along
from spheretrans.operators.patches._locate import PatchPoints, locate
from spheretrans.operators.patches._space import LARGEST_LEBESGUE, PatchSpace

# A point is in a hole if no node is within so many local spacings. Less would find holes among
# random nodes.
_HOLE = 2.0


class PatchFunctions:
    """The interpolants of (n, k) values in the order of a space. They keep none of its factors.

    Noise of magnitude 1 is fitted as a last field, to show how far each point magnifies the data.
    """

    def __init__(self, space: PatchSpace, values: Array) -> None:
        noise = np.random.default_rng(0).choice([-1.0, 1.0], len(values))
        self._fit = space.fit(np.column_stack([values, noise]))
        self._roughness = np.abs(self._fit.roughness[:, :-1]).max(axis=1)
        self._nodes = space.nodes

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling loses the alignment that arrays of lanes need."""
        self.__dict__.update(state)
        fit = self._fit
        layout = fit.layout._replace(planes=_aligned(fit.layout.planes))
        self._fit = fit._replace(layout=layout, coefficients=_aligned(fit.coefficients))

    def evaluate(self, points: Array, order: int) -> tuple[Array, Array]:
        """The derivatives of that order at (m, 3) points, and the error of extrapolation at each.

        Order 0 gives the values, (m, k); 1 the gradients, (m, k, 3); and 2 the Laplacians, (m, k).
        The errors, (m,), are rough estimates for the values. They are 0 where the nodes surround a
        point, and infinite in a hole.
        """
        components = 4 if order else 1
        fields = self._fit.coefficients.shape[1]
        memory.require(
            8 * len(points) * (12 + 3 * components * fields),  # the points and results, with copies
            f"Interpolating at {len(points):,} points",
            "Take the points in several parts.",
        )
        # `locate` walks from one point's patch to the next's, so neighbours must come together.
        together = bisection_order(points, BLOCK)
        located = locate(self._fit.layout, points[together])
        found = self._fit.at(located)
        errors = np.empty(len(points))
        errors[together] = self._extrapolation_errors(located, np.abs(found[:, -1]))
        if order == 1:
            found = self._derivatives(located)[:, :, :3]
        elif order == 2:
            found = self._derivatives(located)[:, :, 3]
        results = np.empty(found.shape)
        results[together] = found
        return results[:, :-1], errors

    def _derivatives(self, located: PatchPoints) -> Array:
        """Shape (m, k, 4): the three components of the gradient, and then the Laplacian."""
        layout, terms, coefficients, *_ = self._fit
        q = len(terms) - 1
        if q == 0:
            raise InputError(
                'These patches have the kernel "phs1", which has no derivatives at the nodes. '
                "Take a higher one. If none was named, use more nodes, or more even ones, or a "
                "patch_size of 8 or more."
            )
        ratios = np.arange(q, 0, -1) / (q + 0.5)
        slope_terms = ratios * terms[:-1]
        laplacian_terms = ratios**2 * terms[:-1]
        inverse_squared_reaches = (REACH * layout.radii) ** -2
        fields = coefficients.shape[1]
        out = np.zeros((len(located.points), fields, 4))

        def fill(rows: slice) -> None:
            _blend_derivatives(
                located.points[rows], located.patches[rows], layout, inverse_squared_reaches,
                slope_terms, laplacian_terms, coefficients,
                room_for_pairs(layout), allocate(3, layout.planes.shape[2]), out[rows],
            )  # fmt: skip

        over_rows(fill, len(out), layout.members.shape[1] * (80 + 30 * fields))
        return out

    def _extrapolation_errors(self, located: PatchPoints, magnifications: Array) -> Array:
        """Beside a hole the patches magnify the data's roughness, and within one they are lost."""
        errors = magnifications * self._roughness[located.nearest]
        errors[magnifications <= LARGEST_LEBESGUE] = 0

        layout = self._fit.layout
        radii = _covering_radii(layout, located.points, located.patches)
        spacings = radii * math.sqrt(math.pi / layout.members.shape[1])
        gaps = np.linalg.norm(located.points - self._nodes[located.nearest], axis=1)
        errors[gaps > _HOLE * spacings] = np.inf
        return errors


def _aligned(floats: Array) -> Array:
    copy = allocate(*floats.shape[:-1])
    copy[...] = floats
    return copy


@compiled()
def _covering_radii(layout: PatchLayout, points: Array, own_patches: Array) -> Array:
    """The radius of the largest patch that holds each point and has weight there; 0 if none."""
    _, frames, radii, _, adjacent, starts = layout
    largest = np.zeros(len(points))
    for row in range(len(points)):
        point = (points[row, 0], points[row, 1], points[row, 2])
        own = own_patches[row]
        if 2 - 2 * along(frames, own, 0, point) <= radii[own] ** 2:
            largest[row] = radii[own]
        for edge in range(starts[own], starts[own + 1]):
            patch = adjacent[edge]
            if 2 - 2 * along(frames, patch, 0, point) < (REACH * radii[patch]) ** 2:
                largest[row] = max(largest[row], radii[patch])
    return largest


@compiled(error_model="numpy")
def _blend_derivatives(
    points: Array,
    own_patches: Array,
    layout: PatchLayout,
    inverse_squared_reaches: Array,
    slope_terms: Array,
    laplacian_terms: Array,
    coefficient_floats: Array,
    pairs: PointPatchPairs,
    kernel_floats: Array,
    out: Array,
) -> None:
    frames = layout.frames
    planes = view(layout.planes)
    coefficients = view(coefficient_floats)
    kernels = view(kernel_floats)
    rows, patches, weights, places, _ = pairs
    vectors = planes.shape[2]
    power = 2 * len(slope_terms) + 1  # 2 h
    for first in range(0, len(points), BLOCK):
        stop = min(first + BLOCK, len(points))
        count = pair_up(points, own_patches, first, stop, layout, inverse_squared_reaches, pairs)
        for pair in range(count):
            x = places[pair, 0]
            y = places[pair, 1]
            row = rows[pair]
            patch = patches[pair]
            for vector in range(vectors):
                across = x - planes[patch, 0, vector]
                up = y - planes[patch, 1, vector]
                squared = squared_distance(across, up)
                distance = quick_sqrt(squared)
                slope = power * kernel(squared, distance, slope_terms)
                kernels[0, vector] = across * slope
                kernels[1, vector] = up * slope
                kernels[2, vector] = power**2 * kernel(squared, distance, laplacian_terms)

            point = (points[row, 0], points[row, 1], points[row, 2])
            stretch = 1 / (1 + along(frames, patch, 0, point))
            for field in range(out.shape[1]):
                by_x, by_y, laplacian = _of_polynomial(
                    coefficient_floats[patch, field, vectors:], x, y
                )
                by_x += _inner(coefficients[patch, field], kernels[0])
                by_y += _inner(coefficients[patch, field], kernels[1])
                laplacian += _inner(coefficients[patch, field], kernels[2])
                for axis in range(3):
                    center_and_point = frames[patch, 0, axis] + points[row, axis]
                    grad_x = stretch * (frames[patch, 1, axis] - x * center_and_point)
                    grad_y = stretch * (frames[patch, 2, axis] - y * center_and_point)
                    out[row, field, axis] += weights[pair] * (by_x * grad_x + by_y * grad_y)
                    out[row, field, 3] += weights[pair] * laplacian * grad_x**2


@inlined_on_lanes
def _inner(coefficients: LaneArray, kernels: LaneArray) -> float:
    return sum_of_lanes(dot(coefficients, kernels, 0, len(kernels)))


@compiled(inline="always")
def _of_polynomial(coefficients: Array, x: float, y: float) -> tuple[float, float, float]:
    """d/dx, d/dy and the Laplacian, by Horner's rule. `PatchFit` describes the coefficients."""
    value = by_x = by_xx = by_y = by_yy = 0.0
    for row in range(len(coefficients)):
        # The polynomial in x that multiplies this row's power of y, and its two derivatives.
        factor = slope = curvature = 0.0
        for power in range(row, -1, -1):
            curvature = curvature * x + 2 * slope
            slope = slope * x + factor
            factor = factor * x + coefficients[row, power]
        by_yy = by_yy * y + 2 * by_y
        by_y = by_y * y + value
        value = value * y + factor
        by_x = by_x * y + slope
        by_xx = by_xx * y + curvature
    return by_x, by_y, by_xx + by_yy
