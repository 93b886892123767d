from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import spheretrans as st
from spheretrans.geometry import angle, from_lonlat, to_lonlat
from spheretrans.plotting._shading import shading
from spheretrans.plotting._whereabouts import Whereabouts

RELEASED = Path(__file__).parents[1] / "io" / "results" / "data"
EARTH = 6371.22  # km
CENTRE = (171.3, 38.2)
CONFIG = '[nodes]\n[method]\nkind = "semi-lagrangian"\n[flow]\n[initial]'


def rings():
    """Nodes 3 km apart at the centre, whose spacing grows with a slope of 0.15 up to 760 km."""
    centre = from_lonlat(*CENTRE).ravel()
    across = np.linalg.svd(centre[None])[2][1:]
    nodes, radius, spacing = [centre], 0, 3 / EARTH
    while (radius := radius + spacing) < np.pi - spacing / 2:
        spacing = min(3 / EARTH + 0.15 * radius, 760 / EARTH)
        count = round(2 * np.pi * np.sin(radius) / spacing)
        turn = len(nodes) + 2 * np.pi * np.arange(count) / count
        ring = np.column_stack([np.cos(turn), np.sin(turn)]) @ across
        nodes.append(np.cos(radius) * centre + np.sin(radius) * ring)
    return np.vstack(nodes)


NODES = rings()
DISTANCE = EARTH * angle(NODES, NODES[0])


def graded(values):
    """A result on those nodes, without the cost of a run."""
    lon, lat = to_lonlat(NODES)
    return xr.Dataset(
        {"tracer": (("time", "node"), [values]), "area": ("node", st.nodes.areas(NODES))},
        {"time": [0.0], "lon": ("node", lon), "lat": ("node", lat)},
        {"spheretrans_format": 1, "config": CONFIG},
    )


def drawn(result, *arguments, **options):
    axes = Figure((3, 2.4)).add_subplot()
    st.plot(result, *arguments, ax=axes, **options)
    return axes


def test_shading_is_linear_in_fine_and_coarse_parts_however_few_the_points():
    points = np.vstack([st.nodes.random(300), NODES[:300] + 0.3 * (NODES[1:301] - NODES[:300])])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    matrix = shading(NODES, points)
    assert matrix.min() > -1e-6
    np.testing.assert_allclose(np.cross(matrix @ NODES, points), 0, atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_plume_smaller_than_a_pixel_is_seen(sign):
    image = drawn(graded(2 + sign * np.exp(-((DISTANCE / 8) ** 2)))).images[0].get_array()
    assert not np.ma.is_masked(image)
    assert (image == 2 + sign).sum() == 4


def test_the_background_is_not_that_of_most_nodes():
    is_plume = DISTANCE < 2500
    assert is_plume.mean() > 0.5
    assert Whereabouts(graded(1.0 * is_plume)).middle() == 180


def test_dots_follow_the_spacing_and_can_stand_alone():
    result = graded(DISTANCE)
    alone = drawn(result, "nodes")
    assert not alone.images
    assert len(alone.collections[-1].get_offsets()) == len(NODES)
    dots = drawn(result, nodes=True, region=(170, 173, 37, 39.5)).collections[-1]
    is_near = np.linalg.norm(dots.get_offsets() - CENTRE, axis=1) < 0.2
    assert dots.get_sizes()[is_near].max() < 0.2 * dots.get_sizes().max()


@pytest.mark.parametrize(
    ("name", "per_radian", "units"),
    [("format1.nc", 180 / np.pi, "degrees"), ("format1-stencils.nc", EARTH, "km")],
)
def test_the_spacing_of_a_stored_result(name, per_radian, units):
    spacing = per_radian * xr.load_dataset(RELEASED / name).area.values ** 0.5
    (image,) = drawn(RELEASED / name, "spacing").images
    assert isinstance(image.norm, LogNorm)
    assert image.get_clim() == pytest.approx((spacing.min(), spacing.max()))
    assert image.colorbar.ax.get_xlabel().replace("\n", " ").endswith(f"({units})")


def test_the_spacing_is_on_the_planet_of_the_run(backward):
    mars = backward.assign_attrs(config=backward.attrs["config"].replace("6371220", "3389500"))
    (image,) = drawn(mars, "spacing").images
    assert image.norm.vmax == pytest.approx(3389.5 * backward.area.max().item() ** 0.5)


@pytest.mark.parametrize("field", ["spacing", "nodes"])
def test_a_grid_has_no_nodes(bell, field):
    with pytest.raises(st.InputError, match="has no nodes"):
        st.plot(st.regrid(bell, 30), field)
