import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import spheretrans as st
from spheretrans.geometry import from_lonlat
from tests.plotting.pictures import drawn, pixels

SMALL = {"size": (3, 2.5), "dpi": 40}


# Points that lie together share a stencil, so its values depend a little on which are asked for.
@pytest.mark.parametrize(("kind", "miss"), [("global", 0.02), ("rbf-fd", 0.06)])
def test_an_error_map_is_the_interpolant_less_the_formula(kind, miss):
    initial = {"center": [40, 55], "radius": 1.0, "projection": "sample"}
    config = {"nodes": {"count": 100}, "method": {"kind": kind}, "time": {"end": 0}}
    result = st.run(config | {"initial": initial})
    shown, places = pixels(drawn(result, "error"))
    distance = np.arccos(from_lonlat(*places.T) @ from_lonlat(40, 55).ravel())
    bell = (1 + np.cos(np.pi * np.minimum(distance, 1))) / 2
    error = st.sample(result, places).values[-1] - bell
    assert abs(error).max() > 100 * result.error_max.item()
    assert np.std(shown - error) < miss * abs(error).max()
    assert np.corrcoef(shown, error)[0, 1] > 0.9


def test_the_error_raises_the_floor_unless_there_are_limits(bell):
    def floor(error, **options):
        result = bell.assign(error_estimate=("time", [0, np.nan, error]))
        return drawn(result, log=True, **options).images[0].norm.vmin

    assert floor(0.2) == pytest.approx(2 * floor(0.1))
    assert floor(0.1, time=1) == pytest.approx(floor(0.05), rel=0.1)
    assert floor(0.2, limits=(1e-6, 1)) == 1e-6


def test_several_times_share_a_bar_and_fill_the_users_axes(bell):
    figure = Figure((7.2, 5), layout="constrained")
    axes = figure.subplots(2, 2)
    st.plot(bell, time=[0, 1, 2, 1], ax=axes, colorbar="$x_{", contours=[0.1, 0.5, 0.7], dpi=30)
    figure.draw_without_rendering()
    assert [each.get_title() for each in axes.flat] == ["t = 0", "t = 1", "t = 2", "t = 1"]
    assert "100 nodes" in figure.get_suptitle()
    assert "t =" not in figure.get_suptitle()
    (bar,) = figure.axes[4:]
    assert bar.get_xticks().tolist() == [0.1, 0.5, 0.7]
    assert 7.2 * axes[0, 0].get_position().width > 2.5


def test_contours_are_labelled_in_as_many_digits_as_they_need(bell):
    edges = [1013.2, 1013.6, 1014, 1014.4]
    figure = st.plot(bell, 1013 + 2 * bell.tracer, contours=edges, dpi=20)
    assert [float(label.get_text()) for label in figure.axes[1].get_xticklabels()] == edges


def test_uneven_contours_of_an_error_are_blue_below_zero_and_red_above(bell):
    (image,) = drawn(bell, "error", contours=[-9, 0, 1, 2, 3, 4]).images
    red, _, blue, _ = image.to_rgba(np.array([-0.5, 0.5, 3.5])).T
    assert (red > blue).tolist() == [False, True, True]


def test_a_power_of_ten_keeps_clear_of_the_label(bell):
    figure = st.plot(bell, 1e-6 * bell.tracer, colorbar="ash in the column (kg m⁻²)", **SMALL)
    figure.draw_without_rendering()
    axis = figure.axes[1].xaxis
    assert axis.get_offset_text().get_text()
    assert not axis.label.get_window_extent().overlaps(axis.get_offset_text().get_window_extent())


def test_a_title_on_a_part_of_a_figure_keeps_the_first_time(bell):
    axes = Figure().subplots(1, 3)
    st.plot(bell, time=[1, 2], ax=axes[:2], title="Mine", dpi=20)
    assert [each.get_title() for each in axes] == ["Mine\nt = 1", "t = 2", ""]


def test_words_can_be_left_out(bell):
    figure = st.plot(bell, title=False, colorbar=False, **SMALL)
    assert [each.get_title() for each in figure.axes] == [""]
    assert figure.get_size_inches().tolist() == [3, 2.5]


def test_a_data_array_is_mapped_alone_or_with_its_result(bell):
    height = np.sin(np.radians(bell.lat)).rename("height").assign_attrs(units="1")
    for axes in drawn(height), drawn(bell, height):
        shown, places = pixels(axes)
        np.testing.assert_allclose(shown, np.sin(np.radians(places[:, 1])), atol=0.06)
        assert axes.images[0].colorbar.ax.get_xlabel() == "height"
    with pytest.raises(st.InputError, match="dimension time"):
        st.plot(bell.tracer)


def test_a_trajectory_is_cut_at_the_date_line_and_coloured_by_pressure(bell):
    series = {"lon": [150.0, -170, np.nan], "lat": [0.0, 0, np.nan], "pressure": [8e4, 4e4, np.nan]}
    paths = xr.Dataset({name: ("time", values) for name, values in series.items()})
    for axes in drawn(paths), drawn(bell, trajectories=paths):
        lines = axes.collections[-1]
        lengths = [np.ptp(piece[:, 0]) for piece in lines.get_segments()]
        assert sum(lengths) == pytest.approx(40, abs=1)
        assert lines.get_clim() == (400, 800)


def test_text_stays_text_and_the_settings_stay(bell, tmp_path):
    figure = st.plot(bell, title="Plume", **SMALL)
    figure.savefig(tmp_path / "a.pdf")
    figure.savefig(tmp_path / "a.svg")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert b">Plume</text>" in (tmp_path / "a.svg").read_bytes()
    assert matplotlib.rcParams["pdf.fonttype"] == 3


def test_a_gif_keeps_the_colour_of_its_marks(bell, tmp_path):
    paths = xr.Dataset({"lon": ("time", [-60.0, 60]), "lat": ("time", [10.0, 20])})
    st.animate(bell.isel(time=[0]), tmp_path / "a.gif", trajectories=paths, size=(3, 2.5))
    with Image.open(tmp_path / "a.gif") as gif:
        colours = np.array(gif.convert("RGB"), int)
    assert (colours[..., 0] - colours[..., 1]).max() > 100


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffmpeg")
def test_a_film_has_a_frame_for_each_time(bell, tmp_path):
    st.animate(bell, tmp_path / "a.mp4", size=(3, 2.5), dpi=41)
    probe = ["ffprobe", "-v", "error", "-show_entries", "stream=nb_frames", "-of", "csv=p=0"]
    assert int(subprocess.check_output([*probe, tmp_path / "a.mp4"])) == 3


def test_a_film_needs_ffmpeg(bell, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(st.InputError, match="needs the program ffmpeg"):
        st.animate(bell, tmp_path / "a.mp4")


@pytest.mark.parametrize(
    "options", [{"contours": [2, 1]}, {"size": 7}, {"dpi": 0}, {"center": (0, 99)}, {"time": []}]
)
def test_a_bad_option_is_named(bell, options):
    with pytest.raises(st.InputError, match=next(iter(options))):
        st.plot(bell, **options)
