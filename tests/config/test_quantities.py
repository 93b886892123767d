"""Numbers and units in a config, in a wind's file and in a spectrum."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config


def wind(speed, units):
    """A rotation about the poles."""
    lon, lat = np.arange(0, 360, 10.0), np.arange(-90, 91, 10.0)
    u = speed * np.outer(np.cos(np.radians(lat)), np.ones(len(lon)))
    variables = {
        "u": (("lat", "lon"), u, {"units": units}),
        "v": (("lat", "lon"), 0 * u, {"units": units}),
    }
    return xr.Dataset(variables, {"lon": lon, "lat": lat})


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("nodes", "count", 100),
        ("method", "epsilon", 0.5),
        ("method", "hyperviscosity", 0.5),
        ("flow", "alpha_degrees", 45),
        ("flow", "radius", 1.0),
        ("initial", "radius", 0.5),
        ("time", "end", 10),
        ("decay", "lifetime", 2),
        ("diffusion", "coefficient", 1e-3),
        ("source", "rate", 2),
        ("output", "plot", False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_a_number_in_quotes(section, key, value):
    with pytest.raises(st.InputError, match=rf"{section}\.{key}.*Remove the quotes"):
        config.load({section: {key: str(value).lower()}})
    assert config.load({section: {key: value}}).table()[section]


def test_a_half_life_in_years():
    loaded = config.load({"decay": {"half_life": "2 years"}, "time": {"end": "1 month"}})
    [rate] = loaded.decay.rates(["a"], loaded.scales())
    assert np.exp(-rate * loaded.time.length) == pytest.approx(0.5 ** (1 / 24))


def test_a_wind_and_its_level_in_units_with_the_prefix_mega():
    pytest.importorskip("cf_units")
    levels = xr.concat([wind(0.0, "Mm/day"), wind(1.0, "Mm/day")], "k")
    levels = levels.assign_coords(k=("k", [0.085, 0.05], {"units": "MPa"}))
    flow = {"source": levels, "level": "500 mb", "radius": "2 Mm"}
    paths = st.trajectories({"flow": flow, "time": {"end": "1 day"}}, [0, 0])
    assert paths.lon[-1].item() == pytest.approx(np.degrees(0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("sections", "time", "rate"),
    [
        ({"time": {"end": 1}}, "1", "1"),
        ({"time": {"end": "1 day"}}, "s", "s-1"),
        ({"flow": wind(20.0, "m/s"), "time": {"end": 1e5}}, "s", "s-1"),
    ],
)
def test_a_spectrum_gives_its_units(sections, time, rate):
    found = st.spectrum({"nodes": {"kind": "fibonacci", "count": 16}, **sections}, modes=1)
    assert found.stable_step.units == time
    assert (found.stable_step > 1e3) == (time == "s")
    for name in "eigenvalue_real", "eigenvalue_imag", "growth", "frequency":
        assert found[name].units == rate
    assert found.shapes.units == "1"
