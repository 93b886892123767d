import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import spheretrans as st
from spheretrans.cli._configs import examples
from spheretrans.config import load

SMALL = '[nodes]\nkind = "fibonacci"\ncount = 90\n[initial]\nradius = 1\n'


def test_run_prints_errors_and_writes_a_result_and_a_map(command):
    Path("[b]ell.toml").write_text(SMALL)
    done = command("run", "[b]ell.toml")
    assert done.status == 0
    assert f"{xr.load_dataset('outputs/[b]ell.nc').error_max[-1].item():.3e}" in done.out
    assert "[b]ell.png" in done.out
    assert Path("outputs/[b]ell.png").read_bytes().startswith(b"\x89PNG")


def test_plot(command):
    Path("a.toml").write_text(SMALL + "[output]\nplot = false\npath = 'a.nc'")
    command("run", "a.toml")
    assert not Path("a.png").exists()
    assert command("plot", "a.nc", "-o", "a.pdf", "--field", "Tracer", "--time", 0).status == 0
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert command("plot", "a.nc", "-o", "a.svg", "--field", "spacing", "--nodes").status == 0
    assert "spacing of the nodes (degrees)" in Path("a.svg").read_text("utf-8")
    own = ["--title", "Mine", "--colorbar", "Ash", "--no-labels", "--size", "4,3", "--land"]
    assert command("plot", "a.nc", "-o", "b.svg", "--field", "tracer", *own).status == 0
    drawn = Path("b.svg").read_text("utf-8")
    assert all(text in drawn for text in (">Mine<", ">Ash<", 'width="288pt"')) and "°N" not in drawn
    assert command("plot", "a.nc", "-o", "a.gif", "--field", "nodes").status == 0
    for arguments, cause in [
        (["a.nc", "--time", 3], "was not saved"),
        (["a.nc", "--time", "nan"], "was not saved"),
        (["a.nc", "--projection", "molweide"], "mollweide"),
        (["a.nc", "-o", "a.doc"], ".png"),
        (["a.toml"], "not a readable netCDF"),
        (["b.nc"], "no such file"),
    ]:
        done = command("plot", *arguments)
        assert (done.status, cause in done.err) == (2, True), done.err


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        ("[method]\nepsilon = nan", [], "a.toml: method.epsilon"),
        ("[nodes]\nkind = 'maximal-determinant'\ncount = 1000", [], "961"),
        ("[nodes]\ncount = 1e6", [], "GB of memory"),
        ("[nodes]\npath = 'gone.txt'", [], "gone.txt: no such file"),
        ("[nodes]\npath = 'twice.txt'", [], "twice.txt"),
        (SMALL + "[time]\nsteps = 2", [], "longest stable step"),
        (SMALL, ["-o", "twice.txt/a.nc"], "cannot be written"),
        (SMALL, ["-o", "."], "folder"),
        (SMALL, ["-o", "a.toml"], "a.toml"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(command, text, arguments, cause):
    Path("a.toml").write_text(text)
    Path("twice.txt").write_text("0 0 1\n1 0 0\n0 0 1\n")
    done = command("run", "a.toml", *arguments)
    assert done.status == 2
    assert cause in done.err
    assert not list(Path().rglob("*.nc"))
    assert Path("a.toml").read_text() == text


def test_poor_accuracy_is_reported(command):
    Path("a.toml").write_text(
        SMALL + "[method]\nalgorithm = 'direct'\nepsilon = 0.1\n[time]\nend = 0"
    )
    assert "Warning: The relative rounding error" in command("run", "a.toml").err


def test_nodes_prints_the_quality_and_writes_a_file(command):
    done = command("nodes", "minimal_energy", 12, "-o", "a.txt")
    assert "49.16525" in done.out  # the icosahedron
    assert all(name in done.out for name in ["separation", "mesh ratio", "log det", "cond(Y)"])
    assert st.nodes.read("a.txt").shape == (12, 3)
    assert command("nodes", "refined", 60, "--center", "10,20", "--center", "-90,0").status == 0
    assert command("nodes", "icosahedral", 100).status == 2


@pytest.mark.parametrize("name", examples())
def test_init_lists_and_writes_each_example_once(command, name):
    assert name in command("init").out
    assert command("init", name).status == 0
    load(f"{name}.toml")
    assert command("init", name).status == 2


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "spheretrans", "--help"],
        capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert "plot" in done.stdout
    assert "numpy" not in done.stderr
