"""What all spaces share."""

import numpy as np
import pytest

import spheretrans as st
from spheretrans.operators import GlobalSpace, StencilSpace
from spheretrans.operators.bases import Sites, choose_basis
from spheretrans.operators.patches import PatchSpace
from spheretrans.stencils import Polyharmonic
from tests.operators.waves import wave


def turned_global_space(nodes):
    def turn(vectors):
        return np.roll(vectors, 1, axis=1)

    return GlobalSpace(nodes, choose_basis(Sites(turn(nodes)), "imq", 1.5), turn)


def stencil_space(nodes):
    return StencilSpace(nodes, 31, Polyharmonic(7, 4))


@pytest.mark.parametrize("make", [turned_global_space, stencil_space, PatchSpace])
def test_any_fit_serves_at_any_located_points(make):
    space = make(st.nodes.fibonacci(500))
    point_sets = [st.nodes.random(count, seed=count) for count in (7, 600)]
    located = [space.locate(points) for points in point_sets]
    fits = {factor: space.fit(factor * wave(space.nodes)[:, None]) for factor in (1, -2)}
    for factor, fit in fits.items():
        assert (fit.roughness is None) == (located[0].nearest is None) == (make is not PatchSpace)
        for points, ready in zip(point_sets, located, strict=True):
            np.testing.assert_allclose(fit.at(ready)[:, 0], factor * wave(points), atol=2e-3)
