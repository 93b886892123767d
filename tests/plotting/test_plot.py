import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr
from cartopy import crs
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from PIL import Image

import spheretrans as st
from spheretrans.plotting._style import PROJECTIONS
from tests.plotting.conftest import SPEED

RELEASED = Path(__file__).parents[1] / "io" / "results" / "data"


def small_axes(**options):
    return Figure((3, 2.4)).add_subplot(**options)


def peak(axes):
    image = axes.images[0]
    values = image.get_array()
    row, column = np.unravel_index(values.argmax(), values.shape)
    left, right, bottom, top = image.get_extent()
    x = left + (column + 0.5) / values.shape[1] * (right - left)
    return x, bottom + (row + 0.5) / values.shape[0] * (top - bottom)


def test_plain_axes_get_degrees_and_nothing_else_changes(bell):
    settings = dict(dict.items(matplotlib.rcParams))
    axes = small_axes()
    assert st.plot(bell, time=1, ax=axes) is axes.figure
    tracer = st.regrid(bell.sel(time=1), 3).tracer
    highest = tracer.isel(tracer.argmax(...))
    assert peak(axes) == pytest.approx((highest.lon.item(), highest.lat.item()), abs=4)
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_cartopy_axes_keep_their_extent(bell):
    axes = small_axes(projection=crs.Mercator())
    axes.set_extent((-20, 40, 10, 60), crs.PlateCarree())
    before = axes.get_xlim()
    st.plot(bell, ax=axes)
    assert axes.get_xlim() == before
    assert "30°N" in [text.get_text() for text in axes.texts]


def test_a_region_spans_the_date_line(bell):
    axes = small_axes()
    st.plot(bell, ax=axes, region=(150, -120, 0, 60))
    assert axes.get_xlim() == pytest.approx((150, 240), abs=1e-4)
    places = {text.get_text(): text.xy[0] for text in axes.texts}
    assert places["180°"] == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.full
@pytest.mark.parametrize("projection", PROJECTIONS)
def test_no_label_is_clipped(backward, projection):
    figure = st.plot(backward, projection=projection, wind="streamlines", log=True)
    figure.draw_without_rendering()
    labels = "".join(text.get_text() for text in figure.axes[0].texts)
    assert "E" in labels or "W" in labels or "meridians" in labels
    assert "N" in labels or "S" in labels or "parallels" in labels
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all()
    assert (drawn.max <= figure.get_size_inches()).all()


@pytest.mark.parametrize("time", [-1, "-24 h", "2020-03-01", np.datetime64("2020-03-01")])
def test_a_time_may_be_given_in_any_form(backward, time):
    axes = small_axes()
    st.plot(backward, time=time, ax=axes)
    assert axes.get_title().startswith("2020-03-01 00:00, t = -1 day\n")


def test_the_wind_of_a_backward_run_points_as_it_blows(backward):
    axes = small_axes()
    st.plot(backward.isel(time=-1), ax=axes, wind="arrows")
    (arrows,) = axes.findobj(Quiver)
    np.testing.assert_allclose(arrows.U, SPEED * np.cos(np.radians(arrows.Y)), atol=0.2)
    assert np.abs(arrows.V).max() < 0.2
    axes.figure.savefig(io.BytesIO())  # the tracer's name is not a sound formula


def test_a_wind_that_cannot_be_had_is_named(backward):
    config = backward.attrs["config"]
    gone = backward.assign_attrs(config=config.replace("wind.nc", "gone.nc"))
    with pytest.raises(st.InputError, match=r"Put them back.*gone\.nc"):
        st.plot(gone, ax=small_axes(), wind=True)
    own = config.replace("[flow]", '[flow]\nsource = "a function from Python"')
    with pytest.raises(st.InputError, match="came from Python"):
        st.plot(backward.assign_attrs(config=own), ax=small_axes(), wind=True)


def test_the_history_stands_in_for_an_unknown_error(backward):
    titles = [axes.get_title() for axes in st.plot(backward, "all").axes]
    assert titles[-3:] == ["Range", "Mass", "Error"]
    assert "Exact solution" not in titles


def test_a_history_shows_the_saved_numbers(bell):
    figure = st.plot(bell.drop_vars(["tracer", "exact", "error"]))
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), bell.tracer.max("node"))
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), bell.mass / bell.mass[0] - 1)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_regridded_file_has_no_seam(bell, tmp_path):
    st.regrid(bell.isel(time=0), 10).to_netcdf(tmp_path / "grid.nc")
    axes = small_axes()
    st.plot(tmp_path / "grid.nc", ax=axes)
    assert not np.ma.is_masked(axes.images[0].get_array())
    assert peak(axes) == pytest.approx((0, 0), abs=2)


def test_results_of_the_first_release_are_drawn_without_their_nominal_date():
    axes = small_axes()
    st.plot(RELEASED / "format1-stencils.nc", ax=axes)
    assert axes.get_title().startswith("t = ")
    history = st.plot(RELEASED / "format1.nc", history=True)
    expected = xr.load_dataset(RELEASED / "format1.nc").tracer.min("node")
    np.testing.assert_array_equal(history.axes[0].lines[1].get_ydata(), expected)
    axes = small_axes()
    st.plot(RELEASED / "format1-sweep.nc", ax=axes)
    assert axes.get_xlabel() == "shape parameter ε"


def test_an_animation_keeps_one_colour_scale(bell, tmp_path):
    fading = bell.assign(tracer=bell.tracer * xr.DataArray([1, 0.1, 0.01], dims="time"))
    st.animate(fading, tmp_path / "a.gif", region=(-40, 40, 0, 80))
    with Image.open(tmp_path / "a.gif") as gif:
        first = np.array(gif.convert("L"), float)
        gif.seek(2)
        last = np.array(gif.convert("L"), float)
    bar = slice(-len(first) // 8, None)
    np.testing.assert_array_equal(first[bar], last[bar])
    assert (last < 150).sum() < 0.5 * (first < 150).sum()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"region": (0, 10, 50)}, "west,east,south,north"),
        ({"region": "0,10,50,40"}, "south below north"),
        ({"region": (0, 90, -80, -10), "projection": "north-pole"}, "hides the region"),
        ({"limits": (0, 1), "log": True}, "above 0"),
        ({"cmap": "viridas"}, "viridis"),
        ({"wind": "arows"}, "arrows"),
        ({"time": "2020-01-01"}, "no units"),
        ({"ax": "left"}, "Matplotlib axes"),
    ],
)
def test_bad_options(bell, options, cause):
    with pytest.raises(st.InputError, match=cause):
        st.plot(bell, **options)


@pytest.mark.full
@pytest.mark.parametrize("backend", ["nonsense", "module://not_installed"])
def test_a_backend_that_is_not_installed_does_not_matter(backend, tmp_path):
    command = [sys.executable, "-m", "spheretrans", "plot", RELEASED / "format1.nc", "--nodes"]
    command += ["--wind", "streamlines", "-o", tmp_path / "a.png"]
    subprocess.run(command, env=os.environ | {"MPLBACKEND": backend}, check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("alpha", "over"), [(1, (255, 0, 255)), (0.5, (255, 127, 255))])
def test_an_animation_keeps_the_extremes_of_a_colour_map(bell, tmp_path, alpha, over):
    cmap = matplotlib.colormaps["Blues"].with_extremes(
        over=(1, 0, 1, alpha), under=(0, 1, 0), bad=(1, 0.5, 0)
    )
    run = bell.isel(time=[0, 1])
    holed = run.assign(tracer=run.tracer.where(run.lat > -50))
    st.animate(holed, tmp_path / "a.gif", limits=(0.2, 0.4), cmap=cmap)
    with Image.open(tmp_path / "a.gif") as gif:
        gif.seek(1)
        pixels = np.array(gif.convert("RGB"), int)
    for colour in over, (0, 255, 0), (255, 127, 0):
        assert (abs(pixels - colour).max(axis=2) <= 2).mean() > 0.005
