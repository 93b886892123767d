"""Pictures of results that a user has scaled, converted, masked or cut."""

import numpy as np
import pytest
import xarray as xr
from cartopy import crs
from matplotlib.figure import Figure

import spheretrans as st
from spheretrans.geometry import to_lonlat
from tests.layered import turned
from tests.plotting.pictures import bar_labels, drawn, pixels


def test_the_column_is_that_of_the_tracer_as_it_is_and_in_its_units():
    result = turned().sel(species="low")
    converted = result.assign(tracer=(1000 * result.tracer).assign_attrs(units="ppb"))
    before, after = drawn(result), drawn(converted)
    np.testing.assert_allclose(pixels(after)[0], 1000 * pixels(before)[0], atol=1e-3)
    assert bar_labels(before.figure) == ["low column (ppm kg m⁻²)"]
    assert bar_labels(after.figure) == ["low column (ppb kg m⁻²)"]
    assert bar_labels(drawn(converted, level="700 hPa").figure) == ["low (ppb)"]
    assert st.sample(converted, [0, 0]).units == st.regrid(converted, 45).tracer.units == "ppb"


def test_a_changed_error_is_drawn_as_it_is(bell):
    changed = bell.assign(error=100 * abs(bell.error))
    shown = pixels(drawn(changed, "error"))[0]
    assert shown.min() >= 0
    assert shown.max() == pytest.approx(100 * bell.error_max[-1].item(), rel=0.2)


def test_dropped_nodes_leave_a_blank(bell):
    height = np.sin(np.radians(bell.lat))
    with pytest.warns(UserWarning, match="lacks some of the nodes.*without drop=True"):
        dropped = drawn(height.where(height > 0, drop=True))
    for axes in dropped, drawn(height.where(height > 0)):
        shown, places = pixels(axes)
        assert shown.mask[places[:, 1] < -5].all()
        assert not shown.mask[places[:, 1] > 30].any()


def test_uneven_nodes_leave_no_blank():
    grid = np.meshgrid(np.arange(0, 360, 5.0), np.arange(-87.5, 90, 5))
    graded = st.nodes.graded(lambda x: 0.02 + 0.3 * (1 - x[:, 0]))
    for lon, lat in map(np.ravel, grid), to_lonlat(graded), to_lonlat(st.nodes.random(500)):
        array = xr.DataArray(lat, {"lon": ("node", lon), "lat": ("node", lat)}, "node")
        assert not np.ma.is_masked(pixels(drawn(array))[0])


def test_a_panel_may_be_masked_altogether(bell):
    masked = bell.tracer.where(bell.time > 0)
    figure = st.plot(bell, masked, time=[0, 1], dpi=20)
    assert figure.axes[0].images[0].get_array().mask.all()
    assert figure.axes[1].images[0].get_clim()[1] == bell.tracer.sel(time=1).max()


def test_an_array_is_named_by_its_own_picks_and_not_by_its_results():
    result = turned()
    peak = result.column.sel(species="high").max("time")
    axes = drawn(result.isel(level=2, time=0, species=0), peak)
    assert "hPa" not in axes.get_title() and "t =" not in axes.get_title()
    assert bar_labels(axes.figure) == ["column of high"]


def test_the_zonal_mean_of_a_cut_grid_names_its_longitudes():
    grid = st.regrid(turned().isel(time=-1), 30)
    assert drawn(grid, section="zonal").get_title().startswith("Zonal mean,")
    title = drawn(grid.sel(lon=slice(30, 90)), section="zonal").get_title()
    assert title.startswith("Zonal mean from 30°E to 90°E")


def test_a_section_takes_a_mask_of_zeros():
    result = turned()
    is_kept = result.lat > 0
    with pytest.raises(st.InputError, match="mask with 0"):
        drawn(result.assign(tracer=result.tracer.where(result.lat > 85)), section="0,0,10,0")
    axes = drawn(result.assign(tracer=result.tracer.where(is_kept, 0)), section="50,25,50,35")
    assert axes.collections[0].get_array().max() == pytest.approx(1, abs=0.1)


def test_an_array_is_animated_as_a_tracer(bell, tmp_path):
    with pytest.raises(st.InputError, match=r"result.assign\(tracer=array\)"):
        st.animate(bell, tmp_path / "a.gif", bell.tracer**2)
    st.animate(bell.assign(tracer=bell.tracer**2), tmp_path / "a.gif", dpi=20)
    assert (tmp_path / "a.gif").stat().st_size


def test_what_cannot_be_drawn_is_named(bell):
    on_a_map = Figure().add_subplot(projection=crs.Robinson())
    with pytest.raises(st.InputError, match="Give plain axes"):
        st.plot(turned(), section="zonal", ax=on_a_map)
    with pytest.raises(st.InputError, match="species is picked twice"):
        st.plot(turned(), species="low", at={"species": "high"})
    with pytest.warns(UserWarning, match="ignores center"):
        drawn(bell, region=(0, 90, 0, 60), center=(10, 10))
    drawn(bell, region=(0, 90, 0, 60), center=(10, 10), projection="orthographic")
