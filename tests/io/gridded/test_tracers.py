import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as some

import spheretrans as st
from spheretrans._util.units import SPEED, seconds, unit_size
from spheretrans.geometry import from_lonlat
from spheretrans.io.gridded import GriddedField
from tests.io.gridded.winds import LAT, LON

RUN = {"nodes": {"kind": "maximal-determinant", "count": 100}, "time": {"end": 1}}


def smooth(points):
    return np.exp(points @ [0.5, -0.3, 0.7])


def gridded(lon=LON, lat=LAT):
    values = smooth(from_lonlat(*np.meshgrid(lon, lat)))
    return xr.DataArray(values, {"lat": lat, "lon": lon}, name="o3", attrs={"units": "kg kg-1"})


@given(some.integers(60, 100), some.integers(40, 60), some.booleans(), some.floats(-360, 360))
def test_any_global_grid_is_sound_at_the_seam_and_the_poles(columns, rows, poles, west):
    lat = np.linspace(-90, 90, 2 * rows + 1)[(not poles) :: 2]
    field = GriddedField([gridded(west + np.arange(columns) * 360 / columns, lat)], {})
    points = np.vstack(
        [from_lonlat(west - 1, np.linspace(-90, 90, 50)), from_lonlat(np.arange(360), 89.5)]
    )
    np.testing.assert_allclose(field(points), smooth(points), rtol=1e-3, atol=0)
    assert np.median(abs(field(points) - smooth(points))) < 5e-6


def test_a_file_an_array_and_a_function_agree(tmp_path):
    gridded().to_netcdf(tmp_path / "a.nc")
    from_file = st.run(RUN | {"initial": {"kind": "file", "path": tmp_path / "a.nc"}})
    np.testing.assert_array_equal(st.run(RUN | {"initial": gridded()}).tracer, from_file.tracer)
    np.testing.assert_allclose(
        st.run(RUN | {"initial": smooth}).tracer, from_file.tracer, atol=1e-5
    )
    assert from_file.tracer.units == "kg kg-1"
    assert from_file.error_max[1] < 1e-5


def test_variables_and_times_are_chosen():
    dates = np.array(["2020-01-01", "2020-01-02"], "datetime64[ns]")
    series = xr.concat([gridded(), 2 * gridded()], xr.DataArray(dates, dims="time"))
    data = xr.Dataset({"o3": series, "co": -series})
    for keys, cause in ({}, "co, o3"), ({"variable": "co"}, "2 times"):
        with pytest.raises(st.InputError, match=cause):
            st.run(RUN | {"initial": {"source": data} | keys})
    both = st.run(
        RUN
        | {"initial": {"source": data, "variable": ["o3", "co"], "select": {"time": "2020-01-02"}}}
    )
    np.testing.assert_allclose(
        both.tracer.sel(species="co"), -2 * st.run(RUN | {"initial": gridded()}).tracer
    )


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"initial": lambda points: points}, "a value for each"),
        ({"initial": gridded().where(LAT[:, None] != 0)}, "144 missing"),
        ({"flow": lambda points: points}, "tangent"),
        ({"time": {"end": "3 moons"}}, "not a time"),
        ({"time": {"end": "3 days", "step": 60}}, "some times have units"),
    ],
)
def test_bad_data(sections, cause):
    with pytest.raises(st.InputError, match=cause):
        st.run(RUN | sections)


def test_units():
    assert [seconds(each) for each in ("12 days", "30 min", "1.5h", "1e2 S")] == [
        1036800,
        1800,
        5400,
        100,
    ]
    assert {
        unit_size(each, SPEED) for each in ("m/s", "m s-1", "m.s^-1", "ms-1", "Meters per second")
    } == {1}
    assert unit_size("Pa s-1", SPEED) is unit_size("ms", SPEED) is None
