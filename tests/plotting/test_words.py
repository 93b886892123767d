"""Titles, the labels of axes, and legends."""

from pathlib import Path

import pytest

import spheretrans as st
from spheretrans.io.results import given_result
from spheretrans.plotting import _captions as captions
from tests.plotting.conftest import westerly

SWEEP = Path(__file__).parents[1] / "io" / "results" / "data" / "format1-sweep.nc"


def test_a_title_gives_the_level_and_says_that_the_wind_is_steady(backward):
    wind = westerly().isel(time=0).expand_dims(level=[500.0, 850.0])
    wind.level.attrs["units"] = "hPa"
    config = {
        "nodes": {"count": 100},
        "flow": {"source": wind, "level": "500 hPa"},
        "initial": {"kind": "gaussian-bell", "radius": 1.5},
        "time": {"end": "2 h"},
    }
    with given_result(st.run(config)) as result:
        heading, run = captions.caption(result.isel(time=-1), "", "").split("\n")
    assert heading.endswith("t = 2 h")
    assert run.endswith("wind at 500 hPa held steady")
    assert "wind" not in captions.run_words(backward)


@pytest.mark.parametrize(
    ("days", "words"),
    [(0, "0 days"), (-1 / 96, "-15 min"), (26 / 24, "26 h"), (1.5, "1.5 days"), (-1, "-1 day")],
)
def test_a_time_has_the_unit_that_suits_it(backward, days, words):
    with given_result(backward) as result:
        assert captions.duration_words(result, days) == words


def test_a_sweep_names_its_nodes_but_not_what_it_varies():
    figure = st.plot(SWEEP)
    assert "70 Fibonacci nodes" in figure.get_suptitle()
    assert "ε" not in figure.get_suptitle()
    assert figure.axes[0].get_ylabel() == "largest error at a node"


def test_no_legend_lies_on_a_panel(bell):
    figure = st.plot(bell, history=True)
    figure.draw_without_rendering()
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    taken = [part.get_window_extent() for axes in figure.axes for part in (axes, axes.xaxis.label)]
    assert legends
    assert not any(legend.get_window_extent().count_overlaps(taken) for legend in legends)
