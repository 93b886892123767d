"""Pictures of results on levels, against a bell times a raised cosine."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.integrate import quad

import spheretrans as st
from spheretrans.plotting._compose import one_tracer
from spheretrans.plotting._levels import flattened
from spheretrans.plotting._slices import cut_of, sliced
from spheretrans.plotting._style import checked_style
from tests.layered import GRAVITY, TURNED, bell, layer, regional, turned
from tests.plotting.pictures import bar_labels


def section(result, line, region=None):
    """The cut, and the first tracer's last values by level and position."""
    result = one_tracer(result).isel(time=[-1])
    cut = cut_of(result, checked_style(None, None, region, *[None] * 6, line))
    return cut, sliced(result, "tracer", cut)[0]


def test_a_map_shows_the_column_or_the_nearest_level():
    result = turned()
    figure = st.plot(result, species="high")
    assert figure.axes[0].get_title().startswith("Column, t = 1 day")
    assert bar_labels(figure) == ["high column (ppb kg m⁻²)"]
    peak = quad(lambda p: layer("high", p), 300e2, 700e2)[0] / GRAVITY
    assert figure.axes[0].images[0].get_clim()[1] == pytest.approx(peak, rel=0.02)

    figure = st.plot(result, level="550 hPa", ax=Figure().add_subplot())
    assert figure.axes[0].get_title().startswith("540.6 hPa, t = 1 day")
    assert bar_labels(figure) == ["low (ppm)"]
    peak = layer("low", 540.6e2)
    assert figure.axes[0].images[0].get_clim()[1] == pytest.approx(peak, rel=0.02)


@pytest.mark.parametrize("make", [turned, regional])
def test_other_fields_are_integrated_as_the_run_does_the_tracer(make):
    result = one_tracer(make())
    whole, _ = flattened(result.assign(exact=result.tracer), ["exact"])
    np.testing.assert_allclose(whole.exact, result.column, rtol=1e-12, atol=1e-12)
    upper, words = flattened(result.isel(level=slice(6)), ["tracer"])
    lower, _ = flattened(result.isel(level=slice(6, None)), ["tracer"])
    np.testing.assert_allclose(upper.tracer + lower.tracer, result.column, rtol=1e-12, atol=1e-12)
    assert words.startswith("column of 6 layers from")


def test_a_section_follows_the_great_circles():
    cut, values = section(turned(), [[0, 0], [50, 0], [50, 70]])
    degrees = np.degrees(cut.positions / 6371.22)
    assert degrees[-1] == pytest.approx(120)
    along = bell(np.maximum(degrees - 50, 0), np.minimum(degrees, 50), days=1)
    np.testing.assert_allclose(values, np.outer(layer("low", turned().level), along), atol=3e-3)


@pytest.mark.parametrize(("west", "east"), [(0, 360), (60, -170)])
@pytest.mark.parametrize("resolution", [None, 3])
def test_a_zonal_mean_is_that_of_a_quadrature(west, east, resolution):
    result = turned().isel(species=0, time=[-1])
    result = st.regrid(result, resolution) if resolution else result
    cut, values = section(result, "zonal", None if east == 360 else (west, east, -20, 80))
    east = east if east > west else east + 360
    means = [quad(lambda lon, at=at: bell(at, lon, 1), west, east)[0] for at in cut.positions]
    expected = np.outer(layer("low", result.level), means) / (east - west)
    np.testing.assert_allclose(values, expected, atol=1e-3)


def test_a_zonal_mean_finds_a_plume_that_only_dense_nodes_show():
    center = np.array([np.cos(0.01), np.sin(0.01), 0])
    nodes = st.nodes.graded(lambda at: np.minimum(0.002 + 0.15 * np.arccos(at @ center), 0.2))
    thin = {"kind": "gaussian-bell", "center": [np.degrees(0.01), 0], "radius": 0.03}
    table = {"nodes": nodes, "levels": {"count": 2}, "initial": thin, "time": {"save": [0]}}
    _, values = section(st.run(table), "zonal")
    assert values.max() == pytest.approx(np.sqrt(np.pi) * 0.03 / 2.25 / (2 * np.pi), rel=0.01)


def test_only_the_inside_of_a_region_counts():
    profile = layer("low", regional().level.values)[:, None]
    cut, values = section(regional(), "zonal", (0, 100, 0, 60))
    is_inside = cut.positions >= 20
    assert np.isnan(values[:, ~is_inside]).all()
    assert abs(values[:, is_inside] - profile).max() < 1e-6
    cut, values = section(regional(), "10,0,10,60")
    np.testing.assert_array_equal(np.isnan(values[0]), cut.positions < np.radians(20) * 6371.22)
    with pytest.raises(st.InputError, match="outside"):
        st.plot(regional(), section="100,0,120,0")


def test_a_section_has_pressure_on_the_left_and_height_on_the_right():
    upside_down = turned().isel(level=slice(None, None, -1))
    figure = st.plot(upside_down, section=[[50, -10], [50, 70]], log=True)
    axes = figure.axes[0]
    assert axes.get_title().startswith("Section from 50°E 10°S to 50°E 70°N, t = 1 day")
    assert axes.get_ylim() == pytest.approx((1000, 254.9), abs=0.1)
    (right,) = axes.child_axes
    heights = [float(label.get_text()) for label in right.get_yticklabels()]
    pressures = 1000 * np.exp(-1000 * np.array(heights) * GRAVITY / (287 * 300))
    np.testing.assert_allclose(right.get_yticks(), pressures, rtol=1e-4)
    mesh = axes.collections[0]
    peak = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    assert tuple(mesh.get_coordinates()[peak]) == pytest.approx((4448, 711), rel=0.01)


def test_the_whole_picture_has_zonal_means_and_the_lowest_stations():
    titles = [axes.get_title() for axes in st.plot(turned(), "all").axes]
    assert {"Error", "Deposit", "Error, zonal mean", "A at 933.9 hPa"} <= set(titles)
    axes = st.plot(turned(), "stations", level=54_000, species="high").axes[0]
    assert axes.get_title() == "A at 540.6 hPa"
    expected = layer("high", 540.6e2) * bell(30, 50, days=1)
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(expected, abs=3e-3)


def test_a_footprint_has_the_units_of_what_is_drawn():
    receptor = {"center": [0, 0], "radius": "9000 km"}
    table = {name: TURNED[name] for name in ("nodes", "levels", "flow")}
    result = st.run(table | {"receptor": receptor, "time": {"end": "-1 h", "steps": 1}})
    labels = bar_labels(st.plot(result, "all", log=False))
    assert labels == ["footprint (s m⁻²)", "footprint (s kg⁻¹)"]


def test_the_wind_is_that_of_the_level():
    hadley = {"flow": {"kind": "hadley"}, "time": {"save": ["0 h"]}}
    result = st.run({name: TURNED[name] for name in ("nodes", "levels")} | hadley)
    axes = Figure().add_subplot()
    st.plot(result, level="400 hPa", wind="arrows", ax=axes)
    arrows = axes.collections[0]
    lat = np.radians(arrows.Y)
    height = result.height.sel(level=400e2, method="nearest").item()
    size = np.exp(height * GRAVITY / (287 * 300)) * 6371220 * 0.15 * np.pi / (5 * 12e3)
    v = -size * np.cos(lat) * np.sin(5 * lat) * np.cos(np.pi * height / 12e3)
    np.testing.assert_allclose(np.hypot(arrows.U, arrows.V), np.hypot(40 * np.cos(lat), v), 1e-3)


def test_a_section_is_animated(tmp_path):
    st.animate(turned(), tmp_path / "a.gif", section=[[0, 30], [90, 30]])
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": "100 hPa"}, "covers only 1000 to 254.9 hPa"),
        ({"level": 500}, 'write "500 hPa"'),
        ({"level": "5 km"}, "not a pressure"),
        ({"level": 5e4, "field": "deposit"}, "has no levels"),
        ({"level": 5e4, "section": "zonal"}, "all the levels"),
        ({"level": 5e4, "history": True}, "all levels together"),
        ({"wind": "arrows"}, "at a level"),
        ({"section": "meridional"}, 'Give "zonal"'),
        ({"section": [[0, 0]]}, "two or more"),
        ({"section": "0,0,0,0"}, "twice"),
        ({"section": "0,0,180,0"}, "opposite"),
        ({"section": "zonal", "projection": "mollweide"}, "projection is for a map"),
    ],
)
def test_bad_options_are_refused_with_the_fix(options, words):
    with pytest.raises(st.InputError, match=words):
        st.plot(turned(), **options)


def test_a_result_without_levels_is_refused(backward):
    for options in {"level": "500 hPa"}, {"section": "zonal"}, {"field": "column"}:
        with pytest.raises(st.InputError, match=r"\[levels\]"):
            st.plot(backward, **options)
