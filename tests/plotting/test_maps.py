import numpy as np
import pytest

import spheretrans as st
from spheretrans.plotting._shading import shading

RESULT = st.run({"nodes": {"kind": "fibonacci", "count": 200}, "initial": {"radius": 1.0}})


def test_shading_has_no_seam_and_no_hole():
    nodes = st.nodes.fibonacci(500)
    points = np.vstack([st.nodes.random(2000), np.eye(3), -np.eye(3), nodes])
    shaded = shading(nodes, points) @ nodes
    np.testing.assert_allclose(shaded, points, atol=0.01)
    np.testing.assert_allclose(shaded[-500:], nodes, atol=1e-12)


def test_the_error_scale_is_centred_on_zero():
    figure = st.plot(RESULT, "error", nodes=True)
    low, high = figure.axes[0].images[0].get_clim()
    assert -low == high == pytest.approx(abs(st.regrid(RESULT, 2).error[-1].values).max(), rel=0.05)


@pytest.mark.parametrize(("longitude", "middle"), [(170, 180), (30, 0)])
def test_the_map_turns_to_face_the_tracer(longitude, middle):
    initial = {"center": [longitude, 0], "radius": 0.6}
    result = st.run({"nodes": {"count": 100}, "initial": initial, "time": {"end": 0}})
    figure = st.plot(result, projection="plate-carree")
    image = figure.axes[0].images[0].get_array()
    peak = 360 * (image.max(axis=0).argmax() / image.shape[1] - 0.5)
    assert middle + peak == pytest.approx(longitude, abs=15)
