"""Projections, coasts, and the labels on a map."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from cartopy import crs
from matplotlib.figure import Figure
from matplotlib.text import Text

import spheretrans as st
from spheretrans.geometry import angle, from_lonlat, to_lonlat
from spheretrans.plotting import _outlines as outlines
from spheretrans.plotting._geography import Geography
from spheretrans.plotting._places import mark_places
from spheretrans.plotting._style import PROJECTIONS, MapStyle, Region
from spheretrans.plotting._view import choose_view, view_of

WORLD = Region(-180, 180, -90, 90)
ARCTIC = Region(-180, 180, 50, 90)
EUROPE = Region(-40, 40, 35, 75)
NODES = st.nodes.fibonacci(2000)


def bell_at(lon, lat, radius=0.3):
    """With no config."""
    values = np.exp(-((angle(NODES, from_lonlat(lon, lat)) / radius) ** 2))
    places = dict(zip(["lon", "lat"], to_lonlat(NODES), strict=True))
    coords = {name: ("node", each) for name, each in places.items()}
    return xr.Dataset({"tracer": ("node", values), "area": ("node", np.ones(len(NODES)))}, coords)


def drawn(view, style):
    axes = Figure((4, 4)).add_axes((0.15, 0.15, 0.7, 0.7))
    size = 200 * np.array([1, 1 / view.aspect]) * min(view.aspect, 1)
    Geography(view, style, size, None).draw(axes, "")
    return axes


def text_boxes(axes):
    """In the coordinates of the map. None of them overlaps another."""
    axes.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    return [box.transformed(axes.transData.inverted()) for box in boxes]


@pytest.mark.parametrize(
    ("region", "kind"),
    [
        (EUROPE, crs.LambertConformal),
        (Region(150, 200, -60, -25), crs.LambertConformal),
        (Region(90, 150, -15, 20), crs.PlateCarree),
        (Region(-120, 120, 30, 60), crs.PlateCarree),
        (ARCTIC, crs.Stereographic),
    ],
)
def test_a_region_gets_a_projection_that_suits_it(region, kind):
    assert type(choose_view(MapStyle(region=region)).projection) is kind


def test_a_polar_cap_is_round():
    view = choose_view(MapStyle(region=Region(0, 360, -90, -60)))
    rim = view.fractions(view.project(np.arange(0.0, 360, 50), np.array(-60.0)))
    np.testing.assert_allclose(np.hypot(*(rim - 0.5).T), 0.5)
    assert np.isnan(view.project(np.array(45.0), np.array(-59.0))).all()


@pytest.mark.parametrize(("center", "expected"), [(None, (-130, 52)), ((20, -35), (20, -35))])
def test_an_orthographic_map_faces_the_tracer_or_the_centre(center, expected):
    view = view_of(bell_at(-130, 52), MapStyle(projection="orthographic", center=center))
    assert np.ravel(view.unproject(np.zeros(1), np.zeros(1))) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("lon", "radius", "middle"), [(178, 0.3, 180), (-155, 0.3, -150), (100, 0.3, 0), (20, 1.5, 0)]
)
def test_a_whole_map_turns_only_if_it_would_cut_the_tracer(lon, radius, middle):
    view = view_of(bell_at(lon, 25, radius), MapStyle())
    assert view.project(np.array(middle), np.array(0))[0] == pytest.approx(0, abs=1)


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_no_coast_crosses_the_map(projection):
    view = choose_view(MapStyle(projection=projection, center=(77, 20)))
    line = view.line(*outlines.lines("coasts", view.region(), 0.5))
    pieces = np.linalg.norm(np.diff(view.fractions(line), axis=0), axis=1)
    assert 0 < np.nanmax(pieces) < 0.03


def test_no_coast_runs_along_the_date_line():
    lon, lat = outlines.lines("coasts", WORLD, 1e-3)
    on_it = np.abs(lon % 360 - 180) < 1e-3
    assert on_it.any()
    assert not (on_it[1:] & on_it[:-1] & (abs(np.diff(lat)) > 0.05)).any()


def test_the_faroes_have_coasts_and_no_borders():
    around = Region(-10, -4, 60.5, 63)
    lon, lat = outlines.lines("coasts", around, 0.01)
    assert (np.nanmin(lon), np.nanmax(lon)) == pytest.approx((-7.5, -6.3), abs=0.2)
    assert (np.nanmin(lat), np.nanmax(lat)) == pytest.approx((61.4, 62.4), abs=0.1)
    assert not len(outlines.lines("borders", around, 0.01)[0])
    assert len(outlines.lines("borders", Region(-1, 2, 42, 43), 0.01)[0])  # the Pyrenees


def test_land_is_told_from_the_sea():
    land = {"Chad": (19, 15), "Chukotka": (-177, 67), "Antarctica": (100, -88), "Peru": (-75, -10)}
    sea = {"Caspian": (50.5, 42), "Pacific": (180, 30), "Arctic": (0, 88), "Weddell": (-40, -70)}
    lon, lat = np.transpose([*land.values(), *sea.values()])
    for region in WORLD, Region(30, 390, -90, 90):
        assert outlines.is_land(lon, lat, region, 0.5).tolist() == [True] * 4 + [False] * 4


@pytest.mark.parametrize(
    "style",
    [
        MapStyle(region=ARCTIC),
        MapStyle(region=EUROPE),
        MapStyle(projection="mollweide"),
        MapStyle(projection="orthographic", center=(-20, 55)),
    ],
)
def test_the_graticule_is_labelled_outside_the_map(style):
    view = choose_view(style)
    boxes = text_boxes(drawn(view, style))
    assert len(boxes) >= 4
    corners = np.vstack([box.corners() for box in boxes])
    is_within = (abs(view.fractions(corners) - 0.5) < 0.5).all(axis=1)
    assert not (is_within & view.is_on_map(*corners.T)).any()


@pytest.mark.parametrize("labels", [True, False])
def test_station_names_hide_neither_the_plume_nor_each_other(labels):
    places = {"Oslo": (10.7, 59.9), "Bergen": (5.3, 60.4), "Tórshavn": (-7, 62), "Paris": (2, 49)}
    lon, lat = np.transpose(list(places.values()))
    result = bell_at(0, 55).assign_coords(
        station=list(places), station_lon=("station", lon), station_lat=("station", lat)
    )
    view = view_of(result, MapStyle(labels=labels))
    axes = drawn(view, MapStyle(labels=False))
    x, y = view.grid(20_000)
    lon, lat = view.unproject(x, y)
    is_plume = np.hypot(lon / 2, lat - 58) < 14
    axes.imshow(1.0 * is_plume, extent=view.extent, origin="lower")
    mark_places(axes, result, view)
    boxes = text_boxes(axes)
    assert len(boxes) == labels * len(places)
    for box in boxes:
        assert not box.count_contains(np.column_stack([x[is_plume], y[is_plume]]))
