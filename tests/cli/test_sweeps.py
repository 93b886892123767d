from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from spheretrans.plotting import draw_curves

BASE = """
nodes = { kind = "maximal-determinant", count = 100 }
initial = { kind = "gaussian-bell", radius = 1.5 }
time.save = [1, 2]
output = { path = "a.nc", plot = false }
"""
SWEEP = BASE + 'sweep = { epsilon = [0, 0.1, 4], kernel = ["imq", "tps"] }\n'


def run(command, text):
    Path("a.toml").write_text(text)
    return command("run", "a.toml")


def test_the_summary_names_the_best_epsilon_and_the_failures(command):
    done = run(command, SWEEP + 'method.algorithm = "qr"')
    errors = xr.load_dataset("a.nc").error_max.sel(kernel="imq", time=2)
    assert done.status == 0
    best = ["imq", "2", f"{errors.idxmin().item():g}", f"{errors.min().item():.3e}"]
    assert best in [line.split() for line in done.out.splitlines()]
    assert "3 of 6 points failed" in done.out


def test_a_sweep_with_no_result_exits_with_1(command):
    assert run(command, BASE + "sweep.epsilon = [0]\nmethod.algorithm = 'direct'").status == 1


@pytest.mark.full
def test_every_picture_of_a_sweep(command):
    run(command, SWEEP)
    point = ["--epsilon", 0.1, "--kernel", "IMQ"]
    for options in [], ["--time", 1], ["--against", "time", "--norm", "l2"], point:
        assert command("plot", "a.nc", *options).status == 0
    assert command("plot", "a.nc", *point, "--field", "error", "-o", "a.gif").status == 0
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 3
    assert "Pick a point with --epsilon" in command("plot", "a.nc", "--field", "error").err

    result = xr.load_dataset("a.nc")
    panels = draw_curves(result).axes
    assert [axes.get_title() for axes in panels] == ["t = 1", "t = 2"]
    np.testing.assert_array_equal(panels[1].lines[0].get_ydata(), result.error_max[:, 0, 2])


def test_convergence_is_drawn_for_a_sweep_over_count(command):
    done = run(command, BASE.replace("false", "true") + "sweep.count = [16, 36]")
    assert "a.png" in done.out
    assert command("regrid", "a.nc", "--resolution", 10, "-o", "b.nc").status == 2


def test_spectrum(command):
    Path("a.toml").write_text(BASE + "method.epsilon = 0")
    done = command("spectrum", "a.toml")
    assert f"{8**0.5 / 9:.4g}" in done.out
    found = xr.load_dataset("outputs/a_spectrum.nc").eigenvalue_imag
    np.testing.assert_allclose(
        found, [m for m in range(-9, 10) for _ in range(10 - abs(m))], atol=1e-11
    )
    Path("a.toml").write_text(SWEEP)
    assert command("spectrum", "a.toml", "-o", "a.svg").status == 0
    assert Path("a.svg").exists()


@pytest.mark.parametrize(
    ("text", "point"), [(BASE, []), (SWEEP, ["--kernel", "imq", "--epsilon", 0.1])]
)
def test_regrid_gives_the_bell_between_the_nodes(command, text, point):
    run(command, text)
    assert command("regrid", "a.nc", "--resolution", 10, "-o", "b.nc", *point).status == 0
    grid = xr.load_dataset("b.nc")
    assert grid.tracer.sizes == {"time": 3, "lat": 19, "lon": 36}
    lon, lat = np.radians(grid.lon), np.radians(grid.lat)
    cosine = np.cos(lat) * np.cos(lon) * np.cos(grid.time) - np.sin(lat) * np.sin(grid.time)
    bell = np.exp(-((1.5 * np.arccos(cosine.clip(-1, 1))) ** 2))
    assert abs(grid.tracer - bell).max() < 5e-4
    assert abs(grid.exact - bell).max() < 1e-12
    assert command("regrid", "a.nc", "--resolution", 0, "-o", "b.nc", *point).status == 2


def test_spectrum_maps_the_growing_modes_of_a_variable_shape(command):
    Path("a.toml").write_text(
        'nodes = { kind = "refined", count = 150 }\nmethod.shape = "nearest-neighbor"'
    )
    assert "a_spectrum_modes.png" in command("spectrum", "a.toml").out
    spectrum = xr.load_dataset("outputs/a_spectrum.nc")
    assert spectrum.eigenvalue_real.max() < 1e-8 < 1e-3 < spectrum.growth[0]


@pytest.mark.full
def test_the_diagnostics_and_each_species_are_drawn_and_regridded(command):
    done = run(
        command,
        """
        nodes = { kind = "fibonacci", count = 300 }
        method.kind = "semi-lagrangian"
        flow.kind = "deformational"
        initial = [{ kind = "correlated", name = "$x_{" }, { kind = "cosine-bells" }]
        time = { save = [2.5, 5], steps = 4 }
        output.path = "a.nc"
        """,
    )
    assert "$x_{:" in done.out
    for options in (
        ["--diagnostic", "mixing"],
        ["--diagnostic", "filaments"],
        ["--species", "cosine-bells"],
        ["--against", "time"],
    ):
        assert command("plot", "a.nc", *options).status == 0
    assert command("regrid", "a.nc", "--resolution", 30, "-o", "b.nc").status == 0
    assert xr.load_dataset("b.nc").tracer.dims == ("time", "species", "lat", "lon")


def test_the_summary_and_the_plot_give_the_order_of_rk4(command):
    done = run(command, BASE + 'sweep = { "time.steps" = [16, 8, 32], "initial.radius" = 2.5 }')
    result = xr.load_dataset("a.nc")
    coarse, fine = result.error_max.sel(time=2, time_steps=[8, 16]).values.ravel()
    order = np.log2(coarse / fine)
    assert order == pytest.approx(4, abs=0.3)
    rows = {row[1]: row for row in map(str.split, done.out.splitlines()) if row[:1] == ["2.5"]}
    assert (rows["8"][-1], rows["16"][-1]) == ("-", f"{order:.2f}")
    panel = draw_curves(result.isel(time_steps=[0, 1])).axes[1]
    assert panel.get_xlabel() == "number of time steps"
    assert [text.get_text() for text in panel.texts] == [f"order {order:.1f}"]


def test_without_an_exact_solution_the_estimate_is_shown(command):
    text = BASE.replace("[1, 2]", "0.5") + "flow.kind = 'deformational'\nsweep.count = [16, 64]"
    done = run(command, text)
    result = xr.load_dataset("a.nc")
    estimates = result.error_estimate.values[:, -1]
    assert f"{estimates[1]:.3e}" in done.out
    assert f"{np.log2(estimates[0] / estimates[1]):.2f}" in done.out
    (panel,) = draw_curves(result).axes
    assert panel.get_ylabel() == "relative $l_2$ error, estimated"
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), estimates)


def test_any_point_can_be_picked(command):
    done = run(command, BASE + 'sweep = { "nodes.seed" = [1000, 1001], "time.save" = [1, 3] }')
    assert "t = end" in done.out
    regrid = ["regrid", "a.nc", "--resolution", 30, "-o", "b.nc", "--at", "time.save=3"]
    assert "Pick a point with --at nodes_seed=VALUE: 1000, 1001" in command(*regrid).err
    assert "was not saved" in command(*regrid, "--at", "nodes_seed=1002").err
    assert "Did you mean 'nodes_seed'" in command(*regrid, "--at", "node_seed=1").err
    assert "NAME=VALUE" in command(*regrid, "--at", "1001").err
    assert command(*regrid, "--at", "nodes_seed=1001").status == 0
    grid = xr.load_dataset("b.nc")
    assert grid.time.values.tolist() == [0, 3]
    assert abs(grid.error).max() < 1e-3
    assert command("plot", "a.nc", "--at", "nodes_seed=1001", "--at", "time_save=1").status == 0


def test_set_changes_a_run_and_a_spectrum(command):
    Path("a.toml").write_text(SWEEP)
    changes = ["--set", "method.epsilon=0", "--set", "method.kernel=ga", "--set", "nodes.count=16"]
    assert command("run", "a.toml", *changes).status == 0
    result = xr.load_dataset("a.nc")
    assert result.tracer.shape == (3, 16)
    assert 'kernel = "ga"' in result.attrs["config"]
    assert f"{8**0.5 / 3:.4g}" in command("spectrum", "a.toml", *changes).out
    refused = command("run", "a.toml", "--set", "time.stpes=4")
    assert refused.status == 2
    assert "a.toml: --set time.stpes=4: unknown key" in refused.err


def test_a_run_with_processes_is_summarised_regridded_and_has_a_spectrum(command):
    done = run(
        command,
        """
        nodes = { kind = "fibonacci", count = 100 }
        initial = [{ name = "a", radius = 2 }, { name = "b", kind = "constant" }]
        source = [{ radius = 2, tracer = "b" }]
        decay.lifetime = 2
        diffusion.coefficient = { b = 0.01 }
        time.end = 1
        output = { path = "a.nc", plot = false }
        """,
    )
    assert done.out.count("imbalance is") == 2
    assert done.out.count("a rough estimate") == 1
    assert command("regrid", "a.nc", "--resolution", 10, "-o", "b.nc").status == 0
    grid = xr.load_dataset("b.nc").isel(time=-1)
    assert grid.exact.sel(species="a").max() == pytest.approx(np.exp(-1 / 2), rel=0.02)
    assert grid.exact.sel(species="b").isnull().all()
    assert 0.5 < grid.tracer.sel(species="b").max() < 0.8
    (config,) = Path().glob("*.toml")
    assert command("spectrum", config, "-o", "c.nc").status == 0
    assert abs(xr.load_dataset("c.nc").eigenvalue_real).max() < 1e-8  # of transport alone
