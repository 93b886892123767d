"""Titles, the labels of axes, and legends."""

from pathlib import Path

import pytest
from matplotlib.quiver import QuiverKey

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
    figure = st.plot(st.run(config), size=(7, 3), dpi=20, coastlines=False)
    heading, run = figure.axes[0].get_title().split("\n")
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


def test_a_sweep_marks_a_failed_point_and_keeps_within_limits():
    config = {
        "nodes": {"count": 100},
        "initial": {"kind": "gaussian-bell", "radius": 1.5},
        "time": {"end": 20, "integrator": "rk4"},
        "sweep": {"time.steps": [10, 200, 400]},
    }
    result = st.run(config)
    figure = st.plot(result, limits=(1e-9, 3))
    (axes,) = figure.axes
    assert axes.get_ylim() == (1e-9, 3)
    assert [line.get_xdata().tolist() for line in axes.lines if line.get_marker() == "^"] == [[10]]
    assert figure.legends[0].get_texts()[-1].get_text() == "failed"


def test_curves_name_the_options_that_they_ignore(bell):
    with pytest.warns(UserWarning, match="ignores region, land"):
        st.plot(bell, history=True, region=(0, 90, 0, 60), land=True, title="History")


def test_panels_share_the_unit_of_time_and_the_key_to_the_wind(backward):
    result = backward.assign_coords(time=backward.time.copy(data=[0, -0.25, -2]))
    figure = st.plot(result, time=[0, -0.25, -2], wind="arrows", coastlines=False, dpi=20)
    panels = figure.axes[:3]
    assert [each.get_title().split("t = ")[1] for each in panels] == ["0 h", "-6 h", "-48 h"]
    assert [len(each.findobj(QuiverKey)) for each in panels] == [0, 0, 1]


def test_no_legend_lies_on_a_panel(bell):
    figure = st.plot(bell, history=True)
    figure.draw_without_rendering()
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    taken = [part.get_window_extent() for axes in figure.axes for part in (axes, axes.xaxis.label)]
    assert legends
    assert not any(legend.get_window_extent().count_overlaps(taken) for legend in legends)
