"""Cut-outs, projected and rotated grids, and oceans."""

import pickle
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyproj
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import spheretrans as st
from spheretrans.config import build, load
from spheretrans.geometry import angle, from_lonlat, normalize, rotate, tangents, to_lonlat
from spheretrans.io.gridded import GriddedField
from spheretrans.model import GriddedFlow
from spheretrans.sweep import _remote
from tests.io.gridded.plain import HOUR, proposed, rotation, saved, series, smooth

RADIUS = 6.371e6
SPEED = {"units": "m/s"}
EVERYWHERE = np.vstack([st.nodes.fibonacci(6000), [[0, 0, 1], [0, 0, -1]]])


def flow_of(given, **keys):
    return GriddedFlow(series(given, **keys), RADIUS, 0.0)


def turning(points):
    """The velocity of `rotation`, in m/s."""
    return np.cross([5.0, 3, 8], points)


def rotation_error(flow):
    """In m/s, up to the very edge."""
    points = np.vstack([flow.region.sample(2000), *flow.region.outline()])
    return np.abs(RADIUS * flow.velocity(points, 0) - turning(points)).max()


def on_axes(lon, lat, wavy=0.0):
    lons, lats = np.meshgrid(lon, lat)
    u, v = rotation(lons, lats)
    u = u + wavy * np.sin(np.radians(12 * lons + 9 * lats)) * np.cos(np.radians(lats)) ** 2
    dims = ("lat", "lon")
    fields = {"u": (dims, u, SPEED), "v": (dims, v, SPEED), "q": (dims, smooth(lons, lats))}
    return xr.Dataset(fields, {"lon": lon, "lat": lat})


ROUND = np.arange(0, 360, 2.0)
CUTS = {
    "plain": (np.arange(20, 71, 2.0), np.arange(60, 19, -2.0)),
    "Greenwich": (np.arange(-30, 41, 2.0), np.arange(30, 71, 2.0)),
    "Greenwich, from 0": (np.r_[0:41:2.0, 330:360:2.0], np.arange(30, 71, 2.0)),
    "date line": (np.arange(150, 221, 2.0), np.arange(-50, 11, 2.0)),
    "date line, from -180": (np.r_[-180:-139:2.0, 150:180:2.0], np.arange(-50, 11, 2.0)),
    "wide": (np.arange(0, 301, 2.0), np.arange(-20, 87, 2.0)),
    "cap": (ROUND, np.arange(56, 91, 2.0)),
    "southern cap": (ROUND, np.arange(-88, -39, 2.0)),
    "band": (ROUND, np.arange(-20, 31, 2.0)),
    "sector": (np.arange(0, 121, 2.0), np.arange(50, 91, 2.0)),
}


def check_region(flow):
    """What a run relies on."""
    region = pickle.loads(pickle.dumps(flow)).region
    edge = np.vstack(region.outline())
    assert all(np.array_equal(curve[0], curve[-1]) for curve in region.outline())
    assert region.holds(edge).all() and region.depth(edge).max() < 1e-4 * region.width
    assert region.holds(region.center)
    assert angle(edge, region.center).max() <= region.radius
    points = np.vstack(
        [EVERYWHERE, region.sample(500), normalize(edge + 1.0 * (edge - region.center))]
    )
    depths = region.depth(points)
    distances = np.arccos(np.clip(points @ edge.T, -1, 1).max(axis=1))
    slack = angle(edge[1:4], edge[:3]).max() + 0.02 * region.width
    assert np.all(np.abs(np.abs(depths) - distances) < 0.35 * distances + slack)
    assert angle(points[depths > 0], region.center).max() <= region.radius

    speeds = np.linalg.norm(flow.velocity(points, 0), axis=1)
    assert speeds.max() < 1.1 * speeds[depths >= 0].max()
    assert speeds[depths < -0.6 * region.width].max(initial=0) < 0.03 * speeds.max()
    nudge = 1e-3 * region.width
    for way in tangents(points):
        nudged = normalize(points + nudge * way)
        assert np.abs(region.depth(nudged) - depths).max() < 3 * nudge
        assert (
            np.abs(flow.velocity(nudged, 0) - flow.velocity(points, 0)).max() < 0.03 * speeds.max()
        )


@pytest.mark.parametrize("cut", CUTS)
def test_a_cut_out_has_the_wind_of_the_globe(cut):
    lon, lat = CUTS[cut]
    whole = flow_of(on_axes(ROUND, np.arange(-90, 91, 2.0), wavy=3))
    part = flow_of(on_axes(lon, lat, wavy=3))
    assert whole.region is None and whole.continued() is whole
    assert part.region.holds(from_lonlat(lon, lat[:, None])).all()
    deep = EVERYWHERE[part.region.depth(EVERYWHERE) > np.radians(4)]
    assert RADIUS * np.abs(part.velocity(deep, 0) - whole.velocity(deep, 0)).max() < 1e-11
    check_region(part)
    assert part.divergent
    plain = flow_of(on_axes(lon, lat))
    assert rotation_error(plain) < (0.2 if cut == "sector" else 1e-3)  # its tip has no data
    assert cut == "sector" or not plain.divergent  # though it is where it fades


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        (np.delete(ROUND, 7), np.arange(-90, 91, 2.0)),
        (ROUND[:-1], np.arange(-90, 91, 2.0)),
        (ROUND, np.r_[-90:0:2.0, 20:91:2.0]),
        (np.r_[0:20:2.0, 22:40:2.0], np.arange(20, 50, 2.0)),
        (np.arange(0, 40, 2.0), np.arange(20, 25, 2.0)),
    ],
)
def test_a_gap_is_no_region(lon, lat):
    with pytest.raises(st.InputError, match="has a gap"):
        series(on_axes(lon, lat))


def test_axes_that_may_not_be_geographic_degrees_make_no_region():
    data = on_axes(*CUTS["plain"])
    with pytest.raises(st.InputError, match="degrees or radians"):
        series(data.assign_coords(lon=np.radians(data.lon), lat=np.radians(data.lat)))
    bare = data.rename(lon="x", lat="y")
    bare.x.attrs, bare.y.attrs = ({"axis": axis, "units": "degrees"} for axis in "XY")
    with pytest.raises(st.InputError, match="axes of a rotated grid"):
        series(bare)
    assert series(bare, lon="x", lat="y").coverage


def test_a_staggered_cut_out():
    lon, lat = CUTS["Greenwich"]
    u = on_axes(lon + 1, lat).u.rename(lon="slon")
    v = on_axes(lon, lat + 1).v.rename(lat="slat")
    assert rotation_error(flow_of(xr.Dataset({"u": u, "v": v}))) < 0.02


def test_parcels_stop_at_the_edge_unless_the_wind_is_continued():
    data = on_axes(*CUTS["plain"])
    data["u"], data["v"] = 0 * data.u + 20 * np.cos(np.radians(data.lat)), 0 * data.v
    data.u.attrs = data.v.attrs = SPEED
    flow = flow_of(data)
    to_edge = np.radians(10) * RADIUS / 20
    start = from_lonlat([60, 30, 100], 40)
    traced = flow.trace(start, 0, 2 * to_edge)
    np.testing.assert_allclose(traced.left_at, [to_edge, np.nan, 0], rtol=1e-3)
    onward = flow.continued().trace(start, 0, 2 * to_edge)
    assert onward.left_at is None and 76 < to_lonlat(onward.places)[0][0] < 80
    assert flow.region and flow.continued().region is None

    for sign, first in (1, 60), (-1, 30):  # 10 degrees take 15.4 hours
        config = {"flow": data, "time": {"end": f"{sign * 24} h", "save_every": "6 h"}}
        with pytest.warns(UserWarning, match="1 of 3, such as the one at longitude 100"):
            paths = st.trajectories(config, [[100, 40], [first, 40], [45, 30]])
        assert paths.lon.notnull().sum("time").values.tolist() == [0, 3, 5]
        assert paths.lon[2, 1] == pytest.approx(first + sign * 10 * 12 * HOUR / to_edge, abs=1e-3)


def test_a_worker_gets_each_twin_of_a_regional_wind():
    pytest.importorskip("cloudpickle")
    table = {"flow": {"path": saved(on_axes(*CUTS["plain"], wavy=3))}, "time": {"end": "1 day"}}
    checked = load(table | {"nodes": {"kind": "fibonacci", "count": 100}})
    flow = build.flow(checked)
    problem = SimpleNamespace(flow=flow, twin=flow.continued().with_density())
    arrived = _remote._unpacked("sweep", "problem", _remote.pack_problem(problem, checked))
    _remote.forget("sweep")
    points = flow.region.sample(50)
    assert arrived.flow.region and not arrived.twin.region
    assert arrived.flow.trace(points, 0, 9e4).log_density is None
    here, there = (each.twin.trace(points, 0, 9e4).log_density for each in (problem, arrived))
    assert here.any() and np.array_equal(here, there)


SPHERE = {"earth_radius": RADIUS}
MAPPINGS = {
    "lambert": (
        {
            "grid_mapping_name": "lambert_conformal_conic",
            "standard_parallel": [30.0, 60.0],
            "longitude_of_central_meridian": 170.0,
            "latitude_of_projection_origin": 45.0,
        },
        "+proj=lcc +lat_1=30 +lat_2=60 +lon_0=170 +lat_0=45",
    ),
    "polar": (
        {
            "grid_mapping_name": "polar_stereographic",
            "straight_vertical_longitude_from_pole": -45.0,
            "latitude_of_projection_origin": -90.0,
            "standard_parallel": -60.0,
        },
        "+proj=stere +lat_0=-90 +lat_ts=-60 +lon_0=-45",
    ),
    "mercator": (
        {
            "grid_mapping_name": "mercator",
            "longitude_of_projection_origin": 100.0,
            "standard_parallel": 20.0,
        },
        "+proj=merc +lon_0=100 +lat_ts=20",
    ),
    "rotated": (
        {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_longitude": -162.0,
            "grid_north_pole_latitude": 39.25,
        },
        None,
    ),
}
X, Y = np.linspace(-4e5, 2e6, 49), np.linspace(-3e5, 1.5e6, 41)  # m


def geographic(kind, x, y):
    if kind != "rotated":
        return pyproj.Proj(f"{MAPPINGS[kind][1]} +R={RADIUS}")(x, y, inverse=True)
    pole, origin = from_lonlat(-162, 39.25), from_lonlat(18, 50.75)
    turned = from_lonlat(np.degrees(x / RADIUS), np.degrees(y / RADIUS))
    return to_lonlat(turned @ np.array([origin, np.cross(pole, origin), pole]))


def map_factors(kind, x, y):
    """Lengths on the map over those on the ground, along x and y."""
    if kind == "rotated":
        return 1 / np.cos(y / RADIUS), 1
    projection = pyproj.Proj(f"{MAPPINGS[kind][1]} +R={RADIUS}")
    factors = projection.get_factors(*geographic(kind, x, y))
    return factors.parallel_scale, factors.meridional_scale


def along_axes(x, y):
    return 12 + 8 * np.sin(y / 3e5 + x / 9e5), 4 + 7 * np.cos(x / 4e5)


def projected(kind, positions=True, x=X, y=Y):
    xs, ys = np.meshgrid(x, y)
    lon, lat = geographic(kind, xs, ys)
    dims = ("y", "x")
    data = xr.Dataset({"crs": ((), 0, MAPPINGS[kind][0] | SPHERE)})
    for name, axis, values, wind in zip("uv", "xy", (x, y), along_axes(xs, ys), strict=True):
        data[name] = dims, wind, SPEED | {"standard_name": f"{axis}_wind", "grid_mapping": "crs"}
        data.coords[axis] = axis, values, {"units": "m"}
        if kind == "rotated":
            standard_name = "grid_longitude" if axis == "x" else "grid_latitude"
            data.coords[axis] = axis, np.degrees(values / RADIUS), {"standard_name": standard_name}
    data["q"] = dims, smooth(lon, lat), {"grid_mapping": "crs"}
    return data.assign_coords(lon=(dims, lon), lat=(dims, lat)) if positions else data


def path_error(kind, given):
    """In metres, after some 700 km, against an integration in the grid's own coordinates."""

    def rates(_, flat):
        x, y = flat.reshape(2, -1)
        pairs = zip(map_factors(kind, x, y), along_axes(x, y), strict=True)
        return np.concatenate([factor * wind for factor, wind in pairs])

    start = np.array([[-3.9e5, -1e5, 5e5, 9e5], [-2e5, 0, 9e5, 3e5]])
    end = solve_ivp(rates, (0, 12 * HOUR), start.ravel(), rtol=1e-9).y[:, -1].reshape(2, -1)
    config = {"flow": {"source": given, "radius": RADIUS}, "time": {"end": "12 h"}}
    if isinstance(given, str):
        config["flow"] = {"path": given, "radius": RADIUS}
    paths = st.trajectories(config, np.transpose(geographic(kind, *start)))
    found = from_lonlat(paths.lon[-1].values, paths.lat[-1].values)
    return RADIUS * angle(found, from_lonlat(*geographic(kind, *end))).max()


@pytest.mark.parametrize("positions", [True, False], ids=["lon and lat", "mapping alone"])
@pytest.mark.parametrize("kind", MAPPINGS)
def test_parcels_follow_a_wind_along_the_grid(kind, positions):
    assert path_error(kind, saved(projected(kind, positions))) < 30


def in_kilometres(data):
    data = data.drop_vars(["lon", "lat"])
    data.crs.attrs["false_easting"] = 700.0
    km = {"units": "km"}
    return data.assign_coords(x=("x", X / 1000 + 700, km), y=("y", Y / 1000, km))


def as_wrf(data):
    data = data.drop_vars(["crs", "x", "y", "q"]).assign_attrs(MAP_PROJ=1)
    data.u.attrs = data.v.attrs = SPEED
    return data.rename(u="U10", v="V10", x="west_east", y="south_north", lon="XLONG", lat="XLAT")


FORMS = {
    "transposed": lambda data: data.transpose("x", "y"),
    "southward": lambda data: data.isel(y=slice(None, None, -1)),
    "westward": lambda data: data.isel(x=slice(None, None, -1)),
    "upside down": lambda data: data.isel(x=slice(None, None, -1), y=slice(None, None, -1)),
    "no mapping": lambda data: data.drop_vars(["crs", "x", "y"]),
    "single precision": lambda data: data.assign_coords(lon=data.lon.astype("f4") % 360),
    "kilometres": in_kilometres,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_projected_grid_in_any_form(form):
    assert path_error("lambert", saved(FORMS[form](projected("lambert")))) < 30


def test_a_staggered_projected_grid():
    def component(name, **axes):
        names = {each: f"{each}_{name}" for each in ("x", "y", "lon", "lat")}
        data = projected("lambert", **axes)
        data.lon.attrs["units"], data.lat.attrs["units"] = "degrees_east", "degrees_north"
        return data[name].rename(names)

    u, v = component("u", x=X - 2.5e4), component("v", y=Y - 2.25e4)
    data = xr.Dataset({"u": u, "v": v})
    assert path_error("lambert", saved(data)) < 30


def test_a_direction_is_never_guessed_in_silence():
    data = projected("lambert")
    with pytest.warns(UserWarning, match="along the grid, as WRF"):
        assert path_error("lambert", saved(as_wrf(data))) < 30
    with pytest.warns(UserWarning, match="mirrored or transposed"):
        assert path_error("lambert", saved(FORMS["southward"](data).drop_vars(["x", "y"]))) < 30
    data.v.attrs["standard_name"] = "northward_wind"
    with pytest.raises(st.InputError, match="some fields point along the grid"):
        series(data)
    data.u.attrs = data.v.attrs = SPEED
    with pytest.raises(st.InputError, match="may point along its axes or not"):
        series(data)


def eastward(data):
    u, v = rotation(data.lon.values, data.lat.values)
    data["u"] = data.lon.dims, u, SPEED | {"standard_name": "eastward_wind"}
    data["v"] = data.lon.dims, v, SPEED | {"standard_name": "northward_wind"}
    return data


@pytest.mark.parametrize("kind", MAPPINGS)
def test_the_region_of_a_projected_grid(kind):
    data = eastward(projected(kind))
    flow = flow_of(data)
    assert rotation_error(flow) < 2e-3
    check_region(flow)
    x, y = np.meshgrid(X[0] + np.array([-100, 100]), Y[5:-5] + 1e4)
    assert (flow.region.holds(from_lonlat(*geographic(kind, x, y))) == [False, True]).all()
    assert not flow.divergent


def test_the_density_on_a_projected_grid():
    flow = flow_of(projected("rotated"))
    x, y = np.meshgrid(X[3:-3] + 1e4, Y[3:-3] + 1e4)
    u_slope = 8 * np.cos(y / 3e5 + x / 9e5) / 9e5
    exact = u_slope / np.cos(y / RADIUS) - along_axes(x, y)[1] * np.tan(y / RADIUS) / RADIUS
    points = from_lonlat(*geographic("rotated", x, y)).reshape(-1, 3)
    np.testing.assert_allclose(flow.divergence(points, 0), exact.ravel(), atol=2e-8)
    traced = flow.with_density().trace(points, 0, 10)
    np.testing.assert_allclose(traced.log_density, -10 * exact.ravel(), atol=2e-7)


def test_a_fine_grid_costs_what_its_own_points_do():
    data = eastward(projected("lambert", x=X / 500, y=Y / 500))  # every 100 m
    found = series(data)
    assert len(found.grid.lon) * len(found.grid.lat) < 25 * data.u.size
    assert found.coverage.spacing * RADIUS == pytest.approx(90, rel=0.1)
    assert rotation_error(GriddedFlow(found, RADIUS, 0.0)) < 1e-4


def test_a_faulty_projected_grid_is_refused():
    data = projected("lambert")
    with pytest.raises(st.InputError, match="has a gap"):
        series(data.drop_isel(x=9))
    del data.crs.attrs["longitude_of_central_meridian"]
    with pytest.raises(st.InputError, match="lacks longitude_of_central_meridian"):
        series(data.drop_vars(["lon", "lat"]))


@pytest.mark.parametrize("relative", [0, 1])
@pytest.mark.parametrize("kind", ["lambert", "rotated"])
def test_grib_says_which_way_the_wind_points(kind, relative):
    eccodes = pytest.importorskip("eccodes")
    data = projected(kind) if relative else eastward(projected(kind))
    grid = {"gridDefinitionTemplateNumber": 30 if kind == "lambert" else 1, "shapeOfTheEarth": 1}
    grid |= {
        "scaleFactorOfRadiusOfSphericalEarth": 0,
        "scaledValueOfRadiusOfSphericalEarth": 6371000,
    }
    if kind == "lambert":
        grid |= {"Nx": len(X), "Ny": len(Y), "DxInMetres": 5e4, "DyInMetres": 4.5e4}
        angles = {"Latin1": 30, "Latin2": 60, "LoV": 170, "LaD": 45}
        first = data.lon.values[0, 0] % 360, data.lat.values[0, 0]
    else:
        x, y = data.x.values, data.y.values
        grid |= {"Ni": len(X), "Nj": len(Y)}
        angles = {"latitudeOfSouthernPole": -39.25, "longitudeOfSouthernPole": 18}
        angles |= {"longitudeOfLastGridPoint": x[-1], "latitudeOfLastGridPoint": y[-1]}
        angles |= {"iDirectionIncrement": x[1] - x[0], "jDirectionIncrement": y[1] - y[0]}
        first = x[0] % 360, y[0]
    angles |= {"longitudeOfFirstGridPoint": first[0], "latitudeOfFirstGridPoint": first[1]}
    grid |= {f"{key}InDegrees": float(value) for key, value in angles.items()}
    grid |= {"scanningMode": 64, "resolutionAndComponentFlags": 48 + 8 * relative}
    with Path("wind.grib").open("wb") as file:
        for name in "uv":
            message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            for key, value in (grid | {"shortName": name, "bitsPerValue": 24}).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, data[name].values.ravel())
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    opened = xr.load_dataset("wind.grib", engine="cfgrib", indexpath="")
    for given in "wind.grib", opened:
        if relative:
            assert path_error(kind, given) < 30
        else:
            assert rotation_error(flow_of(given)) < 2e-3


@pytest.mark.parametrize(
    "data", [on_axes(*CUTS["Greenwich"]), projected("polar")], ids=["cut", "map"]
)
def test_a_regional_tracer_is_zero_outside(data):
    field = GriddedField([data], {"variable": "q"})
    region = flow_of(data).region
    inside = np.vstack([region.sample(500), *region.outline()])
    np.testing.assert_allclose(field(inside), smooth(*to_lonlat(inside)), atol=1e-3)
    assert not field(EVERYWHERE[~region.holds(EVERYWHERE)]).any()
    assert field(-inside[:1]) == 0
    mean = np.abs(field(st.nodes.fibonacci(200_000))).mean()
    assert field.mean_magnitude() == pytest.approx(mean, rel=0.01)


def ocean(curvilinear):
    """It ends at 72 S, and is land south of 66 S."""
    lon, lat = np.meshgrid(np.arange(0, 360, 4.0), np.arange(-72, 89, 4.0))
    if curvilinear:
        points = from_lonlat(lon, lat).reshape(-1, 3)
        tilt = 0.2 * np.clip(points[:, 2], 0, 1) ** 2
        lon, lat = to_lonlat(rotate(points, np.array([0.0, 1, 0]), tilt).reshape(*lon.shape, 3))
    data = xr.Dataset(coords={"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)})
    for name, values, way in zip("uv", rotation(lon, lat), ("Zonal", "Meridional"), strict=True):
        attrs = {"units": "cm/s", "long_name": f"{way} Velocity"}
        data[name] = ("j", "i"), np.where(lat < -66, np.nan, values), attrs
    return data


@pytest.mark.parametrize("curvilinear", [False, True])
def test_an_ocean_that_ends_at_antarctica_is_global(curvilinear):
    data = ocean(curvilinear)
    with warnings.catch_warnings(record=True, action="always") as caught:
        with pytest.raises(st.InputError, match=r'land.*flow.missing = "zero"'):
            series(data)
        flow = flow_of(data, missing="zero")
        sections, _ = proposed(saved(data))
    assert any("'Zonal Velocity'" in str(each.message) for each in caught) == curvilinear
    assert flow.region is None
    lat = to_lonlat(EVERYWHERE)[1]
    found = 100 * RADIUS * flow.velocity(EVERYWHERE, 0)
    assert np.abs(found - turning(EVERYWHERE))[lat > -45].max() < 0.01
    assert np.abs(found[lat < -80]).max() < 0.1
    assert sections["flow"]["missing"] == "zero" and sections["time"] == {"end": "90 days"}
    assert np.linalg.norm(turning(from_lonlat(*sections["source"][0]["center"]))) > 9


def test_a_hole_in_open_water_is_no_land():
    with pytest.raises(st.InputError, match="have a gap"):
        series(ocean(curvilinear=True).isel(j=slice(3, None)), missing="zero")
    assert series(ocean(curvilinear=False).isel(j=slice(3, None))).coverage
