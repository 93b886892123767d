"""Configs on levels that cannot be run, and what the user is told."""

import pytest

import spheretrans as st
from tests.levels import air

BASE = {
    "nodes": {"kind": "fibonacci", "count": 400},
    "levels": {"count": 10},
    "time": {"end": "1 h"},
}
FLAT = {"levels": None}
LAYER = ["600 hPa", "300 hPa"]
WIND = air.wind(step=15)
RELEASE = {"kind": "gaussian-bell", "radius": 1.0, "rate": "1 kg/s"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"method": {"kind": "global"}}, "semi-lagrangian method on patches. Remove"),
        ({"method": {"kind": "rbf-fd"}}, "semi-lagrangian method on patches. Remove"),
        ({"method": {"interpolation": "stencils"}}, "on patches. Remove"),
        ({"flow": {"source": WIND, "divergence": "remove"}}, "is for one level.*Remove that key"),
        ({"flow": {"source": WIND, "level": "450 hPa"}}, "flow.level picks one level"),
        ({"flow": WIND, "levels": {"top": "50 hPa"}}, "covers only 1000 to 200 hPa"),
        ({"flow": WIND, "levels": {"top": "199.9 hPa"}}, "covers only 1000 to 200 hPa"),
        ({"flow": {"kind": "hadley"}, "levels": {"top": "50 hPa"}}, "covers only 1000 to 254.9"),
        ({"levels": {"top": "900 hPa", "bottom": "300 hPa"}}, "is not below the top"),
        ({"levels": {"top": 300}}, 'has no unit.*"300 hPa"'),
        ({"levels": {"top": "0 hPa"}}, "must be above 0"),
        ({"levels": {"top": "3 km"}}, "not a pressure"),
        ({"levels": {"count": 0}}, "at least 1"),
        ({"levels": {"count": 2000}, "nodes": {"count": 10**6}}, "2,000 levels.*fewer levels"),
        ({"initial": {"layer": "500 hPa"}}, "Give two pressures"),
        ({"initial": {"layer": ["5 hPa", "500 Pa"]}}, "no thickness"),
        ({"initial": {"layer": ["50 hPa", "10 hPa"]}}, "holds none of the 10 levels.*Move it"),
        ({"initial": {"layer": ["990 hPa", "980 hPa"]}}, "raise levels.count"),
        ({"initial": {"form": "concentration"}}, "is for one level"),
        ({"initial": {"units": "mg/m3"}, "source": RELEASE}, "makes a tracer in kg kg-1"),
        ({"settling": {"speed": "-1 cm/s"}}, "speed is downward"),
        ({"settling": {"speed": 0.02}}, "has no unit"),
        ({"diffusion": {"vertical": 10}}, "has no unit"),
        ({"diffusion": {}}, "coefficient is missing"),
        ({"settling": {"speed": "1 cm/s"}, "time": {"end": "-1 h"}}, "backward run"),
        (FLAT | {"flow": {"kind": "hadley"}}, r"Add a section \[levels\]"),
        (FLAT | {"initial": {"kind": "hadley-layer"}}, r"Add a section \[levels\]"),
        (FLAT | {"initial": {"layer": LAYER}}, r"Add a section \[levels\]"),
        (FLAT | {"source": {"layer": LAYER}}, r"Add a section \[levels\]"),
        (FLAT | {"settling": {"speed": "1 cm/s"}}, r"Add a section \[levels\]"),
        (FLAT | {"diffusion": {"vertical": "1 m2/s"}}, r"Add a section \[levels\]"),
    ],
)
def test_a_config_is_refused_with_its_fix(changes, words):
    with pytest.raises(st.InputError, match=f"(?i){words}"):
        st.run(BASE | changes)


def test_a_layer_too_thin_for_the_levels_is_told_and_more_mend_it():
    table = BASE | {"initial": {"radius": 1.0, "layer": ["620 hPa", "520 hPa"]}}
    with pytest.warns(st.AccuracyWarning, match="too thin a layer.*Raise levels.count"):
        st.run(table)
    assert "trouble" not in st.run(table | {"levels": {"count": 30}}).attrs


@pytest.mark.parametrize(
    ("pressures", "words"),
    [(None, "Give pressures"), (500, "between 100000 and 20000 Pa"), ([5e4] * 3, "one for each")],
)
def test_parcels_need_pressures_within_the_flow(pressures, words):
    with pytest.raises(st.InputError, match=words):
        st.trajectories(BASE | {"flow": WIND}, [[0, 0], [5, 5]], pressures)
