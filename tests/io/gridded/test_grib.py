"""GRIB: its scanning flags, its levels, the keys that tell fields apart, and ICON's mesh."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import to_lonlat
from spheretrans.io.gridded import GriddedField, open_sources
from tests.io.gridded.plain import (
    HOUR,
    LAT,
    LON,
    misfit,
    proposed,
    rotation,
    saved,
    series,
    smooth,
    speeds,
)

eccodes = pytest.importorskip("eccodes")


def write_grib(path, fields, edition=2, sample="regular_ll_pl", **grid):
    """Each field is its keys, and a function of longitude and latitude or a number."""
    if sample == "regular_ll_pl":
        grid = {
            "Ni": len(LON),
            "Nj": len(LAT),
            "latitudeOfFirstGridPointInDegrees": 90,
            "latitudeOfLastGridPointInDegrees": -90,
            "longitudeOfFirstGridPointInDegrees": 0,
            "longitudeOfLastGridPointInDegrees": 330,
            "iDirectionIncrementInDegrees": 30,
            "jDirectionIncrementInDegrees": 22.5,
        } | grid
    with open(path, "wb") as file:
        for keys, values in fields:
            message = eccodes.codes_grib_new_from_samples(f"{sample}_grib{edition}")
            for key, value in (grid | {"dataDate": 20200101, "dataTime": 0} | keys).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set(message, "bitsPerValue", 24)
            if grid:
                eccodes.codes_set_values(message, np.zeros(len(LON) * len(LAT)))
            lon, lat = (
                eccodes.codes_get_array(message, key) for key in ("longitudes", "latitudes")
            )
            eccodes.codes_set_values(
                message, values(lon, lat) if callable(values) else values + 0 * lon
            )
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def grib_wind(speed, **keys):
    return [(keys | {"shortName": "u"}, speed), (keys | {"shortName": "v"}, -speed)]


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_with_steps_and_kinds_of_level(edition):
    fields = grib_wind(70, typeOfLevel="heightAboveSea", level=500)
    for issued, step in (0, 0), (0, 6), (12, 0):
        for level in 850, 500:
            fields += grib_wind(
                issued + step + level / 100, level=level, dataTime=100 * issued, step=step
            )
    path = write_grib("wind", fields, edition)
    found = series(path, 12 * HOUR, level="500 hPa")
    assert (found.epoch[0], speeds(found)) == ("2020-01-01 00:00:00", [5, 11, 17])
    assert speeds(series(path, level="0.5 km")) == [70]
    assert speeds(series(path, select={"typeOfLevel": "heightAboveSea"})) == [70]
    with pytest.raises(st.InputError, match="several values of typeOfLevel"):
        series(path, level=500)
    assert [each.name for each in Path().iterdir()] == ["wind"]

    Path(path).write_bytes(Path(path).read_bytes()[:-30])
    with pytest.raises(st.InputError, match="GRIB file is cut short"):
        series(path)


def test_a_grib_bitmap_marks_missing_values():
    keys = {"shortName": "t", "bitmapPresent": 1, "missingValue": 9999}
    path = write_grib("t.grib", [(keys, lambda lon, lat: np.where(lat == 45, 9999, lon))])
    with pytest.raises(st.InputError, match="12 missing values"):
        GriddedField([path], {})


def message(sample, values, **keys):
    """The bytes of one. The keys are set in their order."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, value in (keys | {"bitsPerValue": 24}).items():
        (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)
    eccodes.codes_set_values(handle, np.ravel(values))
    written = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return written


GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(8)[0]))[::-1]
ROW_LENGTHS = [6, 9, 12, 16, 16, 15, 10, 8]  # unlike in the two hemispheres


def scanned(kind, edition, mode, ends_truly=False):
    """A message of `smooth`, with its points in the order of flag table 3.4."""
    westward, northward, by_columns, alternating = (mode >> bit & 1 for bit in (7, 6, 5, 4))
    lats = (LAT[1:] + 10 if kind == "regular_ll" else GAUSSIAN)[:: -1 if northward else 1]
    counts = ROW_LENGTHS[:: -1 if northward else 1] if kind == "reduced_gg" else [16] * 8
    lons = [np.arange(count)[:: -1 if westward else 1] * 360 / count for count in counts]
    lines = [[(lon, lat) for lon in row] for row, lat in zip(lons, lats, strict=True)]
    if by_columns:
        lines = list(zip(*lines, strict=True))
    lines = [line[:: -1 if alternating and rank % 2 else 1] for rank, line in enumerate(lines)]
    points = np.concatenate(lines)
    longest = max(lons, key=len)
    last = points[-1] if ends_truly else (longest[-1], lats[-1])
    keys = {"Nj": 8, "Ni": 16, "iDirectionIncrementInDegrees": 22.5}
    if kind == "reduced_gg":
        keys = {"Nj": 8, "pl": counts}
    keys |= {"jDirectionIncrementInDegrees": 22.5} if kind == "regular_ll" else {"N": 4}
    keys |= {
        "shortName": "t",
        "scanningMode": mode,
        "longitudeOfFirstGridPointInDegrees": float(longest[0]),
        "latitudeOfFirstGridPointInDegrees": float(lats[0]),
        "longitudeOfLastGridPointInDegrees": float(last[0]),
        "latitudeOfLastGridPointInDegrees": float(last[1]),
    }
    sample = f"{kind}_pl{'_32' * (kind == 'reduced_gg')}_grib{edition}"
    Path("t.grib").write_bytes(message(sample, smooth(*points.T), **keys))
    return "t.grib"


def assert_in_place(path):
    (source,) = open_sources([path])
    lon, lat, values = (source.variables[name].values() for name in ("longitude", "latitude", "t"))
    np.testing.assert_allclose(values.ravel(), smooth(lon, lat), atol=1e-4)


@pytest.mark.parametrize("kind", ["regular_ll", "regular_gg", "reduced_gg"])
@pytest.mark.parametrize("edition", [pytest.param(1, marks=pytest.mark.full), 2])
def test_every_scanning_mode(kind, edition):
    for mode in range(0, 256, 16 if edition == 2 else 32):
        if kind != "reduced_gg" or not mode & 32:
            assert_in_place(scanned(kind, edition, mode))
        if kind != "reduced_gg" and mode & 16:
            assert_in_place(scanned(kind, edition, mode, ends_truly=True))


def test_a_tracer_with_all_four_flags():
    path = scanned("regular_gg", 2, 0b11110000)
    assert np.abs(misfit(path)).max() < 0.03
    assert GriddedField([path], {}).units == "K"


def test_points_that_cannot_be_placed_are_refused():
    with pytest.raises(st.InputError, match="half a cell"):
        misfit(scanned("regular_ll", 2, 0b1000))
    Path("a.grib").write_bytes(message("reduced_gg_pl_32_grib2", np.ones(6114), scanningMode=32))
    with pytest.raises(st.InputError, match="reduced grid has none"):
        misfit("a.grib")
    pole = {"latitudeOfSouthernPoleInDegrees": -40}
    Path("a.grib").write_bytes(message("rotated_gg_pl_grib2", np.ones(128 * 64), **pole))
    with pytest.raises(st.InputError, match="rotated or projected"):
        misfit("a.grib")


def test_a_dataset_that_cfgrib_has_scrambled_is_refused():
    def opened(mode):
        return xr.load_dataset(scanned("regular_ll", 2, mode), engine="cfgrib", indexpath="")

    assert np.abs(misfit(opened(0b01010000))).max() < 0.03
    for mode in 0b10000000, 0b00100000:
        with pytest.raises(st.InputError, match="Give the path"):
            misfit(opened(mode))


def surface(kind, value, power=0, which="First"):
    """The keys of a fixed surface. GRIB writes a sign in the highest bit."""
    return {
        f"typeOf{which}FixedSurface": kind,
        f"scaleFactorOf{which}FixedSurface": power,
        f"scaledValueOf{which}FixedSurface": abs(value) + 2**31 * (value < 0),
    }


def layer(first, second):
    return surface(103, first) | surface(103, second, which="Second")


def window(begin, end):
    return {
        "productDefinitionTemplateNumber": 8,
        "stepType": "accum",
        "stepRange": f"{begin}-{end}",
    }


def template(number, **keys):
    return {"productDefinitionTemplateNumber": number} | keys


def two_fields(first, second, edition=2, **shared):
    """The first is `smooth` plus 1, and the second plus 2."""
    fields = [
        (shared | keys, lambda lon, lat, shift=shift: smooth(lon, lat) + shift)
        for keys, shift in ((first, 1), (second, 2))
    ]
    return write_grib("two.grib", fields, edition)


@pytest.mark.parametrize(
    ("first", "second", "levels"),
    [
        (surface(100, 85000), surface(100, 85050), (850, "850.5 hPa")),
        (surface(100, 100), surface(100, 1505, 1), ("100 Pa", 1.505)),
        (surface(100, 50), surface(100, 100), ("0.5 hPa", "1 hPa")),
        (surface(102, 305, 1), surface(102, -305, 1), (30.5, "-30.5 m")),
        (surface(109, 2000, 9), surface(109, -2000, 9), (2000, -2000)),
    ],
)
def test_levels_that_are_negative_or_not_whole(first, second, levels):
    path = two_fields(first, second)
    for shift, level in enumerate(levels, start=1):
        np.testing.assert_allclose(misfit(path, level=level), shift, atol=1e-5)


def test_a_negative_potential_vorticity_in_grib_1():
    path = two_fields({"level": 2000}, {"level": 2**15 + 2000}, 1, indicatorOfTypeOfLevel=117)
    np.testing.assert_allclose(misfit(path, level=-2000), 2, atol=1e-5)


MIXING = {"parameterCategory": 20, "parameterNumber": 2}
# The keys of two fields; the label that tells them apart; and its two values.
TWINS = [
    (
        *(template(40, **MIXING, constituentType=n) for n in (62000, 10000)),
        "constituentType",
        62000,
        10000,
    ),
    (*(template(48, **MIXING, aerosolType=n) for n in (62001, 62008)), "aerosolType", 62001, 62008),
    (layer(0, 1000), layer(0, 3000), "bottomLevel", 1000, 3000),
    (*(template(2, derivedForecast=n) for n in (4, 0)), "derivedForecast", 4, 0),
    (template(2, derivedForecast=4), {}, "derivedForecast", 4, "none"),
    (window(0, 6), window(3, 6), "stepRange", "0-6", "3-6"),
    (*(template(55, tileIndex=n) for n in (1, 2)), "tileIndex", 1, 2),
]


@pytest.mark.parametrize(("first", "second", "label", "one", "two"), TWINS)
def test_fields_that_differ_in_one_more_key(first, second, label, one, two):
    path = two_fields(first, second)
    for shift, value in (1, one), (2, two):
        np.testing.assert_allclose(misfit(path, select={label: value}), shift, atol=1e-5)
    with pytest.raises(st.InputError, match=f"several values of {label}"):
        misfit(path)
    sections, rows = proposed(path)
    assert sections["initial"]["select"][label] in (one, two)
    assert set(dict(rows)[label].split(", ")) == {str(one), str(two)}


def test_a_value_that_no_field_has_is_answered_with_those_of_all():
    path = two_fields(*TWINS[1][:2])
    with pytest.raises(st.InputError, match=r"no value 5\. Choose from: 62001, 62008"):
        misfit(path, select={"aerosolType": 5})


@pytest.mark.parametrize(
    ("edition", "spread", "mean", "choice"),
    [
        (1, {"marsType": "es"}, {"marsType": "em"}, {"dataType": "em"}),
        (2, *TWINS[3][:2], {"derivedForecast": 0}),
    ],
)
def test_the_mean_of_an_ensemble_is_proposed_and_not_its_spread(edition, spread, mean, choice):
    path = write_grib("a.grib", grib_wind(1, **spread) + grib_wind(20, **mean), edition)
    assert proposed(path)[0]["flow"]["select"] == choice
    assert speeds(series(path, select=choice)) == [20]


def test_windows_follow_each_other_and_any_key_chooses_among_them():
    def averages(*windows):
        kind = {"stepType": "avg"}
        fields = [grib_wind(a + b / 10, **window(a, b) | kind) for a, b in windows]
        return write_grib("a.grib", list(itertools.chain(*fields)))

    keys = {"u": "avg_u"}
    assert speeds(series(averages((0, 3), (0, 6), (6, 9)), 6 * HOUR, **keys)) == [0.3, 0.6, 6.9]
    both = averages((0, 3), (0, 6), (3, 6), (6, 9))
    assert speeds(series(both, 6 * HOUR, select={"lengthOfTimeRange": 3}, **keys)) == [
        0.3,
        3.6,
        6.9,
    ]


def test_species_in_two_files_are_not_joined_in_time():
    first, second = TWINS[1][:2]
    paths = [write_grib("a", [(first, 1)]), write_grib("b", [(second | {"step": 6}, smooth)])]
    with pytest.raises(st.InputError, match="several values of aerosolType"):
        misfit(paths)
    np.testing.assert_allclose(misfit(paths, select={"aerosolType": 62008}), 0, atol=1e-5)


def test_a_field_that_is_stored_twice_needs_no_choice():
    path = write_grib("a", [({"generatingProcessIdentifier": n}, smooth) for n in (81, 96)])
    np.testing.assert_allclose(misfit(path), 0, atol=1e-5)
    with pytest.raises(st.InputError, match="different fields of t"):
        misfit(two_fields({}, {}))


UUID = "a27b8de618c411e4820ab5b098c6a5c0"
CELLS = to_lonlat(st.nodes.fibonacci(400))


def icon_grid(uuid=UUID, count=400):
    lon, lat = np.radians(CELLS)[:, :count]
    radian = {"units": "radian"}
    return xr.Dataset(
        {"cell_area": ("cell", np.ones(count))},
        {"clon": ("cell", lon, radian), "clat": ("cell", lat, radian)},
        {"uuidOfHGrid": f"{uuid[:8]}-{uuid[8:]}"},
    )


def icon_grib(path, **fields):
    mesh = {"gridDefinitionTemplateNumber": 101, "numberOfDataPoints": 400, "uuidOfHGrid": UUID}
    level = {"typeOfLevel": "isobaricInhPa", "level": 500}
    parts = [
        message("GRIB2", each, **mesh, **level, shortName=name) for name, each in fields.items()
    ]
    Path(path).write_bytes(b"".join(parts))
    return path


def test_a_tracer_on_icon_s_mesh():
    data, grid = icon_grib("t.grib", t=smooth(*CELLS)), saved(icon_grid(), "grid.nc")
    opened = xr.load_dataset(data, engine="cfgrib", indexpath="")
    for given in [data, grid], [grid, data], [icon_grid(), opened]:
        assert np.abs(misfit(given)).max() < 0.02
    assert proposed(grid, data)[0]["initial"]["variable"] == "t"
    for given in [data], [data, saved(icon_grid(count=399), "fewer.nc")]:
        with pytest.raises(st.InputError, match=r"400 points.*grid file"):
            misfit(given)
    with pytest.raises(st.InputError, match="uuidOfHGrid"):
        misfit([data, saved(icon_grid(UUID[::-1]), "other.nc")])


@pytest.mark.full
def test_a_wind_on_icon_s_mesh():
    u, v = rotation(*CELLS)
    paths = [icon_grib("icon_U.grib", u=u), icon_grib("icon_V.grib", v=v), saved(icon_grid())]
    for given in paths, paths[::-1]:
        found = series(given)
        expected = rotation(*np.meshgrid(found.grid.lon, found.grid.lat))
        np.testing.assert_allclose(found.read(0), expected, atol=0.05)
    assert set(proposed(paths[0], paths[2])[0]["flow"]["path"]) == set(paths)
    with pytest.raises(st.InputError, match="grid file"):
        proposed(*paths[:2])
