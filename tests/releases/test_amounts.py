"""Units of sources and tracers, the keys of a release, and results that hold one."""

import tomllib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as some

import spheretrans as st
from spheretrans import config, runs
from spheretrans._util.amounts import amount_unit, cf_spelling
from spheretrans.io import results
from tests.killing import kill_run
from tests.releases.kernel import DAY, RADIUS, ZONAL

BELL = {"kind": "gaussian-bell", "center": [10, 40], "radius": "4000 km"}
SMALL = {
    "nodes": {"kind": "fibonacci", "count": 600},
    "method": {"kind": "semi-lagrangian"},
    "initial": {"kind": "constant"},
    "time": {"end": "2 days"},
}
WATCHED = {"stations": {"Oslo": [10.7, 59.9], "Rome": [12.5, 41.9]}, "deposit": True}


def release(source, **initial):
    return st.run(SMALL | {"initial": SMALL["initial"] | initial, "source": BELL | source})


def gridded(units):
    coords = {"lat": np.arange(-85, 90, 10.0), "lon": np.arange(0, 360, 10.0)}
    return xr.DataArray(np.full((18, 36), 2.0), coords, name="ash", attrs={"units": units})


@pytest.mark.parametrize(
    ("source", "units", "amount"),
    [
        ({"rate": "2 kg/s"}, "kg", 4 * DAY),
        ({"rate": "3600 g h-1"}, "kg", 2e-3 * DAY),
        ({"rate": "5 kt per day"}, "kg", 1e7),
        ({"rate": "3 tonnes/day"}, "kg", 6e3),
        ({"rate": "1 TBq/d"}, "Bq", 2e12),
        ({"rate": "1 Ci/day"}, "Bq", 7.4e10),
        ({"rate": "1 mmol/s"}, "mol", 2e-3 * DAY),
        ({"amount": "2e9 kg", "begin": "3 h", "end": "5 h"}, "kg", 2e9),
        ({"amount": "2 Mt", "begin": "1 day"}, "kg", 2e9),
        ({"amount": "8 kg", "end": "8 days"}, "kg", 2.0),
    ],
)
def test_a_source_emits_its_amount(source, units, amount):
    last = release(source).isel(time=-1)
    assert (last.tracer.units, last.mass.units) == (f"{units} m-2", units)
    assert last.mass_emitted == pytest.approx(amount, rel=1e-9)
    assert last.mass == pytest.approx(amount, rel=3e-3)
    assert last.mass == pytest.approx(RADIUS**2 * (last.area @ last.tracer).item())


@pytest.mark.parametrize("initial", [None, {"name": "ash", "units": "g/m2"}])
def test_a_release_starts_in_clean_air_by_default(initial):
    result = st.run(SMALL | {"initial": initial, "source": BELL | {"rate": "1 kg/s"}})
    assert not result.tracer[0].any()


def test_any_field_shares_out_an_amount_and_a_flux_is_per_area():
    for source, expected in [
        ({"source": lambda points: 7 + points[:, 2], "rate": "1 kg/s"}, 2 * DAY),
        ({"kind": "constant", "value": 1, "rate": "1 kg/ha/day"}, 2e-4 * 4 * np.pi * RADIUS**2),
        ({"source": gridded("1"), "amount": "5 kg"}, 5),
        ({"kind": "constant", "value": 3, "rate": "1 mg/m2/day"}, 6e-6 * 4 * np.pi * RADIUS**2),
    ]:
        assert st.run(SMALL | {"source": source}).mass[-1] == pytest.approx(expected, rel=1e-3)


def test_units_convert_the_tracer_its_mass_and_its_initial_field():
    plain = release({"rate": "1 kg/s"})
    converted = release({"rate": "1 kg/s"}, units="\u00b5g/cm^2")
    assert (converted.tracer.units, converted.mass.units) == ("ug cm-2", "ug")
    np.testing.assert_allclose(converted.tracer, 1e5 * plain.tracer, atol=1e-9)
    np.testing.assert_allclose(converted.mass, 1e9 * plain.mass)

    initial = {"source": gridded("g m-2"), "units": "mg/m2"}
    started = st.run(SMALL | {"initial": initial, "source": BELL | {"rate": "1 kg/s"}})
    np.testing.assert_allclose(started.tracer[0], 2000)
    assert started.mass_emitted[-1] == pytest.approx(2e6 * DAY)


def test_without_an_amount_units_are_a_label_and_each_tracer_has_its_own():
    ozone = BELL | {"name": "ozone", "units": "ppb", "height": 80}
    source = BELL | {"tracer": "ash", "rate": "1 kg/s"}
    result = st.run(
        SMALL | {"initial": [ozone, {"kind": "constant", "name": "ash"}], "source": source}
    )
    assert result.species_units.values.tolist() == ["ppb", "kg m-2"]
    assert result.species_mass_units.values.tolist() == ["ppb", "kg"]
    first = result.isel(time=0, species=0)
    assert 75 < first.tracer.max() <= 80
    assert first.mass == pytest.approx((first.area @ first.tracer).item())


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    some.sampled_from(["ng", "mg", "kg", "Tg", "t", "Mt", "kBq", "umol", "mol"]),
    some.sampled_from(["", "/m2", " km-2", "/cm^2"]),
    some.sampled_from(["", "/s", " h-1", "/day"]),
)
def test_amounts_are_those_of_udunits(amount, area, time):
    cf_units = pytest.importorskip("cf_units")
    unit = amount_unit(amount + area + time)
    base = unit.base + " m-2" * bool(area) + " s-1" * bool(time)
    expected = cf_units.Unit(cf_spelling(amount + area + time)).convert(1, base)
    assert unit.size == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"source": [BELL | {"rate": "1 kg/s"}, BELL | {"rate": "1 Bq/s"}]}, "1 kg/s.*1 Bq/s"),
        ({"source": [BELL | {"rate": "1 kg/s"}, BELL | {"rate": 2}]}, "1 kg/s.*2.0"),
        ({"source": {"rate": "1 kg/s"}, "initial": {"units": "ppb"}}, "kg m-2.*'ppb'"),
        ({"source": {"rate": "1 kg/s"}, "initial": {"units": "Bq/m2"}}, "kg m-2.*'Bq/m2'"),
        ({"source": {"rate": "1 kg/s"}, "initial": gridded("mol mol-1")}, "kg m-2.*'mol mol-1'"),
        ({"initial": {"source": gridded("K"), "units": "g/m2"}}, "'g m-2'.*'K'"),
        ({"source": {"rate": "1 kg/s"}, "initial": {"form": "mixing-ratio"}}, "Remove that key"),
        ({"source": {"rate": "1 kg"}}, "give it as amount"),
        ({"source": {"amount": "1 kg/s"}}, "Give it as the rate"),
        ({"source": {"amount": 5}}, "not an amount"),
        ({"source": {"rate": "1 ton/s"}}, "several meanings"),
        ({"source": {"rate": "1 kg/s", "amount": "1 kg"}}, "Keep one"),
        ({"source": {"rate": "1 kg/s"}, "time": {"end": 1}}, "plain numbers"),
        ({"source": {"kind": "constant", "rate": "1 kg/s"}}, "integral is 0"),
        ({"source": {"kind": "point", "center": [0, 0]}}, "radius.*diffusion.coefficient"),
        ({"source": {"kind": "point"}}, "needs its center"),
        ({"receptor": {"center": [0, 0]}}, "receptor and initial"),
        ({"receptor": {"center": [0, 0]}, "initial": None}, "negative time.end"),
        ({"decay": {"lifetime": "1 day"}, "time": {"end": "-1 day"}}, r"give a \[receptor\]"),
        ({"output": {"stations": {"A": [0, 100]}}}, "latitude"),
        ({"output": {"stations": "none.csv"}}, "none.csv"),
        ({"output": WATCHED | {"station_every": "0 h"}}, "Lengthen it"),
        ({"output": WATCHED | {"station_every": 3}}, "has no unit"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_fix(sections, words):
    with pytest.raises(st.InputError, match=words):
        st.run(SMALL | sections)


def test_a_stored_config_holds_the_stations_of_a_table_and_repeats_the_run(tmp_path):
    table = tmp_path / "sites.csv"
    table.write_text("Latitude;Site;Longitude\n59,9;Troms\u00f8 1;10,7\n", encoding="utf-8")
    receptor = {"receptor": {"center": [40, 50], "radius": "4000 km"}, "time": {"end": "-1 day"}}
    result = st.run(ZONAL | SMALL | receptor | {"initial": None, "output": {"stations": table}})
    table.unlink()
    assert result.station.values.tolist() == ["Troms\u00f8 1"]
    assert result.station_time[-1] == result.time[-1] < result.time[0]
    xr.testing.assert_identical(st.run(tomllib.loads(result.attrs["config"])), result)


def test_stations_and_a_deposit_leave_the_tracer_as_it_is_and_agree_with_its_saves():
    table = ZONAL | SMALL | {"source": BELL | {"rate": "1 kg/s"}}
    table["time"] = {"end": "2 days", "steps": 3, "save_every": "5 h"}
    result = st.run(table | {"output": WATCHED})
    np.testing.assert_array_equal(result.tracer, st.run(table).tracer)
    saved = st.sample(result, list(WATCHED["stations"].values()))
    read = result.station_tracer.sel(station_time=result.time)
    np.testing.assert_allclose(read, saved, atol=2e-3 * saved.max().item())


@pytest.mark.parametrize(
    "nodes", [SMALL["nodes"], pytest.param({"tolerance": 0.2}, marks=pytest.mark.full)]
)
def test_a_killed_release_resumes_to_the_same_result(tmp_path, nodes):
    source = {"kind": "point", "center": [0, 50], "rate": "1 kg/s", "radius": None}
    if "count" in nodes:
        source["radius"] = "4000 km"
    time = {"end": "1 day", "steps": 4, "save_every": "5 h"}
    output = WATCHED | {"checkpoint_seconds": 0}
    table = ZONAL | SMALL | {"nodes": nodes, "source": source, "time": time, "output": output}
    path = tmp_path / "ash.nc"

    class Killed(BaseException):
        pass

    kill_run(table, path, 3, Killed)
    assert results.Store(path).count()
    runs.run_to_file(config.load(table), path, store=results.Store(path))
    whole = st.run(table)
    with xr.open_dataset(path) as resumed:
        for name in "tracer", "deposit", "station_tracer", "mass_removed":
            xr.testing.assert_equal(resumed[name], whole[name])
            assert resumed[name].attrs == whole[name].attrs


def test_a_sweep_holds_each_point_s_stations_deposit_and_units(tmp_path):
    table = ZONAL | SMALL | {"source": BELL | {"rate": "1 kg/s"}, "output": WATCHED}
    swept = {"time.end": ["1 day", "2 days"], "source.rate": ["1 kg/s", "2 Bq/s"]}
    sweep = st.run(table | {"sweep": swept})
    assert sweep.species_mass_units.values.tolist() == [["kg", "Bq"]] * 2
    alone = st.run(table | {"time": {"end": "1 day"}})
    point = sweep.isel(time_end=0, source_rate=1)
    np.testing.assert_allclose(point.station_tracer[:25], 2 * alone.station_tracer, atol=1e-20)
    assert point.station_tracer[25:].isnull().all()
    np.testing.assert_allclose(point.deposit[1], 2 * alone.deposit[1], atol=1e-20)
