"""Units per area, which on levels stand for units per kg of air."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from tests.levels.air import DAY, RADIUS

BASE = {
    "nodes": {"kind": "fibonacci", "count": 200},
    "levels": {"count": 4},
    "time": {"end": "1 day", "steps": 1},
}
RELEASE = {"kind": "constant", "value": 1, "rate": "1 kg/s"}


def everywhere(value, units):
    places = {"lat": np.linspace(-90, 90, 7), "lon": np.arange(0, 360, 30.0)}
    return xr.DataArray(np.full((7, 12), value), places, name="ash", attrs={"units": units})


def test_the_product_of_a_reaction_is_an_amount_too():
    def conversion(values, points, time):
        return values[:, :1] * [-1, 1] / DAY

    tracers = [{"name": name, "kind": "constant", "units": "kg/m2"} for name in "ab"]
    more = {"initial": tracers, "source": RELEASE | {"tracer": "a"}, "reaction": conversion}
    result = st.run(BASE | more)
    assert result.mass[-1].values == pytest.approx(DAY * np.array([1 - 1 / np.e, 1 / np.e]), 1e-3)
    assert (result.tracer.units, result.column.units) == ("kg kg-1", "kg m-2")


def test_a_field_is_not_taken_to_be_per_kg_in_silence():
    start = {"kind": "constant", "value": 1e-9}
    with pytest.warns(UserWarning, match='per kg of air. Give units such as "g/kg"'):
        told = st.run(BASE | {"initial": start | {"units": "g/m2"}})
    assert told.mass.identical(st.run(BASE | {"initial": start | {"units": "g/kg"}}).mass)
    with pytest.raises(st.InputError, match="kg kg-1, but the initial field is in 'kg m-2'"):
        st.run(BASE | {"initial": everywhere(1e-9, "kg m-2"), "source": RELEASE})


@pytest.mark.parametrize("levels", [None, {"count": 4}])
def test_an_inventory_of_emissions_needs_a_rate_in_its_units(levels):
    table = BASE | {"levels": levels, "method": {"kind": "semi-lagrangian"}}
    source = {"source": everywhere(1e-12, "kg m-2 s-1")}
    with pytest.warns(UserWarning, match='give rate = "1 kg m-2 s-1"'):
        st.run(table | {"source": source})
    result = st.run(table | {"source": source | {"rate": "1 kg m-2 s-1"}})
    assert result.mass[-1].item() == pytest.approx(1e-12 * DAY * 4 * np.pi * RADIUS**2)
