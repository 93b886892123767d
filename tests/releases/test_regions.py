"""Transport in a cut-out of a global wind."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import angle, from_lonlat
from tests.releases.kernel import DAY, RADIUS, l2, nodes_of

WEST, EAST, SOUTH, NORTH = 150, 210, 10, 50  # across the date line
SPEED = 30.0  # m/s at the equator
DEGREES_PER_DAY = np.degrees(SPEED * DAY / RADIUS)
NODES = st.nodes.graded(
    lambda points: 0.022 + 0.12 * np.clip(angle(points, from_lonlat(180, 30)) - 0.65, 0, 0.8)
)
LOCAL = {"nodes": NODES, "method": {"kind": "semi-lagrangian"}}


def winds(wave=0.0):
    """A rotation to the east, with a divergent wave on it; the whole, and the cut-out."""
    coords = {"lat": np.arange(-90, 91, 2.0), "lon": np.arange(0, 360, 2.0)}
    lat, lon = np.radians(np.meshgrid(*coords.values(), indexing="ij"))
    u = SPEED * np.cos(lat) * (1 + wave * np.sin(3 * lon))
    v = wave * SPEED * np.cos(lat) ** 2 * np.cos(4 * lon)
    parts = {"u": u, "v": v}
    whole = xr.Dataset({k: (tuple(coords), x, {"units": "m/s"}) for k, x in parts.items()}, coords)
    return whole, whole.sel(lon=slice(WEST, EAST), lat=slice(SOUTH, NORTH))


def depth(result):
    """In degrees of longitude or latitude."""
    lon, lat = result.lon.values % 360, result.lat.values
    return np.min([lon - WEST, EAST - lon, lat - SOUTH, NORTH - lat], axis=0)


@pytest.mark.full
@pytest.mark.parametrize(
    "method",
    [
        LOCAL,
        {"nodes": NODES, "method": {"kind": "semi-lagrangian", "mass_fixer": True}},
        pytest.param(
            {
                "nodes": {"kind": "fibonacci", "count": 20_000},
                "method": {"kind": "rbf-fd"},
                "time": {"end": "2 days"},
            },
            marks=pytest.mark.full,
        ),
        {"nodes": {"tolerance": 0.02}},
    ],
    ids=["patches", "fixer", "rbf-fd", "adaptive"],
)
def test_a_plume_that_mostly_leaves_is_that_of_the_global_run(method):
    whole, cut_out = winds(wave=0.2)
    table = {
        "initial": {"kind": "constant"},
        "source": {
            "kind": "gaussian-bell",
            "center": [185, 30],
            "radius": "900 km",
            "amount": "1 Mt",
            "end": "1 day",
        },
        "diffusion": {"coefficient": "2e5 m2/s"},
        "decay": {"lifetime": "10 days"},
        "time": {"end": "2 days", "steps": 30},
    }
    output = {"deposit": True, "stations": {"by the edge": [-153, 30]}, "station_every": "5 h"}
    result = st.run(table | method | {"flow": cut_out, "output": output})
    alike = method if "method" in method else LOCAL
    everywhere = st.run(table | alike | {"flow": whole, "output": output})
    last = result.isel(time=-1)

    assert np.array_equal(np.isnan(last.tracer), depth(result) < 0)
    assert np.array_equal(np.isnan(last.deposit), depth(result) < 0)
    inner = depth(result) > 3
    expected = st.sample(everywhere, nodes_of(result)[inner])[-1].values
    assert l2(last.tracer.values[inner], expected, last.area.values[inner]) < 0.02
    assert l2(result.station_tracer.values, everywhere.station_tracer.values) < 0.02

    assert last.mass_exported > 0.5e9
    assert last.mass + last.mass_removed + last.mass_exported == pytest.approx(1e9, rel=0.02)
    assert RADIUS**2 * (last.area * last.deposit).sum() == pytest.approx(
        last.mass_removed.item(), 0.02
    )


def test_air_that_flows_in_is_clean_and_what_has_left_does_not_come_back():
    days = [1, 360 / DEGREES_PER_DAY]
    result = st.run(
        LOCAL
        | {
            "flow": winds()[1],
            "initial": {"kind": "constant", "value": 1},
            "time": {"save": [f"{each} days" for each in days]},
        }
    )
    inner = depth(result) > 1
    behind_front = WEST + DEGREES_PER_DAY - result.lon.values % 360
    tracer = result.tracer[1].values
    assert np.abs(tracer[inner & (behind_front > 6)]).max() < 0.01
    assert np.abs(tracer[inner & (behind_front < -6)] - 1).max() < 0.01
    exported = result.mass_exported / result.mass[0]
    np.testing.assert_allclose(exported, [0, DEGREES_PER_DAY / (EAST - WEST), 1], atol=0.02)
    assert np.nanmax(np.abs(result.tracer[2].values[inner])) < 1e-3


def test_the_age_of_air_counts_from_its_entry_by_a_source_and_by_a_reaction():
    table = LOCAL | {"flow": winds()[1], "initial": {"kind": "constant"}, "time": {"end": "3 days"}}
    by_source = {"source": {"kind": "constant", "value": 1, "rate": "1 per day"}}
    by_reaction = {"reaction": lambda values, points, time: np.ones_like(values) / DAY}
    for process in by_source, by_reaction:
        result = st.run(table | process)
        inner = depth(result) > 3
        ages = (result.lon.values % 360 - WEST) / DEGREES_PER_DAY
        np.testing.assert_allclose(result.tracer[-1][inner], ages[inner], atol=0.06)
        assert result.error_estimate[-1] < 0.03


def test_a_footprint_in_a_region_is_the_global_one_until_it_reaches_the_edge():
    whole, cut_out = winds(wave=0.2)
    table = LOCAL | {
        "receptor": {"center": [-165, 30], "radius": "900 km"},
        "diffusion": {"coefficient": "2e5 m2/s"},
        "time": {"end": "-3 days"},
    }
    result, everywhere = (st.run(table | {"flow": flow}) for flow in (cut_out, whole))
    inner = depth(result) > 3
    assert l2(result.footprint[-1].values[inner], everywhere.footprint[-1].values[inner]) < 0.01
    assert result.mass[-1] < 0.1


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        (
            {"source": {"kind": "gaussian-bell", "center": [30, 10]}},
            "source 1, at .* outside",
        ),
        ({"output": {"stations": {"Oslo": [10.7, 59.9]}}}, "the station Oslo, at .* outside"),
        (
            {"receptor": {"center": [0, 0]}, "time": {"end": "-1 day"}},
            "the receptor, at .* outside",
        ),
        ({"nodes": {"kind": "fibonacci", "count": 200}}, 'lie in the region.*"adaptive"'),
        ({"method": {}, "time": {"end": "1 day", "integrator": "expm"}}, "on the whole sphere"),
    ],
)
def test_what_cannot_be_in_a_region_is_refused_by_name(sections, words):
    with pytest.raises(st.InputError, match=words):
        st.run(LOCAL | {"flow": winds()[1], "time": {"end": "1 day"}} | sections)


@pytest.mark.full
def test_what_decays_after_it_has_left_counts_as_exported():
    """The point is so near the edge that its puffs leave before the nodes take them over."""
    result = st.run(
        {
            "nodes": {"tolerance": 0.1},
            "flow": winds()[1],
            "initial": {"kind": "constant"},
            "source": {"kind": "point", "center": [EAST - 2, 30], "rate": "1 kg/s"},
            "diffusion": {"coefficient": "1e5 m2/s"},
            "decay": {"lifetime": "6 h"},
            "time": {"end": "1 day"},
            "output": {"deposit": True},
        }
    ).isel(time=-1)
    crossing = 2 / DEGREES_PER_DAY * DAY
    exported = (DAY - crossing) * np.exp(-crossing / (DAY / 4))
    assert result.mass_exported == pytest.approx(exported, rel=0.02)
    fallen = RADIUS**2 * (result.area * result.deposit).sum().item()
    assert result.mass_removed == pytest.approx(fallen, rel=0.02)
    assert result.sizes["node"] < 20_000


def test_diffusion_exports_nothing_from_an_even_tracer_in_a_calm():
    table = {"initial": {"kind": "constant", "value": 1}, "diffusion": {"coefficient": "1e5 m2/s"}}
    result = st.run(LOCAL | table | {"flow": 0 * winds()[1], "time": {"end": "2 days", "steps": 4}})
    assert abs(result.mass_exported[-1]) < 0.005 * result.mass[0]


def test_bells_at_and_beyond_the_edge():
    table = {"nodes": {"tolerance": 0.1}, "flow": winds()[1]}
    receptor = {"center": [EAST - 1, 30], "radius": "1200 km"}
    result = st.run(table | {"receptor": receptor, "time": {"end": "-1 h"}})
    assert result.mass[0] == pytest.approx(1, rel=0.03)
    with pytest.warns(st.AccuracyWarning, match="lies outside the region"):
        st.run(table | {"time": {"end": "1 h"}})


@pytest.mark.full
def test_a_region_of_300_km_costs_what_its_own_nodes_cost():
    coords = {"lat": np.linspace(59, 61.7, 40), "lon": np.linspace(8, 13.4, 40)}
    parts = {"u": 8.0, "v": 2.0}
    fields = {k: (tuple(coords), np.full((40, 40), x), {"units": "m/s"}) for k, x in parts.items()}
    result = st.run(
        {
            "nodes": {"tolerance": 0.05},
            "flow": xr.Dataset(fields, coords),
            "initial": {"kind": "constant"},
            "source": {"kind": "point", "center": [10, 60], "rate": "1 kg/s"},
            "diffusion": {"coefficient": "2000 m2/s"},
            "time": {"end": "12 h"},
        }
    ).isel(time=-1)
    assert result.sizes["node"] < 20_000
    crossing = RADIUS * np.radians(3.4) * np.cos(np.radians(60.2)) / 8
    assert result.mass == pytest.approx(crossing, rel=0.02)
    assert result.mass + result.mass_exported == pytest.approx(12 * 3600, rel=0.01)
