import subprocess
import sys

import pytest

from spheretrans import InputError
from spheretrans._util import units
from spheretrans._util.units import DIFFUSIVITY, LENGTH, PRESSURE, RATE, SPEED, TIME, quantity


@pytest.mark.parametrize(
    ("dimension", "texts", "value"),
    [
        (LENGTH, ["300 km", "3e5m", " 300 Kilometres "], 3e5),
        (PRESSURE, ["500 hPa", "500mb", "5e4 Pa", ".5 bar"], 5e4),
        (TIME, ["-5 days", "-120h"], -432000),
        (RATE, ["36 /h", "36 1/h", "36 per hour", "0.01 s-1", "0.01 s**-1", "0.6/min"], 0.01),
        (DIFFUSIVITY, ["2e5 m2/s", "2e5 m^2 s^{-1}", "0.2 km\u00b2 s\u207b\u00b9"], 2e5),
    ],
)
def test_spellings(dimension, texts, value):
    assert [quantity(text, dimension) for text in texts] == pytest.approx([value] * len(texts))


@pytest.mark.parametrize(
    "text", ["", "km", "300", "300 s", "3 km2", "3 km m", "1e999 m", "1,5 km", "3 km!", "3 1/km"]
)
def test_what_is_not_a_length_is_refused(text):
    with pytest.raises(InputError, match="is not a length"):
        quantity(text, LENGTH)


def test_a_year_is_that_of_udunits_unless_a_calendar_decides():
    assert quantity("2 Years", TIME) / 86400 == pytest.approx(2 * 365.242198781, rel=1e-11)
    assert [units.years(text) for text in ("2 Years", "24 months", "365 days")] == [2, 2, None]
    assert units.unit_seconds("months") is None


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        *((unit, 1) for unit in ["ms-1", "MS-1", "ms**-1", "m_per_s", "M/SEC", "mps", "s-1 m"]),
        *((unit, 1 / 3.6) for unit in ["kmh-1", "KM/HRS", "kph", "h^-1 km"]),
        ("mph", 0.44704),
        ("0.1 m/s", 0.1),
        ("mms-1", 1e-3),
        ("MM/S", 1e-3),
        ("Mm/s", 1e6),
    ],
)
def test_speeds(unit, size):
    assert units.unit_size(unit, SPEED) == pytest.approx(size)


@pytest.mark.parametrize(
    ("dimension", "base", "spellings"),
    [
        (SPEED, "m/s", "knot_international;nautical_mile/hour;Mm/day;km/(24 h);10^-2 m/s;dm.s-1"),
        (PRESSURE, "Pa", "MPa;mPa;N m-2;kg s-2 m-1;dbar;torr;100 Pa;mm_Hg"),
        (TIME, "s", "Ms;ms;kyr;Julian_year;common_year;fortnight;month;year"),
        (LENGTH, "m", "megametre;dekameters;\u00b5m;nmile"),
        (DIFFUSIVITY, "m2/s", "s-1 km2;m m/s;hectare/day"),
        (RATE, "s-1", "year-1;1/fortnight;ms-1"),
    ],
)
def test_against_udunits(dimension, base, spellings):
    cf_units = pytest.importorskip("cf_units")
    for unit in spellings.split(";"):
        size = cf_units.Unit(unit).convert(1.0, base)
        assert units.unit_size(unit, dimension) == pytest.approx(size, rel=1e-12, abs=0), unit


@pytest.mark.parametrize(
    "text", ["1 h 30", "1 500 s", "2 1/2 days", "1-2 days", "1.5.2 days", "1 s @ 5", "1 (s)\0m"]
)
def test_what_udunits_would_multiply_or_cut_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        quantity(text, TIME)


def test_an_amount_needs_only_a_dimension_and_is_no_rate():
    pytest.importorskip("cf_units")
    assert quantity("8.64 t/days", units.Dimension("", "", {"kg": 1, "s": -1})) == pytest.approx(
        0.1
    )
    assert quantity("2 kBq/s", units.Dimension("", "", {"Bq": 1, "s": -1})) == 2000
    assert [units.in_si(text, RATE) for text in ("5 Bq", "5 kg/s", "5 rad/s")] == [None] * 3


@pytest.mark.full
def test_common_units_do_not_load_udunits():
    code = (
        "import sys; from spheretrans import config; "
        "config.load({'time': {'end': '1 year'}, 'diffusion': {'coefficient': '1 m2/s'}}); "
        "sys.exit('cf_units' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_length_of_time_has_no_sign():
    with pytest.raises(InputError, match="Remove the sign"):
        units.seconds("-1 h")
