"""Pictures and summaries of deposits, footprints, stations and regions."""

import numpy as np
import pytest
from matplotlib import dates
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

import spheretrans as st
from spheretrans.cli._summary import summarize
from spheretrans.io.results import given_result
from spheretrans.plotting._shading import beside_core
from tests.plotting.conftest import westerly

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COMMON = {
    "nodes": {"kind": "fibonacci", "count": 1500},
    "method": {"kind": "semi-lagrangian"},
    "diffusion": {"coefficient": "1e5 m2/s"},
    "decay": {"lifetime": "3 days"},
}


@pytest.fixture(scope="module")
def plume(tmp_path_factory):
    """It leaves a region that spans the date line."""
    path = tmp_path_factory.mktemp("wind") / "wind.nc"
    westerly().sel(lon=slice(120, 220), lat=slice(-40, 50)).to_netcdf(path)
    stations = {f"S{index}": [165 + 4 * index, 5 + index] for index in range(10)}
    return st.run(
        COMMON
        | {
            "flow": {"path": path},
            "initial": {"kind": "constant", "name": "ash", "units": "g/m2"},
            "source": {"kind": "point", "center": [175, 5], "rate": "1 kg/s"},
            "time": {"end": "3 days", "save_every": "1 day"},
            "output": {"stations": stations, "station_every": "6 h", "deposit": True},
        }
    )


def labels(figure):
    return [text for axes in figure.axes for text in (axes.get_xlabel(), axes.get_ylabel())]


def test_a_map_shades_the_region_and_nothing_else(plume):
    axes = Figure((4, 3)).add_subplot()
    st.plot(plume, "deposit", ax=axes, wind="arrows")
    assert axes.get_xlim() == pytest.approx((117, 223))
    pixels = axes.images[0].get_array()
    left, right, bottom, top = axes.images[0].get_extent()
    lat = bottom + (np.arange(pixels.shape[0]) + 0.5) * (top - bottom) / pixels.shape[0]
    lon = left + (np.arange(pixels.shape[1]) + 0.5) * (right - left) / pixels.shape[1]
    assert np.array_equal(~pixels.mask, np.outer(abs(lat - 5) < 45, abs(lon - 170) < 50))
    assert "ash (g m⁻²), log scale" in labels(axes.figure)
    assert axes.get_title().startswith("Deposit")

    axes = Figure((4, 3)).add_subplot()
    st.plot(plume, ax=axes, wind="arrows", region=(61, 283, -80, 77), log=False)
    assert not isinstance(axes.images[0].norm, LogNorm)
    (arrows,) = [each for each in axes.collections if isinstance(each, Quiver)]
    is_inside = (abs(arrows.X - 170) < 50) & (abs(arrows.Y - 5) < 45)
    assert np.array_equal(~arrows.Umask, is_inside)


def test_the_whole_picture_has_the_deposit_the_stations_and_the_export(plume):
    panels = {axes.get_title().split(":")[0]: axes for axes in st.plot(plume, "all").axes}
    assert {"Tracer", "Deposit", "Stations"} <= set(panels)
    assert panels["Mass"].get_ylabel() == "mass (g)"
    curves = {line.get_label(): line.get_ydata() for line in panels["Mass"].lines}
    assert np.array_equal(curves["exported"], plume.mass_exported)


def test_series_have_dates_and_name_the_highest(plume):
    axes = st.plot(plume, "stations").axes[0]
    peaks = plume.station_tracer.max("station_time").to_series().nlargest(8)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == list(peaks.index)
    assert len(axes.lines) == 10

    (line,) = st.plot(plume, "stations", at={"station": "S3"}).axes[0].lines
    assert line.get_xdata() == pytest.approx(dates.date2num(plume.station_time.values), abs=1e-6)
    assert np.array_equal(line.get_ydata(), plume.station_tracer.sel(station="S3"))


def test_the_summary_counts_the_export(plume, capsys):
    with given_result(plume) as result:
        summarize(result)
    text = capsys.readouterr().out
    last = next(line for line in text.splitlines() if line.strip().startswith("3 days")).split()
    mass, emitted, removed, exported, imbalance = map(float, last[-5:])
    assert exported > 0.1 * emitted
    assert imbalance == pytest.approx((mass + removed + exported) / emitted - 1, rel=0.1)
    assert f"radius {round(plume.source_radius.item() / 1000, 1):g} km" in text
    assert "(g m-2)" in text
    assert "the 5 highest of the 10 stations" in text


def test_a_receptor_shows_its_footprint():
    receptor = {"center": [50, 41], "radius": "3000 km"}
    result = st.run(COMMON | {"receptor": receptor, "time": {"end": "-1 day"}})
    figure = st.plot(result, region=(0, 90, 10, 70))
    assert figure.axes[0].get_title().startswith("Footprint")
    assert "footprint (s m⁻²), log scale" in labels(figure)
    with pytest.raises(st.InputError, match="no deposit"):
        st.plot(result, "deposit")


def test_a_singular_core_does_not_end_the_scale():
    values = np.r_[1e4, 1e3, np.linspace(1, 2, 20), -1]
    areas = np.r_[1e-8, 1e-6, np.ones(21)]
    assert beside_core(values, areas) == 2
