"""One parser of dates, against Python's own and through every door that takes a date."""

import datetime

import cftime
import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config
from spheretrans._util import dates
from spheretrans.io import results

EVENING = [
    "2020-01-31T18",
    "2020-01-31 18",
    "2020/1/31 18:00",
    "2020.01.31 18:00:00",
    "2020-01-31 6:00 pm",
    "2020-01-31 6PM",
    "January 31, 2020, 6 p.m.",
    "31 Jan 2020 18:00",
    "31-JAN-2020 18",
    "20200131T18",
    "2020013118",
    "202001311800 UTC",
    "2020-01-31T18Z",
    "2020-02-01 12:00 am +06:00",
    "2020-01-31 12 pm -6",
    datetime.datetime(2020, 1, 31, 18),
    np.datetime64("2020-01-31T18", "ns"),
    cftime.DatetimeProlepticGregorian(2020, 1, 31, 18),
]


@pytest.fixture(scope="module")
def wind():
    lon, lat = np.arange(0, 360, 30.0), np.arange(-90, 91, 30.0)
    calm = ("time", "lat", "lon"), np.zeros((2, len(lat), len(lon))), {"units": "m/s"}
    time = np.array(["2020-01-31", "2020-02-02"], "M8[ns]")
    return xr.Dataset({"u": calm, "v": calm}, {"lon": lon, "lat": lat, "time": time})


def result(days, calendar="standard"):
    attrs = {"start_date": "2020-01-31 00:00:00", "calendar": calendar}
    return xr.Dataset(coords={"time": days}, attrs=attrs)


@pytest.mark.parametrize("date", EVENING, ids=str)
def test_a_config_and_a_result_read_the_same_moment(wind, date):
    assert config.load({"flow": wind, "time": {"end": date}}).time.end == "18 h"
    later = {"flow": {"source": wind, "start": date}, "time": {"end": "2020-02-01"}}
    assert config.load(later).time.end == "6 h"
    assert results.select(result([0, 0.25, 0.75, 1]), {"time": date}).time == 0.75


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("02.01.2020", "order of the day and the month"),
        ("1/2/2020 06:00", "order of the day and the month"),
        ("01/02/20", "order of the day and the month"),
        ("2020-01-31 13:00 pm", "no such time of day"),
        ("2020-01-31 06-30", "no such time zone"),
        ("2020-01-31 06:00 CET", "not like 2020-01-31 06:00"),
    ],
)
def test_a_refused_date_is_called_a_date(text, cause):
    for table in {"time": {"end": text}}, {"flow": {"start": text}}, {"source": {"begin": text}}:
        with pytest.raises(st.InputError, match=f"date .*{cause}"):
            config.load(table)
    with pytest.raises(st.InputError, match=f"date .*{cause}"):
        results.select(result([0, 1]), {"time": text})


@pytest.mark.parametrize("text", ["1e-5 s", "-2 days", "1.5 h", "10000000", "1 decade", "1/2 day"])
def test_quantities_are_no_dates(text):
    assert not dates.is_date(text)


def test_a_date_late_in_a_run_is_not_rounded_to_another():
    late = result([0, 330, 331], "noleap")
    assert results.select(late, {"time": "2020-12-27"}).time == 330
    with pytest.raises(st.InputError, match="2020-12-27T06 was not saved"):
        results.select(late, {"time": "2020-12-27T06"})


def test_a_point_of_a_sweep_is_found_by_any_spelling_of_its_date():
    starts = ("flow_start", ["2020-01-31 06:00:00", "2020-01-31 18:00:00"], {"config_key": "x"})
    sweep = xr.Dataset(coords={"flow_start": starts})
    assert results.select(sweep, {"flow_start": EVENING[4]}).flow_start == starts[1][1]
