"""Results of regional winds between their nodes."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import from_lonlat, rotate, to_lonlat
from spheretrans.io import results
from spheretrans.model import Box
from spheretrans.runs import Extent
from tests.io.gridded.test_regions import on_axes

POINTS = np.vstack([st.nodes.fibonacci(5000), [[0, 0, 1], [0, 0, -1]]])


def extent_of(curves, center):
    head = results.with_edge(xr.Dataset({"tracer": 0.0}), curves, center)
    return Extent.of(head)


@pytest.mark.parametrize(
    "bounds",
    [
        (-30, 40, 30, 70),
        (150, 220, -50, 10),
        (0, 300, -20, 86),
        (0, 120, 50, 90),
        (-180, 180, 56, 90),
        (-180, 180, -90, -40),
        (-180, 180, -20, 30),
    ],
)
def test_an_outline_gives_back_its_box(bounds):
    box = Box(*bounds)
    extent = extent_of(box.outline(), box.center)
    points = np.vstack([POINTS, *box.outline()])
    assert np.array_equal(extent.holds(*to_lonlat(points)), box.holds(points))
    assert extent.bounds() == pytest.approx(bounds)


def test_a_slanted_outline_may_hold_a_pole():
    box = Box(-20, 20, -15, 15)
    axis, turn = from_lonlat(-70, 0), np.radians(80)
    extent = extent_of([rotate(box.outline()[0], axis, turn)], rotate(box.center, axis, turn))
    points = POINTS[np.abs(box.depth(POINTS)) > 1e-4]
    assert np.array_equal(extent.holds(*to_lonlat(rotate(points, axis, turn))), box.holds(points))
    assert extent.bounds()[3] == 90


def smooth(points):
    return 2 + np.sin(points @ [3.0, -2.0, 4.0])


def in_a_box(count, kind="semi-lagrangian"):
    """A result whose tracer is `smooth`, and whose deposit is twice that."""
    config = {
        "nodes": {"kind": "fibonacci", "count": count},
        "method": {"kind": kind},
        "flow": {"source": on_axes(np.arange(150, 221, 2.0), np.arange(-50, 11, 2.0))},
        "initial": {"kind": "constant", "value": 1, "units": "ppb"},
        "time": {"end": "0 h"},
    }
    result = st.run(config)
    result["tracer"] = result.tracer * smooth(from_lonlat(result.lon.values, result.lat.values))
    return result.assign(deposit=2 * result.tracer)


def test_samples_converge_up_to_the_edge_and_are_nan_beyond():
    box = Box(150, 220, -50, 10)
    points = np.vstack([POINTS, *box.outline()])
    errors = []
    for nodes in 2000, 8000:
        values = st.sample(in_a_box(nodes), points).values[0]
        assert np.array_equal(np.isfinite(values), box.holds(points))
        errors.append(np.nanmax(np.abs(values - smooth(points))))
    assert errors[1] < min(errors[0] / 4, 0.01)


def test_a_global_basis_does_not_spoil_the_inside():
    points = POINTS[Box(150, 220, -50, 10).depth(POINTS) > 0.25]
    values = st.sample(in_a_box(600, "global"), points).values[0]
    assert np.abs(values - smooth(points)).max() < 0.05


def test_a_grid_covers_the_region_and_keeps_the_deposit():
    moment = in_a_box(2000).isel(time=0)
    grid = st.regrid(moment, 2)
    assert grid.lon.values[[0, -1]].tolist() == [150, 220]
    assert grid.lat.values[[0, -1]].tolist() == [-50, 10]
    assert grid.deposit.units == "ppb"
    expected = 2 * smooth(from_lonlat(*np.meshgrid(grid.lon, grid.lat)))
    assert np.abs(grid.deposit.values - expected).max() < 0.15
    sampled = st.sample(moment, [[180, -20]], field="deposit")
    assert sampled.item() == pytest.approx(grid.deposit.sel(lon=180, lat=-20).item())
    with pytest.raises(st.InputError, match="no footprint"):
        st.sample(moment, [[180, -20]], field="footprint")

    other = Box(0, 50, 0, 50)
    with pytest.raises(st.InputError, match="edge of one region"):
        st.regrid(results.with_edge(moment.drop_dims("edge"), other.outline(), other.center))
