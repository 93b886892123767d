"""Zarr stores: their fill values, their groups and their text."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from tests.io.gridded.plain import (
    HOUR,
    hourly,
    misfit,
    proposed,
    series,
    smooth_dataset,
    speeds,
    uniform,
)

zarr = pytest.importorskip("zarr")
IS_OLD = zarr.__version__ < "3"
needs_3 = pytest.mark.skipif(IS_OLD, reason="this zarr has version 2 alone")
VERSIONS = [2, pytest.param(3, marks=needs_3)]
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def in_version(version):
    return {} if IS_OLD else {"zarr_format": version}


def plain_store(data, version, fill=0, rows=None, **layout):
    """As the zarr library writes it. A field has chunks of five rows; only `rows` are written."""
    group = zarr.open_group("store", mode="w", **in_version(version))
    create = group.create_dataset if IS_OLD else group.create_array
    for name, variable in data.variables.items():
        options = {"shape": variable.shape, "dtype": variable.dtype, "fill_value": 0}
        if version == 3:
            options["dimension_names"] = variable.dims
        if name in data.coords:
            array = create(name, **options)
            array[...] = variable.values
        else:
            chunks = (*variable.shape[:-2], 5, variable.shape[-1])
            array = create(name, **options | {"fill_value": fill, "chunks": chunks} | layout)
            array[..., :rows, :] = variable.values[..., :rows, :]
        array.attrs.update(variable.attrs)
        if version == 2:
            array.attrs["_ARRAY_DIMENSIONS"] = variable.dims
    return "store"


@pytest.mark.parametrize("version", VERSIONS)
def test_a_packed_wind(version):
    packing = {"u": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}}
    data = hourly([0, 6, 12])
    data.u[2, 4, 0] = np.nan
    data.to_zarr("store", encoding=packing, **in_version(version))
    assert speeds(series("store", 12 * HOUR, missing="zero", select={"time": 6})) == [6]
    with pytest.raises(st.InputError, match="1 missing"):
        series("store").read(2)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_fill_value_of_0_hides_no_coordinate(version):
    data = uniform([[3, 4], [5, 6]], time=([0, 6], hourly([0]).time.attrs), number=([0, 1],))
    path = plain_store(data, version)
    opened = [xr.open_zarr(path, consolidated=False, decode_cf=each) for each in (True, False)]
    for given in path, *opened:
        with warnings.catch_warnings(action="error", category=UserWarning):
            found = series(given, 6 * HOUR, select={"number": 0})
            assert (found.epoch[0], speeds(found)) == ("2020-01-01 00:00:00", [3, 5])
        assert found.grid.lon[0] == 0 and 0 in found.grid.lat


@pytest.mark.parametrize("version", VERSIONS)
def test_zeros_that_may_be_missing_are_values_and_warn(version):
    data = smooth_dataset(shift=9)
    with pytest.warns(UserWarning, match="taken as the value 0.*missing_value = 0"):
        found = misfit(plain_store(data, version, rows=5))
    np.testing.assert_allclose(found, misfit(data.where(data.lat >= 0, 0)), atol=1e-12)
    data.q.attrs["missing_value"] = 0
    with pytest.raises(st.InputError, match="48 missing"):
        misfit(plain_store(data, version, rows=5))


def packed(offset):
    data = smooth_dataset()
    data["q"] = np.round(1000 * (data.q - offset)).astype("i2")
    data.q.attrs = {"scale_factor": 1e-3, "add_offset": offset}
    return data


@needs_3
@pytest.mark.parametrize(
    ("data", "fill", "layout"),
    [
        (smooth_dataset().astype("f4"), -999.9, {}),
        (smooth_dataset(), -9999, {"chunks": (9, 12)}),
        (packed(0), -32768, {}),
        (packed(3), 0, {}),
        (packed(3), 0, {"shards": (10, 12)}),
    ],
)
def test_what_was_never_written_is_missing(data, fill, layout):
    assert np.abs(misfit(plain_store(data, 3, fill, **layout))).max() < 1e-3
    forms = [plain_store(data, 3, fill, rows=5, **layout)]
    if fill:
        opened = [
            xr.open_zarr("store", consolidated=False, decode_cf=each) for each in (True, False)
        ]
        forms += [each for each in opened if "fill_value" in each.q.encoding]
    for given in forms:
        with pytest.raises(st.InputError, match="48 missing"):
            misfit(given)


@pytest.mark.parametrize("version", VERSIONS)
def test_groups(version):
    options = {"mode": "a", "consolidated": False} | in_version(version)
    smooth_dataset().drop_vars("q").to_zarr("store", **options)
    for group, shift in ("air/a", 1), ("air/b", 2):
        smooth_dataset(shift).drop_vars(["lat", "lon"]).to_zarr("store", group=group, **options)
    np.testing.assert_allclose(misfit("store", select={"group": "air/b"}), 2)
    assert proposed("store")[0]["initial"]["select"] == {"group": "air/a"}


def test_labels_in_strings_of_any_length():
    names = np.array(["r1i1p1f1", "r2i1p1f1"], np.dtypes.StringDType())
    data = uniform([3, 4], member=([0, 1],)).assign_coords(name=("member", names))
    assert speeds(series(data, select={"name": "r2i1p1f1"})) == [4]
    uniform([3, 4], member=(names.astype(object),)).to_zarr("store")
    for given in "store", xr.open_zarr("store"):
        assert speeds(series(given, select={"member": "r2i1p1f1"})) == [4]
    assert proposed("store")[0]["flow"]["select"] == {"member": "r1i1p1f1"}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("group", ["", "air"])
def test_a_pickle_is_refused_but_not_the_word(version, group):
    data = smooth_dataset()
    data.q.attrs["history"] = "pickle"
    data.to_zarr("store", group=group or None, **in_version(version))
    np.testing.assert_allclose(misfit("store"), 0, atol=1e-12)

    file = Path("store", group, "q", ".zarray" if version == 2 else "zarr.json")
    metadata = json.loads(file.read_text())
    codec = {"filters": [{"id": "pickle"}], "codecs": [{"name": "numcodecs.pickle"}]}
    key = "filters" if version == 2 else "codecs"
    file.write_text(json.dumps(metadata | {key: codec[key]}))
    with pytest.raises(st.InputError, match="stored as a pickle"):
        misfit("store")


def test_a_group_that_cannot_be_read_leaves_the_others():
    smooth_dataset().to_zarr("store")
    group = zarr.open_group("store").create_group("notes")
    (group.create_dataset if IS_OLD else group.create_array)("bare", shape=(3,), dtype="f4")
    with pytest.warns(UserWarning, match="notes.*other groups are read"):
        np.testing.assert_allclose(misfit("store"), 0, atol=1e-12)
